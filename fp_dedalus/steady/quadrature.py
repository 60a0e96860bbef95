"""Integrals over g on panels that are halved until they agree with their halves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fp_dedalus.arrays import Integers, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.frequencies.base import PANEL_NODES

_FEW_FREQUENCIES = 96
_MOST_LEVELS = 45
_MOST_PANELS = 3000  # for one integral

#: From the nodes of some panels, and pairs of a panel and an integral, gives the values (pair, node, component)
#: and which panels must be halved whatever their error.
Integrand = Callable[[Reals, Integers, Integers], tuple[Any, Any]]


@dataclass(frozen=True)
class Panels:
    """A rule, as arrays (panel, node). `low` and `high` are None if it holds every frequency there is."""

    nodes: Reals
    weights: Reals
    low: Reals | None = None
    high: Reals | None = None

    @classmethod
    def between(cls, g: Frequencies, low: Reals, high: Reals) -> "Panels":
        return cls(*g.panels(low, high), low, high)

    @classmethod
    def of(cls, nodes: Reals, weights: Reals) -> "Panels":
        spare = (0, -nodes.size % PANEL_NODES)
        return cls(
            np.pad(nodes, spare, "edge").reshape(-1, PANEL_NODES), np.pad(weights, spare).reshape(-1, PANEL_NODES)
        )

    def halved(self, g: Frequencies, which: Any = True) -> "Panels":
        if self.low is None or self.high is None:
            return self
        which = np.broadcast_to(which, self.low.shape)
        middle = (self.low + self.high) / 2
        return Panels.between(
            g, np.append(self.low, middle[which]), np.append(np.where(which, middle, self.high), self.high[which])
        )

    def flat(self) -> tuple[Reals, Reals]:
        """The nodes that have weight, in order."""
        nodes, index = np.unique(self.nodes[self.weights > 0], return_inverse=True)
        return nodes, np.bincount(index, self.weights[self.weights > 0])


def first_panels(g: Frequencies, centre: float, finest: float, widest: float = np.inf) -> Panels:
    """Graded down to `finest` at `centre`, where features can be too narrow for halving to find."""
    exact = g.exact_rule()
    if exact is not None and exact.nodes.size <= _FEW_FREQUENCIES:
        return Panels.of(exact.nodes, exact.weights)
    edges = g.panel_edges()
    panels = Panels.between(g, edges[:-1], edges[1:])
    for _ in range(_MOST_LEVELS):
        used = panels.weights > 0
        left, right = np.where(used, panels.nodes, 1e300).min(axis=1), np.where(used, panels.nodes, -1e300).max(axis=1)
        span, distance = right - left, np.maximum(left - centre, centre - right)
        near = (distance < np.minimum(span / 8, g.width)) & (span > finest)
        coarse = (near | ((span > widest) & (panels.weights.sum(axis=1) > 0.01))) & used.all(axis=1)
        if not coarse.any():
            break
        panels = panels.halved(g, coarse)
    return panels


def integrate(
    g: Frequencies, start: Panels, integrand: Integrand, tolerance: Any, count: int = 1
) -> tuple[Any, Panels]:
    """`count` integrals (integral, component), each on panels of its own; and a rule that suffices for the first."""
    size = len(start.nodes)
    panel, which = np.repeat(np.arange(size), count), np.tile(np.arange(count), size)
    tolerance = np.broadcast_to(tolerance, count)

    def sums(panels: Panels, panel: Integers, which: Integers) -> tuple[Any, Any]:
        values, forced = integrand(panels.nodes, panel, which)
        return (panels.weights[panel, None] @ values)[:, 0], forced[panel]

    whole, forced = sums(start, panel, which)
    if start.low is None or start.high is None:
        return whole.reshape(size, count, -1).sum(axis=0), start
    totals, low, high, kept = np.zeros((count, whole.shape[1]), dtype=whole.dtype), start.low, start.high, []
    for _ in range(_MOST_LEVELS):
        used, panel = np.unique(panel, return_inverse=True)
        parents = low[used], high[used]
        middle = (parents[0] + parents[1]) / 2
        low, high = np.append(parents[0], middle), np.append(middle, parents[1])
        children, both = np.append(panel, panel + used.size), np.append(which, which)
        halves, halves_forced = sums(Panels.between(g, low, high), children, both)
        joined = halves[: panel.size] + halves[panel.size :]
        done = (abs(joined - whole).max(axis=1) <= tolerance[which]) & ~forced
        np.add.at(totals, which[done], joined[done])
        kept.append(np.array(parents)[:, panel[done & (which == 0)]])
        if done.all():
            return totals, Panels.between(g, *np.hstack(kept))
        again = ~np.append(done, done)
        panel, which, whole, forced = children[again], both[again], halves[again], halves_forced[again]
        if panel.size > _MOST_PANELS * count or not np.isfinite(whole).all():
            break
    raise ComputationError("the integral over the frequencies does not converge. Raise the noise or the tolerance")
