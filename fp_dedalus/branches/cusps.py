"""Where a curve of folds reverses its direction in the plane of two parameters.

In the space of the state and the parameters the curve goes on smoothly. Only its shadow in the plane turns back:

    cusp          two folds of one branch meet
    tricritical   the fold meets a pitchfork, which changes there from supercritical to subcritical

With the equations F(x, u) = 0 of the state x at the two parameters u, [F_x F_u] is singular only at the second.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.loci import Locus
from fp_dedalus.continuation.curve import Curve
from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.special import Segment
from fp_dedalus.errors import ComputationError

CUSP, TRICRITICAL = "cusp", "tricritical"
_SINGULAR = 1e-3  # the least singular value of [F_x F_u] over the largest, at a point that is only interpolated


class Turn(NamedTuple):
    name: str
    point: Point
    error: float


def heading(point: Point) -> Reals:
    """The part of the tangent that lies in the plane. The two parameters are the last unknowns."""
    return point.tangent[-2:]


def turns_of(problem: Locus, curve: Curve) -> list[Turn]:
    """Each is also put into the curve, between its neighbours."""
    turns = []
    for index in reversed(range(len(curve.points) - 1)):
        first, last = curve.points[index : index + 2]
        if heading(first) @ heading(last) < 0:
            turns.append(_turn_between(problem, first, last))
            curve.points.insert(index + 1, turns[-1].point)
    return turns


def _turn_between(problem: Locus, first: Point, last: Point) -> Turn:
    """It is first interpolated by a cubic, since Newton's method fails right at a tricritical point."""

    def forward_speed(point: Point) -> float:
        return float(heading(point) @ heading(first) / np.linalg.norm(heading(first)))

    segment = Segment(problem, first, last)
    y = segment.guess(forward_speed(first) / (forward_speed(first) - forward_speed(last)))
    tangent = first.tangent + last.tangent
    point = Point(y, problem.linearise(y, last=None), tangent / np.linalg.norm(tangent))
    error_of_cubic = float(np.linalg.norm(last.y - first.y)) ** 4

    assert point.linearisation.jacobian is not None
    of_the_state = point.linearisation.jacobian[: problem.size]  # the further rows belong to the fold's own condition
    singular_values = np.linalg.svd(of_the_state, compute_uv=False)
    if singular_values[-1] < _SINGULAR * singular_values[0]:
        return Turn(TRICRITICAL, point, error_of_cubic)
    with suppress(ComputationError):
        located = segment.zero(CUSP, forward_speed).point
        return Turn(CUSP, located, problem.error(located))
    return Turn(CUSP, point, error_of_cubic)
