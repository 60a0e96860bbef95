"""Writing a file so that it is whole or not there, by one job at a time."""

import errno
import fcntl
import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fp_dedalus import checks
from fp_dedalus.errors import ComputationError, InputError


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise checks.refusal("the path", path, "a file name")
    return Path(os.path.expanduser(path))


def result_path(path: Any) -> Path:
    if (path := as_path(path)).suffix.lower() in (".csv", ".png", ".pdf", ".svg", ".json"):
        raise InputError(f"cannot save to {path}: a result is HDF5, so name it .h5. Tables and plots are written apart")
    return path


def _beside(path: Path, suffix: str) -> Path:
    real = Path(os.path.realpath(path))
    return real.with_name(f".{real.name}.{suffix}")


def check_writable(path: Path, overwrite: bool) -> None:
    """Refuse now what could not be written after the work."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or pass --overwrite (overwrite=True in Python)")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        probe = _beside(path, f"{os.getpid():07}")
        probe.touch()
        probe.unlink()
    except OSError as error:
        cause = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise InputError(f"cannot write {path}: {cause}") from None


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """Hold the right to write `path`. The system takes it back when a job is killed."""
    lock = _beside(path, "lock")
    while True:
        try:
            descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
        except OSError:
            check_writable(path, overwrite=True)
            raise InputError(f"cannot write {path}: its lock file {lock} cannot be opened") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                raise InputError(f"another job is writing {path}. Wait for it, or choose another name") from None
            raise InputError(f"cannot lock {path}: {error.strerror}. Write to a file system that has locks") from None
        # The last holder may have removed the file between our open and our lock.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                break
        os.close(descriptor)
    try:
        yield
    finally:
        lock.unlink(missing_ok=True)
        os.close(descriptor)


class _Patient(io.FileIO):
    """Holds back a failed write until the end, because HDF5 cannot close a file after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def replace_whole(path: Path, write: Callable[[Any], None]) -> None:
    """Write beside `path`, then rename. Hold its lock, since the name written to is always the same."""
    partial = _beside(path, "partial")
    try:
        partial.unlink(missing_ok=True)
        with _Patient(partial, "x+") as stream:
            try:
                write(stream)
            finally:
                if stream.failure:
                    raise stream.failure
            os.fsync(stream.fileno())
        os.replace(partial, os.path.realpath(path))
    except OSError as error:
        kept = " The file is as it was before" if path.exists() else ""
        raise ComputationError(f"cannot write {path}: {error.strerror or error}.{kept}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_new(path: Path, write: Callable[[Any], None], overwrite: bool) -> None:
    with locked(path):
        check_writable(path, overwrite)
        replace_whole(path, write)


def write_bytes(path: Path, content: bytes, overwrite: bool) -> None:
    write_new(path, lambda stream: stream.write(content), overwrite)
