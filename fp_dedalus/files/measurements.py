"""The tables of a problem file that take their numbers from other files: frequencies and the coupling function."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.errors import InputError
from fp_dedalus.files.tables import Columns, read_columns
from fp_dedalus.model.coupling import CONVENTIONS, CouplingFit, fit_coupling
from fp_dedalus.model.described import Table, build
from fp_dedalus.model.frequencies import Frequencies, Samples, Tabulated, from_keys

Locate = Callable[[Any], Path]
#: With what a header says when it means that unit.
_FREQUENCY_UNITS = {"rad/s": "rad", "Hz": r"hz\b|hertz", "period": "period"}
_PHASE_UNITS = {"radians": "rad", "degrees": "deg|°", "cycles": "cycle|turn"}


def _read(locate: Locate, file: Any, columns: Any, count: int, decimal: Any, separator: Any) -> Columns:
    if count == 2 and columns is not None and not (isinstance(columns, list) and len(columns) == 2):
        raise checks.refusal("columns", columns, "a list of two names or numbers")
    try:
        table = read_columns(
            locate(file), [columns] if count == 1 and columns is not None else columns, count, decimal, separator
        )
    except InputError as error:
        raise InputError(
            str(error) if re.match("(column|decimal|separator) is", str(error)) else f"file: {error}"
        ) from None
    if (
        count == 2
        and columns is None
        and re.match(r"\W*(gamma|Γ|density|pdf|count|weight)", table.headers[0], re.IGNORECASE)
    ):
        raise InputError(f"columns is missing, and {table.headers[0].strip()[:40]!r} comes first. Name them in order")
    return table


def _unit(given: Any, units: dict[str, str], table: Columns) -> str:
    """The first unit is the default, unless the header speaks against it."""
    default, header = next(iter(units)), table.headers[0].strip()
    if given is not None:
        return checks.choice("unit", given, units)
    for unit, pattern in units.items():
        if unit != default and re.search(pattern, header, re.IGNORECASE):
            raise InputError(
                f'unit is missing, and the column is headed {header[:40]!r}. Set unit = "{unit}" or "{default}"'
            )
    return default


def _angular(table: Columns, unit: str) -> Any:
    if unit == "period":
        table.require(0, table.values[0] > 1 / checks.LARGEST, "a period, which is more than 0")
        return 2 * np.pi / table.values[0]
    return table.values[0] * (2 * np.pi if unit == "Hz" else 1)


def frequencies_from_files(locate: Locate, kind: str, keys: Table, name: str) -> Frequencies:
    def samples(
        file: Any,
        column: Any = None,
        unit: Any = None,
        bandwidth: float = 0.0,
        decimal: Any = None,
        separator: Any = None,
    ) -> Frequencies:
        table = _read(locate, file, column, 1, decimal, separator)
        return Samples(_angular(table, _unit(unit, _FREQUENCY_UNITS, table)), bandwidth)

    def density(
        file: Any, columns: Any = None, unit: Any = None, decimal: Any = None, separator: Any = None
    ) -> Frequencies:
        table = _read(locate, file, columns, 2, decimal, separator)
        table.require(1, table.values[1] >= 0, "a density, which is 0 or more")
        omega = _angular(table, unit := _unit(unit, _FREQUENCY_UNITS, table))
        return Tabulated(omega, table.values[1] * (table.values[0] ** 2 if unit == "period" else 1))

    makers: dict[str, Any] = {Samples.kind: samples, Tabulated.kind: density}
    if kind not in makers or {"values", "omega"} & {key.lower() for key in keys}:
        return from_keys(kind, keys, name)
    return build(makers[kind], keys, name)


def coupling_from_file(locate: Locate, keys: Table) -> CouplingFit:
    def coupling(
        file: Any,
        harmonics: int,
        columns: Any = None,
        unit: Any = None,
        convention: str = CONVENTIONS[0],
        decimal: Any = None,
        separator: Any = None,
    ) -> CouplingFit:
        table = _read(locate, file, columns, 2, decimal, separator)
        phases, values = table.values
        if unit is None and np.ptp(phases) > 4.1 * np.pi:
            raise InputError(
                f'unit is missing, and the phases span {np.ptp(phases):g}. Set unit = "degrees" or "radians"'
            )
        turn = {"radians": 2 * np.pi, "degrees": 360, "cycles": 1}[_unit(unit, _PHASE_UNITS, table)]
        return fit_coupling((phases * (2 * np.pi / turn), values), harmonics, convention=convention)

    return build(coupling, keys, "coupling")
