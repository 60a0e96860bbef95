"""Whether g is mirror-symmetric about its mean c, and whether it has a single maximum. Both follow from G(ω) = ∫ g.

    symmetric:  G(c + x) + G(c − x) = 1 for all x
    unimodal:   G(c + x) is concave for x > 0: the mass per length does not rise outward

They are tested at the distribution's `_landmarks`, which resolve each of its parts on that part's own scale. Comparing
a transform of g at a few points would be shorter, but misses a skew on a scale far below the width of g.

Rounding moves a point mass sideways, which changes G there by the whole mass. So G is compared with its mirror image in
Lévy's distance: the two graphs may differ by the rounding of ω horizontally, and by the error of G vertically.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.model.frequencies.base import ROUNDING, Frequencies

_RIPPLE = 1e-9  # a dip that this mass would fill is within the accuracy of the splines
_LANDMARKS_FOR_SYMMETRY = 128  # a skew shows all across a peak
_LANDMARKS_FOR_DIPS = 8192  # but a dip that holds the ripple may be only a hundredth of the peak wide


class Composite(Frequencies):
    """A distribution whose symmetry has to be tested, once for itself and all its moved copies."""

    _original: "Composite | None" = None

    def _moved_copy(self, **attributes: object) -> Self:
        """One of the same shape, from attributes that need no checks."""
        copy = object.__new__(type(self))
        copy._set(_original=self._original or self, **attributes)
        return copy

    @cached_property
    def symmetric(self) -> bool:
        if self._original:
            return self._original.symmetric
        if not self.width:
            return True
        landmarks = self._landmarks(_LANDMARKS_FOR_SYMMETRY)
        # Most distributions fail on a few, which saves sorting them all.
        few = landmarks[:: math.ceil(landmarks.size / _LANDMARKS_FOR_SYMMETRY)]
        return self._is_mirrored_at(few) and self._is_mirrored_at(landmarks)

    @cached_property
    def symmetric_unimodal(self) -> bool:
        if self._original:
            return self._original.symmetric_unimodal
        return not self.width or (self.symmetric and self._falls_away())

    def _rounding(self, x: Reals | float) -> Reals | float:
        """How far rounding may have moved the frequencies c ± x, or c itself."""
        return ROUNDING * (abs(self.mean) + self.width + x)

    def _distances(self, landmarks: Reals) -> Reals:
        """Sorted x > 0 just before and just after each landmark, so that a jump of G is seen from both sides."""
        x = np.append(0, abs(landmarks - self.mean))
        margin = 2 * self._rounding(x)
        x = np.unique([x - margin, x + margin])
        return x[x > self._rounding(0)]

    def _is_mirrored_at(self, landmarks: Reals) -> bool:
        x = self._distances(landmarks)
        right, left = self.mean + x, self.mean - x
        shift = self._rounding(x)
        least = self.cumulative(right - shift) + self.cumulative(left - shift)
        most = self.cumulative(right + shift) + self.cumulative(left + shift)
        return bool(least.max() <= 1 + self._cumulative_error and most.min() >= 1 - self._cumulative_error)

    def _falls_away(self) -> bool:
        """Whether g, which is symmetric, is within the ripple of the nearest density that never rises outward."""
        from scipy import optimize  # slow to import

        x = self._distances(self._landmarks(_LANDMARKS_FOR_DIPS))
        omega = np.unique(self.mean + x)
        lengths = np.diff(omega)
        masses = np.diff(self.cumulative(omega))
        falling = optimize.isotonic_regression(masses / lengths, weights=lengths, increasing=False).x
        missing_mass = np.cumsum(falling * lengths - masses)
        return bool(missing_mass.max() <= _RIPPLE)
