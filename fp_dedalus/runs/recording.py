"""What a run writes down: samples of Z, frames of the phase density, and snapshots, in the laboratory frame."""

from array import array
from typing import Self

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Reals
from fp_dedalus.model.carried import turned
from fp_dedalus.model.initial import density_on_grid
from fp_dedalus.runs.hooks import Hooks
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.side_by_side import Stretch
from fp_dedalus.runs.trajectory import Trajectory
from fp_dedalus.spectral.ivp import Integrator

_MOST_FRAMES = 400


class Recording:
    def __init__(self, initial_moments: Complexes, points: int, plan: Plan, hooks: Hooks) -> None:
        self.plan = plan
        #: At the nodes that show the density.
        self.initial_moments = initial_moments
        #: Of φ, in a frame or a snapshot.
        self.points = points
        self._rows = array("d")  # t, the error, and Z
        self._row_size = 2 + 2 * plan.system.populations * plan.system.harmonics
        self.frames: dict[float, Reals] = {}
        self._frame_interval = plan.interval
        self.snapshot_t: list[float] = []
        self.snapshots = hooks.spool((len(initial_moments), points))

    @classmethod
    def begun(cls, main: Integrator, plan: Plan, hooks: Hooks) -> Self:
        """An empty one, for a run that stands at its start."""
        return cls(main.moments()[~main.grid.axis.on_contour], max(64, 2 * main.grid.modes + 2), plan, hooks)

    @classmethod
    def resumed(cls, earlier: Trajectory, plan: Plan, hooks: Hooks) -> Self:
        recording = cls(earlier.initial_moments, earlier.phase_density.shape[-1], plan, hooks)
        recording._add_rows(earlier.t, earlier.errors, earlier.Z)
        recording.frames = dict(zip(earlier.frame_t.tolist(), np.array(earlier.phase_density), strict=True))
        recording._thin_frames(earlier.t[-1])
        recording.snapshot_t = earlier.snapshot_t.tolist()
        recording.snapshots.extend(earlier.snapshots)
        return recording

    def _add_rows(self, t: Reals, errors: Reals, Z: Complexes) -> None:
        self._rows.frombytes(
            np.column_stack([t, errors, np.ascontiguousarray(Z).reshape(t.size, -1).view(float)]).tobytes()
        )

    def is_frame_time(self, t: Reals) -> Flags:
        frames = t / self._frame_interval
        return abs(frames - np.round(frames)) < 1e-9

    def add(self, stretch: Stretch, errors: Reals, run: Integrator) -> None:
        """The run stands at the last of these samples."""
        self._add_rows(stretch.t, errors, stretch.moments[..., : self.plan.system.harmonics])
        t = float(stretch.t[-1])
        self._thin_frames(t)
        if (chosen := self.is_frame_time(stretch.t)).any():
            self.frames.update(
                zip(stretch.t[chosen].tolist(), density_on_grid(stretch.moments[chosen], self.points), strict=True)
            )
        if self.plan.is_snapshot_time(t):
            self.snapshot_t.append(t)
            moments = turned(run.moments()[~run.grid.axis.on_contour], run.grid.frame, t)
            self.snapshots.append(density_on_grid(moments, self.points))

    def _thin_frames(self, t: float) -> None:
        """Their interval doubles as the run goes on, so the frames take the same room however long it is."""
        while t > _MOST_FRAMES * self._frame_interval * (1 + 1e-9):
            self._frame_interval *= 2
            times = np.array(list(self.frames))
            self.frames = {time: self.frames[time] for time in times[self.is_frame_time(times)].tolist()}

    def drop_after(self, t: float) -> None:
        del self._rows[self._row_size * int(np.searchsorted(self.series()[0], t, side="right")) :]
        self.frames = {time: frame for time, frame in self.frames.items() if time <= t}
        self.snapshot_t = [time for time in self.snapshot_t if time <= t]
        self.snapshots.truncate(len(self.snapshot_t))

    @property
    def size(self) -> int:
        return len(self._rows) // self._row_size

    def series(self) -> tuple[Reals, Reals, Complexes]:
        """t, the error, and Z (t, population, harmonic)."""
        rows = np.array(self._rows).reshape(-1, self._row_size)
        return (
            rows[:, 0].copy(),
            rows[:, 1].copy(),
            rows[:, 2:].copy().view(complex).reshape(-1, *self.plan.system.shape),
        )
