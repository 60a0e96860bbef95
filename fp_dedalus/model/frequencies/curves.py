"""Densities as piecewise polynomials: through a table, from smoothed samples, or from a SciPy distribution."""

from typing import Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies.base import legendre_panels
from fp_dedalus.model.frequencies.measures import Points

_KERNEL_REACH, _KNOTS_TO_A_BANDWIDTH = 8, 8
_MOST_BANDWIDTHS = 20_000  # across the samples


def through(omega: Reals, density: Reals) -> Any:
    from scipy import interpolate  # slow to import

    density = density / density.max()
    spline = interpolate.CubicSpline(omega, density)
    x, weights = legendre_panels(omega[:-1], omega[1:], 4)
    masses = weights * spline(x)
    return spline if -masses[masses < 0].sum() < 1e-9 * masses.sum() else interpolate.PchipInterpolator(omega, density)


def smoothed(points: Points, bandwidth: float) -> Any:
    """The sum of a Gaussian about each point, as a spline of degree five that is good to 1e-9."""
    from scipy import interpolate

    span = points.high - points.low
    if (least := max(span / _MOST_BANDWIDTHS, 1e-9 * abs(points.mean))) > bandwidth:
        raise checks.refusal("bandwidth", bandwidth, f"0, or at least {least:.2g} for samples of this range")
    edges = np.linspace(0, 1, 2 + int(span / bandwidth))
    nodes, weights = (each.ravel() for each in points.panels(edges[:-1], edges[1:]))
    step, reach = bandwidth / _KNOTS_TO_A_BANDWIDTH, _KERNEL_REACH * _KNOTS_TO_A_BANDWIDTH
    side = int(span / 2 / step) + 1 + reach
    x = (points.low + points.high) / 2 + step * np.arange(-side, side + 1)
    density, nearest = np.zeros(x.size), np.rint((nodes - x[0]) / step).astype(int)
    for index in (nearest + offset for offset in range(-reach, reach + 1)):
        density += np.bincount(index, weights * np.exp(-(((x[index] - nodes) / bandwidth) ** 2) / 2), x.size)
    spline = interpolate.PPoly.from_spline(interpolate.make_interp_spline(x, density / density.max(), 5))
    kept = np.diff(spline.x) > 0
    return interpolate.PPoly(spline.c[:, kept], np.unique(spline.x))


def tabulated(distribution: Any) -> tuple[Reals, Reals]:
    """Frequencies and densities whose curve has the cumulative distribution of a frozen `scipy.stats` one, to 1e-10."""
    tails = np.geomspace(1e-13, 0.01, 30)
    with np.errstate(all="ignore"):
        omega = np.concatenate(
            [distribution.ppf(np.append(tails, np.linspace(0.02, 0.98, 49))), distribution.isf(tails)]
        )
        omega = np.unique(omega[np.isfinite(omega)])
        for _ in range(40):
            density = distribution.pdf(omega)
            if omega.size < 2 or omega.size > 100_000 or not np.isfinite(density).all():
                break
            middle = (omega[1:] + omega[:-1]) / 2
            misses = abs(through(omega, density)(middle) * density.max() - distribution.pdf(middle)) * np.diff(omega)
            if misses.sum() < 1e-10:
                return omega, density
            omega = np.unique(np.append(omega, middle[misses > misses.mean() / 4]))
    raise InputError("frequencies has a density that cannot be tabulated. Pass a large sample of it, from its rvs()")
