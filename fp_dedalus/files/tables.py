"""The one reader for tables of numbers, as spreadsheets, instruments and scripts save them."""

import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fp_dedalus import checks, memory
from fp_dedalus.arrays import Integers, Reals
from fp_dedalus.errors import AccuracyWarning, InputError
from fp_dedalus.files import cells, safe, text
from fp_dedalus.files.cells import Row

LARGEST_FILE, MOST_ROWS, MOST_CELLS = 250_000_000, 5_000_000, 30_000_000
_COMMENT = re.compile(r"\s*(#(?![Nn]/?[AaVv]\b|[A-Z/0]+[!?])|%|//|!)")
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|avg|median|std|stdev|sd|min|max|count)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """`values` is (column, row). `headers` holds all the text above each column."""

    path: Path
    values: Reals
    headers: list[str]
    lines: Integers

    def require(self, column: int, holds: Any, need: str) -> None:
        for row in np.flatnonzero(~holds)[:1]:
            raise InputError(f"{self.path}, line {self.lines[row]}: {self.values[column, row]:g} is not {need}")


def read_table(
    path: str | Path, *columns: str | int, decimal: str | None = None, separator: str | None = None
) -> Reals:
    """The given columns, by name or by number from 1, as an array (column, row). With none given, all of numbers."""
    return read_columns(safe.as_path(path), list(columns) or None, len(columns) or None, decimal, separator).values


def read_columns(path: Path, wanted: list[Any] | None, count: int | None, decimal: Any, separator: Any) -> Columns:
    """`count` columns. They need not be named if the table has just that many of numbers."""
    if decimal not in (None, ".", ","):
        raise checks.refusal("decimal", decimal, '"." or ","')
    if separator is not None and separator not in list(cells.SEPARATORS.values()):
        separator = cells.SEPARATORS[checks.choice("separator", separator, cells.SEPARATORS)]
    path = text.existing(path)
    content = text.read_bytes(path, LARGEST_FILE, overhead=6)
    if content.startswith(b"\x93NUMPY"):
        table = _from_array(path, content, wanted, count)
    else:
        table = _from_text(path, text.decoded(content, path), wanted, count, decimal, separator)
    present = ~np.isnan(table.values).any(axis=0)
    if not present.any():
        raise InputError(f"{path} holds no row of numbers")
    if not present.all():
        skipped = f"{np.sum(~present)} of {present.size} rows, the first in line {table.lines[~present][0]}"
        warnings.warn(f"{path}: missing values: skipped {skipped}", AccuracyWarning, stacklevel=3)
    table = Columns(path, table.values[:, present], table.headers, table.lines[present])
    for column, values in enumerate(table.values):
        table.require(column, abs(values) < checks.LARGEST, "a finite number of a usable size")
    return table


def _check_size(path: Path, rows: int, size: int) -> None:
    if rows > MOST_ROWS or size > MOST_CELLS:
        raise InputError(f"{path} has {rows} rows and {size} cells, but the limits are {MOST_ROWS} and {MOST_CELLS}")


