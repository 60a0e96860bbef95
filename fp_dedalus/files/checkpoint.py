"""A result file that a long job keeps up to date, and can go on from."""

from __future__ import annotations

import atexit
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from fp_dedalus import checks, parallel
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.files import results, resuming, safe
from fp_dedalus.files.spool import FileSpool
from fp_dedalus.parallel import stopping, timer
from fp_dedalus.studies.hooks import Checkpointer, Spool
from fp_dedalus.studies.result import Result

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

R = TypeVar("R", bound=Result)

# Unless the user sets `seconds`, a write is due after this share of the job's time so far, within these limits.
_SHARE_AT_RISK = 0.1
_SHORTEST_WAIT = 0.5
_LONGEST_WAIT = 300.0
# But writing may only take this share of the job's time, and these seconds for the first few writes.
_MOST_TIME_WRITING = 0.01
_SECONDS_FOR_FIRST_WRITES = 0.3
_SECONDS_BETWEEN_CHECKS = 0.1  # for whether a write is due
# By default an NFS client trusts what it knows of a folder for up to 60 s.
_STALE_SECONDS = 90.0
_SECONDS_BETWEEN_POLLS = 0.2
# These can be so large that each rank should not make a copy of its own.
_SPOOLED_ARRAYS = ("snapshots",)


