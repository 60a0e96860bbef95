"""Distributions that are a `FrequencyShape` μ, shifted and stretched: ω = shift + stretch · x.

    g(ω) dω = dμ(x),    ∫ g(ω) / (s − iω) dω = (1 / stretch) ∫ dμ(x) / ((s − i·shift) / stretch − ix)

A scan over the width moves g thousands of times. All the copies share one shape, and the Gauss rules found for it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.base import PANEL_NODES, ROUNDING, Frequencies, Rule, Tails
from fp_dedalus.model.frequencies.point_masses import PointMasses
from fp_dedalus.model.frequencies.shape import FEWEST_PIECES, FrequencyShape
from fp_dedalus.model.frequencies.symmetry import Composite

_FEW_NODES = FEWEST_PIECES * PANEL_NODES  # a rule on pieces would save nothing over so few frequencies
_NEVER_COMPRESSED = 2 * PANEL_NODES  # so few frequencies are all kept, whatever count is asked for
_SPACINGS_TO_A_PIECE = 3  # a Gauss rule of PANEL_NODES integrates three turns of exp(iωt) to 1e-10
_UNRESOLVED_PIECES = 10  # so many pieces that are left too long may share the error of the tails


class Rescaled(Composite):
    """A `FrequencyShape`, shifted and stretched. A subclass sets `_shape`, and says how its fields move."""

    _shape: FrequencyShape
    _shift = 0.0
    _stretch = 1.0

    def _moved_fields(self, shift: float, stretch: float) -> dict[str, Reals | float]:
        """All the dataclass's fields, after ω → shift + stretch · ω."""
        raise NotImplementedError

    def _to_omega(self, x: Reals) -> Reals:
        return self._shift + self._stretch * x

    def _to_shape(self, omega: Reals) -> Reals:
        return (omega - self._shift) / self._stretch

    @cached_property
    def mean(self) -> float:
        return float(self._shift + self._stretch * self._shape.mean)

    @cached_property
    def width(self) -> float:
        return self._stretch * self._shape.deviation

    def moved(self, mean: float, width: float) -> Frequencies:
        if not (width and self.width):
            return Identical().moved(mean, width)
        stretch = width / self.width
        shift = mean - stretch * self.mean
        return self._moved_copy(
            **self._moved_fields(shift, stretch),
            _shape=self._shape,
            _shift=shift + stretch * self._shift,
            _stretch=stretch * self._stretch,
        )

    @cached_property
    def _points(self) -> Rule | None:
        if isinstance(self._shape, PointMasses):
            return Rule(self._to_omega(self._shape.points), self._shape.masses)
        return None

    def exact_rule(self) -> Rule | None:
        return self._points

    def _landmarks(self, count: int) -> Reals:
        """With all its points, or several between each two knots."""
        return np.append(super()._landmarks(count), self._to_omega(self._shape.points))

    @property
    def _cumulative_error(self) -> float:
        """A running sum may be rounded at each of its terms."""
        return ROUNDING + self._shape.points.size * math.ulp(0.5)

    @property
    def smoothness(self) -> float:
        return self._stretch * self._shape.narrowest_peak

    def support(self) -> Reals:
        """Many frequencies count as one interval."""
        if self._points and self._points.nodes.size <= _FEW_NODES:
            return np.column_stack([self._points.nodes, self._points.nodes])
        return self._to_omega(np.array([[self._shape.low, self._shape.high]]))

    def laplace(self, s: Complexes) -> Complexes:
        rescaled_s = (np.asarray(s, dtype=complex) - 1j * self._shift) / self._stretch
        return self._shape.laplace(rescaled_s) / self._stretch

    def cumulative(self, omega: Reals) -> Reals:
        return self._shape.cumulative(self._to_shape(omega))

    def quantiles(self, shares: Reals) -> Reals:
        return self._to_omega(self._shape.quantiles(shares))

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        nodes, weights = self._shape.panels(low, high)
        return self._to_omega(nodes), weights

    def _pieces(self, spacing: float, tails: Tails) -> tuple[Reals, Reals]:
        """Those whose Gauss rules are as good as a uniform rule of this spacing."""
        length = _SPACINGS_TO_A_PIECE * spacing / self._stretch
        return self._shape.pieces(length, negligible=tails.error / _UNRESOLVED_PIECES)

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        if self._points and self._points.nodes.size <= _FEW_NODES:
            return self._points.nodes.size
        low, high = self._pieces(spacing, tails)
        return int(np.minimum(self._shape.sizes(low, high), PANEL_NODES).sum())

    def rule(self, count: int, tails: Tails) -> Rule:
        if self._points and self._points.nodes.size <= max(count, _NEVER_COMPRESSED):
            return self._points
        if count < _FEW_NODES:
            edges = np.linspace(0, 1, math.ceil(count / PANEL_NODES) + 1)
            low, high = edges[:-1], edges[1:]
        else:
            low, high = self._pieces(self._spacing_for(count, tails), tails)
        nodes, weights = self.panels(low, high)
        used = weights > 0
        return Rule(nodes[used], weights[used])


@dataclass(frozen=True, eq=False)
class Identical(Rescaled):
    """Identical oscillators: g(ω) = δ(ω − mean).

    Parameters
    ----------
    mean : float
        The frequency of them all.

    Raises
    ------
    InputError
        If it is not a finite number.
    """

    kind: ClassVar[str] = "identical"
    mean: float = 0.0

    def __post_init__(self) -> None:
        mean = checks.number("mean", self.mean)
        self._set(mean=mean, _shift=mean, _shape=_ONE_POINT)

    def moved(self, mean: float, width: float) -> Frequencies:
        if width:
            raise checks.refusal("width", width, "0 for identical oscillators: choose a kind of frequencies")
        return Identical(mean)


_ONE_POINT = PointMasses(np.zeros(1), np.ones(1))
