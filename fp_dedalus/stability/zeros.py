"""Locating the zeros of the determinant that a line has counted.

First Newton's method for the matrix A(λ) = I − χ(λ) J runs from many guesses at once. Its step θ is the smallest
eigenvalue of A x = θ A′ x, and as many θ vanish at a zero as its multiplicity. Any zeros that this misses are found one
by one by Muller's method, which takes the nearer zero of the parabola through the last three values of the determinant,
with the known zeros divided out.
"""

import math
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import ComputationError
from fp_dedalus.stability.determinant import COUNTING, Determinant, Line, ratios_between

_MOST_STEPS = 40
_MOST_NEWTON_STEPS = 12
# Relative to the distance from the line. A last step errs by its length times the difference for A′.
_DIFFERENCE = 1e-5
_LAST_STEP = 1e-6
_NO_ZERO = 1e150  # the step where A′ is singular. Infinity would give NaN in complex arithmetic
_MOST_FITTED = 400  # samples of a line, for a rational function


def zeros(determinant: Determinant, line: Line) -> Complexes:
    """All those right of the line, rightmost first."""
    found = _by_newton(determinant, line) if line.count else []
    guesses = _guesses(determinant, line)
    while len(found) < line.count and (guess := next(guesses, None)) is not None:
        while len(found) < line.count and (zero := zero_near(determinant, guess, line.real, found)) is not None:
            found += _with_conjugate(determinant, zero)
            if len(found) < line.count and not _is_multiple(determinant, zero):
                break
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
    """All θ at each sample but the last, with the difference to the next sample for A′."""
    return _smallest_first(np.diff(line.rates)[:, None], line.ratios - 1)


def _by_newton(determinant: Determinant, line: Line) -> list[complex]:
    """From the places along the line where its steps to the right are shortest. It may miss some."""
    steps = steps_from_line(line)
    lengths = np.where(steps.real < 0, abs(steps), np.inf)
    nearest = lengths.min(axis=1)
    is_dip = np.isfinite(nearest) & (
        nearest <= np.minimum(np.append(np.inf, nearest[:-1]), np.append(nearest[1:], np.inf))
    )
    rates = (line.rates[:-1, None] - steps)[is_dip[:, None] & (lengths < determinant.largest_growth - line.real)]
    if determinant.has_closed_form:  # many more guesses then cost next to nothing
        heights = line.rates[: line.rates.size // 2 : max(1, line.rates.size // 16)].imag
        rates = np.append(rates, line.real + np.array([[0.25], [0.7]]) * abs(line.real) + 1j * heights)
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
            for zero in (rate - own[abs(own) < 30 * _LAST_STEP * own_room]).tolist():
                found += _with_conjugate(determinant, zero)
        rates = (rates - steps[:, 0])[~done]
        is_possible = (rates.real > line.real) & (rates.real < 2 * determinant.largest_growth)
        rates = rates[is_possible & (abs(rates) < abs(line.rates[-1]))]
    return found if len(found) <= line.count else []


def _distinct(rates: Complexes, found: list[complex], left: float) -> Complexes:
    """Less those that have run into another, or into a zero that is known."""
    kept: list[complex] = []
    for rate in rates.tolist():
        if all(abs(rate - other) > 1e-3 * (rate.real - left) for other in (*kept, *found)):
            kept.append(rate)
    return np.array(kept, dtype=complex)


def _with_conjugate(determinant: Determinant, zero: complex) -> list[complex]:
    is_real = abs(zero.imag) < 1e-6 * abs(zero) + 1e-9 * determinant.rate
    return [complex(zero.real)] if is_real else [zero, zero.conjugate()]


def _is_multiple(determinant: Determinant, zero: complex) -> bool:
    singular_values = np.linalg.svd(determinant.matrices(np.array([zero]), COUNTING)[0], compute_uv=False)
    return bool(singular_values[-2] < 1e-3)


def _guesses(determinant: Determinant, line: Line) -> Iterator[complex]:
    """The cheapest kinds first."""
    # Changes of sign on the real axis.
    first = abs(line.real) / 10 if line.real < 0 else line.real
    along = line.real + np.append(0, np.geomspace(first, determinant.largest_growth - line.real, 14))
    values = line.values
    real = np.append(values[0], np.linalg.det(determinant.matrices(along[1:], COUNTING))).real
    for i in np.flatnonzero(real[1:] * real[:-1] < 0)[::-1]:
        yield complex(along[i] + (along[i + 1] - along[i]) * real[i] / (real[i] - real[i + 1]))

    # Newton steps from the places where the determinant dips along the line.
    steps = -values[:-1] * np.diff(line.rates) / (np.diff(values) + 1e-300)
    for i in np.argsort(abs(steps)):
        if steps[i].real > 0 and abs(steps[i]) <= abs(steps[max(i - 1, 0) : i + 2]).min():
            yield complex(line.rates[i] + steps[i])

    # The zeros of a rational function through the values along the line.
    yield from (
        complex(zero) for zero in _of_rational_fit(line) if zero.real > line.real and zero.imag >= -1e-3 * abs(zero)
    )

    # All over the half plane.
    for offset in determinant.largest_growth * np.array([0.1, 0.3, 0.02, 0.003]):
        yield from (complex(rate + offset) for rate in line.rates[: -5 : max(1, line.rates.size // 12)])


def _of_rational_fit(line: Line) -> Complexes:
    from scipy.interpolate import AAA  # slow to import, and seldom needed

    every = 1 + line.rates.size // _MOST_FITTED
    rates, values = line.rates[::every], line.values[::every]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a poor fit only gives poor guesses
        whole_line = np.append(rates, rates[1:].conj())
        # Cleaning up would import scipy.stats, which takes longer than many spectra.
        return AAA(whole_line, np.append(values, values[1:].conj()), rtol=COUNTING, clean_up=False).roots()


def zero_near(determinant: Determinant, guess: complex, left: float, known: Sequence[complex] = ()) -> complex | None:
    """Right of Re λ = `left`. None if the iteration leaves that half plane or does not converge."""

    def deflated(rates: list[complex]) -> list[complex]:
        at = np.array(rates)
        values = np.linalg.det(determinant.matrices(at))
        for zero in known:
            values /= (at - zero) / (at - left + determinant.rate)
        return values.tolist()

    reach = 0.05 * (guess.real - left)
    points = [guess - reach, guess + reach, guess + reach / 7]
    values = deflated(points)
    for _ in range(_MOST_STEPS):
        (a, b, c), (fa, fb, fc) = points[-3:], values[-3:]
        curvature = ((fc - fb) / (c - b) - (fb - fa) / (b - a)) / (c - a)
        slope = (fc - fb) / (c - b) + curvature * (c - b)
        root = np.sqrt(slope**2 - 4 * curvature * fc + 0j)
        step = complex(-2 * fc / (max(slope + root, slope - root, key=abs) or 1e-300))
        if abs(step) < 1e-9 * abs(c - left) + 1e-12 * determinant.rate:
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
