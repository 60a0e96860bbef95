"""What a run is handed, to show its progress and to keep it. It knows neither the terminal nor any file."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fp_dedalus.arrays import Reals

if TYPE_CHECKING:
    from fp_dedalus.runs.trajectory import Trajectory

#: Called on rank 0 with the work done, the total, and a few words on what is under way.
Progress = Callable[[float, float, str], None]


def silent(done: float, total: float, note: str) -> None:
    """The progress that shows nothing."""


class Spool:
    """A growing stack of arrays of one `shape`, such as a run's snapshots. This one is in memory."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._rows: list[Reals] = []

    def append(self, row: Reals) -> None:
        self._rows.append(np.array(row))

    def extend(self, rows: Reals) -> None:
        for row in rows:
            self.append(row)

    def truncate(self, count: int) -> None:
        """Drop the rows past the first `count`. Arrays that were handed out before keep theirs."""
        del self._rows[count:]

    def array(self) -> Reals:
        """All rows so far, along a new first axis."""
        return np.reshape(self._rows, (len(self._rows), *self.shape))


class Storage(NamedTuple):
    """Where a run is kept while it goes on."""

    #: Whether this rank wants `save` to be called. All ranks then call that together.
    due: Callable[[], bool]
    save: Callable[[Trajectory], None]
    #: Makes a place on disk for snapshots of a given shape.
    spool: Callable[[tuple[int, ...]], Spool]


class Hooks(NamedTuple):
    progress: Progress = silent
    storage: Storage | None = None

    def spool(self, shape: tuple[int, ...]) -> Spool:
        return self.storage.spool(shape) if self.storage else Spool(shape)
