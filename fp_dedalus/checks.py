"""Checks of single values, shared by Python arguments and problem files so that both fail in the same words."""

import math
import re
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from typing import cast

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError

# Squares and products of anything larger overflow.
LARGEST = 1e100
_LARGEST_INTEGER = 2**63 - 1  # that a result file can hold
_SHOWN = 60  # characters of a value that a refusal quotes
_ROUNDING = 1e-14  # of a sum of weights

#: Other names for just the same thing. So `sigma` is not here: as a noise it is √(2D), and not D.
_SYNONYMS = {
    "gaussian": ("normal", "norm", "gauss"),
    "lorentzian": ("cauchy", "lorentz"),
    "identical": ("delta", "dirac"),
    "noise": ("d", "diffusion"),
    "phi": ("ph", "phy", "varphi"),
}
_SHORTEST_MISTYPED = 4  # letters. Shorter names are symbols, in which each letter counts: Kei is not Kie
_VOWELS = "aeiou"


def _scalar(value: object) -> object:
    """SciPy's splines and `np.where` return a single number as an array of no dimensions."""
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def refusal(name: str, value: object, need: str) -> InputError:
    """The error to raise: "`name` is `value`, but it must be `need`"."""
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    shown = " ".join(shown.split())
    if len(shown) > _SHOWN:
        shown = shown[: _SHOWN - len("...")] + "..."
    return InputError(f"{name} is {shown}, but it must be {need}")


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number in [low, high]."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise refusal(name, value, "a number")
    if not -LARGEST < cast(float, value) < LARGEST:
        raise refusal(name, value, f"a finite number, below {LARGEST:g} in size")
    if not low <= float(value) <= high:
        raise refusal(name, value, f"{low:g} or more" if high == math.inf else f"between {low:g} and {high:g}")
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite real number above 0."""
    checked = number(name, value)
    if checked <= 0:
        raise refusal(name, value, "more than 0")
    return checked


def integer(name: str, value: object, low: int = 0, high: float = _LARGEST_INTEGER) -> int:
    """A whole number in [low, high]. It may be written as a float, such as 1e6."""
    value = _scalar(value)
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole:
        raise refusal(name, value, "a whole number")
    whole = int(cast(float, value))
    if whole < low:
        raise refusal(name, value, f"{low} or more")
    if whole > high:
        raise refusal(name, value, f"{int(high)} at most")
    return whole


def numbers(name: str, values: object, low: float = -math.inf) -> Reals:
    """A read-only, non-empty vector of finite numbers. A single number counts as a list of one."""
    values = _scalar(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim <= 1:
        vector = np.array(values, dtype=float, ndmin=1)
        valid = (abs(vector) < LARGEST) & (vector >= low)
        if not valid.all():
            first = np.argmin(valid)
            number(f"{name} (entry {first + 1})", vector[first], low)  # which words the refusal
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


def sizes(name: str, values: object) -> list[int]:
    """Different whole numbers of 1 or more: one, a list, or text such as "250,1000"."""
    if isinstance(values, str):
        try:
            values = [float(word) for word in values.replace(",", " ").split()]
        except ValueError:
            raise refusal(name, values, "whole numbers with commas between them") from None
    found = []
    for size in numbers(name, values).tolist():
        typed = int(size) if size.is_integer() else size  # so that a refusal shows 0, and not 0.0
        found.append(integer(name, typed, 1))
    if len(set(found)) < len(found):
        raise refusal(name, found, "a list with no size twice")
    return found


def shares(name: str, values: object, count: int) -> Reals:
    """`count` weights that add up to one; equal ones for None."""
    weights = numbers(name, np.ones(count) if values is None else values, low=0)
    if weights.size != count:
        raise InputError(f"{name} has {weights.size} entries, but it must have {count}")
    if not weights.any():
        raise InputError(f"{name} are all 0, but one must be more than 0")
    if abs(weights.sum() - 1) < _ROUNDING:  # weights that are read back from a file must keep their last digit
        return weights
    return numbers(name, weights / weights.sum())


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, value, "true or false")
    return bool(value)


def instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise refusal(name, value, f"of type {kind.__name__}")


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """The option that `value` spells, in any letter case and with any of ` `, `-` and `_` between words."""
    options = list(options)
    match = spelled(value, options) if isinstance(value, str) else None
    if match is None:
        raise refusal(name, value, f"one of {', '.join(options)}{suggestion(str(value), options)}")
    return match


def spelled(word: str, options: Iterable[str]) -> str | None:
    """As `choice`, but None if `word` spells no option."""
    return next((option for option in options if _plain(option) == _plain(word)), None)


def suggestion(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the one option of which `word` is a synonym or a slip of typing, or nothing.

    The nearest option is not offered, since it may mean something else: uniform for normal, or Hz for kHz.
    """
    typed = _plain(word)
    meant = [option for option in options if typed in _SYNONYMS.get(option, ()) or _is_slip(typed, _plain(option))]
    return f". Did you mean {meant[0]}?" if len(meant) == 1 else ""


def _is_slip(typed: str, option: str) -> bool:
    """Whether they differ only in their underscores, or by one slip in one word. Digits are never slips."""
    if typed.replace("_", "") == option.replace("_", ""):
        return True
    for word in re.finditer(rf"[^\W\d_]{{{_SHORTEST_MISTYPED},}}", option):
        before, after = option[: word.start()], option[word.end() :]
        if any(typed == before + slip + after for slip in _slips(word[0])):
            return True
    return False


def _slips(word: str) -> Iterator[str]:
    """The first letter stays, since it tells eta from beta, and nodes from modes."""
    yield word + "s"
    for place in range(1, len(word)):
        before, letter, after = word[:place], word[place], word[place + 1 :]
        yield before + after  # left out
        yield before + 2 * letter + after  # doubled
        yield before + after[:1] + letter + after[1:]  # swapped with the next
        if letter in _VOWELS:
            yield from (before + vowel + after for vowel in _VOWELS)


def _plain(word: str) -> str:
    return word.strip().lower().replace("-", "_").replace(" ", "_")
