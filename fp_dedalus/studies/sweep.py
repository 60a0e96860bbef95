"""`sweep`: step a parameter there and back, each step from the density that the last one left."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes, Flags, Reals, Texts
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.continued import kicked
from fp_dedalus.model.initial import Initial, as_initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.runs import starts
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.times import recording_interval
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.hooks import Checkpointer, Progress, as_checkpointer, on_rank_zero
from fp_dedalus.studies.result import Polar, Result, axes, order_parameters_text, warn_and_return, warn_of_a_range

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


_COLUMN_TYPES = dict(zip(_Step._fields, (complex, str, float, float, float, float, float, str), strict=True))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Polar, Result):
    """What `sweep` returns: a row for each step that is done, through `grid` and then back.

    Attributes
    ----------
    values, forward : array (step)
        The parameter, and whether the step is on the way there. So `R[forward]` is the first half of the loop.
    Z, R, Theta : array (step, harmonic), or (step, population, harmonic)
        The limit of a stationary or rotating step, and the last value of any other.
    outcome, frequency, period, amplitude : array (step, ...)
        As for a `Run`, with NaN for None.
    time, error, notes : array (step)
        How long each step ran, the error of its Z, and what falls short in it.
    last_run, under_way : Run or None, and bool
        The run of the last step that is done, or of the next one if that is under way.
    model, parameter, grid, initial, requested, t_end, kick, seed
        As they were given.
    warnings : tuple of str
    """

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
    Z: Complexes = axes("step", "harmonic")
    outcome: Texts = axes("step")
    frequency: Reals = axes("step")
    period: Reals = axes("step")
    amplitude: Reals = axes("step", "harmonic")
    time: Reals = axes("step")
    error: Reals = axes("step")
    notes: Texts = axes("step")
    last_run: Run | None
    under_way: bool

    @property
    def values(self) -> Reals:
        return np.append(self.grid, self.grid[::-1])[: self.time.size]

    @property
    def forward(self) -> Flags:
        return np.arange(self.time.size) < self.grid.size

    def as_initial(self) -> Initial:
        """The density at the end, to start a run with."""
        if self.last_run is None:
            raise InputError("the sweep has not begun, so it has no end to start from")
        return self.last_run.as_initial()

    def _summary(self) -> list[str]:
        lines = [f"Sweep of {self.model._text((self.parameter,))}"]
        for forward, value, Z, end in zip(self.forward, self.values, self.Z, self.outcome, strict=True):
            sizes = order_parameters_text(Z, names=self.model.populations)
            lines.append(f"{'there' if forward else 'back '} {self.parameter} = {value:<9.6g} {sizes}, {end}")
        return lines


class _WithinStep(Checkpointer):
    """Keeps a run that is under way as a part of its sweep."""

    def __init__(self, outer: Checkpointer, around: Callable[[Run], Sweep]) -> None:
        self.outer, self.around = outer, around
        self.streams = outer.streams

    def due(self) -> bool:
        return self.outer.due()

    def save(self, result: Any) -> None:
        self.outer.save(self.around(result))


def sweep(
    model: Model,
    parameter: str,
    values: ArrayLike,
    *,
    t_end: float | None = None,
    initial: Any = None,
    kick: float = 1e-3,
    seed: int = 0,
    tolerance: float | None = None,
    resolution: Resolution | None = None,
    checkpoint: Checkpointer | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Sweep:
    """Step a parameter through some values and back, to find hysteresis.

    Each step starts from the density that the last one left, and runs until it settles. The state that it reaches is
    then refined by Newton's method.

    Parameters
    ----------
    model : Model
        Its drift must not depend on t.
    parameter : str
        A key of `model.parameters`.
    values : array
        On the way there.
    t_end : float, optional
        The longest that one step may run. By default, 50,000 of the model's shortest time scale.
    initial : optional
        Of the first step, as for `evolve`.
    kick, seed : optional
        The size of the disturbance before each step, which makes it leave an unstable state, and its random seed.
    tolerance, resolution, checkpoint, progress, comm : optional
        As for `evolve`. The progress counts steps.

    Returns
    -------
    Sweep

    Raises
    ------
    InputError
        If an argument cannot be used.
    ComputationError
        If a step fails. Its `partial` holds the steps before it.

    Examples
    --------
    >>> loop = fp.sweep(fp.Model.biharmonic(0.36, 0.19, 1), "T", [0.15, 0.19, 0.25])
    >>> loop.R[:, 0].round(2)
    array([0.88, 0.68, 0.  , 0.  , 0.  , 0.88])
    """
    from fp_dedalus.studies.evolve.study import checked_resolution  # reading a sweep need not start Dedalus

    checks.instance("model", model, Model)
    name = model.parameter_name(parameter)
    grid = checks.numbers("values", values)
    checks.integer("the number of values", grid.size, 1, _MOST_VALUES)
    warn_of_a_range(name, values, stacklevel=3)
    ends = [model.with_parameters(**{name: value})._system for value in (grid.min(), grid.max())]
    if model._system.field.in_time:
        from fp_dedalus.states.symmetry import Structure

        Structure.of(model._system)  # which says how to do without t
    if t_end is None and not all(each.smooth for each in ends):
        raise InputError("t_end is missing: without noise, a sweep needs a time for each step")
    longest = _LONGEST_STEP / max(each.fastest_rate for each in ends)
    settings = {
        "model": model,
        "parameter": name,
        "grid": grid,
        "initial": as_initial(initial, list(model.populations)),
        "requested": checked_resolution(model, resolution, tolerance),
        "t_end": longest if t_end is None else checks.positive("t_end", t_end),
        "kick": checks.number("kick", kick, 0, 0.25),
        "seed": checks.integer("seed", seed, 0, 2**62),
    }
    checkpointer = as_checkpointer(checkpoint)
    comm = parallel.communicator(comm)
    with checkpointer.job(comm):
        loop = _Loop(
            settings, checkpointer, on_rank_zero(progress, comm), comm, checkpointer.earlier(Sweep, **settings)
        )
        return warn_and_return(checkpointer.finish(loop.complete()), comm)


class _Loop:
    """`settings` are the fields of the result that the user gave."""

    def __init__(
        self, settings: dict[str, Any], checkpointer: Checkpointer, report: Progress, comm: Any, earlier: Sweep | None
    ) -> None:
        self.settings, self.checkpointer, self.report, self.comm = settings, checkpointer, report, comm
        self.path = np.append(settings["grid"], settings["grid"][::-1])
        self.steps: list[_Step] = []
        self.run: Run | None = None
        self.under_way = False
        if earlier:
            self.steps = [_Step(*row) for row in zip(*(getattr(earlier, key) for key in _Step._fields), strict=True)]
            self.run, self.under_way = earlier.last_run, earlier.under_way

        # One kind of nodes serves the whole loop, since a density cannot be moved from one kind to the other.
        requested = settings["requested"]
        grid = settings["grid"]
        plans = [
            self._plan(value, settings["initial"], requested) for value in (grid.min(), np.median(grid), grid.max())
        ]
        self.lifted = tuple(
            all(starts.can_lift(plan, p) or not plan.system.g[p].width for plan in plans)
            and any(starts.can_lift(plan, p) and starts.gains_from_lifting(plan, p) for plan in plans)
            for p in range(plans[0].system.populations)
        )
        is_polished = all(plan.system.smooth for plan in plans)
        self.on_the_way = (
            replace(requested, tolerance=max(requested.tolerance, _ON_THE_WAY)) if is_polished else requested
        )

    def _plan(self, value: float, start: Initial, resolution: Resolution) -> Plan:
        model = self.settings["model"].with_parameters(**{self.settings["parameter"]: value})
        t_end = self.settings["t_end"]
        interval = recording_interval(model._system, t_end, resolution.dt, None, None, True)
        return Plan(model, start, resolution, t_end, interval, None, True, lifted=())

    def _settle(self, start: Initial, resolution: Resolution, begun: Run | None = None) -> Run:
        from fp_dedalus.studies.evolve import study

        value = self.path[len(self.steps)]
        where = f"{self.settings['parameter']} = {value:g}"
        plan = self._plan(value, start, resolution)
        plan = replace(plan, lifted=tuple(own and starts.can_lift(plan, p) for p, own in enumerate(self.lifted)))
        inner = _WithinStep(self.checkpointer, lambda run: self._result(self.steps, run, under_way=True))

        def report(t: float, end: float, note: str) -> None:
            self.report(len(self.steps), self.path.size, f"{where}, t = {t:g}")

        try:
            return study.carry_out(
                plan if begun else study.with_usable_start(plan, self.comm), inner, report, self.comm, begun
            )
        except ComputationError as error:
            if error.partial is None:
                raise
            partial = self.checkpointer.finish(self._result(self.steps, self.run, self.under_way))
            raise ComputationError(f"at {where}, {error}", partial) from None

    def complete(self) -> Sweep:
        requested, populations = self.settings["requested"], len(self.lifted)
        while len(self.steps) < self.path.size:
            if self.run is None:
                new = self._settle(self.settings["initial"], self.on_the_way)
            elif self.under_way:
                new = self._settle(self.run.initial, self.run.requested, self.run)
            else:
                seed = self.settings["seed"] + len(self.steps)
                new = self._settle(
                    kicked(self.run.as_initial(), populations, self.settings["kick"], seed), self.on_the_way
                )
            if new.outcome == "periodic" and new.requested != requested:  # only a state can be polished
                new = self._settle(kicked(new.as_initial(), populations, 0, 0), requested)
            self.run, self.under_way = new, False
            self.steps.append(parallel.on_root(self.comm, partial(_step_of, new, requested.tolerance)))
            self.checkpointer.keep(partial(self._result, self.steps.copy(), new, under_way=False))
        return self._result(self.steps, self.run, under_way=False)

    def _result(self, steps: list[_Step], run: Run | None, under_way: bool) -> Sweep:
        model = self.settings["model"]
        columns: Any = {
            key: np.array([getattr(step, key) for step in steps], dtype=kind) for key, kind in _COLUMN_TYPES.items()
        }
        for key in ("Z", "amplitude"):
            columns[key] = model._as_shown(columns[key].reshape(-1, *model._system.shape))
        warnings = [f"only {len(steps)} of {self.path.size} steps are done"] if len(steps) < self.path.size else []
        if hit := [index for index, step in enumerate(steps) if step.notes]:
            where = f"{self.settings['parameter']} = {self.path[hit[0]]:g}"
            warnings.append(
                f"{len(hit)} of {self.path.size} steps have a warning, the first at {where}: {steps[hit[0]].notes}"
            )
        return Sweep(**self.settings, **columns, last_run=run, under_way=under_way, warnings=tuple(warnings))


def _step_of(run: Run, tolerance: float) -> _Step:
    from fp_dedalus.states.nearest import nearest_solution

    model = run.model
    Z, frequency, error, notes = run.Z[-1], run.frequency, run.error, run.warnings
    if frequency is not None and model._system.smooth:
        state = nearest_solution(model._system, model._by_population(Z), frequency)
        Z, frequency, error = model._as_shown(state.Z), frequency and state.frequency, state.error
        notes = notes if run.error > 100 * _ON_THE_WAY else ()  # so far off, it may have reached the wrong state
    if error > tolerance and not notes:
        notes = (f"the error is {error:.0e}, not {tolerance:g}",)
    amplitude = np.full(Z.shape, math.nan) if run.amplitude is None else np.array(run.amplitude)
    frequency = math.nan if frequency is None else frequency
    return _Step(Z, run.outcome, frequency, run.period or math.nan, amplitude, run.t[-1], error, "; ".join(notes))
