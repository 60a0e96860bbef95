"""Several discretisations of one run, stepped side by side. The first is the run, and its distance from the others
shows its error.

Time goes in ticks, which long_steps.py chooses.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.carried import turned, with_modes
from fp_dedalus.model.initial import Initial
from fp_dedalus.runs.interpolation import STRETCH_STEPS, interpolated, interpolation_error
from fp_dedalus.runs.long_steps import LongSteps
from fp_dedalus.runs.plan import ON_A_SAMPLE, Plan
from fp_dedalus.runs.short_steps import PulseSteps
from fp_dedalus.spectral.ivp import Integrator, LocalState
from fp_dedalus.spectral.moebius import integrator_for

_LEAST_SPECTRAL_GAIN = 4.0  # by which the gap exceeds the error that the modes or the nodes make
_BLOWN_UP = 1.5  # no order parameter is larger than 1
_WORK_AT_A_TIME = 2e7  # unknowns × steps between two looks at the error, about 0.2 s


class Stretch(NamedTuple):
    """Some samples, in the laboratory frame."""

    t: Reals
    #: (sample, population, k). Past the model's harmonics it is zero, except where all modes were asked for.
    moments: Complexes
    #: (sample, other run): the largest distance of its order parameters from the run's.
    gaps: Reals
    #: Of the interpolation between long steps.
    error: float = 0.0


class BlowUp(Exception):
    """The run of this `index` has blown up, right after the time that all of them stand at."""

    def __init__(self, index: int) -> None:
        self.index = index


#: Says at which of some times all modes are wanted.
Frames = Callable[[Reals], Flags]


class SideBySide:
    """From a grid and a start for each run. Either all are states at one time, or none is."""

    def __init__(
        self, plan: Plan, starts: Sequence[tuple[Discretisation, Initial | LocalState]], comm: MPI.Intracomm
    ) -> None:
        self.plan = plan
        self.runs = [integrator_for(grid, comm) for grid, _ in starts]
        for run, (_, start) in zip(self.runs, starts, strict=True):
            run.start_from(start)
        self.t = float(self.main.solver.sim_time)
        self.long = LongSteps(plan, self.main.grid, self.t, comm)
        self._tick = self.long.tick
        self._short = PulseSteps(plan, self.main.grid) if plan.system.field.timeline else None

    @property
    def main(self) -> Integrator:
        return self.runs[0]

    @property
    def is_pulse_ahead(self) -> bool:
        return bool(self._short and self._short.pieces(self.t, self.plan.t_end))

    def now(self) -> Stretch:
        moments = [run.mean_moments(run.grid.modes)[None] for run in self.runs]
        return self._stretch(np.array([self.t]), moments)

    def _stretch(self, t: Reals, moments: list[Complexes], error: float = 0.0) -> Stretch:
        M = self.plan.system.harmonics
        gaps = [abs(other[..., :M] - moments[0][..., :M]).max(axis=(1, 2)) for other in moments[1:]]
        return Stretch(t, turned(moments[0], self.main.grid.frame, t), np.transpose(gaps).reshape(t.size, -1), error)

    def advance(self, most: int, frames: Frames, until: float = math.inf) -> Stretch:
        """Go on by one sample or more: by `most` at most, unless the steps are long. It may raise BlowUp."""
        plan = self.plan
        room = plan.samples_until_stop(self.t) if plan.is_sample_time(self.t) else 0
        if until < math.inf:
            room = min(room, math.floor((until - self.t) / plan.interval + ON_A_SAMPLE))
        if room < 1:
            return self._part_of_an_interval(min(plan.next_time(self.t), until), frames)
        ticks = self.long.ticks
        first = round(self.t / plan.interval) * ticks
        most = max(1, min(most, room, int(_WORK_AT_A_TIME / plan.work(self.main.grid))))
        parts: list[Stretch] = []
        tick = first
        start = self._states(self.t) if ticks > 1 else []
        while tick == first or tick % ticks:  # until a sample is reached
            left = first + room * ticks - tick if tick == first else -tick % ticks
            try:
                part = self._long_stretch(tick, left, frames) or self._explicit_stretch(
                    tick, min(left, most * ticks), frames
                )
            except BlowUp:
                self._go_back_to(start)
                raise
            is_sample = (tick + 1 + np.arange(part.t.size)) % ticks == 0
            parts.append(Stretch(part.t[is_sample], part.moments[is_sample], part.gaps[is_sample], part.error))
            tick += part.t.size
        stretch = parts[-1]._replace(error=max(part.error for part in parts))
        if plan.t_end - stretch.t[-1] < ON_A_SAMPLE * plan.interval:
            stretch.t[-1] = plan.t_end
        self.t = float(stretch.t[-1])
        return stretch

    def _states(self, t: float) -> list[LocalState]:
        return [run.state(t) for run in self.runs]

    def _go_back_to(self, states: list[LocalState]) -> None:
        for run, state in zip(self.runs, states, strict=False):
            run.start_from(state)

    def _times(self, tick: int, count: int) -> Reals:
        return self.plan.interval * ((tick + np.arange(1, count + 1)) / self.long.ticks)

    def _tops(self, t: Reals, frames: Frames) -> Reals:
        return np.where(frames(t), self.main.grid.modes, self.plan.system.harmonics)

    # Explicit steps

    def _sampled(self, t: float, times: Reals, duration: float, frames: Frames) -> Stretch:
        """From t, by `duration` to each of the `times`. After a blow-up the runs stand at t again."""
        before = self._states(t)
        moments = []
        for run in self.runs:
            tops = self._tops(times, frames) if run is self.main else np.full(times.size, self.plan.system.harmonics)
            moments.append(self._stepped(run, [t, *times.tolist()], duration, tops))
        for index, own in enumerate(moments):
            if not np.all(abs(own[..., : self.plan.system.harmonics]) < _BLOWN_UP):
                self._go_back_to(before)
                raise BlowUp(index)
        return self._stretch(times, moments)

    def _stepped(self, run: Integrator, times: list[float], duration: float, tops: Integers) -> Complexes:
        """The mean moments of one run at each of the `times` but the first, where it stands."""
        grid, short = run.grid, self._short
        steps = grid.steps_in(duration)
        if not (short and short.pieces(times[0], times[-1])):
            return run.sampled(duration, steps, tops)
        samples = np.zeros((tops.size, self.plan.system.populations, tops.max()), dtype=complex)
        for sample, top, (start, end) in zip(samples, tops.tolist(), pairwise(times), strict=True):
            pieces = short.pieces(start, end)
            for piece in pieces:
                run.advance(piece.duration, short.steps(piece, grid), piece.start)
            if not pieces:
                run.advance(duration, steps, start)
            sample[:, :top] = run.mean_moments(top)
        return samples

    def _part_of_an_interval(self, t: float, frames: Frames) -> Stretch:
        stretch = self._sampled(self.t, np.array([t]), t - self.t, frames)
        self.t = t
        self.long.forget_recent()
        return stretch

    def _explicit_stretch(self, tick: int, count: int, frames: Frames) -> Stretch:
        if self.long.ticks > 1:
            count = min(count, STRETCH_STEPS, -tick % self.long.ticks or self.long.ticks)
        try:
            stretch = self._sampled(tick * self._tick, self._times(tick, count), self._tick, frames)
        except BlowUp:
            if count == 1:
                raise
            return self._explicit_stretch(tick, count // 2, frames)  # to keep what came before it
        self.long.after_explicit_steps(stretch.t, stretch.moments[..., : self.plan.system.harmonics], self.main)
        return stretch

    # Implicit steps

    def _long_stretch(self, tick: int, left: int, frames: Frames) -> Stretch | None:
        """Four long steps, within `left` ticks. None if explicit steps are better."""
        from fp_dedalus.spectral.implicit import StepFailed

        t = tick * self._tick
        while stride := self.long.stride_within(left, tick):
            if (frame := self.long.better_frame(self.main.grid.frame, stride * self._tick)) is not None:
                for run in self.runs:
                    run.change_frame(frame, t)
            before = self._states(t)
            try:
                points, error, lost = self._long_steps(self.main, STRETCH_STEPS * stride * self._tick)
                error_between = interpolation_error(points[..., : self.plan.system.harmonics])
                if self.long.accepts(stride, max(error, error_between), lost):
                    others = [self._long_steps(run, STRETCH_STEPS * stride * self._tick)[0] for run in self.runs[1:]]
                    times = self._times(tick, STRETCH_STEPS * stride)
                    return self._between_long_steps(times, points, others, frames)._replace(error=error_between)
            except StepFailed:
                self.long.accepts(stride, math.inf, 0.0)
            self._go_back_to(before)
        return None

    def _long_steps(self, run: Integrator, duration: float) -> tuple[Complexes, float, float]:
        """The mean moments before and after each step, the largest error in Z, and the sum of those in the density."""
        stepper = run.implicit
        stepper.tolerance = self.long.newton_tolerance
        stepper.shown_weights = run.owned_only(run.grid.axis.shown_weights) / self.plan.system.populations
        top = run.grid.modes if run is self.main else self.plan.system.harmonics
        points, error, lost = [run.mean_moments(top)], 0.0, 0.0
        # A run whose explicit steps differ is there to show the error in time, so its long steps differ too.
        steps = STRETCH_STEPS if run.grid.dt == self.main.grid.dt else STRETCH_STEPS // 2
        for _ in range(steps):
            run.take_long_step(duration / steps)
            points.append(run.mean_moments(top))
            error = max(error, stepper.error)
            lost += stepper.density_error
        return np.array(points), error, lost

    def _between_long_steps(self, times: Reals, points: Complexes, others: list[Complexes], frames: Frames) -> Stretch:
        M = self.plan.system.harmonics
        shares = np.arange(1, times.size + 1) / times.size
        wanted = frames(times)
        moments = with_modes(interpolated(points[..., :M], shares), points.shape[-1] if wanted.any() else M)
        if wanted.any():
            moments[wanted] = interpolated(points, shares[wanted])
        stretch = self._stretch(times, [moments])
        gaps = [abs(own - points[:: STRETCH_STEPS // (len(own) - 1), :, :M]).max() for own in others]
        self.long.after_long_steps(times, stretch.moments[..., :M], self.main)
        return stretch._replace(gaps=np.tile(gaps, (times.size, 1)))


def gap_per_error(grid: Discretisation, coarse: Discretisation) -> float:
    """By fourth order in time. The spectral errors of modes and nodes fall faster than that."""
    return min(_LEAST_SPECTRAL_GAIN, abs((coarse.dt / grid.dt) ** 4 - 1))
