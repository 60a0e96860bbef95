"""Statistics of lifetimes, some of which are *censored*: they are only known to exceed a limit.

A normal law is fitted by maximum likelihood. With a = mean/deviation and b = 1/deviation, the logarithm of that is

    L(a, b) = Σ_seen [ln b − (b x − a)²/2] + Σ_censored ln Φ(a − b x)

where Φ is the standard normal distribution function. L is concave, so the zero of its gradient is the maximum.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fp_dedalus.arrays import Flags, Reals

_FLAT = 1e-6  # the gradient of L, for each value, that counts as zero


class Normal(NamedTuple):
    mean: float
    deviation: float
    #: The standard error of the mean.
    error: float


class StraightLine(NamedTuple):
    slope: float
    #: The slope's standard error, widened if the points scatter more than their own errors explain.
    error: float
    #: The probability of so much scatter, if the points do lie on a line.
    chance: float


_UNKNOWN = Normal(math.nan, math.nan, math.nan)


def log_normal(tau: Reals, limit: float) -> Normal:
    """The law of log10 τ. An infinite τ is only known to exceed the limit, and a NaN is left out."""
    done = tau[~np.isnan(tau)]
    return censored_normal(np.log10(done.clip(max=limit)), np.isinf(done))


def censored_normal(values: Reals, censored: Flags) -> Normal:
    """The likeliest normal law, given that the censored values are lower bounds. NaN where too little is known.

    With none censored, these are the sample's mean and standard deviation.
    """
    seen = values[~censored]
    bounds = values[censored]
    count = values.size
    if count and not bounds.size:
        deviation = float(values.std(ddof=1)) if count > 1 else math.nan
        return Normal(float(values.mean()), deviation, deviation / math.sqrt(count))
    if seen.size < 2 or not values.std():
        return _UNKNOWN

    guess = np.array([values.mean(), 1]) / values.std()
    found = optimize.root(_gradient_and_hessian, guess, args=(seen, bounds), jac=True, tol=1e-12)
    a, b = found.x
    if abs(found.fun).max() > _FLAT * count or b <= 0:
        return _UNKNOWN
    _, hessian = _gradient_and_hessian(found.x, seen, bounds)
    covariance = np.linalg.inv(-hessian)
    gradient_of_mean = np.array([1 / b, -a / b**2])
    error = math.sqrt(gradient_of_mean @ covariance @ gradient_of_mean)
    bessel = math.sqrt(count / (count - 1))  # the correction that the sample's deviation has too
    return Normal(a / b, bessel / b, bessel * error)


def _gradient_and_hessian(point: Reals, seen: Reals, bounds: Reals) -> tuple[Reals, Reals]:
    """Those of L at the point (a, b)."""
    a, b = point
    # Each value enters through y = a − b x, and these are the rows ∂y/∂(a, b).
    rows = np.column_stack([np.ones(seen.size + bounds.size), -np.append(seen, bounds)])
    y = a - b * bounds
    hazard = math.sqrt(2 / math.pi) / special.erfcx(-y / math.sqrt(2))  # Φ'(y)/Φ(y), without underflow
    slopes = np.append(b * seen - a, hazard)
    curvatures = -np.append(np.ones(seen.size), hazard * (hazard + y))
    of_logarithm = np.array([0, seen.size / b])  # the gradient of Σ ln b
    return slopes @ rows + of_logarithm, (rows.T * curvatures) @ rows - np.diag(of_logarithm / b)


def fit_line(x: Reals, y: Reals, errors: Reals) -> StraightLine:
    """The straight line with the least χ² = Σ ((y − line)/error)². NaN for fewer than two points."""
    if x.size < 2:
        return StraightLine(slope=math.nan, error=math.nan, chance=1.0)
    weights = errors**-2.0
    x = x - np.average(x, weights=weights)
    y = y - np.average(y, weights=weights)
    slope = float(weights @ (x * y) / (weights @ x**2))
    chi_squared = float(weights @ (y - slope * x) ** 2)
    freedom = x.size - 2
    widening = max(1, chi_squared / max(freedom, 1))
    error = math.sqrt(widening / (weights @ x**2))
    chance = float(special.chdtrc(freedom, chi_squared)) if freedom else 1.0
    return StraightLine(slope, error, chance)
