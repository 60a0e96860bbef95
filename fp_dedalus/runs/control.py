"""Carrying out a plan: attempts on finer and finer grids, until one meets the tolerance or none can."""

from dataclasses import replace

from mpi4py import MPI

from fp_dedalus import memory, parallel
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.described import Table
from fp_dedalus.model.initial import Initial
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.model.tables import model_from_tables
from fp_dedalus.runs import starts
from fp_dedalus.runs.attempt import Attempt, Retry
from fp_dedalus.runs.hooks import Hooks
from fp_dedalus.runs.paired import Grids, past_of
from fp_dedalus.runs.plan import Plan, system_until
from fp_dedalus.runs.times import check_steps, recording_interval
from fp_dedalus.runs.trajectory import RunFailed, Trajectory

_FIRST_TRIAL = 25  # the length of the first trial of a run without noise, in the model's shortest time scale
# For each number, with the copies that are made of it.
_BYTES_OF_A_SAMPLE, _BYTES_OF_A_SNAPSHOT = 64, 16


def carry_out(plan: Plan, hooks: Hooks, comm: MPI.Intracomm, earlier: Trajectory | None = None) -> Trajectory:
    """Afresh, or on from an `earlier` run, with its samples and its kind of nodes. It may raise RunFailed."""
    if earlier is not None:
        plan = replace(plan, interval=earlier.plan.interval, lifted=earlier.plan.lifted)
    elif not plan.stays_smooth and not (plan.is_fixed("modes") or plan.is_fixed("nodes")):
        # The nodes grow with the length of the run. So whether it is hopeless is found out by short trials first.
        t_end = _FIRST_TRIAL / plan.system.fastest_rate
        while t_end < plan.t_end / 2:
            trial = replace(
                plan,
                t_end=plan.interval * max(1, round(t_end / plan.interval)),
                snapshot_interval=None,
                until_settled=False,
            )
            _refine_until_done(trial, Hooks(hooks.progress), comm, None, plan.t_end)
            t_end *= 2
    return _refine_until_done(plan, hooks, comm, earlier, plan.t_end)


def _refine_until_done(
    plan: Plan, hooks: Hooks, comm: MPI.Intracomm, earlier: Trajectory | None, goal: float
) -> Trajectory:
    with parallel.together(comm):
        _check_size(plan, in_memory=hooks.storage is None)
    if earlier:
        main, coarse = (replace(state.grid, system=plan.system) for state in (earlier.main, earlier.coarse))
        start = Retry(Grids(main, coarse), past_of(earlier, plan, hooks, comm))
    else:
        start = Retry(Grids(plan.first_grid, plan.coarse(plan.first_grid)))
    while True:
        attempt = Attempt(plan, start, goal, hooks, comm)
        if (retry := attempt.complete()) is None:
            return attempt.trajectory()
        start = retry
        del attempt  # before the next one is allocated


def _check_size(plan: Plan, in_memory: bool) -> None:
    grid = plan.first_grid
    samples = plan.t_end / plan.interval
    check_steps(plan.t_end, samples * plan.steps(grid))
    if not plan.until_settled:
        numbers = 1 + plan.system.populations * plan.system.harmonics
        memory.require(_BYTES_OF_A_SAMPLE * samples * numbers, f"{samples:.3g} samples", "Raise record_interval")
    if in_memory and plan.snapshot_interval:
        count = plan.t_end / plan.snapshot_interval
        memory.require(
            _BYTES_OF_A_SNAPSHOT * count * grid.unknowns,
            f"{count:.0f} snapshots",
            "Write them to a file, or take fewer",
        )


def with_usable_start(plan: Plan, comm: MPI.Intracomm) -> Plan:
    """With a start that has a density wherever the plan has real nodes."""
    needed = [not lifted and g.width > 0 for lifted, g in zip(plan.lifted, plan.system.g, strict=True)]
    return replace(plan, initial=on_real_nodes(plan.initial, needed, comm))


def on_real_nodes(initial: Initial, needed: list[bool], comm: MPI.Intracomm) -> Initial:
    """The same start, with a density at real ω for the populations that have `needed` set."""

    def repeat(origin: Table) -> Initial:
        model = model_from_tables(origin["model"])
        t_end = origin["t_end"]
        interval = recording_interval(system_until(model, t_end), t_end, None, None, None, False)
        start = starts.initial_from_stored(origin["initial"])
        real = (False,) * model._system.populations
        plan = Plan(model, start, Resolution(tolerance=origin["tolerance"]), t_end, interval, None, False, real)
        try:
            return carry_out(with_usable_start(plan, comm), Hooks(), comm).as_initial()
        except RunFailed as error:  # its trajectory is no part of the result that was asked for
            raise ComputationError(str(error)) from None

    return starts.with_real_density(initial, needed, repeat)
