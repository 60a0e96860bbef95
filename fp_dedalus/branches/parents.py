"""The ends at which a branch meets its parent, a state of more symmetry.

The equations of the branch are singular there, so it is followed only to a small distance, and a gap is left.
"""

from collections.abc import Iterator

import numpy as np

from fp_dedalus.branches.events import ONSET, Branch, Event
from fp_dedalus.branches.problem import BranchProblem
from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.special import VERTICAL
from fp_dedalus.continuation.switching import DEGENERATE
from fp_dedalus.states.symmetry import Solution, Symmetry, pattern_of

_LEEWAY = 10  # times the last step and the gap, within which the parent must lie


def _inward(branch: Branch, end: int) -> list[Point]:
    return branch.curve.points[::-1] if end else branch.curve.points


def _distance(branch: Branch, point: Point, other: Solution, u: float) -> float:
    """From a point of a branch to the nearest image of a state at u."""
    family = branch.problem.family
    own = branch.problem.solution(point.y)
    drifts = family.drift(other.frequency, u), family.drift(own.frequency, point.parameter)
    return max(family.group.nearest(other.Z, drifts[0], own.Z, drifts[1])[1], abs(u - point.parameter))


def _reach(branch: Branch, end: int) -> float:
    """How far from an end its parent may be."""
    inward = _inward(branch, end)
    last_step = float(np.linalg.norm(inward[0].y - inward[:2][-1].y)) if len(inward) > 1 else 1.0
    return _LEEWAY * (branch.problem.distance_to_singularity(inward[0].y) + last_step)


def parent_of(branches: list[Branch], branch: Branch, end: int) -> Event | None:
    """The bifurcation at a branch's first (0) or last (1) point."""
    problem, inward = branch.problem, _inward(branch, end)
    assert isinstance(problem, BranchProblem)
    if not problem.family.structure.smooth:
        return _onset_without_noise(branch, inward[:3]) if len(inward) >= 3 else None

    def candidates() -> Iterator[tuple[float, Event]]:
        for event in (event for other in branches if other is not branch for event in other.events):
            if event.type == DEGENERATE and not event.departures:
                yield _distance(branch, inward[0], event.solution, event.u), event
            for departure in event.departures:
                state = Solution(event.solution.Z, departure.frequency, None)
                if event.is_coherent or departure.harmonic == min(filter(None, problem.symmetry.clusters)):
                    yield _distance(branch, inward[0], state, event.u), event

    distance, nearest = min(candidates(), key=lambda each: each[0], default=(np.inf, None))
    return nearest if distance < _reach(branch, end) else None


def _onset_without_noise(branch: Branch, last: list[Point]) -> Event:
    """No eigenvalue crosses there, so the point is extrapolated from the branch itself, and added to its events."""
    problem = branch.problem
    amplitudes = [problem.distance_to_singularity(point.y) for point in last]
    ys = np.array([point.y for point in last])
    limit = np.polynomial.polynomial.polyfit(amplitudes, ys, 2)[0]
    linear_limit = np.polynomial.polynomial.polyfit(amplitudes[:2], ys[:2], 1)[0]
    Z = problem.solution(limit).Z
    Z = np.where(abs(Z) < 1e-6, 0, Z)
    symmetry = Symmetry.of_clusters(pattern_of(Z), mirror=True) if Z.any() else None
    state = Solution(Z, problem.solution(last[0].y).frequency, symmetry)
    if last[0].is_vertical:  # the segment is the bifurcation, and reaches down to here
        segment = min((each for each in branch.events if each.type == VERTICAL), key=lambda e: abs(e.u - limit[-1]))
        segment.other_end = state
        return Event(ONSET, segment.point, state, segment.error)
    point = Point(limit, last[0].linearisation, last[0].tangent)
    branch.events.append(Event(ONSET, point, state, float(abs(limit - linear_limit)[-1])))
    return branch.events[-1]
