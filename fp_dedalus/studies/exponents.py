"""Fitting one exponential, or one conjugate pair, to a decaying signal."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Complexes, Reals


class Exponent(NamedTuple):
    value: complex
    #: How far the fits to the two halves of the window lie from it.
    error: float
    #: The root mean square misfit, relative to the envelope.
    misfit: float


def envelope(distance: Reals) -> Reals:
    """The largest value from each sample on."""
    return np.maximum.accumulate(distance[::-1])[::-1]


def fit_exponent(t: Reals, y: Complexes) -> Exponent:
    """The samples are evenly spaced."""
    value, misfit = _fit(t, y, _guess(t, y, 1), pair=False)
    paired, paired_misfit = _fit(t, y, _guess(t, y, 2), pair=True)
    # A pair of low frequency can mimic any bend, so it must swing at least once.
    pair = paired_misfit < misfit / 5 and abs(paired.imag) * (t[-1] - t[0]) > np.pi
    value, misfit = (paired, paired_misfit) if pair else (value, misfit)
    halves = [_fit(t[part], y[part], value, pair)[0] for part in np.array_split(np.arange(t.size), 2)]
    return Exponent(value, max(abs(half - value) for half in halves) + misfit / (t[-1] - t[0]), misfit)


def _guess(t: Reals, y: Complexes, order: int) -> complex:
    """Prony's method, with a lag well inside both the window and the signal's first swing."""
    scaled = y / envelope(abs(y))
    likeness = np.fft.ifft(abs(np.fft.fft(scaled, 2 * y.size)) ** 2)[: y.size // 4].real
    lag = max(1, int(np.argmax(np.append(likeness, 0) < 0.5 * likeness[0])))
    *before, after = (y[i * lag : y.size - (order - i) * lag] for i in range(order + 1))
    weights = 1 / envelope(abs(y))[: after.size]
    recursion = np.linalg.lstsq(np.transpose(before) * weights[:, None], after * weights)[0]
    factor = max(np.roots([1, *-recursion[::-1]]), key=abs)
    return complex(np.log(factor + 1e-300 + 0j) / (t[lag] - t[0]))


def _fit(t: Reals, y: Complexes, guess: complex, pair: bool) -> tuple[complex, float]:
    span = t[-1] - t[0]
    x = (t - t[0]) / span

    def residuals(p: Reals) -> Reals:
        level = y * np.exp(-np.clip(p[0], -200, 200) * x)
        level /= np.linalg.norm(level)
        waves = np.exp(1j * p[1] * np.outer(x, [1, -1] if pair else [1]))
        return (level - waves @ np.linalg.lstsq(waves, level)[0]).view(float)

    found = optimize.least_squares(residuals, span * np.array([guess.real, guess.imag]), xtol=1e-12, gtol=1e-14)
    return complex(*found.x) / span, float(np.linalg.norm(found.fun))
