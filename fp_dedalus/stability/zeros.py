"""Locating the zeros of the determinant that a line has counted.

A `Line` of determinant.py holds the matrix A(λ) = I − χ(λ) J on the upper half of a vertical line. Values of
λ are called `rates`, and the determinant's `rate` is their scale.

First Newton's method for the matrix A runs from many guesses at once. Its step θ is the smallest
eigenvalue of A x = θ A′ x, and as many θ vanish at a zero as it has eigenvectors. Any zeros that this misses are found
one by one by Muller's method, which takes the nearer zero of the parabola through the last three values of the
determinant, with the known zeros divided out.

Both take their guesses from samples along a line: wherever Newton's step from it is shorter than at the samples beside.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.stability.determinant import COUNTING, Determinant, Line, ratios_between

_MOST_STEPS = 40
_MOST_NEWTON_STEPS = 12
# Relative to the distance from the line: the finite difference for A′, and the steps at which a method has converged.
_DIFFERENCE = 1e-5
_LAST_STEP, _LAST_MULLER_STEP = 1e-6, 3e-8
_TOGETHER = 3e-5  # zeros that are this close are found in one step
_ROUNDING = 1e-12  # of a zero, relative to the rate
_NO_ZERO = 1e150  # the step where A′ is singular. Infinity would give NaN in complex arithmetic
_COLUMNS = np.array([0.25, 0.7])  # shares of the way
_SAME_ZERO = 1e-3  # relative to the distance from the line
_ON_THE_REAL_AXIS, _NEAREST_SAMPLE = 40, 1e-7  # so many samples, from this share of the rate on
_LINES_FURTHER_RIGHT = (0.1, 0.003, 0.3, 0.02)  # by these shares of the largest growth that is possible


def zeros(determinant: Determinant, line: Line) -> Complexes:
    """All those right of the line, rightmost first."""
    found = _by_newton(determinant, line) if line.count else []
    guesses = _guesses(determinant, line, found)
    while len(found) < line.count and (guess := next(guesses, None)) is not None:
        while len(found) < line.count and (zero := _by_muller(determinant, guess, line.real, found)) is not None:
            found += _with_conjugate(determinant, zero)
    if len(found) != line.count:
        raise ComputationError(f"{line.count} eigenvalues lie right of {line.real:.3g}, but {len(found)} were located")
    return np.array(sorted(found, key=lambda zero: (-zero.real, -zero.imag)), dtype=complex)


def newton_steps(matrices: Complexes, slopes: Complexes) -> Complexes:
    """All θ for each matrix, the smallest first."""
    return _smallest_first(1.0, ratios_between(matrices, slopes))


def _smallest_first(lengths: Complexes | float, ratios: Complexes) -> Complexes:
    with np.errstate(all="ignore"):
        steps = lengths / ratios
    steps[~np.isfinite(steps)] = _NO_ZERO
    return np.take_along_axis(steps, np.argsort(abs(steps), axis=1), axis=1)


def steps_from_line(line: Line) -> Complexes:
    """All θ at each sample but the last, with the difference to the next sample for A′.

    The line's `ratios` are the eigenvalues of A_j⁻¹ A_(j+1).
    """
    return _smallest_first(np.diff(line.rates)[:, None], line.ratios - 1)


def _dips(lengths: Reals) -> Flags:
    """The finite ones that are no longer than their neighbours."""
    neighbours = np.minimum(np.append(np.inf, lengths[:-1]), np.append(lengths[1:], np.inf))
    return np.isfinite(lengths) & (lengths <= neighbours)


def _by_newton(determinant: Determinant, line: Line) -> list[complex]:
    """It may miss some."""
    steps = steps_from_line(line)
    lengths = np.where(steps.real < 0, abs(steps), np.inf)  # of those that lead to the right
    is_guess = _dips(lengths.min(axis=1))[:, None] & (lengths < determinant.largest_growth - line.real)
    rates = (line.rates[:-1, None] - steps)[is_guess]
    if determinant.has_closed_form:  # more guesses then cost next to nothing: two columns between line and axis
        heights = line.rates[: line.rates.size // 2 : max(1, line.rates.size // 16)].imag
        rates = np.append(rates, line.real + _COLUMNS[:, None] * abs(line.real) + 1j * heights)
    found: list[complex] = []
    for _ in range(_MOST_NEWTON_STEPS):
        rates = _distinct(rates.real + 1j * abs(rates.imag), found, line.real)
        if not rates.size or len(found) >= line.count:
            break
        room = np.minimum(rates.real - line.real, determinant.rate)
        here, beside = np.split(determinant.matrices(np.append(rates, rates + _DIFFERENCE * room)), 2)
        steps = newton_steps(here, (beside - here) / (_DIFFERENCE * room)[:, None, None])
        done = abs(steps[:, 0]) < _LAST_STEP * room
        for rate, own, own_room in zip(rates[done], steps[done], room[done], strict=True):
            if not _distinct(np.array([rate]), found, line.real).size:
                continue
            radius = _TOGETHER * own_room
            for zero in (rate - own[abs(own) < radius]).tolist():
                # Of a nearly real pair both are among the steps, and must not be counted twice.
                has_its_own_step = abs(zero.conjugate() - rate) < radius
                found += _with_conjugate(determinant, zero)[: 1 if has_its_own_step else 2]
        rates = (rates - steps[:, 0])[~done]
        is_possible = (rates.real > line.real) & (rates.real < 2 * determinant.largest_growth)
        rates = rates[is_possible & (abs(rates) < abs(line.rates[-1]))]
    return found if len(found) <= line.count else []  # one was found twice, so Muller's method starts afresh


def _distinct(rates: Complexes, found: list[complex], left: float) -> Complexes:
    """Less those that have run into another, or into a zero that is known."""
    gaps = abs(rates[:, None] - np.append(found, rates))
    is_earlier = np.tri(rates.size, gaps.shape[1], len(found) - 1, dtype=bool)
    return rates[~np.any(is_earlier & (gaps <= _SAME_ZERO * (rates.real - left)[:, None]), axis=1)]


def _with_conjugate(determinant: Determinant, zero: complex) -> list[complex]:
    is_real = abs(zero.imag) < 1e-6 * abs(zero) + 1e-9 * determinant.rate
    return [complex(zero.real)] if is_real else [zero, zero.conjugate()]


def _deflated(values: Complexes, rates: Complexes, known: Sequence[complex], pole: float) -> Complexes:
    """The determinant's values with each known zero divided out, against a pole that keeps them near 1 far away."""
    return values / np.prod((rates[:, None] - np.array(known)) / (rates[:, None] - pole), axis=1)


