"""The parameters that a study varies, which `--vary` and problem files write as `name=low:high:count`.

Such a parameter needs no value in the problem file. Here it gets one, in the table that lacks it.
"""

import re
from typing import NamedTuple

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.model.described import Table, known_keys
from fp_dedalus.model.paper_form import PAPER_KEYS
from fp_dedalus.model.tables import MODEL_KEYS

_MOST_VALUES = 1_000_000
#: Such as populations.core.noise, or populations.core.frequencies.width
_OF_A_POPULATION = re.compile(r"populations\.(?P<population>[^.]+)\.(frequencies\.)?(?P<key>[^.]+)", re.IGNORECASE)


class Range(NamedTuple):
    """`size` evenly spaced values of the parameter `name`, with both ends."""

    name: str
    start: float
    stop: float
    size: int

    @property
    def values(self) -> Reals:
        return np.linspace(self.start, self.stop, self.size)


def parse_range(key: str, text: object, counted: bool) -> Range:
    """A range that is not `counted` has only its two ends."""
    form = "name=low:high:count, such as T=0.1:0.5:21" if counted else "name=low:high, such as T=0.1:0.5"
    name, _, right_side = str(text).partition("=")
    try:
        numbers = [float(part) for part in right_side.split(":")]
    except ValueError:
        raise checks.refusal(key, text, form) from None
    if not name.strip() or len(numbers) != (3 if counted else 2):
        raise checks.refusal(key, text, form)
    size = 2
    if counted:
        count = int(numbers[2]) if numbers[2].is_integer() else numbers[2]  # so that a refusal shows 0, and not 0.0
        size = checks.integer(f"the count in {key}", count, 1, _MOST_VALUES)
    start = checks.number(f"the start of {key}", numbers[0])
    stop = checks.number(f"the end of {key}", numbers[1])
    is_one_point = start == stop
    if is_one_point != (size == 1):
        raise checks.refusal(key, text, "a range that is not empty, with a count of 2 or more")
    return Range(_parameter_of_key(name.strip()), start, stop, size)


def _parameter_of_key(name: str) -> str:
    """What a model calls the number that `--set` would name so: noise_core for populations.core.noise."""
    match = _OF_A_POPULATION.fullmatch(name)
    return f"{match['key'].lower()}_{match['population']}" if match else name


def with_varied(tables: Table, values: dict[str, float]) -> Table:
    """A copy of the tables, with each of `values` where they have none."""
    words = _words_of_formulas(tables)
    of_formulas: Table = {}
    of_model: Table = {}
    for name, value in values.items():
        if name.removeprefix("parameters.") in words:
            of_formulas[name.removeprefix("parameters.")] = value
        else:
            of_model[name.removeprefix("model.")] = value

    filled = tables | {"parameters": of_formulas | tables.get("parameters", {})}
    if "populations" in tables:
        populations = tables["populations"].items()
        filled["populations"] = {name: _with_noise(table, name, of_model) for name, table in populations}
        return filled
    given = known_keys(tables.get("model", {}), MODEL_KEYS, "model")
    needed = _needed_keys(given, is_fitted="coupling" in tables)
    missing = {key: value for name, value in of_model.items() if (key := checks.spelled(name, needed))}
    filled["model"] = missing | given
    return filled


def _words_of_formulas(tables: Table) -> set[str]:
    words = set()
    for table in (tables.get("model", {}), *tables.get("populations", {}).values()):
        if isinstance(table, dict) and (key := checks.spelled("drift", table)):
            words.update(re.findall(r"\w+", str(table[key])))
    return words


def _with_noise(population: object, name: str, values: Table) -> object:
    """The noise is the only number that a population must have."""
    if not isinstance(population, dict) or checks.spelled("noise", population):
        return population
    varied = checks.spelled(f"noise_{name}", values) or checks.spelled("noise", values)
    return population | {"noise": values[varied]} if varied else population


def _needed_keys(given: Table, is_fitted: bool) -> tuple[str, ...]:
    """The keys of [model] that are needed, by the look of those that are given."""
    if given.keys() & set(PAPER_KEYS):
        return PAPER_KEYS
    if is_fitted or ("drift" in given and "lags" not in given):
        return ("noise",)
    if given.keys() & {"coupling", "noise", "lags"}:
        return "coupling", "noise"
    return PAPER_KEYS