def _from_array(path: Path, content: bytes, wanted: list[Any] | None, count: int | None) -> Columns:
    try:
        stream, npy = io.BytesIO(content), np.lib.format
        header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, fortran, kind = header(stream)
        array = np.frombuffer(content, kind, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
    except Exception:  # NumPy's parser of the header raises many kinds
        raise InputError(f"{path} is damaged, or holds Python objects and not numbers") from None
    if array.ndim == 2 and len(array) <= (count or 1) < array.shape[1] and not wanted:
        array = array.T
    names = list(array.dtype.names or [])
    columns = [array[name] for name in names] or list(np.atleast_2d(array.T)[:1000])
    numeric = [i for i, column in enumerate(columns) if column.dtype.kind in "iuf" and column.ndim == 1]
    if not numeric:
        raise InputError(f"{path} holds an array of {array.dtype} and shape {array.shape}, not columns of real numbers")
    _check_size(path, len(columns[0]), array.size)
    chosen = _choose(path, wanted, count, numeric, [names] if names else [])
    values = np.array([columns[i] for i in chosen], dtype=float)
    return Columns(path, values, [names[i] if names else "" for i in chosen], np.arange(1, values.shape[1] + 1))


def _bare(name: str) -> str:
    return " ".join(re.sub(r"[(\[].*|\s/.*", "", cells.plain(name)).replace("_", " ").casefold().split())


def _choose(path: Path, wanted: list[Any] | None, count: int | None, numeric: list[int], heads: list[Row]) -> list[int]:
    def name_of(i: int) -> str:
        return next(
            (repr(cells.plain(row[i])[:30]) for row in heads[::-1] if i < len(row) and row[i].strip()), str(i + 1)
        )

    listed = ", ".join(map(name_of, numeric[:12]))
    if wanted is None:
        if count not in (None, len(numeric)):
            advice = (
                f"Set {'column' if count == 1 else 'columns'}" if len(numeric) > (count or 0) else f"It needs {count}"
            )
            raise InputError(f"{path} has {len(numeric)} column(s) of numbers: {listed}. {advice}")
        return numeric
    chosen = []
    for each in wanted:
        found = [] if isinstance(each, str) else [checks.integer("column", each, 1) - 1]
        for key in (lambda name: cells.plain(name).casefold(), _bare) if isinstance(each, str) else ():
            found = found or sorted({i for row in heads for i, name in enumerate(row) if key(name) == key(each)})
        found = found or ([int(each) - 1] if re.fullmatch("[1-9][0-9]{0,5}", each) else [])
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns named {each!r}. Give the column's number")
        if not found or found[0] not in numeric:
            raise InputError(f"{path} has no column {each!r} of numbers. Those are {listed}")
        chosen += found
    return chosen


def _from_text(
    path: Path, content: str, wanted: list[Any] | None, count: int | None, decimal: str | None, separator: str | None
) -> Columns:
    rows = content.count("\n")
    size = rows + max(map(content.count, ",;\t|"))
    _check_size(path, rows, size)
    memory.require(250 * rows + 80 * size, f"reading {path}", "Take a part of it")
    numbers, lines, comments = _content_lines(content)
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        separator, numbers, lines = separator or stated[1], numbers[1:], lines[1:]
    if not lines:
        raise InputError(f"{path} holds no row of numbers")
    first = 0
    try:
        several = (count or 1) > 1 or any(isinstance(each, int) and each > 1 for each in wanted or ())
        separator = separator or cells.find_separator(lines, several, decimal)
        table = cells.split(lines, separator)
        numeric, width = _numeric_columns(table)
        first = _first_data_row(table, numeric)
        above = sorted(
            [
                *zip(numbers[:first], lines, strict=False),
                *(c for c in comments if c[0] < numbers[min(first, len(lines) - 1)]),
            ]
        )
        heads = [_head(line, separator, width) for _, line in above[-20:]]
        table, numbers = table[first:], numbers[first:]
        if len(table) == 1 and len(numeric) > 2 and count == 1 and wanted is None and not first:  # one long row
            table, numbers, numeric, width = [[table[0][i]] for i in numeric], numbers * len(numeric), [0], 1
        if not numeric or not table:
            raise InputError(f"{path} holds no column of numbers")
        chosen = _choose(path, wanted, count, numeric, [row for row in heads if len(row) >= width] or heads)
        _check_rows(table, width, separator)
        columns = [[row[i] if i < len(row) else "" for row in table] for i in chosen]
        mark = decimal or cells.find_decimal(columns, separator)
        values = np.array([cells.to_numbers(column, mark) for column in columns])
    except cells.LineError as error:
        raise InputError(f"{path}, line {numbers[error.index]}: {error}") from None
    if wanted is None and count == 1 and width > 1 and len(table) > 3 and np.all(np.diff(values[0]) == 1):
        raise InputError(f"{path}: its only column of numbers just counts the rows. Set column")
    if not first and count == 1 and columns[0][0] == "0" and len(table) > 5 and np.all(values[0, 1:] % 1):
        warnings.warn(
            f"{path}: the 0 in its first line is taken as a value. If it is a header, name it",
            AccuracyWarning,
            stacklevel=4,
        )
    headers = [" ".join(row[i] for row in heads[-2:] if i < len(row) and len(row) >= width) for i in chosen]
    return Columns(path, values, headers, np.array(numbers))


def _content_lines(content: str) -> tuple[list[int], list[str], list[tuple[int, str]]]:
    """The numbers and the text of the lines that hold something, and the comments, which may hold a header."""
    numbers, lines, comments = [], [], []
    for number, line in enumerate(content.split("\n"), 1):
        if line[-1:].isdigit() and line[0] in "-0123456789" and "#" not in line:  # most lines, quickly
            numbers.append(number)
            lines.append(line)
        elif mark := _COMMENT.match(line):
            comments.append((number, line[mark.end() :].lstrip("# ")))
        elif line.strip(' \t,;|"\xa0') and not line.startswith(("---", "===")):
            numbers.append(number)
            lines.append(re.sub(r"\s+#\s.*", "", line) if "#" in line and '"' not in line else line)
    return numbers, lines, comments


def _filled(row: Row) -> int:
    """Its length, less the empty cells at its end."""
    return next((i + 1 for i in range(len(row) - 1, -1, -1) if row[i].strip()), 0)


def _numeric_columns(table: list[Row]) -> tuple[list[int], int]:
    """The columns that are mostly numbers, and how many cells a row has."""
    start = next((i for i, row in enumerate(table[:1000]) if any(map(cells.is_number, row[:1000]))), 0)
    body = table[start :: 1 + sum(map(len, table)) // 20_000]
    lengths = Counter(map(len, body))
    width = max(lengths, key=lambda length: (lengths[length], length))
    width = max(_filled(row) for row in (*body, *table[max(0, start - 1) : start]) if len(row) <= width)
    numeric = []
    for i in range(width):
        given = [
            cells.is_numeral(row[i]) and (cells.is_number(row[i]) or "." in row[i] or "," in row[i])
            for row in body
            if i < len(row) and not cells.is_missing(row[i])
        ]
        numeric += [i] if given and 2 * sum(given) >= len(given) else []
    return numeric, width


def _first_data_row(table: list[Row], numeric: list[int]) -> int:
    """What is above it is a title or a header. A mistyped number is neither, so that it is refused later."""
    first = 0
    for index, row in enumerate(table[:1000]):
        own = [row[i] for i in numeric if i < len(row)]
        words = [cell for cell in own if not (cells.is_number(cell) or cells.is_missing(cell))]
        if not words and len(own) == len(numeric) and all(map(cells.is_number, own)):
            break
        below_header = first == index > 0 and len(own) == len(numeric) and any(map(cells.is_number, own))
        mistyped = below_header or all(map(cells.is_numeral, words))
        if not mistyped or (len(own) < len(numeric) and not any(map(cells.is_number, own))):
            first = index + 1
    return first


def _head(line: str, separator: str, width: int) -> Row:
    if separator != " ":
        return line.split(separator) if line.count('"') % 2 or len(line) > 10_000 else cells.split([line], separator)[0]
    forms = (re.findall(r'"[^"]*"|\S+(?:\s[(\[][^)\]]*[)\]])?', line), re.split(r"\s{2,}|\t", line.strip()))
    return next((form for form in forms if len(form) == width), [])


def _check_rows(table: list[Row], width: int, separator: str) -> None:
    for index, row in enumerate(table):
        if len(row) != width and (_filled(row) > width or separator == " "):
            raise cells.LineError(index, f"it has {_filled(row)} cells, where the other rows have {width}")
    for index in range(max(1, len(table) - 8), len(table)):
        if label := next((cell for cell in table[index] if _SUMMARY.fullmatch(cells.plain(cell))), None):
            raise cells.LineError(index, f"{label.strip()!r} looks like a summary of the rows above. Remove it")
