"""When a run changes from explicit steps to long implicit ones, and back.

An explicit step must follow the fastest oscillator, even when the order parameters Z hardly move. An implicit step need
only follow Z, but costs far more. So long steps begin once Z is smooth over the step at which both schemes cost the
same, and end when they would have to be shorter than that. Three things bound them:

    the error of Z, from the scheme's own estimate
    the error of the interpolation between the steps (interpolation.py)
    the unstable eigenvalues of the state nearby, which a long step would damp while they are too small to see

The two errors steer the controller of step_size.py. The error of the density does so only if snapshots are taken: fine
structure in ω no longer reaches Z, and is damped. What is lost in that way is added up, and reported.

None are taken with a fixed dt, with a drift that depends on t, or on real nodes without noise.

Time goes in ticks. A tick is a recording interval, or a whole fraction of one where that would be too long to start
implicit steps with. The stride is the length of a long step in ticks, and a stretch is four such steps.
"""

import math
from collections import deque

import numpy as np
from mpi4py import MPI

from fp_dedalus import parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.carried import turned
from fp_dedalus.runs import turning
from fp_dedalus.runs.interpolation import STRETCH_STEPS, interpolated, interpolation_error
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.step_size import IntegralController
from fp_dedalus.spectral.ivp import Integrator

# Measured costs, in that of one unknown in one explicit step, which is about 10 ns.
_EXPLICIT_OVERHEAD = 100  # of a step
_SAMPLE_OVERHEAD = 800
_IMPLICIT_FACTOR = 9  # for each unknown
_IMPLICIT_OVERHEAD = 200_000  # of a step
_WORTH_IT = 2e7  # the work that must lie both behind and ahead, since the implicit kernel takes as long to load

# Errors.
_ALLOWED_SHARE = 0.5  # of the tolerance, for Z in one stretch
_STRETCHES_TO_A_DENSITY = 30  # so many stretches together may cost a snapshot √tolerance
_NEWTON_MARGIN = 200  # by which Newton's method stays below the allowed error, so as not to disturb its estimate
_ROUNDING = 1e-14  # below which Newton's method cannot go
_MOST_LOST = 2.0  # of any z_k, since |z_k| ≤ 1
_HAS_A_PHASE = 100  # tolerances: the phase of a smaller order parameter is not to be trusted

# Long steps are tried again when the time has grown by these factors. A look at Z is cheap, and a failed step is not.
_WAIT_AFTER_A_LOOK = 1.03
_WAIT_AFTER_A_FAILURE = 1.1

# Changes of |Z| after which the eigenvalues are found again: at once, or when the time has doubled.
_MOVED_FAR = 0.01
_MOVED_AT_ALL = 1e-6


