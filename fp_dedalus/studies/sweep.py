"""`sweep`: step a parameter there and back, each step from the density that the last one left."""

from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes, Flags, Reals, Texts
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.initial import Initial, as_initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.runs.trajectory import RunFailed, Trajectory
from fp_dedalus.studies import export
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.hooks import Checkpointer, Progress, as_checkpointer, hooks_of_a_run, on_rank_zero
from fp_dedalus.studies.result import Polar, Result, axes, order_parameters_text, warn_and_return, warn_of_a_range

if TYPE_CHECKING:
    from fp_dedalus.runs.sweeping import Loop, SweepState

_MOST_VALUES = 100_000
_LONGEST_STEP = 5e4  # in the model's shortest time scale
#: The fields of a step, which are the columns of the result.
_COLUMN_TYPES = {
    "Z": complex,
    "outcome": str,
    "frequency": float,
    "period": float,
    "amplitude": float,
    "time": float,
    "error": float,
    "notes": str,
}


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

    _picture: ClassVar[str] = "sweep.plot_sweep"

    def _json(self) -> export.Json:
        ends = export.picked(self, "R", "Theta", "outcome", "frequency", "period", "amplitude", "time", "error")
        steps = export.rows({"value": self.values} | ends)
        return {"parameter": self.parameter, "forward": steps[: self.grid.size], "backward": steps[self.grid.size :]}

    def _columns(self) -> export.Columns:
        direction = np.where(self.forward, "forward", "backward")
        ends = export.polar(self.model, self.Z) | export.picked(self, "outcome", "frequency", "period", "time", "error")
        return export.with_parameters({"direction": direction}, {self.parameter: self.values}, ends)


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
    """Sweep a parameter through some values and back, to find hysteresis.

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
    from fp_dedalus.runs.sweeping import Loop, SweepState  # reading a sweep need not start Dedalus
    from fp_dedalus.studies.evolve.study import checked_resolution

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
    settings: dict[str, Any] = {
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
    report = on_rank_zero(progress, comm)
    loop = Loop(**settings)

    with checkpointer.job(comm):
        earlier = checkpointer.earlier(Sweep, **settings)
        state = _state_of(earlier) if earlier else SweepState()

        def report_run(t: float, end: float, note: str) -> None:
            report(len(state.steps), loop.path.size, f"{loop.where(len(state.steps))}, t = {t:g}")

        def with_run(run: Trajectory) -> Sweep:
            return _result(loop, state._replace(run=run, under_way=True))

        hooks = hooks_of_a_run(checkpointer, report_run, with_run)
        try:
            while len(state.steps) < loop.path.size:
                state = loop.advanced(state, hooks, comm)
                checkpointer.keep(partial(_result, loop, state))
        except RunFailed as error:
            so_far = checkpointer.finish(_result(loop, state))
            raise ComputationError(f"at {loop.where(len(state.steps))}, {error}", so_far) from None
        return warn_and_return(checkpointer.finish(_result(loop, state)), comm)


def _result(loop: "Loop", state: "SweepState") -> Sweep:
    model, steps, total = loop.model, state.steps, loop.path.size
    columns: Any = {
        key: np.array([getattr(step, key) for step in steps], dtype=kind) for key, kind in _COLUMN_TYPES.items()
    }
    for key in ("Z", "amplitude"):
        columns[key] = model._as_shown(columns[key].reshape(-1, *model._system.shape))
    warnings = [f"only {len(steps)} of {total} steps are done"] if len(steps) < total else []
    if hit := [index for index, step in enumerate(steps) if step.notes]:
        first = hit[0]
        warnings.append(
            f"{len(hit)} of {total} steps have a warning, the first at {loop.where(first)}: {steps[first].notes}"
        )
    settings = {field.name: getattr(loop, field.name) for field in fields(loop)}
    last_run = Run._of(state.run) if state.run else None
    return Sweep(**settings, **columns, last_run=last_run, under_way=state.under_way, warnings=tuple(warnings))


def _state_of(saved: Sweep) -> "SweepState":
    """The inverse of `_result`."""
    from fp_dedalus.runs.sweeping import SweepState, SweepStep

    columns = {key: getattr(saved, key) for key in SweepStep._fields}
    for key in ("Z", "amplitude"):
        columns[key] = saved.model._by_population(columns[key])
    steps = [SweepStep(*row) for row in zip(*columns.values(), strict=True)]
    return SweepState(steps, saved.last_run._trajectory() if saved.last_run else None, saved.under_way)
