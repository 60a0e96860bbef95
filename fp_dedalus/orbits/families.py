"""One family of orbits, followed in both directions from its first orbit, the seed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from fp_dedalus.branches.events import Event
from fp_dedalus.continuation.curve import CLOSED, LEFT_RANGE, STALLED, correct
from fp_dedalus.continuation.problem import Point
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.orbits.ends import UNDER_WAY, End
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.tracing import HalfFamily, Member, Tracer, at_end_of_range, unknowns_of

#: How far Newton's method may move from the guess of a first orbit.
REACH = 0.05


class TracedFamily(NamedTuple):
    """A family as far as it has been followed, with its orbits in order along it. It never changes."""

    #: Its name in a checkpoint, which says where it was started.
    seed: str
    members: tuple[Member, ...]
    #: The index of the first orbit that was found.
    seed_at: int
    ends: tuple[End, ...]
    grid: Discretisation
    warnings: tuple[str, ...]

    def exchanged(self, order: list[int]) -> Self:
        """Its image, in which population p does what `order[p]` did."""
        population = self.grid.nodes.population
        nodes = np.concatenate([np.flatnonzero(population == p) for p in order])
        members = tuple(
            each._replace(R_min=each.R_min[order], R_max=each.R_max[order], moments=each.moments[nodes])
            for each in self.members
        )
        return self._replace(seed=f"{self.seed}, in the order {order}", members=members)


@dataclass
class FamilyUnderWay:
    """Each half begins with the seed, and goes outward."""

    seed: str
    problem: OrbitProblem
    onward: HalfFamily = field(default_factory=HalfFamily)
    backward: HalfFamily = field(default_factory=HalfFamily)

    def traced(self) -> TracedFamily:
        before = self.backward.members[:0:-1]
        return TracedFamily(
            seed=self.seed,
            members=(*before, *self.onward.members),
            seed_at=len(before),
            ends=(self.backward.end, self.onward.end),
            grid=self.problem.grid,
            warnings=(*self.onward.warnings, *self.backward.warnings),
        )

    def restore(self, saved: TracedFamily) -> None:
        """The inverse of `traced`."""
        self.backward = HalfFamily(list(saved.members[saved.seed_at :: -1]), saved.ends[0])
        self.onward = HalfFamily(list(saved.members[saved.seed_at :]), saved.ends[1], list(saved.warnings))
        self.problem.grid = saved.grid

    def follow(
        self,
        name: str,
        first_point: Callable[[], Point],
        saved: TracedFamily | None,
        events: list[Event],
        tolerance: float,
        on_point: Callable[[], None],
    ) -> str | None:
        """To both ends, afresh or on from what was `saved`. If there is not even a first orbit, it returns why.

        `first_point` finds the seed, and `name` is what a warning calls the family. The rest is for the Tracer.
        """
        first_grid = self.problem.grid
        if saved:
            self.restore(saved)
        for half in (self.onward, self.backward):
            if self.onward.end.kind == CLOSED:
                self.backward.end = self.onward.end
            is_begun = len(half.members) > 1
            if half.end.kind == UNDER_WAY and is_begun and at_end_of_range(half.members[-1].u):
                half.end = End(LEFT_RANGE, half.members[-1].u)
            if half.end.kind != UNDER_WAY:
                continue
            tracer = Tracer(self.problem, events, tolerance, half, on_point)
            try:
                if is_begun:
                    start = self._last_point(half)
                else:
                    self.problem.grid = first_grid
                    start = first_point()
                    if half is self.backward:
                        start.tangent = -start.tangent
                    tracer.begin(start)
            except ComputationError as error:
                if not self.onward.members:
                    return str(error)
                last = half.members[-1] if half.members else self.onward.members[0]
                half.end = End(STALLED, last.u)
                half.warnings.append(f"{name} stops at {self.problem.family.where(last.u)}: {error}")
                continue
            tracer.follow(start)  # outside the `try`, since a job that is told to stop raises in `on_point`
        return None

    def _last_point(self, half: HalfFamily) -> Point:
        before, last = (unknowns_of(self.problem, member) for member in half.members[-2:])
        if point := correct(self.problem, last, last - before, REACH):
            return point
        raise ComputationError("Newton's method does not find the checkpoint's last orbit again")
