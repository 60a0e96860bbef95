"""What a run is asked for, and the discretisations that may deliver it.

The first grid comes from estimates whose constants were fitted to seeded runs, so that most need no second one. None of
them is relied on: the shadow run measures the error.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.model import assembly
from fp_dedalus.model.frequencies import Frequencies, Tails
from fp_dedalus.model.frequencies.contour import contour_rule
from fp_dedalus.model.initial import Initial, SameAtEveryFrequency
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.model.system import System
from fp_dedalus.runs.axis import SHOWN_NODES, Axis, axis_of
from fp_dedalus.runs.times import ROUNDING

BYTES_PER_UNKNOWN = 400  # of a run and its shadow, while Dedalus builds their matrices
MOST_MODES = 1024
LEAST_STEPS = 3  # for which the shadow takes two
_MOST_UNKNOWNS = 10_000_000
_SHADOW_SHARE = 0.87  # of the modes and of the nodes: enough to raise a spectral error some tenfold
_LEAST_BUDGET = 3e9  # unknowns × steps: half a minute on one core
_BUDGET_FACTOR = 30  # times the work of the first grid
_STEP_OVERHEAD = 4000  # a step's fixed cost, in unknowns
_STABLE_STEP = 2.4  # in radians of the fastest undamped mode. The scheme's limit is 2√2
_TAIL_STEP = 1.2  # in radians of the fastest oscillator in a heavy tail that still counts
_E_FOLDS_NEEDED = 0.9  # of ln(1/tolerance), since the amplitudes in front are below one
_MODES_PER_ECHO = 5.3  # so many modes bring the false echo forward by as much again
_ECHO_MARGIN = 1.3
_MOST_MODES_FOR_START = 24  # a sharper start is not worth the cost, where Z does not need its modes
_SHORT_RUN = 300  # in the model's shortest time scale


@dataclass(frozen=True)
class Grid:
    """A discretisation, in a frame that turns at the frequency `frame`.

    It has `steps` explicit steps to a recording interval, and `nodes` for each population, in a rule that may neglect
    `tail`. `strictness` scales the error that a long step may make. `shown_nodes` ride along beside each contour.
    """

    modes: int
    nodes: int
    steps: int
    tail: float
    frame: float
    strictness: float = 1.0
    shown_nodes: int = SHOWN_NODES

    def for_errors_only(self) -> "Grid":
        """The nodes beside a contour add nothing to Z. A grid whose density nobody sees keeps only a token pair."""
        return replace(self, shown_nodes=2)


def system_until(model: Model, t_end: float) -> System:
    """With the usual rates up to that time, and those of each span of it."""
    return assembly.system_of(model, t_end) if model._system.field.in_time else model._system


@dataclass(frozen=True)
class Plan:
    model: Model
    initial: Initial
    requested: Resolution
    t_end: float
    interval: float
    snapshot_interval: float | None
    until_settled: bool
    #: For each population, whether its nodes lie on its contour.
    lifted: tuple[bool, ...]

    @cached_property
    def system(self) -> System:
        return system_until(self.model, self.t_end)

    @property
    def tolerance(self) -> float:
        return self.requested.tolerance

    @property
    def stays_smooth(self) -> bool:
        """Without noise, a density on real nodes may sharpen for ever."""
        return all(noise > 0 or lifted for noise, lifted in zip(self.system.noise, self.lifted, strict=True))

    # Times

    def samples_until_stop(self, t: float) -> int:
        """The whole intervals from a sample time to the end or to the next snapshot."""
        stop = self.t_end
        if (every := self.snapshot_interval) is not None:
            stop = min(stop, every * (math.floor(t / every + ROUNDING) + 1))
        return math.floor((stop - t) / self.interval + 1e-6)

    def is_sample_time(self, t: float) -> bool:
        return abs(t / self.interval - round(t / self.interval)) < 1e-6

    def next_time(self, t: float) -> float:
        following = self.interval * (math.floor(t / self.interval + ROUNDING) + 1)
        return self.t_end if following > self.t_end - ROUNDING * self.interval else following

    def is_snapshot_time(self, t: float) -> bool:
        every = self.snapshot_interval
        return every is not None and abs(t - every * round(t / every)) < 1e-6 * self.interval

    # Nodes

    @cached_property
    def _on_real_axis(self) -> list[tuple[Frequencies, float]]:
        """The g and the noise of each population that is not lifted."""
        system = self.system
        return [(g, noise) for g, noise, lifted in zip(system.g, system.noise, self.lifted, strict=True) if not lifted]

    def _tails(self, error: float) -> Tails:
        return Tails(error, self.system.field.speed + max(self.system.noise))

    def axis(self, grid: Grid) -> Axis:
        return axis_of(self.system.g, self.lifted, grid.nodes, self._tails(grid.tail), grid.shown_nodes)

    def unknowns(self, grid: Grid) -> int:
        """About, and without making the axis."""
        contours = sum(
            contour_rule(g).nodes.size + SHOWN_NODES for g, own in zip(self.system.g, self.lifted, strict=True) if own
        )
        real = sum(min(grid.nodes, _exact_size(g)) for g, _ in self._on_real_axis)
        return int(2 * (grid.modes + 1) * (contours + real))

    def work(self, grid: Grid) -> float:
        """Of one recording interval."""
        return grid.steps * (self.unknowns(grid) + _STEP_OVERHEAD)

    def nodes_for(self, modes: int, tail: float) -> int:
        """A spacing h gives a false echo at the time 2π/h. It must come after the end, or after the noise wipes it out.

        The higher modes stream faster and hand their phase back down, which brings the echo forward.
        """
        end = (self.initial.age + self.t_end) * max(
            _ECHO_MARGIN, modes / _MODES_PER_ECHO
        ) + 1 / self.system.fastest_rate
        counts = []
        for g, noise in self._on_real_axis:
            horizon = min(end, self._e_folds / noise) if noise else end
            counts.append(g.nodes_for(2 * math.pi / horizon, self._tails(tail)))
        return max(counts, default=1)

    def nodes_are_exact(self, nodes: int) -> bool:
        return all(nodes >= _exact_size(g) for g, _ in self._on_real_axis)

    # Modes and steps

    @property
    def _e_folds(self) -> float:
        return -_E_FOLDS_NEEDED * math.log(self.tolerance)

    def _first_modes(self) -> int:
        """A peak in a field of stiffness κ has z_k = exp(−k²D/2κ), and Z feels the square of the first that is cut.

        On a contour at the height y, z_k also falls as exp(−k·asinh(y/κ)).
        """
        system = self.system
        needed = []
        for g, noise, lifted in zip(system.g, system.noise, self.lifted, strict=True):
            # In a short run, a small share of the other rates stands in for weak noise. A long one sharpens further.
            stand_in = 0.02 * g.width + 0.002 * system.fastest_rate
            if noise:
                stand_in *= max(0.1, min(1, _SHORT_RUN / (system.fastest_rate * self.t_end + 1)))
            modes = math.sqrt(self._e_folds * system.field.rate / (noise + stand_in))
            if lifted and (height := float(contour_rule(g).nodes.imag.min())) and system.field.speed:
                with_noise = math.sqrt(self._e_folds * system.field.rate / noise) if noise else math.inf
                modes = min(with_noise, 0.75 * self._e_folds / math.asinh(height / system.field.speed) + 4, MOST_MODES)
            needed.append(modes)
        return max(2 * system.harmonics + math.ceil(max(needed)), self._modes_of_start())

    def _modes_of_start(self) -> int:
        """In a weak field Z needs only a few modes. The density shall still be that of the start, to √tolerance."""
        k = np.arange(1.0, _MOST_MODES_FOR_START + 1)
        starts = [self.initial.of_population(p) for p in range(self.system.populations)]
        sizes = [abs(start.profile(k)) for start in starts if isinstance(start, SameAtEveryFrequency)]
        return max((int(k[own > math.sqrt(self.tolerance)].max(initial=0)) + 2 for own in sizes), default=0)

    @property
    def step_angle(self) -> float:
        """The rate · dt that meets the tolerance. The scheme errs by about (rate · dt/10)⁴."""
        return 10 * self.tolerance**0.25

    def stable_steps(self, duration: float, modes: int, speed: Reals | float) -> Reals:
        """The fewest steps that keep the highest undamped mode stable, in a field of this speed."""
        noise = min(self.system.noise)
        undamped = np.minimum(modes, speed / noise if noise else math.inf)
        return duration * undamped * speed / _STABLE_STEP

    def _steps_for(self, modes: int, at_least: float) -> int:
        if self.requested.dt is not None:
            return math.ceil(self.interval / self.requested.dt - ROUNDING)
        stable = float(self.stable_steps(self.interval, modes, self.system.field.speed))
        return max(LEAST_STEPS, math.ceil(at_least), math.ceil(stable))

    def first_grid(self) -> Grid:
        system = self.system
        tail = self.tolerance / 30
        modes = self.requested.modes or self._first_modes()
        nodes = (self._on_real_axis and self.requested.nodes) or self.nodes_for(modes, tail)
        if self.nodes_are_exact(nodes):
            nodes = int(max((_exact_size(g) for g, _ in self._on_real_axis), default=1))
        accurate = self.interval * system.fastest_rate / self.step_angle
        for g, _ in self._on_real_axis:
            accurate = max(accurate, self.interval * g.tail_reach(self._tails(tail)) / _TAIL_STEP)
        return Grid(modes, nodes, self._steps_for(modes, accurate), tail, system.frame)

    def shadow(self, grid: Grid, finer_steps: bool = False) -> Grid:
        """Coarser in every way, except where the grid is as coarse as can be."""
        grid = grid.for_errors_only()
        modes = math.floor(_SHADOW_SHARE * grid.modes)
        if modes < self.system.harmonics:
            modes = 2 * grid.modes + 2
        if finer_steps or grid.steps == 1:
            steps = math.ceil(grid.steps * 1.5)
        else:
            steps = min(grid.steps - 1, math.ceil(2 * grid.steps / 3))
        if self.nodes_are_exact(grid.nodes):
            return replace(grid, modes=modes, steps=steps)
        nodes = math.floor(_SHADOW_SHARE * grid.nodes) if grid.nodes > 1 else 8
        if np.array_equal(self.axis(grid).nodes.omega, self.axis(replace(grid, nodes=nodes)).nodes.omega):
            nodes = 2 * grid.nodes + 24  # for rules that come in whole panels
        return replace(grid, modes=modes, steps=steps, nodes=nodes, tail=8 * grid.tail)

    def is_fixed(self, axis: str) -> bool:
        """Whether the user has chosen it. The start cannot be refined either."""
        return axis == "start" or getattr(self.requested, axis) is not None

    def refined(self, grid: Grid, errors: dict[str, float], target: float) -> Grid:
        """A grid meant to bring each of these errors down to the target."""
        modes, nodes, tail = grid.modes, grid.nodes, grid.tail
        if "modes" in errors:  # the error falls exponentially, or faster
            factor = math.log(target) / math.log(min(errors["modes"], 0.5))
            modes = math.ceil(modes * min(2, max(factor, 1.25 if self.stays_smooth else 1.5))) + 1
        if "nodes" in errors:
            tail = max(tail / 8, 1e-17)
            for_longer_tails = self.nodes_for(grid.modes, tail) / self.nodes_for(grid.modes, grid.tail)
            nodes = math.ceil(nodes * 1.4 * for_longer_tails)
        if not (self.is_fixed("nodes") or self.nodes_are_exact(grid.nodes)):
            nodes = max(nodes, self.nodes_for(modes, tail))
        shorter = min(3, max(1.25, (errors["dt"] / target) ** 0.25)) if "dt" in errors else 1.0
        steps = self._steps_for(modes, grid.steps * shorter)
        return Grid(modes, nodes, steps, tail, grid.frame, grid.strictness / shorter**4)

    def affordable(self, grid: Grid) -> bool:
        """Refinement ends somewhere, since without noise a density may sharpen for ever."""
        first = self.first_grid()
        budget = max(_LEAST_BUDGET * self.interval / max(self.t_end, self.interval), _BUDGET_FACTOR * self.work(first))
        fits = grid.modes <= max(MOST_MODES, first.modes) and self.unknowns(grid) <= max(
            _MOST_UNKNOWNS, self.unknowns(first)
        )
        return fits and self.work(grid) <= budget


def _exact_size(g: Frequencies) -> float:
    exact = g.exact_rule()
    return math.inf if exact is None else exact.nodes.size
