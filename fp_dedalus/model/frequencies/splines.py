"""Densities as splines, up to a factor.

- Through a table (ω_j, g_j): the cubic spline, or a monotone cubic if that swings below zero.
- From samples ω_j with a bandwidth h: g(ω) = Σ_j m_j exp(−(ω − ω_j)² / 2h²), as a spline of degree five.
- From a SciPy distribution: a table, refined until ∫ |spline − g| dω < 1e-10.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies.base import GAUSSIAN_REACH, legendre_panels
from fp_dedalus.model.frequencies.point_masses import PointMasses

if TYPE_CHECKING:
    from scipy.interpolate import PPoly
    from scipy.stats.distributions import rv_frozen

_NEGATIVE_MASS = 1e-9  # the share of a spline that may lie below zero
_CUBIC_NODES = 4  # that determine a cubic

SMOOTHING_ERROR = 1e-9  # of the spline through smoothed samples, and of its integral
_KNOTS_TO_A_BANDWIDTH = 8  # enough for that error
_SMOOTH_DEGREE = 5
_MOST_BANDWIDTHS = 20_000  # across the samples
_LEAST_BANDWIDTH = 1e-9  # of their mean, or rounding would shift the knots

_TABLE_ERROR = 1e-10
_TAIL_SHARES = np.geomspace(1e-13, 0.01, 30)  # the first rows of a table; what lies beyond is far below its error
_BULK_SHARES = np.linspace(0.02, 0.98, 49)
_MOST_REFINEMENTS = 40
_MOST_ROWS = 100_000
_WORTH_HALVING = 1 / 4  # of the mean error of an interval


def through_table(omega: Reals, density: Reals) -> "PPoly":
    """For sorted frequencies. The largest of the densities becomes one."""
    from scipy import interpolate  # slow to import

    density = density / density.max()
    spline = interpolate.CubicSpline(omega, density)
    x, weights = legendre_panels(omega[:-1], omega[1:], _CUBIC_NODES)
    masses = weights * spline(x)
    if -masses[masses < 0].sum() < _NEGATIVE_MASS * masses.sum():
        return spline
    return interpolate.PchipInterpolator(omega, density)


def smoothed_samples(samples: PointMasses, bandwidth: float) -> "PPoly":
    """The sum of a Gaussian about each sample."""
    from scipy import interpolate  # slow to import

    span = samples.high - samples.low
    least = max(span / _MOST_BANDWIDTHS, _LEAST_BANDWIDTH * abs(samples.mean))
    if bandwidth < least:
        raise checks.refusal("bandwidth", bandwidth, f"0, or at least {least:.2g} for samples of this range")

    # A Gauss rule stands for all the samples within one bandwidth.
    edges = np.linspace(0, 1, 2 + int(span / bandwidth))
    nodes, weights = samples.panels(edges[:-1], edges[1:])
    nodes = nodes.ravel()
    weights = weights.ravel()

    step = bandwidth / _KNOTS_TO_A_BANDWIDTH
    reach = GAUSSIAN_REACH * _KNOTS_TO_A_BANDWIDTH  # in steps
    steps_to_a_side = math.floor(span / 2 / step) + 1 + reach
    knots = (samples.low + samples.high) / 2 + step * np.arange(-steps_to_a_side, steps_to_a_side + 1)
    nearest_knot = np.rint((nodes - knots[0]) / step).astype(int)
    density = np.zeros(knots.size)
    for offset in range(-reach, reach + 1):
        index = nearest_knot + offset
        kernel = np.exp(-(((knots[index] - nodes) / bandwidth) ** 2) / 2)
        density += np.bincount(index, weights * kernel, knots.size)

    b_spline = interpolate.make_interp_spline(knots, density / density.max(), _SMOOTH_DEGREE)
    spline = interpolate.PPoly.from_spline(b_spline)
    has_length = np.diff(spline.x) > 0  # a B-spline repeats its end knots
    return interpolate.PPoly(spline.c[:, has_length], np.unique(spline.x))


def table_of(distribution: "rv_frozen") -> tuple[Reals, Reals]:
    """Frequencies and densities whose spline is a frozen `scipy.stats` distribution."""
    with np.errstate(all="ignore"):
        lower = distribution.ppf(np.append(_TAIL_SHARES, _BULK_SHARES))
        omega = np.append(lower, distribution.isf(_TAIL_SHARES))
        omega = np.unique(omega[np.isfinite(omega)])
        for _ in range(_MOST_REFINEMENTS):
            density = distribution.pdf(omega)
            if not 2 <= omega.size <= _MOST_ROWS or not np.isfinite(density).all():
                break
            middle = (omega[1:] + omega[:-1]) / 2
            interpolated = through_table(omega, density)(middle) * density.max()
            errors = abs(interpolated - distribution.pdf(middle)) * np.diff(omega)
            if errors.sum() < _TABLE_ERROR:
                return omega, density
            omega = np.unique(np.append(omega, middle[errors > _WORTH_HALVING * errors.mean()]))
    raise InputError("frequencies has a density that cannot be tabulated. Pass a large sample of it, from its rvs()")
