"""What a study is handed to show progress and to keep it. Studies know neither the terminal nor HDF5."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.studies.result import Result

R = TypeVar("R", bound=Result)

#: Called on rank 0 with the work done, the total, and a few words on what is under way.
Progress = Callable[[float, float, str], None]


def on_rank_zero(progress: Progress | None, comm: Any) -> Progress:
    return progress if progress and comm.rank == 0 else lambda done, total, note: None


class Spool:
    """A growing stack of equal arrays, in memory."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._rows: list[Reals] = []

    def append(self, row: Reals) -> None:
        self._rows.append(np.array(row))

    def extend(self, rows: Reals) -> None:
        for row in rows:
            self.append(row)

    def array(self) -> Reals:
        return np.reshape(self._rows, (len(self._rows), *self.shape))


class Keeper:
    """Keeps a study's progress. This one keeps nothing; `Checkpoint` keeps it in a file.

    `due`, `stopping` and `write` are local; the rest is collective.
    """

    #: Whether spools are on disk.
    streams = False

    @contextmanager
    def job(self, comm: Any) -> Iterator[None]:
        yield

    def earlier(self, kind: type[R], **settings: Any) -> R | None:
        """The result to go on from, if any. Its fields must equal `settings`."""
        return None

    def due(self) -> bool:
        """Whether this rank wants `save` to be called."""
        return False

    @property
    def stopping(self) -> bool:
        """Whether this rank has been told to stop."""
        return False

    def write(self, result: Result) -> None:
        """Keep an unfinished result, on rank 0 alone."""

    def save(self, result: Result) -> None:
        """Keep rank 0's unfinished result. It raises if the job has been told to stop."""

    def finish(self, result: R) -> R:
        return result

    def spool(self, shape: tuple[int, ...]) -> Spool:
        return Spool(shape)


def as_keeper(checkpoint: Keeper | None) -> Keeper:
    if checkpoint is None:
        return Keeper()
    if not isinstance(checkpoint, Keeper):
        raise checks.refusal("checkpoint", checkpoint, "a Checkpoint")
    return checkpoint
