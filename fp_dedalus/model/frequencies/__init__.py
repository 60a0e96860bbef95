"""Distributions of natural frequencies, and their quadrature rules."""

from typing import Any

from fp_dedalus.model.described import build, known_keys, split_kind
from fp_dedalus.model.frequencies.base import Frequencies, Rule, Tails
from fp_dedalus.model.frequencies.continuous import Bell, Gaussian, Lorentzian, Uniform
from fp_dedalus.model.frequencies.discrete import Discrete, Identical
from fp_dedalus.model.frequencies.mixture import Mixture

__all__ = [
    "KINDS",
    "Bell",
    "Discrete",
    "Frequencies",
    "Gaussian",
    "Identical",
    "Lorentzian",
    "Mixture",
    "Rule",
    "Tails",
    "Uniform",
    "frequencies_from_table",
]

KINDS: dict[str, Any] = {kind.kind: kind for kind in (Identical, Gaussian, Lorentzian, Uniform, Discrete, Mixture)}


def frequencies_from_table(table: Any, name: str = "frequencies") -> Frequencies:
    kind, keys = split_kind(table, KINDS, name, default=Gaussian.kind)
    if kind == Mixture.kind:
        keys = known_keys(keys, ["components", "weights"], name)
        if isinstance(parts := keys.get("components"), list):
            keys["components"] = [frequencies_from_table(p, f"{name}.components[{i}]") for i, p in enumerate(parts, 1)]
    return build(KINDS[kind], keys, name)
