"""Integrals ∫ g(ω) f(ω) dω by Gauss rules on panels, which are halved until they agree with their halves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.frequencies.base import PANEL_NODES

#: Up to so many frequencies are simply summed over.
FEW_FREQUENCIES = 96
_MOST_LEVELS = 45  # of halving; past them the ends of a panel differ by rounding
_MOST_PANELS = 3000  # for one integral


@dataclass(frozen=True)
class Panels:
    """A rule, as arrays (panel, node). A panel is the piece of g from `low` to `high`, in g's own coordinate.

    Those are None for a fixed rule: one that holds every frequency there is, or the nodes of a contour.
    """

    nodes: Reals | Complexes
    weights: Reals | Complexes
    low: Reals | None = None
    high: Reals | None = None

    @classmethod
    def between(cls, g: Frequencies, low: Reals, high: Reals) -> "Panels":
        nodes, weights = g.panels(low, high)
        return cls(nodes, weights, low, high)

    @classmethod
    def fixed(cls, nodes: Reals | Complexes, weights: Reals | Complexes) -> "Panels":
        """The last panel is filled up with weightless copies of the last node."""
        places = np.arange(-(-nodes.size // PANEL_NODES) * PANEL_NODES).reshape(-1, PANEL_NODES)
        return cls(nodes.take(places, mode="clip"), weights.take(places, mode="clip") * (places < nodes.size))

    @cached_property
    def as_complex(self) -> tuple[Complexes, Complexes]:
        """The nodes and the weights, as the kernels take them."""
        return self.nodes + 0j, self.weights + 0j

    def halved(self, g: Frequencies, which: Flags | bool = True) -> "Panels":
        if self.low is None or self.high is None:
            return self
        chosen = np.broadcast_to(which, self.low.shape)
        middle = (self.low + self.high) / 2
        low = np.append(self.low, middle[chosen])
        high = np.append(np.where(chosen, middle, self.high), self.high[chosen])
        return Panels.between(g, low, high)

    @cached_property
    def flat(self) -> tuple[Reals, Reals]:
        """The nodes that have weight, each once and in order, and their weights."""
        used = self.weights != 0
        nodes, index = np.unique(self.nodes[used], return_inverse=True)
        weights = np.zeros(nodes.size, dtype=self.weights.dtype)
        np.add.at(weights, index, self.weights[used])
        return nodes, weights


#: Takes some panels, and pairs of a panel's number and an integral's number. Returns the weighted sum for each pair, as
#: (pair, component), and for each panel whether it must be halved whatever its error.
Integrand = Callable[[Panels, Integers, Integers], tuple[Complexes, Flags]]


def first_panels(g: Frequencies, centre: float, finest: float, widest: float = np.inf) -> Panels:
    """Graded down to the span `finest` at `centre`, where features can be too narrow for halving to find.

    No panel that holds over 1% of g spans more than `widest`.
    """
    exact = g.exact_rule()
    if exact is not None and exact.nodes.size <= FEW_FREQUENCIES:
        return Panels.fixed(exact.nodes, exact.weights)
    edges = g.panel_edges()
    panels = Panels.between(g, edges[:-1], edges[1:])
    for _ in range(_MOST_LEVELS):
        used = panels.weights > 0
        left = np.where(used, panels.nodes, 1e300).min(axis=1)
        right = np.where(used, panels.nodes, -1e300).max(axis=1)
        span = right - left
        distance = np.maximum(left - centre, centre - right)
        at_centre = (distance < np.minimum(span / 8, g.width)) & (span > finest)
        too_wide = (span > widest) & (panels.weights.sum(axis=1) > 0.01)
        coarse = (at_centre | too_wide) & used.all(axis=1)  # a panel with a spare node is exact
        if not coarse.any():
            break
        panels = panels.halved(g, coarse)
    return panels


def integrate(
    g: Frequencies, start: Panels, integrand: Integrand, tolerance: Reals | float, count: int = 1
) -> tuple[Complexes, Panels]:
    """`count` integrals (integral, component), each on panels of its own; and a rule that suffices for the first.

    The tolerance is on each panel, and may differ among the integrals.
    """
    size = len(start.nodes)
    panel = np.repeat(np.arange(size), count)
    integral = np.tile(np.arange(count), size)
    whole, forced = integrand(start, panel, integral)
    if start.low is None or start.high is None:
        return whole.reshape(size, count, -1).sum(axis=0), start

    tolerances = np.broadcast_to(tolerance, count)
    totals = np.zeros((count, whole.shape[1]), dtype=whole.dtype)
    low, high = start.low, start.high
    forced = forced[panel]
    accepted = []
    for _ in range(_MOST_LEVELS):
        used, panel = np.unique(panel, return_inverse=True)
        ends = np.array([low[used], high[used]])
        middle = ends.mean(axis=0)
        low = np.concatenate([ends[0], middle])
        high = np.concatenate([middle, ends[1]])
        half = np.concatenate([panel, panel + used.size])
        half_integral = np.concatenate([integral, integral])
        halves, halves_forced = integrand(Panels.between(g, low, high), half, half_integral)

        joined = halves[: panel.size] + halves[panel.size :]
        done = (abs(joined - whole).max(axis=1) <= tolerances[integral]) & ~forced
        np.add.at(totals, integral[done], joined[done])
        accepted.append(ends[:, panel[done & (integral == 0)]])
        if done.all():
            return totals, Panels.between(g, *np.hstack(accepted))

        again = ~np.concatenate([done, done])
        panel = half[again]
        integral = half_integral[again]
        whole = halves[again]
        forced = halves_forced[panel]
        if panel.size > _MOST_PANELS * count or not np.isfinite(whole).all():
            break
    raise ComputationError("the integral over the frequencies does not converge. Raise the noise or the tolerance")
