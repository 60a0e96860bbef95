"""Where on a grid one or two equations may have a common zero."""

from collections.abc import Callable, Iterator

import numpy as np

from fp_dedalus.arrays import Flags, Reals

_MARGIN = 0.3  # of the range of an equation over a cell, by which it may miss zero at the corners
_INSIDE = 0.7  # in cells from the centre, up to which the zero of the linear model counts as the cell's own
_ZOOM = 4  # the parts into which each side of a cell is cut
_MOST_CELLS = 500  # that are cut at one level


def _corners(array: Reals) -> Reals:
    """From (i, j, component) to (2, 2, cell i, cell j, component). A grid of one column has flat cells."""
    columns = (slice(None, -1), slice(1, None)) if array.shape[1] > 1 else (slice(None), slice(None))
    return np.array([[array[rows, each] for each in columns] for rows in (slice(None, -1), slice(1, None))])


def _may_hold_a_zero(corners: Reals) -> Flags:
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    margin = _MARGIN * (high - low)
    return np.all((low - margin <= 0) & (high + margin >= 0), axis=-1)


def _linear_zeros(corners: Reals) -> Reals:
    """Of the linear model through the values (2, 2, cell, component) at the corners, in cells from the centre."""
    slopes = np.stack([(corners[1] - corners[0]).mean(axis=0), (corners[:, 1] - corners[:, 0]).mean(axis=0)], axis=-1)
    return -(np.linalg.pinv(slopes[..., : corners.shape[-1]]) @ corners.mean(axis=(0, 1))[..., None])[..., 0]


def starts_on_grid(points: Reals, values: Reals) -> Iterator[Reals]:
    """A start in each cell whose linear model has a zero nearby, or that comes closest among its neighbours.

    Both arrays are (i, j, component), with as many equations as coordinates. The best cells come first.
    """
    corners, places = _corners(values), _corners(points)
    rows, columns = np.nonzero(_may_hold_a_zero(corners))
    offsets = _linear_zeros(corners[:, :, rows, columns])
    misses = np.full(corners.shape[2:4], np.inf)
    misses[rows, columns] = abs(offsets).max(axis=1, initial=0)
    for cell in np.argsort(misses[rows, columns], kind="stable"):
        i, j = rows[cell], columns[cell]
        if misses[i, j] < _INSIDE or misses[i, j] <= misses[max(i - 1, 0) : i + 2, max(j - 1, 0) : j + 2].min():
            place = places[:, :, i, j]
            yield place.mean(axis=(0, 1)) + np.ptp(place, axis=(0, 1)) * offsets[cell].clip(-0.5, 0.5)


def starts_by_zooming(points: Reals, values: Reals, equations: Callable[[Reals], Reals], finest: float) -> Reals:
    """For equations that bend within a cell. Those that may hold a zero are cut up until they are `finest` across."""
    size = points.shape[-1]
    shares = np.linspace(0, 1, _ZOOM + 1)
    pattern = np.stack(np.meshgrid(shares, shares if size == 2 else [0], indexing="ij"), axis=-1)[..., None, :size]
    while True:
        is_chosen = _may_hold_a_zero(_corners(values))
        places, corners = _corners(points)[:, :, is_chosen], _corners(values)[:, :, is_chosen]
        first, sides = places[0, 0], places[1, 1] - places[0, 0]
        if sides.max(initial=0) < finest or len(sides) > _MOST_CELLS:
            offsets = _linear_zeros(corners)
            return (first + sides * (0.5 + offsets))[abs(offsets).max(axis=1, initial=0) < _INSIDE]
        points = first + sides * pattern  # (i, j, cell, component)
        values = equations(points.reshape(-1, size)).reshape(points.shape)
