"""The special points of a curve, as the zeros of test functions between its points.

    fold          the parameter's part of the tangent τ changes sign
    branch point  det [F_y; τ] changes sign. Another curve crosses there: see switching.py
    vertical      the parameter does not change at all over a segment, which is reported once

A problem adds tests of its own. Each special point is put into the curve.
"""

from bisect import bisect
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import interpolate, optimize

from fp_dedalus.arrays import Reals
from fp_dedalus.continuation.curve import Curve, correct, tests_at
from fp_dedalus.continuation.problem import Point, Problem
from fp_dedalus.errors import ComputationError

FOLD, BRANCH_POINT, VERTICAL = "fold", "branch point", "vertical"
_FLAT = 1e-7  # a part of the tangent that counts as zero
_SAME_PARAMETER = 1e-11
_NOISE = 1e-9  # a test function that is smaller on both sides has not changed sign
_STAND_OFF = np.array([-2, -1, 1, 2])  # the places beside a branch point from which it is interpolated


@dataclass(frozen=True)
class Special:
    """`test` names what vanishes at `point`. A vertical segment runs from `other_end` to it."""

    test: Hashable
    point: Point
    #: In the parameter, from the locating alone.
    error: float
    other_end: Point | None = None


class Segment:
    """The curve between two of its points, as a function of the share of the way along their chord."""

    def __init__(self, problem: Problem, first: Point, last: Point) -> None:
        self.problem, self.chord = problem, last.y - first.y
        self._known = {0.0: first, 1.0: last}

    def guess(self, share: float) -> Reals:
        """By the cubic through the two nearest known points, with their tangents."""
        shares = sorted(self._known)
        after = min(max(bisect(shares, share), 1), len(shares) - 1)
        first, last = self._known[shares[after - 1]], self._known[shares[after]]
        span = shares[after] - shares[after - 1]
        slopes = [end.tangent * span * (self.chord @ self.chord) / (end.tangent @ self.chord) for end in (first, last)]
        t = (share - shares[after - 1]) / span
        rise = last.y - first.y
        return first.y + t * rise + t * (1 - t) * ((1 - t) * (slopes[0] - rise) - t * (slopes[1] - rise))

    def __call__(self, share: float) -> Point:
        if share not in self._known:
            point = correct(self.problem, self.guess(share), self.chord, float(np.linalg.norm(self.chord)))
            if point is None:
                raise ComputationError("Newton's method does not converge")
            self._known[share] = point
        return self._known[share]

    def share_of(self, y: Reals) -> float:
        return float((y - self(0.0).y) @ self.chord / (self.chord @ self.chord))

    def zero(self, name: Hashable, test: Callable[[Point], float]) -> Special:
        """Of a test function that has opposite signs at the two ends."""
        share = optimize.brentq(lambda share: test(self(share)), 0, 1, xtol=self.problem.locating_tolerance)
        missed = abs(test(self(share)) / (test(self(1.0)) - test(self(0.0))))
        return Special(name, self(share), abs(self.chord[-1]) * missed)

    def branch_point(self) -> Special:
        """Newton's method fails right at it, so it is interpolated from points on both sides, nearer in each round."""
        first, last = _crossing_test(self(0.0)), _crossing_test(self(1.0))
        share = first / (first - last)
        found = []
        for distance in (1 / 8, 1 / 40, 1 / 200):
            room = min(self._room(share), distance)
            shares = share + room * _STAND_OFF
            points = [self(each) for each in shares.tolist()]
            cubic = np.polynomial.Polynomial.fit(shares, [_crossing_test(point) for point in points], 3)
            roots = np.asarray(cubic.roots(), dtype=complex)
            share = float(roots[np.argmin(abs(roots - share))].real)
            found.append(interpolate.BarycentricInterpolator(shares, [point.y for point in points])(share))
        tangent = points[1].tangent + points[2].tangent
        point = Point(found[-1], self.problem.linearise(found[-1], None), tangent / np.linalg.norm(tangent))
        # The error of a cubic falls as the fourth power of the distance. Count on the second.
        return Special(BRANCH_POINT, point, abs(found[-1] - found[-2])[-1] / 25)

    def _room(self, share: float) -> float:
        """A distance that keeps the places beside a share within the parameter's range."""
        value = self.guess(share)[-1]
        return max(min(value, 1 - value), 1e-9) / (3 * max(abs(self.chord[-1]), 1e-9))


def _fold_test(point: Point) -> float:
    return float(point.tangent[-1])


