"""Curves of bifurcations in the plane of two parameters, as problems for continuation.

The unknowns are y = (the state's unknowns x, those of the bifurcation, u_1, u_2). To the state's equation F(x, u) = 0
each kind adds its own, from D(λ) = det(I − χ(λ) J) on the sector (sectors.py) that the critical mode lies in:

    fold                        det F_x = 0
    symmetry breaking           D(0) = 0
    Hopf                        Re D(iν) = 0 and Im D(iν)/ν = 0, with κ = ν² as the unknown
    a wave that runs one way    D(iν) = 0 on its complex sector, with ν of either sign as the unknown
    two branches that cross     det F_x = 0 and ψ · F_u = 0, for the left null vector ψ

So a curve has a few unknowns, whatever the number of nodes. The Jacobian is taken by differences.
"""

import math
from abc import abstractmethod
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.branches.family import Family
from fp_dedalus.branches.problem import AT_PARENT
from fp_dedalus.continuation.problem import Linearisation, Point, Problem
from fp_dedalus.stability.determinant import FINEST, Determinant
from fp_dedalus.states.equation import Equation, Rules
from fp_dedalus.states.search import incoherence
from fp_dedalus.states.symmetry import Solution, Symmetry
from fp_dedalus.states.unknowns import unknowns_of

TAKENS_BOGDANOV = "takens-bogdanov"
IMPERFECT = "imperfect"
_DIFFERENCE = 1e-6
_SHARPLY_CURVED = 0.1  # the distance from a parent within which the deflated equations need central differences
_SAME_JACOBIAN = 1e-5  # within this distance
_FAR_FROM_PARENT = 0.3  # nearer, the Jacobian changes the faster, as one over the square of the distance
_SLOWEST_SWING = 1e-5  # of the speed: Im D(iν)/ν is then D′(0), with no cancellation


class _Memo(NamedTuple):
    rules: Rules
    y: Reals


class Locus(Problem):
    """A curve on the states of one class, or on incoherence if `symmetry` is None. `sector` is a basis of that."""

    parameters = 2
    longest_step = 0.05
    largest_turn = 0.07  # so that the chords stay within 3e-4 of the curve
    tolerance = 1e-9
    rounding = 1e-10
    locating_tolerance = 1e-7
    at_an_end = 1e-4

    def __init__(self, family: Family, symmetry: Symmetry | None, sector: Complexes) -> None:
        self.family, self.symmetry, self.sector = family, symmetry, sector
        self.unknowns = unknowns_of(family.structure, symmetry) if symmetry else None
        self.size = self.unknowns.size if self.unknowns else 0
        self.speed = family.structure.speed

    @abstractmethod
    def equations(self, y: Reals, rules: Rules) -> Reals: ...

    def equation(self, y: Reals) -> Equation:
        assert self.symmetry is not None
        return self.family.equation(self.symmetry, *y[-2:])

    def solution(self, y: Reals) -> Solution:
        return self.equation(y).solution(y[: self.size]) if self.symmetry else incoherence(self.family.system(*y[-2:]))

    def state_residual(self, y: Reals, rules: Rules) -> Reals:
        if self.unknowns is None:
            return np.zeros(0)
        equation, x = self.equation(y), y[: self.size]
        return equation.residual(x, equation.carried_over(rules, x)) / self.unknowns.scales(x)

    def deflated(self, y: Reals, rules: Rules) -> tuple[Reals, Reals]:
        equation, x = self.equation(y), y[: self.size]
        return equation.deflated(x, equation.carried_over(rules, x))

    def determinant(self, y: Reals) -> Determinant:
        return self.family.determinant(self.solution(y), *y[-2:])

    def sector_matrix(self, y: Reals, rate: complex) -> Complexes:
        matrix = self.determinant(y).matrices(np.array([rate]), FINEST)[0]
        return self.sector.conj().T @ matrix @ self.sector

    def parts_of_D(self, y: Reals, nu: float) -> Reals:
        """Re D(iν) and Im D(iν)/ν, for ν in units of the speed."""
        nu = max(nu, _SLOWEST_SWING)
        value = np.linalg.det(self.sector_matrix(y, 1j * nu * self.speed))
        return np.array([value.real, value.imag / nu])

    def linearise(self, y: Reals, last: Linearisation | None) -> Linearisation:
        rules: Rules = []
        if last is not None:
            rules = last.memo.rules
        elif self.symmetry is not None:
            rules = self.equation(y).rules(y[: self.size])
        residual = self.equations(y, rules)
        distance = self.distance_to_singularity(y)
        if last is not None and abs(y - last.memo.y).max() < _SAME_JACOBIAN * min(
            1, (distance / _FAR_FROM_PARENT) ** 2
        ):
            return Linearisation(residual, last.jacobian, last.memo)
        # Differences in the parameters point into the window. Those in the state shrink toward its parent.
        steps = np.full(y.size, _DIFFERENCE)
        steps[: self.size] *= min(1, 30 * distance)
        steps[-2:] *= np.where(y[-2:] < 0.5, 1, -1)
        columns = []
        for index, change in enumerate(np.diag(steps)):
            ahead = self.equations(y + change, rules)
            if index < self.size and distance < _SHARPLY_CURVED:
                columns.append((ahead - self.equations(y - change, rules)) / (2 * steps[index]))
            else:
                columns.append((ahead - residual) / steps[index])
        return Linearisation(residual, np.transpose(columns), _Memo(rules, y))

    def distance_to_singularity(self, y: Reals) -> float:
        return self.family.distance_to_parent(self.symmetry, y) if self.symmetry else math.inf

    def end_reached(self, point: Point, before: Point) -> str | None:
        if self.symmetry is None:
            return None
        # Any closer to its parent, the differences of a deflated determinant would lose too many digits.
        least = 0.01 * min(1, 3 * self.equation(point.y).linear_range)
        return (
            AT_PARENT
            if self.distance_to_singularity(point.y) < min(self.distance_to_singularity(before.y), least)
            else None
        )

    def tests(self, point: Point) -> dict[Hashable, float]:
        """A second eigenvalue of the sector passes zero where D′(0) = 0."""
        return {TAKENS_BOGDANOV: float(self.parts_of_D(point.y, 0.0)[1])}

    def error(self, point: Point) -> float:
        """From the residual, that of the state on finer rules, and from the precision of the determinant."""
        assert point.linearisation.jacobian is not None
        inverse = abs(np.linalg.pinv(point.linearisation.jacobian))
        gaps = abs(self.equations(point.y, point.linearisation.memo.rules)) + self.determinant(point.y).precision
        if self.symmetry is not None:
            equation, x = self.equation(point.y), point.y[: self.size]
            gaps[: self.size] = equation.finer_residual(x, equation.carried_over(point.linearisation.memo.rules, x))
        return float((inverse @ gaps)[-2:].max())


