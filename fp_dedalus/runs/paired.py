"""A run with an estimate of its error, from a coarse run that goes beside it.

If the coarse run's error is c times that of the run, the gap between their order parameters is (c − 1) times that. So

    error(t) = the largest, up to t, of  gap / (c − 1) + the error of the interpolation between long steps

A Lorentzian's tails on real nodes leave a larger error in a first stretch, the blind time. It dies out, and so does not
count toward the error after it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.carried import with_modes
from fp_dedalus.model.initial import density_on_grid
from fp_dedalus.runs import advice
from fp_dedalus.runs.hooks import Hooks
from fp_dedalus.runs.outcome import Outcome
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.recording import Recording
from fp_dedalus.runs.side_by_side import SideBySide, Stretch, gap_per_error
from fp_dedalus.runs.trajectory import FinalState, Trajectory
from fp_dedalus.spectral.ivp import Integrator, LocalState, share_of

# No error is claimed to be smaller than the rounding of a sum over the nodes.
_ROUNDING = 2e-15
_ROUNDING_ON_A_CONTOUR = 2e-14
_GOOD_SHARE = 1 / 3  # of the tolerance: up to this error a point is worth going back to
_WORTH_KEEPING = 3e7  # unknowns × steps: less is simply done again


class Grids(NamedTuple):
    main: Discretisation
    coarse: Discretisation


class RestartPoint(NamedTuple):
    """Both runs at one time, with the error, the long steps, and what those have `lost` of the density, so far."""

    main: LocalState
    coarse: LocalState
    error: float
    long_steps: int
    lost: float


class Past(NamedTuple):
    """What a run takes over if it does not begin at t = 0. The recording ends at the point."""

    point: RestartPoint
    recording: Recording
    limited_by: str | None = None


def past_of(earlier: Trajectory, plan: Plan, hooks: Hooks, comm: MPI.Intracomm) -> Past:
    def share_of_this_rank(state: FinalState) -> LocalState:
        values = state.images if state.images is not None else state.moments[share_of(state.grid.nodes, comm)[0]]
        return LocalState(np.array(values), state.grid.frame, float(earlier.t[-1]))

    point = RestartPoint(
        main=share_of_this_rank(earlier.main),
        coarse=share_of_this_rank(earlier.coarse),
        error=float(earlier.errors[-1]),
        long_steps=earlier.long_steps,
        lost=earlier.density_error if earlier.long_steps else 0.0,
    )
    return Past(point, Recording.resumed(earlier, plan, hooks), earlier.limited_by)


class PairedRun:
    """From t = 0, or on from a `past`, which may have had other modes and steps."""

    def __init__(self, plan: Plan, grids: Grids, past: Past | None, hooks: Hooks, comm: MPI.Intracomm) -> None:
        self.plan = plan
        starts = (past.point.main, past.point.coarse) if past else (plan.initial, plan.initial.rougher())
        self.runs = SideBySide(plan, list(zip(grids, starts, strict=True)), comm)
        self.blind_time = max(grid.axis.blind_time for grid in grids)

        #: The largest so far, and the time at which it was reached.
        self.error = past.point.error if past else 0.0
        self.time_of_error = self.t
        #: What misses the tolerance and cannot be refined: "modes", "nodes", "dt" or "start".
        self.limited_by = past.limited_by if past else None
        #: The latest point that is worth going back to.
        self.restart_point: RestartPoint | None = None
        if past:
            self.recording = past.recording
            self.runs.long.taken = past.point.long_steps
            self.runs.long.lost = past.point.lost
            self.restart_point = past.point if self._is_worth_keeping() else None
        else:
            self.recording = Recording.begun(self.main, plan, hooks)
            self._record(self.runs.now())

    @property
    def t(self) -> float:
        return self.runs.t

    @property
    def main(self) -> Integrator:
        return self.runs.main

    @property
    def grids(self) -> Grids:
        return Grids(*(each.grid for each in self.runs.runs))

    # Going on

    def advance(self, samples: int) -> None:
        """By so many samples at most, unless the steps are long. It may raise BlowUp."""
        self._record(self.runs.advance(samples, self.recording.is_frame_time))

    def _record(self, stretch: Stretch) -> None:
        self.recording.add(stretch, self._largest_so_far(stretch.t, self._errors_of(stretch)), self.main)
        if self._is_worth_keeping():
            main, coarse = (each.state(self.t) for each in self.runs.runs)
            self.restart_point = RestartPoint(main, coarse, self.error, self.runs.long.taken, self.runs.long.lost)

    def _errors_of(self, stretch: Stretch) -> Reals:
        # Where convergence has failed, nothing says that the run is any better than its coarse run.
        converging = (stretch.t >= self.blind_time) & (self.limited_by not in ("modes", "nodes"))
        factor = gap_per_error(*self.grids)
        errors = stretch.gaps[:, 0] / np.where(converging, factor, min(factor, 1)) + stretch.error
        return np.maximum(errors, _ROUNDING_ON_A_CONTOUR if any(self.plan.lifted) else _ROUNDING)

    def _largest_so_far(self, times: Reals, errors: Reals) -> Reals:
        largest = []
        for t, error in zip(times.tolist(), errors.tolist(), strict=True):
            if self.time_of_error < self.blind_time <= t:  # what the blind time left is forgotten
                self.error = 0.0
            if error > self.error:
                self.error, self.time_of_error = error, t
            largest.append(self.error)
        return np.array(largest)

    def _is_worth_keeping(self) -> bool:
        work = self.plan.work(self.main.grid) * self.t / self.plan.interval
        return self.error <= _GOOD_SHARE * self.plan.tolerance and work > _WORTH_KEEPING and self.t >= self.blind_time

    # The error of the density

    def size_of_highest_modes(self, moments: Complexes) -> float:
        """At the nodes that show the density, averaged over g, in the population where that is largest."""
        axis = self.main.grid.axis
        highest = max(2, self.plan.system.harmonics)  # since a symmetry may leave only every second, third, ... mode
        sizes = abs(moments[~axis.on_contour, -highest:]).max(axis=1)
        return float(np.bincount(axis.shown.population, abs(axis.shown.weights) * sizes).max())

    def _density_error(self, moments: Complexes) -> float:
        """Also what long steps have damped, and by how much the nodes that show it miss the order parameters."""
        axis, (P, M) = self.main.grid.axis, self.plan.system.shape
        missed = axis.shown.integrals(moments[~axis.on_contour, :M], P) - axis.nodes.integrals(moments[:, :M], P)
        return min(1.0, max(self.size_of_highest_modes(moments), self.runs.long.lost, float(abs(missed).max())))

    # The run so far

    def trajectory(self, outcome: Outcome, goal: float) -> Trajectory:
        """All ranks must ask for it together. `goal` is the time at which the user wants it to end."""
        plan, grid, recording = self.plan, self.main.grid, self.recording
        main, coarse = (FinalState(each.grid, each.moments(), each.images()) for each in self.runs.runs)
        t, errors, Z = recording.series()
        frames = recording.frames | {self.t: density_on_grid(self.runs.now().moments[0], recording.points)}
        warnings = advice.shortfalls(plan, grid, t, errors, self.blind_time, self.limited_by)
        if plan.until_settled and not outcome.settled:
            warnings += (advice.unsettled(plan, self.t),)
        return Trajectory(
            plan=replace(plan, t_end=goal),
            resolution=replace(plan.requested, modes=grid.modes, nodes=self._nodes(), dt=grid.dt),
            t=t,
            Z=Z,
            errors=errors,
            frame_t=np.array(list(frames)),
            phase_density=np.array(list(frames.values())),
            snapshot_t=np.array(recording.snapshot_t),
            snapshots=recording.snapshots.array(),
            initial_moments=with_modes(recording.initial_moments, grid.modes),
            main=main,
            coarse=coarse,
            density_error=self._density_error(main.moments),
            long_steps=self.runs.long.taken,
            limited_by=self.limited_by,
            outcome=outcome,
            warnings=warnings,
        )

    def _nodes(self) -> int:
        """The most that any population has. Those beside a contour, which only show the density, do not count."""
        nodes = self.main.grid.nodes
        is_lifted = np.array(self.plan.lifted)[nodes.population]
        return int(np.bincount(nodes.population[(nodes.weights != 0) | ~is_lifted]).max())
