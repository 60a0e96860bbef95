"""What a run is asked for, and the discretisations that may deliver it.

The first comes from discretisation/estimates.py. None of those is relied on: the coarse run measures the error.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fp_dedalus.discretisation import estimates
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.discretisation.estimates import MOST_MODES, Accuracy
from fp_dedalus.model import assembly
from fp_dedalus.model.initial import Initial, SameAtEveryFrequency
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.model.system import System
from fp_dedalus.runs.times import ROUNDING

LEAST_STEPS = 3  # to a recording interval, for which the coarse run takes two
ON_A_SAMPLE = 1e-6  # of an interval: a time that is this close to that of a sample is meant to be it
_SHOWN_NODES = 47
_MOST_SHOWN_MODES = 128  # beside the Möbius map, which needs none for Z
_MOST_MODES_FOR_START = 24  # a sharper start is not worth the cost, where Z does not need its modes
# The higher modes stream faster and hand their phase back down, which brings the false echo forward.
_ECHO_MARGIN = 1.3
_MODES_PER_ECHO = 5.3  # so many bring it forward by as much again
# The least and the most by which one refinement multiplies the modes or the steps, and its factor on the nodes.
_MORE_MODES, _MORE_MODES_WITHOUT_NOISE = (1.25, 2), (1.5, 2)
_MORE_STEPS = (1.25, 3)
_MORE_NODES = 1.4
# What is affordable.
_MOST_UNKNOWNS = 10_000_000
_LEAST_BUDGET = 3e9  # unknowns × steps: half a minute on one core
_BUDGET_FACTOR = 30  # times the work of the first grid
_STEP_OVERHEAD = 4000  # a step's fixed cost, in unknowns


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
        return math.floor((stop - t) / self.interval + ON_A_SAMPLE)

    def is_sample_time(self, t: float) -> bool:
        return abs(t / self.interval - round(t / self.interval)) < ON_A_SAMPLE

    def next_time(self, t: float) -> float:
        following = self.interval * (math.floor(t / self.interval + ROUNDING) + 1)
        return self.t_end if following > self.t_end - ROUNDING * self.interval else following

    def is_snapshot_time(self, t: float) -> bool:
        every = self.snapshot_interval
        return every is not None and abs(t - every * round(t / every)) < ON_A_SAMPLE * self.interval

    # The first grid

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy.likely(self.tolerance)

    @cached_property
    def first_grid(self) -> Discretisation:
        system, accuracy = self.system, self.accuracy
        modes = self.requested.modes or self._first_modes()
        grid = Discretisation(
            system, modes, self._counts(modes, accuracy.tail), accuracy.tail, _SHOWN_NODES, system.frame
        )
        grid = replace(grid, exact=self.is_exact)
        return self._with_enough_steps(grid, self.interval / estimates.accurate_step(system, self.lifted, accuracy))

    @property
    def is_exact(self) -> bool:
        """Whether the run can take the Möbius map. Modes that the user has fixed are Fourier's."""
        return self.system.has_closure and all(self.lifted) and self.requested.modes is None

    def _first_modes(self) -> int:
        """In a weak field Z needs only a few. The density shall still be that of the start, to √tolerance."""
        modes = estimates.first_modes(self.system, self.lifted, self.accuracy.e_folds, self.t_end)
        if self.is_exact:
            modes = min(modes, _MOST_SHOWN_MODES + 2 * self.system.harmonics)
        k = np.arange(1.0, _MOST_MODES_FOR_START + 1)
        for start in map(self.initial.of_population, range(self.system.populations)):
            if isinstance(start, SameAtEveryFrequency):
                modes = max(modes, int(k[abs(start.profile(k)) > math.sqrt(self.tolerance)].max(initial=0)) + 2)
        return modes

    def _counts(self, modes: int, tail: float) -> tuple[int, ...]:
        if self.requested.nodes:
            return tuple(0 if is_lifted else self.requested.nodes for is_lifted in self.lifted)
        margin = max(_ECHO_MARGIN, modes / _MODES_PER_ECHO)
        duration = margin * (self.initial.age + self.t_end) + 1 / self.system.fastest_rate
        return estimates.node_counts(self.system, self.lifted, self.accuracy._replace(tail=tail), duration)

    # Steps. A whole number of them fills a recording interval

    def steps(self, grid: Discretisation) -> int:
        return grid.steps_in(self.interval)

    def with_steps(self, grid: Discretisation, steps: int) -> Discretisation:
        return replace(grid, accurate_dt=self.interval / steps)

    def _with_enough_steps(self, grid: Discretisation, at_least: float) -> Discretisation:
        if self.requested.dt is not None:
            return self.with_steps(grid, math.ceil(self.interval / self.requested.dt - ROUNDING))
        stable = self.interval * float(
            estimates.stable_step_rate(self.system, grid.fastest_mode, self.system.field.speed)
        )
        return self.with_steps(grid, math.ceil(max(LEAST_STEPS, at_least, stable)))

    # Other grids

    def coarse(self, grid: Discretisation, finer_steps: bool = False) -> Discretisation:
        """That of the run which goes beside, to estimate the error. Its steps differ by a factor of about 3/2."""
        steps = self.steps(grid)
        if finer_steps or steps == 1:
            return self.with_steps(grid.coarser(), math.ceil(3 / 2 * steps))
        return self.with_steps(grid.coarser(), min(steps - 1, math.ceil(2 * steps / 3)))

    def is_fixed(self, axis: str) -> bool:
        """Whether the user has chosen it. The start cannot be refined either."""
        return axis == "start" or getattr(self.requested, axis) is not None

    def refined(self, grid: Discretisation, errors: dict[str, float], target: float) -> Discretisation:
        """A grid meant to bring each of these errors down to the target."""
        finer = grid
        if "modes" in errors:  # the error falls exponentially, or faster
            factor = math.log(target) / math.log(min(errors["modes"], 0.5))
            limits = _MORE_MODES if self.stays_smooth else _MORE_MODES_WITHOUT_NOISE
            finer = finer.with_more_modes(float(np.clip(factor, *limits)))
        if "nodes" in errors:
            for_tails = sum(self._counts(grid.modes, grid.finer_tail)) / max(
                1, sum(self._counts(grid.modes, grid.tail))
            )
            finer = finer.with_more_nodes(_MORE_NODES * for_tails)
        if not grid.has_exact_nodes:
            finer = finer.with_nodes(
                np.maximum(finer.counts, self._counts(finer.modes, finer.tail)).tolist(), finer.tail
            )
        shorter = float(np.clip((errors["dt"] / target) ** (1 / 4), *_MORE_STEPS)) if "dt" in errors else 1.0
        finer = replace(finer, strictness=grid.strictness / shorter**4)
        return self._with_enough_steps(finer, shorter * self.steps(grid))

    def work(self, grid: Discretisation) -> float:
        """Of one recording interval, in unknowns × steps."""
        return self.steps(grid) * (grid.cost + _STEP_OVERHEAD)

    @cached_property
    def budget(self) -> float:
        """The most work of one interval. Without noise a density may sharpen for ever, so refinement must end."""
        least = _LEAST_BUDGET * self.interval / max(self.t_end, self.interval)
        return max(least, _BUDGET_FACTOR * self.work(self.first_grid))

    def affordable(self, grid: Discretisation) -> bool:
        first = self.first_grid
        fits = grid.modes <= max(MOST_MODES, first.modes) and grid.unknowns <= max(_MOST_UNKNOWNS, first.unknowns)
        return fits and self.work(grid) <= self.budget

    def suddenness(self, grid: Discretisation) -> float:
        """The rate of the drift's fastest change, over how far the nodes reach into heavy tails. 0 without either."""
        timeline = self.system.field.timeline
        if timeline is None or not grid.axis.blind_time:
            return 0.0
        return float(timeline.pace.max() / (np.ptp(grid.nodes.omega.real) / 2))
