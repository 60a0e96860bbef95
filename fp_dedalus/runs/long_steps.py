"""When a run takes long implicit steps, and how long they are.

They come in stretches of four. The samples within a stretch lie on the quartic through its five points. Three things
bound the step:

    the error of the order parameters, from the scheme's own estimate
    the error of that quartic, from its fourth difference
    the unstable eigenvalues of the state nearby, which a long step would damp while they are too small to see

The error of the density is not among them, unless snapshots are taken. Fine structure in ω no longer reaches Z, and is
damped. What is lost in that way is added up, and reported.
"""

import math
from collections import deque
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from fp_dedalus import parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.carried import turned
from fp_dedalus.runs.plan import Grid, Plan

if TYPE_CHECKING:
    from fp_dedalus.runs.side_by_side import DiscreteRun

POINTS = 4
# Costs, in that of one unknown in one explicit step, which is about 10 ns.
_EXPLICIT_OVERHEAD, _SAMPLE_OVERHEAD = 100, 800
_IMPLICIT_FACTOR, _IMPLICIT_OVERHEAD = 9, 200_000
_WORTH_IT = 2e7  # the work that must lie both behind and ahead, since the implicit kernel takes as long to load
_ALLOWED_SHARE = 0.5  # of the tolerance, for one stretch
_SAFETY = 0.85
_MOVED_FAR, _MOVED_AT_ALL = 0.01, 1e-6  # changes of Z after which the eigenvalues are looked at again: at once, or soon


def interpolated(points: Complexes, shares: Reals) -> Complexes:
    """By the polynomial through evenly spaced points, at these shares of the way from the first to the last."""
    nodes = np.linspace(0, 1, len(points))
    weights = np.linalg.solve(np.vander(nodes).T, np.vander(shares, nodes.size).T).T
    return np.tensordot(weights, points, 1)


def interpolation_error(points: Complexes) -> float:
    """That of a cubic, which is at most 1/24 of the fourth difference. The quartic does better."""
    return float(abs(np.diff(points, POINTS, axis=0)).max()) / 24


