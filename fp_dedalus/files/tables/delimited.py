"""Text with a row in each line: CSV and its relatives."""

import re
from bisect import bisect_right
from pathlib import Path

import numpy as np

from fp_dedalus.errors import InputError
from fp_dedalus.files.tables import layout, numerals, separators
from fp_dedalus.files.tables.columns import Columns, Request, choose
from fp_dedalus.files.tables.header import Header, read_header
from fp_dedalus.files.tables.lines import Lines, listed
from fp_dedalus.files.tables.separators import Row

_MOST_HEADER_LINES = 20
_FEWEST_COUNTED = 4  # rows, before 1, 2, 3, ... is taken for row numbers and not for chance
_QUOTED_WHOLE_NUMBERS = re.compile(r'("[0-9]+"\W?)+')


def read(path: Path, lines: Lines, request: Request) -> Columns:
    """The requested columns, with NaN for a missing value."""
    stated_first = bisect_right(lines.numbers, request.header_lines or 0)
    if stated_first == len(lines.texts):
        raise InputError(f"{path} holds no row of numbers below line {request.header_lines}")
    separator = request.separator or lines.stated_separator
    if separator is None:
        top = max(stated_first - 1, 0)  # the header itself helps to tell
        separator = separators.find_separator(
            lines.texts[top:], lines.numbers[top:], request.needs_several_columns, request.decimal
        )
    rows = separators.split(lines.texts, lines.numbers, separator)

    first = layout.first_data_row(rows) if request.header_lines is None else stated_first
    data = rows[first:]
    line_numbers = lines.numbers[first:]
    width = layout.usual_width(data, rows[first - 1] if first else ()) if data else 0
    numeric = layout.numeric_columns(data, width)
    if not numeric:
        raise InputError(f"{path} holds no column of numbers")
    skipped = [lines.numbers[index] for index in layout.skipped_numbers(rows, first)]
    header = read_header(_header_lines(lines, first, skipped), data, lines.texts[first], separator, width)

    if len(rows) == 1 and len(numeric) > 2 and request.count == 1 and request.columns is None:  # one long row
        chosen = [0]
        columns = [[rows[0][column] for column in numeric]]
        line_numbers = line_numbers * len(numeric)
    else:
        chosen = choose(path, request, numeric, header)
        layout.check_rows(data, line_numbers, width, separator)
        columns = [[row[column] if column < len(row) else "" for row in data] for column in chosen]
    decimal = request.decimal or numerals.find_decimal(columns, line_numbers, separator)
    values = np.array([numerals.to_numbers(column, line_numbers, decimal) for column in columns])

    counts_rows = len(data) >= _FEWEST_COUNTED and bool(np.all(np.diff(values[0]) == 1))
    if counts_rows and request.columns is None and request.count == 1 and len(numeric) == 1 < width:
        raise InputError(f"{path}: its only column of numbers just counts the rows. Set column")
    doubts = _doubts_about_hidden_rows(lines, separator, width, chosen)
    if request.header_lines is None:
        doubts += _doubts_about_header(lines, rows, first, skipped)
    unnamed_counter = counts_rows and len(chosen) > 1 and not header.names_of(chosen[0])
    if request.columns is None and (unnamed_counter or chosen[0] in header.row_names):
        doubts.append(f"column {chosen[0] + 1} is taken as data, but it may hold row names. Say which columns to read")
    return Columns(path, values, [_heading(header, column) for column in chosen], np.array(line_numbers), doubts)


def _header_lines(lines: Lines, first: int, skipped: list[int]) -> list[str]:
    """The lines and comments above the data, as far up as another table, whose names are not this one's."""
    above = dict(zip(lines.numbers[:first], lines.texts, strict=False))
    other_table = [number for number in skipped if number != lines.numbers[first - 1]]
    above |= {number: comment.lstrip("# ") for number, comment in lines.comments.items()}
    top = max(other_table, default=0)
    own = [above[number] for number in sorted(above) if top < number < lines.numbers[first]]
    return own[-_MOST_HEADER_LINES:]


def _heading(header: Header, column: int) -> str:
    """The last two lines above a column, which hold its name and its unit."""
    if header.may_be_shifted and column > 0:  # either name may be its own
        return " ".join(header.names_of(column - 1)[-2:] + header.names_of(column)[-2:])
    return " ".join(row[column] for row in header.rows[-2:] if column < len(row))


def _doubts_about_header(lines: Lines, rows: list[Row], first: int, skipped: list[int]) -> list[str]:
    start = lines.numbers[first]
    if skipped:
        return [
            f"the numbers in {listed(skipped)} are left out, since the table seems to start in line {start}. "
            f"If it does, set header_lines = {start - 1}"
        ]
    has_names = first > 0 and len(rows[first - 1]) >= layout.filled_length(rows[first])
    if has_names or first + 1 == len(rows):
        return []
    only_it_quoted = _QUOTED_WHOLE_NUMBERS.fullmatch(lines.texts[first]) and '"' not in lines.texts[first + 1]
    if only_it_quoted or layout.may_be_header(rows[first], rows[first + 1]):
        return [
            f"line {start} is taken as data, but it may be a header. "
            f"Set header_lines = {start} if it is one, and {start - 1} if not"
        ]
    return []


def _doubts_about_hidden_rows(lines: Lines, separator: str, width: int, chosen: list[int]) -> list[str]:
    """A row whose label starts like a comment, such as #1, looks like one. Two stray quotes hide the rows between."""

    def is_row(text: str) -> bool:
        row = text.split(None if separator == " " else separator)
        fits_table = max(chosen) < len(row) and layout.filled_length(row) <= width
        return fits_table and all(numerals.is_number(row[column]) for column in chosen)

    doubts = []
    if hidden := [number for number, text in lines.comments.items() if not text[:1].isspace() and is_row(text)]:
        doubts.append(
            f"the numbers in {listed(hidden)} are left out as comments. If that is meant, put a space after the mark"
        )
    if hidden := [number for number, text in lines.quoted.items() if is_row(text)]:
        doubts.append(f"the numbers in {listed(hidden)} are left out, as part of a quoted cell. Check the quotes above")
    return doubts
