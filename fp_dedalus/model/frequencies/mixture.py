"""A weighted sum of distributions."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.base import PANEL_NODES, Frequencies, Rule, Tails
from fp_dedalus.model.frequencies.measured import Identical


@dataclass(frozen=True, eq=False)
class Mixture(Frequencies):
    """`components` in the proportions `weights` (equal by default): two Gaussians make a bimodal g.

    Its width is the root mean square of the components' widths and of their distances from the mean.
    """

    kind: ClassVar[str] = "mixture"
    components: Any
    weights: Any = None

    def __post_init__(self) -> None:
        parts = self.components
        if not (isinstance(parts, list | tuple) and parts and all(isinstance(p, Frequencies) for p in parts)):
            raise checks.refusal("components", parts, "a list of one frequency distribution or more")
        weights = checks.shares("weights", self.weights, len(parts))
        present = [part if part.width else Identical(part.mean) for part, w in zip(parts, weights, strict=True) if w]
        self._set(components=tuple(present), weights=checks.numbers("weights", weights[weights > 0]))

    @property
    def mean(self) -> float:
        return float(self.weights @ [part.mean for part in self.components])

    @property
    def width(self) -> float:
        return math.sqrt(self.weights @ [part.width**2 + (part.mean - self.mean) ** 2 for part in self.components])

    @property
    def symmetric(self) -> bool:
        return self._is_mirrored() and all(part.symmetric for part in self.components)

    def moved(self, mean: float, width: float) -> Frequencies:
        if not (width and self.width):
            return Identical().moved(mean, width)
        factor = width / self.width
        parts = [part.moved(mean + factor * (part.mean - self.mean), factor * part.width) for part in self.components]
        return Mixture(parts, self.weights)

    @property
    def continuable(self) -> bool:
        return all(part.continuable for part in self.components)

    @property
    def smoothness(self) -> float:
        return min(part.smoothness for part in self.components)

    def support(self) -> Reals:
        return np.unique(np.vstack([part.support() for part in self.components]), axis=0)

    def laplace(self, s: Complexes) -> Complexes:
        return np.tensordot(self.weights, [part.laplace(s) for part in self.components], 1)

    def cumulative(self, omega: Reals) -> Reals:
        return np.tensordot(self.weights, [part.cumulative(omega) for part in self.components], 1)

    def quantiles(self, shares: Reals) -> Reals:
        own = np.array([part.quantiles(shares) for part in self.components])
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(60):
            middle = (low + high) / 2
            below = self.cumulative(middle) < shares
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return high

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        return sum(part.nodes_for(spacing, tails) for part in self.components)

    def tail_reach(self, tails: Tails) -> float:
        return max(part.tail_reach(tails) for part in self.components)

    def rule(self, count: int, tails: Tails) -> Rule:
        coarse = self._spacing_for(count, tails)  # the components share it
        thinning = min(1, count / self.nodes_for(coarse, tails))
        rules = [part.rule(math.ceil(thinning * part.nodes_for(coarse, tails)), tails) for part in self.components]
        return self._joined(rules)

    def exact_rule(self) -> Rule | None:
        rules = [part.exact_rule() for part in self.components]
        return self._joined(rules) if all(rules) else None

    def _joined(self, rules: list[Rule]) -> Rule:
        nodes, index = np.unique(np.concatenate([rule.nodes for rule in rules]), return_inverse=True)
        weights = np.concatenate([share * rule.weights for share, rule in zip(self.weights, rules, strict=True)])
        return Rule(nodes, np.bincount(index, weights), max(rule.blind_time for rule in rules))

    def _offsets(self) -> Reals:
        """Where each component's coordinate starts in the mixture's, which lays them end to end."""
        return np.cumsum([0, *(part.panel_edges()[-1] for part in self.components)])

    def panel_edges(self) -> Reals:
        edges = [start + part.panel_edges() for start, part in zip(self._offsets(), self.components, strict=False)]
        return np.unique(np.concatenate(edges))

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        nodes, weights = np.zeros((2, low.size, PANEL_NODES))
        offsets = self._offsets()
        for part, share, start, stop in zip(self.components, self.weights, offsets, offsets[1:], strict=False):
            own = (low >= start) & (low < stop)
            nodes[own], weights[own] = part.panels(low[own] - start, high[own] - start)
            weights[own] *= share
        return nodes, weights
