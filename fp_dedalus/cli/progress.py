"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import math
import sys
import time
from contextlib import ExitStack
from typing import Any

from fp_dedalus.parallel import timer

# In seconds.
_FIRST_BAR = 1.0
_FIRST_LINE = 10.0
_LONGEST_SILENCE = 300.0
_BETWEEN_REPEATS = 1.0


class Reporter:
    """A study's `progress`. A run that goes on until it settles has an infinite total, and shows only its time.

    Within `with`, a timer repeats the last report, so a verb shows life however long one step of its work takes.
    """

    def __init__(self, verb: str, repeats: bool = True) -> None:
        self._verb = verb
        self._repeats = repeats
        self._start = time.monotonic()
        self._next_line = _FIRST_LINE
        self._bar: Any = None
        self._total = math.nan
        self._terminal = sys.stderr.isatty()
        self._last = (0.0, math.inf, "starting")
        self._showing = False
        self._cleanup = ExitStack()

    def __call__(self, done: float, total: float, note: str) -> None:
        self._last = (done, total, note)
        self._showing = True
        try:
            self._show(done, total, note)
        finally:
            self._showing = False

    def _repeat(self) -> None:
        if not self._showing:
            self._show(*self._last)

    def _show(self, done: float, total: float, note: str) -> None:
        elapsed = time.monotonic() - self._start
        if self._terminal and elapsed > _FIRST_BAR:
            self._draw(done, total, note)
        elif not self._terminal and elapsed >= self._next_line:
            self._next_line = elapsed + min(elapsed, _LONGEST_SILENCE)
            reached = f"t = {done:g}" if math.isinf(total) else f"{done:g} of {total:g}"
            if math.isinf(total) and not done:  # work that has no time, such as Newton's method on an orbit
                reached = "under way"
            print(f"{self._verb}: {reached} after {elapsed:.0f} s ({note})", file=sys.stderr, flush=True)

    def _draw(self, done: float, total: float, note: str) -> None:
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}% {bar} {elapsed}, {remaining} left{postfix}"
        if math.isinf(total):
            layout = "{desc} t = {n:g}{postfix}" if done else "{desc} {elapsed}{postfix}"
        if self._bar is None or done < self._bar.n or total != self._total or layout != self._bar.bar_format:
            self._remove_bar()
            self._total = total
            self._bar = tqdm(
                desc=self._verb, total=total, initial=done, postfix=note, leave=False, bar_format=layout, miniters=0
            )
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.n = done
        self._bar.update(0)

    def close(self) -> None:
        self._cleanup.close()
        self._remove_bar()

    def _remove_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def __enter__(self) -> None:
        if self._repeats:
            self._cleanup.enter_context(timer.calling_every(_BETWEEN_REPEATS, self._repeat, may_import=True))

    def __exit__(self, *exception: object) -> None:
        self.close()
