"""Newton's method for a state, from a start that may be far from any:  x ← x − J(x)⁻¹ F(x).

x holds Re Z, Im Z and the scaled frequency: see unknowns.py. With the rotation symmetry, x[0] is the leading order
parameter R > 0. F is response − Z, "deflated": divided by the distance to the states of more symmetry, so that the
method is not drawn to incoherence. Steps are kept short, and within the order parameters that a density can have.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.states.equation import QUADRATURE_TOLERANCE, Equation, Rules

_MOST_STEPS = 60
_MOST_SETBACKS = 6  # steps that are longer than the one before, or that head for incoherence
_LONGEST_STEP = 0.3
_SMALLEST_STATE = 1e-9
_SMALLEST_RATIO = 0.2  # to which one step may cut R
# Sizes of a step. With the rotation symmetry they are relative to Z.
_CLOSING_IN = 0.1  # below it the root lies within about a tenth of the step
_FAR = 0.02  # above it a rough quadrature will do
_SAME_RULES = 1e-5  # below it the quadrature need not follow x
_CONVERGED = 1e-10
_ROUGH_TOLERANCE = 1e-6
_ONLY_ROUNDING = 1e-13  # a residual, or a step


class Root(NamedTuple):
    """A solution, with the quadrature rules over ω and the deflated Jacobian of its last step."""

    x: Reals
    rules: Rules
    jacobian: Reals


def newton(
    equation: Equation,
    start: Reals,
    is_known: Callable[[Reals, float], bool] = lambda x, within: False,
    straight: bool = False,
) -> Root | None:
    """None if the iteration fails, or nears a root that was found before.

    `is_known(x, distance)` says whether such a root lies within that distance of x. `straight` steps treat all
    populations alike, and so keep any symmetry that the start has.
    """
    x = start.copy()
    rules: Rules = []
    rough = True
    last_size = np.inf
    setbacks = 0
    was_sinking = False
    for _ in range(_MOST_STEPS):
        if rough or last_size > _SAME_RULES:
            rough = last_size > _FAR
            rules = equation.rules_near(x, _ROUGH_TOLERANCE if rough else QUADRATURE_TOLERANCE)
        residual, jacobian = equation.deflated(x, rules)
        try:
            step = -np.linalg.solve(jacobian, residual)
        except np.linalg.LinAlgError:
            return None
        size = _relative_size(equation, x, step)
        if not np.isfinite(size):
            return None
        # Each step is about the square of the one before, times a constant.
        next_size = size**3 / last_size**2 if 0 < last_size < _FAR else np.inf
        if not rough and (size < _CONVERGED or (size < _SAME_RULES and next_size < _ONLY_ROUNDING)):
            return Root(x + step, rules, jacobian)
        if not rough and abs(residual).max() < _ONLY_ROUNDING and size > last_size / 4:
            return Root(x, rules, jacobian)

        is_sinking = _heads_for_more_symmetry(equation, x, step)
        if is_sinking and was_sinking:
            return None
        was_sinking = is_sinking
        halves_R = equation.structure.rotates_freely and step[0] < -x[0] / 2
        if size > last_size or halves_R:
            setbacks += 1
        x = _stepped(equation, x, step, straight)
        last_size = size
        has_vanished = equation.structure.rotates_freely and x[0] < _SMALLEST_STATE
        if (
            setbacks > _MOST_SETBACKS
            or has_vanished
            or (size < _CLOSING_IN and is_known(x, _CLOSING_IN * abs(step).max()))
        ):
            return None
    return None


def _relative_size(equation: Equation, x: Reals, step: Reals) -> float:
    length = float(np.sqrt(step @ step))
    if not equation.structure.rotates_freely:
        return length
    Z = x[equation.unknowns.is_of_Z]
    return max(abs(step[0] / x[0]), length / float(np.sqrt(Z @ Z)))


def _heads_for_more_symmetry(equation: Equation, x: Reals, step: Reals) -> bool:
    """For small R the equations are linear in R², and the step predicts new R² = (1 + 2 δR/R) R².

    If that is below −R², which is negative with a margin, no state is near.
    """
    if not (equation.structure.rotates_freely and equation.structure.smooth):
        return False
    return bool(x[0] <= equation.nearly_linear_below and 1 + 2 * step[0] / x[0] < -1)


def _stepped(equation: Equation, x: Reals, step: Reals, straight: bool) -> Reals:
    """With the rotation symmetry R = x[0] stays positive."""
    step = step / max(1, abs(step).max() / _LONGEST_STEP)
    if not equation.structure.rotates_freely:
        new = x + step
    elif equation.structure.smooth and not straight:
        # Near a state of higher symmetry the equations are linear in the square of x[0], so the step is taken in that.
        new = x + step
        new[0] = x[0] * np.sqrt(max(1 + 2 * step[0] / x[0], _SMALLEST_RATIO**2))
    else:
        new = x + step / max(1, -step[0] / ((1 - _SMALLEST_RATIO) * x[0]))
    return np.where(equation.unknowns.is_of_Z, new.clip(-1, 1), new)
