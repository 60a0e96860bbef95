"""Checks of single values, shared by Python arguments and problem files so that both fail in the same words."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError

# Squares and products of anything larger overflow.
LARGEST = 1e100


def refusal(name: str, value: Any, need: str) -> InputError:
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    shown = " ".join(shown.split())
    return InputError(f"{name} is {shown if len(shown) <= 60 else shown[:57] + '...'}, but it must be {need}")


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise refusal(name, value, "a number")
    if not -LARGEST < cast(float, value) < LARGEST:
        raise refusal(name, value, f"a finite number, below {LARGEST:g} in size")
    if not low <= float(value) <= high:
        raise refusal(name, value, f"{low:g} or more" if high == math.inf else f"between {low:g} and {high:g}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise refusal(name, value, "more than 0")
    return float(value)


def integer(name: str, value: Any, low: int = 0, high: float = 2**63 - 1) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise refusal(name, value, "a whole number")
    if value < low:
        raise refusal(name, value, f"{low} or more")
    if value > high:
        raise refusal(name, value, f"{int(high)} at most")
    return int(value)


def numbers(name: str, values: Any, low: float = -math.inf) -> Reals:
    """A read-only, non-empty vector of finite numbers. A single number counts as a list of one."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim <= 1:
        vector = np.array(values, dtype=float, ndmin=1)
        for index in np.flatnonzero(~((abs(vector) < LARGEST) & (vector >= low)))[:1]:
            number(f"{name} (entry {index + 1})", vector[index], low)
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes | dict):
        vector = np.array([number(f"{name} (entry {i})", value, low) for i, value in enumerate(values, 1)])
    elif isinstance(values, str):
        raise refusal(name, values, "a list of numbers, such as [1, 0.5]")
    else:
        vector = np.array([number(name, values, low)])
    if not vector.size:
        raise refusal(name, [], "a list of one number or more")
    vector.flags.writeable = False
    return vector


def sizes(name: str, values: Any) -> list[int]:
    """Different whole numbers of 1 or more: one, a list, or text such as "250,1000"."""
    if isinstance(values, str):
        try:
            values = [float(word) for word in values.replace(",", " ").split()]
        except ValueError:
            raise refusal(name, values, "whole numbers with commas between them") from None
    found = [integer(name, int(size) if size.is_integer() else size, 1) for size in numbers(name, values).tolist()]
    if len(set(found)) < len(found):
        raise refusal(name, found, "a list with no size twice")
    return found


def shares(name: str, values: Any, count: int) -> Reals:
    """`count` weights that add up to one; equal ones for None."""
    weights = numbers(name, np.ones(count) if values is None else values, low=0)
    if weights.size != count:
        raise InputError(f"{name} has {weights.size} entries, but it must have {count}")
    if not weights.any():
        raise InputError(f"{name} are all 0, but one must be more than 0")
    # Weights that are read back from a file must keep their last digit.
    return weights if abs(weights.sum() - 1) < 1e-14 else numbers(name, weights / weights.sum())


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, value, "true or false")
    return bool(value)


def instance(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise refusal(name, value, f"of type {kind.__name__}")


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """The option that `value` spells, in any letter case and with any of ` `, `-` and `_` between words."""
    options = list(options)
    match = spelled(value, options) if isinstance(value, str) else None
    if match is None:
        raise refusal(name, value, f"one of {', '.join(options)}{suggestion(str(value), options)}")
    return match


def spelled(word: str, options: Iterable[str]) -> str | None:
    return next((option for option in options if _plain(option) == _plain(word)), None)


def suggestion(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the nearest option, or nothing."""
    by_plain = {_plain(option): option for option in options}
    near = difflib.get_close_matches(_plain(word), by_plain, n=1)
    return f". Did you mean {by_plain[near[0]]}?" if near else ""


def _plain(word: str) -> str:
    return word.strip().lower().replace("-", "_").replace(" ", "_")
