"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import sys
import time
from typing import Any

_FIRST_LINE, _LONGEST_SILENCE = 10.0, 300.0  # seconds


class Reporter:
    def __init__(self, verb: str) -> None:
        self._verb, self._start = verb, time.monotonic()
        self._next_line = _FIRST_LINE
        self._bar: Any = None
        self._terminal = sys.stderr.isatty()

    def __call__(self, done: float, total: float, note: str) -> None:
        elapsed = time.monotonic() - self._start
        if self._terminal and elapsed > 1:
            self._draw(done, total, note)
        elif not self._terminal and elapsed >= self._next_line:
            self._next_line = elapsed + min(elapsed, _LONGEST_SILENCE)
            print(f"{self._verb}: {done:g} of {total:g} after {elapsed:.0f} s ({note})", file=sys.stderr, flush=True)

    def _draw(self, done: float, total: float, note: str) -> None:
        from tqdm import tqdm

        if self._bar is None or done < self._bar.n or total != self._bar.total:
            self.close()
            layout = "{desc} {percentage:3.0f}% {bar} {remaining} left{postfix}"
            self._bar = tqdm(desc=self._verb, total=total, initial=done, leave=False, bar_format=layout, miniters=0)
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.n = done
        self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        self.close()
