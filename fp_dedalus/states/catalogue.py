"""The states that a search has found within one class of symmetry, each once and with its images."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.model.group import Group
from fp_dedalus.states import continua
from fp_dedalus.states.equation import Equation
from fp_dedalus.states.newton import Candidate, Root, converge
from fp_dedalus.states.symmetry import Solution, pattern_of, upright

MOST_STATES = 1000  # in one class, with their images
_SAME_ROOT = 1e-7  # relative to its size
_ERRORS_APART, _ERRORS_FROM_A_PARENT = 5, 20  # by so many times its error a state must differ from others
_SMALLEST_STATE = 1e-9
_DIFFERENCE = 1e-4  # for a curvature, relative to the size of the state


@dataclass
class Entry:
    """A state, and the others that the model's group makes of it. The first of the `images` is itself."""

    images: list[Solution]
    jacobian: Reals
    #: How many starts from elsewhere have led to any of them, and how often starts have been made from it.
    hits: int = 1
    times_varied: int = 0


class Catalogue:
    def __init__(self, equation: Equation, group: Group) -> None:
        self.equation, self.group = equation, group
        self.entries: list[Entry] = []
        #: For each image: its x, the distance within which another root is the same, and its entry.
        self._places = np.zeros((0, equation.size))
        self._radii = np.zeros(0)
        self._owners: list[Entry] = []

    def __len__(self) -> int:
        return len(self._owners)

    @property
    def is_full(self) -> bool:
        return len(self) >= MOST_STATES

    @property
    def likely_missing(self) -> float:
        """Chao's estimate of the entries that no start has reached, from those that one and that two have."""
        once, twice = (sum(entry.hits == count for entry in self.entries) for count in (1, 2))
        return once * (once - 1) / (2 * (twice + 1))

    def _size(self, x: Reals) -> float:
        return float(x[0]) if self.equation.structure.rotates_freely else 1.0

    def _known(self, x: Reals, within: float = 0.0) -> Entry | None:
        same = np.flatnonzero(abs(self._places - x).max(axis=1) < self._radii + within)
        if same.size:
            return self._owners[same[0]]
        families = [(entry, image) for entry in self.entries if entry.images[0].continuous for image in entry.images]
        state, speed = self.equation.solution(x) if families else None, self.equation.structure.speed
        return next((entry for entry, image in families if state and continua.holds(image, state, speed, within)), None)

    def add(self, candidate: Candidate | None, made_from: Entry | None = None) -> bool:
        """Whether it leads to a new state."""
        if candidate is None or self.is_full:
            return False
        known = self._known(*candidate)
        root = None if known else converge(self.equation, candidate.x)
        known = known or (root and self._known(root.x))
        if known:
            known.hits += known is not made_from
            return False
        solution = root and self._new_solution(root)
        if root is None or solution is None:
            return False
        places, images = zip(*self._images(solution), strict=True)
        self.entries.append(Entry(list(images), root.jacobian))
        self._owners += self.entries[-1:] * len(images)
        self._places = np.vstack([self._places, *places])
        radii = [_SAME_ROOT * self._size(x) + _ERRORS_APART * solution.error for x in places]
        self._radii = np.append(self._radii, radii)
        if not solution.continuous:
            self.add(self._across_the_fold(root))
        return True

    def _new_solution(self, root: Root) -> Solution | None:
        """None if the root is a known state, or belongs to a more symmetric class."""
        equation = self.equation
        amplitude = equation.unknowns.amplitude(root.x)
        if equation.structure.mirror and not equation.symmetry.mirror:
            amplitude = min(amplitude, float(np.linalg.norm(root.x[~equation.unknowns.is_real_part])))
        if amplitude < _SMALLEST_STATE:
            return None
        solution = equation.solution(root.x)
        if not equation.structure.smooth and root.x.size > 1 and equation.system.field(solution.Z).H[0, 1].real < 0:
            return None  # without noise, only a second harmonic that is in step with the first has been solved
        if equation.structure.smooth and continua.is_continuous(equation, root):
            return replace(solution, error=equation.error(*root, continua.NEUTRAL), continuous=True)
        error = equation.error(*root) if np.linalg.slogdet(root.jacobian).sign else np.inf
        is_a_parent = _ERRORS_FROM_A_PARENT * error > amplitude
        if is_a_parent or self._known(root.x, _ERRORS_APART * error):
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
