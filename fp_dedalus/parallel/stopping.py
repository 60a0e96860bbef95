"""Leaving the work at SIGTERM or Ctrl-C, wherever the signal falls, so that a job can save and end.

No solver looks for signals. The handler raises an exception in the middle of the work, as Python does for Ctrl-C. It
is no `Exception`, so code that recovers from a failure lets it pass. When it is raised depends on the work:

    in a task, which communicates with nobody    at once, on any rank
    while a file or a message is being written   afterwards
    anywhere else                                at the next `stop_if_asked`, on all ranks together;
                                                 if none comes within a moment, on rank 0 alone

Other ranks never leave alone. Rank 0 might then wait for them within MPI, where no handler runs, and could not save.
"""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import TYPE_CHECKING, TypeVar

from fp_dedalus.errors import ComputationError
from fp_dedalus.parallel import timer

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")

_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_SECONDS_TO_STOP_TOGETHER = 0.5  # a run checks about every 0.2 s, and the job should end within a second
_SECONDS_BETWEEN_POLLS = 0.05


class Stopped(BaseException):
    """Leaves the study. Unless all ranks do so `together`, this one must not communicate any more."""

    def __init__(self, cause: str, together: bool) -> None:
        super().__init__(cause)
        self.cause = cause
        self.together = together


class TaskAbandoned(BaseException):
    """Leaves one task."""


class StoppedAlone(ComputationError):
    """What the caller of a study gets on rank 0, if the other ranks are still at work or waiting."""


class _StopRequest(threading.local):
    """Handlers run in the main thread, so a study in another thread is never stopped."""

    cause: str | None = None  # such as "SIGTERM"
    may_leave_alone = False
    deadline = math.inf  # for leaving together
    has_left = False
    in_task = False
    held_back = False


_state = _StopRequest()


@contextmanager
def at_signals(comm: Intracomm, on_stop: Callable[[Stopped], Exception]) -> Iterator[None]:
    """A signal ends this block with the error that `on_stop` returns. Afterwards the user's own handlers are back."""
    with ExitStack() as cleanup:
        cleanup.callback(vars(_state).clear)
        _state.may_leave_alone = comm.rank == 0
        if threading.current_thread() is threading.main_thread():  # the only one that may set a handler
            for number in _SIGNALS:
                if signal.getsignal(number) is not None:  # one that was set outside Python could not be put back
                    cleanup.callback(signal.signal, number, signal.signal(number, _on_signal))
        # This also raises again, if the exception fell where Python drops it, as in a destructor.
        cleanup.enter_context(timer.calling_every(_SECONDS_BETWEEN_POLLS, _leave_if_due))
        try:
            yield
            stop_if_asked(comm)
        except Stopped as stop:
            _state.may_leave_alone = False
            raise on_stop(stop) from None
        except Exception:
            _state.may_leave_alone = False
            if _state.cause and _state.has_left:  # a library has put an error of its own in the place of ours
                raise on_stop(Stopped(_state.cause, together=False)) from None
            raise
        finally:
            _state.may_leave_alone = False


def _on_signal(number: int, frame: FrameType | None) -> None:
    if number == signal.SIGINT and _state.cause == signal.SIGINT.name:
        raise KeyboardInterrupt  # asked twice
    ask(signal.Signals(number).name)


def ask(cause: str) -> None:
    """Have the job stop, as a signal does."""
    if _state.cause is None:
        _state.deadline = time.monotonic() + _SECONDS_TO_STOP_TOGETHER
        _state.cause = cause
    _leave_if_due()


def is_asked() -> bool:
    """Whether this rank has been asked to stop."""
    return _state.cause is not None


def wait_for_all_ranks() -> None:
    """For a rank that has been asked, and is on its way to `stop_if_asked`: it no longer leaves alone."""
    _state.deadline = math.inf


def stop_if_asked(comm: Intracomm) -> None:
    """All ranks call this together. If any of them has been asked to stop, all raise `Stopped`."""
    for cause in comm.allgather(_state.cause):
        if cause is not None:
            raise Stopped(cause, together=True)


def _leave_if_due() -> None:
    is_leaving = isinstance(sys.exc_info()[1], Stopped | TaskAbandoned)  # so the cleaning up is not cut short
    if _state.cause is None or _state.held_back or is_leaving:
        return
    if _state.in_task:
        raise TaskAbandoned
    if _state.may_leave_alone and time.monotonic() >= _state.deadline:
        _state.has_left = True
        raise Stopped(_state.cause, together=False)


@contextmanager
def held_back() -> Iterator[None]:
    """A block that is not left halfway."""
    before, _state.held_back = _state.held_back, True
    try:
        yield
    finally:
        _state.held_back = before
    _leave_if_due()


def as_task(work: Callable[[], T]) -> T:
    """Do work that has no communication in it. It raises `TaskAbandoned` as soon as this rank is asked to stop."""
    before = _state.in_task
    try:
        _state.in_task = True
        _leave_if_due()
        return work()
    finally:
        _state.in_task = before
        if is_asked():  # whatever the work made of the exception, neither its value nor its error can be trusted
            raise TaskAbandoned
