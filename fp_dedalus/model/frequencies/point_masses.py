"""The shape of finitely many frequencies: μ = Σ_j m_j δ(x − x_j)."""

import numpy as np

from fp_dedalus.arrays import Integers, Reals
from fp_dedalus.model.frequencies.shape import Contents, FrequencyShape


class PointMasses(FrequencyShape):
    """From values in any order. Equal ones are joined, and those of weight zero are left out."""

    def __init__(self, values: Reals, weights: Reals) -> None:
        super().__init__()
        present = weights > 0
        self.points, index = np.unique(values[present], return_inverse=True)
        self.masses = np.bincount(index, weights[present])
        self.low = self.points[0]
        self.high = self.points[-1]
        self._mass_below = np.append(0, np.cumsum(self.masses))

    def cumulative(self, x: Reals) -> Reals:
        return self._mass_below[np.searchsorted(self.points, x, side="right")]

    def quantiles(self, shares: Reals) -> Reals:
        return self.points[np.searchsorted(self._mass_below[1:-1], shares)]

    def _count_below(self, u: Reals) -> Integers:
        """A point on an edge belongs to the piece above it, but the last point to the last piece."""
        return np.where(u < 1, np.searchsorted(self.points, self.at(u)), self.points.size)

    def sizes(self, low: Reals, high: Reals) -> Integers:
        return self._count_below(high) - self._count_below(low)

    def _contents(self, low: float, high: float) -> Contents:
        start, stop = self._count_below(np.array([low, high])).tolist()
        return Contents(start, stop, np.zeros(0), np.zeros(0))
