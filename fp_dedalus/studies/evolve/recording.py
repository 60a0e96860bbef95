"""What a run writes down as it goes."""

from array import array

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.carried import turned
from fp_dedalus.model.initial import density_on_grid
from fp_dedalus.studies.evolve.pair import Track
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.hooks import Keeper

_MOST_FRAMES = 400


class Recording:
    """Samples of Z, frames of the phase density, and snapshots, all in the laboratory frame."""

    def __init__(self, track: Track, keeper: Keeper, earlier: Run | None) -> None:
        self.track, self.plan = track, track.plan
        self.points = max(64, 2 * track.grid.modes + 2)
        #: The nodes that are frequencies.
        self.real = track.rule.nodes.imag == 0
        self._rows = array("d")  # t, error, Z
        self.frames: dict[float, Reals] = {}
        self._stride = 1
        self.snapshot_t: list[float] = []
        self.snapshots = keeper.spool((int(self.real.sum()), self.points))
        if earlier is not None:
            self._rows.frombytes(
                np.column_stack([earlier.t, earlier.errors, np.array(earlier.Z).view(float)]).tobytes()
            )
            self.frames = dict(zip(earlier.frame_t.tolist(), np.array(earlier.phase_density), strict=True))
            self._thin_frames(earlier.t[-1])
            self.snapshot_t = earlier.snapshot_t.tolist()
            self.snapshots.extend(earlier.snapshots)

    def to_laboratory(self, moments: Complexes, t: float | Reals) -> Complexes:
        return turned(moments, self.track.grid.frame, t)

    def add(self, t: float, Z: Complexes, error: float) -> None:
        self._rows.extend([t, error, *self.to_laboratory(Z, t).view(float)])
        self._thin_frames(t)
        if self._is_frame_time(t):
            self.frames[t] = self.phase_density(t)
        if self.plan.is_snapshot_time(t):
            self.snapshot_t.append(t)
            moments = self.to_laboratory(self.track.integrator.moments()[self.real], t)
            self.snapshots.append(density_on_grid(moments, self.points))

    def phase_density(self, t: float) -> Reals:
        moments = self.track.integrator.mean_moments(self.track.grid.modes)
        return density_on_grid(self.to_laboratory(moments, t), self.points)

    def _is_frame_time(self, t: float) -> bool:
        frame = t / (self._stride * self.plan.interval)
        return abs(frame - round(frame)) < 1e-9

    def _thin_frames(self, t: float) -> None:
        """The stride doubles as the run goes on, so the frames take the same room however long it is."""
        while t > _MOST_FRAMES * self._stride * self.plan.interval * (1 + 1e-9):
            self._stride *= 2
            self.frames = {time: frame for time, frame in self.frames.items() if self._is_frame_time(time)}

    @property
    def size(self) -> int:
        return len(self._rows) // (2 + 2 * self.plan.model.harmonics)

    def series(self) -> tuple[Reals, Reals, Complexes]:
        """t, the error, and Z."""
        rows = np.array(self._rows).reshape(-1, 2 + 2 * self.plan.model.harmonics)
        return rows[:, 0].copy(), rows[:, 1].copy(), rows[:, 2:].copy().view(complex)
