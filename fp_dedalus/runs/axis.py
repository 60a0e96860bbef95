"""The ω axis of a run: for each population, real nodes or those of a contour.

A contour (model/frequencies/contour.py) gives the order parameters far more cheaply at weak noise, and at all without
noise. But it holds no density at real ω. A few weightless real nodes then ride along, to show one.
"""

from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Flags, Reals
from fp_dedalus.model.frequencies import Frequencies, Rule, Tails
from fp_dedalus.model.frequencies.contour import contour_rule
from fp_dedalus.model.nodes import Nodes

SHOWN_NODES = 47
_SHOWN_REACH = 5  # widths, for a g with heavy tails
_SHOWN_TAILS = Tails(1e-9, 1.0)


class Axis(NamedTuple):
    nodes: Nodes
    on_contour: Flags
    #: For sums over the other nodes, which show the density. Beside a contour they are rough.
    shown_weights: Reals
    #: The first stretch of a run, for which the rules do not hold.
    blind_time: float

    @property
    def shown(self) -> Nodes:
        real = ~self.on_contour
        return Nodes(self.nodes.omega[real].real, self.shown_weights[real], self.nodes.population[real])


def has_heavy_tails(g: Frequencies) -> bool:
    return g.tail_reach(_SHOWN_TAILS) > 0


def _shown_rule(g: Frequencies, count: int) -> Rule:
    if not has_heavy_tails(g):
        return g.rule(count, _SHOWN_TAILS)
    omega = g.mean + g.width * np.linspace(-_SHOWN_REACH, _SHOWN_REACH, count)
    return Rule(omega, np.diff(g.cumulative((omega[1:] + omega[:-1]) / 2), prepend=0, append=1))


def axis_of(
    distributions: tuple[Frequencies, ...], lifted: tuple[bool, ...], count: int, tails: Tails, shown: int
) -> Axis:
    """With about `count` nodes for each population, or `shown` beside its contour if it is `lifted` to that."""
    rules, on_contour, shown_weights, blind_time = [], [], [], 0.0
    for g, is_lifted in zip(distributions, lifted, strict=True):
        real = _shown_rule(g, shown) if is_lifted else g.rule(count, tails)
        contour = contour_rule(g) if is_lifted else Rule(np.zeros(0), np.zeros(0))
        rules.append((np.append(contour.nodes, real.nodes), np.append(contour.weights, real.weights * (not is_lifted))))
        on_contour.append(np.arange(rules[-1][0].size) < contour.nodes.size)
        shown_weights.append(np.append(np.zeros(contour.nodes.size), real.weights))
        blind_time = max(blind_time, 0.0 if is_lifted else real.blind_time)
    return Axis(Nodes.joined(rules), np.concatenate(on_contour), np.concatenate(shown_weights), blind_time)
