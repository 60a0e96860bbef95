"""Checking a family of orbits after it has been traced, and mending it.

At seeded places between two of its orbits, the orbit is found afresh and its unstable multipliers are counted. Wherever
two neighbours then differ in their count, and neither is a bifurcation, the step between them is examined again.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.continuation.curve import correct
from fp_dedalus.continuation.problem import Point
from fp_dedalus.errors import ComputationError
from fp_dedalus.orbits.shot import fixed_parameter
from fp_dedalus.orbits.tracing import Member, Tracer, at_end_of_range, unknowns_of

_STEPS_TO_A_PLACE = 20
_CLEAR_OF_THE_ENDS = (0.3, 0.7)  # the shares of a step between which a place lies


class FamilyAudit:
    """Of a `tracer`'s half of a family, which is mended in place. `on_orbit` is called after each piece of work."""

    def __init__(self, tracer: Tracer, on_orbit: Callable[[], None]) -> None:
        self.tracer = tracer
        self.problem = tracer.problem
        self.members = tracer.half.members
        self._on_orbit = on_orbit
        self._first_grid = self.problem.grid
        #: How many orbits were found afresh, and how many steps were mended.
        self.places = 0
        self.mended = 0
        self.warnings: list[str] = []

    def check(self, random: np.random.Generator) -> None:
        steps = [index for index, pair in enumerate(pairwise(self.members)) if _is_plain(*pair)]
        chosen = random.permutation(steps)[: math.ceil(len(steps) / _STEPS_TO_A_PLACE)].tolist()
        for index in sorted(chosen, reverse=True):  # so that a new orbit shifts none that is still to come
            with suppress(ComputationError):  # a place where Newton's method fails is not counted as checked
                self._count_afresh(index, random.uniform(*_CLEAR_OF_THE_ENDS))
            self._on_orbit()
        self._explain_changes()

    def _count_afresh(self, index: int, share: float) -> None:
        first, last = self._unknowns(index)
        point = self._orbit(first + share * (last - first), last - first)
        multipliers = self.problem.multipliers(point)
        self.places += multipliers.complete
        if multipliers.complete and multipliers.unstable != self.members[index].unstable:
            self.tracer.meet_tolerance(point)
            self.members.insert(index + 1, self.tracer.member(point))

    def _explain_changes(self) -> None:
        """If the count of an orbit was wrong, mending it moves the change on to its neighbour."""
        tried: set[tuple[float, float]] = set()
        while (index := next((i for i in self._unexplained() if self._span(i) not in tried), None)) is not None:
            tried.add(self._span(index))
            with suppress(ComputationError):  # it stays unexplained
                self._examine_again(index)
            self._on_orbit()
        for index in self._unexplained():
            low, high = (self.problem.family.where(u, digits=6) for u in sorted(self._span(index)))
            self.warnings.append(f"orbits change their stability between {low} and {high}, but no bifurcation is found")

    def _unexplained(self) -> list[int]:
        return [
            index
            for index, (a, b) in enumerate(pairwise(self.members))
            if a.unstable != b.unstable and min(a.unstable, b.unstable) >= 0 and not (a.special or b.special)
        ]

    def _span(self, index: int) -> tuple[float, float]:
        return self.members[index].u, self.members[index + 1].u

    def _examine_again(self, index: int) -> None:
        ys = self._unknowns(index)
        first, last = (self._orbit(y, ys[1] - ys[0]) for y in ys)
        self.tracer.meet_tolerance(last)
        between = self.tracer.bifurcations_between(first, last)
        old_first, old_last = self.members[index : index + 2]
        labels = [self.problem.multipliers(each).label for each in (first, last)]
        self.mended += bool(between) or labels != [old_first.unstable, old_last.unstable]
        self.members[index : index + 2] = [
            old_first._replace(unstable=labels[0]),
            *between,
            old_last._replace(unstable=labels[1]),
        ]

    def _unknowns(self, index: int) -> list[Reals]:
        """Of the two ends of a step. The grid is fitted to it."""
        self.problem.grid = self._first_grid
        ys = [unknowns_of(self.problem, member) for member in self.members[index : index + 2]]
        self.problem.fit_grid(ys[1])
        return ys

    def _orbit(self, guess: Reals, chord: Reals) -> Point:
        normal = fixed_parameter(guess.size) if at_end_of_range(guess[-1]) else chord
        if point := correct(self.problem, guess, normal, float(np.linalg.norm(chord)), chord):
            return point
        raise ComputationError("Newton's method does not converge")


def _is_plain(first: Member, last: Member) -> bool:
    return first.unstable == last.unstable >= 0 and not (first.special or last.special)
