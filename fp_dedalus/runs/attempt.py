"""One try at a run, from t = 0 or from a checkpoint. It ends at the end, or with a finer grid to start again on.

A coarser shadow goes beside the run, and their distance estimates the error. When that misses the tolerance late in a
run, the try goes back to the last good point and on from there with more modes or shorter steps.
"""

import math
from dataclasses import asdict, replace

import numpy as np
from mpi4py import MPI

from fp_dedalus import parallel
from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.carried import turned, with_modes
from fp_dedalus.model.initial import Initial, density_on_grid
from fp_dedalus.runs import advice, outcome, refining
from fp_dedalus.runs.long_steps import POINTS
from fp_dedalus.runs.outcome import Outcome
from fp_dedalus.runs.plan import Grid, Plan
from fp_dedalus.runs.recording import Recording
from fp_dedalus.runs.refining import Saved
from fp_dedalus.runs.side_by_side import BlowUp, DiscreteRun, Held, SideBySide, Stretch, gap_per_error
from fp_dedalus.spectral.ivp import share_of
from fp_dedalus.studies.evolve.run import Run, SolverState
from fp_dedalus.studies.hooks import Checkpointer, Progress
from fp_dedalus.studies.result import as_tuples

_ROUNDING = 2e-15
_ROUNDING_ON_A_CONTOUR = 2e-14
_PLAINLY_MISSED = 1e3  # times the tolerance
_UNRESOLVED = 0.05  # an error at which the numbers are of no use
_GOOD_SHARE = 1 / 3  # of the tolerance: up to this error a point is worth going back to
_WORTH_KEEPING = 3e7  # unknowns × steps: less is simply done again

Grids = tuple[Grid, Grid]


