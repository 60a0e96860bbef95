"""Distributions that are given by lists of numbers.

    Discrete:   g(ω) = Σ_j w_j δ(ω − ω_j)
    Samples:    g(ω) = (1/n) Σ_j δ(ω − ω_j), or with a Gaussian of deviation `bandwidth` in place of each δ
    Tabulated:  g(ω) = a cubic through the points (ω_j, g_j), divided by its integral

The width of each is its standard deviation.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies import splines
from fp_dedalus.model.frequencies.piecewise_density import PiecewiseDensity
from fp_dedalus.model.frequencies.point_masses import PointMasses
from fp_dedalus.model.frequencies.rescaled import Rescaled

MOST_TABLE_ROWS = 1_000_000


def _moved(values: Reals, shift: float, stretch: float) -> Reals:
    """shift + stretch · values, read-only like every field."""
    moved = stretch * values
    moved += shift
    moved.flags.writeable = False
    return moved


@dataclass(frozen=True, eq=False, init=False)
class Discrete(Rescaled):
    """Finitely many frequencies: g(ω) = Σ_j weights_j δ(ω − values_j).

    Parameters
    ----------
    values : array_like
        The frequencies, in any order.
    weights : array_like, optional
        Their proportions, with any common factor. Equal by default.

    Attributes
    ----------
    mean, width : float
        The mean and the standard deviation.

    Raises
    ------
    InputError
        If a number is not finite, or the weights are negative, all zero, or not one to a value.
    """

    kind: ClassVar[str] = "discrete"
    values: Reals
    weights: Reals

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._set(values=checks.numbers("values", values))
        self._set(weights=checks.shares("weights", weights, self.values.size))
        self._set(_shape=PointMasses(self.values, self.weights))

    def _moved_fields(self, shift: float, stretch: float) -> dict[str, Reals | float]:
        return {"values": _moved(self.values, shift, stretch), "weights": self.weights}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Samples(Rescaled):
    """Measured frequencies, which are the distribution itself unless they are smoothed.

    Parameters
    ----------
    values : array_like
        The frequencies, in any order.
    bandwidth : float
        If it is not 0, each value is spread into a Gaussian of this standard deviation.

    Attributes
    ----------
    mean, width : float
        The mean and the standard deviation, with the smoothing.

    Raises
    ------
    InputError
        If a number is not finite, or the bandwidth is negative or too small for the range of the values.
    """

    kind: ClassVar[str] = "samples"
    values: Reals
    bandwidth: float

    def __init__(self, values: ArrayLike, bandwidth: float = 0.0) -> None:
        self._set(values=checks.numbers("values", values), bandwidth=checks.number("bandwidth", bandwidth, 0))
        samples = PointMasses(self.values, np.full(self.values.size, 1 / self.values.size))
        if self.bandwidth:
            self._set(_shape=PiecewiseDensity(splines.smoothed_samples(samples, self.bandwidth)))
        else:
            self._set(_shape=samples)

    def _moved_fields(self, shift: float, stretch: float) -> dict[str, Reals | float]:
        return {"values": _moved(self.values, shift, stretch), "bandwidth": stretch * self.bandwidth}

    @property
    def _cumulative_error(self) -> float:
        return super()._cumulative_error + (splines.SMOOTHING_ERROR if self.bandwidth else 0)

    def __repr__(self) -> str:
        smoothing = f", bandwidth {self.bandwidth:g}" if self.bandwidth else ""
        return f"<{self.values.size} samples: mean {self.mean:.6g}, width {self.width:.6g}{smoothing}>"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Tabulated(Rescaled):
    """A density that is given as a table, and is zero outside it.

    Between the rows it is a cubic spline, or a monotone cubic if the spline would swing below zero.

    Parameters
    ----------
    omega : array_like
        Two frequencies or more, in any order.
    density : array_like
        The density at each, with any common factor.

    Attributes
    ----------
    mean, width : float
        The mean and the standard deviation.

    Raises
    ------
    InputError
        If the lengths differ, a frequency comes twice, or the density is negative or zero everywhere.
    """

    kind: ClassVar[str] = "table"
    omega: Reals
    density: Reals

    def __init__(self, omega: ArrayLike, density: ArrayLike) -> None:
        self._set(omega=checks.numbers("omega", omega), density=checks.numbers("density", density, 0))
        if self.omega.size != self.density.size or not 2 <= self.omega.size <= MOST_TABLE_ROWS:
            raise InputError(
                f"omega has {self.omega.size} entries and density {self.density.size}, "
                f"but they must have the same number, from 2 to {MOST_TABLE_ROWS}"
            )
        order = np.argsort(self.omega)
        knots = self.omega[order]
        repeated = knots[:-1][np.diff(knots) == 0]
        if repeated.size:
            raise InputError(f"omega holds {repeated[0]:g} twice, but a table needs each once")
        if not self.density.any():
            raise InputError("density is 0 everywhere")
        self._set(_shape=PiecewiseDensity(splines.through_table(knots, self.density[order])))

    def _moved_fields(self, shift: float, stretch: float) -> dict[str, Reals | float]:
        return {"omega": _moved(self.omega, shift, stretch), "density": self.density}

    def __repr__(self) -> str:
        return f"<a table of {self.omega.size} densities: mean {self.mean:.6g}, width {self.width:.6g}>"
