"""How a family of orbits ends within its range.

at a Hopf point         its orbits shrink to a state, as u − u∞ falls with the square of their size
at a period doubling    the two halves of its orbits merge in the same way
at a saddle             they linger there ever longer, as u − u∞ falls exponentially in the period T
at a fold of states     they linger at its ghost, as u − u∞ falls as 1/T²
closed                  it comes back to its first orbit
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.events import HOPF, Event
from fp_dedalus.continuation.curve import correct
from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.special import FOLD
from fp_dedalus.errors import ComputationError
from fp_dedalus.orbits.births import FIRST_AMPLITUDE
from fp_dedalus.orbits.crossings import PERIOD_DOUBLING
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.shape import slowest_point
from fp_dedalus.orbits.shot import PERIOD, Shot, fixed_parameter, logarithmic_slope
from fp_dedalus.runs.turning import turning_rate
from fp_dedalus.states.nearest import deviation, nearest_solution

AT_SADDLE = "infinite period at a saddle"
AT_FOLD = "infinite period at a fold"
UNDER_WAY = "under way"
_LINGERS = 0.05  # the slowest speed over the fastest
_NEAR_A_STATE = 0.02  # in Z
_NEAR_A_HOPF_POINT = 1e-3  # in u
# The sizes of du/d(ln T) below which the limit is taken.
_SETTLED_AT_SADDLE = 5e-4
_SETTLED_AT_FOLD = 1e-2
_MUCH_EARLIER = 0.7  # of the period
# Two orbits are alike, and the same, if they differ by less in R and in ln T.
_ALIKE = 3e-2
_SAME = 1e-4


class End(NamedTuple):
    kind: str
    u: float
    error: float = 0.0


def by_shrinking(problem: OrbitProblem, events: list[Event], point: Point, before: Point) -> End | None:
    """At a Hopf point, or at a period doubling."""
    size = problem.distance_to_singularity(point.y)
    size_before = problem.distance_to_singularity(before.y)
    if size > min(size_before, FIRST_AMPLITUDE):
        return None
    shape = problem.shape(point)
    if slowest_point(shape, problem.rotates)[1] < _LINGERS:  # then all segments start close together, too
        return None
    u = point.parameter - size**2 * (before.parameter - point.parameter) / (size_before**2 - size**2)
    error = abs(u - point.parameter)
    if problem.size(point.y) > 2 * size:
        return End(PERIOD_DOUBLING, u, error)
    for event in sorted(events, key=lambda each: abs(each.u - u)):
        same_state = abs(abs(event.solution.Z) - shape.R_max).max() < 3 * FIRST_AMPLITUDE
        if event.type == HOPF and same_state and abs(event.u - u) < _NEAR_A_HOPF_POINT:
            return End(HOPF, event.u, event.error)
    return End(HOPF, u, error)


def with_infinite_period(
    problem: OrbitProblem, events: list[Event], point: Point, before: Point, so_far: Reals, patience: float = 1
) -> End | None:
    """`so_far` has (u, T) of the family's orbits. With more `patience`, u need not have come as close to its limit."""
    shape = problem.shape(point)
    index, slowness = slowest_point(shape, problem.rotates)
    period_grows = point.tangent[PERIOD] > 0
    if slowness > _LINGERS or not period_grows:
        return None
    system = problem.family.system(point.parameter)
    slope = logarithmic_slope(point.tangent)
    Z = shape.Z[index]

    if abs(slope) < _SETTLED_AT_FOLD * patience:
        limit = point.parameter + slope / 2  # from u∞ − u = c/T²
        for event in events:
            is_due = event.type == FOLD and abs(limit - event.u) < abs(slope) / 10
            if is_due and abs(deviation(system, Z, event.solution)).max() < _NEAR_A_STATE:
                return End(AT_FOLD, event.u, event.error)

    if abs(slope) < _SETTLED_AT_SADDLE * patience:
        pair = slice(index, index + 2)
        frequency = turning_rate(shape.t[pair], shape.Z[pair], 0.0) if problem.rotates else 0.0
        with suppress(ComputationError):
            if abs(deviation(system, Z, nearest_solution(system, Z, frequency))).max() < _NEAR_A_STATE:
                end = _limit_at_saddle(point, before, so_far)
                return end if end.error < _SETTLED_AT_SADDLE * patience else None
    return None


def _limit_at_saddle(point: Point, before: Point, so_far: Reals) -> End:
    """With u∞ − u = c exp(−λT), the slopes du/dT at two orbits give λ, and u∞ = u + (du/dT)/λ.

    Around a saddle-focus, u swings about its limit instead, and its slope vanishes at each turn. So the law must also
    hold for a much earlier orbit. If it does not, the error is the swing since that one.
    """
    periods = np.array([Shot.from_unknowns(each.y).period for each in (before, point)])
    slopes = np.array([logarithmic_slope(each.tangent) for each in (before, point)]) / periods
    first = np.flatnonzero(so_far[:, 1] < _MUCH_EARLIER * periods[1]).max(initial=0)
    earlier_u, earlier_period = so_far[first]
    if slopes[0] / slopes[1] > 1:
        rate = np.log(slopes[0] / slopes[1]) / (periods[1] - periods[0])
        remainder = float(slopes[1] / rate)
        ratio = (point.parameter + remainder - earlier_u) / remainder
        if ratio > 1 and abs(np.log(ratio) - rate * (periods[1] - earlier_period)) < 1:
            return End(AT_SADDLE, point.parameter + remainder, abs(remainder))
    return End(AT_SADDLE, point.parameter, float(abs(so_far[first:, 0] - point.parameter).max()))


def outline(period: float, R_min: Reals, R_max: Reals) -> Reals:
    """Numbers that tell orbits apart, at whichever of their points they start."""
    return np.concatenate([[np.log(period)], R_min.ravel(), R_max.ravel()])


def passes_orbit(problem: OrbitProblem, before: Point, point: Point, u: float, wanted: Reals) -> bool:
    """Whether the orbit at u that has the `wanted` outline lies between two points."""

    def gap(other: Point) -> float:
        shape = problem.shape(other)
        return float(abs(outline(shape.t[-1], shape.R_min, shape.R_max) - wanted).max())

    if (before.parameter - u) * (point.parameter - u) >= 0:
        return False
    chord = point.y - before.y
    length = float(np.linalg.norm(chord))
    if gap(point) > _ALIKE + 5 * length:  # ln T is shrunk fivefold among the unknowns
        return False
    guess = before.y + chord * (u - before.parameter) / chord[-1]
    there = correct(problem, guess, fixed_parameter(guess.size), length)
    return there is not None and gap(there) < _SAME
