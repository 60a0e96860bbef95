"""Bound the size of a formula's expansion without expanding it, and refuse what is past a limit."""

import math
from typing import NamedTuple

from fp_dedalus.model.formula.limits import MOST_DEGREE, MOST_HARMONICS, MOST_MONOMIALS
from fp_dedalus.model.formula.names import Variable
from fp_dedalus.model.formula.refusal import Source
from fp_dedalus.model.formula.syntax import Node


class Size(NamedTuple):
    """Upper bounds for a part of a formula. The defaults are those of a coefficient, which holds no variable."""

    variable: bool = False
    monomials: int = 1
    degree: int = 0
    harmonic: float = 0
    # The multiple of a bare φ, which becomes a harmonic inside sin, cos or exp.
    slope: float = 0


def checked_size(node: Node) -> Size:
    """The size of `node`, if it and all its parts are within the limits."""
    size = _size(node, [checked_size(child) for child in node.children])
    if size.degree > MOST_DEGREE:
        raise node.source.refusal(f"has degree {size.degree}, but the limit is {MOST_DEGREE}")
    check_harmonic(size.harmonic, node.source)
    if size.monomials > MOST_MONOMIALS:
        raise node.source.refusal(f"may expand into too many monomials: the limit is {MOST_MONOMIALS}")
    return size


def check_harmonic(harmonic: float, source: Source) -> None:
    if abs(harmonic) > MOST_HARMONICS:
        raise source.refusal(f"reaches harmonic {abs(harmonic):g}, but the limit is {MOST_HARMONICS}")


def whole_exponent(power: Node) -> int:
    """The exponent of a power that holds a variable."""
    exponent = power.children[1].value
    if power.children[1].kind != "number" or not isinstance(exponent, complex) or exponent != round(exponent.real):
        raise power.source.refusal("is no polynomial: with phi or an order parameter, a power must be a whole number")
    if abs(exponent) > MOST_HARMONICS:
        raise power.source.refusal(
            f"is too high a power: the limit is {MOST_DEGREE} for the degree, and {MOST_HARMONICS} for the harmonic"
        )
    return round(exponent.real)


def _size(node: Node, parts: list[Size]) -> Size:
    if isinstance(node.value, Variable):
        kind = node.value.kind
        return Size(variable=True, degree=int(kind in ("Z", "R")), slope=int(kind == "phi"))
    if not any(part.variable for part in parts):
        return Size()
    if node.kind == "sum":
        return _of_sum(parts)
    if node.kind == "product":
        return _of_product(node, parts)
    inner = parts[0]
    if node.kind == "power":
        exponent = abs(whole_exponent(node))
        # The ways to choose `exponent` of the base's monomials, with repeats.
        monomials = math.comb(inner.monomials + exponent - 1, exponent)
        return Size(True, monomials, inner.degree * exponent, inner.harmonic * exponent, inner.slope)
    if node.kind in ("sin", "cos", "exp"):
        harmonic = round(inner.slope, 9)  # so that rounding cannot lift a whole number past the limit
        return Size(True, monomials=1 if node.kind == "exp" else 2, harmonic=harmonic)
    if node.kind in ("re", "im") or (node.kind == "abs" and inner.monomials > 1):
        # These bring in the conjugate of each monomial.
        return inner._replace(monomials=2 * inner.monomials)
    return inner


def _of_sum(parts: list[Size]) -> Size:
    constant = any(not part.variable for part in parts)
    return Size(
        variable=True,
        monomials=sum(part.monomials for part in parts if part.variable) + constant,
        degree=max(part.degree for part in parts),
        harmonic=max(part.harmonic for part in parts),
        slope=sum(part.slope for part in parts),
    )


def _of_product(node: Node, parts: list[Size]) -> Size:
    slope = sum(part.slope for part in parts)
    for child in node.children:
        if slope and child.kind == "number" and isinstance(child.value, complex):
            slope *= abs(child.value)
    return Size(
        variable=True,
        monomials=math.prod(part.monomials for part in parts),
        degree=sum(part.degree for part in parts),
        harmonic=sum(part.harmonic for part in parts),
        slope=slope,
    )
