"""`evolve`: check the request, then try finer grids until one meets the tolerance."""

from dataclasses import replace
from typing import Any

from fp_dedalus import checks, memory, parallel
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.initial import as_initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.studies.evolve.attempt import Attempt
from fp_dedalus.studies.evolve.plan import Grid, Plan, check_steps, fastest_rate, recording_interval
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.hooks import Keeper, Progress, as_keeper, on_rank_zero
from fp_dedalus.studies.result import announced

_LONGEST_WAIT = 1e6  # for a run to settle, in its shortest time scale


def evolve(
    model: Model,
    t_end: float | None = None,
    *,
    initial: Any = None,
    until_settled: bool = False,
    tolerance: float | None = None,
    resolution: Resolution | None = None,
    record_interval: float | None = None,
    snapshot_interval: float | None = None,
    checkpoint: Keeper | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Run:
    """Evolve the density from t = 0 to `t_end`, with the nodes split over the ranks of `comm` (all by default).

    `initial` is an initial density (perturbed incoherence by default), a function of (φ, ω), a state or a run. With
    `until_settled` the run ends once it is within the tolerance of its limit, and `t_end` is an optional cap. Z is
    recorded every `record_interval`, and the whole ρ(φ | ω) every `snapshot_interval` if that is given. `tolerance`
    (1e-8) takes the place of that in `resolution`.
    """
    checks.instance("model", model, Model)
    until_settled, initial = checks.flag("until_settled", until_settled), as_initial(initial)
    if t_end is None and not (until_settled and model.noise):
        raise InputError("t_end is missing: only a run with noise and until_settled can do without it")
    t_end = _LONGEST_WAIT / fastest_rate(model) if t_end is None else checks.number("t_end", t_end, 0)
    requested = checked_resolution(model, resolution, tolerance)
    record = None if record_interval is None else checks.positive("record_interval", record_interval)
    snapshot = None if snapshot_interval is None else checks.positive("snapshot_interval", snapshot_interval)
    keeper, comm = as_keeper(checkpoint), parallel.communicator(comm)
    with keeper.job(comm):
        same = {"model": model, "initial": initial, "requested": requested, "snapshot_interval": snapshot}
        earlier = keeper.earlier(Run, **same, **({} if record is None else {"record_interval": record}))
        if earlier and earlier.t[-1] > t_end:
            raise checks.refusal("t_end", t_end, f"{earlier.t[-1]:g} or more, where the saved run stands")
        if earlier:
            interval = earlier.record_interval
        else:
            interval = recording_interval(model, t_end, requested.dt, record, snapshot, until_settled)
        plan = Plan(model, initial, requested, t_end, interval, snapshot, until_settled)
        try:
            run = carry_out(plan, keeper, on_rank_zero(progress, comm), comm, earlier)
        except ComputationError as error:
            if error.partial is None or not keeper.streams:
                raise
            partial = keeper.finish(error.partial)
            raise ComputationError(f"{error}. Saved up to t = {partial.t[-1]:.4g}", partial) from None
        return announced(keeper.finish(run), comm)


def checked_resolution(model: Model, resolution: Resolution | None, tolerance: float | None) -> Resolution:
    requested = Resolution() if resolution is None else resolution
    checks.instance("resolution", requested, Resolution)
    requested = requested if tolerance is None else replace(requested, tolerance=tolerance)
    if requested.modes is not None and requested.modes < model.harmonics:
        raise checks.refusal("resolution.modes", requested.modes, f"at least the {model.harmonics} harmonics")
    return requested


def _check_size(plan: Plan, in_memory: bool) -> None:
    grid, samples = plan.first_grid(), plan.t_end / plan.interval
    check_steps(plan.t_end, samples * grid.steps)
    memory.require(40 * grid.unknowns, f"{grid.modes} modes × {grid.nodes} nodes", "Lower them, or raise the tolerance")
    memory.require(64 * samples * (1 + plan.model.harmonics), f"{samples:.3g} samples", "Raise record_interval")
    if in_memory and plan.snapshot_interval:
        count = plan.t_end / plan.snapshot_interval
        memory.require(16 * count * grid.unknowns, f"{count:.0f} snapshots", "Write them to a file, or take fewer")


def carry_out(plan: Plan, keeper: Keeper, progress: Progress, comm: Any, earlier: Run | None) -> Run:
    with parallel.together(comm):
        _check_size(plan, in_memory=not keeper.streams)
    if earlier:
        grids = Grid(**earlier.solver.grid), Grid(**earlier.shadow.grid)
    else:
        grids = plan.first_grid(), plan.shadow(plan.first_grid())
    while True:
        attempt = Attempt(plan, grids, keeper, progress, comm, earlier)
        if (finer := attempt.complete()) is None:
            return attempt.result()
        grids, earlier = finer, None
        del attempt  # before the next one is allocated
