"""The stability along a branch, and the Hopf points that its changes reveal.

Unstable eigenvalues are counted at every few points, and wherever the count changes. A change that no fold or branch
point explains is a complex pair crossing the axis, at a point where I − χ(iν) J is singular for some real ν. Here
χ is the susceptibility of the oscillators, and J the Jacobian of the mean field: see stability/determinant.py.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.events import HOPF, Branch, Event
from fp_dedalus.branches.problem import STATIC_TOLERANCE, BranchProblem
from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.special import FOLD, Segment
from fp_dedalus.continuation.switching import DEGENERATE
from fp_dedalus.errors import ComputationError
from fp_dedalus.stability.zeros import zeros

#: The key of a point's count among its notes. It is missing where the count is unknown.
UNSTABLE = "unstable"
_WAS_COUNTED = "was counted"
_EVERY = 4  # points
_BESIDE_A_FOLD = 0.02  # of the way to the next point
_HALVINGS = 5  # of a step, before the crossing eigenvalue is looked for


#: It notes the number of unstable eigenvalues at each of some points.
Counter = Callable[[list[Point]], None]


def set_stability(branch: Branch, events: list[Event], count_unstable: Counter) -> list[Event]:
    """Note each point's number of unstable eigenvalues, and return the bifurcations that its changes reveal.

    They are put into the curve. `events` are those that are already known.
    """
    points = branch.curve.points
    event_at = {event.point: event for event in events}
    _count_where_it_changes(points, [i for i, point in enumerate(points) if point not in event_at], count_unstable)
    for event in events:
        if event.type == FOLD and event.point in points[1:-1]:
            _count_beside_fold(branch, points.index(event.point), count_unstable)
    counted = [i for i, point in enumerate(points) if point.notes.get(_WAS_COUNTED)]
    found = []
    for i, j in reversed(list(pairwise(counted))):  # backward, so that a new point shifts none that is still to come
        first, last, between = points[i], points[j], points[i + 1 : j]
        if UNSTABLE not in first.notes or UNSTABLE not in last.notes:
            continue
        fewer, more = sorted([first.notes[UNSTABLE], last.notes[UNSTABLE]])
        for point in between:
            point.notes[UNSTABLE] = fewer
        known = [event_at[point] for point in between if point in event_at]
        unexplained = more - fewer - sum(event.crossing for event in known)
        # An event has a tangent where another branch crosses. If this is the side branch of a pitchfork, the
        # eigenvalue only touches zero. An even deficit means that known eigenvalues crossed in opposite directions.
        may_touch = any(event.tangent is not None for event in known)
        if (unexplained <= 0 and unexplained % 2 == 0) or (may_touch and unexplained == -1):
            continue
        try:
            if unexplained % 2:
                raise ComputationError("no real eigenvalue crosses there")
            event = _crossing_between(branch.problem, first, last)
        except ComputationError as error:
            where = branch.problem.near(first)
            branch.warnings.append(f"the stability changes near {where}, but the point was not located: {error}")
            continue
        found.append(event)
        if not between and event.point is not None:
            event.point.notes[UNSTABLE] = fewer
            points.insert(j, event.point)
    return found


def _count_where_it_changes(points: list[Point], plain: list[int], count_unstable: Counter) -> None:
    """`plain` are the places of the points that are no bifurcation."""
    beside_an_event = {i for i in plain if i - 1 not in plain or i + 1 not in plain}
    counted = pending = beside_an_event.union(plain[::_EVERY])
    while pending:
        count_unstable([points[i] for i in sorted(pending)])
        counts = {i: points[i].notes.get(UNSTABLE) for i in counted}
        middles = {(i + j) // 2 for i, j in pairwise(sorted(counted)) if counts[i] != counts[j]}
        pending = middles.intersection(plain) - counted
        counted = counted | pending
    for i in counted:
        points[i].notes[_WAS_COUNTED] = True


def _count_beside_fold(branch: Branch, place: int, count_unstable: Counter) -> None:
    """Near a Takens–Bogdanov point a Hopf point lies within a step of the fold, and the two changes would be confused.

    Then a point between the two is put into the curve.
    """
    points = branch.curve.points
    for first, neighbour, share in ((place, place + 1, _BESIDE_A_FOLD), (place - 1, place - 1, 1 - _BESIDE_A_FOLD)):
        known = points[neighbour].notes.get(UNSTABLE)
        try:
            beside = Segment(branch.problem, points[first], points[first + 1])(share)
        except ComputationError:
            continue
        count_unstable([beside])
        if known is not None and abs(beside.notes.get(UNSTABLE, known) - known) == 2:
            beside.notes[_WAS_COUNTED] = True
            points.insert(first + 1, beside)


def _crossing_between(problem: BranchProblem, first: Point, last: Point) -> Event:
    """A complex pair; or two real eigenvalues at once, as a symmetry among populations can force."""
    segment = Segment(problem, first, last)
    before, after = first.notes[UNSTABLE], last.notes[UNSTABLE]
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if problem.determinant(segment(middle)).unstable == before else (low, middle)
    unstable_side = problem.determinant(segment(low if before > after else high))
    candidates = zeros(unstable_side, unstable_side.axis)
    if not candidates.size:
        raise ComputationError("no eigenvalue was found that crosses there")
    nu_guess = abs(candidates[-1].imag)  # they come rightmost first, so the last is nearest to the axis
    is_hopf = nu_guess != 0

    def smallest_eigenvalue(p: Reals) -> list[float]:
        """Of I − χ(iν) J at p = (1 + share, ν), away from 0 since the solver's steps are relative."""
        rate = 1j * p[1] if is_hopf else 0j
        matrix = problem.determinant(segment(float(p[0] - 1))).matrices(np.array([rate]), STATIC_TOLERANCE)[0]
        value = min(np.linalg.eigvals(matrix), key=abs)
        return [value.real, value.imag if is_hopf else p[1]]  # for real eigenvalues, the second equation is ν = 0

    root = optimize.root(smallest_eigenvalue, [1 + (low + high) / 2, nu_guess], tol=1e-10, options={"eps": 1e-10})
    share = float(root.x[0] - 1)
    if abs(root.fun).max() > 1e-8 or not -0.01 <= share <= 1.01:
        raise ComputationError("the determinant has no zero on the imaginary axis there")
    point = segment(share)

    # error of the parameter = step × (residual + tolerance) / slope
    inward = 1e-3 if share < 0.5 else -1e-3
    slope = np.linalg.norm(smallest_eigenvalue(root.x + np.array([inward, 0]))) / abs(inward)
    error = abs(last.parameter - first.parameter) * (abs(root.fun).max() + STATIC_TOLERANCE) / slope
    if is_hopf:
        error += problem.error(point)
    return Event(
        HOPF if is_hopf else DEGENERATE,
        point.parameter,
        problem.solution(point),
        float(error),
        crossing=abs(after - before),
        oscillation=abs(float(root.x[1])) if is_hopf else 0.0,
        unstable_side=int(np.sign((after - before) * (point.tangent @ segment.chord) * point.tangent[-1])),
        point=point,
    )
