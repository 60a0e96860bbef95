"""The equation of a state that turns at the frequency Ω. For each population,

    Z = response(H, Ω − shift),    where (shift, H) = mean field(Z)

`Equation` is its residual and its Jacobian, in the unknowns of one class of symmetry. Both take a stack of
points x (..., unknown) too.
"""

from collections import deque
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.model.mean_field import as_reals
from fp_dedalus.model.system import System
from fp_dedalus.response.noise_free import NoiseFreeResponse
from fp_dedalus.response.population import Response
from fp_dedalus.response.quadrature import Panels
from fp_dedalus.states.symmetry import Solution, Structure, Symmetry, upright
from fp_dedalus.states.unknowns import unknowns_of

#: On each panel, and relative to Z where that is small. Folds and onsets magnify it, so it is far below any tolerance.
QUADRATURE_TOLERANCE = 1e-11
_ROUNDING = 2e-15
_SMALL_CHANGE = 0.5  # of the response's finest scale
_ROUGHLY_SMALL_CHANGE = 2.0  # the same, for the rules of steps that are still far from a root
_NOTHING = 1e-12  # an order parameter this small is zero, by a symmetry that the unknowns do not know of

#: A quadrature rule for each population that takes part.
Rules = list[Panels | None]


class _Part(NamedTuple):
    """A population that is not incoherent. With n clusters, only every n-th harmonic takes part."""

    population: int
    harmonics: slice
    #: The places of those among its own (Re, Im) coordinates.
    places: Integers
    response: Response | NoiseFreeResponse


