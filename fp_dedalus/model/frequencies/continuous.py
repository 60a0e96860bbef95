"""The Gaussian, Lorentzian and uniform distributions."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.base import Frequencies, Rule, Tails, legendre_panels
from fp_dedalus.model.frequencies.measured import Identical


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

    @property
    def continuable(self) -> bool:
        return bool(np.isinf(self.support()).all())

    def moved(self, mean: float, width: float) -> Frequencies:
        return type(self)(width, mean) if width else Identical(mean)

    def density(self, omega: Reals) -> Reals:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Gaussian(Bell):
    """Gaussian frequencies; `width` is the standard deviation."""

    kind = "gaussian"
    _PANEL_REACH = 8.0  # widths; 1e-15 of the oscillators lie beyond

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
        return float(-special.ndtri(tails.error / 2))

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        reach = self._reach(tails)
        # The second term resolves the bell itself.
        return math.ceil(2 * reach * (self.width / spacing + reach / (2 * math.pi)))

    def rule(self, count: int, tails: Tails) -> Rule:
        # With few nodes a shorter reach balances the cut tails against the spacing.
        x = min(self._reach(tails), math.sqrt(math.pi * count)) * _centred(count)
        weights = np.exp(-(x**2) / 2)
        return Rule(self.mean + self.width * x, weights / weights.sum())

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        u, weights = legendre_panels(low, high)
        span = 2 * self._PANEL_REACH * self.width
        nodes = self.mean + span * (u - 0.5)
        return nodes, weights * span * self.density(nodes)


@dataclass(frozen=True, eq=False)
class Lorentzian(Bell):
    """Lorentzian frequencies; `width` is the half width at half maximum."""

    kind = "lorentzian"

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
        return rate * (8 + 0.35 * (self.width / rate / tails.error) ** 0.2)

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        # The second term keeps the poles of g, at ±i·width, out of the sum.
        return math.ceil(
            2 * self.tail_reach(tails) * (1 / spacing - math.log(tails.error) / (2 * math.pi * self.width))
        )

    def rule(self, count: int, tails: Tails) -> Rule:
        """A uniform rule under a smooth window, with the tails' mass and 1/ω² moment put back inside it.

        Fast oscillators follow the field as a series in 1/ω, so what is lost falls as reach⁻⁵. Their first free
        swings are lost too, which is the blind time.
        """
        reach = min(self.tail_reach(tails), count * self.width / 2)
        x = _centred(count)
        offset = reach * x
        weights = self.density(self.mean + offset) * 2 * reach / count

        def window(y: Reals) -> Reals:
            return special.erfc((abs(y) - 0.55) / 0.11) / 2

        weights *= window(x)
        if count < 40:
            return Rule(self.mean + offset, weights / weights.sum(), math.inf)
        # In y = 1/x the lost tail is a finite interval.
        y, dy = (part.ravel() for part in legendre_panels(np.arange(40) / 4, np.arange(1, 41) / 4))
        lost = 2 * reach * self.density(self.mean + reach / y) * (1 - window(1 / y)) * dy
        bumps = np.array([np.exp(-(((abs(x) - centre) / 0.11) ** 2)) for centre in (0.5, 0.58)])
        inverse_square = 1 / np.maximum(abs(x), 0.05) ** 2
        moments = np.array([bumps.sum(axis=1), bumps @ inverse_square])
        weights += np.linalg.solve(moments, [1 - weights.sum(), lost.sum()]) @ bumps
        return Rule(self.mean + offset, weights, blind_time=100 / reach)

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        u, weights = legendre_panels(low, high)
        return self.quantiles(u), weights


@dataclass(frozen=True, eq=False)
class Uniform(Bell):
    """Frequencies spread evenly over mean ± width."""

    kind = "uniform"
    _LARGEST_GAUSS_RULE = 512  # finding its nodes takes quadratic time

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
        return math.ceil(1.1 * math.pi * self.width / spacing) + 10

    def rule(self, count: int, tails: Tails) -> Rule:
        pieces = math.ceil(count / self._LARGEST_GAUSS_RULE)
        x, weights = special.roots_legendre(math.ceil(count / pieces))
        nodes = (_centred(pieces)[:, None] + x / pieces).ravel()
        return Rule(self.mean + self.width * nodes, np.tile(weights / (2 * pieces), pieces))

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        u, weights = legendre_panels(low, high)
        return self.quantiles(u), weights
