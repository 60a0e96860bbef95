"""The arithmetic of coefficients: a list of steps, each of which applies one operation to earlier results."""

import cmath
import operator
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.model.formula.refusal import Source

# What the rounding of a few operations leaves of an exact zero, relative to their operands.
ROUNDING = 4 * sys.float_info.epsilon
# Past a few turns, nobody means a multiple of π/2.
_LARGEST_MEANT_ANGLE = 8 * cmath.pi


def _power(base: Complexes, exponent: Complexes) -> Complexes:
    # Adding 0j turns −0i into +0i, which picks the usual side of the cut along the negative axis.
    result = np.power(base + 0j, exponent)
    real = (base.imag == 0) & (exponent.imag == 0) & (exponent.real % 1 == 0)
    return np.where(real, result.real, result)[()]


OPERATIONS: dict[str, Callable[..., Complexes]] = {
    "sum": operator.add,
    "product": operator.mul,
    "inverse": lambda z: 1 / z,
    "power": _power,
    "sin": np.sin,
    "cos": np.cos,
    "exp": np.exp,
    "tanh": np.tanh,
    "sqrt": lambda z: np.sqrt(z + 0j),
    "re": lambda z: z.real + 0j,
    "im": lambda z: z.imag + 0j,
    "conj": np.conj,
    "abs": lambda z: np.abs(z) + 0j,
}


class ArithmeticStep(NamedTuple):
    """One of OPERATIONS on the results of earlier steps; or "number" or "name" (a parameter or t), with a `value`."""

    operation: str
    operands: tuple[int, ...]
    value: complex | str
    timed: bool
    source: Source


def run(steps: Sequence[ArithmeticStep], inputs: Mapping[str, Complexes]) -> list[Complexes]:
    """The result of each step. If `inputs` has no "t", the steps that depend on it give NaN."""
    results: list[Complexes] = []
    with np.errstate(all="raise", under="ignore"):
        for operation, operands, value, timed, source in steps:
            if timed and "t" not in inputs:
                results.append(np.array(np.nan))
            elif operands:
                arguments = [results[index] for index in operands]
                try:
                    results.append(OPERATIONS[operation](*arguments))
                except FloatingPointError:
                    raise source.refusal(_failure(operation, arguments)) from None
            elif isinstance(value, str):
                results.append(inputs[value])
            else:
                results.append(as_numpy(value))
    return results


def as_numpy(value: complex | Complexes) -> Complexes:
    """A complex scalar or array whose arithmetic reports overflow, as Python's does not."""
    return np.asarray(value, dtype=complex)[()]


def attempt(operation: str, numbers: Sequence[complex]) -> complex:
    """An operation on plain numbers, which gives an infinity or NaN where it fails."""
    if operation in ("sum", "product"):  # the commonest by far, which are much quicker without NumPy
        return complex(OPERATIONS[operation](*numbers))
    with np.errstate(all="ignore"):
        return complex(OPERATIONS[operation](*map(as_numpy, numbers)))


def fold(operation: str, numbers: Sequence[complex], source: Source) -> complex:
    """An operation on plain numbers, in which 0.1 + 0.2 − 0.3 and cos(π/2) are exactly 0."""
    result = attempt(operation, numbers)
    # Twice the parts must be finite too, or abs(result) could overflow.
    if not cmath.isfinite(2 * result):
        raise source.refusal(_failure(operation, numbers))
    first = numbers[0]
    real_noise = imaginary_noise = 0.0
    if operation == "sum":
        real_noise = ROUNDING * abs(first.real)
        imaginary_noise = ROUNDING * abs(first.imag)
    elif operation in ("sin", "cos", "exp"):
        # The argument's rounding moves the result by the slope.
        slope = abs(result) if operation == "exp" else 1.0
        real_noise = imaginary_noise = ROUNDING * slope * min(abs(first), _LARGEST_MEANT_ANGLE)
    real = result.real if abs(result.real) > real_noise else 0.0
    imaginary = result.imag if abs(result.imag) > imaginary_noise else 0.0
    return complex(real, imaginary)


def _failure(operation: str, arguments: Sequence[complex | Complexes]) -> str:
    if operation in ("inverse", "power") and np.any(arguments[0] == 0):
        return "gives a division by zero"
    return "overflows"
