"""Distributions that are given by lists of numbers: a few frequencies, samples, or a table of the density."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies import curves
from fp_dedalus.model.frequencies.measured import Measured
from fp_dedalus.model.frequencies.measures import Density, Points

MOST_TABLE_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Discrete(Measured):
    """The frequencies `values`, in the proportions `weights` (equal by default). `width` is their deviation."""

    kind: ClassVar[str] = "discrete"
    values: Any
    weights: Any = None

    def __post_init__(self) -> None:
        values = checks.numbers("values", self.values)
        weights = checks.shares("weights", self.weights, values.size)
        self._set(values=values, weights=weights, _measure=Points(values, weights))

    def _moved_fields(self, shift: float, stretch: float) -> dict[str, Any]:
        return {"values": shift + stretch * self.values}


@dataclass(frozen=True, eq=False, repr=False)
class Samples(Measured):
    """Measured frequencies. They are the distribution itself, unless each is spread into a Gaussian of `bandwidth`."""

    kind: ClassVar[str] = "samples"
    values: Any
    bandwidth: float = 0.0

    def __post_init__(self) -> None:
        values, bandwidth = checks.numbers("values", self.values), checks.number("bandwidth", self.bandwidth, 0)
        points = Points(values, np.full(values.size, 1 / values.size))
        measure = Density(curves.smoothed(points, bandwidth)) if bandwidth else points
        self._set(values=values, bandwidth=bandwidth, _measure=measure)

    def _moved_fields(self, shift: float, stretch: float) -> dict[str, Any]:
        return {"values": shift + stretch * self.values, "bandwidth": stretch * self.bandwidth}

    def __repr__(self) -> str:
        smoothing = f", bandwidth {self.bandwidth:g}" if self.bandwidth else ""
        return f"<{self.values.size} samples: mean {self.mean:.6g}, width {self.width:.6g}{smoothing}>"


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Measured):
    """A `density` at the frequencies `omega`, in any order and with any factor. It is zero outside them.

    Between them it is a cubic spline, or a monotone cubic if the spline would swing below zero.
    """

    kind: ClassVar[str] = "table"
    omega: Any
    density: Any

    def __post_init__(self) -> None:
        omega, density = checks.numbers("omega", self.omega), checks.numbers("density", self.density, 0)
        if omega.size != density.size or not 2 <= omega.size <= MOST_TABLE_ROWS:
            raise InputError(
                f"omega has {omega.size} entries and density {density.size}, but they must have the same number, "
                f"from 2 to {MOST_TABLE_ROWS}"
            )
        order = np.argsort(omega)
        if (twice := np.diff(omega[order]) == 0).any():
            raise InputError(f"omega holds {omega[order][np.argmax(twice)]:g} twice, but a table needs each once")
        if not density.any():
            raise InputError("density is 0 everywhere")
        self._set(omega=omega, density=density, _measure=Density(curves.through(omega[order], density[order])))

    def _moved_fields(self, shift: float, stretch: float) -> dict[str, Any]:
        return {"omega": shift + stretch * self.omega}

    def __repr__(self) -> str:
        return f"<a table of {self.omega.size} densities: mean {self.mean:.6g}, width {self.width:.6g}>"
