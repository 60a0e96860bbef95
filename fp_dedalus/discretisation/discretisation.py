"""One discretisation of a model's equation, and the ways in which it is made finer or coarser.

Runs, orbits and eigenvalue problems are all posed on one of these. A result stores its table, and a run also its axis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.discretisation import estimates
from fp_dedalus.discretisation.axis import OmegaAxis
from fp_dedalus.discretisation.estimates import Accuracy
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.closure import powers
from fp_dedalus.model.described import Table
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.frequencies.contour import LOWER, contour_rule
from fp_dedalus.model.initial import Initial, joined
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.system import System

_STORED = ("modes", "counts", "tail", "shown", "frame", "accurate_dt", "stable_dt", "strictness", "exact")
_ROUNDING = 1e-9  # relative, of a number of steps
_NO_FIELD = 1e-9  # of the model's rate, which keeps the stable step finite
_COARSER = 0.87  # times the modes and the nodes: enough to raise a spectral error some tenfold
_TAIL_FACTOR = 8  # by which the neglected tail of g changes along with the nodes
_LEAST_TAIL = 1e-17
_MOST_MODES_OF_AN_ORBIT = 4096
_COST_OF_A_MAP = 12  # measured
_SHOWN_POWERS = 128  # the moments that stand for a closed density, where it starts something else
_SPARE_NODES = 24  # two panels of a Gauss rule
_WORTH_DROPPING = 0.8  # a new number of modes must be below this share of the old, to be worth another Dedalus problem
_SPEED_MARGIN = 1.2  # the field may be so much stronger between the samples of an orbit, or on the next orbit


@dataclass(frozen=True)
class Discretisation:
    """Of the equation of `system`, in a frame that turns at the frequency `frame`.

    A population's nodes in ω are real, or *lifted* onto a contour in the complex plane (model/frequencies/contour.py).
    """

    system: System
    #: The highest wavenumber in φ.
    modes: int
    #: About how many real nodes each population has. One with none is on its contour.
    counts: tuple[int, ...] = ()
    #: What may be neglected: of g by the rules for those nodes, and of Σ |z_k|² by the modes of an orbit.
    tail: float = 0.0
    #: The real nodes beside each contour, which only show the density.
    shown: int = 0
    frame: float = 0.0
    #: The longest explicit steps that are accurate enough, and that are stable.
    accurate_dt: float = math.inf
    stable_dt: float = math.inf
    #: A factor on the error that a long implicit step may make.
    strictness: float = 1.0
    #: Whether it takes the exact forms of a model without noise. With one mode that is the closure z_k = z_1^k. With
    #: more it is the Möbius map of spectral/moebius.py, and the modes are those of the start, and those that are shown.
    exact: bool = False
    #: It takes the place of the axis that the rules would give: that of a checkpoint, or one adapted to a state.
    given_axis: OmegaAxis | None = field(default=None, compare=False)

    @classmethod
    def on_nodes(cls, system: System, nodes: Nodes, modes: int, frame: float = 0.0, exact: bool = False) -> Self:
        """For one use. It has no rules, and so cannot be refined."""
        return cls(system, modes, frame=frame, exact=exact, given_axis=OmegaAxis.of_nodes(nodes))

    @classmethod
    def for_any_orbit(cls, systems: Sequence[System], lifted: tuple[bool, ...], tolerance: float, frame: float) -> Self:
        """Of the first of these systems. It should meet the tolerance for each, whatever the order parameters are."""
        accuracy = Accuracy.safe(tolerance)
        exact = all(lifted) and all(system.has_closure for system in systems)
        modes = 1 if exact else max(estimates.first_modes(each, lifted, accuracy.e_folds, math.inf) for each in systems)
        if modes > _MOST_MODES_OF_AN_ORBIT:
            raise ComputationError(f"so little noise needs over {_MOST_MODES_OF_AN_ORBIT} modes. Raise it")
        counts = np.max([estimates.node_counts(system, lifted, accuracy, math.inf) for system in systems], axis=0)
        first = cls(
            systems[0], modes, tuple(counts.tolist()), accuracy.tail, frame=frame, exact=exact
        ).with_more_modes()
        return replace(
            first,
            accurate_dt=accuracy.step_angle / max(system.fastest_rate for system in systems),
            stable_dt=min(first._stable_dt(system, system.field.speed) for system in systems),
        )

    # What it is

    @cached_property
    def axis(self) -> OmegaAxis:
        tails = estimates.tails_of(self.system, self.tail)
        return self.given_axis or OmegaAxis.laid_out(self.system, self.counts, tails, self.shown)

    @property
    def nodes(self) -> Nodes:
        return self.axis.nodes

    @property
    def lifted(self) -> tuple[bool, ...]:
        """For each population, whether it is on its contour."""
        return tuple(not count for count in self.counts)

    @property
    def dt(self) -> float:
        return min(self.accurate_dt, self.stable_dt)

    @property
    def is_closed(self) -> bool:
        return self.exact and self.modes == 1

    @property
    def fastest_mode(self) -> int:
        """Of those that are stepped. The exact forms change no faster than the second."""
        return 2 if self.exact else self.modes

    def steps_in(self, duration: float) -> int:
        return math.ceil(duration / self.dt * (1 - _ROUNDING))

    @cached_property
    def unknowns(self) -> int:
        """About how many real numbers a density has. The axis is not laid out for that, since it may be too large."""
        if self.given_axis:
            return 2 * (self.modes + 1) * self.nodes.omega.size
        pairs = zip(self.system.g, self.counts, strict=True)
        nodes = sum(min(count, _all_frequencies(g)) or contour_rule(g).nodes.size + self.shown for g, count in pairs)
        return int(2 * (self.modes + 1) * nodes)

    @property
    def cost(self) -> int:
        """Of one step, in that of one unknown."""
        return _COST_OF_A_MAP * self.unknowns // (2 * self.modes + 2) if self.exact else self.unknowns

    @property
    def has_exact_nodes(self) -> bool:
        """Whether each population has its contour, or a node for each of its frequencies."""
        return not any(self._has_rule)

    @property
    def _has_rule(self) -> list[bool]:
        return [0 < count < _all_frequencies(g) for g, count in zip(self.system.g, self.counts, strict=True)]

    def __str__(self) -> str:
        return f"{self.modes} modes × {self.unknowns // (2 * self.modes + 2)} nodes"

    def moments_of(self, start: Initial) -> Complexes:
        """z_k (node, k)."""
        return self.axis.moments_of(start, self.system, self.modes)

    def order_parameters(self, moments: Complexes) -> Complexes:
        """Z (..., population, harmonic), from z_k (..., node, k)."""
        return self._weights_by_population @ self.all_moments(moments, self.system.harmonics)

    def all_moments(self, moments: Complexes, count: int | None = None) -> Complexes:
        """The first `count`, or all that make the density. The closure holds only one of them."""
        return powers(moments[..., 0], count or _SHOWN_POWERS) if self.is_closed else moments[..., :count]

    @cached_property
    def _weights_by_population(self) -> Complexes:
        return self.nodes.weights * (self.nodes.population == np.arange(self.system.populations)[:, None])

    def as_start(self, moments: Complexes) -> Initial:
        """The inverse of `moments_of`."""
        return joined(self.axis.as_starts(self.all_moments(moments), self.system))

    def to_table(self) -> Table:
        return {name: value for name in _STORED if (value := getattr(self, name)) != math.inf}

    @classmethod
    def from_table(cls, table: Table, system: System, axis: OmegaAxis | None = None) -> Self:
        fields = {name: table[name] for name in _STORED if name in table}
        fields["counts"] = tuple(table["counts"])
        return cls(system, **fields, given_axis=axis)

    # Others like it

    def of_system(self, system: System) -> Self:
        """For another value of a parameter. The nodes move along with g."""
        return replace(self, system=system, given_axis=None)

    def with_nodes(self, counts: Sequence[int], tail: float) -> Self:
        if (tuple(counts), tail) == (self.counts, self.tail):
            return self
        return replace(self, counts=tuple(counts), tail=tail, given_axis=None)

    def with_nodes_of(self, other: "Discretisation") -> Self:
        return replace(self, counts=other.counts, tail=other.tail, shown=other.shown, given_axis=other.given_axis)

    def without_shown_nodes(self) -> Self:
        """They add nothing to Z. A token pair stays, for a start that is made from this run to interpolate between."""
        return replace(self, shown=2, given_axis=None) if any(self.lifted) else self

    def on_another_contour(self) -> Self:
        """True eigenvalues and multipliers are the same on it, and those of a Gaussian's discretised continuum move."""
        tails = estimates.tails_of(self.system, self.tail)
        return replace(self, given_axis=OmegaAxis.laid_out(self.system, self.counts, tails, self.shown, LOWER))

    def with_more_modes(self, factor: float = 1.2) -> Self:
        return self if self.is_closed else replace(self, modes=math.ceil(factor * self.modes) + 1)

    def with_more_nodes(self, factor: float = 1.25) -> Self:
        """They are closer together, and reach further into the tails."""
        return self.with_nodes([math.ceil(factor * count) for count in self.counts], self.finer_tail)

    @property
    def finer_tail(self) -> float:
        return max(self.tail / _TAIL_FACTOR, _LEAST_TAIL)

    def finer(self) -> Self:
        """By enough to lower each error at least fivefold. That of the steps goes as dt⁴."""
        return replace(self.with_more_modes().with_more_nodes(), accurate_dt=self.dt / 1.5)

    def coarser(self) -> Self:
        """In the modes and the nodes, to estimate their error. Where they cannot be fewer, they are many more."""
        modes = math.floor(_COARSER * self.modes)
        fewest = self.system.harmonics + (1 if self.exact else 0)  # a map with a single mode would be the closure
        own = replace(
            self.without_shown_nodes(),
            modes=modes if modes >= fewest else 2 * self.modes + 2,
        )
        if self.has_exact_nodes:
            return own
        pairs = list(zip(self.counts, self._has_rule, strict=True))
        tail = _TAIL_FACTOR * self.tail
        fewer = own.with_nodes(
            [max(1, math.floor(_COARSER * n)) if has_rule else n for n, has_rule in pairs], self.tail
        )
        if np.array_equal(fewer.nodes.omega, own.nodes.omega):  # as with a single node, or a rule of whole panels
            return own.with_nodes([2 * n + _SPARE_NODES if has_rule else n for n, has_rule in pairs], tail)
        return own.with_nodes(fewer.counts, tail)

    def fitted(self, moments: Complexes, most_modes: int) -> Self:
        """With the modes and the stable step that these densities (time, node, k) need."""
        system, M = self.system, self.system.harmonics
        spectrum = (abs(self.nodes.weights) @ abs(moments[..., : self.modes]) ** 2).max(axis=0)
        modes = int(np.flatnonzero(spectrum > self.tail).max(initial=0)) + 2 * M + 1
        if spectrum[-M:].max() > self.tail:  # so it is not known how far the spectrum reaches
            modes = self.with_more_modes().modes
        elif _WORTH_DROPPING * self.modes < modes <= self.modes:
            modes = self.modes
        modes = min(modes, most_modes)  # which is 1 with the closure
        shift, H = system.field(self.order_parameters(moments))
        speed = _SPEED_MARGIN * float((abs(H).sum(axis=-1) + abs(shift)).max())
        fitted = replace(self, modes=modes)
        return replace(fitted, stable_dt=fitted._stable_dt(system, speed))

    def _stable_dt(self, system: System, speed: float) -> float:
        rate = float(estimates.stable_step_rate(system, self.fastest_mode, speed))
        return 1 / max(rate, _NO_FIELD * system.fastest_rate)


def _all_frequencies(g: Frequencies) -> float:
    """Their number, which is infinite for a density."""
    exact = g.exact_rule()
    return math.inf if exact is None else exact.nodes.size
