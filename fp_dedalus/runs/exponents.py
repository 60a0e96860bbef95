"""Fitting one exponential, or one conjugate pair, to a decaying signal:

    y(t) ≈ A exp(λt)    or    y(t) ≈ A exp(λt) + B exp(conj(λ) t)

The misfit is taken after the decay exp(Re λ t) is divided out, so that late samples count as much as early ones. For a
given λ the amplitudes follow by linear least squares, which leaves a search over λ alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Complexes, Reals

_PAIR_GAIN = 5  # a pair has more freedom, so it must lower the misfit by this factor to be believed
_LARGEST_DECAY = 200  # in e-folds over the window: the squares of exp(200) are still finite
_TINY = 1e-300  # keeps a logarithm finite


class Exponent(NamedTuple):
    #: λ.
    value: complex
    #: How far the fits to the two halves of the window lie from it, plus the misfit over the window's length.
    error: float
    #: The root mean square misfit, relative to the envelope.
    misfit: float


class _Fit(NamedTuple):
    value: complex
    misfit: float


def envelope(distance: Reals) -> Reals:
    """The largest value from each sample on."""
    return np.maximum.accumulate(distance[::-1])[::-1]


def fit_exponent(t: Reals, y: Complexes) -> Exponent:
    """The λ of a signal y at the evenly spaced times t."""
    span = t[-1] - t[0]
    single = _fit(t, y, _guess(t, y, 1), pair=False)
    paired = _fit(t, y, _guess(t, y, 2), pair=True)
    # A pair of low frequency can mimic any bend, so it must swing at least once.
    swings = abs(paired.value.imag) * span > np.pi
    pair = swings and paired.misfit < single.misfit / _PAIR_GAIN
    best = paired if pair else single

    halves = [_fit(t[half], y[half], best.value, pair) for half in np.array_split(np.arange(t.size), 2)]
    disagreement = max(abs(half.value - best.value) for half in halves)
    return Exponent(best.value, disagreement + best.misfit / span, best.misfit)


def _guess(t: Reals, y: Complexes, order: int) -> complex:
    """The slowest of `order` exponents, by Prony's method.

    A sum of so many exponentials obeys y(t + order · lag) = Σ_j c_j y(t + j · lag) with j < order. The c_j are fitted,
    and the roots of x^order − Σ_j c_j x^j are then exp(λ · lag).
    """
    sizes = envelope(abs(y))
    lag = _lag(y / sizes)
    *earlier, latest = (y[j * lag : y.size - (order - j) * lag] for j in range(order + 1))
    weights = 1 / sizes[: latest.size]
    c = np.linalg.lstsq(np.transpose(earlier) * weights[:, None], latest * weights)[0]
    root = max(np.roots([1, *-c[::-1]]), key=abs)
    return complex(np.log(complex(root) + _TINY) / (t[lag] - t[0]))


def _lag(level: Complexes) -> int:
    """In samples: where the autocorrelation has halved, which is within the first swing. At most a quarter of all."""
    power = abs(np.fft.fft(level, 2 * level.size)) ** 2
    autocorrelation = np.fft.ifft(power)[: level.size // 4].real
    halved = np.append(autocorrelation, 0) < 0.5 * autocorrelation[0]
    return max(1, int(np.argmax(halved)))


def _fit(t: Reals, y: Complexes, guess: complex, pair: bool) -> _Fit:
    span = t[-1] - t[0]
    x = (t - t[0]) / span
    directions = [1, -1] if pair else [1]

    def residuals(exponent: Reals) -> Reals:
        growth, turning = exponent  # the parts of λ · span
        level = y * np.exp(-np.clip(growth, -_LARGEST_DECAY, _LARGEST_DECAY) * x)
        level /= np.linalg.norm(level)
        waves = np.exp(1j * turning * np.outer(x, directions))
        amplitudes = np.linalg.lstsq(waves, level)[0]
        return (level - waves @ amplitudes).view(float)

    found = optimize.least_squares(residuals, span * np.array([guess.real, guess.imag]), xtol=1e-12, gtol=1e-14)
    return _Fit(complex(*found.x) / span, float(np.linalg.norm(found.fun)))
