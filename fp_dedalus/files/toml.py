"""TOML as people type it: an error names its line, and the likely slip."""

import re
import tomllib
from pathlib import Path

from fp_dedalus.errors import InputError
from fp_dedalus.files import text
from fp_dedalus.model.described import Table

LARGEST_FILE = 10_000_000
_STRINGS_AND_COMMENTS = re.compile(r"""\"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*""")
_SLIPS = {
    "[“”„‘’«»]": 'it has a curly quote: write " instead',
    r"=\s*[-+]?\d+,\d": "it has a decimal comma: write a point",
    r"[-+\s=\[,]\.\d|\d\.(?!\d)": "a number needs a digit on both sides of its point",
    r"=\s*(True|False|TRUE|FALSE)": "write true or false in small letters",
    r"=\s*[A-Za-z]": "text needs quotes around it",
    r"\\": "write a path with /",
}
_PLAIN = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " "})


def read_toml(path: Path) -> Table:
    lines = text.decoded(text.read_bytes(path, LARGEST_FILE), path).split("\n")
    for index, line in enumerate(lines):
        bare = _STRINGS_AND_COMMENTS.sub(lambda match: "#" * len(match[0]), line)
        lines[index] = "".join(
            old if new == "#" else new for old, new in zip(line, bare.translate(_PLAIN), strict=True)
        )
        # As [0,5, 1,5] it is valid, but not what was meant.
        if re.search(r"\d,\d", bare) and re.search(r"\d[,;]\s+[-+]?\d", bare) and "." not in bare and "[" in bare:
            raise InputError(
                f"{path}, line {index + 1}: it seems to have decimal commas. Write points, or spaces after commas"
            )
    try:
        return tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        cause, *place = re.split(r" \(at (?:line (\d+)|end of document)", str(error))
        number = int(place[0]) if place and place[0] else len("\n".join(lines).rstrip().split("\n"))
        line = lines[number - 1].partition("#")[0]
        slip = next(
            (words for pattern, words in _SLIPS.items() if re.search(pattern, line)), cause[:1].lower() + cause[1:]
        )
        if re.match("Cannot (overwrite|declare)", cause):
            slip = "it is given twice"
        raise InputError(f"{path}, line {number}: cannot read {line.strip()[:60]!r}: {slip}") from None
