"""Newton's method for a state, from starts that may be far from any:  x ← x − J(x)⁻¹ F(x).

x holds Re Z, Im Z and the scaled frequency: see unknowns.py. With the rotation symmetry, x[0] is the leading order
parameter R > 0. F is response − Z, *deflated*: divided by the distance to the states of more symmetry, so that the
method is not drawn to incoherence.

It has two stages. `approach` takes many starts at once to the neighbourhood of a root, on a rough quadrature over ω.
`converge` finishes one of those. Both damp their steps, and both give up on a start once too many of its
steps were setbacks. A model is `smooth` if noise or complex frequencies make its response analytic. Near R = 0 its
equations are then linear in R², so `approach` takes its steps in R².
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Flags, Integers, Reals
from fp_dedalus.states.equation import QUADRATURE_TOLERANCE, Equation, Rules

_MOST_STEPS = 60
_MOST_SETBACKS = 6
_NO_STATE_NEAR = 4  # a step that predicts R² < 0 counts as so many setbacks
_LONGEST_STEP = 0.3
_SMALLEST_RATIO = 0.2  # to which one step may cut R
_ROUGH_TOLERANCE = 1e-6  # of the quadrature
# Sizes of a step. With the rotation symmetry they are relative to Z.
_NEAR = 0.02  # the root then lies within about a tenth of the step
_SAME_RULES = 1e-5  # below it the quadrature need not follow x
_CONVERGED = 1e-10
_ONLY_ROUNDING = 1e-13  # a residual, or a step


class Candidate(NamedTuple):
    """A root probably lies `within` this distance of x."""

    x: Reals
    within: float


class Root(NamedTuple):
    """A solution, with the quadrature rules over ω and the deflated Jacobian of its last step."""

    x: Reals
    rules: Rules
    jacobian: Reals


def approach(equation: Equation, starts: Reals, straight: bool = False) -> list[Candidate | None]:
    """For each of the starts (start, unknown). It is None where the iteration fails.

    `straight` steps are in R, not in R². They treat all populations alike, and so keep any symmetry that a start has.
    """
    if len(starts) > 1 and not equation.rough_rules:  # each then needs a quadrature of its own
        return [approach(equation, start[None], straight)[0] for start in starts]
    found: list[Candidate | None] = [None] * len(starts)
    iteration = _Iteration(equation, starts, straight)
    for _ in iteration.steps():
        iteration.find_step(equation.rough_rules or equation.rules_near(iteration.x[0], _ROUGH_TOLERANCE))
        is_near = iteration.size < _NEAR
        for index, x, step in zip(iteration.index[is_near], iteration.x[is_near], iteration.step[is_near], strict=True):
            found[index] = Candidate(x + step, abs(step).max() / 10)
        iteration.take_step(~is_near)
    return found


def converge(equation: Equation, start: Reals) -> Root | None:
    """To all the digits that the equation has. None if the iteration fails."""
    iteration = _Iteration(equation, start[None], straight=True)
    rules: Rules = []
    for _ in iteration.steps():
        (x,), (last_size,) = iteration.x, iteration.size
        if last_size > _SAME_RULES:
            rules = equation.rules_near(x, QUADRATURE_TOLERANCE)
        (residual,), (jacobian,) = iteration.find_step(rules)
        (step,), (size,) = iteration.step, iteration.size
        # Each step is about the square of the one before, times a constant.
        next_size = size**3 / last_size**2 if 0 < last_size < _NEAR else np.inf
        if size < _CONVERGED or (size < _SAME_RULES and next_size < _ONLY_ROUNDING):
            return Root(x + step, rules, jacobian)
        if abs(residual).max() < _ONLY_ROUNDING and size > last_size / 4:  # as at a multiple root
            return Root(x, rules, jacobian)
        iteration.take_step(np.ones(1, dtype=bool))
    return None


def newton(equation: Equation, start: Reals) -> Root | None:
    """Both stages, from one start."""
    (candidate,) = approach(equation, start[None])
    return candidate and converge(equation, candidate.x)


class _Iteration:
    """The starts that are still under way. Each array has a row for each, and `index` says which start that is."""

    def __init__(self, equation: Equation, starts: Reals, straight: bool) -> None:
        self.equation = equation
        self._has_R = equation.structure.rotates_freely
        self._steps_in_the_square = self._has_R and equation.structure.smooth and not straight
        self.index: Integers = np.arange(len(starts))
        self.x = starts
        self.step = np.zeros(starts.shape)
        self.size = np.full(len(starts), np.inf)
        self._setbacks = np.zeros(len(starts))

    def steps(self) -> Iterator[int]:
        return (count for count in range(_MOST_STEPS) if self.index.size)

    def find_step(self, rules: Rules) -> tuple[Reals, Reals]:
        """Returns F and J."""
        residual, jacobian = self.equation.deflated(self.x, rules)
        try:
            self.step = -np.linalg.solve(jacobian, residual[..., None])[..., 0]
        except np.linalg.LinAlgError:
            self.step = -(np.linalg.pinv(np.nan_to_num(jacobian)) @ residual[..., None])[..., 0]
            self.step[~self.step.any(axis=1) & residual.any(axis=1)] = np.nan  # which gives up a start that is stuck
        last_size, self.size = self.size, self._sizes()
        self._setbacks = self._setbacks + self._new_setbacks(last_size)
        return residual, jacobian

    def _sizes(self) -> Reals:
        lengths = np.sqrt((self.step**2).sum(axis=1))
        if not self._has_R:
            return lengths
        sizes_of_Z = np.sqrt(self.x**2 @ self.equation.unknowns.is_of_Z)
        return np.maximum(abs(self.step[:, 0] / self.x[:, 0]), lengths / sizes_of_Z)

    def _new_setbacks(self, last_size: Reals) -> Reals:
        """A step is one if it is longer than the last, or would cut R by over half.

        For small R the equations are linear in R², and the step predicts the new R² = (1 + 2 δR/R) R². If that is
        negative with a margin, no state is near.
        """
        setbacks = np.where(np.isfinite(self.size), self.size > last_size, np.inf)
        if self._has_R:
            R = self.x[:, 0]
            change = self.step[:, 0] / R
            setbacks = np.maximum(setbacks, change < -1 / 2)
            if self.equation.structure.smooth:
                setbacks[(self.equation.nearly_linear_below >= R) & (1 + 2 * change < -1)] = _NO_STATE_NEAR
        return setbacks

    def take_step(self, wanted: Flags) -> None:
        """For those that are `wanted` and not given up. It is damped, so that R > 0 and |Re Z|, |Im Z| ≤ 1."""
        kept = wanted & (self._setbacks <= _MOST_SETBACKS)
        self.index, self.size, self._setbacks = self.index[kept], self.size[kept], self._setbacks[kept]
        x, step = self.x[kept], self.step[kept]
        step = step / np.maximum(1, abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
        if self._steps_in_the_square:
            new = x + step
            new[:, 0] = x[:, 0] * np.sqrt(np.maximum(1 + 2 * step[:, 0] / x[:, 0], _SMALLEST_RATIO**2))
        elif self._has_R:
            new = x + step / np.maximum(1, -step[:, :1] / ((1 - _SMALLEST_RATIO) * x[:, :1]))
        else:
            new = x + step
        self.x = np.where(self.equation.unknowns.is_of_Z, new.clip(-1, 1), new)
