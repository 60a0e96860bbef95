"""Following a curve F(y) = 0 by pseudo-arclength continuation.

Each step predicts along the tangent τ, bent as in the step before, and corrects by Newton's method in the plane normal
to τ:

    [ F_y ]          [ F ]
    [  τ  ] δy  =  − [ 0 ]

The next tangent solves the same system with the right side (0, 1). The last entries of y are the parameters, each
scaled to run from 0 to 1. A step that would leave that range is corrected in the plane of its boundary instead, so that
the curve has a point exactly there.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.continuation.problem import Linearisation, Point, Problem
from fp_dedalus.errors import ComputationError

_MOST_TRIES = 2500  # of steps, in one direction
_MOST_CORRECTIONS = 14
_HARDLY_MOVED = 1e-3  # a step of Newton's method after which the problem may keep its discretisation
_SHORT_STEP = 1e-7  # one after which its Jacobian still serves the point
_RANGE_ROUNDING = 1e-11
_MOST_GROWTH = 1.8  # of the step, from one to the next
_AIMED_TURN = 0.7  # of the largest turn that the problem allows
_FEWEST_POINTS_OF_A_LOOP = 10
# Of the distance to a singularity: a step toward it covers under half, and one away from it less than doubles it.
_TOWARD, _AWAY = 0.45, 0.8
#: The reasons why a curve ends, beside those of its problem.
LEFT_RANGE, CLOSED, STALLED = "range", "closed", "stalled"


@dataclass
class Curve:
    """`ends` says why it stops at its first and at its last point, and `trouble` what made it stall there."""

    points: list[Point]
    ends: list[Hashable] = field(default_factory=lambda: [None, None])
    trouble: list[str | None] = field(default_factory=lambda: [None, None])

    def reverse(self) -> None:
        for sequence in (self.points, self.ends, self.trouble):
            sequence.reverse()
        for point in dict.fromkeys(self.points):  # a closed curve holds its first point twice
            point.tangent = -point.tangent
            point.tests = None


def nearest_on_chords(corners: Reals, y: Reals) -> tuple[Reals, Reals]:
    """The distance from y to the chord between each two corners, and the nearest point of each."""
    chords = np.diff(corners, axis=0)
    along = (np.sum((y - corners[:-1]) * chords, axis=1) / (np.sum(chords**2, axis=1) + 1e-300)).clip(0, 1)
    feet = corners[:-1] + along[:, None] * chords
    return np.linalg.norm(feet - y, axis=1), feet


def _passes(problem: Problem, first: Point, last: Point, y: Reals) -> bool:
    """Whether y lies on the curve between two of its points.

    An arc that turns by θ strays from its chord by θ/8 of its length, and twice that is allowed. Near a singularity
    curves crowd together, so at most a fifth of the distance to it is allowed.
    """
    (gap,), _ = nearest_on_chords(np.array([first.y, last.y]), y)
    allowed = problem.largest_turn / 4 * float(np.linalg.norm(last.y - first.y))
    return bool(gap < allowed + 10 * problem.tolerance and gap < problem.distance_to_singularity(y) / 5)


def point_at(y: Reals, linearisation: Linearisation, along: Reals) -> Point:
    """With the tangent that goes the way of `along`."""
    right_side = np.zeros(y.size)
    right_side[-1] = 1
    tangent = linearisation.solve(along, right_side)
    return Point(y, linearisation, tangent / np.linalg.norm(tangent))


def correct(problem: Problem, guess: Reals, normal: Reals, reach: float, along: Reals | None = None) -> Point | None:
    """Newton's method onto the curve, in the plane through `guess`, no further than `reach` and not out of range."""
    y = guess.copy()
    last_size = np.inf
    linearisation = None
    for _ in range(_MOST_CORRECTIONS):
        linearisation = problem.linearise(y, linearisation if last_size < _HARDLY_MOVED else None)
        try:
            step = -linearisation.solve(normal, np.append(linearisation.residual, 0))
            size = problem.step_size(y, step)
            only_rounding = abs(linearisation.residual).max(initial=0) < problem.rounding and size > last_size / 4
            if only_rounding and size > last_size:  # magnified, as beside a branch point
                return point_at(y, linearisation, normal if along is None else along)
            y = y + step
            in_range = abs(y[-problem.parameters :] - 0.5).max() <= 0.5 + _RANGE_ROUNDING
            if not (size < 2 * last_size and np.linalg.norm(y - guess) <= reach and in_range):
                return None
            # The next step would be shorter than this one by at least as much as this one was.
            is_last = size < _SHORT_STEP and 0 < size**2 / last_size < problem.tolerance / 100
            if size < problem.tolerance or is_last or only_rounding:
                return point_at(y, linearisation, normal if along is None else along)
        except np.linalg.LinAlgError:
            return None
        last_size = size
    return None


