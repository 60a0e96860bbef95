"""Periodic orbits by multiple shooting, with Newton's method and GMRES.

The orbit is cut into S segments of equal time, which start at the vectors x_0 ... x_(S−1). With the flow Φ over the
time T/S, and the rotation R by the angle θ that the density has turned after one period T,

    R(−θ/S) Φ(x_s) = x_(s+1),        x_S = x_0

Newton's changes are kept normal to the two directions in which an orbit can slide along itself: the shift in time, and
the rotation. The changes of x_1 ... x_(S−1) follow from that of x_0, so GMRES works on x_0, T, θ and the parameter
alone. A product with the Jacobian is a difference of two flows. Those flows take longer steps than the residual's,
which slows Newton's method a little and does not change where it ends.

A large problem forms no matrix. For a small one, the flows of all unit changes are taken at once, and the same
equations are solved directly.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fp_dedalus import krylov
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.continuation.problem import Linearisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.orbits.flow import Flow

SEGMENTS = 4
#: The place of the period among the unknowns.
PERIOD = -3
# Scales among the unknowns. With them, the segments together count as one density.
_SEGMENT_SCALE = 1 / math.sqrt(SEGMENTS)
_PERIOD_SCALE = 0.2  # of ln T
_ANGLE_SCALE = 0.02
# The lengths of differences, which balance their errors against rounding.
_ONE_SIDED = 1e-7
_CENTRAL = 2e-5
_NO_CHANGE = 1e-200  # stands in for a length of zero
_GMRES_TOLERANCE = 1e-4
_GMRES_STEPS = 120
_GMRES_USELESS = 0.1  # the share of the residual that is left, from which a step does not help Newton's method
_BLOWN_UP = 10  # no true moment is larger than 1
_ROUGHER = 5  # the Jacobian's steps over the residual's. Its error is then some 600 times the tolerance
_NEARLY_A_FOLD = 0.1  # the part of u in a tangent, below which that is corrected on the residual's steps
_MOST_DENSE = 160  # unknowns of one density
_SAMPLES = 6  # in a segment, to which a grid is fitted
_STEP_LADDER = 1.1  # the number of steps rises by such factors, so that Newton's method seldom meets a change


class Shot(NamedTuple):
    """An orbit, or a guess of one. `starts` is (segment, component)."""

    starts: Reals
    period: float
    angle: float

    @classmethod
    def along_flow(cls, flow: Flow, start: Reals, period: float, angle: float) -> "Shot":
        starts = [start]
        while len(starts) < SEGMENTS:
            end = flow(starts[-1], period / SEGMENTS, steps_for(period, flow.grid.dt))
            starts.append(flow.turned(end, -angle / SEGMENTS))
        return cls(np.array(starts), period, angle)

    def densities(self, flow: Flow) -> Complexes:
        """The moments (time, node, k) at a few times in each segment."""
        steps = math.ceil(steps_for(self.period, flow.grid.dt) / _SAMPLES)
        vectors = [self.starts]
        for _ in range(_SAMPLES):
            vectors.append(flow(vectors[-1], self.period / SEGMENTS / _SAMPLES, steps))
        return flow.moments(np.concatenate(vectors[1:]))

    @classmethod
    def from_unknowns(cls, y: Reals) -> "Shot":
        return cls(
            y[:-3].reshape(SEGMENTS, -1) / _SEGMENT_SCALE,
            math.exp(y[PERIOD] / _PERIOD_SCALE),
            float(y[-2] / _ANGLE_SCALE),
        )

    @staticmethod
    def change_size(change: Reals, flow: Flow) -> float:
        """The largest of what a change of y does to an order parameter, to ln T, and to u."""
        of_Z = flow.grid.order_parameters(flow.moments(change[:-3].reshape(SEGMENTS, -1)))
        return float(max(abs(of_Z).max() / _SEGMENT_SCALE, abs(change[PERIOD]) / _PERIOD_SCALE, abs(change[-1])))

    def unknowns(self, u: float) -> Reals:
        """y, for continuation in the scaled parameter u."""
        return np.append(
            _SEGMENT_SCALE * self.starts, [_PERIOD_SCALE * math.log(self.period), _ANGLE_SCALE * self.angle, u]
        )


def steps_for(period: float, dt: float) -> int:
    """In one segment."""
    rung = math.ceil(math.log(max(period / SEGMENTS / dt, 4)) / math.log(_STEP_LADDER))
    return math.ceil(_STEP_LADDER**rung)


def fixed_parameter(unknowns: int) -> Reals:
    """The normal of the planes in y on which u is constant."""
    return np.append(np.zeros(unknowns - 1), 1.0)


def logarithmic_slope(tangent: Reals) -> float:
    """du/d(ln T) along a tangent."""
    return float(tangent[-1] * _PERIOD_SCALE / (tangent[PERIOD] or 1e-300))


class Shooting(Linearisation):
    """The equations near one shot, with so many `steps` to a segment.

    `beside` gives the flow at a nearby value of the parameter, and the change of u to there. It is None if the
    parameter is held fixed.
    """

    def __init__(
        self, flow: Flow, shot: Shot, steps: int, rotates: bool, beside: Callable[[], tuple[Flow, float]] | None = None
    ) -> None:
        self.flow = flow
        self.shot = shot
        self.steps = steps
        self.rotates = rotates
        self._beside = beside
        self.duration = shot.period / SEGMENTS
        stable_steps = steps_for(shot.period, flow.grid.stable_dt)
        self.rough_steps = min(steps, max(math.ceil(steps / _ROUGHER), stable_steps))
        self.ends = self.end_of(shot.starts)
        if not np.all(abs(self.ends) < _BLOWN_UP):
            raise ComputationError("the flow blows up")
        super().__init__(self.residual_of(self.ends), None)

    def end_of(self, start: Reals, flow: Flow | None = None, steps: int | None = None) -> Reals:
        """Of a segment, turned back. By default, on the shot's own flow and steps."""
        flow = flow or self.flow
        return flow.turned(flow(start, self.duration, steps or self.steps), -self.shot.angle / SEGMENTS)

    def residual_of(self, ends: Reals) -> Reals:
        """The gaps between the segments, and zeros for the two conditions on sliding."""
        return np.append(_SEGMENT_SCALE * (ends - np.roll(self.shot.starts, -1, axis=0)), [0, 0])

    @cached_property
    def slides(self) -> Reals:
        """The changes of x_0 under the shift in time, and under the rotation if that is a symmetry."""
        start = self.shot.starts[0]
        return np.array([self.flow.velocity(start), *([self.flow.rotation(start)] if self.rotates else [])])

    @cached_property
    def slide_basis(self) -> Reals:
        """Orthonormal rows that span them."""
        return np.linalg.qr(self.slides.T).Q.T

    def _rough_ends_on(self, flow: Flow) -> Reals:
        return self.end_of(self.shot.starts, flow, self.rough_steps)

    @cached_property
    def _rough_ends(self) -> Reals:
        return self._rough_ends_on(self.flow)

    @cached_property
    def _by_numbers(self) -> Reals:
        """(segment, 3, component): the change of each segment's end with the scaled period, the scaled angle, and u."""
        by_period = self.flow.velocity(self.ends) * self.duration / _PERIOD_SCALE
        by_angle = -self.flow.rotation(self.ends) / (SEGMENTS * _ANGLE_SCALE)
        by_parameter = np.zeros_like(by_period)
        if self._beside is not None:
            flow, change = self._beside()
            by_parameter = (self._rough_ends_on(flow) - self._rough_ends) / change
        return _SEGMENT_SCALE * np.stack([by_period, by_angle * self.rotates, by_parameter], axis=1)

    @cached_property
    def _slides_of_all_segments(self) -> Reals:
        """Orthonormal rows. Steps normal to these are the shortest, which matters where an orbit has a fast part.

        The start of each segment is the end of the one before, whose changes with T and θ are known already.
        """
        directions = np.roll(self._by_numbers[:, : 2 if self.rotates else 1], 1, axis=0)
        return np.linalg.qr(np.concatenate(directions, axis=1).T).Q.T

    @cached_property
    def is_dense(self) -> bool:
        return self.flow.integrator.copy_stepper is not None and self.shot.starts.shape[1] <= _MOST_DENSE

    @cached_property
    def _rough_matrices(self) -> Reals:
        """(segment, change, component), from the starts with each of their components nudged in turn."""
        is_stepped = self.flow.is_stepped
        starts = self.shot.starts[:, None] + _ONE_SIDED * np.eye(is_stepped.size)[is_stepped]
        ends = self.end_of(np.concatenate([self.shot.starts[:, None], starts], axis=1), steps=self.rough_steps)
        matrices = np.zeros((SEGMENTS, is_stepped.size, is_stepped.size))
        matrices[:, is_stepped] = (ends[:, 1:] - ends[:, :1]) / _ONE_SIDED
        return matrices

    def _at_end(self, segment: int, change: Reals) -> Reals:
        """A small change of a segment's start, at its end. If it `is_dense`, also a stack of them."""
        if self.is_dense:
            return change @ self._rough_matrices[segment]
        length = float(np.linalg.norm(change))
        if not length:
            return change
        nudged = self.end_of(self.shot.starts[segment] + _ONE_SIDED / length * change, steps=self.rough_steps)
        return (nudged - self._rough_ends[segment]) * (length / _ONE_SIDED)

    def rough_monodromy(self, change: Reals) -> Reals:
        """A small change of x_0, after one period, with the rotation undone."""
        for segment in range(SEGMENTS):
            change = self._at_end(segment, change)
        return change

    def monodromy(self, change: Reals) -> Reals:
        """The same by central differences on the residual's own steps, which takes ten times as long. Also a stack."""
        for start in self.shot.starts:
            length = np.maximum(np.linalg.norm(change, axis=-1, keepdims=True), _NO_CHANGE)
            ahead, behind = self.end_of(start + np.multiply.outer([1, -1], _CENTRAL / length * change))
            change = (ahead - behind) * (length / (2 * _CENTRAL))
        return change

    def _all_changes(self, reduced: Reals, wanted: Reals) -> tuple[Reals, Reals]:
        """From those of x_0, T, θ and u: the change of all unknowns that gives the `wanted` gaps between the segments,
        and the change of the last gap.
        """
        of_start, of_numbers = reduced[..., :-3], reduced[..., -3:]
        changes = [of_start]
        for segment in range(SEGMENTS):
            at_end = self._at_end(segment, changes[-1]) + of_numbers @ self._by_numbers[segment]
            changes.append(at_end - wanted[segment])
        return np.concatenate([*changes[:-1], of_numbers], axis=-1), at_end - of_start

    def _exact_gaps(self, change: Reals) -> Reals:
        """The Jacobian times a change of y, on the residual's own steps."""
        assert self._beside is not None
        flow_beside, change_of_u = self._beside()
        of_starts = change[:-3].reshape(SEGMENTS, -1)
        nudge = _ONE_SIDED / float(np.linalg.norm(change))
        by_starts = (self.end_of(self.shot.starts + nudge * of_starts) - self.ends) / nudge
        by_period_and_angle = change[-3:-1] @ self._by_numbers[:, :2]
        by_parameter = (
            _SEGMENT_SCALE * (self.end_of(self.shot.starts, flow_beside) - self.ends) * (change[-1] / change_of_u)
        )
        return np.ravel(by_starts + by_period_and_angle + by_parameter - np.roll(of_starts, -1, axis=0))

    def solve(self, row: Reals, right_side: Reals) -> Reals:
        found = self._solve_roughly(row, right_side)
        # Where u hardly moves, the longer steps could give its part of the tangent the wrong sign, and so a false fold.
        is_tangent = not right_side[:-1].any()
        if is_tangent and self._beside is not None and abs(found[-1]) < _NEARLY_A_FOLD * np.linalg.norm(found):
            found -= self._solve_roughly(row, np.append(self._exact_gaps(found), [0, 0, 0]))
        return found

    def _solve_roughly(self, row: Reals, right_side: Reals) -> Reals:
        wanted = right_side[:-3].reshape(SEGMENTS, -1)
        row_length = float(np.linalg.norm(row))

        def equations(reduced: Reals, gaps: Reals) -> Reals:
            whole, last_gap = self._all_changes(reduced, gaps)
            sliding = whole[..., :-3] @ self._slides_of_all_segments.T
            fixed_angle = reduced[..., -2:-1][..., : 1 - self.rotates]  # without the symmetry it stays 0
            # Signed so that most eigenvalues are near 1, where the multipliers are small.
            return np.concatenate([-last_gap, sliding, fixed_angle, whole @ row[:, None] / row_length], axis=-1)

        target = np.concatenate([-wanted[-1], right_side[-3:-1], [right_side[-1] / row_length]])
        if wanted[:-1].any():
            target = target - equations(np.zeros(target.size), wanted)
        if self.is_dense:
            reduced = np.linalg.solve(equations(np.eye(target.size), 0 * wanted).T, target)
            return self._all_changes(reduced, wanted)[0]
        # The tangent is not iterated on as Newton's step is, so it is solved for more closely.
        tolerance = _GMRES_TOLERANCE if wanted.any() else _GMRES_TOLERANCE / 100
        reduced, left = krylov.gmres(lambda vector: equations(vector, 0 * wanted), target, tolerance, _GMRES_STEPS)
        if not left < _GMRES_USELESS:
            raise np.linalg.LinAlgError("GMRES does not converge")
        return self._all_changes(reduced, wanted)[0]
