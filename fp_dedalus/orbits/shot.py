"""The unknowns of a periodic orbit in multiple shooting.

The orbit is cut into S segments of equal time. Its unknowns y are their starts x_0 ... x_(S−1), the period T, the angle
θ by which the density has turned after one period, and the scaled parameter u. Each is scaled, so that a length in y
weighs them alike.
"""

import math
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.orbits.flow import Flow

SEGMENTS = 4
#: The place of the period among the unknowns.
PERIOD = -3
SEGMENT_SCALE = 1 / math.sqrt(SEGMENTS)  # so that the segments together count as one density
PERIOD_SCALE = 0.2  # of ln T
ANGLE_SCALE = 0.02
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

    @property
    def duration(self) -> float:
        """Of one segment."""
        return self.period / SEGMENTS

    def end_of(self, start: Reals, flow: Flow, steps: int) -> Reals:
        """Of a segment from any start, or from a stack of them, turned back by its share of the angle."""
        return flow.turned(flow(start, self.duration, steps), -self.angle / SEGMENTS)

    def densities(self, flow: Flow) -> Complexes:
        """The moments (time, node, k) at a few times in each segment."""
        steps = math.ceil(steps_for(self.period, flow.grid.dt) / _SAMPLES)
        vectors = [self.starts]
        for _ in range(_SAMPLES):
            vectors.append(flow(vectors[-1], self.duration / _SAMPLES, steps))
        return flow.moments(np.concatenate(vectors[1:]))

    @classmethod
    def from_unknowns(cls, y: Reals) -> "Shot":
        return cls(
            y[:-3].reshape(SEGMENTS, -1) / SEGMENT_SCALE,
            math.exp(y[PERIOD] / PERIOD_SCALE),
            float(y[-2] / ANGLE_SCALE),
        )

    @staticmethod
    def change_size(change: Reals, flow: Flow) -> float:
        """The largest of what a change of y does to an order parameter, to ln T, and to u."""
        of_Z = flow.grid.order_parameters(flow.moments(change[:-3].reshape(SEGMENTS, -1)))
        return float(max(abs(of_Z).max() / SEGMENT_SCALE, abs(change[PERIOD]) / PERIOD_SCALE, abs(change[-1])))

    def unknowns(self, u: float) -> Reals:
        """y, for continuation in the scaled parameter u."""
        return np.append(
            SEGMENT_SCALE * self.starts, [PERIOD_SCALE * math.log(self.period), ANGLE_SCALE * self.angle, u]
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
    return float(tangent[-1] * PERIOD_SCALE / (tangent[PERIOD] or 1e-300))
