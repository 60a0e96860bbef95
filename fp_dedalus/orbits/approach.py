"""The run that approaches an orbit, and gives Newton's method its first guess."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus import parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import InputError
from fp_dedalus.model.carried import turned
from fp_dedalus.model.initial import Initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.model.system import System
from fp_dedalus.runs import control, outcome, starts
from fp_dedalus.runs.hooks import Hooks
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.times import recording_interval
from fp_dedalus.runs.trajectory import Trajectory
from fp_dedalus.runs.turning import weighted_turning_rate
from fp_dedalus.spectral.ivp import Integrator
from fp_dedalus.spectral.moebius import integrator_for

_ON_THE_WAY = 1e-5  # the tolerance of the run
_FEW_NODES = 8
_MODES_OF_A_START = 128
_FIRST_SAMPLES = 200
_MOST_SAMPLES = 20_000


class Guess(NamedTuple):
    """A density near an orbit, about its period, and the frequency of a frame that suits it."""

    start: Initial
    period: float
    frame: float


def usable_start(model: Model, start: Initial, comm: MPI.Intracomm) -> tuple[tuple[bool, ...], Initial]:
    """Which populations are put on their contours: all that the model and the start allow. And the start for that."""
    system = model._system
    lifted = tuple(starts.fits_contour(system, start, p) for p in range(system.populations))
    if not all(own or noise for own, noise in zip(lifted, system.noise, strict=True)):
        raise InputError(
            "without noise, an orbit needs a start that is the same at every frequency, or a state, or a run from one"
        )
    needed = [not own and g.width > 0 for own, g in zip(lifted, system.g, strict=True)]
    return lifted, control.on_real_nodes(start, needed, comm)


def approach(
    model: Model, start: Initial, t_end: float, hooks: Hooks, comm: MPI.Intracomm, earlier: Trajectory | None
) -> Guess | Trajectory:
    """Run until it settles, afresh or on from an `earlier` run. If a cheap run will do, there is just its guess."""
    system = model._system
    lifted, start = usable_start(model, start, comm)
    interval = recording_interval(system, t_end, None, None, None, True)
    if all(lifted) and earlier is None and (guess := _on_the_contour_alone(system, start, t_end)):
        return guess
    plan = Plan(model, start, Resolution(tolerance=_ON_THE_WAY), t_end, interval, None, True, lifted)
    return control.carry_out(plan, hooks, comm, earlier)


def guess_of_run(run: Trajectory, period: float) -> Guess:
    return Guess(run.as_initial(), period, _frame_for(run.plan.model._system, run.t, run.Z, period))


def _on_the_contour_alone(system: System, start: Initial, t_end: float) -> Guess | None:
    """A Lorentzian is a single node, to which a whole run adds some fifty that only show the density.

    So this is far faster. It gives None if it meets no orbit, and leaves it to a whole run to say why.
    """
    grid = Discretisation.for_any_orbit([system], (True,) * system.populations, _ON_THE_WAY, system.frame)
    if grid.nodes.omega.size > _FEW_NODES and not grid.exact:
        return None
    run = plain_run(grid, parallel.alone())
    for t, Z in stretches(run, start, t_end):
        if not np.all(np.isfinite(Z)):
            break
        found = outcome.judge(system, t, Z, system.frame, _ON_THE_WAY, _ON_THE_WAY)
        if found.period is not None:
            return guess_at_end(run, t, Z, found.period)
        if found.settled or t.size >= _MOST_SAMPLES:
            break
    return None


def plain_run(grid: Discretisation, comm: MPI.Intracomm) -> Integrator:
    """On the grid of an orbit. In place of the closure it has the Möbius map, since a start need not be closed."""
    return integrator_for(replace(grid, modes=_MODES_OF_A_START) if grid.exact else grid, comm)


def stretches(run: Integrator, start: Initial, t_end: float) -> Iterator[tuple[Reals, Complexes]]:
    """A run with no estimate of its error. After each stretch: all times so far, and Z in the laboratory frame."""
    grid, system = run.grid, run.grid.system
    interval = recording_interval(system, t_end, None, None, None, True)
    run.start_from(start)
    in_frame = np.zeros((0, *system.shape), dtype=complex)
    while (left := int(t_end / interval) - len(in_frame)) > 0:
        count = min(max(_FIRST_SAMPLES, len(in_frame) // 4), left)
        more = run.sampled(interval, grid.steps_in(interval), np.full(count, system.harmonics))
        in_frame = np.concatenate([in_frame, more])
        t = interval * np.arange(1, len(in_frame) + 1)
        yield t, turned(in_frame, grid.frame, t)


def guess_at_end(run: Integrator, t: Reals, Z: Complexes, period: float) -> Guess:
    return Guess(run.grid.as_start(run.moments()), period, _frame_for(run.grid.system, t, Z, period))


def _frame_for(system: System, t: Reals, Z: Complexes, period: float) -> float:
    """The frequency of a frame that suits the end of a run: its mean turning rate over the last three periods."""
    last = t > t[-1] - 3 * period
    return weighted_turning_rate(t[last], Z[last], system.frame) if system.rotates_freely else system.frame
