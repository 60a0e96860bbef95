"""Where a curve of bifurcations meets a parent, a state of more symmetry. Its equations are singular there."""

import numpy as np
from numpy.polynomial import polynomial

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.loci import Locus
from fp_dedalus.continuation.curve import correct
from fp_dedalus.continuation.problem import Point
from fp_dedalus.errors import ComputationError

_GOOD_ENOUGH = 1e-9  # of the window
_ACROSS = np.array([1, -1, 1.3, -1.3, 1.6, -1.6, 1.9, -1.9])  # places about the parent, in units of the gap to it
_AGREEMENT = 3  # times its error, within which the general extrapolation must confirm the special one


def limit_at_parent(problem: Locus, last: list[Point]) -> tuple[Reals, float]:
    """The unknowns there, and their error. The `last` points of the curve lead away from it."""
    limit, error = _extrapolated(problem, last)
    if error > _GOOD_ENOUGH and (closer := _interpolated(problem, last, limit)) and closer[1] < error:
        limit, error = closer
    state = limit[: problem.size]
    state[abs(state) < problem.distance_to_singularity(last[0].y) / 100] = 0
    return limit, error + problem.error(last[0])


def _extrapolated(problem: Locus, last: list[Point]) -> tuple[Reals, float]:
    """In the amplitude. Mostly the parameters depend on its square alone, which does better."""
    amplitudes = np.array([problem.distance_to_singularity(point.y) for point in last])
    ys = np.array([point.y for point in last])

    def in_power(power: int, count: int) -> tuple[Reals, float]:
        x = (amplitudes / amplitudes[0]) ** power
        limit, rougher = (polynomial.polyfit(x[:n], ys[:n], n - 1)[0] for n in (count, count - 1))
        return limit, float(abs(limit - rougher)[-2:].max())

    limit, error = in_power(1, len(last))
    even_limit, even_error = in_power(2, 4)
    if even_error < error and abs(even_limit - limit)[-2:].max() < _AGREEMENT * error:
        # What breaks the parent's symmetry is linear in the amplitude, whatever the parameters are.
        return np.append(limit[: problem.size], even_limit[problem.size :]), even_error
    return limit, error


def _interpolated(problem: Locus, last: list[Point], limit: Reals) -> tuple[Reals, float] | None:
    """The curve goes on beyond the parent, so new points on both sides enclose it. There the amplitude is negative."""
    gap = last[0].y - limit
    known = np.array([limit, *(point.y for point in last[:3])])
    guesses = polynomial.polyval(_ACROSS, polynomial.polyfit((known - limit) @ gap / (gap @ gap), known, 3)).T
    if abs(guesses[:, -2:] - 0.5).max() > 0.5:
        return None
    try:
        points = [correct(problem, guess, gap, float(np.linalg.norm(gap)) / 4) for guess in guesses]
    except ComputationError:
        return None
    ys = np.array([point.y for point in points if point is not None])
    if len(ys) < _ACROSS.size:
        return None
    places = (ys - limit) @ gap / (gap @ gap)
    amplitudes = np.sign(places) * [problem.distance_to_singularity(y) for y in ys]

    def from_nearest(count: int) -> Reals:
        roots = polynomial.polyroots(polynomial.polyfit(places[:count], amplitudes[:count], count - 1))
        parent = roots[abs(roots).argmin()].real
        return polynomial.polyval(parent, polynomial.polyfit(places[:count], ys[:count], count - 1))

    closer, rougher = from_nearest(len(ys)), from_nearest(len(ys) - 2)
    return closer, float(abs(closer - rougher)[-2:].max())
