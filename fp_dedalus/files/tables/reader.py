"""From a file's name to columns of finite numbers, whatever its format."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from fp_dedalus import checks, memory
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import AccuracyWarning, InputError
from fp_dedalus.files import safe, text
from fp_dedalus.files.tables import delimited, npy, xppaut
from fp_dedalus.files.tables.columns import Columns, Request, check_size
from fp_dedalus.files.tables.lines import LineError, content_lines

LARGEST_FILE = 250_000_000  # bytes
# The memory, in bytes, that Python's strings and tuples take up while a file is read.
_MEMORY_PER_BYTE = 6
_MEMORY_PER_ROW = 250
_MEMORY_PER_CELL = 80


def read_table(
    path: str | Path,
    *columns: str | int,
    decimal: str | None = None,
    separator: str | None = None,
    header_lines: int | None = None,
) -> Reals:
    """Read columns of numbers from delimited text, a NumPy `.npy` file or an XPPAUT `.tab` file.

    Parameters
    ----------
    path : str or Path
        The file.
    *columns : str or int
        Names from the header, or places in the row counted from 1. With none given, all columns of numbers are read,
        except the row numbers that pandas and R write.
    decimal : {".", ","}, optional
        The decimal mark. Like the next two, it is found from the file if left out.
    separator : str, optional
        "comma", "semicolon", "tab", "space", "bar" or "none", or the character itself.
    header_lines : int, optional
        How many lines of the file stand above the first row of data.

    Returns
    -------
    ndarray
        The values, of shape (column, row).

    Raises
    ------
    InputError
        If a cell is not a number, or the file can be read in two ways. The message names the line.

    Warns
    -----
    AccuracyWarning
        If a row with numbers is left out, or if what may be a header or row names is taken as data.

    Examples
    --------
    >>> from pathlib import Path
    >>> import fp_dedalus as fp
    >>> _ = Path("cells.csv").write_text("cell;period (h)\\na;23,5\\nb;24,25\\n")
    >>> fp.read_table("cells.csv", "period").tolist()
    [[23.5, 24.25]]
    """
    request = Request(list(columns) or None, len(columns) or None, decimal, separator, header_lines)
    return read_columns(safe.as_path(path), request).values


def read_columns(path: Path, request: Request) -> Columns:
    """The requested columns, without the rows in which a value is missing."""
    path = text.existing(path)
    content = text.read_bytes(path, LARGEST_FILE, overhead=_MEMORY_PER_BYTE)
    if content.startswith(npy.MAGIC):
        table = npy.read(path, content, request)
    else:
        table = _read_text(path, text.decoded(content, path), request)
    table = _without_missing(table)
    for column, values in enumerate(table.values):
        table.require(column, abs(values) < checks.LARGEST, "a finite number of a usable size")
    for doubt in table.doubts:
        warnings.warn(f"{path}: {doubt}", AccuracyWarning, stacklevel=3)
    return table


def _read_text(path: Path, content: str, request: Request) -> Columns:
    rows = content.count("\n")
    cells = rows + max(content.count(separator) for separator in ",;\t|")
    check_size(path, rows, cells)
    memory.require(_MEMORY_PER_ROW * rows + _MEMORY_PER_CELL * cells, f"reading {path}", "Take a part of it")
    try:
        lines = content_lines(content)
        if not lines.texts:
            raise InputError(f"{path} holds no row of numbers")
        if xppaut.recognizes(path, lines, request):
            return xppaut.read(path, lines, request)
        table = delimited.read(path, lines, request)
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from None
    return replace(table, doubts=table.doubts + xppaut.doubts(table, lines, request))


def _without_missing(table: Columns) -> Columns:
    complete = ~np.isnan(table.values).any(axis=0)
    if not complete.any():
        raise InputError(f"{table.path} holds no row of numbers")
    if complete.all():
        return table
    skipped = table.lines[~complete]
    doubt = f"missing values: skipped {skipped.size} of {complete.size} rows, the first in line {skipped[0]}"
    return replace(table, values=table.values[:, complete], lines=table.lines[complete], doubts=[*table.doubts, doubt])
