"""Whether g is mirror-symmetric about its mean c, and whether it has a single maximum.

    symmetric:  g(c + x) = g(c − x) for all x
    unimodal:   g(c + x) does not rise for x > 0

Peaks of different kinds or widths, and piecewise polynomials, are linearly independent. So g is symmetric if, and only
if, each of these families is:

- Equal peaks need the same mass at c + x as at c − x.
- g(c + x) − g(c − x) of the polynomials is a cubic between neighbouring knots of either side. It is zero if it is zero
  at four points of each such interval.

A symmetric pair of peaks at c ± d has a single maximum if d is within the peak's point of inflection: d ≤ σ for
Gaussians, and d ≤ γ/√3 for Lorentzians. Sums of such pairs have one too. Any other g is written as a piecewise
polynomial, and its extrema are compared.

Comparing a transform of g at a few points would be shorter, but misses a skew on a scale far below the width of g.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.model.frequencies.base import CUBIC_NODES, Frequencies, legendre_panels
from fp_dedalus.model.frequencies.summands import Peaks, Summand

ROUNDING = 1e-14  # relative; what a few dozen operations may lose
_LOST_MASS = 1e-15  # the rounding of masses that add up to one
_RIPPLE = 1e-9  # a dip that this mass would fill is within the accuracy of the splines
# On pieces of 1/16 of its width, a polynomial through 8 nodes equals a Gaussian or a Lorentzian to rounding.
_PIECES_TO_A_WIDTH = 16
_PEAK_NODES = 8
_MOST_PEAKS = 200  # the work of finding the extrema grows as the square of their number


class Composite(Frequencies):
    """A distribution whose symmetry is decided from its summands, once for itself and all its moved copies."""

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
        return not self.width or self._is_mirrored()

    @cached_property
    def symmetric_unimodal(self) -> bool:
        if self._original:
            return self._original.symmetric_unimodal
        return not self.width or (self.symmetric and self._falls_away())

    def _is_mirrored(self) -> bool:
        summands = self._summands(1.0)
        if not all(_peaks_are_mirrored(family, self.mean, self.width) for family in _families(summands)):
            return False
        polynomials = [summand for summand in summands if not summand.peaks]
        return not polynomials or _polynomials_are_mirrored(polynomials, self.mean, self.width)

    def _falls_away(self) -> bool:
        """Whether g, which is symmetric, has its only maximum at the centre."""
        summands = self._summands(1.0)
        families = _families(summands)
        apart = [family for family in families if not _pairs_merge(family, self.mean, self.width)]
        if any(not family.width for family in apart):  # nothing can hide a point mass
            return False
        if all(summand.peaks for summand in summands):
            if not apart:
                return True
            if len(families) == 1 and _is_one_pair(families[0], self.mean, self.width):  # nothing fills its dip
                return False
        return _density_falls([summand for summand in summands if summand.density], self.mean, self.width)


def rounding_error(offsets: Reals, centre: float, width: float) -> Reals:
    """How far rounding may have moved the frequencies `centre + offsets`, or the mean itself."""
    return ROUNDING * (abs(centre) + width + abs(offsets))


def _families(summands: list[Summand]) -> list[Peaks]:
    """The summands' peaks, joined where kind and width agree. Masses are shares of the whole distribution."""
    weighted = [
        replace(summand.peaks, masses=summand.share * summand.peaks.masses) for summand in summands if summand.peaks
    ]
    groups: list[list[Peaks]] = []
    for peaks in sorted(weighted, key=lambda peaks: (peaks.kind, peaks.width)):
        first = groups[-1][0] if groups else None
        if first and first.kind == peaks.kind and math.isclose(first.width, peaks.width, rel_tol=ROUNDING):
            groups[-1].append(peaks)
        else:
            groups.append([peaks])
    families = []
    for group in groups:
        centres = np.concatenate([peaks.centres for peaks in group])
        masses = np.concatenate([peaks.masses for peaks in group])
        families.append(replace(group[0], centres=centres, masses=masses))
    return families


def _pairs_merge(peaks: Peaks, centre: float, width: float) -> bool:
    distances = abs(peaks.centres - centre)
    return bool(np.all(distances <= peaks.inflection + rounding_error(distances, centre, width)))


def _is_one_pair(peaks: Peaks, centre: float, width: float) -> bool:
    distances = abs(peaks.centres - centre)
    return bool(np.ptp(distances) <= rounding_error(distances, centre, width).max())


