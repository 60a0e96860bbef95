"""What an orbit looks like in the order parameters: their course over a period, and their extremes."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage, optimize

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.carried import turned
from fp_dedalus.orbits.shooting import Shooting
from fp_dedalus.orbits.shot import SEGMENTS

_AVERAGED_SHARE = 1 / 8  # of the period. Around its turning point, a sine then still has a fifth of its speed


class Shape(NamedTuple):
    """Z is (t, population, harmonic), in the laboratory frame, at every step from 0 to the period."""

    t: Reals
    Z: Complexes
    R_min: Reals
    R_max: Reals


def shape_of(shooting: Shooting) -> Shape:
    flow = shooting.flow
    angle = shooting.shot.angle
    in_segments = flow.order_parameters(shooting.shot.starts, shooting.shot.duration, shooting.steps)
    parts = turned(in_segments, angle, np.arange(SEGMENTS) / SEGMENTS)
    Z = np.concatenate([*(part[:-1] for part in parts), parts[-1][-1:]])
    t = np.linspace(0, shooting.shot.period, SEGMENTS * shooting.steps + 1)
    # A few steps of the next and of the last period, turned as they are there, keep the ends as exact as the middle.
    overlap = min(8, t.size - 1)
    longer = np.concatenate([turned(Z[-overlap - 1 : -1], -angle, 1.0), Z, turned(Z[1 : overlap + 1], angle, 1.0)])
    spline = interpolate.make_interp_spline(t[1] * np.arange(-overlap, t.size + overlap), longer, k=7)

    def extreme(index: tuple[int, ...], sign: int) -> float:
        """The least (sign 1) or the largest (sign −1) size of one order parameter."""
        best = t[np.argmin(sign * abs(Z[:, index[0], index[1]]))]

        def slope(time: float) -> float:
            return float((spline(time)[index].conjugate() * spline(time, 1)[index]).real)

        if slope(best - t[1]) * slope(best + t[1]) < 0:
            best = optimize.brentq(slope, best - t[1], best + t[1], xtol=1e-13 * t[-1])
        return float(abs(spline(best)[index]))

    R_min, R_max = (
        np.reshape([extreme(index, sign) for index in np.ndindex(Z.shape[1:])], Z.shape[1:]) for sign in (1, -1)
    )
    return Shape(t, turned(Z, flow.grid.frame, t), R_min, R_max)


def slowest_point(shape: Shape, rotates: bool) -> tuple[int, float]:
    """The step around which the order parameters change least, and their speed there as a share of the largest.

    The speed is averaged over a part of the period, since it also vanishes wherever a single R turns back.
    """
    if rotates:  # of products that a rotation leaves alone
        flat = shape.Z.reshape(shape.t.size, -1)
        harmonics = np.tile(np.arange(1, shape.Z.shape[2] + 1), shape.Z.shape[1])
        values = np.hstack([abs(flat) ** 2, flat * flat[:, :1].conj() ** harmonics])
    else:
        values = shape.Z.reshape(shape.t.size, -1)
    speeds = np.linalg.norm(np.diff(values, axis=0), axis=1)
    averaged = ndimage.uniform_filter1d(speeds, max(1, round(_AVERAGED_SHARE * speeds.size)), mode="wrap")
    return int(averaged.argmin()), float(averaged.min() / speeds.max())