class LongSteps:
    """`stride` is the length of one in ticks, of which a recording interval has `ticks`. It is 0 while Z is fast."""

    def __init__(self, plan: Plan, grid: Grid, t: float, comm: MPI.Intracomm) -> None:
        self.plan, self.comm = plan, comm
        unknowns = plan.unknowns(grid)
        self._work_rate = (grid.steps * (unknowns + _EXPLICIT_OVERHEAD) + _SAMPLE_OVERHEAD) / plan.interval
        #: The step at which the two schemes cost the same.
        break_even = (_IMPLICIT_FACTOR * unknowns + _IMPLICIT_OVERHEAD) / self._work_rate
        self.allowed = plan.requested.dt is None and plan.system.field.in_time is None and plan.stays_smooth
        halvings = math.floor(math.log2(plan.interval / break_even)) if self.allowed else 0
        self.ticks = 2**halvings if halvings >= 2 else 1
        self._tick = plan.interval / self.ticks
        self._least_stride = max(1, round(break_even / self._tick))
        self._allowed_error = _ALLOWED_SHARE * plan.tolerance * grid.strictness
        self.newton_tolerance = max(self._allowed_error / 200, 1e-14)

        self.stride = 0
        self.taken = 0
        #: An estimate of what long steps have damped out of the density, and what noise has not damped since.
        self.lost = 0.0
        self._recent: deque[Complexes] = deque(maxlen=POINTS * self._least_stride + 1)
        self._t = t
        self._next_try = max(t, _WORTH_IT / self._work_rate)
        self._turning = 0.0
        self._longest = math.inf
        self._looked_at: tuple[float, Complexes] | None = None

    def forget(self) -> None:
        self._recent.clear()

    def _note(self, t: Reals, Z: Complexes) -> None:
        self.lost *= math.exp(-min(self.plan.system.noise) * (t[-1] - self._t))
        self._t = float(t[-1])

    def watch(self, t: Reals, Z: Complexes, main: "DiscreteRun") -> None:
        """After explicit steps: take up long ones if they would have done for the last stretch."""
        self._note(t, Z)
        if not self.allowed or self.stride or self._t < self._next_try - self._recent.maxlen * self._tick:  # type: ignore[operator]
            return
        self._recent.extend(Z)
        is_worth_it = (self.plan.t_end - self._t) * self._work_rate > _WORTH_IT
        if len(self._recent) != self._recent.maxlen or self._t < self._next_try or not is_worth_it:
            return
        recent = np.array(self._recent)
        times = self._tick * np.arange(len(recent))
        self._turning = self._turning_rate(times, recent, main.grid.frame)
        recent = turned(recent, -self._turning, times)
        points = recent[:: self._least_stride]
        misfit = abs(interpolated(points, times / times[-1]) - recent).max()
        if max(misfit, interpolation_error(points)) < self._allowed_error / 2:
            self.stride = self._least_stride
            self._bound_by_growth(Z[-1], main)
        else:
            self._next_try = 1.03 * self._t

    def after_long_steps(self, t: Reals, Z: Complexes, main: "DiscreteRun") -> None:
        self._note(t, Z)
        self.forget()
        self.taken += POINTS
        self._turning = self._turning_rate(t[-t.size // POINTS - 1 :], Z[-t.size // POINTS - 1 :], main.grid.frame)
        self._bound_by_growth(Z[-1], main)

    def _turning_rate(self, t: Reals, Z: Complexes, frame: float) -> float:
        """Of the largest order parameter, or that of the frame if there is nothing to follow."""
        p, m = np.unravel_index(np.argmax(abs(Z[-1])), Z[-1].shape)
        if not self.plan.system.rotates_freely or abs(Z[:, p, m]).min() < 100 * self.plan.tolerance:
            return frame
        angles = np.unwrap(np.angle(turned(Z, -frame, t)[:, p, m]))
        return frame + float((angles[-1] - angles[0]) / (t[-1] - t[0]) / (m + 1))

    def better_frame(self, frame: float, dt: float) -> float | None:
        """One that turns with Z, if this one does not.

        A new frame costs as much as several steps. A harmonic that slips by ε radians in a step adds ε⁴/24 to the
        interpolation's error, which is borne while it is a small part of the allowed error.
        """
        slip = self.plan.system.harmonics * abs(self._turning - frame) * dt
        return self._turning if slip**4 > self._allowed_error else None

    def stride_within(self, left: int, tick: int) -> int:
        """Of the next stretch, which has `left` ticks of room. It must not pass a sample without ending on one."""
        stride = min(self.stride, left // POINTS, int(min(self._longest / self._tick, 1e18)))
        if self.ticks > 1:
            quarter = self.ticks // POINTS
            stride = (
                stride // quarter * quarter if stride >= quarter and tick % self.ticks == 0 else min(stride, quarter)
            )
        return stride if stride >= self._least_stride else 0

    def accepts(self, stride: int, error: float, lost: float) -> bool:
        """Judge a stretch by its error in Z and in the density, and choose the next stride."""
        excess = error / self._allowed_error
        if self.plan.snapshot_interval is not None:
            excess = max(excess, lost / (math.sqrt(self.plan.tolerance) / 30))
        factor = min(2.0, max(0.25, _SAFETY * max(excess, 1e-9) ** -0.25))
        if excess <= 1:
            self.lost = min(2.0, self.lost + lost)
            # No stretch is longer than the run before it, and one that was cut short says little about the stride.
            grown = min(round(factor * stride + 0.3), int(self._t / self._tick / 16))
            self.stride = max(
                self._least_stride, grown if stride == self.stride or factor < 2 else max(grown, self.stride)
            )
            return True
        self.stride = min(stride - 1, round(factor * stride))
        if self.stride < self._least_stride:
            self.stride = 0
            self._next_try = 1.1 * self._t
        return False

    def _bound_by_growth(self, Z: Complexes, main: "DiscreteRun") -> None:
        from fp_dedalus.stability.growth import fastest_unstable

        if self._looked_at is not None:
            then, R = self._looked_at
            moved = abs(abs(Z) - R).max()
            if moved < _MOVED_FAR and (moved < _MOVED_AT_ALL or self._t < 2 * then):
                return
        self._looked_at = self._t, abs(Z)
        integrator = main.integrator
        moments = turned(integrator.moments(), main.grid.frame, self._t)
        size = parallel.on_root(
            self.comm, lambda: fastest_unstable(self.plan.system, Z, self._turning, integrator.nodes, moments)
        )
        # A step errs by (|λ| dt)⁴/1000 in each radian, and an instability may have a hundred of them to grow in.
        self._longest = 2 * self._allowed_error**0.25 / size if size else math.inf
        if self._longest < self._least_stride * self._tick:
            self.stride = 0
            self._next_try = 1.1 * self._t
