"""A result file that a long job keeps up to date, and can go on from."""

import math
import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.files import hdf5, results, safe
from fp_dedalus.model.described import difference
from fp_dedalus.studies.hooks import Keeper, Spool
from fp_dedalus.studies.result import Result

R = TypeVar("R", bound=Result)

DEFAULT_SECONDS = 300.0
_SIGNALS = (signal.SIGTERM, signal.SIGINT)


class Checkpoint(Keeper):
    """As a study's `checkpoint`, keeps its result in `path`: every `seconds`, at SIGTERM or Ctrl-C, and at the end.

    With `resume`, the study goes on from the file if there is one. By default it is written every five minutes, or
    less often if that would take over 1% of the time.
    """

    streams = True

    def __init__(
        self, path: str | Path, *, resume: bool = False, overwrite: bool = False, seconds: float | None = None
    ) -> None:
        self._path = safe.result_path(path)
        self._resume, self._overwrite = checks.flag("resume", resume), checks.flag("overwrite", overwrite)
        if resume and overwrite:
            raise InputError("resume and overwrite are both given, but a job can only do one of them")
        self._seconds = None if seconds is None else checks.number("checkpoint_seconds", seconds, 0)
        self._stop: str | None = None
        self._spool: _FileSpool | None = None

    @contextmanager
    def job(self, comm: Any) -> Iterator[None]:
        self._comm, self._stop = comm, None
        with ExitStack() as self._stack:

            def claim() -> None:
                self._stack.enter_context(safe.locked(self._path))
                safe.check_writable(self._path, self._overwrite or self._resume)

            parallel.on_root(comm, claim)
            if threading.current_thread() is threading.main_thread():
                for number in _SIGNALS:
                    self._stack.callback(signal.signal, number, signal.signal(number, self._on_signal))
            self._schedule(0.0)
            yield

    def _on_signal(self, number: int, frame: Any) -> None:
        if self._stop == signal.SIGINT.name and number == signal.SIGINT:
            raise KeyboardInterrupt  # asked twice
        self._stop = signal.Signals(number).name

    def _schedule(self, last_cost: float) -> None:
        wait = max(DEFAULT_SECONDS, 100 * last_cost) if self._seconds is None else self._seconds
        self._next = time.monotonic() + wait if self._comm.rank == 0 else math.inf

    def earlier(self, kind: type[R], **settings: Any) -> R | None:
        if not parallel.on_root(self._comm, lambda: self._resume and self._path.exists()):
            return None
        with parallel.together(self._comm):
            saved = results.load(self._path)
            if not isinstance(saved, kind):
                raise InputError(f"cannot resume {self._path}: it holds a {saved.stored_as}, not a {kind.stored_as}")
            for name, value in settings.items():
                label = {"model": "", "requested": "resolution"}.get(name, name)
                if change := difference(getattr(saved, name), value, label):
                    raise InputError(f"cannot resume {self._path}: {change}. Undo that, or choose another file")
        return saved

    def due(self) -> bool:
        return self._stop is not None or time.monotonic() >= self._next

    @property
    def stopping(self) -> bool:
        return self._stop is not None

    def write(self, result: Result) -> None:
        start = time.monotonic()
        if self._spool:
            self._spool.raise_failure()
        results.write_locked(result, self._path)
        self._schedule(time.monotonic() - start)

    def save(self, result: Result) -> None:
        parallel.on_root(self._comm, lambda: self.write(result))
        if cause := next(filter(None, self._comm.allgather(self._stop)), None):
            raise ComputationError(
                f"stopped by {cause}. Progress is saved in {self._path}: run the same command with --resume "
                "(resume=True in Python) to go on"
            )

    def finish(self, result: R) -> R:
        parallel.on_root(self._comm, lambda: self.write(result))
        if self._spool is None or self._comm.size == 1:
            return result
        with parallel.together(self._comm):  # only rank 0 has what was spooled
            return result if self._comm.rank == 0 or not self._spool.count else results.load(self._path)

    def spool(self, shape: tuple[int, ...]) -> Spool:
        if self._spool:
            self._spool.close()
        self._spool = _FileSpool(shape, self._path if self._comm.rank == 0 else None)
        self._stack.callback(self._spool.close)
        self._spool.on_failure = lambda: setattr(self, "_next", 0)
        return self._spool


class _FileSpool(Spool):
    """In a nameless file beside the result, which the system removes however the job ends. Other ranks only count."""

    on_failure: Any

    def __init__(self, shape: tuple[int, ...], result: Path | None) -> None:
        self.shape, self.count, self._result = shape, 0, result
        self._file: Any = None
        self._failure: OSError | None = None

    def append(self, row: Reals) -> None:
        self.count += 1
        if self._result is None or self._failure:
            return
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(self._result)))  # noqa: SIM115
            self._file.write(np.ascontiguousarray(row).data)
            self._file.flush()
        except OSError as error:  # raised at the next save, where all ranks can fail together
            self._failure = error
            self.on_failure()

    def extend(self, rows: Reals) -> None:
        for _, slab in hdf5.slabs(rows):
            super().extend(slab)

    def raise_failure(self) -> None:
        if self._failure:
            raise ComputationError(
                f"cannot write beside {self._result}: {self._failure.strerror}. Its last save stands"
            )

    def array(self) -> Reals:
        if self._file is None or self._failure:
            return np.zeros((0, *self.shape))
        return np.memmap(self._file, float, "r", shape=(self.count, *self.shape))

    def close(self) -> None:
        if self._file is not None:
            self._file.raw.close()  # what a failed write left in the buffer is not wanted
