"""Finding every stationary or rigidly rotating state of a model, with no guess.

Each class of symmetry is searched by itself, the most symmetric first, by Newton's method from many starts. A state
that is found brings its images under the model's group with it.

Beyond a grid (starts.py) there are three kinds of start (random_starts.py): random densities; *twisted* ones, in which
alike populations differ only by a turn; and *variations* of a known state, in which a few populations are changed.

Random starts come in seeded batches, which ranks can share. Their results are taken in the order of the batches, and
any that were computed past the end are dropped. So the number of ranks cannot matter.

Where Brouwer's rule applies it tells whether a state is missing: the response maps the possible Z into themselves, so
the signs of det(I − J) over all its fixed points add up to one. J is its Jacobian, and that of our equations is J − I.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import chain, count
from typing import TYPE_CHECKING

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.group import Group, turned_by
from fp_dedalus.model.invariance import group_of
from fp_dedalus.model.system import System
from fp_dedalus.parallel.sharing import shared_map
from fp_dedalus.states import continua, random_starts, starts
from fp_dedalus.states.catalogue import MOST_STATES, Catalogue
from fp_dedalus.states.equation import Equation
from fp_dedalus.states.newton import Candidate, approach
from fp_dedalus.states.symmetry import (
    MOST_PATTERNS,
    Solution,
    Structure,
    Symmetry,
    is_within,
    leading,
)

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_STARTS_TO_A_BATCH = 8  # for each unknown
_BATCH_OF_SINGLES = 8  # starts that each need their own quadrature, and so gain nothing from a larger one
_VARIED_AT_A_TIME = 32  # states
_MOST_VARIED = 400  # states that have been varied, times populations, from which none is varied again
_FEW_MISSING = 0.2  # states that are expected to be missing
_FRUITLESS_STARTS = 16  # in a row, for each unknown, before the random starts end
_MOST_FRUITLESS = 320  # however many unknowns there are
_FRUITLESS_TWISTS = 10  # in a row, for each population
_EFFORTS = (1, 2, 4)  # factors on the points of the grid and on the random starts, until Brouwer's rule holds
_SINGULAR = 1e-7  # a singular value of I − J at which a state counts as being at a bifurcation
_FAR_FROM_SINGULAR = 0.1  # and one at which no other state can be closer to it than the grid resolves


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
        solutions += [image for entry in search.found.entries for image in entry.images]
    return sorted(continua.each_once(solutions, structure.speed), key=_place_in_order), warnings


def _place_in_order(solution: Solution) -> tuple[float, ...]:
    Z = solution.Z.ravel()
    return (*np.round(abs(Z), 9), solution.frequency, *np.round(Z.imag, 9), *Z.real)


def _least_singular_value(jacobian: Reals) -> float:
    return float(np.linalg.svd(jacobian, compute_uv=False)[-1])


def _index(jacobian: Reals) -> int:
    """The sign of det(I − J), or 0 at a bifurcation. A Jacobian that is deflated by positive factors has the same."""
    return 0 if _least_singular_value(jacobian) < _SINGULAR else int(np.sign(np.linalg.det(-jacobian)))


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
        self.found: Catalogue = Catalogue(equation, group)
        self._rounds = 0  # of random starts, each with its own seed

    def run(self) -> str | None:
        """Returns a warning if a state may be missing."""
        for effort in _EFFORTS:
            self._try_starts(effort)
            if self.found.is_full:
                return f"the search stopped at {MOST_STATES} states of one kind, and there are more"
            if not self._indices_add_up():
                continue
            if self._varies_states and self.found.likely_missing > _FEW_MISSING:
                return f"states may be missing: several of the {len(self.found)} found were reached from one start only"
            return None
        return (
            f"a state with {leading(self.equation.symmetry.clusters)[1]} cluster(s) may be missing: the indices of "
            "those found do not add up, and Newton's method finds no other"
        )

    def _try_starts(self, effort: int) -> None:
        equation = self.equation
        self._report()
        if equation.size <= 2:
            self._try(starts.on_a_grid(equation, effort))
        if not self._grid_has_sufficed():
            self._try(starts.beside_parents(equation, self.parents))
        if equation.size <= 2 and effort == 1:
            return
        self._until_fruitless(self._random_batch, effort * min(_FRUITLESS_STARTS * equation.size, _MOST_FRUITLESS))
        if equation.structure.rotates_freely and len(self.group.exchanges.elements) > 1:
            self._until_fruitless(self._twisted_batch, _FRUITLESS_TWISTS * equation.system.populations)

    def _try(self, starts: Iterable[Reals]) -> None:
        for candidate in approach(self.equation, np.reshape([*starts], (-1, self.equation.size))):
            self.found.add(candidate)

    def _grid_has_sufficed(self) -> bool:
        """It can only miss a state that is close to a parent, and that parent is then close to a bifurcation."""
        if self.equation.size > 2 or not (self._has_brouwers_rule and self._indices_add_up()):
            return False
        return all(_least_singular_value(each) > _FAR_FROM_SINGULAR for each in self._jacobians_of_parents)

    @property
    def _batch_size(self) -> int:
        if not self.equation.rough_rules:
            return _BATCH_OF_SINGLES
        return min(_STARTS_TO_A_BATCH * self.equation.size, _MOST_FRUITLESS // 2)

    def _approach(self, starts: Reals, straight: bool = False) -> list[Candidate | None]:
        """A task for any rank. An equation remembers its quadrature rules, so each task gets a new one."""
        own = Equation(self.equation.system, self.equation.structure, self.equation.symmetry)
        return approach(own, starts, straight)

    def _random_batch(self, random: np.random.Generator) -> list[Candidate | None]:
        return self._approach(random_starts.at_random(self.equation, random, self._batch_size))

    def _twisted_batch(self, random: np.random.Generator) -> list[Candidate | None]:
        own = random_starts.twisted(self.equation, self.group, random, self._batch_size)
        return self._approach(own, straight=True) + [None] * (self._batch_size - len(own))

    def _until_fruitless(self, batch: Callable[[np.random.Generator], list[Candidate | None]], patience: int) -> None:
        """Until so many starts in a row have found nothing new. Each new state is then varied."""
        self._rounds += 1
        at_a_time = 1 if self.comm is None else self.comm.size
        fruitless = 0
        for first in count(0, at_a_time):
            self._report()
            randoms = [np.random.default_rng([self._rounds, number]) for number in range(first, first + at_a_time)]
            for candidates in shared_map(self.comm, batch, randoms):
                for candidate in candidates:
                    fruitless = 0 if self.found.add(candidate) else fruitless + 1
                self._vary_states()
                if fruitless >= patience or self.found.is_full:
                    return

    @property
    def _varies_states(self) -> bool:
        """Where over two populations take part, most states are reached only from others."""
        return len(self.equation.parts) > 2

    def _vary_states(self) -> None:
        """Each new state once, and all of them again while others are likely to be missing."""
        while self._varies_states and not self.found.is_full:
            entries = self.found.entries
            chosen = [each for each in entries if not each.times_varied][:_VARIED_AT_A_TIME]
            varied = sum(each.times_varied for each in entries) * len(self.equation.parts)
            if not chosen and self.found.likely_missing > _FEW_MISSING and varied < _MOST_VARIED:
                chosen = sorted(entries, key=lambda each: each.times_varied)[:_VARIED_AT_A_TIME]
            if not chosen:
                return
            self._report()
            random = np.random.default_rng(sum(each.times_varied for each in entries))
            starts = np.vstack([random_starts.variations(self.equation, each.images[0], random) for each in chosen])
            for each in chosen:
                each.times_varied += 1
            batches = np.array_split(starts, 2 * math.ceil(len(starts) / self._batch_size / 2))  # even, for two ranks
            candidates = chain(*shared_map(self.comm, self._approach, batches))
            to_a_state = len(starts) // len(chosen)
            for index, candidate in enumerate(candidates):
                self.found.add(candidate, made_from=chosen[index // to_a_state])

    @property
    def _has_brouwers_rule(self) -> bool:
        """It needs isolated fixed points, so the rotation must be absent, or shut out by the mirror."""
        structure = self.equation.structure
        return structure.smooth and (self.equation.symmetry.mirror or not structure.rotates_freely)

    def _indices_add_up(self) -> bool:
        if not self._has_brouwers_rule:
            return True
        # A root's image under half a turn has the same index.
        signs = [_index(entry.jacobian) for entry in self.found.entries for _ in entry.images]
        signs *= 2 if self.equation.structure.rotates_freely else 1
        signs += map(_index, self._jacobians_of_parents)
        return sum(signs) == 1 or 0 in signs  # at a bifurcation the rule says nothing

    @cached_property
    def _jacobians_of_parents(self) -> list[Reals]:
        equation = self.equation
        return [equation.exact_jacobian(equation.pack(Z, equation.frame)) for Z in self._real_parents()]

    def _real_parents(self) -> list[Complexes]:
        """The mirror-symmetric ones, each also half of its own period further on, where it is real again."""
        found = []
        for parent in self.parents:
            if parent.symmetry is None:
                found.append(parent.Z)
            elif parent.symmetry.mirror:
                found += [parent.Z, turned_by(parent.Z, np.pi / leading(parent.symmetry.clusters)[1])]
        return found
