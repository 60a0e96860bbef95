"""What distributions that are given by data share."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.base import PANEL_NODES, Frequencies, Rule, Tails
from fp_dedalus.model.frequencies.measures import Density, Measure, Points


class Measured(Frequencies):
    """A `Measure`, shifted and stretched. Moved copies share it, and with it the rules that were found for it."""

    _measure: Measure
    _shift, _stretch = 0.0, 1.0

    def _moved_fields(self, shift: float, stretch: float) -> dict[str, Any]:
        raise NotImplementedError

    def _out(self, x: Any) -> Any:
        return self._shift + self._stretch * x

    @property
    def mean(self) -> float:
        return float(self._out(self._measure.mean))

    @property
    def width(self) -> float:
        return self._stretch * self._measure.deviation

    def moved(self, mean: float, width: float) -> Frequencies:
        if not (width and self.width):
            return Identical().moved(mean, width)
        new, stretch = copy.copy(self), width / self.width
        shift = mean - stretch * self.mean
        new.__dict__.pop("_atoms", None)
        new._set(
            **self._moved_fields(shift, stretch), _shift=shift + stretch * self._shift, _stretch=stretch * self._stretch
        )
        return new

    @cached_property
    def _atoms(self) -> Rule | None:
        return (
            Rule(self._out(self._measure.points), self._measure.masses) if isinstance(self._measure, Points) else None
        )

    def exact_rule(self) -> Rule | None:
        return self._atoms

    @cached_property
    def symmetric(self) -> bool:
        if self._atoms is None:
            return self._is_mirrored()
        offsets, weights = self._atoms.nodes - self.mean, self._atoms.weights
        mirrored = abs(offsets + offsets[::-1]).max() <= 1e-14 * (self.width + abs(self.mean))
        return bool(mirrored and abs(weights - weights[::-1]).max() <= 1e-15)

    @cached_property
    def symmetric_unimodal(self) -> bool:
        if not isinstance(measure := self._measure, Density):
            return not self.width
        rising = measure.density(measure.knots[measure.knots <= measure.mean])
        return self.symmetric and bool(np.all(np.diff(rising) >= -1e-14 * rising.max()))

    @property
    def smoothness(self) -> float:
        """For a density, its height over its steepest slope, scaled to give the width of a Gaussian."""
        return 0.0 if self._atoms else self._stretch * self._narrowest

    @cached_property
    def _narrowest(self) -> float:
        measure: Any = self._measure
        values = measure.density(measure.knots)
        return float(
            min(0.6 * values.max() / (abs(np.diff(values) / np.diff(measure.knots)).max() + 1e-300), measure.deviation)
        )

    def support(self) -> Reals:
        """Many frequencies count as one interval."""
        if self._atoms and self._atoms.nodes.size <= 4 * PANEL_NODES:
            return np.column_stack([self._atoms.nodes] * 2)
        return self._out(np.array([[self._measure.low, self._measure.high]]))

    def laplace(self, s: Complexes) -> Complexes:
        return self._measure.laplace((np.asarray(s, dtype=complex) - 1j * self._shift) / self._stretch) / self._stretch

    def cumulative(self, omega: Reals) -> Reals:
        return self._measure.cumulative((omega - self._shift) / self._stretch)

    def quantiles(self, shares: Reals) -> Reals:
        return self._out(self._measure.quantiles(shares))

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        nodes, weights = self._measure.panels(low, high)
        return self._out(nodes), weights

    def _pieces(self, spacing: float, tails: Tails) -> tuple[Reals, Reals]:
        """A Gauss rule holds 1e-10 over three spacings."""
        return self._measure.pieces(3 * spacing / self._stretch, tails.error / 10)

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        if self._atoms and self._atoms.nodes.size <= 4 * PANEL_NODES:
            return self._atoms.nodes.size
        return int(np.minimum(self._measure.sizes(*self._pieces(spacing, tails)), PANEL_NODES).sum())

    def rule(self, count: int, tails: Tails) -> Rule:
        if self._atoms and self._atoms.nodes.size <= max(count, 2 * PANEL_NODES):
            return self._atoms
        if count < 4 * PANEL_NODES:
            edges = np.linspace(0, 1, -(-count // PANEL_NODES) + 1)
            nodes, weights = self.panels(edges[:-1], edges[1:])
        else:
            nodes, weights = self.panels(*self._pieces(self._spacing_for(count, tails), tails))
        return Rule(nodes[weights > 0], weights[weights > 0])


@dataclass(frozen=True, eq=False)
class Identical(Measured):
    """Every oscillator has the frequency `mean`."""

    kind: ClassVar[str] = "identical"
    mean: float = 0.0

    def __post_init__(self) -> None:
        self._set(mean=(mean := checks.number("mean", self.mean)), _shift=mean, _measure=_ONE_POINT)

    def moved(self, mean: float, width: float) -> Frequencies:
        if width:
            raise checks.refusal("width", width, "0 for identical oscillators: choose a kind of frequencies")
        return Identical(mean)


_ONE_POINT = Points(np.zeros(1), np.ones(1))
