"""The equations of a periodic orbit in multiple shooting.

With the flow Φ over the time T/S, and the rotation R by an angle, a segment (shot.py) must end where the next starts:

    R(−θ/S) Φ(x_s) = x_(s+1),        x_S = x_0
"""

from functools import cached_property

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.continuation.problem import Linearisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.orbits.flow import Flow
from fp_dedalus.orbits.jacobian import ONE_SIDED, Beside, RoughJacobian
from fp_dedalus.orbits.shot import SEGMENT_SCALE, SEGMENTS, Shot

_CENTRAL = 2e-6  # the length of a central difference, which balances its error against rounding
_NO_CHANGE = 1e-200  # stands in for a length of zero
_BLOWN_UP = 10  # no true moment is larger than 1
_NEARLY_A_FOLD = 0.1  # the part of u in a tangent, below which that is corrected on the residual's steps
_FAST_CONVERGENCE = 0.01  # the ratio of two of Newton's steps, below which an older Jacobian still serves


class Shooting(Linearisation):
    """The equations near one shot, with so many `steps` to a segment. Without `beside`, the parameter is held fixed."""

    def __init__(self, flow: Flow, shot: Shot, steps: int, rotates: bool, beside: Beside | None = None) -> None:
        self.flow = flow
        self.shot = shot
        self.steps = steps
        self.rotates = rotates
        self._beside = beside
        self.ends = shot.end_of(shot.starts, flow, steps)
        if not np.all(abs(self.ends) < _BLOWN_UP):
            raise ComputationError("the flow blows up")
        super().__init__(self.residual_of(self.ends), None)
        self.rough = RoughJacobian(flow, shot, self.ends, steps, rotates, beside)
        self._older: RoughJacobian | None = None
        self._moved = 0.0

    def follow(self, last: "Shooting", distance: float) -> None:
        """Spare a matrix where that of the `last` iterate will do, which lies at this distance in y."""
        if last.flow.grid.modes != self.flow.grid.modes:
            return
        if distance < ONE_SIDED:
            self.rough = last.rough
        elif last.rough.is_dense:
            self._older, self._moved = last._older or last.rough, distance

    def residual_of(self, ends: Reals) -> Reals:
        """The gaps between the segments, and zeros for the two conditions on sliding."""
        return np.append(SEGMENT_SCALE * (ends - np.roll(self.shot.starts, -1, axis=0)), [0, 0])

    @cached_property
    def slides(self) -> Reals:
        """(segment, 1 or 2, component): the change of each start under the shift in time, and under a free rotation."""
        starts = self.shot.starts
        return np.stack([self.flow.velocity(starts), *([self.flow.rotation(starts)] if self.rotates else [])], axis=1)

    @cached_property
    def slide_bases(self) -> Reals:
        """Orthonormal rows that span them."""
        return np.linalg.qr(self.slides.swapaxes(1, 2)).Q.swapaxes(1, 2)

    def at_end(self, segment: int, change: Reals) -> Reals:
        """A small change of a segment's start or a stack of them, at its end. It costs ten times the rough one."""
        length = np.maximum(np.linalg.norm(change, axis=-1, keepdims=True), _NO_CHANGE)
        both = self.shot.starts[segment] + np.multiply.outer([1, -1], _CENTRAL / length * change)
        ahead, behind = self.shot.end_of(both, self.flow, self.steps)
        return (ahead - behind) * (length / (2 * _CENTRAL))

    def _exact_gaps(self, change: Reals, beside: Beside) -> Reals:
        """The Jacobian times a change of y, on the residual's own steps."""
        shot = self.shot
        flow_beside, change_of_u = beside()
        of_starts = change[:-3].reshape(SEGMENTS, -1)
        nudge = ONE_SIDED / float(np.linalg.norm(change))
        by_starts = (shot.end_of(shot.starts + nudge * of_starts, self.flow, self.steps) - self.ends) / nudge
        by_period_and_angle = change[-3:-1] @ self.rough.by_numbers[:, :2]
        per_u = SEGMENT_SCALE * (shot.end_of(shot.starts, flow_beside, self.steps) - self.ends) / change_of_u
        return np.ravel(by_starts + by_period_and_angle + per_u * change[-1] - np.roll(of_starts, -1, axis=0))

    def solve(self, row: Reals, right_side: Reals) -> Reals:
        is_tangent = not right_side[:-1].any()
        return self._tangent(row, right_side) if is_tangent else self._step(row, right_side)

    def _step(self, row: Reals, right_side: Reals) -> Reals:
        if self._older is not None:
            step = self._older.solve(row, right_side)
            # A shorter one is the last. It sets the error that is left, and its tangent needs a new Jacobian anyway.
            if ONE_SIDED < np.linalg.norm(step) < _FAST_CONVERGENCE * self._moved:
                return step
        self._older = None
        return self.rough.solve(row, right_side)

    def _tangent(self, row: Reals, right_side: Reals) -> Reals:
        tangent = self.rough.solve(row, right_side)
        # Where u hardly moves, the longer steps could give its part of the tangent the wrong sign, and so a false fold.
        if self._beside is not None and abs(tangent[-1]) < _NEARLY_A_FOLD * np.linalg.norm(tangent):
            tangent -= self.rough.solve(row, np.append(self._exact_gaps(tangent, self._beside), [0, 0, 0]))
        return tangent
