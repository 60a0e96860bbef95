"""`name=low:high:count`, as `--vary` and problem files write a range."""

from typing import Any, NamedTuple

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError

MOST_VALUES = 1_000_000


class Range(NamedTuple):
    name: str
    start: float
    stop: float
    size: int

    @property
    def values(self) -> Reals:
        return np.linspace(self.start, self.stop, self.size)


def parse_ranges(key: str, value: Any, *, counted: bool, most: int) -> list[Range]:
    texts = list(value) if isinstance(value, list | tuple) else [value]
    if not 1 <= len(texts) <= most:
        raise InputError(
            f"{key} is given {len(texts)} times, but it must be {'once' if most == 1 else 'once or twice'}"
        )
    return [_parse(key, text, counted) for text in texts]


def _parse(key: str, text: Any, counted: bool) -> Range:
    form = "name=low:high:count, such as T=0.1:0.5:21" if counted else "name=low:high, such as T=0.1:0.5"
    name, _, numbers = str(text).partition("=")
    try:
        start, stop, *rest = (float(part) for part in numbers.split(":"))
    except ValueError:
        raise checks.refusal(key, text, form) from None
    if not name.strip() or len(rest) != counted:
        raise checks.refusal(key, text, form)
    size = (
        checks.integer(f"the count in {key}", int(rest[0]) if rest[0].is_integer() else rest[0], 1, MOST_VALUES)
        if counted
        else 2
    )
    if (checks.number(f"the start of {key}", start) == checks.number(f"the end of {key}", stop)) != (size == 1):
        raise checks.refusal(key, text, "a range that is not empty, with a count of 2 or more")
    return Range(name.strip(), start, stop, size)