class Equation:
    def __init__(self, system: System, structure: Structure, symmetry: Symmetry) -> None:
        self.system, self.structure, self.symmetry = system, structure, symmetry
        self.unknowns = unknowns_of(structure, symmetry)
        self.size = self.unknowns.size
        self._made: deque[tuple[Reals, float, Rules]] = deque(maxlen=8)
        self.frame = system.frame if structure.rotates_freely else 0.0

    @cached_property
    def parts(self) -> list[_Part]:
        M = self.system.harmonics
        parts = []
        for population, n in enumerate(self.symmetry.clusters):
            if n:
                places = np.array([*range(n - 1, M, n), *range(M + n - 1, 2 * M, n)])
                response = self.structure.response(self.system, population, n)
                parts.append(_Part(population, slice(n - 1, None, n), places, response))
        return parts

    @cached_property
    def linear_range(self) -> float:
        """The size of Z below which the response is close to its lowest-order expansion. Zero without noise."""
        return min(part.response.finest_scale for part in self.parts) / self.structure.speed

    @cached_property
    def nearly_linear_below(self) -> float:
        """Below this R the equations are close to their lowest-order expansion, and hold one root at most."""
        return min(0.05, 0.3 * self.linear_range) or 2e-3

    # Between states and unknowns

    def pack(self, Z: Complexes, frequency: float) -> Reals:
        return self.unknowns.pack(Z, (frequency - self.frame) / self.structure.speed)

    def pack_upright(self, Z: Complexes, frequency: float) -> Reals:
        """From a state in any orientation, turned so that its leading order parameter is positive."""
        return self.pack(upright(Z, self.symmetry.clusters) if self.structure.rotates_freely else Z, frequency)

    def unpack(self, x: Reals) -> tuple[Complexes, float]:
        Z, drift = self.unknowns.unpack(x)
        return Z, self.frame + self.structure.speed * float(drift)

    def solution(self, x: Reals, error: float = 0.0) -> Solution:
        """In the orientation of its class."""
        Z, frequency = self.unpack(x)
        size = abs(Z).max() if self.structure.rotates_freely else 1.0
        return Solution(np.where(abs(Z) < _NOTHING * size, 0, Z) + 0.0, frequency, self.symmetry, error)

    def _fields(self, x: Reals) -> tuple[Complexes, list[tuple[Complexes, Any]]]:
        """Z, and for each part its H and the frequency at which that turns against its oscillators."""
        Z, drift = self.unknowns.unpack(x)
        shift, H = self.system.field(Z)
        frequencies = (self.frame + self.structure.speed * drift) - shift.T
        return Z, [(H[..., part.population, part.harmonics], frequencies[part.population]) for part in self.parts]

    def _gap(self, Z: Complexes, answers: list[Complexes]) -> Reals:
        gap = -Z
        for part, answer in zip(self.parts, answers, strict=True):
            gap[..., part.population, part.harmonics] += answer
        return as_reals(gap) @ self.unknowns.rows.T

    # Quadrature

    def _tolerance(self, x: Reals, tolerance: float) -> float:
        if not self.structure.rotates_freely:
            return tolerance
        return max(tolerance * min(1, 3 * abs(x[0])), _ROUNDING * abs(x[: self.size][self.unknowns.is_of_Z]).max())

    @cached_property
    def _fixed_rules(self) -> Rules:
        """Those of contours and of a few frequencies, which serve every field. Empty if any part has none."""
        rules = [part.response.fixed_rule if isinstance(part.response, Response) else None for part in self.parts]
        return rules if all(rules) else []

    @property
    def has_fixed_rules(self) -> bool:
        return bool(self._fixed_rules)

    @cached_property
    def rough_rules(self) -> Rules:
        """Likewise those that serve every field to a few digits."""
        rules = [part.response.rough_rule if isinstance(part.response, Response) else None for part in self.parts]
        return rules if all(rules) else []

    def rules(self, x: Reals, tolerance: float = QUADRATURE_TOLERANCE) -> Rules:
        if self._fixed_rules:
            return self._fixed_rules
        tolerance = self._tolerance(x, tolerance)
        pairs = zip(self.parts, self._fields(x)[1], strict=True)
        return [part.response.rule(H, frequency, tolerance) for part, (H, frequency) in pairs]

    def rules_near(self, x: Reals, tolerance: float) -> Rules:
        """Those made earlier, if they are as fine and the response has changed little since."""
        if self._fixed_rules:
            return self._fixed_rules
        reach = self.linear_range * (_SMALL_CHANGE if tolerance <= QUADRATURE_TOLERANCE else _ROUGHLY_SMALL_CHANGE)
        for made_at, made_for, rules in reversed(self._made):
            if made_for <= tolerance and abs(x - made_at).max() <= reach:
                return rules
        self._made.append((x.copy(), tolerance, self.rules(x, tolerance)))
        return self._made[-1][2]

    def carried_over(self, rules: Rules, x: Reals) -> Rules:
        """The rules of the same model at a nearby value of a parameter, which may have shifted or stretched g."""
        if self._fixed_rules:
            return self._fixed_rules
        tolerance = self._tolerance(x, QUADRATURE_TOLERANCE)
        return [
            None if rule is None else part.response.same_pieces(rule, H, frequency, tolerance)
            for part, (H, frequency), rule in zip(self.parts, self._fields(x)[1], rules, strict=True)
        ]

    # The residual

    def _each(self, method: str, x: Reals, rules: Rules) -> tuple[Complexes, list]:
        """Z, and what a method of the response gives for each part."""
        Z, fields = self._fields(x)
        triples = zip(self.parts, fields, rules, strict=True)
        return Z, [getattr(part.response, method)(H, frequency, rule) for part, (H, frequency), rule in triples]

    def residual(self, x: Reals, rules: Rules) -> Reals:
        """response − Z"""
        return self._gap(*self._each("order_parameters", x, rules))

    def rough_residuals(self, points: Reals) -> Reals:
        """At many x (point, unknown) at once, to a few digits."""
        Z, fields = self._fields(points)
        pairs = zip(self.parts, fields, strict=True)
        return self._gap(Z, [part.response.rough_order_parameters(*own, self.structure.speed) for part, own in pairs])

    def linearised(self, x: Reals, rules: Rules) -> tuple[Reals, Reals]:
        """The residual and its Jacobian."""
        Z, results = self._each("with_slopes", x, rules)
        return self._gap(Z, [answer for answer, _ in results]), self._jacobian(Z, [chi for _, chi in results])

    def exact_jacobian(self, x: Reals) -> Reals:
        """On rules that are made for χ itself. Those made for Z need not do at a state of higher symmetry."""
        Z, fields = self._fields(x)
        slopes = []
        for part, (H, frequency) in zip(self.parts, fields, strict=True):
            assert isinstance(part.response, Response)
            slopes.append(part.response.susceptibility(H, frequency, np.zeros(1), 1e-9 / self.structure.speed)[0].real)
        return self._jacobian(Z, slopes)

    def _jacobian(self, Z: Complexes, slopes: list[Reals]) -> Reals:
        """χ · d(field)/dZ − I, with a column for Ω. To its oscillators a shift is the opposite of a change of Ω."""
        of_field = self.system.field.jacobian(Z)
        P, M = self.system.shape
        full = np.zeros((*Z.shape[:-2], 2 * P * M, 2 * P * M + 1))
        for part, chi in zip(self.parts, slopes, strict=True):
            own = of_field[..., part.population, :, :]
            rows = 2 * M * part.population + part.places
            full[..., rows, :-1] = chi[..., :-1] @ own[..., part.places, :] - chi[..., -1:] * own[..., -1:, :]
            full[..., rows, -1] = chi[..., -1] * self.structure.speed
        full -= np.eye(2 * P * M, 2 * P * M + 1)
        return self.unknowns.rows @ full @ self.unknowns.columns

    def deflated(self, x: Reals, rules: Rules) -> tuple[Reals, Reals]:
        """The residual and its Jacobian, with each equation divided by its scale."""
        residual, jacobian = self.linearised(x, rules)
        scales, gradients = self.unknowns.scales_with_gradients(x)
        return residual / scales, (jacobian - residual[..., None] * gradients) / scales[..., None]

    def finer_residual(self, x: Reals, rules: Rules) -> Reals:
        """The size of the deflated residual with more modes and nodes, plus rounding."""
        return abs(self._gap(*self._each("finer_order_parameters", x, rules))) / self.unknowns.scales(x) + 2 * _ROUNDING

    def error(self, x: Reals, rules: Rules, jacobian: Reals, neutral_below: float = 1e-30) -> float:
        """The correction that this residual could make. `jacobian` is the deflated one.

        A move along a continuous family is no error. Its singular values are `neutral_below` the largest.
        """
        return float((abs(np.linalg.pinv(jacobian, rtol=neutral_below)) @ self.finer_residual(x, rules)).max())
