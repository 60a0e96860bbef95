"""Following one family of orbits: its points with their errors and their stability, and its bifurcations."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.branches.events import Event
from fp_dedalus.continuation.curve import CLOSED, STALLED, Curve, correct, extend
from fp_dedalus.continuation.problem import Point
from fp_dedalus.errors import ComputationError
from fp_dedalus.orbits import ends
from fp_dedalus.orbits.crossings import Sample, Step
from fp_dedalus.orbits.ends import UNDER_WAY, End
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.shot import Shot, fixed_parameter

MOST_ORBITS = 400
_MOST_REFINEMENTS = 4
_AIM = 0.3  # of the tolerance, which leaves room for the error to grow until the next orbit
_STEP_FACTORS = (0.4, 1.4)  # the least and the most by which the time step is changed at once
_LEAST_GAIN = 1.3  # if a finer grid lowers the error by less, the grid is not at fault
_SHORTEST_DT = 0.1  # of the planned one. An error that a gain of 10,000 has not removed does not come from the steps
_REACH = 1e-2  # how far a point may move with its grid
_PATIENCE_WHEN_STALLED = 100
_PATIENCE_WHEN_INEXACT = 10


class Member(NamedTuple):
    """One orbit of a family. `special` names the bifurcation at it, if there is one."""

    u: float
    period: float
    angle: float
    R_min: Reals
    R_max: Reals
    unstable: int
    error: float
    special: str
    #: z_k at the nodes, at t = 0.
    moments: Complexes


@dataclass
class HalfFamily:
    """A family as far as it has been followed in one direction."""

    members: list[Member] = field(default_factory=list)
    end: End = field(default_factory=lambda: End(UNDER_WAY, np.nan))
    warnings: list[str] = field(default_factory=list)


def at_end_of_range(u: float) -> bool:
    return not 1e-9 < u < 1 - 1e-9


def unknowns_of(problem: OrbitProblem, member: Member) -> Reals:
    flow = problem.flow(member.u)
    return Shot.along_flow(flow, flow.vector(member.moments), member.period, member.angle).unknowns(member.u)


class Tracer:
    """`events` are the bifurcations of the states, at which a family may end. `on_point` is called after each orbit."""

    def __init__(
        self,
        problem: OrbitProblem,
        events: list[Event],
        tolerance: float,
        half: HalfFamily,
        on_point: Callable[[], None],
    ) -> None:
        self.problem = problem
        self.events = events
        self.tolerance = tolerance
        self.half = half
        self.on_point = on_point
        #: The orbit before the last, at minus its distance from that.
        self._behind: Sample | None = None
        #: The ends of the last stretch that was warned of.
        self._in_doubt = (np.nan, np.nan)
        #: Whether a multiplier has been on the unit circle from the start.
        self._undecided = False

    def begin(self, start: Point) -> None:
        """Make a point the first orbit. It may raise ComputationError."""
        self.meet_tolerance(start)
        self.half.members[:] = [self.member(start)]

    def follow(self, start: Point) -> None:
        """On from the last orbit. A failure ends this half of the family, and only what `on_point` raises gets out."""
        curve = Curve([start])
        self._undecided = self.problem.multipliers(start).any_neutral
        extend(self.problem, curve, self._note_step)
        if self.half.end.kind != UNDER_WAY:
            return
        last = self.half.members[-1]
        end = None
        if curve.ends[1] == STALLED and len(curve.points) > 1:
            before, point = curve.points[-2:]
            end = self._infinite_period(point, before, _PATIENCE_WHEN_STALLED)
        self.half.end = end or End(str(curve.ends[1]), last.u)
        if self.half.end.kind == STALLED:
            self._stall(str(curve.trouble[1]))

    def _infinite_period(self, point: Point, before: Point, patience: float = 1) -> End | None:
        so_far = np.array([(each.u, each.period) for each in self.half.members])
        return ends.with_infinite_period(self.problem, self.events, point, before, so_far, patience)

    def _stall(self, reason: str) -> None:
        last = self.half.members[-1]
        self.half.end = End(STALLED, last.u)
        where = self.problem.family.where(last.u)
        self.half.warnings.append(f"a family of orbits stops at {where}, period {last.period:.6g}: {reason}")

    def _note_step(self, curve: Curve) -> None:
        before, point = curve.points[-2:]
        try:
            self._add_orbits(before, point)
        except ComputationError as error:
            self._stall(str(error))
        if self.half.end.kind == UNDER_WAY and len(self.half.members) >= MOST_ORBITS:
            self._stall(f"it has reached {MOST_ORBITS} orbits")
        grid = self.problem.grid
        if self.half.end.kind == UNDER_WAY and grid.dt < _SHORTEST_DT * min(self.problem.planned_dt, grid.stable_dt):
            self._stall("its orbits have become too sensitive for the tolerance")
        if self.half.end.kind != UNDER_WAY:
            curve.ends[1] = self.half.end.kind
        # Only the last point's flows and Krylov data are needed from here on.
        self.problem.forget(before)
        before.linearisation = point.linearisation
        self.on_point()

    def _add_orbits(self, before: Point, point: Point) -> None:
        """That of a new point, and those of the bifurcations on the way to it."""
        problem, members = self.problem, self.half.members
        self.meet_tolerance(point)
        last = self.member(point)
        # Near a saddle each segment magnifies rounding, which no grid mends. The limit is then taken a little early.
        if last.error > self.tolerance and last.unstable == members[-1].unstable:
            end = self._infinite_period(point, before, _PATIENCE_WHEN_INEXACT)
            if end:
                self.half.end = end
                return
        length = float(np.linalg.norm(point.y - before.y))
        behind = self._behind and self._behind._replace(place=self._behind.place / length)
        bifurcations = self.bifurcations_between(before, point, behind)
        self._behind = Sample(-length, problem.multipliers(before))
        self._undecided &= problem.multipliers(point).any_neutral

        first = members[0]
        outline = ends.outline(first.period, first.R_min, first.R_max)
        if len(members) > 2 and ends.passes_orbit(problem, before, point, first.u, outline):
            members += [each for each in bifurcations if (each.u - first.u) * (before.parameter - first.u) > 0]
            members.append(first)
            self.half.end = End(CLOSED, first.u)
            return
        members += [*bifurcations, last]
        self.half.end = (
            ends.by_shrinking(problem, self.events, point, before)
            or self._infinite_period(point, before)
            or self.half.end
        )

    def bifurcations_between(self, before: Point, point: Point, behind: Sample | None = None) -> list[Member]:
        """With an orbit between each two. Steps in a row that cannot be settled share one warning."""
        step = Step(self.problem, before, point, behind, self._undecided)
        for index, each in enumerate(self.half.members):
            if step.were_unstable and each.unstable >= 0:
                self.half.members[index] = each._replace(unstable=each.unstable + step.were_unstable)
        if step.doubts:
            since = before.parameter
            if self._in_doubt[1] == since:
                since = self._in_doubt[0]
                self.half.warnings.pop()
            self._in_doubt = (since, point.parameter)
            first, last = (self.problem.family.where(u, digits=6) for u in self._in_doubt)
            self.half.warnings.append(
                f"a bifurcation of orbits may be missing from {first} to {last}: {step.doubts[0]}"
            )
        return [self.member(each.point, each.name, each.error) for each in step.crossings]

    def meet_tolerance(self, point: Point) -> None:
        """Find the point again on a better grid if it must be, and set the grid for the points to come."""
        problem = self.problem
        for _ in range(_MOST_REFINEMENTS):
            error = problem.error(point)
            if error == np.inf:
                return
            grid = problem.grid
            shooting = problem.shooting(point)
            # The error goes as dt⁴.
            factor = float(np.clip((_AIM * self.tolerance / max(error, 1e-300)) ** 0.25, *_STEP_FACTORS))
            problem.grid = replace(grid, accurate_dt=factor * shooting.shot.duration / shooting.steps)
            problem.fit_grid(point.y)
            if error <= self.tolerance:
                return
            normal = fixed_parameter(point.y.size) if at_end_of_range(point.parameter) else point.tangent
            closer = correct(problem, point.y, normal, _REACH, point.tangent)
            if closer is None or not problem.error(closer) < error / _LEAST_GAIN:
                problem.grid = replace(problem.grid, accurate_dt=grid.accurate_dt)
                return
            problem.move(point, closer)

    def member(self, point: Point, name: str = "", located_to: float = 0.0) -> Member:
        shooting = self.problem.shooting(point)
        shape = self.problem.shape(point)
        return Member(
            u=point.parameter,
            period=shooting.shot.period,
            angle=shooting.shot.angle,
            R_min=shape.R_min,
            R_max=shape.R_max,
            unstable=self.problem.multipliers(point).label,
            error=self.problem.error(point) + located_to,
            special=name,
            moments=shooting.flow.moments(shooting.shot.starts[0]),
        )
