"""What a study is handed to show progress and to keep it. Studies know neither the terminal nor HDF5."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from fp_dedalus import checks
from fp_dedalus.runs.hooks import Hooks, Progress, Spool, Storage, silent
from fp_dedalus.studies.result import Result

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from fp_dedalus.runs.trajectory import Trajectory

R = TypeVar("R", bound=Result)


def on_rank_zero(progress: Progress | None, comm: Intracomm | None) -> Progress:
    """The user's `progress` on rank 0. Elsewhere, or without one, a function that does nothing."""
    return progress if progress is not None and (comm is None or comm.rank == 0) else silent


class Checkpointer:
    """Keeps a study's progress. This one keeps nothing; `Checkpoint` keeps it in a file.

    A study works within `job`. It asks for an `earlier` result, has it `keep` each part that is finished, and ends
    with `finish`. A run, whose result all ranks must make together, instead calls `save` whenever one is `due`. One
    rank may call `keep` and `due` by itself. All ranks must call the rest together.
    """

    #: Whether spools are on disk.
    streams = False

    @contextmanager
    def job(self, comm: Intracomm) -> Iterator[None]:
        """The span of the study, during which the file is this job's alone and a signal saves and ends it."""
        yield

    def earlier(self, kind: type[R], **settings: Any) -> R | None:
        """The result to go on from, if any. Its fields must equal `settings`."""
        return None

    def due(self) -> bool:
        """Whether this rank wants `save` to be called."""
        return False

    def keep(self, unfinished: Callable[[], Result]) -> None:
        """Take a function that makes the result so far. It must hold no less than the one before, or the `earlier` one.

        Rank 0 calls it when a write is due or the job is stopped, which may be in the middle of any later work.
        """

    def save(self, result: Result) -> None:
        """Keep rank 0's unfinished result. It raises if the job has been told to stop."""

    def finish(self, result: R) -> R:
        """Keep the final result, and return it whole on every rank."""
        return result

    def spool(self, shape: tuple[int, ...]) -> Spool:
        """A place for rows of this shape. It replaces the spool before it."""
        return Spool(shape)


def as_checkpointer(checkpoint: Checkpointer | None) -> Checkpointer:
    """What a user passed as `checkpoint`. For None, a checkpointer that keeps nothing."""
    if checkpoint is None:
        return Checkpointer()
    if not isinstance(checkpoint, Checkpointer):
        raise checks.refusal("checkpoint", checkpoint, "a Checkpoint")
    return checkpoint


def hooks_of_a_run(checkpointer: Checkpointer, progress: Progress, as_result: Callable[[Trajectory], Result]) -> Hooks:
    """With these, the run so far is saved as the result that `as_result` makes of it."""
    if not checkpointer.streams:
        return Hooks(progress)
    return Hooks(progress, Storage(checkpointer.due, lambda run: checkpointer.save(as_result(run)), checkpointer.spool))
