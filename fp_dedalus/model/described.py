"""Objects that are stored as, and rebuilt from, a table of plain values."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, TypeVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.errors import InputError

Table = dict[str, Any]
T = TypeVar("T")


class Described:
    """A frozen dataclass whose fields are the keys of its table. Declare it with `eq=False`."""

    kind: ClassVar[str] = ""

    def to_table(self) -> Table:
        """Numbers, text, arrays, and lists and tables of those."""
        fields = {f.name: _plain(getattr(self, f.name)) for f in dataclasses.fields(self) if f.init}  # type: ignore[arg-type]
        return ({"kind": self.kind} if self.kind else {}) | {k: v for k, v in fields.items() if v is not None}

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        return other is self or (type(other) is type(self) and difference(self, other) is None)

    def __hash__(self) -> int:
        return hash(self.kind)


def _plain(value: Any) -> Any:
    if isinstance(value, Described):
        return value.to_table()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def difference(old: Any, new: Any, name: str = "") -> str | None:
    """The first setting in which two descriptions differ, in words, or None."""
    old, new = _plain(old), _plain(new)
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(old.get(key), new.get(key), f"{name}.{key}".lstrip(".")) for key in {**old, **new}]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = [(a, b, f"{name} (entry {i})") for i, (a, b) in enumerate(zip(old, new, strict=True), 1)]
    elif isinstance(old, np.ndarray | list | dict) or isinstance(new, np.ndarray | list | dict):
        return None if np.array_equal(old, new) else f"{name} differs"
    else:
        shown = ["unset" if value is None else repr(value) for value in (old, new)]
        return None if old == new else f"{name} was {shown[0]} and is now {shown[1]}"
    return next(filter(None, (difference(*pair) for pair in pairs)), None)


def known_keys(table: Any, keys: Iterable[str], name: str) -> Table:
    """The table with its keys in their own spelling. An unknown one is refused."""
    if not isinstance(table, Mapping):
        raise checks.refusal(name, table, "a table")
    keys, found, prefix = list(keys), {}, f"{name}." if name else ""
    for word, value in table.items():
        key = checks.spelled(word, keys)
        if key is None:
            hint = checks.suggestion(word, keys) or f". The keys here are {', '.join(keys) or 'none'}"
            raise InputError(f"unknown key {prefix}{word if word.isprintable() else repr(word)}{hint}")
        if key in found:
            raise InputError(f"{prefix}{key} is given twice")
        found[key] = value
    return found


@contextmanager
def within(prefix: str) -> Iterator[None]:
    """Put where a value stands before the message that refuses it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def build(maker: Callable[..., T], table: Any, name: str) -> T:
    """Call `maker` with the table as its arguments."""
    parameters = inspect.signature(maker).parameters
    arguments = known_keys(table, parameters, name)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise InputError(f"{name}.{key} is missing")
    with within(f"{name}."):
        return maker(**arguments)


def split_kind(table: Any, kinds: Iterable[str], name: str, default: str | None = None) -> tuple[str, Table]:
    """A table's kind, and its other keys."""
    if not isinstance(table, Mapping):
        raise checks.refusal(name, table, "a table")
    given = next((value for key, value in table.items() if key.lower() == "kind"), default)
    if given is None:
        raise InputError(f"{name}.kind is missing: it is one of {', '.join(kinds)}")
    return checks.choice(f"{name}.kind", given, kinds), {k: v for k, v in table.items() if k.lower() != "kind"}
