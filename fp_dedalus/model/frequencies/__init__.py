"""Distributions of natural frequencies, and their quadrature rules."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.model.described import Table, build, known_keys, split_kind
from fp_dedalus.model.frequencies import curves
from fp_dedalus.model.frequencies.base import Frequencies, Rule, Tails
from fp_dedalus.model.frequencies.continuous import Bell, Gaussian, Lorentzian, Uniform
from fp_dedalus.model.frequencies.data import Discrete, Samples, Tabulated
from fp_dedalus.model.frequencies.measured import Identical
from fp_dedalus.model.frequencies.mixture import Mixture

__all__ = [
    "KINDS",
    "Bell",
    "Discrete",
    "Frequencies",
    "Gaussian",
    "Identical",
    "Lorentzian",
    "Maker",
    "Mixture",
    "Rule",
    "Samples",
    "Tabulated",
    "Tails",
    "Uniform",
    "as_frequencies",
    "frequencies_from_table",
    "from_keys",
]

KINDS: dict[str, Any] = {
    kind.kind: kind for kind in (Identical, Gaussian, Lorentzian, Uniform, Discrete, Mixture, Samples, Tabulated)
}
#: Makes a distribution from its kind, the other keys of its table, and that table's name.
Maker = Callable[[str, Table, str], Frequencies]


def from_keys(kind: str, keys: Table, name: str) -> Frequencies:
    return build(KINDS[kind], keys, name)


def frequencies_from_table(table: Any, name: str = "frequencies", make: Maker = from_keys) -> Frequencies:
    kind, keys = split_kind(table, KINDS, name, default=Gaussian.kind)
    if kind == Mixture.kind:
        keys = known_keys(keys, ["components", "weights"], name)
        if isinstance(parts := keys.get("components"), list):
            keys["components"] = [
                frequencies_from_table(part, f"{name}.components[{i}]", make) for i, part in enumerate(parts, 1)
            ]
    return make(kind, keys, name)


def as_frequencies(given: Any) -> Frequencies:
    """What a user may pass: a distribution, a vector of samples, or a frozen `scipy.stats` distribution."""
    if isinstance(given, Frequencies):
        return given
    if hasattr(given, "pdf") and hasattr(given, "dist"):
        centre, quartile = given.ppf([0.5, 0.75])
        known = {"norm": (Gaussian, given.std()), "cauchy": (Lorentzian, quartile - centre)}
        known["uniform"] = Uniform, 2 * (quartile - centre)
        if given.dist.name not in known:
            return Tabulated(*curves.tabulated(given))
        kind, width = known[given.dist.name]
        return kind(width, centre)
    if isinstance(given, np.ndarray) and given.ndim == 2 and 1 in given.shape:  # one column of a table
        given = given.ravel()
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        return Samples(checks.numbers("frequencies", given))
    raise checks.refusal(
        "frequencies", given, "a distribution, a vector of samples, or a frozen continuous scipy.stats one"
    )
