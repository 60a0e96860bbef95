"""How far a coefficient can move while t stays in a disc of the complex plane: interval arithmetic with discs.

Each step of a formula has its value a at the disc's centre, and a radius r with |f(t) − a| ≤ r all over the disc. The
radius of a step follows from the values and radii of its operands. Rounding is not counted.

Sums and constant multiples are kept as linear combinations, as in affine arithmetic. So x + |x| is known to rest at 0
while x is negative, however fast x moves.

The centre is real, and conj f(t) is continued off the real axis as conj f(conj t), which has the same radius. So re, im
and abs are analytic too, except at the zeros of abs. Those, and the branch cuts of powers, are called kinks here.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Reals
from fp_dedalus.model.formula.steps import ArithmeticStep, as_numpy

#: A step's move as a linear combination of the moves of t and of nonlinear steps, by their places.
Weights = dict[int, Complexes | float]


class Disc(NamedTuple):
    centre: Complexes
    radius: Reals


def radii(
    steps: Sequence[ArithmeticStep], results: Sequence[Complexes], of_t: Reals, in_span: Sequence[Reals] | None = None
) -> list[Reals]:
    """The radius of each step, where `results` are those at the centres. It is infinite or NaN if none is known.

    Without `in_span`, they hold for the real t in the disc, kinks or not. Given those radii for a span of time, they
    hold for the analytic continuation from that span, which a kink prevents.
    """
    is_real = _are_real(steps, results)
    found: list[Reals] = []
    weights: list[Weights] = []
    nonlinear: dict[int, Reals] = {}  # the radius of each move that the weights refer to
    with np.errstate(all="ignore"):
        for index, (operation, operands, _, timed, _) in enumerate(steps):
            discs = [Disc(results[place], found[place]) for place in operands]
            constants = [place for place in operands if not steps[place].timed]
            if not timed:
                own: Weights = {}
            elif operation == "sum":
                own = _added(weights[operands[0]], weights[operands[1]])
            elif operation == "product" and constants:
                own = _scaled(weights[operands[0]] | weights[operands[1]], results[constants[0]])
            elif operation == "abs":
                # A real f that has no zero in the span gives ±f, which goes on past the zeros outside it.
                a = discs[0].centre
                keeps_sign = is_real[operands[0]] & ((in_span or found)[operands[0]] < abs(a))
                nonlinear[index] = np.where(keeps_sign, 0, _radius(operation, discs, analytic=bool(in_span)))
                own = _scaled(weights[operands[0]], keeps_sign * np.sign(a.real)) | {index: 1.0}
            else:
                nonlinear[index] = _radius(operation, discs, analytic=bool(in_span)) if operands else of_t
                own = {index: 1.0}
            weights.append(own)
            found.append(sum((abs(weight) * nonlinear[place] for place, weight in own.items()), np.zeros(())))
    return found


def _are_real(steps: Sequence[ArithmeticStep], results: Sequence[Complexes]) -> list[Flags]:
    """For each step, whether it is real at the real times around each centre, up to the next kink."""
    found: list[Flags] = []
    for step, result in zip(steps, results, strict=True):
        real_throughout = reduce(np.logical_and, (found[place] for place in step.operands), result.imag == 0)
        found.append(real_throughout | (step.operation in ("re", "im", "abs")))
    return found


def _added(first: Weights, second: Weights) -> Weights:
    return first | {place: first.get(place, 0) + weight for place, weight in second.items()}


def _scaled(weights: Weights, factor: Complexes) -> Weights:
    return {place: factor * weight for place, weight in weights.items()}


def _radius(operation: str, operands: list[Disc], analytic: bool) -> Reals:
    first, last = operands[0], operands[-1]
    a, r = first
    match operation:
        case "product":
            return _of_product(first, last)
        case "inverse":
            return _of_inverse(first)
        case "power":
            return _of_power(first, last, analytic)
        case "sqrt":
            return _of_power(first, Disc(as_numpy(0.5), np.zeros(())), analytic)
        case "exp":
            return _of_exp(first)
        case "sin":  # sin(a + x) − sin a = sin a (cos x − 1) + cos a sin x
            return abs(np.sin(a)) * (np.cosh(r) - 1) + abs(np.cos(a)) * np.sinh(r)
        case "cos":
            return abs(np.cos(a)) * (np.cosh(r) - 1) + abs(np.sin(a)) * np.sinh(r)
        case "tanh":  # ±tanh a = 2/(1 + exp(∓2a)) − 1, with the sign for which the exponential is small
            exponent = np.where(a.real > 0, -2 * a, 2 * a)
            return 2 * _of_inverse(Disc(1 + np.exp(exponent), _of_exp(Disc(exponent, 2 * r))))
        case "abs":
            return np.where(analytic & (r > abs(a)), np.inf, r)
        case "re" | "im" | "conj":
            return r
    raise ValueError(f"no rule gives the radius of {operation}")


def _of_product(first: Disc, second: Disc) -> Reals:
    """(a + x)(b + y) − ab = ay + bx + xy. A factor that is 0 throughout, as far from a pulse, hides the other."""
    (a, x), (b, y) = first, second
    vanishes = (abs(a) + x == 0) | (abs(b) + y == 0)
    return np.where(vanishes, 0, abs(a) * y + abs(b) * x + x * y)


def _of_inverse(disc: Disc) -> Reals:
    """1/(a + x) − 1/a = −x / (a (a + x))."""
    size, r = abs(disc.centre), disc.radius
    return np.where(r < size, r / size / (size - r), np.inf)


def _of_exp(disc: Disc) -> Reals:
    """|exp a| (exp r − 1), in an order that survives the underflow of exp a."""
    return np.exp(disc.centre.real + disc.radius) * -np.expm1(-disc.radius)


def _of_power(base: Disc, exponent: Disc, analytic: bool) -> Reals:
    a, r = base
    p, size = exponent.centre.real, abs(a)
    is_real = exponent.centre.imag == 0
    is_whole = is_real & (exponent.radius == 0) & (p % 1 == 0)
    if np.all(is_whole & (p >= 0)):
        return (size + r) ** p - size**p  # by the binomial theorem

    # a^p = exp(p log a)
    logarithm = Disc(np.log(a), -np.log1p(-r / size))
    smooth = _of_exp(Disc(exponent.centre * logarithm.centre, _of_product(exponent, logarithm)))
    # A base that lies on the negative axis is taken to stay there.
    crosses_cut = ~is_whole & (a.real < 0) & (a.imag != 0) & (abs(a.imag) <= r)
    # At a kink, no two values of a positive power are further apart than twice the largest.
    lowest, highest = p - exponent.radius, p + exponent.radius
    largest = np.maximum((size + r) ** lowest, (size + r) ** highest)
    at_kink = np.where(is_real & (lowest > 0) & (not analytic), 2 * largest, np.inf)
    return np.where((r >= size) | crosses_cut, at_kink, smooth)