class LongSteps:
    """Decides on the steps of the run on `grid`, from the time t on. SideBySide takes them."""

    def __init__(self, plan: Plan, grid: Discretisation, t: float, comm: MPI.Intracomm) -> None:
        self.plan, self.comm = plan, comm
        self._is_allowed = plan.requested.dt is None and plan.system.field.in_time is None and plan.stays_smooth
        self._allowed_error = _ALLOWED_SHARE * plan.tolerance * grid.strictness
        self.newton_tolerance = max(self._allowed_error / _NEWTON_MARGIN, _ROUNDING)

        # The cost of explicit steps for a unit of time, and the long step that costs the same.
        unknowns = grid.cost
        self._work_rate = (plan.steps(grid) * (unknowns + _EXPLICIT_OVERHEAD) + _SAMPLE_OVERHEAD) / plan.interval
        break_even = (_IMPLICIT_FACTOR * unknowns + _IMPLICIT_OVERHEAD) / self._work_rate

        #: How many ticks make a recording interval, and how long one is.
        self.ticks = _ticks_to_an_interval(plan.interval, break_even) if self._is_allowed else 1
        self.tick = plan.interval / self.ticks
        self._controller = IntegralController(least_stride=max(1, round(break_even / self.tick)))

        #: That of the next stretch, or 0 while the steps are explicit.
        self.stride = 0
        #: The number of long steps so far.
        self.taken = 0
        #: An estimate of how much long steps have damped out of the moments z_k, and noise has not damped since.
        self.lost = 0.0

        self._t = t
        self._next_try = max(t, _WORTH_IT / self._work_rate)
        #: Z at the latest explicit ticks: as many as the shortest stretch would span.
        self._window = STRETCH_STEPS * self._controller.least_stride + 1
        self._recent: deque[Complexes] = deque(maxlen=self._window)
        self._turning_rate = 0.0
        #: The step that the unstable eigenvalues allow, and the time and the |Z| at which they were found.
        self._longest_step = math.inf
        self._eigenvalues_at: tuple[float, Reals] | None = None

    # Changing over

    def after_explicit_steps(self, t: Reals, Z: Complexes, main: Integrator) -> None:
        """Given Z at each of their ticks. Long steps begin if they would have done for the latest ticks."""
        self._advance_to(t[-1])
        if not self._is_allowed or self.stride or self._t < self._next_try - self._window * self.tick:
            return
        self._recent.extend(Z)
        work_ahead = (self.plan.t_end - self._t) * self._work_rate
        if len(self._recent) < self._window or self._t < self._next_try or work_ahead <= _WORTH_IT:
            return
        recent = np.array(self._recent)
        times = self.tick * np.arange(self._window)
        self._turning_rate = self._rate_to_follow(times, recent, main.grid.frame)
        # Half of the allowed error is left as a margin for the first stretch.
        if self._error_of_a_stretch(times, recent) < self._allowed_error / 2:
            self.stride = self._controller.least_stride
            self._bound_by_growth(Z[-1], main)
        else:
            self._next_try = _WAIT_AFTER_A_LOOK * self._t

    def _error_of_a_stretch(self, times: Reals, Z: Complexes) -> float:
        """What interpolation would have made of these samples, in a frame that turns with them."""
        in_frame = turned(Z, -self._turning_rate, times)
        points = in_frame[:: self._controller.least_stride]
        misfit = abs(interpolated(points, times / times[-1]) - in_frame).max()
        return max(misfit, interpolation_error(points))

    def after_long_steps(self, t: Reals, Z: Complexes, main: Integrator) -> None:
        """Given Z at each tick of an accepted stretch."""
        self._advance_to(t[-1])
        self.forget_recent()
        self.taken += STRETCH_STEPS
        last_step = slice(-t.size // STRETCH_STEPS - 1, None)
        self._turning_rate = self._rate_to_follow(t[last_step], Z[last_step], main.grid.frame)
        self._bound_by_growth(Z[-1], main)

    def forget_recent(self) -> None:
        """The next explicit tick will not follow on the last one."""
        self._recent.clear()

    def _advance_to(self, t: float) -> None:
        """Noise damps every mode of the density as exp(−Dt) or faster, and so also what was lost from it."""
        self.lost *= math.exp(-min(self.plan.system.noise) * (t - self._t))
        self._t = float(t)

    def _return_to_explicit_steps(self) -> None:
        self.stride = 0
        self._next_try = _WAIT_AFTER_A_FAILURE * self._t

    # The length of a step

    def stride_within(self, room: int, start: int) -> int:
        """Of a stretch from the tick number `start`. 0 if explicit steps are better.

        It may take `room` ticks. Between two samples, that is only as far as the next.
        """
        stride = int(min(self.stride, room // STRETCH_STEPS, self._longest_step / self.tick))
        if self.ticks > 1:  # a stretch must not pass a sample without ending on one
            one_interval = self.ticks // STRETCH_STEPS
            if start % self.ticks == 0 and stride >= one_interval:
                stride -= stride % one_interval
            else:
                stride = min(stride, one_interval)
        return stride if stride >= self._controller.least_stride else 0

    def accepts(self, stride: int, error: float, lost: float) -> bool:
        """Judge a stretch by its error in Z and by what it has `lost` of the density, and choose the next stride."""
        excess = error / self._allowed_error
        if self.plan.snapshot_interval is not None:
            excess = max(excess, lost / (math.sqrt(self.plan.tolerance) / _STRETCHES_TO_A_DENSITY))
        if excess <= 1:
            self.lost = min(_MOST_LOST, self.lost + lost)
            self.stride = self._controller.after_accepted(stride, excess, self.stride, self._t / self.tick)
            return True
        self.stride = self._controller.after_rejected(stride, excess)
        if not self.stride:
            self._return_to_explicit_steps()
        return False

    def _bound_by_growth(self, Z: Complexes, main: Integrator) -> None:
        """Keep the steps short enough for the unstable eigenvalue of the largest size |λ|."""
        from fp_dedalus.stability.growth import fastest_unstable  # most short runs never get here

        if not self._has_eigenvalues_for(Z):
            self._eigenvalues_at = self._t, abs(Z)
            moments = turned(main.moments(), main.grid.frame, self._t)
            size = parallel.on_root(
                self.comm, lambda: fastest_unstable(self.plan.system, Z, self._turning_rate, main.grid.nodes, moments)
            )
            # This scheme errs by about (|λ| dt)⁴/1000 in each radian of λt, and an instability may grow for sixty.
            self._longest_step = (1000 / 60 * self._allowed_error) ** 0.25 / size if size else math.inf
        if self._longest_step < self._controller.least_stride * self.tick:
            self._return_to_explicit_steps()

    def _has_eigenvalues_for(self, Z: Complexes) -> bool:
        if self._eigenvalues_at is None:
            return False
        then, R = self._eigenvalues_at
        moved = abs(abs(Z) - R).max()
        return moved < (_MOVED_FAR if self._t < 2 * then else _MOVED_AT_ALL)

    # The frame. A rotating state is slow only in one that turns with it

    def _rate_to_follow(self, t: Reals, Z: Complexes, frame: float) -> float:
        """The turning rate of Z, or that of the present frame if there is nothing to follow."""
        p, m = turning.largest(Z)
        if not self.plan.system.rotates_freely or abs(Z[:, p, m]).min() < _HAS_A_PHASE * self.plan.tolerance:
            return frame
        return turning.turning_rate(t, Z, frame)

    def better_frame(self, frame: float, dt: float) -> float | None:
        """One that turns with Z, if this one does not.

        A new frame costs as much as several steps. A harmonic that slips by ε radians in a step adds ε⁴/24 to the
        interpolation's error, which is borne while it is a small part of the allowed error.
        """
        slip = self.plan.system.harmonics * abs(self._turning_rate - frame) * dt
        return self._turning_rate if slip**4 > self._allowed_error else None


def _ticks_to_an_interval(interval: float, shortest_step: float) -> int:
    """The most, as a power of two, that are no shorter than that step. An interval with no room for a stretch has 1."""
    ticks = 2 ** math.floor(math.log2(interval / shortest_step))
    return ticks if ticks >= STRETCH_STEPS else 1
