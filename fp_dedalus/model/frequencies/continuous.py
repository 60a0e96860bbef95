"""The Gaussian, Lorentzian and uniform distributions. With x = ω − mean and z = s − i·mean:

                  g(ω)                      ∫ g(ω) / (s − iω) dω
    Gaussian      exp(−x²/2σ²) / σ√(2π)     √(π/2) w(iz / σ√2) / σ, with the Faddeeva function w
    Lorentzian    γ / π(x² + γ²)            1 / (z + γ)
    Uniform       1 / 2a for |x| ≤ a        [log(z + ia) − log(z − ia)] / 2ia

The first two have evenly spaced rules. The error of such a rule at time t is the Fourier transform of g at
2π/spacing − t, so it needs 2π/spacing ≥ t + the time in which that transform decays.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.base import GAUSSIAN_REACH, Frequencies, Rule, Tails, legendre_panels
from fp_dedalus.model.frequencies.rescaled import Identical

# The Lorentzian's rule, in x = (ω − mean) / reach.
_LEAST_REACH = 8  # in rates: only beyond that is an oscillator's response a series in 1/ω
_REACH_FACTOR = 0.35  # the tails' error is estimated as (width / rate) (0.35 rate / reach)⁵
_WINDOW_EDGE = 0.55  # where the window is 1/2
_WINDOW_SLOPE = 0.11  # the width of that edge: the window is 1 − 8e-13 at x = 0, and 4e-9 at x = 1
_BUMP_CENTRES = (0.5, 0.58)  # on either side of the edge, and as wide as it, so that they need no finer spacing
_BUMP_FREE = 0.05  # the bumps are below 1e-7 within this x, so 1/x² can be capped there
_FEWEST_FOR_BUMPS = 40  # nodes; with fewer, a bump is under two spacings wide
_BLIND_TIME = 100  # in 1/reach: the edge's Fourier transform, exp(−(0.11 reach t)² / 4), has then fallen to 7e-14
_TAIL_EDGES = np.arange(41) / 4  # panels of y = 1/x, up to where the window takes away only 4e-9


def _window(x: Reals) -> Reals:
    """Near one in the middle of [−1, 1], and falling smoothly to zero at its ends."""
    return special.erfc((abs(x) - _WINDOW_EDGE) / _WINDOW_SLOPE) / 2


def _centred(count: int) -> Reals:
    """Midpoints of `count` equal cells of [-1, 1]."""
    return (2 * np.arange(count) + 1 - count) / count


@dataclass(frozen=True, eq=False)
class Bell(Frequencies):
    """A symmetric, unimodal density with a width and a mean."""

    width: float = 1.0
    mean: float = 0.0

    def __post_init__(self) -> None:
        self._set(width=checks.number("width", self.width, 0), mean=checks.number("mean", self.mean))

    @property
    def symmetric_unimodal(self) -> bool:
        return True

    def moved(self, mean: float, width: float) -> Frequencies:
        return type(self)(width, mean) if width else Identical(mean)

    def density(self, omega: Reals) -> Reals:
        """g(ω)."""
        raise NotImplementedError

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        """The coordinate is the share of oscillators below a frequency."""
        u, weights = legendre_panels(low, high)
        return self.quantiles(u), weights


@dataclass(frozen=True, eq=False)
class Gaussian(Bell):
    """Gaussian frequencies: g(ω) ∝ exp(−(ω − mean)² / 2 width²).

    Parameters
    ----------
    width : float
        The standard deviation.
    mean : float
        The centre.

    Raises
    ------
    InputError
        If a number is not finite, or the width is negative.
    """

    kind = "gaussian"
    _INFLECTION = 1.0  # the distance of the steepest point from the mean, in widths

    def density(self, omega: Reals) -> Reals:
        return np.exp(-(((omega - self.mean) / self.width) ** 2) / 2) / (self.width * math.sqrt(2 * math.pi))

    def cumulative(self, omega: Reals) -> Reals:
        return special.ndtr((omega - self.mean) / self.width)

    def quantiles(self, shares: Reals) -> Reals:
        return self.mean + self.width * special.ndtri(shares)

    def laplace(self, s: Complexes) -> Complexes:
        return math.sqrt(math.pi / 2) / self.width * special.wofz((1j * s + self.mean) / (math.sqrt(2) * self.width))

    @staticmethod
    def _reach(tails: Tails) -> float:
        """In widths: the share `tails.error` lies further out."""
        return float(-special.ndtri(tails.error / 2))

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        reach = self._reach(tails)
        # The transform of g, exp(−(width·t)²/2), needs t = reach / width to decay, which gives the second term.
        return math.ceil(2 * reach * (self.width / spacing + reach / (2 * math.pi)))

    def rule(self, count: int, tails: Tails) -> Rule:
        # With few nodes, a reach of √(π count) loses as much in the tails as the spacing does: exp(−π count / 2).
        x = min(self._reach(tails), math.sqrt(math.pi * count)) * _centred(count)
        weights = np.exp(-(x**2) / 2)
        return Rule(self.mean + self.width * x, weights / weights.sum())

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        u, weights = legendre_panels(low, high)
        span = 2 * GAUSSIAN_REACH * self.width
        nodes = self.mean + span * (u - 0.5)
        return nodes, weights * span * self.density(nodes)


@dataclass(frozen=True, eq=False)
class Lorentzian(Bell):
    """Lorentzian frequencies: g(ω) ∝ 1 / ((ω − mean)² + width²).

    Parameters
    ----------
    width : float
        The half width at half maximum.
    mean : float
        The centre.

    Raises
    ------
    InputError
        If a number is not finite, or the width is negative.
    """

    kind = "lorentzian"
    _INFLECTION = 1 / math.sqrt(3)

    def density(self, omega: Reals) -> Reals:
        return self.width / (math.pi * ((omega - self.mean) ** 2 + self.width**2))

    def cumulative(self, omega: Reals) -> Reals:
        return 0.5 + np.arctan((omega - self.mean) / self.width) / math.pi

    def quantiles(self, shares: Reals) -> Reals:
        return self.mean + self.width * np.tan(math.pi * (shares - 0.5))

    def laplace(self, s: Complexes) -> Complexes:
        return 1 / (s + self.width - 1j * self.mean)

    def tail_reach(self, tails: Tails) -> float:
        rate = tails.rate + self.width
        return rate * (_LEAST_REACH + _REACH_FACTOR * (self.width / rate / tails.error) ** (1 / 5))

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        # The transform of g, exp(−width·t), needs t = −log(error) / width to decay, which gives the second term.
        nodes_per_frequency = 1 / spacing - math.log(tails.error) / (2 * math.pi * self.width)
        return math.ceil(2 * self.tail_reach(tails) * nodes_per_frequency)

    def rule(self, count: int, tails: Tails) -> Rule:
        """A uniform rule under a smooth window, with the tails' mass and 1/ω² moment put back inside it.

        Fast oscillators follow the field as a series in 1/ω, so what is lost falls as reach⁻⁵. Their first free
        swings are lost too, which is the blind time.
        """
        reach = min(self.tail_reach(tails), count * self.width / 2)  # nodes are at most one width apart
        x = _centred(count)
        nodes = self.mean + reach * x
        weights = self.density(nodes) * 2 * reach / count
        weights *= _window(x)
        if count < _FEWEST_FOR_BUMPS:
            return Rule(nodes, weights / weights.sum(), blind_time=math.inf)

        # The window takes away ∫ g (1 − window) / x² dω. In y = 1/x, each tail is a finite interval.
        y, dy = legendre_panels(_TAIL_EDGES[:-1], _TAIL_EDGES[1:])
        lost_moment = np.sum(2 * reach * self.density(self.mean + reach / y) * (1 - _window(1 / y)) * dy)
        lost_mass = 1 - weights.sum()

        # Two pairs of bumps, with the heights that restore both.
        bumps = np.array([np.exp(-(((abs(x) - centre) / _WINDOW_SLOPE) ** 2)) for centre in _BUMP_CENTRES])
        inverse_square = 1 / np.maximum(abs(x), _BUMP_FREE) ** 2
        bump_moments = np.array([bumps.sum(axis=1), bumps @ inverse_square])
        heights = np.linalg.solve(bump_moments, [lost_mass, lost_moment])
        return Rule(nodes, weights + heights @ bumps, blind_time=_BLIND_TIME / reach)


@dataclass(frozen=True, eq=False)
class Uniform(Bell):
    """Frequencies spread evenly over mean ± width.

    Parameters
    ----------
    width : float
        Half the length of the interval.
    mean : float
        The centre.

    Raises
    ------
    InputError
        If a number is not finite, or the width is negative.
    """

    kind = "uniform"
    _LARGEST_GAUSS_RULE = 512  # finding its nodes takes quadratic time
    # Gauss–Legendre integrates exp(iωt) once it has width·t/2 nodes. These margins cover the onset of its convergence.
    _NODE_FACTOR = 1.1
    _EXTRA_NODES = 10

    def density(self, omega: Reals) -> Reals:
        return (abs(omega - self.mean) <= self.width) / (2 * self.width)

    def cumulative(self, omega: Reals) -> Reals:
        return np.clip(0.5 + (omega - self.mean) / (2 * self.width), 0, 1)

    def quantiles(self, shares: Reals) -> Reals:
        return self.mean + self.width * (2 * shares - 1)

    def support(self) -> Reals:
        return self.mean + self.width * np.array([[-1, 1]])

    def laplace(self, s: Complexes) -> Complexes:
        centred = s - 1j * self.mean
        return (np.log(centred + 1j * self.width) - np.log(centred - 1j * self.width)) / (2j * self.width)

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        return math.ceil(self._NODE_FACTOR * math.pi * self.width / spacing) + self._EXTRA_NODES

    def rule(self, count: int, tails: Tails) -> Rule:
        pieces = math.ceil(count / self._LARGEST_GAUSS_RULE)
        x, weights = special.roots_legendre(math.ceil(count / pieces))
        nodes = (_centred(pieces)[:, None] + x / pieces).ravel()
        return Rule(self.mean + self.width * nodes, np.tile(weights / (2 * pieces), pieces))
