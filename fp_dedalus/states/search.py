"""Finding every stationary or rigidly rotating state of a model, with no guess.

Each class of symmetry is searched by itself, the most symmetric first, by Newton's method from many starts. A state
that is found brings its images under the model's group with it.

Random starts come in seeded batches, which ranks can share. Their results are taken in the order of the batches, and
any that were computed past the end are dropped. So the number of ranks cannot matter.

Where Brouwer's rule applies it tells whether a state is missing: the response maps the possible Z into themselves, so
the signs of det(I − J) over all its fixed points add up to one.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.group import Group, turned_by
from fp_dedalus.model.invariance import group_of
from fp_dedalus.model.system import System
from fp_dedalus.parallel.sharing import shared_map
from fp_dedalus.states import continua, random_starts, starts
from fp_dedalus.states.equation import Equation
from fp_dedalus.states.newton import Candidate, Root, approach, converge
from fp_dedalus.states.symmetry import (
    MOST_PATTERNS,
    Solution,
    Structure,
    Symmetry,
    is_within,
    leading,
    pattern_of,
    upright,
)

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MOST_STATES = 1000  # in one class, with their images
_BATCH = 32  # starts
_BATCHES_TO_A_RANK = 2  # at a time, if several ranks share them
_FRUITLESS_STARTS = 16  # in a row, for each unknown, before the random starts end
_MOST_FRUITLESS = 320  # however many unknowns there are
_FRUITLESS_TWISTS = 10  # in a row, for each population
_EFFORTS = (1, 2, 4)  # factors on the points of the grid and on the random starts, until Brouwer's rule holds
_SAME_ROOT = 1e-7  # relative to its size
_ERRORS_APART, _ERRORS_FROM_A_PARENT = 5, 20  # by so many times its error a state must differ from others
_SMALLEST_STATE = 1e-9
_DIFFERENCE = 1e-4  # for a curvature, relative to the size of the state
_SINGULAR = 1e-7  # a singular value of I − J at which a state counts as being at a bifurcation


def incoherence(system: System) -> Solution:
    return Solution(np.zeros(system.shape, dtype=complex), 0.0, None)


def classes(system: System, structure: Structure) -> list[Symmetry]:
    """Those that can hold states, the most symmetric first."""
    found = []
    for pattern in structure.sustained:
        if structure.mirror:
            found.append(Symmetry.of_clusters(pattern, mirror=True))
        if structure.smooth and not (structure.mirror and _has_only_mirror_states(system, pattern[0])):
            found.append(Symmetry.of_clusters(pattern))
    return found


def _has_only_mirror_states(system: System, clusters: int) -> bool:
    """So it is for the bi-harmonic form with a unimodal g, if it has one harmonic or if both attract."""
    K = system.field.pairwise_couplings
    if K is None or not system.g[0].symmetric_unimodal:
        return False
    K = K[clusters - 1 :: clusters]
    return not K[2:].any() and (not K[1:].any() or bool(np.all(K.real >= 0)))


def all_solutions(
    system: System, report: Callable[[str], None] = lambda note: None, comm: "Intracomm | None" = None
) -> tuple[list[Solution], list[str]]:
    """Ordered by R1, R2, ...; and warnings if the list may not be complete. `report` is called now and then."""
    structure = Structure.of(system)
    group = group_of([system])
    solutions = [incoherence(system)] if structure.rotates_freely else []
    warnings = []
    if len(structure.patterns) >= MOST_PATTERNS:
        warnings.append(
            "states in which only some of the populations are synchronous may be missing: they are too many"
        )
    for symmetry in classes(system, structure):
        search = _Search(Equation(system, structure, symmetry), group, solutions, report, comm)
        if warning := search.run():
            warnings.append(warning)
        solutions += [each.solution for each in search.found]
    return sorted(continua.each_once(solutions, structure.speed), key=_place_in_order), warnings


def _place_in_order(solution: Solution) -> tuple[float, ...]:
    Z = solution.Z.ravel()
    return (*np.round(abs(Z), 9), solution.frequency, *np.round(Z.imag, 9), *Z.real)


def _index(jacobian: Reals) -> int:
    """The sign of det(I − J), or 0 at a bifurcation. A Jacobian that is deflated by positive factors has the same."""
    is_singular = np.linalg.svd(jacobian, compute_uv=False)[-1] < _SINGULAR
    return 0 if is_singular else int(np.sign(np.linalg.det(-jacobian)))


class _Found(NamedTuple):
    x: Reals
    solution: Solution
    sign: int


class _Search:
    """Within one class."""

    def __init__(
        self,
        equation: Equation,
        group: Group,
        known: list[Solution],
        report: Callable[[str], None],
        comm: "Intracomm | None",
    ) -> None:
        self.equation, self.group, self.comm = equation, group, comm
        self._report = lambda: report(f"searching, {len(known) + len(self.found)} found")
        #: The states of higher symmetry that lie within this class.
        self.parents = [
            each
            for each in known
            if each.symmetry is None or is_within(each.symmetry.clusters, equation.symmetry.clusters)
        ]
        self.found: list[_Found] = []
        #: Their x, and the distance within which another root is the same.
        self._places = np.zeros((0, equation.size))
        self._radii = np.zeros(0)

    def run(self) -> str | None:
        """Returns a warning if a state may be missing."""
        for effort in _EFFORTS:
            self._try_starts(effort)
            if len(self.found) >= MOST_STATES:
                return f"the search stopped at {MOST_STATES} states of one kind, and there are more"
            if self._indices_add_up():
                return None
        return (
            f"a state with {leading(self.equation.symmetry.clusters)[1]} cluster(s) may be missing: the indices of "
            "those found do not add up, and Newton's method finds no other"
        )

    def _try_starts(self, effort: int) -> None:
        equation = self.equation
        self._report()
        planned = [*(starts.on_a_grid(equation, effort) if equation.size <= 2 else ())]
        planned += starts.beside_parents(equation, self.parents)
        for candidate in approach(equation, np.reshape(planned, (-1, equation.size))):
            self._add(candidate)
        if equation.size > 2 or effort > 1:
            patience = effort * min(_FRUITLESS_STARTS * equation.size, _MOST_FRUITLESS)
            self._until_fruitless(partial(self._random_batch, effort), patience)
            if equation.structure.rotates_freely and len(self.group.exchanges.elements) > 1:
                self._until_fruitless(
                    partial(self._twisted_batch, effort), _FRUITLESS_TWISTS * equation.system.populations
                )

    def _random_batch(self, effort: int, number: int) -> list[Candidate | None]:
        random = np.random.default_rng([effort, number])
        return approach(self.equation, random_starts.at_random(self.equation, random, self._batch_size))

    def _twisted_batch(self, effort: int, number: int) -> list[Candidate | None]:
        random = np.random.default_rng([effort, number, 1])
        own = random_starts.twisted(self.equation, self.group, random, self._batch_size)
        return approach(self.equation, own, straight=True) + [None] * (self._batch_size - len(own))

    @property
    def _batch_size(self) -> int:
        """Starts that each need their own quadrature gain nothing from a large one."""
        return _BATCH if self.equation.has_fixed_rules else _BATCH // 4

    def _until_fruitless(self, batch: Callable[[int], list[Candidate | None]], patience: int) -> None:
        """Until so many starts in a row have found nothing new."""
        at_a_time = 1 if self.comm is None or self.comm.size == 1 else _BATCHES_TO_A_RANK * self.comm.size
        fruitless = 0
        for first in count(0, at_a_time):
            self._report()
            for candidates in shared_map(self.comm, batch, range(first, first + at_a_time)):
                for candidate in candidates:
                    fruitless = 0 if self._add(candidate) else fruitless + 1
                if fruitless >= patience or len(self.found) >= MOST_STATES:
                    return

    def _size(self, x: Reals) -> float:
        return float(x[0]) if self.equation.structure.rotates_freely else 1.0

    def _is_known(self, x: Reals, within: float = 0.0) -> bool:
        return bool(np.any(abs(self._places - x).max(axis=1) < self._radii + within))

    def _add(self, candidate: Candidate | None) -> bool:
        """Whether it leads to a new state."""
        if candidate is None or len(self.found) >= MOST_STATES or self._is_known(*candidate):
            return False
        root = converge(self.equation, candidate.x)
        solution = root and self._new_solution(root)
        if root is None or solution is None:
            return False
        sign = _index(root.jacobian)
        new = [_Found(x, image, sign) for x, image in self._images(solution)]
        self.found += new
        self._places = np.vstack([self._places, *(each.x for each in new)])
        self._radii = np.append(
            self._radii, [_SAME_ROOT * self._size(each.x) + _ERRORS_APART * solution.error for each in new]
        )
        if not solution.continuous:
            self._add(self._across_the_fold(root))
        return True

    def _new_solution(self, root: Root) -> Solution | None:
        """None if the root is a known state, or belongs to a more symmetric class."""
        equation = self.equation
        amplitude = equation.unknowns.amplitude(root.x)
        if equation.structure.mirror and not equation.symmetry.mirror:
            amplitude = min(amplitude, float(np.linalg.norm(root.x[~equation.unknowns.is_real_part])))
        if self._is_known(root.x) or amplitude < _SMALLEST_STATE:
            return None
        solution = equation.solution(root.x)
        if not equation.structure.smooth and root.x.size > 1 and equation.system.field(solution.Z).H[0, 1].real < 0:
            return None  # without noise, only a second harmonic that is in step with the first has been solved
        if any(continua.holds(known.solution, solution, equation.structure.speed) for known in self.found):
            return None
        if equation.structure.smooth and continua.is_continuous(equation, root):
            return replace(solution, error=equation.error(*root, continua.NEUTRAL), continuous=True)
        error = equation.error(*root) if np.linalg.slogdet(root.jacobian).sign else np.inf
        is_a_parent = _ERRORS_FROM_A_PARENT * error > amplitude
        if is_a_parent or self._is_known(root.x, _ERRORS_APART * error):
            return None
        return replace(solution, error=error)

    def _images(self, solution: Solution) -> Iterator[tuple[Reals, Solution]]:
        """A state and the others that the model's group makes of it within this class, each with its unknowns."""
        equation = self.equation
        drift = solution.frequency - equation.frame
        clusters = np.array(equation.symmetry.clusters)
        for element in self.group.distinct(solution.Z, drift / equation.structure.speed, solution.error):
            if np.array_equal(clusters[list(element.order)], clusters):
                Z = element(solution.Z)
                Z = upright(Z, pattern_of(Z)) if equation.structure.rotates_freely else Z
                frequency = equation.frame - drift if element.reflects and drift else solution.frequency
                yield equation.pack(Z, frequency), replace(solution, Z=Z + 0.0, frequency=frequency, original=solution)

    def _across_the_fold(self, root: Root) -> Candidate | None:
        """Along its softest direction the equation is a parabola. Just inside a fold, its other zero is a root."""
        left, singular_values, right = np.linalg.svd(root.jacobian)
        softest, slope = right[-1], singular_values[-1]
        step = _DIFFERENCE * self._size(root.x)
        slope_ahead = left[:, -1] @ self.equation.deflated(root.x + step * softest, root.rules)[1] @ softest
        curvature = (slope_ahead - slope) / step
        if abs(curvature) * self._size(root.x) / 2 <= 2 * slope:  # the other zero is not close
            return None
        return Candidate(root.x - 2 * slope / curvature * softest, 0.0)

    def _indices_add_up(self) -> bool:
        """Brouwer's rule. It needs isolated fixed points, so the rotation must be absent, or shut out by the mirror."""
        equation = self.equation
        if not equation.structure.smooth or (equation.structure.rotates_freely and not equation.symmetry.mirror):
            return True
        # A root's image under half a turn has the same index.
        signs = [known.sign for known in self.found] * (2 if equation.structure.rotates_freely else 1)
        signs += [_index(equation.exact_jacobian(equation.pack(Z, equation.frame))) for Z in self._real_parents()]
        return sum(signs) == 1 or 0 in signs  # at a bifurcation the rule says nothing

    def _real_parents(self) -> list[Complexes]:
        """The mirror-symmetric ones, each also half of its own period further on, where it is real again."""
        found = []
        for parent in self.parents:
            if parent.symmetry is None:
                found.append(parent.Z)
            elif parent.symmetry.mirror:
                found += [parent.Z, turned_by(parent.Z, np.pi / leading(parent.symmetry.clusters)[1])]
        return found
