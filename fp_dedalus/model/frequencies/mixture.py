"""A weighted sum of distributions.

    g(ω) = Σ_k w_k g_k(ω),    mean = Σ_k w_k mean_k,    width² = Σ_k w_k [width_k² + (mean_k − mean)²]

Whatever is linear in g is the same sum over the components: its transform, its cumulative and its rules.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.base import PANEL_NODES, Frequencies, Rule, Tails
from fp_dedalus.model.frequencies.continuous import Gaussian, Lorentzian
from fp_dedalus.model.frequencies.inversion import InverseCumulative
from fp_dedalus.model.frequencies.rescaled import Identical
from fp_dedalus.model.frequencies.symmetry import Composite

# The components' quantiles at these shares bracket the mixture's: evenly in the bulk, and far into both tails.
# expit(36.5) is within rounding of 1.
_MARK_SHARES = np.unique([1e-300, *special.expit(np.arange(-36.5, 37)), *np.arange(1, 128) / 128])
_ROUGH_SHARES = special.expit(np.linspace(-6.9, 6.9, 47))  # from 0.001 to 0.999
_MARKED_COMPONENTS = 8  # more components than this thin their marks, since each mark costs a sum over them all
_FEWEST_LANDMARKS = 17  # of one component, which puts a Gaussian's one width apart


@dataclass(frozen=True, eq=False, init=False)
class Mixture(Composite):
    """A weighted sum of distributions: two Gaussians far apart make a bimodal g.

    Parameters
    ----------
    components : list of distributions
        Of any kinds, mixtures too.
    weights : array_like, optional
        Their proportions, with any common factor. Equal by default.

    Attributes
    ----------
    mean : float
        The weighted mean of the components' means.
    width : float
        The root mean square of the components' widths and of their distances from the mean.

    Raises
    ------
    InputError
        If a component is no distribution, or the weights are negative, all zero, or not one to a component.
    """

    kind: ClassVar[str] = "mixture"
    components: tuple[Frequencies, ...]
    weights: Reals

    def __init__(self, components: Sequence[Frequencies], weights: ArrayLike | None = None) -> None:
        is_list = isinstance(components, list | tuple)
        if not (is_list and components and all(isinstance(part, Frequencies) for part in components)):
            raise checks.refusal("components", components, "a list of one frequency distribution or more")
        shares = checks.shares("weights", weights, len(components))
        present = [part for part, share in zip(components, shares, strict=True) if share]
        self._set(
            components=tuple(part if part.width else Identical(part.mean) for part in present),
            weights=checks.numbers("weights", shares[shares > 0]),
        )

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ [part.mean for part in self.components])

    @cached_property
    def width(self) -> float:
        return math.sqrt(self.weights @ [part.width**2 + (part.mean - self.mean) ** 2 for part in self.components])

    def moved(self, mean: float, width: float) -> Frequencies:
        if not (width and self.width):
            return Identical().moved(mean, width)
        factor = width / self.width
        parts = [part.moved(mean + factor * (part.mean - self.mean), factor * part.width) for part in self.components]
        return self._moved_copy(components=tuple(parts), weights=self.weights)

    def _leaves(self, share: float) -> list[tuple[float, Frequencies]]:
        """The components with their parts of `share`, with inner mixtures opened."""
        leaves = []
        for weight, part in zip(self.weights, self.components, strict=True):
            if isinstance(part, Mixture):
                leaves += part._leaves(share * weight)
            else:
                leaves.append((share * weight, part))
        return leaves

    def _landmarks(self, count: int) -> Reals:
        each = max(count // len(self.components), _FEWEST_LANDMARKS)
        return np.concatenate([part._landmarks(each) for part in self.components])

    @property
    def _cumulative_error(self) -> float:
        return float(self.weights @ [part._cumulative_error for part in self.components])

    def _falls_away(self) -> bool:
        """Two peaks at c ± d have one maximum just if d is within their point of inflection, which is exact."""
        match self.components:
            case (Gaussian() | Lorentzian() as peak, Gaussian() | Lorentzian()):
                distance = abs(peak.mean - self.mean)
                return bool(distance <= peak._INFLECTION * peak.width + self._rounding(distance))
        return super()._falls_away()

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
        return self._inverse(shares)

    def _rough_quantiles(self, shares: Reals) -> Reals:
        return np.interp(shares, *self._rough_table)

    @cached_property
    def _rough_table(self) -> tuple[Reals, Reals]:
        omega = np.sort(np.concatenate([part._rough_quantiles(_ROUGH_SHARES) for part in self.components]))
        return self.cumulative(omega), omega

    @cached_property
    def _inverse(self) -> InverseCumulative:
        leaves = self._leaves(1.0)
        stride = math.ceil(len(leaves) / _MARKED_COMPONENTS)
        mark_shares = np.append(_MARK_SHARES[:-1:stride], _MARK_SHARES[-1])
        continuous = []
        marks = []
        jumps = []
        for share, leaf in leaves:
            if points := leaf.exact_rule():
                marks.append(points.nodes)
                jumps.append(share * points.weights)
            else:
                continuous.append((share, leaf))
                marks.append(leaf.quantiles(mark_shares))
                jumps.append(np.zeros(mark_shares.size))
        distinct, index = np.unique(np.concatenate(marks), return_inverse=True)
        return InverseCumulative(partial(_cumulative, continuous), distinct, np.bincount(index, np.concatenate(jumps)))

    def nodes_for(self, spacing: float, tails: Tails) -> int:
        return sum(part.nodes_for(spacing, tails) for part in self.components)

    def tail_reach(self, tails: Tails) -> float:
        return max(part.tail_reach(tails) for part in self.components)

    def rule(self, count: int, tails: Tails) -> Rule:
        spacing = self._spacing_for(count, tails)  # the components share it
        # If no spacing is coarse enough for so few nodes, all components give up the same share of theirs.
        thinning = min(1, count / self.nodes_for(spacing, tails))
        rules = [part.rule(math.ceil(thinning * part.nodes_for(spacing, tails)), tails) for part in self.components]
        return self._joined(rules)

    def exact_rule(self) -> Rule | None:
        rules = [rule for part in self.components if (rule := part.exact_rule())]
        return self._joined(rules) if len(rules) == len(self.components) else None

    def _joined(self, rules: list[Rule]) -> Rule:
        """One rule from one for each component. Nodes that coincide become one."""
        nodes, index = np.unique(np.concatenate([rule.nodes for rule in rules]), return_inverse=True)
        weights = np.concatenate([share * rule.weights for share, rule in zip(self.weights, rules, strict=True)])
        return Rule(nodes, np.bincount(index, weights), max(rule.blind_time for rule in rules))

    @cached_property
    def _starts(self) -> Reals:
        """Where each component's coordinate starts in the mixture's, which lays them end to end; and the last end."""
        return np.cumsum([0, *(part.panel_edges()[-1] for part in self.components)])

    def panel_edges(self) -> Reals:
        edges = [start + part.panel_edges() for start, part in zip(self._starts[:-1], self.components, strict=True)]
        return np.unique(np.concatenate(edges))

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        nodes = np.zeros((low.size, PANEL_NODES))
        weights = np.zeros((low.size, PANEL_NODES))
        for k, part in enumerate(self.components):
            start = self._starts[k]
            own = (low >= start) & (low < self._starts[k + 1])
            nodes[own], weights[own] = part.panels(low[own] - start, high[own] - start)
            weights[own] *= self.weights[k]
        return nodes, weights


def _cumulative(leaves: list[tuple[float, Frequencies]], omega: Reals) -> Reals:
    """Summed in turn: the rounding of a matrix product depends on the array's length, which could undo a bracket."""
    total = np.zeros(omega.shape)
    for share, leaf in leaves:
        total += share * leaf.cumulative(omega)
    return total
