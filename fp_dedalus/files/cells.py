"""Splitting the lines of a table into cells, and reading numbers out of them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError

Row = Sequence[str]
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|", "none": "\0"}
_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "#nv",
    "<na>",
    "nan",
    "-nan",
    "null",
    "none",
    "missing",
    "-",
    "--",
    ".",
    "?",
}
_PLAIN = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("\xa0\u202f\u2009", " ") | {"’": "'"})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # the full-width forms
_EXPONENT = r"(?:[eEdD][-+]?[0-9]+)?"
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, group in (".,", ",.")
}
_NEAR_NUMBER = re.compile(
    r"[-+<>~]?([Oo]?[0-9.,]+\s?[^\s/]{0,3}|[Ii]nf(inity)?)|#.*[!?]|[^\s0-9]{0,9}\s?-?[0-9]+[.,][0-9]+\s?[^\s0-9]{0,9}"
)
_QUOTED = re.compile(r'"[^"]*"')


class LineError(InputError):
    """About one of the cells or lines that were passed in."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def plain(cell: str) -> str:
    cell = cell.translate(_PLAIN).strip()
    return cell.removeprefix("=").strip("\"'“”").strip()


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(plain(cell)) for pattern in _NUMBERS.values())


def is_numeral(cell: str) -> bool:
    """A number, even with a slip or a unit. It counts as data, so that it is refused by its line."""
    return is_number(cell) or bool(_NEAR_NUMBER.fullmatch(plain(cell)))


def is_missing(cell: str) -> bool:
    return plain(cell).lower() in _MISSING


def find_separator(lines: list[str], several: bool, decimal: str | None) -> str:
    """From the lines without comments. `several` says whether more than one column is expected."""
    start = min(len(lines) // 2, 50)  # past any title
    body = [_QUOTED.sub("q", line).strip(" ") for line in lines[start :: 1 + len(lines) // 2000]]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in body) > len(body)

    if usual(";") or usual("[|]"):
        return ";" if usual(";") else "|"
    if usual(r"[^,\s] *\t") or usual(r"^\t+[^,]*$"):
        return " " if usual(r"[0-9] +[-+.0-9]+(\s|$)") and not usual("[A-Za-z]{2}") else "\t"
    spaced = usual(r"\S[ \t]+\S")
    words = [word for line in body for word in line.split() if "," in word]
    if not words:
        return " " if spaced else "\0"
    if decimal == "," or not all(is_number(word) and "." not in word and word[-1] != "," for word in words):
        return (" " if spaced else "\0") if decimal == "," and all(map(is_number, words)) else ","
    return _commas_between_digits(lines, start, spaced, several, decimal)


def _commas_between_digits(lines: list[str], start: int, spaced: bool, several: bool, decimal: str | None) -> str:
    """Each comma could stand inside a number, or between two."""
    head = [line for line in lines[: start + 1] if not re.match(r'[-+−\s"]*[0-9]', line) and not is_missing(line)]
    if head and "," in _QUOTED.sub("", head[-1]) and (not spaced or ", " not in head[-1]):
        return ","
    if spaced:
        return " "
    if several or (
        decimal == "." and not head and not all(_NUMBERS["."].fullmatch(plain(line)) for line in lines[start:])
    ):
        return ","
    if not head and decimal is None:
        fields = [plain(line).split(",") for line in lines[:50]]
        counting = len(fields) > 2 and all(
            a[0].isdecimal() and b[0] == str(int(a[0][:18]) + 1) for a, b in pairwise(fields)
        )
        if counting and not any(field[-1].startswith("0") and len(field[-1]) > 1 for field in fields):
            raise LineError(
                0, f'{lines[0].strip()[:40]!r} may be one number or two. Set decimal = "," or separator = ","'
            )
    return "\0"


def split(lines: list[str], separator: str) -> list[Row]:
    """Tuples, since the garbage collector would pass over millions of lists again and again."""
    if separator == "\0":
        return list(zip(lines))
    if separator == " ":
        return [re.findall(r'"[^"]*"|\S+', line) if '"' in line else tuple(line.split()) for line in lines]
    rows: list[Row] = []
    for index, line in enumerate(lines):
        try:
            rows.append(
                next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                if '"' in line
                else tuple(line.split(separator))
            )
        except csv.Error as error:
            raise LineError(index, str(error)) from None
    return rows


def find_decimal(columns: list[list[str]], separator: str) -> str:
    """The mark that makes a number of every cell, where the other mark does not or gives the same."""
    if not any("," in "".join(column) for column in columns):
        return "."
    votes, doubtful = Counter[str](), None
    for column in columns:
        for index, cell in enumerate(column[:: 1 + len(column) // 20_000]):
            fits = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(plain(cell))]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and "," in cell and doubtful is None:
                doubtful = index * (1 + len(column) // 20_000), plain(cell)
    if votes or doubtful is None:
        return votes.most_common(1)[0][0] if votes else "."
    if separator == ";":  # which is used just because the comma is the decimal mark
        return ","
    raise LineError(
        doubtful[0],
        f'{doubtful[1]!r} is ambiguous. Set decimal = "," for a decimal comma, or decimal = "." for thousands',
    )


def to_numbers(column: list[str], decimal: str) -> Reals:
    """NaN for a missing value."""
    joined = "\n".join(column)
    if not re.search(rf"[^-+0-9eE{decimal}\s]", joined):
        try:
            return np.array(joined.replace(",", ".").split("\n"), dtype=float)
        except ValueError:
            pass
    values = np.full(len(column), np.nan)
    dropped = str.maketrans(
        {decimal: ".", "," if decimal == "." else ".": None, " ": None, "'": None, "d": "e", "D": "e"}
    )
    for index, cell in enumerate(map(plain, column)):
        # A lone point among decimal commas is more likely a slip than a thousand.
        if _NUMBERS[decimal].fullmatch(cell) and not (decimal == "," and cell.count(".") == 1 and "," not in cell):
            values[index] = float(cell.translate(dropped))
        elif cell.lower() not in _MISSING:
            mixed = f", where the decimal mark is {decimal!r}" if is_number(cell) else ""
            raise LineError(index, f"{cell[:40]!r} is not a number{mixed}")
    return values
