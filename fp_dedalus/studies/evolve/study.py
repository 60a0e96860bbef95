"""`evolve`: check the request, carry it out, and keep it."""

from dataclasses import replace
from typing import Any

from fp_dedalus import checks, parallel
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.initial import as_initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.runs import starts
from fp_dedalus.runs.control import carry_out, with_usable_start
from fp_dedalus.runs.plan import Plan, system_until
from fp_dedalus.runs.times import recording_interval
from fp_dedalus.runs.trajectory import RunFailed
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.hooks import Checkpointer, Progress, as_checkpointer, hooks_of_a_run, on_rank_zero
from fp_dedalus.studies.result import warn_and_return

_LONGEST_WAIT = 1e6  # for a run to settle, in the model's shortest time scale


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
    checkpoint: Checkpointer | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Run:
    """Evolve the density of phases in time, under the model's Fokker–Planck equation.

    The resolution is chosen to meet the tolerance, and the error is estimated by a coarser run beside the real one.
    Once the order parameters change slowly, the run takes long implicit steps.

    Parameters
    ----------
    model : Model
    t_end : float, optional
        The time to stop at. With `until_settled` it is a cap, and may be left out.
    initial : optional
        An initial density such as `WrappedNormal`; a function of arrays (φ, ω), which need not be normalised; a
        `State`, `Run`, `Sweep` or `Orbit`; or `spectrum.perturbed()`. For named populations, also a dict of those by
        name. The default is `PerturbedIncoherence()`.
    until_settled : bool, optional
        End once the run is within the tolerance of a stable state or of a periodic orbit, and no pulse is to come.
    tolerance : float, optional
        Absolute, on the order parameters. It takes the place of that in `resolution`, which is 1e-8 by default.
    resolution : Resolution, optional
        What to fix by hand. A fixed `dt` is obeyed, except around a pulse in the drift, which gets shorter steps.
    record_interval : float, optional
        The time between samples of Z.
    snapshot_interval : float, optional
        The time between copies of the whole ρ(φ | ω). By default none are kept.
    checkpoint : Checkpoint, optional
        Keeps the run in a file as it goes, and can resume it.
    progress : callable, optional
        Called on rank 0 with (t, t_end, note). For a run until settled, t_end is infinite.
    comm : MPI communicator, optional
        The ranks that split the ω axis. All by default. Each of them must make the call, and gets the result.

    Returns
    -------
    Run

    Raises
    ------
    InputError
        If an argument cannot be used, or the run would not fit in memory.
    ComputationError
        If the run blows up, or the density can no longer be resolved. Its `partial` is the run as far as it went.

    Warns
    -----
    AccuracyWarning
        If the tolerance is missed, or the run has not settled.

    Examples
    --------
    >>> model = fp.Model.biharmonic(q=0.5, T=0.35, s=0.5)
    >>> run = fp.evolve(model, t_end=20, initial=fp.WrappedNormal(1.0))
    >>> print(f"{run.R[-1, 0]:.7f}")
    0.6415173
    """
    checks.instance("model", model, Model)
    until_settled = checks.flag("until_settled", until_settled)
    initial = as_initial(initial, list(model.populations))
    if t_end is None:
        if not (until_settled and model._system.smooth) or model._system.field.in_time:
            raise InputError(
                "t_end is missing: only a run with until_settled can do without it, and then only if its "
                "drift has no t and noise, or a single harmonic, keeps its density smooth"
            )
        t_end = _LONGEST_WAIT / model._system.fastest_rate
    t_end = checks.number("t_end", t_end, 0)
    requested = checked_resolution(model, resolution, tolerance)
    record = None if record_interval is None else checks.positive("record_interval", record_interval)
    snapshot = None if snapshot_interval is None else checks.positive("snapshot_interval", snapshot_interval)
    checkpointer = as_checkpointer(checkpoint)
    comm = parallel.communicator(comm)

    interval = recording_interval(system_until(model, t_end), t_end, requested.dt, record, snapshot, until_settled)
    plan = Plan(model, initial, requested, t_end, interval, snapshot, until_settled, lifted=())
    plan = with_usable_start(starts.with_best_nodes(plan), comm)
    with checkpointer.job(comm):
        same = {"model": model, "initial": plan.initial, "requested": requested, "snapshot_interval": snapshot}
        earlier = checkpointer.earlier(Run, **same, **({} if record is None else {"record_interval": record}))
        if earlier and earlier.t[-1] > t_end:
            raise checks.refusal("t_end", t_end, f"{earlier.t[-1]:g} or more, where the saved run stands")
        hooks = hooks_of_a_run(checkpointer, on_rank_zero(progress, comm), Run._of)
        try:
            run = Run._of(carry_out(plan, hooks, comm, earlier._trajectory() if earlier else None))
        except RunFailed as error:
            partial = checkpointer.finish(Run._of(error.trajectory))
            saved = f". Saved up to t = {partial.t[-1]:.4g}" if checkpointer.streams else ""
            raise ComputationError(f"{error}{saved}", partial) from None
        return warn_and_return(checkpointer.finish(run), comm)


def checked_resolution(model: Model, resolution: Resolution | None, tolerance: float | None) -> Resolution:
    requested = Resolution() if resolution is None else resolution
    checks.instance("resolution", requested, Resolution)
    if tolerance is not None:
        requested = replace(requested, tolerance=tolerance)
    if requested.modes is not None and requested.modes < model.harmonics:
        raise checks.refusal("resolution.modes", requested.modes, f"at least the {model.harmonics} harmonics")
    return requested
