"""Distributions of finitely many frequencies."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.base import PANEL_NODES, Frequencies, Rule, Tails


class Atoms(Frequencies):
    """What follows from a sorted list of distinct frequencies with their weights."""

    @property
    def atoms(self) -> Rule:
        raise NotImplementedError

    def exact_rule(self) -> Rule:
        return self.atoms

    @property
    def symmetric(self) -> bool:
        offsets, weights = self.atoms.nodes - self.mean, self.atoms.weights
        mirrored = abs(offsets + offsets[::-1]).max() <= 1e-14 * (self.width + abs(self.mean))
        return bool(mirrored and abs(weights - weights[::-1]).max() <= 1e-15)

    @property
    def smoothness(self) -> float:
        return 0.0

    def support(self) -> Reals:
        """Many frequencies count as one interval."""
        nodes = self.atoms.nodes
        return np.column_stack([nodes, nodes]) if nodes.size <= 4 * PANEL_NODES else nodes[None, [0, -1]]

    def laplace(self, s: Complexes) -> Complexes:
        return np.reshape(
            [self.atoms.weights @ (1 / (each - 1j * self.atoms.nodes)) for each in np.ravel(s)], np.shape(s)
        )

    def cumulative(self, omega: Reals) -> Reals:
        return np.append(0, np.cumsum(self.atoms.weights))[np.searchsorted(self.atoms.nodes, omega, side="right")]

    def quantiles(self, shares: Reals) -> Reals:
        return self.atoms.nodes[np.searchsorted(np.cumsum(self.atoms.weights)[:-1], shares)]

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        # A panel's Gauss rule holds 1e-10 over three spacings.
        return min(self.atoms.nodes.size, PANEL_NODES * (4 + math.ceil(np.ptp(self.atoms.nodes) / (3 * spacing))))

    def rule(self, count: int, tails: Tails) -> Rule:
        if count >= self.atoms.nodes.size or self.atoms.nodes.size <= 2 * PANEL_NODES:
            return self.atoms
        edges = np.linspace(0, 1, math.ceil(count / PANEL_NODES) + 1)
        nodes, weights = self.panels(edges[:-1], edges[1:])
        return Rule(nodes[weights > 0], weights[weights > 0])

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        values, masses = self.atoms.nodes, self.atoms.weights
        starts, stops = (
            np.where(u < 1, np.searchsorted(values, values[0] + u * (values[-1] - values[0])), values.size)
            for u in (low, high)
        )
        nodes, weights = np.full((low.size, PANEL_NODES), self.mean), np.zeros((low.size, PANEL_NODES))
        for panel, (start, stop) in enumerate(zip(starts, stops, strict=True)):
            x, w = gauss_rule(values[start:stop], masses[start:stop])
            nodes[panel, : x.size], weights[panel, : x.size] = x, w
        return nodes, weights


def gauss_rule(values: Reals, masses: Reals, count: int = PANEL_NODES) -> tuple[Reals, Reals]:
    """At most `count` nodes with the first 2·count moments of sorted, weighted values (Lanczos)."""
    if values.size <= count:
        return values, masses
    centre, half = (values[0] + values[-1]) / 2, (values[-1] - values[0]) / 2
    x = (values - centre) / half
    basis = np.zeros((count, values.size))
    basis[0] = np.sqrt(masses / masses.sum())
    for n in range(1, count):
        vector = x * basis[n - 1]
        for _ in range(2):  # clustered values lose orthogonality in one pass
            vector -= (basis[:n] @ vector) @ basis[:n]
        if (norm := np.linalg.norm(vector)) < 1e-12:
            basis = basis[:n]
            break
        basis[n] = vector / norm
    nodes, vectors = np.linalg.eigh((basis * x) @ basis.T)
    return centre + half * nodes, masses.sum() * vectors[0] ** 2


@dataclass(frozen=True, eq=False)
class Identical(Atoms):
    """Every oscillator has the frequency `mean`."""

    kind: ClassVar[str] = "identical"
    symmetric_unimodal: ClassVar[bool] = True
    mean: float = 0.0

    def __post_init__(self) -> None:
        self._set(mean=checks.number("mean", self.mean))

    @property
    def width(self) -> float:
        return 0.0

    @property
    def atoms(self) -> Rule:
        return Rule(np.array([self.mean]), np.ones(1))

    def moved(self, mean: float, width: float) -> Frequencies:
        if width:
            raise checks.refusal("width", width, "0 for identical oscillators: choose a kind of frequencies")
        return Identical(mean)


@dataclass(frozen=True, eq=False)
class Discrete(Atoms):
    """The frequencies `values`, in the proportions `weights` (equal by default). `width` is their deviation."""

    kind: ClassVar[str] = "discrete"
    values: Any
    weights: Any = None

    def __post_init__(self) -> None:
        values = checks.numbers("values", self.values)
        self._set(values=values, weights=checks.shares("weights", self.weights, values.size))

    @cached_property
    def atoms(self) -> Rule:
        present = self.weights > 0
        nodes, index = np.unique(self.values[present], return_inverse=True)
        return Rule(nodes, np.bincount(index, self.weights[present]))

    @cached_property
    def mean(self) -> float:
        return float(self.atoms.weights @ self.atoms.nodes)

    @cached_property
    def width(self) -> float:
        spread = self.atoms.nodes.size > 1
        return math.sqrt(self.atoms.weights @ (self.atoms.nodes - self.mean) ** 2) if spread else 0.0

    def moved(self, mean: float, width: float) -> Frequencies:
        if not (width and self.width):
            return Identical().moved(mean, width)
        return Discrete(mean + (self.values - self.mean) * (width / self.width), self.weights)
