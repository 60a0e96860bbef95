"""Statistics of lifetimes, some of which are only known to exceed a limit."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from fp_dedalus.arrays import Reals


class Normal(NamedTuple):
    mean: float
    deviation: float
    #: Of the mean.
    error: float


def censored_normal(values: Reals, censored: Any) -> Normal:
    """The likeliest normal law, given that the censored values are lower bounds. NaN where too little is known.

    With none censored, these are the sample's mean and standard deviation.
    """
    seen, bounds, count = values[~censored], values[censored], values.size
    if not bounds.size and count:
        deviation = float(values.std(ddof=1)) if count > 1 else math.nan
        return Normal(float(values.mean()), deviation, deviation / math.sqrt(count))
    if seen.size < 2 or not values.std():
        return Normal(math.nan, math.nan, math.nan)

    # In a = mean/deviation and b = 1/deviation the likelihood is concave.
    def slopes(p: Reals) -> tuple[Reals, Reals]:
        x, beyond = p[1] * seen - p[0], p[0] - p[1] * bounds
        hazard = math.sqrt(2 / math.pi) / special.erfcx(-beyond / math.sqrt(2))
        rows = np.column_stack([np.ones(count), -np.append(seen, bounds)])
        weights = np.append(np.ones(seen.size), hazard * (hazard + beyond))
        own = np.array([0, seen.size / p[1]])
        return np.append(x, hazard) @ rows + own, -(rows.T * weights) @ rows - np.diag(own / p[1])

    found = optimize.root(slopes, np.array([values.mean(), 1]) / values.std(), jac=True, tol=1e-12)
    (a, b), covariance = found.x, np.linalg.inv(-slopes(found.x)[1])
    if abs(found.fun).max() > 1e-6 * count or b <= 0:
        return Normal(math.nan, math.nan, math.nan)
    gradient, unbiased = np.array([1 / b, -a / b**2]), math.sqrt(count / (count - 1))
    return Normal(a / b, unbiased / b, unbiased * math.sqrt(gradient @ covariance @ gradient))


def fit_line(x: Reals, y: Reals, errors: Reals) -> tuple[float, float, float]:
    """The slope; its error, widened if the points scatter more than they should; and the chance of that scatter."""
    weights = errors**-2.0
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    slope, freedom = float(weights @ (x * y) / (weights @ x**2)), x.size - 2
    misfit = float(weights @ (y - slope * x) ** 2)
    error = math.sqrt(max(1, misfit / max(freedom, 1)) / (weights @ x**2))
    return slope, error, float(special.chdtrc(freedom, misfit)) if freedom else 1.0
