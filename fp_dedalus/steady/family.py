"""A model along one parameter, and the points of its branches."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.model import Model
from fp_dedalus.steady.equation import Equation, Solution, Symmetry, has_mirror_symmetry
from fp_dedalus.steady.quadrature import Panels


class Family:
    """The parameter goes from `low` to `high` as u goes from 0 to 1."""

    def __init__(self, model: Model, name: str, low: float, high: float) -> None:
        checks.instance("model", model, Model)
        name = model.parameter_name(name)
        low, high = sorted([checks.number("low", low), checks.number("high", high)])
        if not high - low > 1e-9 * max(abs(low), abs(high)):
            raise InputError(f"the range of {name} from {low:g} to {high:g} is empty")
        self.base, self.name, self.low, self.high = model, name, low, high
        self.model_at = lru_cache(maxsize=32)(lambda value: model.with_parameters(**{name: value}))
        samples = [self.model(u) for u in (0, 0.371, 1)]
        self.mirror = all(map(has_mirror_symmetry, samples))
        self.rate = max(float(abs(each.K).sum()) for each in samples) or 1.0
        self.noisy = any(each.noise for each in samples)

    def value(self, u: float) -> float:
        return self.high if u >= 1 else self.low + max(float(u), 0.0) * (self.high - self.low)

    def model(self, u: float) -> Model:
        return self.model_at(self.value(u))

    def equation(self, symmetry: Symmetry, u: float) -> Equation:
        return Equation(self.model(u), symmetry, self.rate, self.mirror)

    def symmetry_of(self, Z: Any, frequency: float, u: float) -> Symmetry:
        present = np.flatnonzero(Z) + 1
        turned = Z * np.exp(-1j * np.angle(Z[present[0] - 1]) * np.arange(1, Z.size + 1) / present[0])
        at_rest = abs(frequency - self.model(u).g.mean) < 1e-12 * self.rate
        return Symmetry(int(np.gcd.reduce(present)), self.mirror and at_rest and bool(abs(turned.imag).max() < 1e-12))

    def smallest_amplitude(self, symmetry: Symmetry, u: float) -> float:
        """Where a branch is taken up or left at its parent: well inside the boundary layer of small noise."""
        # Clusters can break up very soon after they form.
        return (0.01 if symmetry.clusters == 1 else 5e-4) * min(1, 3 * self.model(u).noise / self.rate) or 2e-5


@dataclass
class Point:
    """y holds the unknowns of the `Equation`, then u. `jacobian` is the deflated one, with a column for u."""

    y: Reals
    jacobian: Reals
    equation: Equation
    rule: Any
    unstable: int | None = None
    tests: dict[Any, float] = field(default_factory=dict)

    @property
    def u(self) -> float:
        return float(self.y[-1])

    @property
    def amplitude(self) -> float:
        return self.equation.amplitude(self.y)

    def tangent(self, along: Reals) -> Reals:
        tangent = np.linalg.solve(np.vstack([self.jacobian, along]), np.eye(self.y.size)[-1])
        return tangent / np.linalg.norm(tangent)

    def solution(self) -> Solution:
        return self.equation.solution(self.y[:-1])

    def error(self) -> float:
        """Its distance from the true branch."""
        x = self.y[:-1]
        residual = self.equation.finer_residual(x, self.rule) / self.equation.scales(x)[0]
        return float((abs(np.linalg.pinv(self.jacobian)) @ residual).max())


def correct(family: Family, symmetry: Symmetry, guess: Reals, normal: Reals, reach: float) -> Point | None:
    """Newton's method onto the branch, in the plane through `guess`, no further than `reach` and not out of range."""
    y, last, rule, by_u = guess.copy(), np.inf, None, np.zeros(0)
    for _ in range(14):
        x, u = y[:-1], y[-1]
        equation = family.equation(symmetry, u)
        rule = equation.rule(x) if last > 1e-3 else _moved(rule, equation, x)
        residual, by_x = equation.deflated(x, rule)
        if last > 1e-3:
            du = 1e-6 if u < 0.5 else -1e-6
            beside = family.equation(symmetry, u + du)
            by_u = (beside.residual(x, _moved(rule, beside, x)) / equation.scales(x)[0] - residual) / du
        jacobian = np.column_stack([by_x, by_u])
        try:
            step = -np.linalg.solve(np.vstack([jacobian, normal]), np.append(residual, 0))
        except np.linalg.LinAlgError:
            return None
        size = float(max(abs(step[:-1]).max() / np.linalg.norm(x[: equation.K.size]), abs(step[-1])))
        y = y + step
        if not size < 2 * last or np.linalg.norm(y - guess) > reach or not -1e-12 <= y[-1] <= 1 + 1e-12:
            return None
        if size < 1e-10 or (abs(residual).max() < 1e-12 and size > last / 4):
            return Point(
                y, jacobian, family.equation(symmetry, y[-1]), _moved(rule, family.equation(symmetry, y[-1]), x)
            )
        last = size
    return None


def _moved(rule: Any, equation: Equation, x: Reals) -> Any:
    """The same pieces of g, which the parameter may have shifted or stretched."""
    g = equation.model.g
    if rule is None or rule.low is None or not g.width:
        return equation.rule(x)
    return Panels.between(g, rule.low, rule.high)
