"""What a run is asked for, and the discretisations that may deliver it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fp_dedalus import checks
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies import Lorentzian, Rule, Tails
from fp_dedalus.model.initial import Initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution

BYTES_PER_UNKNOWN = 400  # of a run and its shadow, while Dedalus builds their matrices
_MOST_STEPS = 1e10
_MOST_SAMPLES = 50_000
_SHADOW_SHARE = 0.87  # of the modes and of the nodes
_MOST_MODES = 1024
_MOST_UNKNOWNS = 10_000_000
_LEAST_BUDGET = 3e9  # unknowns × steps: half a minute on one core


@dataclass(frozen=True)
class Grid:
    """A discretisation: `steps` time steps to a recording interval, and a rule that may neglect `tail`.

    The equation is solved in a frame that turns at the frequency `frame`.
    """

    modes: int
    nodes: int
    steps: int
    tail: float
    frame: float

    @property
    def unknowns(self) -> int:
        return 2 * (self.modes + 1) * self.nodes

    @property
    def work(self) -> float:
        return self.steps * (self.unknowns + 4000)  # a step's fixed cost, in unknowns


def fastest_rate(model: Model) -> float:
    """A bound on how fast the order parameters change, noise aside."""
    return float(np.arange(1, model.harmonics + 1) @ abs(model.K) + model.g.width / 2) or model.noise or 1.0


def check_steps(t_end: float, steps: float) -> None:
    if steps > _MOST_STEPS:
        raise InputError(f"t_end = {t_end:g} takes {steps:.1e} steps, but the limit is {_MOST_STEPS:g}")


def recording_interval(
    model: Model, t_end: float, dt: float | None, record: float | None, snapshot: float | None, open_ended: bool
) -> float:
    """The time between samples of Z: a whole number of them to a snapshot, and of given steps to one of them."""
    if record is None:
        wanted = min(0.9 / (fastest_rate(model) + model.noise), t_end / 50 or 1)
        wanted = wanted if open_ended else max(wanted, t_end / _MOST_SAMPLES)
        decade = 10.0 ** math.floor(math.log10(wanted))
        record = decade * max(digit for digit in (1, 2, 5) if digit * decade <= wanted * (1 + 1e-9))
        if dt is not None:
            record = 3 * dt * max(1, round(record / (3 * dt)))
        if snapshot is not None and dt is not None and abs(snapshot / dt - round(snapshot / dt)) < 1e-9:
            whole = round(snapshot / dt)
            return dt * max(n for n in range(1, round(record / dt) + 1) if whole % n == 0)
        return record if snapshot is None else snapshot / math.ceil(snapshot / record - 1e-9)
    if snapshot is not None and abs(snapshot / record - max(1, round(snapshot / record))) > 1e-9:
        raise checks.refusal("snapshot_interval", snapshot, f"a multiple of record_interval, {record:g}")
    return record


@dataclass(frozen=True)
class Plan:
    model: Model
    initial: Initial
    requested: Resolution
    t_end: float
    interval: float
    snapshot_interval: float | None
    until_settled: bool

    @property
    def tolerance(self) -> float:
        return self.requested.tolerance

    def next_time(self, t: float) -> float:
        following = self.interval * (math.floor(t / self.interval + 1e-9) + 1)
        return self.t_end if following > self.t_end - 1e-9 * self.interval else following

    def is_snapshot_time(self, t: float) -> bool:
        every = self.snapshot_interval
        return every is not None and abs(t - every * round(t / every)) < 1e-6 * self.interval

    @cached_property
    def uses_pole(self) -> bool:
        """With one harmonic z_k is analytic for Im ω > 0, so its integral over a Lorentzian is its value at a pole."""
        lorentzian = isinstance(self.model.g, Lorentzian) and not self.model.K[1:].any()
        return lorentzian and self.initial.analytic and self.requested.nodes in (None, 1)

    def rule(self, grid: Grid) -> Rule:
        g = self.model.g
        if self.uses_pole:  # the weightless real nodes show ρ(φ | ω)
            return Rule(g.mean + g.width * np.append(1j, np.linspace(-5, 5, 47)), np.append(1.0, np.zeros(47)))
        return g.rule(grid.nodes, self._tails(grid.tail))

    def _tails(self, error: float) -> Tails:
        return Tails(error, float(abs(self.model.K).sum()) + self.model.noise)

    def _nodes_for(self, modes: int, tail: float) -> int:
        """A spacing h gives a false echo at the time 2π/h. It must come after the end, or after the noise wipes it out.

        The higher modes stream faster and hand their phase back down, which brings the echo forward.
        """
        horizon = (self.initial.age + self.t_end) * max(1.3, modes / 5.3) + 1 / fastest_rate(self.model)
        if self.model.noise:
            horizon = min(horizon, -0.9 * math.log(self.tolerance) / self.model.noise)
        return self.model.g.nodes_for(2 * math.pi / horizon, self._tails(tail))

    def _steps_for(self, modes: int, at_least: float) -> int:
        if self.requested.dt is not None:
            return math.ceil(self.interval / self.requested.dt - 1e-9)
        speed = float(abs(self.model.K).sum())
        undamped = min(modes, speed / self.model.noise) if self.model.noise else modes
        return max(3, math.ceil(at_least), math.ceil(self.interval * undamped * speed / 2.4))

    def first_grid(self) -> Grid:
        """Fitted so that most runs need no second one."""
        model, tail = self.model, self.tolerance / 30
        smoothing = model.noise + 0.02 * model.g.width + 0.002 * fastest_rate(model)
        sharpness = -0.9 * math.log(self.tolerance) * (np.arange(1, model.harmonics + 1) @ abs(model.K)) / smoothing
        modes = self.requested.modes or 2 * model.harmonics + math.ceil(math.sqrt(sharpness))
        nodes = 1 if self.uses_pole else self.requested.nodes or self._nodes_for(modes, tail)
        if self.nodes_are_exact(nodes) and (exact := model.g.exact_rule()):
            nodes = exact.nodes.size
        accurate = self.interval * fastest_rate(model) / (10 * self.tolerance**0.25)
        if not self.uses_pole:
            accurate = max(accurate, self.interval * model.g.tail_reach(self._tails(tail)) / 1.2)
        return Grid(modes, nodes, self._steps_for(modes, accurate), tail, model.g.mean)

    def nodes_are_exact(self, nodes: int) -> bool:
        exact = self.model.g.exact_rule()
        return self.uses_pole or (exact is not None and nodes >= exact.nodes.size)

    def shadow(self, grid: Grid, finer_steps: bool = False) -> Grid:
        """Coarser in every way, except where the grid is as coarse as can be."""
        modes = math.floor(_SHADOW_SHARE * grid.modes)
        nodes = math.floor(_SHADOW_SHARE * grid.nodes) if grid.nodes > 1 else 8
        steps = (
            math.ceil(grid.steps * 1.5)
            if finer_steps or grid.steps == 1
            else min(grid.steps - 1, -(-2 * grid.steps // 3))
        )
        exact = self.nodes_are_exact(grid.nodes)
        if not exact and np.array_equal(self.rule(grid).nodes, self.rule(replace(grid, nodes=nodes)).nodes):
            nodes = 2 * grid.nodes + 24  # rules that come in whole panels
        return Grid(
            modes if modes >= self.model.harmonics else 2 * grid.modes + 2,
            grid.nodes if exact else nodes,
            steps,
            grid.tail if exact else 8 * grid.tail,
            grid.frame,
        )

    def is_fixed(self, axis: str) -> bool:
        """Whether the user has chosen it. The start cannot be refined either."""
        return axis == "start" or getattr(self.requested, axis) is not None

    def refined(self, grid: Grid, errors: dict[str, float], target: float) -> Grid:
        """A grid meant to bring each of these errors down to the target."""
        modes, nodes, steps, tail = grid.modes, grid.nodes, float(grid.steps), grid.tail
        if "modes" in errors:
            factor = math.log(target) / math.log(min(errors["modes"], 0.5))
            modes = math.ceil(modes * min(2, max(factor, 1.25 if self.model.noise else 1.5))) + 1
        if "nodes" in errors:
            tail = max(tail / 8, 1e-17)
            longer = self._nodes_for(grid.modes, tail) / self._nodes_for(grid.modes, grid.tail)
            nodes = math.ceil(nodes * 1.4 * longer)
        if not (self.is_fixed("nodes") or self.nodes_are_exact(grid.nodes)):
            nodes = max(nodes, self._nodes_for(modes, tail))
        if "dt" in errors:
            steps *= min(3, max(1.25, (errors["dt"] / target) ** 0.25))
        return Grid(modes, nodes, self._steps_for(modes, steps), tail, grid.frame)

    def affordable(self, grid: Grid) -> bool:
        """Refinement ends somewhere, since without noise a density may sharpen for ever."""
        first = self.first_grid()
        budget = max(_LEAST_BUDGET * self.interval / max(self.t_end, self.interval), 30 * first.work)
        fits = grid.modes <= max(_MOST_MODES, first.modes) and grid.unknowns <= max(_MOST_UNKNOWNS, first.unknowns)
        return fits and grid.work <= budget
