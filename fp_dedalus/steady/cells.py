"""Where on a grid one or two equations may have a common zero."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fp_dedalus.arrays import Reals


def promising(points: Reals, values: Reals) -> Iterator[Reals]:
    """A start in each cell whose linear model has a zero nearby, or that comes closest among its neighbours."""
    window = (2, min(2, points.shape[1]))
    corners, places = (sliding_window_view(a, window, axis=(0, 1)) for a in (values, points))
    low, high = corners.min(axis=(-2, -1)), corners.max(axis=(-2, -1))
    margin = 0.3 * (high - low)
    misses, offsets = np.full(low.shape[:2], np.inf), {}
    for cell in zip(*np.nonzero(np.all((low - margin <= 0) & (high + margin >= 0), axis=-1)), strict=True):
        own = corners[cell]
        slopes = np.stack([np.diff(own, axis=1 + axis).mean(axis=(1, 2)) for axis in range(len(own))], axis=1)
        offsets[cell] = np.linalg.lstsq(slopes, -own.mean(axis=(1, 2)))[0]
        misses[cell] = abs(offsets[cell]).max()
    for (i, j), offset in sorted(offsets.items(), key=lambda item: misses[item[0]]):
        if misses[i, j] < 0.7 or misses[i, j] <= misses[max(i - 1, 0) : i + 2, max(j - 1, 0) : j + 2].min():
            place = places[i, j]
            yield place.mean(axis=(1, 2)) + np.ptp(place, axis=(1, 2)) * offset.clip(-0.5, 0.5)
