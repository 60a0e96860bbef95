"""The table that each verb has in a problem file, with the check of each key."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fp_dedalus import checks
from fp_dedalus.errors import InputError
from fp_dedalus.files.varied import Range, parse_range
from fp_dedalus.particles.draws import SAMPLINGS

#: Takes a key's name and its value, and returns the value as a study needs it.
Check = Callable[[str, Any], Any]

_not_negative = partial(checks.number, low=0)
_one_or_more = partial(checks.integer, low=1)


def _listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _ranges(key: str, value: object, *, counted: bool, times: tuple[str, ...]) -> list[Range]:
    """One text, or a list of them. `times` says how often the key may be given."""
    texts = _listed(value)
    given = {1: "once", 2: "twice"}.get(len(texts))
    if given == "once" and given not in times:
        raise InputError(f"{key} is given once, but a diagram needs it twice. For one parameter, use branch")
    if given not in times:
        raise InputError(f"{key} is given {len(texts)} times, but it must be {' or '.join(times)}")
    return [parse_range(key, text, counted) for text in texts]


def _file_names(key: str, value: object) -> list[str]:
    names = _listed(value)
    if not all(isinstance(name, str) and name for name in names):
        raise checks.refusal(key, value, "a file's name, or a list of them")
    return names


#: The keys of every verb that draws oscillators at random.
_DRAWN: dict[str, Check] = {
    "seed": checks.integer,
    "sampling": partial(checks.choice, options=SAMPLINGS),
    "dt": checks.positive,
}
SETTINGS: dict[str, dict[str, Check]] = {
    "evolve": {
        "t_end": _not_negative,
        "record_interval": checks.positive,
        "snapshot_interval": checks.positive,
        "until_settled": checks.flag,
        "relaxation": checks.flag,
        "checkpoint_seconds": _not_negative,
    },
    "spectrum": {"count": _one_or_more},
    "scan": {"vary": partial(_ranges, counted=True, times=("once", "twice")), "checkpoint_seconds": _not_negative},
    "orbit": {
        "period": checks.positive,
        "t_end": checks.positive,
        "count": _one_or_more,
        "checkpoint_seconds": _not_negative,
    },
    "branch": {
        "vary": partial(_ranges, counted=False, times=("once",)),
        "orbits": checks.flag,
        "through": _file_names,
        "checkpoint_seconds": _not_negative,
    },
    "diagram": {"vary": partial(_ranges, counted=False, times=("twice",)), "checkpoint_seconds": _not_negative},
    "sweep": {
        "vary": partial(_ranges, counted=True, times=("once",)),
        "t_end": checks.positive,
        "kick": _not_negative,
        "seed": checks.integer,
        "checkpoint_seconds": _not_negative,
    },
    "ensemble": {"N": _one_or_more, "record_interval": checks.positive, "t_end": _not_negative, **_DRAWN},
    "lifetime": {
        "N": checks.sizes,
        "runs": _one_or_more,
        "threshold": checks.number,
        "t_end": checks.positive,
        "checkpoint_seconds": _not_negative,
        **_DRAWN,
    },
}
