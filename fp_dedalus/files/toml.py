"""TOML as people type it: an error names its line, and the likely slip."""

import re
import tomllib
from pathlib import Path

from fp_dedalus.errors import InputError
from fp_dedalus.files import text
from fp_dedalus.model.described import Table

LARGEST_FILE = 10_000_000  # bytes
_STRINGS_AND_COMMENTS = re.compile(r"""\"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*""")
_CURLY_QUOTE = "[“”„‘’«»]"
#: What a line that TOML refuses may look like, with the advice for it.
_SLIPS = {
    _CURLY_QUOTE: 'it has a curly quote: write " instead',
    r"=\s*[-+]?\d+,\d": "it has a decimal comma, or a list without brackets: write 1.5, or [1, 5]",
    r"[-+\s=\[,]\.\d|\d\.(?!\d)": "a number needs a digit on both sides of its point",
    r"=\s*(True|False|TRUE|FALSE)": "write true or false in small letters",
    r"=\s*[A-Za-z]": "text needs quotes around it",
    r"\\": "write a path with /",
}
#: A key stands before = or a dot, or in the heading of a table.
_BARE_KEY = re.compile(r"(?<![\w-])[\w-]++(?=\s*(=|\.|\]+[\s#]*$))")
_TO_ASCII = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " "})
_SHOWN = 60  # characters of a line that a message quotes


def read_toml(path: Path) -> Table:
    lines = text.decoded(text.read_bytes(path, LARGEST_FILE), path).split("\n")
    for index, line in enumerate(lines):
        masked = _masked(line)
        if _is_list_with_decimal_commas(masked):
            raise InputError(
                f"{path}, line {index + 1}: it seems to have decimal commas. Write points, or spaces after commas"
            )
        # Typographic minus signs and spaces become plain ones, except in strings and comments.
        pairs = zip(line, masked.translate(_TO_ASCII), strict=True)
        lines[index] = "".join(typed if plain == "#" else plain for typed, plain in pairs)
    try:
        return tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}, {_explained(str(error), lines)}") from None


def _masked(line: str) -> str:
    """With # in place of each character of its strings and its comment."""
    return _STRINGS_AND_COMMENTS.sub(lambda match: "#" * len(match[0]), line)


def _key_that_needs_quotes(line: str) -> str | None:
    """TOML takes a key without quotes only in ASCII."""
    masked = _masked(line)
    keys = masked if masked.lstrip().startswith("[") else masked[: masked.rfind("=") + 1]
    return next((key[0] for key in _BARE_KEY.finditer(keys) if not key[0].isascii()), None)


def _is_list_with_decimal_commas(line: str) -> bool:
    """[0,5, 1,5] is valid TOML, but not what was meant."""
    tight_comma = re.search(r"\d,\d", line)
    spaced_comma = re.search(r"\d[,;]\s+[-+]?\d", line)
    return bool(tight_comma and spaced_comma) and "[" in line and "." not in line


def _explained(message: str, lines: list[str]) -> str:
    """tomllib's message as the line's number, its text and the likely slip."""
    cause = message.partition(" (at ")[0]
    place = re.search(r"\(at line (\d+)", message)
    last_line = "\n".join(lines).rstrip().count("\n") + 1
    number = int(place[1]) if place else last_line
    line = lines[number - 1].partition("#")[0]
    slips = [advice for pattern, advice in _SLIPS.items() if re.search(pattern, line)]
    if re.match("Cannot (overwrite|declare)", cause):
        reason = "it is given twice"
    elif (key := _key_that_needs_quotes(lines[number - 1])) and not re.search(_CURLY_QUOTE, line):
        reason = f'a key with letters outside ASCII needs quotes: write "{key[:_SHOWN]}"'
    elif slips:
        reason = slips[0]
    else:
        reason = cause[:1].lower() + cause[1:]
    return f"line {number}: cannot read {line.strip()[:_SHOWN]!r}: {reason}"
