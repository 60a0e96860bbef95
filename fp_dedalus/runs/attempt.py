"""One attempt at a run, on one pair of grids: the main one, and a coarse one that gives its error (paired.py).

An attempt never changes its modes, nodes or explicit step. It reaches the end, or it returns a `Retry`, with which
control.py begins the next attempt:

    what goes wrong                         the next attempt has                  and starts
    the error misses the tolerance          more modes or shorter steps           at the last good point
    the same, and that cannot mend it       whatever was at fault made finer      at t = 0
    a run blows up                          shorter steps                         at t = 0
    the density is too rough for snapshots  more modes                            at t = 0

If no finer grid is allowed or affordable, the attempt goes on, and its result has a warning. It raises RunFailed only
when its numbers are of no use.

With a Lorentzian on real nodes, a run begins with a *blind time*, in which the fastest oscillators are missed. No finer
grid mends that, so errors are judged only after it.
"""

import math
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus import parallel
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.runs import advice, outcome, refining
from fp_dedalus.runs.hooks import Hooks
from fp_dedalus.runs.outcome import Outcome
from fp_dedalus.runs.paired import Grids, PairedRun, Past, RestartPoint
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.side_by_side import BlowUp
from fp_dedalus.runs.trajectory import RunFailed, Trajectory

_PLAINLY_MISSED = 1e3  # times the tolerance
_UNRESOLVED = 0.05  # an error at which the numbers are of no use
# After a miss at the time t, the run goes on to 1.5 t and four samples more. That shows how fast the error grows.
_OVERRUN_FACTOR, _OVERRUN_SAMPLES = 1.5, 4
_STILL_GROWING = 0.97  # the error counts as growing if it was largest after this share of the time so far
# Between two looks at the error, the run gains a quarter of its samples, or eight.
_LOOKS_TO_A_LENGTH, _LEAST_SAMPLES_AT_ONCE = 4, 8


class Retry(NamedTuple):
    """How an attempt begins, the first one too: on these grids, and at t = 0 unless it has a `past`."""

    grids: Grids
    past: Past | None = None