def _crossing_test(point: Point) -> float:
    jacobian = point.linearisation.jacobian
    return 1.0 if jacobian is None else float(np.linalg.det(np.vstack([jacobian, point.tangent])))


def _changes_sign(before: float, after: float, noise: float) -> bool:
    return (before * after < 0 or (before != 0 and after == 0)) and max(abs(before), abs(after)) > noise


def special_points(
    problem: Problem, curve: Curve, trusted: Callable[[Point], bool] = lambda point: True
) -> tuple[list[Special], list[tuple[Point, str]]]:
    """In order along the curve; and for each that could not be located, a point near it and the reason.

    Changes of sign beside a point that is not `trusted` are passed over.
    """
    found = vertical_segments(problem, curve) if problem.parameters == 1 else []
    failures = []
    points = curve.points[:1]
    for first, last in pairwise(curve.points):
        segment = Segment(problem, first, last)
        own: list[Special] = []
        try:
            if trusted(first) and trusted(last):
                own += zeros_on(segment)
        except ComputationError as error:
            failures.append((first, str(error)))
        own.sort(key=lambda special: segment.share_of(special.point.y))
        found += own
        points += [each.point for each in own if each.point not in (first, last)]
        points.append(last)
    # A curve ends at the zero of a final test, and the step went past it.
    finals = [points.index(each.point) for each in found if each.test in problem.final_tests]
    if finals and curve.ends[1] in problem.final_tests:
        del points[finals[-1] + 1 :]
    if finals and curve.ends[0] in problem.final_tests:
        del points[: finals[0]]
    curve.points = points
    return found, failures


def crosses_a_curve(first: Point, last: Point) -> bool:
    """Whether another curve seems to cross between two points. So it also seems if a step has jumped onto another."""
    return _changes_sign(_crossing_test(first), _crossing_test(last), 0)


def zeros_on(segment: Segment) -> Iterator[Special]:
    """Of the test functions that differ in sign at its ends. It may raise ComputationError."""
    problem, first, last = segment.problem, segment(0.0), segment(1.0)
    if problem.parameters == 1 and not (first.is_vertical or last.is_vertical):
        # On the side branch of a pitchfork the parameter turns too, but that is no fold.
        if crosses_a_curve(first, last):
            yield segment.branch_point()
        elif _changes_sign(_fold_test(first), _fold_test(last), _FLAT):
            yield segment.zero(FOLD, _fold_test)
    for name, before in tests_at(problem, first).items():
        if _changes_sign(before, tests_at(problem, last).get(name, before), _NOISE):
            yield segment.zero(name, partial(_own_test, problem, name))


def _own_test(problem: Problem, name: Hashable, point: Point) -> float:
    if name not in tests_at(problem, point):
        raise ComputationError("two bifurcations lie too close together")
    return tests_at(problem, point)[name]


def vertical_segments(problem: Problem, curve: Curve) -> list[Special]:
    """Runs of three points or more at one value of the parameter. Their ends are found by halving."""
    points = curve.points
    same = [
        abs(a.parameter - b.parameter) < _SAME_PARAMETER * 100 and abs(a.tangent[-1]) < 1e-4
        for a, b in pairwise(points)
    ]
    edges = np.flatnonzero(np.diff([False, *same, False]))
    found = []
    for start, stop in reversed(edges.reshape(-1, 2).tolist()):
        if stop - start < 2 or np.linalg.norm(points[stop].y - points[start].y) < problem.longest_step / 4:
            continue
        value = float(np.median([point.parameter for point in points[start : stop + 1]]))
        if stop + 1 < len(points):
            points.insert(stop + 1, _last_at(problem, points[stop], points[stop + 1], value))
            stop += 1
        if start > 0:
            points.insert(start, _last_at(problem, points[start], points[start - 1], value))
            stop += 1
        for point in points[start : stop + 1]:
            point.is_vertical = True
        found.append(Special(VERTICAL, points[stop], abs(points[stop].parameter - value), points[start]))
    curve.points = list(dict.fromkeys(points[:-1])) + points[-1:]
    return found


def _last_at(problem: Problem, inside: Point, outside: Point, value: float) -> Point:
    forward = (outside.y - inside.y) @ inside.tangent > 0
    segment = Segment(problem, inside, outside) if forward else Segment(problem, outside, inside)

    def has_left(share: float) -> float:
        return abs(segment(share).parameter - value) - _SAME_PARAMETER

    if has_left(0.0) * has_left(1.0) >= 0:
        return inside
    return segment(optimize.bisect(has_left, 0, 1, xtol=1e-8))
