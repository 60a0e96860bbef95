"""Calling functions at short intervals, in the middle of whatever else Python is doing.

An interval timer raises SIGALRM, and Python runs the signal's handler in the main thread, between two of its own
instructions. So a function never runs during a call into compiled code, MPI included, and may itself call MPI at
any level of thread support. A second thread could not.
"""

import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from types import FrameType

# On a crowded machine each call of MPI may give the core away. So that the interrupted work still gets done, the rest
# after a slow call is this many times as long as the call, up to a limit in seconds.
_REST_FACTOR = 10
_LONGEST_REST = 0.1
_AT_ONCE = 1e-4  # in seconds, since 0 would switch the timer off


@dataclass
class _Repeated:
    action: Callable[[], None]
    seconds: float
    may_import: bool
    next_call: float


#: Those of the blocks that the main thread is in, the outermost first. They share the process's one timer.
_repeated: list[_Repeated] = []


@contextmanager
def calling_every(seconds: float, action: Callable[[], None], *, may_import: bool = False) -> Iterator[None]:
    """Call `action` every `seconds` during the block. It is never called if the user's program needs the timer.

    An action that `may_import` is left out while an import is under way, since it would meet half-made modules.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()  # the only one that may set a handler
    if not in_main_thread or not (_repeated or _timer_is_free()):
        yield
        return
    outer_count = len(_repeated)
    with nullcontext() if outer_count else _handling_alarms():
        try:
            _repeated.append(_Repeated(action, seconds, may_import, time.monotonic() + seconds))
            _set_timer()
            yield
        finally:
            del _repeated[outer_count:]


def _timer_is_free() -> bool:
    seconds_left, _ = signal.getitimer(signal.ITIMER_REAL)
    set_outside_python = signal.getsignal(signal.SIGALRM) is None  # such a handler could not be put back
    return seconds_left == 0 and not set_outside_python


@contextmanager
def _handling_alarms() -> Iterator[None]:
    earlier_handler = signal.signal(signal.SIGALRM, _on_alarm)
    try:
        signal.siginterrupt(signal.SIGALRM, False)  # reads and writes in libraries go on, and do not fail
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_IGN)  # drops a last signal, which by default would end the process
        signal.signal(signal.SIGALRM, earlier_handler)


def _set_timer() -> None:
    if _repeated:
        wait = min(each.next_call for each in _repeated) - time.monotonic()
        signal.setitimer(signal.ITIMER_REAL, max(wait, _AT_ONCE))


def _on_alarm(number: int, frame: FrameType | None) -> None:
    try:
        for each in _repeated:
            start = time.monotonic()
            if start < each.next_call:
                continue
            each.next_call = start + each.seconds  # in case it raises
            if not (each.may_import and _is_importing(frame)):
                each.action()
            end = time.monotonic()
            rest = min(_REST_FACTOR * (end - start), _LONGEST_REST)
            each.next_call = end + max(each.seconds, rest)
    finally:
        _set_timer()


def _is_importing(frame: FrameType | None) -> bool:
    return any(each.f_code.co_filename.startswith("<frozen importlib") for each, _ in traceback.walk_stack(frame))