class Attempt:
    """`goal` is the time that the user wants to reach. It lies past the plan's end if this is only a short trial."""

    def __init__(self, plan: Plan, start: Retry, goal: float, hooks: Hooks, comm: MPI.Intracomm) -> None:
        self.plan, self.goal, self.hooks, self.comm = plan, goal, hooks, comm
        self.run = PairedRun(plan, start.grids, start.past, hooks, comm)
        self._outcome = Outcome()
        self._samples_judged = 0
        self._refine_at = math.inf

    def complete(self) -> Retry | None:
        """Go on to the end, or until another attempt would do better."""
        while True:
            has_ended = self._has_ended()
            if self._is_time_to_refine(has_ended):
                if retry := self._from_restart_point():
                    return retry
                errors, finer = self._diagnosis(None)
                if finer:
                    return Retry(self._with_coarse(finer))
                # The axis that is at fault. From now on nothing is refined.
                self.run.limited_by = max(errors, key=errors.__getitem__)
            self._fail_if_unresolved()
            if has_ended:
                return self._for_snapshots()
            self._save_if_due()
            try:
                self.run.advance(self._samples_at_once())
            except BlowUp as blown:
                return self._after_blow_up(blown)
            self._report(self._note())

    def trajectory(self) -> Trajectory:
        return self.run.trajectory(self._outcome, self.goal)

    # Going on

    def _samples_at_once(self) -> int:
        size = self.run.recording.size
        if self.plan.until_settled:
            return outcome.samples_to_next_look(size)
        return max(_LEAST_SAMPLES_AT_ONCE, size // _LOOKS_TO_A_LENGTH)

    def _has_ended(self) -> bool:
        """At t_end, or by settling if that was asked for. The outcome is judged at the end, and at each such look."""
        plan, run = self.plan, self.run
        is_at_end = run.t >= plan.t_end
        next_look = self._samples_judged + outcome.samples_to_next_look(self._samples_judged)
        if not (is_at_end or (plan.until_settled and run.recording.size >= next_look)):
            return False
        t, _, Z = run.recording.series()
        self._outcome = parallel.on_root(
            self.comm, lambda: outcome.judge(plan.system, t, Z, run.main.grid.frame, plan.tolerance, run.error)
        )
        self._samples_judged = t.size
        return is_at_end or (self._outcome.settled and not run.runs.is_pulse_ahead)

    def _save_if_due(self) -> None:
        if (storage := self.hooks.storage) and self.comm.allreduce(storage.due()):
            storage.save(self.trajectory())

    def _report(self, note: str) -> None:
        self.hooks.progress(self.run.t, math.inf if self.plan.until_settled else self.goal, note)

    def _note(self) -> str:
        note = str(self.run.main.grid)
        if self.run.runs.long.stride:
            note += ", long steps"
        if (distance := self._outcome.distance) is not None:
            note = f"{distance:.0e} from settling, which takes {self.plan.tolerance:g}; {note}"
        return note

    # A missed tolerance

    def _is_time_to_refine(self, has_ended: bool) -> bool:
        plan, run = self.plan, self.run
        if run.error <= plan.tolerance or run.t < run.blind_time or run.limited_by:
            return False
        self._refine_at = min(self._refine_at, _OVERRUN_FACTOR * run.t + _OVERRUN_SAMPLES * plan.interval)
        return has_ended or run.t >= self._refine_at or run.error > _PLAINLY_MISSED * plan.tolerance

    def _diagnosis(self, point: RestartPoint | None) -> tuple[dict[str, float], Discretisation | None]:
        """The error that each axis makes from that point on, and a grid to mend them, if one is worth its cost."""
        plan, run = self.plan, self.run
        self._report("finding what to refine")
        t, own_errors, Z = run.recording.series()
        # Once the error is large, the run's coarser copies are all far from it, and none stands out.
        hopeless = np.flatnonzero((own_errors > _PLAINLY_MISSED * plan.tolerance) & (t >= run.blind_time))
        if hopeless.size:
            t, Z = t[: hopeless[0] + 1], Z[: hopeless[0] + 1]
        span = run.blind_time, float(t[-1])
        errors = refining.errors_by_axis(plan, *run.grids, point, span, self.comm, self._save_if_due)
        if refining.tails_are_out_of_reach(plan, run.main.grid, errors):
            return errors, None
        is_growing = run.time_of_error > _STILL_GROWING * run.t
        finer = refining.finer_grid(plan, run.main.grid, errors, t, Z, is_growing)
        if finer is None or not plan.affordable(finer) or refining.is_futile(plan, finer, t, Z, self.goal):
            return errors, None
        return errors, finer

    def _with_coarse(self, grid: Discretisation) -> Grids:
        """A coarse run that had to take shorter steps than its run keeps doing so."""
        old = self.run.grids
        return Grids(grid, self.plan.coarse(grid, finer_steps=old.coarse.dt < old.main.dt))

    def _from_restart_point(self) -> Retry | None:
        """Moments cannot be moved to other nodes. So this works only if the nodes leave half the tolerance free."""
        run = self.run
        if (point := run.restart_point) is None:
            return None
        errors, finer = self._diagnosis(point)
        if finer is None or errors["nodes"] > self.plan.tolerance / 2:
            return None
        main, coarse = self._with_coarse(finer.with_nodes_of(run.grids.main))
        run.recording.drop_after(point.main.t)
        return Retry(Grids(main, coarse.with_nodes_of(run.grids.coarse)), Past(point, run.recording))

    def _fail_if_unresolved(self) -> None:
        """A trial fails at any miss by its modes or nodes, since the whole run would only be worse."""
        run = self.run
        is_trial = self.goal > self.plan.t_end
        if run.limited_by in ("modes", "nodes") and (run.error > _UNRESOLVED or is_trial):
            so_far = self.trajectory()
            message = advice.unresolved(self.plan, run.main.grid, so_far.t, so_far.errors, run.limited_by)
            raise RunFailed(message, so_far)

    # The other two reasons for a retry

    def _after_blow_up(self, blown: BlowUp) -> Retry:
        """Halve the step. If that is not allowed and only the coarse run is unstable, it takes the shorter steps."""
        plan, run = self.plan, self.run
        main, coarse = run.grids
        finer = plan.with_steps(main, 2 * plan.steps(main))
        if not plan.is_fixed("dt") and not run.limited_by and plan.affordable(finer):
            return Retry(Grids(finer, plan.coarse(finer)))
        only_the_coarse_run = blown.index > 0
        if only_the_coarse_run and coarse.dt > main.dt:
            return Retry(Grids(main, plan.coarse(main, finer_steps=True)))
        raise RunFailed(advice.blow_up(plan, main, run.t, run.limited_by), self.trajectory())

    def _for_snapshots(self) -> Retry | None:
        """Whoever asks for snapshots wants the density resolved too: to the square root of the tolerance."""
        plan, run = self.plan, self.run
        if plan.snapshot_interval is None or plan.is_fixed("modes") or run.limited_by or not all(plan.system.noise):
            return None
        wanted = math.sqrt(plan.tolerance)
        error = run.size_of_highest_modes(run.main.moments())
        if error > wanted and plan.affordable(finer := plan.refined(run.main.grid, {"modes": error}, wanted)):
            return Retry(self._with_coarse(finer))
        return None
