"""The Jacobian of the shooting equations (shooting.py), and the linear systems that Newton's method solves with it.

The unknowns y are the starts x_s of an orbit's segments, its period T, its angle θ and the parameter u, each scaled as
in shot.py. The equations are the gaps  end(x_s; T, θ, u) − x_(s+1).  Given the change of a gap, that of x_(s+1) follows
from that of x_s. So a system is first *condensed* to the changes of x_0, T, θ and u.

Newton's changes are kept normal to the two directions in which an orbit can slide along itself: the shift in time, and
the rotation.

A product with the Jacobian is a difference of two flows. A large problem forms no matrix, and uses GMRES. A small one
takes the flows of all unit changes at once, and solves directly. Either way those flows have longer time steps than the
residual's, which slows Newton's method a little and does not change where it ends.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from fp_dedalus import krylov
from fp_dedalus.arrays import Reals
from fp_dedalus.orbits.flow import Flow
from fp_dedalus.orbits.shot import ANGLE_SCALE, PERIOD_SCALE, SEGMENT_SCALE, SEGMENTS, Shot, steps_for

#: The length of a one-sided difference, which balances its error against rounding.
ONE_SIDED = 1e-7
_GMRES_TOLERANCE = 1e-4
_GMRES_STEPS = 120
_GMRES_USELESS = 0.1  # the share of the residual that is left, from which a step does not help Newton's method
_ROUGHER = 5  # the Jacobian's steps over the residual's. Its error is then some 600 times the tolerance
_SENSITIVE = 10  # a segment that magnifies a change by more bends too much for a one-sided difference
_MOST_DENSE = 160  # unknowns of one density

#: Gives the flow at a nearby value of the parameter, and the change of u to there.
Beside = Callable[[], tuple[Flow, float]]


class RoughJacobian:
    """At a shot whose segments reach these `ends` in so many `steps`. Without `beside`, the parameter is held fixed.

    It computes nothing until it is used. A vector may have room for more modes than the flow *steps*. Those end at 0.
    """

    def __init__(self, flow: Flow, shot: Shot, ends: Reals, steps: int, rotates: bool, beside: Beside | None) -> None:
        self.flow, self.shot = flow, shot
        self._exact_ends = ends
        self._rotates = rotates
        self._beside = beside
        stable_steps = steps_for(shot.period, flow.grid.stable_dt)
        self._steps = min(steps, max(math.ceil(steps / _ROUGHER), stable_steps))
        self.is_dense = flow.steps_copies_at_once and np.count_nonzero(flow.is_stepped) <= _MOST_DENSE

    @cached_property
    def _ends(self) -> Reals:
        return self.shot.end_of(self.shot.starts, self.flow, self._steps)

    @cached_property
    def by_numbers(self) -> Reals:
        """(segment, 3, component): the change of each segment's end with the scaled period, the scaled angle, and u."""
        by_period = self.flow.velocity(self._exact_ends) * self.shot.duration / PERIOD_SCALE
        by_angle = by_parameter = np.zeros_like(by_period)
        if self._rotates:
            by_angle = -self.flow.rotation(self._exact_ends) / (SEGMENTS * ANGLE_SCALE)
        if self._beside is not None:
            flow, change = self._beside()
            by_parameter = (self.shot.end_of(self.shot.starts, flow, self._steps) - self._ends) / change
        return SEGMENT_SCALE * np.stack([by_period, by_angle, by_parameter], axis=1)

    @cached_property
    def _slides(self) -> Reals:
        """Orthonormal rows, over all segments. Steps normal to these are the shortest, also where an orbit is fast.

        The start of each segment is the end of the one before, whose changes with T and θ are known already.
        """
        directions = np.roll(self.by_numbers[:, : 2 if self._rotates else 1], 1, axis=0)
        return np.linalg.qr(np.concatenate(directions, axis=1).T).Q.T

    @cached_property
    def _matrices(self) -> Reals:
        """(segment, change, component), among the components that are stepped. Each of those is nudged in turn."""
        is_stepped = self.flow.is_stepped
        nudges = ONE_SIDED * np.eye(is_stepped.size)[is_stepped]
        starts = self.shot.starts[:, None]
        ahead = self.shot.end_of(starts + nudges, self.flow, self._steps)
        matrices = (ahead - self._ends[:, None]) / ONE_SIDED
        if abs(matrices).max() > _SENSITIVE:
            matrices = (ahead - self.shot.end_of(starts - nudges, self.flow, self._steps)) / (2 * ONE_SIDED)
        return matrices[..., is_stepped]

    def at_end(self, segment: int, change: Reals) -> Reals:
        """A small change of a segment's start, at its end. If it `is_dense`, also a stack of them."""
        if self.is_dense:
            is_stepped = self.flow.is_stepped
            at_end = np.zeros(change.shape)
            at_end[..., is_stepped] = change[..., is_stepped] @ self._matrices[segment]
            return at_end
        length = float(np.linalg.norm(change))
        if not length:
            return change
        nudged = self.shot.end_of(self.shot.starts[segment] + ONE_SIDED / length * change, self.flow, self._steps)
        return (nudged - self._ends[segment]) * (length / ONE_SIDED)

    def _all_changes(self, condensed: Reals, wanted: Reals) -> tuple[Reals, Reals]:
        """The change of y that gives the `wanted` gaps between the segments, and what it does to the last gap."""
        of_start, of_numbers = condensed[..., :-3], condensed[..., -3:]
        changes = [of_start]
        for segment in range(SEGMENTS):
            at_end = self.at_end(segment, changes[-1]) + of_numbers @ self.by_numbers[segment]
            changes.append(at_end - wanted[segment])
        return np.concatenate([*changes[:-1], of_numbers], axis=-1), at_end - of_start

    def _equations(self, condensed: Reals, wanted: Reals, row: Reals) -> Reals:
        """They are signed so that most eigenvalues are near 1 where the multipliers are small, which suits GMRES."""
        whole, last_gap = self._all_changes(condensed, wanted)
        sliding = whole[..., :-3] @ self._slides.T
        fixed_angle = condensed[..., :0] if self._rotates else condensed[..., -2:-1]  # without the symmetry, θ stays 0
        return np.concatenate([-last_gap, sliding, fixed_angle, whole @ row[:, None]], axis=-1)

    @cached_property
    def _dense_system(self) -> tuple[Reals, Reals, Reals]:
        """Three matrices, with a row for each condensed unknown: its unit change, that of all of y, and the equations.

        The last equation, that of the extra row, is left at zero.
        """
        is_unknown = np.append(self.flow.is_stepped, [True] * 3)
        units, no_gaps = np.eye(is_unknown.size)[is_unknown], np.zeros(self.shot.starts.shape)
        whole, _ = self._all_changes(units, no_gaps)
        return units, whole, self._equations(units, no_gaps, np.zeros(whole.shape[1]))[:, is_unknown]

    def _solve_directly(self, row: Reals, target: Reals) -> Reals:
        """A component that is not stepped ends at zero, so its equation is its own change."""
        units, whole, equations = self._dense_system
        not_stepped = target - (units @ target) @ units
        matrix = np.column_stack([equations[:, :-1], whole @ row])
        if not_stepped.any():
            target = target - self._equations(not_stepped, np.zeros(self.shot.starts.shape), row)
        return not_stepped + np.linalg.solve(matrix.T, units @ target) @ units

    def solve(self, row: Reals, right_side: Reals) -> Reals:
        """The change of y that changes the gaps by `right_side[:-3]`, and `row` · y by `right_side[-1]`.

        The two entries between are for the conditions on sliding.
        """
        wanted = right_side[:-3].reshape(SEGMENTS, -1)
        row_length = float(np.linalg.norm(row))
        row = row / row_length
        target = np.concatenate([-wanted[-1], right_side[-3:-1], [right_side[-1] / row_length]])
        if wanted[:-1].any():
            target = target - self._equations(np.zeros(target.size), wanted, row)
        if self.is_dense:
            return self._all_changes(self._solve_directly(row, target), wanted)[0]
        # The tangent is not iterated on as Newton's step is, so it is solved for more closely.
        tolerance = _GMRES_TOLERANCE if wanted.any() else _GMRES_TOLERANCE / 100
        condensed, left = krylov.gmres(
            lambda vector: self._equations(vector, 0 * wanted, row), target, tolerance, _GMRES_STEPS
        )
        if not left < _GMRES_USELESS:
            raise np.linalg.LinAlgError("GMRES does not converge")
        return self._all_changes(condensed, wanted)[0]
