"""The ω axis: for each population, real nodes or those of a contour. And how a density gets onto it, and off it.

A contour (model/frequencies/contour.py) gives the order parameters far more cheaply at weak noise, and at all without
noise. But it holds no density at real ω. To show one, a run adds a few real nodes of weight zero.
"""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.model.carried import with_modes
from fp_dedalus.model.continued import Continued
from fp_dedalus.model.frequencies import Frequencies, Rule, Tails
from fp_dedalus.model.frequencies.contour import USUAL, Contour, contour_rule
from fp_dedalus.model.initial import Initial, image_of
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.system import System

_SHOWN_REACH = 5  # widths, for a g with heavy tails
_SHOWN_TAILS = Tails(1e-9, 1.0)
_FORGOTTEN_AFTER = 20  # in units of 1/D. The noise has then wiped out the structure in ω that formed before
_NO_RULE = Rule(np.zeros(0), np.zeros(0))


class OmegaAxis(NamedTuple):
    nodes: Nodes
    on_contour: Flags
    #: For sums over the other nodes, which show the density. Beside a contour they are rough.
    shown_weights: Reals
    #: The first stretch of a run, for which the rules do not hold.
    blind_time: float = 0.0

    @classmethod
    def laid_out(cls, system: System, counts: tuple[int, ...], tails: Tails, shown: int, line: Contour = USUAL) -> Self:
        """With about so many nodes for each population. One with none gets its contour, and `shown` nodes beside it."""
        rules, on_contour, shown_weights = [], [], []
        blind_time = 0.0
        for g, count in zip(system.g, counts, strict=True):
            contour = _NO_RULE if count else contour_rule(g, line)
            real = g.rule(count, tails) if count else _shown_rule(g, shown)
            rules.append((np.append(contour.nodes, real.nodes), np.append(contour.weights, real.weights * (count > 0))))
            on_contour.append(np.repeat([True, False], [contour.nodes.size, real.nodes.size]))
            shown_weights.append(np.append(np.zeros(contour.nodes.size), real.weights))
            blind_time = max(blind_time, real.blind_time)
        return cls(Nodes.joined(rules), np.concatenate(on_contour), np.concatenate(shown_weights), blind_time)

    @classmethod
    def of_nodes(cls, nodes: Nodes, lifted: tuple[bool, ...] | None = None) -> Self:
        """Where every node counts toward Z. `lifted` says for each population whether its nodes are a contour."""
        on_contour = nodes.omega.imag > 0 if lifted is None else np.array(lifted)[nodes.population]
        return cls(nodes, on_contour, nodes.weights.real * ~on_contour)

    @property
    def shown(self) -> Nodes:
        real = ~self.on_contour
        return Nodes(self.nodes.omega[real].real, self.shown_weights[real], self.nodes.population[real])

    def moments_of(self, start: Initial, system: System, modes: int, wanted: Integers | None = None) -> Complexes:
        """z_k (node, k) at all nodes, or at the `wanted` ones."""
        omega, _, population = self.nodes
        if wanted is None:
            wanted = np.arange(omega.size)
        moments = np.zeros((wanted.size, modes), dtype=complex)
        for p, g in enumerate(system.g):
            own = start.of_population(p)
            is_real = (population[wanted] == p) & ~self.on_contour[wanted]
            if is_real.any():
                moments[is_real] = own.on_nodes(g, omega[wanted[is_real]].real, modes)
            contour = np.flatnonzero((population == p) & self.on_contour)
            if (is_lifted := np.isin(wanted, contour)).any():
                moments[is_lifted] = own.on_contour(g, omega[contour], modes)[wanted[is_lifted] - contour[0]]
        return moments

    def images_of(self, start: Initial, system: System, modes: int) -> Complexes:
        """The same as Möbius images, for an axis of contours: see `image_of` in model/initial.py."""
        parts = []
        for p, g in enumerate(system.g):
            own, omega = start.of_population(p), self.nodes.omega[self.nodes.population == p]
            is_lifted = self.on_contour[self.nodes.population == p]
            parts.append(own.as_image(g, omega[is_lifted], modes))
            if not is_lifted.all():
                parts.append(image_of(own.on_nodes(g, omega[~is_lifted].real, modes)))
        return np.vstack([with_modes(part, max(each.shape[1] for each in parts)) for part in parts])

    def as_starts(
        self, moments: Complexes, system: System, age: float = math.inf, images: Complexes | None = None
    ) -> list[Continued]:
        """The inverse of `moments_of`, for each population. `age` is for how long the density has evolved."""
        parts = []
        for p, (g, noise) in enumerate(zip(system.g, system.noise, strict=True)):
            own = self.nodes.population == p
            omega = self.nodes.omega[own] + 0j
            values = moments[own]
            Z = self.nodes.weights[own] @ values
            lifted = int(self.on_contour[own].sum())
            if lifted == omega.size:  # there is no density at real ω, and a uniform one stands in
                omega = np.append(omega, g.mean)
                values = np.vstack([values, 0 * Z])
            elapsed = min(age, _FORGOTTEN_AFTER / noise if noise else math.inf)
            part = Continued(omega, values, Z, g.mean, g.width, elapsed if elapsed < math.inf else 0.0, lifted=lifted)
            parts.append(part if images is None else replace(part, images=images[own & self.on_contour]))
        return parts


def has_heavy_tails(g: Frequencies) -> bool:
    return g.tail_reach(_SHOWN_TAILS) > 0


def _shown_rule(g: Frequencies, count: int) -> Rule:
    if not count:
        return _NO_RULE
    if not has_heavy_tails(g):
        return g.rule(count, _SHOWN_TAILS)
    omega = g.mean + g.width * np.linspace(-_SHOWN_REACH, _SHOWN_REACH, count)
    return Rule(omega, np.diff(g.cumulative((omega[1:] + omega[:-1]) / 2), prepend=0, append=1))