def tests_at(problem: Problem, point: Point) -> dict[Hashable, float]:
    if point.tests is None:
        point.tests = problem.tests(point)
    return point.tests


def trace(
    problem: Problem, start: Point, *, both_ways: bool, on_point: Callable[[Curve], None] = lambda curve: None
) -> Curve:
    """Follow the curve through `start` along its tangent, and perhaps the other way too."""
    curve = Curve([start])
    extend(problem, curve, on_point)
    if both_ways and curve.ends[1] != CLOSED:
        curve.reverse()
        extend(problem, curve, on_point)
    return curve


def extend(problem: Problem, curve: Curve, on_point: Callable[[Curve], None] = lambda curve: None) -> None:
    """Go on from the last point to an end. A curve that stalls keeps what it has."""
    point = first = curve.points[-1]
    step = problem.longest_step / 4
    curvature = np.zeros(point.y.size)
    trouble = "the steps have become too short"
    for _ in range(_MOST_TRIES):
        room, boundary_normal = _room(problem, point)
        if room < _RANGE_ROUNDING:
            curve.ends[1] = LEFT_RANGE
            return
        distance = problem.distance_to_singularity(point.y)
        step = min(step, problem.longest_step, _longest_step_near_singularity(problem, point, distance))
        if step < 1e-5 * min(distance, 0.01):
            break
        normal = point.tangent if step < room else boundary_normal
        step = min(step, room)
        bend = curvature / 2 if step < room / 2 else 0.0  # near an end, it could carry the prediction out of the range
        try:
            new = correct(problem, point.y + step * point.tangent + step**2 * bend, normal, step / 4, point.tangent)
            trouble = "Newton's method does not converge" if new is None else "it turns too sharply"
        except ComputationError as error:
            new = None
            trouble = str(error)
        turn = np.inf if new is None else float(np.arccos(np.minimum(1.0, new.tangent @ point.tangent)))
        if new is None or turn > problem.largest_turn or _has_jumped(problem, point, new, distance):
            step /= 2
            continue

        curve.points.append(new)
        curve.ends[1] = problem.end_reached(new, point) or _final_test_that_changed_sign(problem, point, new)
        may_close = len(curve.points) > _FEWEST_POINTS_OF_A_LOOP and point is not first
        if may_close and _passes(problem, point, new, first.y):
            curve.points[-1] = first
            curve.ends = [CLOSED, CLOSED]
        on_point(curve)
        if curve.ends[1] is not None:
            return
        curvature = (new.tangent - point.tangent) / step
        point = new
        step *= min(_MOST_GROWTH, _AIMED_TURN * problem.largest_turn / max(turn, 1e-3))
    else:
        trouble = f"it has taken {_MOST_TRIES} steps"
    # The equations may be singular right at an end, as where a force vanishes.
    has_arrived = len(curve.points) > 2 and abs(point.y[-problem.parameters :] - 0.5).max() > 0.5 - problem.at_an_end
    curve.ends[1], curve.trouble[1] = (LEFT_RANGE, None) if has_arrived else (STALLED, trouble)


def _has_jumped(problem: Problem, point: Point, new: Point, distance: float) -> bool:
    """Onto another curve; or so that the `distance` to a singularity has changed by far more than was meant."""
    new_distance = problem.distance_to_singularity(new.y)
    return not (0.3 * distance <= new_distance <= 3 * distance and problem.are_joined(point, new))


def _room(problem: Problem, point: Point) -> tuple[float, Reals]:
    """The length of the step to the nearest end of a parameter's range, and the normal of that end."""
    values, rates = point.y[-problem.parameters :], point.tangent[-problem.parameters :]
    # A curve that runs along an end, to rounding, does not leave by it.
    rooms = np.where(abs(rates) < 1e-9, np.inf, np.where(rates > 0, 1 - values, values) / np.maximum(abs(rates), 1e-9))
    normal = np.zeros(point.y.size)
    normal[point.y.size - problem.parameters + rooms.argmin()] = 1
    return float(rooms.min()), normal


def _longest_step_near_singularity(problem: Problem, point: Point, distance: float) -> float:
    """The distance to a singularity changes by a bounded factor in one step, which also resolves a layer there."""
    if distance == np.inf:
        return distance
    nudge = 1e-3 * distance
    approach = (distance - problem.distance_to_singularity(point.y + nudge * point.tangent)) / nudge
    return distance * (_TOWARD if approach > 0 else _AWAY) / max(abs(approach), 1e-9)


def _final_test_that_changed_sign(problem: Problem, before: Point, after: Point) -> Hashable:
    for name in problem.final_tests:
        if tests_at(problem, before)[name] * tests_at(problem, after)[name] < 0:
            return name
    return None
