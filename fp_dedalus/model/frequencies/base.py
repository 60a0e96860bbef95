"""What every distribution g(ω) of natural frequencies provides.

    rule, panels:  ∫ g(ω) f(ω) dω ≈ Σ_j weights_j f(nodes_j)
    laplace:       ∫ g(ω) / (s − iω) dω
    cumulative:    G(ω) = ∫ g up to ω, whose inverse is `quantiles`

Free oscillators make f = exp(iωt). Evenly spaced nodes integrate it until t = 2π / spacing, when they all come back
into phase. So the fineness of every rule is stated as the spacing of the even rule that lasts as long.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.described import Described

PANEL_NODES = 12  # of the Gauss rule on one piece of g
GAUSSIAN_REACH = 8  # standard deviations; 1e-15 of a Gaussian lies beyond
ROUNDING = 1e-14  # relative; what a few dozen operations may lose
_BULK_SHARES, _BULK_WIDTHS = np.array([0.01, 0.99]), 8
_HASHED_ENTRIES = 16  # of a long array, so that a million samples hash as quickly as a few

# The search for a spacing.
_BRACKET_RATIO = 8
_HALVINGS = 30  # of the bracket's logarithm, which leaves 2e-9 of the spacing
_COARSEST = 1e9  # widths
_FINEST = 1e-12

_legendre = cache(np.polynomial.legendre.leggauss)


def legendre_panels(low: Reals, high: Reals, order: int = PANEL_NODES) -> tuple[Reals, Reals]:
    """Gauss–Legendre nodes and weights, each (interval, order)."""
    points, weights = _legendre(order)
    half = (high - low)[:, None] / 2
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
    """A distribution g(ω) of natural frequencies. It never changes, and those with equal fields are equal."""

    if TYPE_CHECKING:

        @property
        def mean(self) -> float: ...

        @property
        def width(self) -> float: ...

    def _field_values(self) -> list[object]:
        return [getattr(self, field.name) for field in fields(self)]  # type: ignore[arg-type]

    def __eq__(self, other: object) -> bool:
        if other is self:
            return True
        if not isinstance(other, Frequencies) or type(other) is not type(self):
            return False
        if self._fingerprint != other._fingerprint:
            return False
        return all(map(_equal, self._field_values(), other._field_values()))

    def __hash__(self) -> int:
        return hash((self.kind, self._fingerprint))

    @cached_property
    def _fingerprint(self) -> int:
        """A hash of numbers alone. That of text differs between processes, and this one is sent to other ranks."""
        return hash(tuple(map(_numbers_of, self._field_values())))

    @property
    def symmetric_unimodal(self) -> bool:
        """Whether g is known to be mirror-symmetric about its mean, and to fall away from it."""
        return False

    @property
    def symmetric(self) -> bool:
        """Whether g is known to be mirror-symmetric about its mean."""
        return self.symmetric_unimodal

    def _landmarks(self, count: int) -> Reals:
        """Frequencies between which `cumulative` hides nothing: `count` quantiles, out to the ends of both tails."""
        return self.quantiles(special.ndtr(np.linspace(-GAUSSIAN_REACH, GAUSSIAN_REACH, count)))

    @property
    def _cumulative_error(self) -> float:
        """A bound on the error of `cumulative`."""
        return ROUNDING

    def _spacing_for(self, count: int, tails: Tails) -> float:
        """The finest spacing for which `count` nodes suffice.

        The number of nodes is a staircase that need not be monotone, so a root finder could end on another step.
        """
        coarse = self.width
        while self.nodes_for(coarse, tails) > count and coarse < _COARSEST * self.width:
            coarse *= _BRACKET_RATIO
        while self.nodes_for(coarse / _BRACKET_RATIO, tails) <= count and coarse > _FINEST * self.width:
            coarse /= _BRACKET_RATIO
        fine = coarse / _BRACKET_RATIO
        for _ in range(_HALVINGS):
            middle = math.sqrt(fine * coarse)
            if self.nodes_for(middle, tails) > count:
                fine = middle
            else:
                coarse = middle
        return coarse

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

    def _rough_quantiles(self, shares: Reals) -> Reals:
        """For laying out a search, where speed matters more than digits. The shares lie from 0.001 to 0.999."""
        return self.quantiles(shares)

    def bulk(self) -> Reals:
        """The lowest and the highest frequency, but for the outermost of heavy tails."""
        if (exact := self.exact_rule()) is not None:
            return exact.nodes[[0, -1]]
        reach = _BULK_WIDTHS * self.width
        return self._rough_quantiles(_BULK_SHARES).clip(self.mean - reach, self.mean + reach)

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
        """The ends of the first pieces, in the coordinate that `panels` takes."""
        return np.linspace(0, 1, 5)

    def exact_rule(self) -> Rule | None:
        """All the frequencies, if there are finitely many."""
        return None


def _equal(first: object, second: object) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return first == second


def _numbers_of(value: object) -> object:
    """A few hashable numbers from a field, which are equal for equal fields."""
    if isinstance(value, Frequencies):
        return value._fingerprint
    if isinstance(value, tuple):
        return tuple(map(_numbers_of, value))
    if isinstance(value, np.ndarray):
        stride = 1 + value.size // _HASHED_ENTRIES
        return (value.size, *value[::stride].tolist())
    return value if isinstance(value, int | float) else 0