class Attempt:
    """`goal` is the time that the user wants to reach, which lies past the plan's end if this is a trial."""

    def __init__(
        self,
        plan: Plan,
        grids: Grids,
        checkpointer: Checkpointer,
        progress: Progress,
        comm: MPI.Intracomm,
        earlier: Run | None,
        goal: float,
    ) -> None:
        self.plan, self.checkpointer, self.progress, self.comm, self.goal = plan, checkpointer, progress, comm, goal
        self.outcome = Outcome()
        self.saved: Saved | None = None
        if earlier is None:
            self._begin(grids, plan.initial, plan.initial.rougher(), 0.0)
            self.recording = Recording(plan, self.main, checkpointer, None)
            self.error = self._worst_time = 0.0
            self.limited_by: str | None = None
            self.initial_moments = self.main.integrator.moments()[~self.main.axis.on_contour]
            self._record(self.runs.now())
        else:
            self._resume(earlier, grids)

    def _begin(self, grids: Grids, start: Initial | Held, shadow_start: Initial | Held, t: float) -> None:
        main = DiscreteRun(self.plan, grids[0], start, self.comm)
        shadow = DiscreteRun(self.plan, grids[1], shadow_start, self.comm, POINTS // 2)
        self.runs = SideBySide(self.plan, [main, shadow], t, self.comm)
        self.blind_time = max(main.axis.blind_time, shadow.axis.blind_time)

    def _resume(self, earlier: Run, grids: Grids) -> None:
        t = float(earlier.t[-1])
        main, shadow = (
            Held(grid, np.array(state.moments[share_of(self.plan.axis(grid).nodes, self.comm)[0]]), t)
            for grid, state in zip(grids, (earlier.solver, earlier.shadow), strict=True)
        )
        self._begin(grids, main, shadow, t)
        self.recording = Recording(self.plan, self.main, self.checkpointer, earlier)
        self.error, self._worst_time = float(earlier.errors[-1]), t
        self.limited_by = earlier.limited_by
        self.initial_moments = earlier.initial_moments
        self.runs.long.taken = earlier.long_steps
        self.runs.long.lost = earlier.density_error if earlier.long_steps else 0.0
        self._save_if_good()

    @property
    def t(self) -> float:
        return self.runs.t

    @property
    def main(self) -> DiscreteRun:
        return self.runs.main

    @property
    def shadow(self) -> DiscreteRun:
        return self.runs.runs[1]

    # Going on

    def complete(self) -> Grids | None:
        """Go on to the end. If the tolerance is missed and only a new start may meet it, return the grids for that."""
        plan = self.plan
        verdict_at = math.inf
        judged_at = 0
        while True:
            ended = self.t >= plan.t_end
            if ended or (
                plan.until_settled and self.recording.size >= judged_at + outcome.samples_to_next_look(judged_at)
            ):
                self._judge()
                judged_at = self.recording.size
                ended = ended or (self.outcome.settled and not self.runs.is_pulse_ahead)
            if self.error > plan.tolerance and self.t >= self.blind_time and not self.limited_by:
                # A little further on it is plainer how much finer the grid must be.
                verdict_at = min(verdict_at, 1.5 * self.t + 4 * plan.interval)
                if ended or self.t >= verdict_at or self.error > _PLAINLY_MISSED * plan.tolerance:
                    if self._refine_from_saved_point():
                        verdict_at, judged_at = math.inf, 0
                        continue
                    if finer := self._refined():
                        return finer
            if self.limited_by in ("modes", "nodes") and (self.error > _UNRESOLVED or self.goal > plan.t_end):
                run = self.result()
                raise ComputationError(advice.unresolved(plan, self.main.grid, run.t, run.errors, self.limited_by), run)
            if ended:
                return self._sharper()
            self._keep()
            size = self.recording.size
            most = outcome.samples_to_next_look(size) if plan.until_settled else max(8, size // 4)
            try:
                self._record(self.runs.advance(most, self.recording.is_frame_time))
            except BlowUp as blown:
                return self._after_blow_up(blown.discrete_run)
            self.progress(self.t, math.inf if plan.until_settled else self.goal, self._note())

    def _note(self) -> str:
        grid = self.main.grid
        note = f"{grid.modes} modes × {self.main.axis.on_contour.size} nodes"
        if self.runs.long.stride:
            note += ", long steps"
        distance = self.outcome.distance
        return (
            note if distance is None else f"{distance:.0e} from settling, which takes {self.plan.tolerance:g}; {note}"
        )

    def _record(self, stretch: Stretch) -> None:
        # Where convergence has failed, nothing says that the run is any better than its shadow.
        converging = (stretch.t >= self.blind_time) & (self.limited_by in (None, "dt", "start"))
        factor = gap_per_error(self.main.grid, self.shadow.grid)
        errors = stretch.gaps[:, 0] / np.where(converging, factor, min(factor, 1)) + stretch.error
        floor = _ROUNDING_ON_A_CONTOUR if any(self.plan.lifted) else _ROUNDING
        for index, (t, error) in enumerate(zip(stretch.t.tolist(), errors.tolist(), strict=True)):
            if self._worst_time < self.blind_time <= t:  # what the blind time left is forgotten
                self.error = 0.0
            if max(error, floor) > self.error:
                self.error, self._worst_time = max(error, floor), t
            errors[index] = self.error
        self.recording.add(stretch, errors, self.main)
        self._save_if_good()

    def _save_if_good(self) -> None:
        work = self.plan.work(self.main.grid) * self.t / self.plan.interval
        if self.error <= _GOOD_SHARE * self.plan.tolerance and work > _WORTH_KEEPING and self.t >= self.blind_time:
            long = self.runs.long
            self.saved = Saved(self.main.held(self.t), self.shadow.held(self.t), self.error, long.taken, long.lost)

    def _judge(self) -> None:
        plan = self.plan
        t, _, Z = self.recording.series()
        frame = self.main.grid.frame
        self.outcome = parallel.on_root(
            self.comm, lambda: outcome.judge(plan.system, t, Z, frame, plan.tolerance, self.error)
        )

    def _keep(self) -> None:
        if self.checkpointer.streams and self.comm.allreduce(self.checkpointer.due()):
            self.checkpointer.save(self.result())

    # Refining

    def _diagnosis(self, saved: Saved | None) -> tuple[dict[str, float], Grid | None]:
        """The error that each axis makes, and a grid to mend them, if there is one that is worth its cost."""
        plan, grid = self.plan, self.main.grid
        self.progress(self.t, math.inf if plan.until_settled else self.goal, "finding what to refine")
        t, own_errors, Z = self.recording.series()
        # Once the error is large, every probe is far from the run, and none stands out.
        hopeless = np.flatnonzero((own_errors > _PLAINLY_MISSED * plan.tolerance) & (t >= self.blind_time))
        if hopeless.size:
            t, Z = t[: hopeless[0] + 1], Z[: hopeless[0] + 1]
        span = self.blind_time, float(t[-1])
        errors = refining.errors_by_axis(plan, grid, self.shadow.grid, saved, span, self.comm, self._keep)
        finer = refining.finer_grid(plan, grid, errors, t, Z, growing=self._worst_time > 0.97 * self.t)
        if finer is None or not plan.affordable(finer) or refining.is_futile(plan, finer, t, Z, self.goal):
            return errors, None
        return errors, finer

    def _with_shadow(self, grid: Grid) -> Grids:
        return grid, self.plan.shadow(grid, finer_steps=self.shadow.grid.steps > self.main.grid.steps)

    def _refine_from_saved_point(self) -> bool:
        """It is possible if the nodes may stay as they are, and what came before that point is not at fault."""
        if (saved := self.saved) is None:
            return False
        errors, finer = self._diagnosis(saved)
        if finer is None or errors["nodes"] > self.plan.tolerance / 2:
            return False
        old, old_shadow = self.main.grid, self.shadow.grid
        grid, shadow = self._with_shadow(replace(finer, nodes=old.nodes, tail=old.tail, shown_nodes=old.shown_nodes))
        self._begin(
            (grid, replace(shadow, nodes=old_shadow.nodes, tail=old_shadow.tail, shown_nodes=old_shadow.shown_nodes)),
            saved.main,
            saved.shadow,
            saved.main.t,
        )
        self.runs.long.taken, self.runs.long.lost = saved.long_steps, saved.lost
        self.recording.drop_after(self.t)
        self.error, self._worst_time = saved.error, self.t
        self.outcome = Outcome()
        return True

    def _refined(self) -> Grids | None:
        errors, finer = self._diagnosis(None)
        if finer is None:
            self.limited_by = max(errors, key=errors.__getitem__)
            return None
        return self._with_shadow(finer)

    def _sharper(self) -> Grids | None:
        """Whoever asks for snapshots wants the density resolved too: to the square root of the tolerance."""
        plan = self.plan
        if plan.snapshot_interval is None or plan.is_fixed("modes") or self.limited_by or not all(plan.system.noise):
            return None
        wanted = math.sqrt(plan.tolerance)
        error = self._highest_modes(self.main.integrator.moments())
        if error > wanted and plan.affordable(finer := plan.refined(self.main.grid, {"modes": error}, wanted)):
            return finer, plan.shadow(finer)
        return None

    def _after_blow_up(self, discrete_run: int) -> Grids:
        plan, grid = self.plan, self.main.grid
        finer = replace(grid, steps=2 * grid.steps)
        if not plan.is_fixed("dt") and not self.limited_by and plan.affordable(finer):
            return finer, plan.shadow(finer)
        if discrete_run and self.shadow.grid.steps < grid.steps:
            return grid, plan.shadow(grid, finer_steps=True)
        raise ComputationError(advice.blow_up(plan, grid, self.t, self.limited_by), self.result())

    # The result

    def _highest_modes(self, moments: Complexes) -> float:
        """Their size at the nodes that show the density, averaged over g, in the population where that is largest."""
        axis, system = self.main.axis, self.plan.system
        sizes = abs(moments[~axis.on_contour, -max(2, system.harmonics) :]).max(axis=1)
        return float(np.bincount(axis.shown.population, abs(axis.shown.weights) * sizes).max())

    def _density_error(self, moments: Complexes) -> float:
        """Also what long steps have damped, and by how much the nodes that show it miss the order parameters."""
        axis, (P, M) = self.main.axis, self.plan.system.shape
        missed = axis.shown.integrals(moments[~axis.on_contour, :M], P) - axis.nodes.integrals(moments[:, :M], P)
        return min(1.0, max(self._highest_modes(moments), self.runs.long.lost, float(abs(missed).max())))

    def result(self) -> Run:
        plan, grid, axis, recording = self.plan, self.main.grid, self.main.axis, self.recording
        solver, shadow = (
            SolverState(
                grid=asdict(discrete_run.grid),
                nodes=discrete_run.axis.nodes.omega + 0j,
                moments=discrete_run.integrator.moments(),
                population_of_node=discrete_run.axis.nodes.population,
                on_contour=discrete_run.axis.on_contour,
            )
            for discrete_run in self.runs.runs
        )
        t, errors, Z = recording.series()
        frames = recording.frames | {self.t: density_on_grid(self.runs.now().moments[0], recording.points)}
        counted = axis.nodes.population[(axis.nodes.weights != 0) | ~np.array(plan.lifted)[axis.nodes.population]]
        warnings = advice.shortfalls(plan, grid, t, errors, self.blind_time, self.limited_by)
        if plan.until_settled and not self.outcome.settled:
            warnings += (advice.unsettled(plan, self.t),)
        amplitude = self.outcome.amplitude
        return Run(
            model=plan.model,
            initial=plan.initial,
            requested=plan.requested,
            resolution=replace(
                plan.requested, modes=grid.modes, nodes=int(np.bincount(counted).max()), dt=plan.interval / grid.steps
            ),
            t_end=self.goal,
            until_settled=plan.until_settled,
            record_interval=plan.interval,
            snapshot_interval=plan.snapshot_interval,
            t=t,
            Z=plan.model._as_shown(Z),
            errors=errors,
            frame_t=np.array(list(frames)),
            phase_density=plan.model._as_shown(np.array(list(frames.values()))),
            snapshot_t=np.array(recording.snapshot_t),
            snapshots=recording.snapshots.array(),
            omega=axis.shown.omega,
            weights=axis.shown.weights,
            population_of_omega=axis.shown.population,
            initial_moments=with_modes(self.initial_moments, grid.modes),
            moments=turned(solver.moments[~axis.on_contour], grid.frame, self.t),
            density_error=self._density_error(solver.moments),
            long_steps=self.runs.long.taken,
            limited_by=self.limited_by,
            solver=solver,
            shadow=shadow,
            warnings=warnings,
            outcome=self.outcome.name,
            frequency=self.outcome.frequency,
            period=self.outcome.period,
            amplitude=None if amplitude is None else as_tuples(plan.model._as_shown(amplitude).tolist()),
        )