def _guesses(determinant: Determinant, line: Line, known: Sequence[complex]) -> Iterator[complex]:
    """From the line itself, from the real axis, and from lines to the right. `known` may grow meanwhile."""
    width = determinant.largest_growth - line.real
    real_axis = line.real + np.geomspace(_NEAREST_SAMPLE * determinant.rate, width, _ON_THE_REAL_AXIS) + 0j
    for rates in (line.rates, real_axis, *(line.rates + share * width for share in _LINES_FURTHER_RIGHT)):
        values = line.values if rates is line.rates else np.linalg.det(determinant.matrices(rates, COUNTING))
        values = _deflated(values, rates, known, line.real - determinant.rate)
        steps = -values[:-1] * np.diff(rates) / (np.diff(values) + 1e-300)
        guesses = rates[:-1] + steps
        lengths = np.where(guesses.real > line.real, abs(steps), np.inf)
        yield from guesses[_dips(lengths)][np.argsort(lengths[_dips(lengths)])].tolist()


def _by_muller(determinant: Determinant, guess: complex, left: float, known: Sequence[complex]) -> complex | None:
    """Right of Re λ = `left`. None if the iteration leaves that half plane or does not converge."""

    def deflated(rates: list[complex]) -> list[complex]:
        at = np.array(rates)
        return _deflated(np.linalg.det(determinant.matrices(at)), at, known, left - determinant.rate).tolist()

    reach = 0.05 * (guess.real - left)
    points = [guess - reach, guess + reach, guess + reach / 7]
    values = deflated(points)
    for _ in range(_MOST_STEPS):
        (a, b, c), (fa, fb, fc) = points[-3:], values[-3:]
        curvature = ((fc - fb) / (c - b) - (fb - fa) / (b - a)) / (c - a)
        slope = (fc - fb) / (c - b) + curvature * (c - b)
        root = np.sqrt(slope**2 - 4 * curvature * fc + 0j)
        step = complex(-2 * fc / (max(slope + root, slope - root, key=abs) or 1e-300))
        if abs(step) < _LAST_MULLER_STEP * abs(c - left) + _ROUNDING * determinant.rate:
            return c + step
        if not math.isfinite(abs(step)) or abs(step) > 100 * (determinant.rate + abs(c)):
            return None
        new = c + step
        if new.real <= left:
            new = complex(left + (c.real - left) / 4, new.imag)
            if new.real - left < 1e-5 * (guess.real - left):
                return None
        points.append(new)
        values += deflated([new])
    return None