def _peaks_are_mirrored(peaks: Peaks, centre: float, width: float) -> bool:
    """Whether the mass at each distance from the centre is the same on both sides."""
    # Most distributions fail on their outermost peaks, which saves sorting them.
    outermost = np.array([peaks.centres.argmin(), peaks.centres.argmax()])
    ends = peaks.centres[outermost] - centre
    if abs(ends.sum()) > rounding_error(ends, centre, width).max() and peaks.masses[outermost].min() > _LOST_MASS:
        return False

    offsets = peaks.centres - centre
    aside = np.flatnonzero(abs(offsets) > rounding_error(offsets, centre, width))
    if not aside.size:
        return True
    order = aside[np.argsort(abs(offsets[aside]), kind="stable")]
    offsets = offsets[order]
    masses = peaks.masses[order]

    # Peaks whose distances differ only by rounding form one group.
    distances = abs(offsets)
    margins = rounding_error(distances, centre, width)
    starts_group = np.diff(distances, prepend=-np.inf) > margins
    group = np.cumsum(starts_group) - 1
    if np.any(distances - distances[starts_group][group] > 2 * margins):  # small steps have added up to a real one
        return False
    right = np.bincount(group, masses * (offsets > 0))
    left = np.bincount(group, masses * (offsets < 0))
    return bool(np.all(abs(right - left) <= ROUNDING * (right + left) + _LOST_MASS))


def _polynomials_are_mirrored(summands: list[Summand], centre: float, width: float) -> bool:
    """Whether ∫ |g(c + x) − g(c − x)| dx is no more than rounding the heights and the knots would make it."""
    low, high = _intervals([summand.knots for summand in summands if summand.knots is not None], centre, width)
    offsets, weights = legendre_panels(low, high, CUBIC_NODES)
    right = _density(summands, centre + offsets)
    left = _density(summands, centre - offsets)
    unmatched_mass = np.sum(weights * abs(right - left))
    mass_moved_by_rounding = abs(right[:, -1] - right[:, 0]) @ rounding_error(high, centre, width)
    return bool(unmatched_mass <= ROUNDING + mass_moved_by_rounding)


def _density_falls(summands: list[Summand], centre: float, width: float) -> bool:
    """Whether g(c + x) falls from each of its knots and extrema to the next."""
    from scipy import interpolate  # slow to import

    knots = [summand.knots for summand in summands if summand.knots is not None]
    smooth = [summand.peaks for summand in summands if summand.peaks and summand.knots is None]
    if len(smooth) > _MOST_PEAKS:
        return False
    # Beyond all centres and knots, every summand falls.
    reach = max(abs(places - centre).max() for places in knots + [peaks.centres for peaks in smooth])
    knots += [_knots_around(peaks, 2 * reach) for peaks in smooth]
    low, high = _intervals(knots, centre, width)

    # Interval number i becomes i ≤ t ≤ i + 1, so that short and long ones are equally well conditioned.
    order = _PEAK_NODES if any(summand.peaks for summand in summands) else CUBIC_NODES
    offsets, _ = legendre_panels(low, high, order)
    unit_nodes, _ = legendre_panels(np.zeros(1), np.ones(1), order)
    coefficients = np.linalg.solve(np.vander(unit_nodes[0]), _density(summands, centre + offsets).T)
    edges = np.arange(low.size + 1.0)
    density = interpolate.PPoly(coefficients, edges)
    extrema = density.derivative().roots(discontinuity=False, extrapolate=False)
    extrema = extrema[extrema < edges[-1]]  # a flat interval gives NaN

    # The density may jump at a knot, so each interval has its own two ends.
    places = np.concatenate([edges[1:], edges[:-1], extrema])
    heights = np.concatenate([coefficients.sum(axis=0), coefficients[-1], density(extrema)])
    lengths = np.concatenate([high - low, high - low, (high - low)[extrema.astype(int)]])
    inward = np.argsort(places, kind="stable")[::-1]
    dips = np.maximum.accumulate(heights[inward]) - heights[inward]
    return bool(dips @ lengths[inward] <= _RIPPLE)


def _knots_around(peaks: Peaks, reach: float) -> Reals:
    """Pieces on which a peak is a polynomial to rounding. They grow with the distance from it."""
    count = math.ceil(_PIECES_TO_A_WIDTH * math.asinh(reach / peaks.width))
    offsets = peaks.width * np.sinh(np.arange(-count, count + 1) / _PIECES_TO_A_WIDTH)
    return np.add.outer(peaks.centres, offsets).ravel()


def _intervals(knots: list[Reals], centre: float, width: float) -> tuple[Reals, Reals]:
    """The ranges of x > 0 in which neither c + x nor c − x meets a knot, without those that rounding alone made."""
    edges = np.unique(np.append(abs(np.concatenate(knots) - centre), 0))
    real = np.diff(edges) > rounding_error(edges[1:], centre, width)
    return edges[:-1][real], edges[1:][real]


def _density(summands: list[Summand], omega: Reals) -> Reals:
    total = np.zeros(omega.shape)
    for summand in summands:
        if summand.density:
            total += summand.share * summand.density(omega)
    return total
