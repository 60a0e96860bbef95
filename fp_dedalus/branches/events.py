"""Branches, their bifurcations, and the directions in which new branches leave those."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.branches.problem import StatesProblem
from fp_dedalus.continuation.curve import Curve
from fp_dedalus.continuation.problem import Point
from fp_dedalus.model.group import Element
from fp_dedalus.stability.margins import Stability
from fp_dedalus.states.symmetry import Solution

HOPF, DOUBLE_ZERO, ONSET = "hopf", "double-zero", "onset"


class Departure(NamedTuple):
    """A branch of less symmetry leaves at this `frequency`, along this `change` of Z and this `turning` of the drift.

    One that leaves incoherence is a wave in one harmonic.
    """

    change: Complexes
    frequency: float
    turning: float = 0.0

    @property
    def harmonic(self) -> int:
        return int(np.nonzero(self.change)[1].min()) + 1


@dataclass(eq=False)
class Event:
    """A bifurcation of `solution`, at a `point` of its branch."""

    type: str
    point: Point
    solution: Solution
    #: In the scaled parameter.
    error: float
    #: How many eigenvalues cross, and the size of their imaginary part.
    crossing: int = 1
    oscillation: float = 0.0
    #: How many real eigenvalues, pairs or waves cross together because populations or clusters are alike.
    multiplicity: int = 1
    #: Of a Hopf point: 1 if its eigenvalues are unstable at larger u, and −1 if at smaller.
    unstable_side: int = 0
    departures: list[Departure] = field(default_factory=list)
    #: That of another branch of the same class, if one crosses.
    tangent: Reals | None = None
    #: Where a vertical segment begins.
    other_end: Solution | None = None
    #: If it was not traced itself: the bifurcation that was, and the element of the group that leads from there.
    image_of: tuple["Event", Element] | None = None

    @property
    def u(self) -> float:
        return self.point.parameter

    @property
    def is_coherent(self) -> bool:
        return self.solution.symmetry is not None


@dataclass(eq=False)
class Branch:
    """It stands for all its images under the model's group."""

    problem: StatesProblem
    curve: Curve
    events: list[Event] = field(default_factory=list)
    #: At each point that is no bifurcation, unless it is unknown.
    stability: dict[Point, Stability] = field(default_factory=dict)
    #: The bifurcation at its first (0) or last (1) point, where it ends on a more symmetric state.
    parents: dict[int, Event] = field(default_factory=dict)
    #: What is in doubt at some points, or just after them.
    warnings: dict[Point, str] = field(default_factory=dict)

    def unstable(self) -> list[int]:
        """At each point, or −1 where it is unknown. A bifurcation has the fewer of its two sides."""
        points = self.curve.points
        own = [self.stability[point].unstable if point in self.stability else -1 for point in points]
        at_events = {event.point for event in self.events}
        counts = own.copy()
        for index, point in enumerate(points):
            if point in at_events and own[index] < 0:
                before = [own[i] for i in range(index) if own[i] >= 0 or points[i] not in at_events][-1:]
                after = [own[i] for i in range(index, len(own)) if own[i] >= 0 or points[i] not in at_events][:1]
                counts[index] = min(before + after, default=-1)
        return counts
