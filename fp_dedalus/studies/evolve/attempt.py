"""One try at a run, on one grid. It ends at the end, or with a better grid to start again on."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fp_dedalus import parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.studies.evolve import advice, outcome
from fp_dedalus.studies.evolve.outcome import Outcome
from fp_dedalus.studies.evolve.pair import Track, distance, gap_per_error, gaps_by_axis
from fp_dedalus.studies.evolve.plan import Grid, Plan
from fp_dedalus.studies.evolve.recording import Recording
from fp_dedalus.studies.evolve.run import Run, SolverState
from fp_dedalus.studies.hooks import Keeper, Progress

_ROUNDING = 2e-15
_UNRESOLVED = 0.05  # an error at which the numbers are of no use


def _steady_turning(t: Reals, Z: Complexes) -> float:
    """The rate at which the largest order parameter turns at the end, or 0 if that rate still changes."""
    m = int(np.argmax(abs(Z[-1])))
    if t.size < 8 or abs(Z[-1, m]) < 0.01:
        return 0.0
    rates = (np.diff(np.unwrap(np.angle(Z[:, m]))) / np.diff(t))[-t.size // 4 :] / (m + 1)
    return float(rates[-1]) if np.ptp(rates) < 0.2 * abs(rates[-1]) else 0.0


class Attempt:
    def __init__(
        self, plan: Plan, grids: tuple[Grid, Grid], keeper: Keeper, progress: Progress, comm: Any, earlier: Run | None
    ) -> None:
        self.plan, self.keeper, self.progress, self.comm = plan, keeper, progress, comm
        starts: Any = (
            (earlier.solver.moments, earlier.shadow.moments) if earlier else (plan.initial, plan.initial.rougher())
        )
        self.main, self.shadow = (Track(plan, grid, start, comm) for grid, start in zip(grids, starts, strict=True))
        self.recording = Recording(self.main, keeper, earlier)
        self.blind_time = max(self.main.rule.blind_time, self.shadow.rule.blind_time)
        if earlier:
            self.t, self.error, self.limited_by = float(earlier.t[-1]), float(earlier.errors[-1]), earlier.limited_by
            self.initial_moments = earlier.initial_moments
        else:
            self.t, self.error, self.limited_by = 0.0, _ROUNDING, None
            self.initial_moments = self.main.integrator.moments()[self.recording.real]
            self._advance(0.0)
        self._worst_time = self.t
        self.outcome = Outcome()

    def complete(self) -> tuple[Grid, Grid] | None:
        """Go on to the end. If the tolerance is missed and a finer grid may meet it, return that instead."""
        note = f"{self.main.grid.modes} modes × {self.main.grid.nodes} nodes"
        verdict_at = math.inf
        while True:
            ended = self.t >= self.plan.t_end
            if ended or (self.plan.until_settled and outcome.is_due(self.recording.size)):
                self._judge()
                ended = ended or self.outcome.settled
            if self.error > self.plan.tolerance and self.t >= self.blind_time and not self.limited_by:
                # A little further on it is plainer how much finer the grid must be.
                verdict_at = min(verdict_at, 1.5 * self.t + 4 * self.plan.interval)
                if (ended or self.t >= verdict_at or self.error > 1e3 * self.plan.tolerance) and (
                    better := self._refined()
                ):
                    return better
            if self.limited_by in ("modes", "nodes") and self.error > _UNRESOLVED:
                run = self.result()
                raise ComputationError(
                    advice.unresolved(self.plan, self.main.grid, run.t, run.errors, self.limited_by), run
                )
            if ended:
                return self._sharper()
            self._keep()
            if blown := self._advance(self.plan.next_time(self.t)):
                return self._after_blow_up(blown)
            self.progress(self.t, self.plan.t_end, note)

    def _judge(self) -> None:
        plan, (t, _, Z) = self.plan, self.recording.series()
        self.outcome = parallel.on_root(
            self.comm, lambda: outcome.judge(plan.model, t, Z, self.main.grid.frame, plan.tolerance, self.error)
        )

    def _advance(self, t: float) -> Track | None:
        """Step both tracks to `t` and record it. If one blows up, stay at the last time and return that one."""
        tracks = (self.main, self.shadow)
        before = [track.integrator.held_moments() for track in tracks]
        values = [track.advance(t - self.t) for track in tracks]
        gap = distance(*values)
        if gap == math.inf:
            for track, moments in zip(tracks, before, strict=True):
                track.integrator.set_moments(moments)
            return self.shadow if np.isfinite(values[0]).all() else self.main
        if self.t < self.blind_time <= t:
            self.error = _ROUNDING
        # Where convergence has failed, nothing says that the run is any better than its shadow.
        converging = t >= self.blind_time and self.limited_by in (None, "dt", "start")
        error = gap / min(gap_per_error(self.main.grid, self.shadow.grid), math.inf if converging else 1)
        if error > self.error:
            self.error, self._worst_time = error, t
        self.t = t
        self.recording.add(t, values[0], self.error)
        return None

    def _keep(self) -> None:
        if self.keeper.streams and self.comm.allreduce(self.keeper.due()):
            self.keeper.save(self.result())

    def _refined(self) -> tuple[Grid, Grid] | None:
        plan, grid, shadow = self.plan, self.main.grid, self.shadow.grid
        self.progress(self.t, plan.t_end, "finding what to refine")
        t, _, Z = self.recording.series()
        Z = self.recording.to_laboratory(Z, -t)
        gaps = gaps_by_axis(plan, grid, shadow, t, Z, self.blind_time, self.comm, self._keep)
        turning = _steady_turning(t, Z)
        errors = {axis: gap / gap_per_error(grid, shadow) for axis, gap in gaps.items()}
        worst = max(errors, key=errors.__getitem__)
        stuck = max((error for axis, error in errors.items() if plan.is_fixed(axis)), default=0)
        target = plan.tolerance / 4
        if self._worst_time == self.t:  # still growing, as the phase of a rotating state does
            target /= min(30, plan.t_end / max(self.t, plan.interval))
        free = {
            axis: error for axis, error in errors.items() if not plan.is_fixed(axis) and error > max(target, stuck / 4)
        }
        if "dt" in free and abs(turning) * (plan.t_end - self.t) > 10:
            # The stepper keeps a state at rest exactly, but lets the phase of a turning one slip.
            grid = replace(grid, frame=grid.frame + turning)
            free["dt"] *= 4 * target / plan.tolerance
        if not free and not plan.is_fixed(worst):
            free = {worst: errors[worst]}
        if free and plan.affordable(finer := plan.refined(grid, free, target)):
            return finer, plan.shadow(finer, finer_steps=shadow.steps > grid.steps)
        self.limited_by = worst
        return None

    def _sharper(self) -> tuple[Grid, Grid] | None:
        """Whoever asks for snapshots wants the density resolved too: to the square root of the tolerance."""
        plan, wanted = self.plan, math.sqrt(self.plan.tolerance)
        if plan.snapshot_interval is None or plan.is_fixed("modes") or self.limited_by or not plan.model.noise:
            return None
        error = self._density_error(self.main.integrator.moments())
        if error > wanted and plan.affordable(finer := plan.refined(self.main.grid, {"modes": error}, wanted)):
            return finer, plan.shadow(finer)
        return None

    def _after_blow_up(self, blown: Track) -> tuple[Grid, Grid]:
        plan, grid = self.plan, self.main.grid
        if (
            not plan.is_fixed("dt")
            and not self.limited_by
            and plan.affordable(finer := replace(grid, steps=2 * grid.steps))
        ):
            return finer, plan.shadow(finer)
        if blown is self.shadow and self.shadow.grid.steps < grid.steps:
            return grid, plan.shadow(grid, finer_steps=True)
        raise ComputationError(advice.blow_up(plan, grid, self.t, self.limited_by), self.result())

    def _density_error(self, moments: Complexes) -> float:
        return float(abs(self.main.rule.weights) @ abs(moments[:, -max(2, self.plan.model.harmonics) :]).max(axis=1))

    def result(self) -> Run:
        plan, grid, rule, recording = self.plan, self.main.grid, self.main.rule, self.recording
        solver, shadow = (
            SolverState(grid=asdict(track.grid), nodes=track.rule.nodes + 0j, moments=track.integrator.moments())
            for track in (self.main, self.shadow)
        )
        t, errors, Z = recording.series()
        frames = recording.frames | {self.t: recording.phase_density(self.t)}
        omega = rule.nodes[recording.real].real
        weights = rule.weights
        if plan.uses_pole:
            weights = np.diff(plan.model.g.cumulative((omega[1:] + omega[:-1]) / 2), prepend=0, append=1)
        nodes = 1 if plan.uses_pole else omega.size
        warnings = advice.shortfalls(plan, grid, t, errors, self.blind_time, self.limited_by)
        if plan.until_settled and not self.outcome.settled:
            warnings += (advice.unsettled(plan, self.t),)
        return Run(
            model=plan.model,
            initial=plan.initial,
            requested=plan.requested,
            resolution=replace(plan.requested, modes=grid.modes, nodes=nodes, dt=plan.interval / grid.steps),
            t_end=plan.t_end,
            until_settled=plan.until_settled,
            record_interval=plan.interval,
            snapshot_interval=plan.snapshot_interval,
            t=t,
            Z=Z,
            errors=errors,
            frame_t=np.array(list(frames)),
            phase_density=np.array(list(frames.values())),
            snapshot_t=np.array(recording.snapshot_t),
            snapshots=recording.snapshots.array(),
            omega=omega,
            weights=weights,
            initial_moments=self.initial_moments,
            moments=recording.to_laboratory(solver.moments[recording.real], self.t),
            density_error=self._density_error(solver.moments),
            limited_by=self.limited_by,
            solver=solver,
            shadow=shadow,
            warnings=warnings,
            **self.outcome._asdict(),
        )
