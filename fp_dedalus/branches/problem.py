"""A branch of states in one class of symmetry, as a problem for continuation: y = (the state's unknowns, u)."""

import math

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.family import Family
from fp_dedalus.continuation.problem import Linearisation, Point, Problem
from fp_dedalus.continuation.special import Segment, crosses_a_curve
from fp_dedalus.errors import ComputationError
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.stability.margins import Stability, stability_of
from fp_dedalus.states.search import incoherence
from fp_dedalus.states.symmetry import Solution, Symmetry
from fp_dedalus.states.unknowns import unknowns_of

#: How a branch ends where it meets a state of higher symmetry.
AT_PARENT = "parent"
_DIFFERENCE = 1e-6  # in u
_AHEAD = 1e-4  # along the branch, for the slopes of the margins
_NARROW = 1e-5  # a margin that the error of a one-sided slope could carry to zero within a step
_ON_THE_BRANCH = 1e-8  # the residual of a branch point that is interpolated
_FLAT = 1e-7  # the parameter's part of the tangent, on a vertical segment


class StatesProblem(Problem):
    """What incoherence has in common with the other branches."""

    symmetry: Symmetry | None = None

    def __init__(self, family: Family) -> None:
        self.family = family

    def solution(self, y: Reals) -> Solution:
        return incoherence(self.family.system(float(y[-1])))

    def linearise(self, y: Reals, last: Linearisation | None) -> Linearisation:
        return Linearisation(np.zeros(0), np.zeros((0, 1)))

    def error(self, point: Point) -> float:
        """The distance of a point from the true branch."""
        return 0.0

    def determinant(self, y: Reals) -> Determinant:
        return self.family.determinant(self.solution(y), float(y[-1]))

    def stability(self, point: Point) -> Stability:
        """With the slopes of the margins along the point's tangent. It may raise ComputationError."""
        here = self.determinant(point.y)
        distance = min(_AHEAD, self.distance_to_singularity(point.y) / 100)
        # Toward the middle of the range first, since the other way may lead out of it.
        inward = math.copysign(distance, (0.5 - point.parameter) * point.tangent[-1])
        has_room = 0 <= point.parameter - inward * point.tangent[-1] <= 1

        def toward(step: float) -> Stability:
            return stability_of(here, self.determinant(point.y + step * point.tangent), step)

        found = toward(inward)
        if has_room and any(abs(margin.value) < _NARROW for margin in found.margins):
            pairs = zip(found.margins, toward(-inward).margins, strict=True)
            found = found._replace(margins=[own._replace(slope=(own.slope + back.slope) / 2) for own, back in pairs])
        return found

    def near(self, point: Point) -> str:
        """For a message."""
        return f"{self.family.where(point.parameter)}, R1 = {abs(self.solution(point.y).Z[0, 0]):.6g}"


class BranchProblem(StatesProblem):
    symmetry: Symmetry

    def __init__(self, family: Family, symmetry: Symmetry) -> None:
        super().__init__(family)
        self.symmetry = symmetry
        self.unknowns = unknowns_of(family.structure, symmetry)

    def solution(self, y: Reals) -> Solution:
        return self.family.equation(self.symmetry, float(y[-1])).solution(y[:-1])

    def linearise(self, y: Reals, last: Linearisation | None) -> Linearisation:
        x, u = y[:-1], y[-1]
        equation = self.family.equation(self.symmetry, u)
        rules = equation.rules(x) if last is None else equation.carried_over(last.memo, x)
        residual, by_state = equation.deflated(x, rules)
        step = _DIFFERENCE if u < 0.5 else -_DIFFERENCE
        beside = self.family.equation(self.symmetry, u + step)
        by_parameter = (beside.residual(x, beside.carried_over(rules, x)) / self.unknowns.scales(x) - residual) / step
        return Linearisation(residual, np.column_stack([by_state, by_parameter]), rules)

    def error(self, point: Point) -> float:
        equation = self.family.equation(self.symmetry, point.parameter)
        x = point.y[:-1]
        assert point.linearisation.jacobian is not None
        return equation.error(x, equation.carried_over(point.linearisation.memo, x), point.linearisation.jacobian)

    def step_size(self, y: Reals, step: Reals) -> float:
        size = math.hypot(*y[:-1][self.unknowns.is_of_Z]) if self.family.structure.rotates_freely else 1.0
        return float(max(abs(step[:-1]).max() / size, abs(step[-1])))

    def distance_to_singularity(self, y: Reals) -> float:
        return self.family.distance_to_parent(self.symmetry, y)

    def are_joined(self, first: Point, last: Point) -> bool:
        """Where two branches almost cross, a step can jump the gap. The branch point that this suggests is no state."""
        is_vertical = abs(first.tangent[-1]) < _FLAT or abs(last.tangent[-1]) < _FLAT
        if is_vertical or not self.family.structure.smooth or not crosses_a_curve(first, last):
            return True
        try:
            crossing = Segment(self, first, last).branch_point().point
        except ComputationError:
            return False
        return bool(abs(crossing.linearisation.residual).max() < _ON_THE_BRANCH)

    def end_reached(self, point: Point, before: Point) -> str | None:
        distance = self.distance_to_singularity(point.y)
        is_close = distance < self.family.smallest_amplitude(self.symmetry, point.parameter) / 2
        return AT_PARENT if is_close and distance < self.distance_to_singularity(before.y) else None
