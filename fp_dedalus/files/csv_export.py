"""A result's curves as one CSV table."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.files import safe
from fp_dedalus.studies.kinds import kinds_with
from fp_dedalus.studies.result import Result


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") else value


def save_csv(result: Any, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a result's curves as one table, with every digit.

    The order parameters are the columns R1, R2, ..., Theta1, ..., or R1_core and so on for named populations. A varied
    parameter's column has its name, or `parameters.name` if another column has that.

    Parameters
    ----------
    result : Result
        Of `evolve`, `orbit`, `branch`, `bifurcation_diagram`, `phase_diagram`, `scan`, `sweep`, `ensemble`, `lifetimes`
        or `relaxation`, or an `OrbitFamily`.
    path : str or Path
    overwrite : bool, optional
        Whether a file that exists may be replaced.

    Raises
    ------
    InputError
        If the result has no curves, or the file exists or cannot be written.

    Examples
    --------
    >>> fp.save_csv(fp.evolve(fp.Model.biharmonic(q=0.9, T=0.3, s=1), 5), "run.csv")
    >>> np.genfromtxt("run.csv", delimiter=",", names=True).dtype.names
    ('t', 'R1', 'R2', 'Theta1', 'Theta2', 'error')
    """
    if not (isinstance(result, Result) and hasattr(result, "_columns")):
        kind = getattr(result, "stored_as", type(result).__name__)
        raise checks.refusal("the result", kind, f"one of {', '.join(kinds_with('_columns'))} for a CSV")
    columns = result._columns()
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in rows)
    safe.write_bytes(safe.as_path(path), text.getvalue().encode(), overwrite)
