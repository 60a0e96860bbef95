"""The shape of a density that is a polynomial P between knots: dμ = ρ(x) dx, with ρ = max(P, 0) / ∫ max(P, 0) dx.

Gauss–Legendre nodes on each interval between knots stand for it as point masses. On the imaginary axis the integrand of
its transform has a pole, at x = Im s. The density there, ρ₀, is taken out and integrated exactly:

    ∫ ρ(x) / (s − ix) dx = ∫ (ρ(x) − ρ₀) / (s − ix) dx − iρ₀ [log(s − i·low) − log(s − i·high)]
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.model.frequencies.base import PANEL_NODES, legendre_panels
from fp_dedalus.model.frequencies.inversion import InverseCumulative
from fp_dedalus.model.frequencies.shape import Contents, FrequencyShape

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

_MANY_KNOTS = 20_000
_SHORT_INTERVAL_NODES = 4  # enough between many knots, where little else varies over an interval
_EXACT_NODES = PANEL_NODES + 2  # integrate a cubic times every moment that a panel's rule keeps
_FEW_INTERVALS = 8  # a piece with fewer is integrated afresh, since the stored points may be too few for its moments
_ON_THE_AXIS = 1e-12  # Re s, in deviations; halving pieces would not get clear of so near a pole
_GAUSSIAN_STEEPNESS = 0.6  # a Gaussian's steepest slope is exp(−1/2) ≈ 0.6 of its height over its width


class PiecewiseDensity(FrequencyShape):
    """From a SciPy `PPoly` with any factor, in which a negative value counts as zero."""

    def __init__(self, spline: "PPoly") -> None:
        super().__init__()
        self._spline = spline
        self.knots: Reals = spline.x
        self.low = self.knots[0]
        self.high = self.knots[-1]
        self._order = PANEL_NODES if self.knots.size < _MANY_KNOTS else _SHORT_INTERVAL_NODES
        self._total = 1.0  # until it is known
        self.points, masses = self._as_points(self.knots[:-1], self.knots[1:], self._order)
        self._total = float(masses.sum())
        self.masses = masses / self._total
        self._integral = spline.antiderivative()
        self._whole_integral = self._integral(self.high)

    def density(self, x: Reals) -> Reals:
        inside = (x >= self.low) & (x <= self.high)
        return np.maximum(self._spline(np.clip(x, self.low, self.high)) * inside / self._total, 0)

    def _as_points(self, low: Reals, high: Reals, order: int = _EXACT_NODES) -> tuple[Reals, Reals]:
        """Points and masses for intervals of x that hold no knot."""
        x, weights = legendre_panels(low, high, order)
        return x.ravel(), (weights * self.density(x)).ravel()

    @cached_property
    def narrowest_peak(self) -> float:
        """The width of a Gaussian of the same height and steepest slope, or the deviation if that is less."""
        heights = self.density(self.knots)
        steepest = abs(np.diff(heights) / np.diff(self.knots)).max()
        if not steepest:
            return self.deviation
        return float(min(_GAUSSIAN_STEEPNESS * heights.max() / steepest, self.deviation))

    def cumulative(self, x: Reals) -> Reals:
        return np.clip(self._integral(np.clip(x, self.low, self.high)) / self._whole_integral, 0, 1)

    def quantiles(self, shares: Reals) -> Reals:
        return self._inverse(shares)

    @cached_property
    def _inverse(self) -> InverseCumulative:
        return InverseCumulative(self.cumulative, self.knots, jumps=np.zeros(self.knots.size))

    def sizes(self, low: Reals, high: Reals) -> Integers:
        return np.full(np.shape(low), PANEL_NODES + 1)

    def _contents(self, low: float, high: float) -> Contents:
        start = self.at(low)
        stop = self.at(high)
        first_knot = int(np.searchsorted(self.knots, start))
        last_knot = int(np.searchsorted(self.knots, stop, side="right")) - 1
        if last_knot - first_knot < _FEW_INTERVALS:
            edges = np.unique([start, *self.knots[first_knot : last_knot + 1], stop])
            return Contents(0, 0, *self._as_points(edges[:-1], edges[1:]))
        ends = self._as_points(np.array([start, self.knots[last_knot]]), np.array([self.knots[first_knot], stop]))
        return Contents(first_knot * self._order, last_knot * self._order, *ends)

    def laplace(self, s: Complexes) -> Complexes:
        if np.all(s.real > _ON_THE_AXIS * self.deviation):
            return super().laplace(s)
        _, dx = legendre_panels(self.knots[:-1], self.knots[1:], self._order)
        totals = []
        for one_s in np.ravel(s):
            at_pole = self.density(np.clip(one_s.imag, self.low, self.high))
            regular = np.sum((self.masses - at_pole * dx.ravel()) / (one_s - 1j * self.points))
            logarithm = np.log(one_s - 1j * self.low) - np.log(one_s - 1j * self.high)
            totals.append(regular - 1j * at_pole * logarithm)
        return np.reshape(totals, np.shape(s))