class Checkpoint(Checkpointer):
    """Keeps a study's result in a file as it goes. Pass it to a study that takes `checkpoint`.

    The file is written at intervals, at SIGTERM or Ctrl-C, and at the end. It is an ordinary result, as far as it goes.

    Parameters
    ----------
    path : str or Path
        The HDF5 file.
    resume : bool
        Go on from the file if there is one. The study refuses a file that was made with other settings.
    overwrite : bool
        Start afresh, and replace the file if there is one.
    seconds : float, optional
        The time between writes. By default it grows from half a second to five minutes, and is longer if writing would
        take over 1% of the time.

    Raises
    ------
    InputError
        If both `resume` and `overwrite` are given, `seconds` is negative, or `path` names a table or a picture.

    Examples
    --------
    >>> import fp_dedalus as fp
    >>> model = fp.Model(coupling=[1], noise=0.2)
    >>> first = fp.evolve(model, 1, checkpoint=fp.Checkpoint("job.h5", resume=True))
    >>> longer = fp.evolve(model, 2, checkpoint=fp.Checkpoint("job.h5", resume=True))
    >>> float(fp.load("job.h5").t[-1])
    2.0
    """

    streams = True

    def __init__(
        self, path: str | Path, *, resume: bool = False, overwrite: bool = False, seconds: float | None = None
    ) -> None:
        self._path = safe.result_path(path)
        self._resume = checks.flag("resume", resume)
        self._overwrite = checks.flag("overwrite", overwrite)
        if resume and overwrite:
            raise InputError("resume and overwrite are both given, but a job can only do one of them")
        self._seconds = None if seconds is None else checks.number("checkpoint_seconds", seconds, 0)
        self._spool: FileSpool | None = None

    @contextmanager
    def job(self, comm: Intracomm) -> Iterator[None]:
        self._comm = comm
        self._spool = None
        self._unwritten: Callable[[], Result] | None = None
        self._holds_progress = False
        self._is_writing = False
        self._start = time.monotonic()
        self._seconds_writing = 0.0
        self._schedule_write()
        with ExitStack() as self._cleanup:
            parallel.on_root(comm, self._claim_file)
            with stopping.at_signals(comm, self._save_and_explain):
                try:
                    with timer.calling_every(_SECONDS_BETWEEN_CHECKS, self._write_if_due, may_import=True):
                        yield
                except Exception:
                    with suppress(ComputationError):  # the study's own failure says more
                        self._write_kept()
                    raise

    def _claim_file(self) -> None:
        self._cleanup.enter_context(safe.locked(self._path))
        safe.check_writable(self._path, self._overwrite or self._resume)
        self._holds_progress = self._resume and self._path.exists()

    def _save_and_explain(self, stop: stopping.Stopped) -> ComputationError:
        """The error that a stopped job ends with."""
        if stop.together or self._comm.size == 1:
            return ComputationError(parallel.on_root(self._comm, lambda: self._last_write(stop.cause)))
        atexit.register(self._comm.Abort, 1)  # or the exit would wait for the other ranks, and they for this one
        try:
            return stopping.StoppedAlone(self._last_write(stop.cause))
        except ComputationError as error:
            return stopping.StoppedAlone(str(error))

    def _last_write(self, cause: str) -> str:
        """Returns what to tell the user."""
        self._write_kept()
        if not self._holds_progress:
            return f"stopped by {cause}. Nothing had been finished, so nothing was written to {self._path}"
        return (
            f"stopped by {cause}. Progress is saved in {self._path}: run the same command with --resume "
            "(resume=True in Python) to go on"
        )

    def _schedule_write(self) -> None:
        now = time.monotonic()
        if self._comm.rank > 0:
            self._next_write = math.inf
        elif self._seconds is not None:
            self._next_write = now + self._seconds
        else:
            wait = min(max(_SHARE_AT_RISK * (now - self._start), _SHORTEST_WAIT), _LONGEST_WAIT)
            affordable_at = self._start + (self._seconds_writing - _SECONDS_FOR_FIRST_WRITES) / _MOST_TIME_WRITING
            self._next_write = max(now + wait, affordable_at)

    def _write_soon(self) -> None:
        self._next_write = -math.inf

    def earlier(self, kind: type[R], **settings: Any) -> R | None:
        if not parallel.on_root(self._comm, lambda: self._resume and self._path.exists()):
            return None
        checksum = parallel.on_root(self._comm, lambda: results.stored_checksum(self._path))
        with parallel.together(self._comm):
            saved = self._load_when_visible(checksum)
            return resuming.checked(saved, kind, settings, self._path, warn=self._comm.rank == 0)

    def _load_when_visible(self, checksum: int | None) -> Result:
        """Load the file that rank 0 sees. For a while, NFS may show other nodes the one before it, or none."""
        deadline = time.monotonic() + _STALE_SECONDS
        while self._comm.rank > 0 and results.stored_checksum(self._path) != checksum:
            if time.monotonic() > deadline:
                raise ComputationError(
                    f"{self._path} is saved, but rank {self._comm.rank} still sees another file there, or none. "
                    "Keep it in a folder that all nodes share"
                )
            with suppress(OSError):  # opening the folder makes NFS ask the server whether it has changed
                os.close(os.open(os.path.dirname(os.path.realpath(self._path)), os.O_RDONLY))
            time.sleep(_SECONDS_BETWEEN_POLLS)
        return results.read(self._path, in_place=_SPOOLED_ARRAYS)

    def keep(self, unfinished: Callable[[], Result]) -> None:
        if self._comm.rank == 0:
            self._unwritten = unfinished
            if not stopping.is_asked():  # or each value that is still handed in would be a write of its own
                self._write_if_due()
        if self._comm.size == 1:
            stopping.stop_if_asked(self._comm)

    def _write_if_due(self) -> None:
        """The timer calls this too, so a failure is not raised here, where a solver would take it for its own."""
        if time.monotonic() >= self._next_write or stopping.is_asked():
            try:
                self._write_kept()
            except ComputationError:
                stopping.ask("a failed write")  # the last write then tries again, and names the cause

    @stopping.held_back()
    def _write_kept(self) -> None:
        if self._unwritten is not None and not self._is_writing:  # the timer also interrupts a write
            self._write(self._unwritten)

    def _write(self, make_result: Callable[[], Result]) -> None:
        """On rank 0 alone."""
        start = time.monotonic()
        self._is_writing = True
        try:
            if self._spool is not None:
                self._spool.raise_failure()
            results.write_locked(resuming.with_sampled_function(make_result()), self._path)
            self._unwritten = None
        finally:
            self._is_writing = False
        self._holds_progress = True
        self._seconds_writing += time.monotonic() - start
        self._schedule_write()

    def due(self) -> bool:
        if stopping.is_asked():
            stopping.wait_for_all_ranks()  # a large result takes its time to gather
            return True
        return time.monotonic() >= self._next_write

    @stopping.held_back()
    def save(self, result: Result) -> None:
        parallel.on_root(self._comm, lambda: self._write(lambda: result))
        stopping.stop_if_asked(self._comm)

    @stopping.held_back()
    def finish(self, result: R) -> R:
        self.save(result)
        if self._comm.size == 1 or self._spool is None or self._spool.count == 0:
            return result
        # Only rank 0 has what was spooled, so the others take the result from the file.
        checksum = parallel.on_root(self._comm, lambda: results.stored_checksum(self._path))
        with parallel.together(self._comm):
            return result if self._comm.rank == 0 else cast(R, self._load_when_visible(checksum))

    def spool(self, shape: tuple[int, ...]) -> Spool:
        if self._spool is not None:
            self._spool.close()
        self._spool = FileSpool(shape, self._path if self._comm.rank == 0 else None, on_failure=self._write_soon)
        self._cleanup.callback(self._spool.close)
        return self._spool
