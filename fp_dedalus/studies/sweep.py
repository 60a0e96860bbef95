"""`sweep`: step a parameter there and back, each step from the density that the last one left."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.initial import Initial, as_initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.studies.evolve.plan import Plan, fastest_rate, recording_interval
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.hooks import Keeper, Progress, as_keeper, on_rank_zero
from fp_dedalus.studies.result import Polar, Result, announced, axes, order_parameters_text

_MOST_VALUES = 100_000
_ON_THE_WAY = 1e-5  # the tolerance of a run that only has to find out which state it reaches
_LONGEST_STEP = 5e4  # in the model's shortest time scale


class _Step(NamedTuple):
    Z: Complexes
    outcome: str
    frequency: float
    period: float
    amplitude: Reals
    time: float
    error: float
    notes: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Polar, Result):
    """One row for each step that is done: through `grid`, then back. `R[forward]` is the way there."""

    stored_as: ClassVar[str] = "sweep"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {
        "values": ("step",),
        "forward": ("step",),
        "R": ("step", "harmonic"),
    }
    model: Model
    parameter: str
    grid: Reals = axes("grid")
    initial: Initial
    requested: Resolution
    t_end: float
    kick: float
    seed: int
    #: The limit of a stationary or rotating step, and the last value of any other.
    Z: Complexes = axes("step", "harmonic")
    #: As in a run, with NaN for None.
    outcome: Any = axes("step")
    frequency: Reals = axes("step")
    period: Reals = axes("step")
    amplitude: Reals = axes("step", "harmonic")
    #: How long each step ran.
    time: Reals = axes("step")
    error: Reals = axes("step")
    notes: Any = axes("step")
    #: The run of the last step that is done, or of the next one if that is `under_way`.
    last_run: Run | None
    under_way: bool

    @property
    def values(self) -> Reals:
        return np.append(self.grid, self.grid[::-1])[: self.time.size]

    @property
    def forward(self) -> Any:
        return np.arange(self.time.size) < self.grid.size

    def as_initial(self) -> Initial:
        if self.last_run is None:
            raise InputError("the sweep has not begun, so it has no end to start from")
        return self.last_run.as_initial()

    def _summary(self) -> list[str]:
        rows = zip(self.forward, self.values, self.Z, self.outcome, strict=True)
        return [
            f"Sweep of {self.model._text((self.parameter,))}",
            *(
                f"{'there' if forward else 'back '} {self.parameter} = {value:<9.6g} {order_parameters_text(Z)}, {end}"
                for forward, value, Z, end in rows
            ),
        ]


class _WithinStep(Keeper):
    """Keeps a run that is under way as a part of its sweep."""

    def __init__(self, outer: Keeper, around: Callable[[Run], Sweep]) -> None:
        self.outer, self.around, self.streams = outer, around, outer.streams

    def due(self) -> bool:
        return self.outer.due()

    def save(self, result: Any) -> None:
        self.outer.save(self.around(result))


def sweep(
    model: Model,
    parameter: str,
    values: Any,
    *,
    t_end: float | None = None,
    initial: Any = None,
    kick: float = 1e-3,
    seed: int = 0,
    tolerance: float | None = None,
    resolution: Resolution | None = None,
    checkpoint: Keeper | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Sweep:
    """Step a parameter through `values` and back. Each step runs until it settles, or for `t_end` at most.

    Before each step the density is disturbed by `kick`, drawn from `seed`, so that an unstable state is left.
    """
    from fp_dedalus.studies.evolve.study import carry_out, checked_resolution  # reading a sweep need not start Dedalus

    checks.instance("model", model, Model)
    name, grid = model.parameter_name(parameter), checks.numbers("values", values)
    checks.integer("the number of values", grid.size, 1, _MOST_VALUES)
    ends = [model.with_parameters(**{name: value}) for value in (grid.min(), grid.max())]
    if t_end is None and not all(each.noise for each in ends):
        raise InputError("t_end is missing: without noise, a sweep needs a time for each step")
    settings: dict[str, Any] = {
        "model": model,
        "parameter": name,
        "grid": grid,
        "initial": as_initial(initial),
        "requested": checked_resolution(model, resolution, tolerance),
        "t_end": _LONGEST_STEP / max(map(fastest_rate, ends)) if t_end is None else checks.positive("t_end", t_end),
        "kick": checks.number("kick", kick, 0, 0.25),
        "seed": checks.integer("seed", seed, 0, 2**62),
    }
    keeper, comm, path = as_keeper(checkpoint), parallel.communicator(comm), np.append(grid, grid[::-1])
    report, requested = on_rank_zero(progress, comm), settings["requested"]
    loose = replace(requested, tolerance=max(requested.tolerance, _ON_THE_WAY)) if ends[0].noise else requested

    def settle(start: Initial, resolution: Resolution, begun: Run | None) -> Run:
        at, where = model.with_parameters(**{name: path[len(steps)]}), f"{name} = {path[len(steps)]:g}"
        interval = recording_interval(at, settings["t_end"], resolution.dt, None, None, True)
        plan = Plan(at, start, resolution, settings["t_end"], interval, None, True)
        inner = _WithinStep(keeper, lambda run: _assemble(settings, steps, run, True))
        try:
            return carry_out(
                plan, inner, lambda t, *_: report(len(steps), path.size, f"{where}, t = {t:g}"), comm, begun
            )
        except ComputationError as error:
            if error.partial is None:
                raise
            raise ComputationError(
                f"at {where}, {error}", keeper.finish(_assemble(settings, steps, run, resumed))
            ) from None

    with keeper.job(comm):
        earlier = keeper.earlier(Sweep, **settings)
        steps = (
            [_Step(*row) for row in zip(*(getattr(earlier, key) for key in _Step._fields), strict=True)]
            if earlier
            else []
        )
        run, resumed = (earlier.last_run, earlier.under_way) if earlier else (None, False)
        while len(steps) < path.size:
            if run is None:
                new = settle(settings["initial"], loose, None)
            elif resumed:
                new = settle(run.initial, run.requested, run)
            else:
                new = settle(run.as_initial().kicked(kick, seed + len(steps)), loose, None)
            if new.outcome == "periodic" and new.requested != requested:  # only a state can be polished
                new = settle(new.as_initial().kicked(0, 0), requested, None)
            run, resumed = new, False
            steps.append(parallel.on_root(comm, partial(_step_of, run, requested.tolerance)))
        return announced(keeper.finish(_assemble(settings, steps, run, False)), comm)


def _step_of(run: Run, tolerance: float) -> _Step:
    from fp_dedalus.steady.nearest import nearest_solution

    Z, frequency, error, notes = run.Z[-1], run.frequency, run.error, run.warnings
    if frequency is not None and run.model.noise:
        state = nearest_solution(run.model, Z, frequency)
        Z, frequency, error = state.Z, frequency and state.frequency, state.error
        notes = notes if run.error > 100 * _ON_THE_WAY else ()  # so far off, it may have reached the wrong state
    if error > tolerance and not notes:
        notes = (f"the error is {error:.0e}, not {tolerance:g}",)
    amplitude = np.array(run.amplitude or [math.nan] * Z.size)
    frequency = math.nan if frequency is None else frequency
    return _Step(Z, run.outcome, frequency, run.period or math.nan, amplitude, run.t[-1], error, "; ".join(notes))


def _assemble(settings: dict[str, Any], steps: list[_Step], run: Run | None, under_way: bool) -> Sweep:
    types = (complex, str, float, float, float, float, float, str)
    columns: Any = {
        key: np.array([getattr(step, key) for step in steps], dtype=kind)
        for key, kind in zip(_Step._fields, types, strict=True)
    }
    for key in ("Z", "amplitude"):
        columns[key] = columns[key].reshape(-1, settings["model"].harmonics)
    path = np.append(settings["grid"], settings["grid"][::-1])
    warnings = [f"only {len(steps)} of {path.size} steps are done"] if len(steps) < path.size else []
    if hit := [index for index, step in enumerate(steps) if step.notes]:
        where = f"{settings['parameter']} = {path[hit[0]]:g}"
        warnings.append(f"{len(hit)} of {path.size} steps have a warning, the first at {where}: {steps[hit[0]].notes}")
    return Sweep(**settings, **columns, last_run=run, under_way=under_way, warnings=tuple(warnings))