class Fold(Locus):
    def equations(self, y: Reals, rules: Rules) -> Reals:
        residual, jacobian = self.deflated(y, rules)
        # Toward a parent the determinant vanishes with the amplitude anyway.
        return np.append(residual, np.linalg.det(jacobian) * np.prod(self._trivial_factors(y)))

    def _trivial_factors(self, y: Reals) -> Reals:
        """A deflated equation has entries as large as 1/scale, and a determinant that vanishes as the amplitude."""
        assert self.unknowns is not None
        scales = self.unknowns.scales(y)
        return np.append(scales, 1 / (scales.min() * self.distance_to_singularity(y)))


class SymmetryBreaking(Locus):
    def equations(self, y: Reals, rules: Rules) -> Reals:
        return np.append(self.state_residual(y, rules), np.linalg.det(self.sector_matrix(y, 0j).real))


class Hopf(Locus):
    """It ends where κ = 0."""

    final_tests = (TAKENS_BOGDANOV,)

    def equations(self, y: Reals, rules: Rules) -> Reals:
        kappa = y[-3]
        own = self.parts_of_D(y, math.sqrt(abs(kappa)))
        if kappa < 0:  # only to find the end. The true values would lie in the continuum
            own = 2 * self.parts_of_D(y, 0.0) - own
        return np.append(self.state_residual(y, rules), own)

    def tests(self, point: Point) -> dict[Hashable, float]:
        return {TAKENS_BOGDANOV: float(point.y[-3])}


class Wave(Locus):
    def equations(self, y: Reals, rules: Rules) -> Reals:
        value = np.linalg.det(self.sector_matrix(y, 1j * y[-3] * self.speed))
        return np.append(self.state_residual(y, rules), [value.real, value.imag])

    def tests(self, point: Point) -> dict[Hashable, float]:
        return {}


class TwoBranches(Locus):
    """Where something other than the model's group makes two branches cross.

    The three conditions are one too many, so F + bψ = 0 gets an unknown b. It stays 0 as long as the branches do cross.
    `psi` and `across`, the direction in u that F_u is taken along, are those of the last point.
    """

    def __init__(self, family: Family, symmetry: Symmetry, sector: Complexes, across: Reals) -> None:
        super().__init__(family, symmetry, sector)
        self.across = across
        self.psi: Reals | None = None

    def equations(self, y: Reals, rules: Rules) -> Reals:
        residual, jacobian = self.deflated(y, rules)
        psi = np.linalg.svd(jacobian)[0][:, -1]
        if self.psi is None:
            self.psi = psi
        step = np.append(np.zeros(y.size - 2), 1e-4 * self.across)
        by_parameter = (self.state_residual(y + step, rules) - self.state_residual(y - step, rules)) / 2e-4
        return np.append(
            residual + y[-3] * self.psi, [np.linalg.det(jacobian), np.sign(psi @ self.psi) * psi @ by_parameter]
        )

    def face(self, point: Point) -> None:
        self.psi = np.linalg.svd(self.deflated(point.y, point.linearisation.memo.rules)[1])[0][:, -1]
        if length := np.linalg.norm(point.tangent[-2:]):
            self.across = np.array([-point.tangent[-1], point.tangent[-2]]) / length

    def end_reached(self, point: Point, before: Point) -> str | None:
        self.face(point)
        return IMPERFECT if abs(point.y[-3]) > 1e-7 else super().end_reached(point, before)
