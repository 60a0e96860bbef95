"""The lines of a text file that hold something, told from comments and empty lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from fp_dedalus.errors import InputError

# A spreadsheet's #N/A or #DIV/0! is a cell, and no comment.
_COMMENT_MARK = re.compile(r"\s*(#(?![Nn]/?[AaVv]\b|[A-Z/0]+[!?])|%|//|!)")
_TRAILING_COMMENT = re.compile(r"\s+#\s.*")
_RULE = re.compile(r"(---|===)(\D*|.*(---|===)\W*)")  # drawn across the table, perhaps around a title
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_EMPTY_CELL = '""'  # as pandas writes a missing value in a single column
_MOST_LISTED = 5

# The separator is not known yet, so a quoted cell may start after any. Within it, a quote is written twice.
_WITHIN_QUOTES = r'(?:[^"]++|"")*+'
_CLOSED_CELL = re.compile(rf'(?<![^,;|\t ])"{_WITHIN_QUOTES}"')
_UP_TO_A_QUOTE = re.compile(_WITHIN_QUOTES)
_CLOSING_QUOTE = re.compile(r'"([,;|\s]|$)')
_OPENING_QUOTE = re.compile(r'(^|[,;|\t]) *"')
_SEPARATOR = re.compile(r"[;|\t]|(?<!\d),|,(?!\d)")  # other than a space, or what may be a decimal comma


class LineError(InputError):
    """About one line of a file, counted from 1. The reader adds the file's name."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Lines:
    """`texts` are the lines with content, and `numbers` their places in the file, from 1.

    A row whose quoted cells hold line breaks counts as one line, at the place where it starts.
    """

    texts: list[str]
    numbers: list[int]
    comments: dict[int, str]  # by line number, without the mark. One may hold the header
    quoted: dict[int, str]  # by line number, the text with which a quoted cell goes on from the line above
    stated_separator: str | None  # from a first line such as sep=;


def content_lines(content: str) -> Lines:
    texts = []
    numbers = []
    comments = {}
    quoted: dict[int, str] = {}
    numbered = enumerate(content.split("\n"), 1)
    for number, line in numbered:
        plainly_data = line[-1:].isdigit() and line[0] in "-0123456789" and "#" not in line  # most lines, quickly
        if not plainly_data or '"' in line:
            if mark := _COMMENT_MARK.match(line):
                comments[number] = line[mark.end() :].lstrip("#")
                continue
            if '"' in line and _ends_within_quotes(line):
                line = _whole_row(number, line, numbered, quoted)
            if _is_blank(line):
                continue
            if "#" in line and '"' not in (uncommented := _TRAILING_COMMENT.sub("", line)):
                line = uncommented
        texts.append(line)
        numbers.append(number)
    if texts and (hint := _EXCEL_HINT.fullmatch(texts[0])):
        return Lines(texts[1:], numbers[1:], comments, quoted, hint[1])
    return Lines(texts, numbers, comments, quoted, None)


def _ends_within_quotes(line: str) -> bool:
    """A quote in the middle of a cell, as in 5" dish, opens nothing."""
    rest = _CLOSED_CELL.sub("q", line)
    if '"' not in rest:
        return False
    rest = _TRAILING_COMMENT.sub("", rest)
    before, after_a_space, _ = rest.partition(' "')
    return bool(_OPENING_QUOTE.search(rest) or (after_a_space and not _SEPARATOR.search(before)))


def _whole_row(start: int, first_line: str, below: Iterator[tuple[int, str]], quoted: dict[int, str]) -> str:
    """Take lines from `below` until the row's quotes are closed, and enter what they hold in `quoted`."""
    parts = [first_line]
    opened_in = start
    for number, line in below:
        # A space stands for the break, except where it would make one number of two, as in 1 234.
        between_digits = parts[-1][-1:].isdigit() and line[:1].isdigit()
        if line:
            parts += ["↵" if between_digits else " ", line]
        rest = _UP_TO_A_QUOTE.sub("", line, count=1)
        quoted[number] = line.removesuffix(rest)
        if not rest:
            continue
        if not _CLOSING_QUOTE.match(rest):  # it opens another cell
            break
        if not _ends_within_quotes("q" + rest[1:]):
            return "".join(parts)
        opened_in = number
    raise LineError(opened_in, 'a quote (") opens a cell and is never closed. Close it, or remove it')


def _is_blank(line: str) -> bool:
    if line == _EMPTY_CELL:
        return False
    return not line.strip(' \t,;|"\xa0') or bool(_RULE.fullmatch(line))


def listed(numbers: list[int]) -> str:
    """Line numbers for a message, such as "lines 3, 4"."""
    shown = ", ".join(map(str, numbers[:_MOST_LISTED]))
    if len(numbers) > _MOST_LISTED:
        shown += f" and {len(numbers) - _MOST_LISTED} more"
    return f"line {shown}" if len(numbers) == 1 else f"lines {shown}"
