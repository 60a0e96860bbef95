"""Finding out which part of a grid misses the tolerance, and choosing a finer one.

The run is repeated beside probes, each of which is coarser in one way only.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.discretisation.estimates import MOST_MODES
from fp_dedalus.model.initial import Initial
from fp_dedalus.runs.paired import RestartPoint
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.side_by_side import BlowUp, SideBySide, gap_per_error
from fp_dedalus.runs.turning import angles_in_frame
from fp_dedalus.spectral.ivp import LocalState

_SAMPLES_AT_A_TIME = 64
_AIM = 1 / 4  # of the tolerance, for each kind of error
_MOST_GROWTH = 30  # that is allowed for, of an error that still grows
_MANY_RADIANS = 10  # a state that turns by more before the end is worth a frame of its own
_HAS_A_PHASE = 0.01  # the least |Z| whose turning is followed
_STEADY = 0.2  # the scatter of a turning rate, relative to itself
_CHEAP_WORK = 5e7  # unknowns × steps, about half a second
_REACH_PER_PACE = 8  # from which fast oscillators follow a change without swinging
_LOCKED, _NOT_FADING = 0.1, 0.8  # the least |Z| of oscillators that lock, and as a share of its largest value


def errors_by_axis(
    plan: Plan,
    grid: Discretisation,
    coarse: Discretisation,
    point: RestartPoint | None,
    span: tuple[float, float],
    comm: MPI.Intracomm,
    pause: Callable[[], None],
) -> dict[str, float]:
    """The error that each of the steps, the modes, the nodes and the start makes within a `span` of time.

    The probes go from the restart point if there is one. What the run had gathered by then counts as that of the nodes.
    """
    start: Initial | LocalState = point.main if point else plan.initial
    if not point:
        grid = grid.without_shown_nodes()
    probes = {
        "dt": (replace(grid, accurate_dt=coarse.dt), start),
        "modes": (replace(grid, modes=coarse.modes), start),
    }
    if point or not grid.has_exact_nodes:
        probes["nodes"] = grid.with_nodes_of(coarse), point.coarse if point else start
    if not point and (rougher := plan.initial.rougher()) is not plan.initial:
        probes["start"] = grid, rougher
    runs = SideBySide(plan, [(grid, start), *probes.values()], comm)
    gaps = runs.now().gaps[0] * (runs.t >= span[0])
    while runs.t < span[1]:
        try:
            stretch = runs.advance(_SAMPLES_AT_A_TIME, lambda t: np.zeros(t.size, dtype=bool), until=span[1])
        except BlowUp as blown:
            gaps[max(blown.index - 1, 0)] = math.inf
            break
        gaps = np.maximum(gaps, stretch.gaps[stretch.t >= span[0]].max(axis=0, initial=0))
        pause()
    return dict(zip(probes, (gaps / gap_per_error(grid, coarse)).tolist(), strict=True))


def finer_grid(
    plan: Plan, grid: Discretisation, errors: dict[str, float], t: Reals, Z: Complexes, growing: bool
) -> Discretisation | None:
    """For a run that has the samples Z at the times t so far. None if nothing that is at fault may be changed."""
    target = _AIM * plan.tolerance
    if growing:  # as the phase of a rotating state does
        target /= min(_MOST_GROWTH, plan.t_end / max(t[-1], plan.interval))
    worst = max(errors, key=errors.__getitem__)
    fixed_error = max((error for axis, error in errors.items() if plan.is_fixed(axis)), default=0)
    free = {
        axis: error
        for axis, error in errors.items()
        if not plan.is_fixed(axis) and error > max(target, _AIM * fixed_error)
    }
    turning = _steady_turning(t, Z, grid.frame) if plan.system.rotates_freely else 0.0
    if "dt" in free and abs(turning) * (plan.t_end - t[-1]) > _MANY_RADIANS:
        # The stepper keeps a state at rest exactly, but lets the phase of a turning one slip.
        grid = replace(grid, frame=grid.frame + turning)
        free["dt"] *= target / (_AIM * plan.tolerance)  # its error then grows no more
    if not free and not plan.is_fixed(worst):
        free = {worst: errors[worst]}
    return plan.refined(grid, free, target) if free else None


def _steady_turning(t: Reals, Z: Complexes, frame: float) -> float:
    """The rate at which the largest order parameter turns against the frame at the end, or 0 if that still changes."""
    if t.size < 8 or abs(Z[-1]).max() < _HAS_A_PHASE:
        return 0.0
    rates = (np.diff(angles_in_frame(t, Z, frame)) / np.diff(t))[-t.size // 4 :]
    return float(rates[-1]) if np.ptp(rates) < _STEADY * abs(rates[-1]) else 0.0


def tails_are_out_of_reach(plan: Plan, grid: Discretisation, errors: dict[str, float]) -> bool:
    """A sudden change of the drift sets the fast oscillators of heavy tails swinging, and the nodes lack those.

    Until the nodes reach the rate of the change, that error falls as 1/reach², and the work grows as reach².
    """
    suddenness = plan.suddenness(grid)
    more_work = min(errors.get("nodes", 0) / plan.tolerance, (_REACH_PER_PACE * suddenness) ** 2)
    return suddenness > 1 and more_work * plan.work(grid) > plan.budget


def is_futile(plan: Plan, finer: Discretisation, t: Reals, Z: Complexes, goal: float) -> bool:
    """Whether a costly grid would only put off the end of a run without noise, short of the time `goal`.

    Locked oscillators close in on their phase at about the stiffness of the field, and the modes that are needed grow
    as fast. Half that rate is assumed, and only for a field that is not fading.
    """
    sizes = abs(Z).max(axis=(1, 2))
    if plan.stays_smooth or sizes[-1] < max(_LOCKED, _NOT_FADING * sizes.max()):
        return False
    stiffness = (abs(plan.system.field(Z[-1], t[-1]).H) @ np.arange(1, Z.shape[2] + 1)).max()
    is_hopeless = stiffness / 2 * (goal - t[-1]) > math.log(MOST_MODES / finer.modes)
    return is_hopeless and plan.work(finer) * t[-1] / plan.interval > _CHEAP_WORK
