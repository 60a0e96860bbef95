"""What every distribution of natural frequencies provides."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.described import Described

PANEL_NODES = 12
_legendre = cache(np.polynomial.legendre.leggauss)


def legendre_panels(low: Reals, high: Reals, order: int = PANEL_NODES) -> tuple[Reals, Reals]:
    """Gauss–Legendre nodes and weights, each (interval, order)."""
    (points, weights), half = _legendre(order), (high - low)[:, None] / 2
    return low[:, None] + half * (1 + points), half * weights


@dataclass(frozen=True)
class Rule:
    """A quadrature rule for ∫ g(ω) f(ω) dω. It does not hold for the first `blind_time` of a run."""

    nodes: Reals | Complexes
    weights: Reals
    blind_time: float = 0.0


@dataclass(frozen=True)
class Tails:
    """How far out a rule must reach: what lies beyond may change an order parameter by `error`.

    `rate` bounds the model's other rates. An oscillator much faster than that hardly feels the mean field.
    """

    error: float
    rate: float


class Frequencies(Described, ABC):
    """A distribution g(ω) of natural frequencies."""

    if TYPE_CHECKING:

        @property
        def mean(self) -> float: ...

        @property
        def width(self) -> float: ...

    @property
    def symmetric_unimodal(self) -> bool:
        """Whether g is mirror-symmetric about its mean and falls away from it."""
        return False

    @property
    def symmetric(self) -> bool:
        """Whether g is known to be mirror-symmetric about its mean."""
        return self.symmetric_unimodal

    def _is_mirrored(self) -> bool:
        offsets = np.linspace(0.013, 5, 401) * self.width
        return bool(abs(self.cumulative(self.mean + offsets) + self.cumulative(self.mean - offsets) - 1).max() < 1e-13)

    def _spacing_for(self, count: int, tails: Tails) -> float:
        """The finest for which `count` nodes suffice."""
        coarse = self.width
        while self.nodes_for(coarse, tails) > count and coarse < 1e9 * self.width:
            coarse *= 8
        while self.nodes_for(coarse / 8, tails) <= count and coarse > 1e-12 * self.width:
            coarse /= 8
        fine = coarse / 8
        for _ in range(30):
            middle = math.sqrt(fine * coarse)
            fine, coarse = (middle, coarse) if self.nodes_for(middle, tails) > count else (fine, middle)
        return coarse

    @property
    def continuable(self) -> bool:
        """Whether `laplace` has no cut, so that Landau poles can lie beyond the continuum."""
        return False

    @property
    def smoothness(self) -> float:
        """The width of the narrowest peak."""
        return self.width

    def support(self) -> Reals:
        """The intervals on which g is not zero, as rows of two."""
        return np.array([[-np.inf, np.inf]])

    @abstractmethod
    def laplace(self, s: Complexes) -> Complexes:
        """∫ g(ω) / (s − iω) dω for Re s > 0, and its analytic continuation to the left."""

    @abstractmethod
    def moved(self, mean: float, width: float) -> "Frequencies":
        """The same shape at another mean and width."""

    @abstractmethod
    def cumulative(self, omega: Reals) -> Reals:
        """The share of oscillators at or below each frequency."""

    @abstractmethod
    def quantiles(self, shares: Reals) -> Reals:
        """The inverse of `cumulative`, for shares in (0, 1)."""

    @abstractmethod
    def nodes_for(self, spacing: float, tails: Tails) -> int:
        """The size of the `rule` that is as good as a uniform one of this spacing."""

    @abstractmethod
    def rule(self, count: int, tails: Tails) -> Rule:
        """A rule of about `count` nodes that is equally fine everywhere, as a run in time needs."""

    @abstractmethod
    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        """Nodes and weights, each (panel, PANEL_NODES), of Gauss rules on pieces of g.

        The pieces are intervals of the distribution's own coordinate, and come from halving those between
        `panel_edges`. A node that a piece does not need has weight zero.
        """

    def tail_reach(self, tails: Tails) -> float:
        """How far heavy tails count, which a time step has to follow. Zero for light ones."""
        return 0.0

    def panel_edges(self) -> Reals:
        return np.linspace(0, 1, 5)

    def exact_rule(self) -> Rule | None:
        """All the frequencies, if there are finitely many."""
        return None
