"""Cutting the unit square into the cells that some curves enclose."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
import shapely

from fp_dedalus.arrays import Reals

_JOINED_WITHIN = 1e-3  # a curve that ends this close to another ends on it
#: Curves that come this close touch, though their chords may miss each other. No thinner cell is told from its curves.
THINNEST = 1e-5
_OVERSHOOT = 1e-7
_TRIES = 400  # random points, for one that suits
_BESIDE = (3e-3, 3e-4)  # distances from a curve. The second is for one that others crowd


class Cell(NamedTuple):
    polygon: shapely.Polygon
    #: The centre of the largest circle that it holds, and the radius.
    inside: Reals
    radius: float

    @property
    def outline(self) -> Reals:
        """It may hold smaller cells."""
        return np.array(self.polygon.exterior.coords)

    def holds(self, point: Reals) -> bool:
        return bool(shapely.contains_xy(self.polygon, *point))

    def random_points(self, count: int) -> list[Reals]:
        """Seeded, and clear of the outline. A thin cell may give fewer."""
        core = self.polygon.buffer(-max(min(self.radius / 4, _BESIDE[0]), 3 * THINNEST))
        if core.is_empty:
            return []
        points = np.random.default_rng(0).uniform(core.bounds[:2], core.bounds[2:], (_TRIES, 2))
        return list(points[shapely.contains_xy(core, *points.T)][:count])


def cells_between(curves: list[Reals]) -> list[Cell]:
    """The largest first."""
    frame = shapely.box(0, 0, 1, 1).exterior
    lines = [frame, *map(shapely.LineString, curves)]
    joints = [joint for line, other in permutations(lines, 2) if line is not frame for joint in _joints(line, other)]
    pieces = shapely.get_parts(shapely.union_all([*lines, *joints], grid_size=1e-10))
    cells = []
    for polygon in shapely.get_parts(shapely.polygonize(pieces)):
        radius = shapely.maximum_inscribed_circle(polygon, max(polygon.area / polygon.length / 10, THINNEST / 3))
        if radius.length > THINNEST:
            cells.append(Cell(polygon, np.array(radius.coords[0]), radius.length))
    return sorted(cells, key=lambda cell: -shapely.Polygon(cell.polygon.exterior).area)


def _joints(line: shapely.LineString, other: shapely.LineString) -> Iterator[shapely.LineString]:
    """Short lines that close the gaps where a line ends on another, or touches it."""
    if not shapely.dwithin(line, other, _JOINED_WITHIN):
        return
    ends = shapely.points([line.coords[0], line.coords[-1]])
    touching = shapely.get_parts(line.intersection(other.buffer(THINNEST, quad_segs=2)))
    for part in (*ends, *touching):
        if not part.is_empty and 0 < (gap := part.distance(other)) < _JOINED_WITHIN:
            start, stop = np.array(shapely.shortest_line(part, other).coords)
            beyond = (stop - start) * _OVERSHOOT / gap
            yield shapely.LineString([start - beyond, stop + beyond])


def both_sides(curves: list[Reals], index: int) -> list[Reals]:
    """Two points that only this curve parts, at a seeded place along it. None if it is crowded all along."""
    own = curves[index]
    everything = shapely.MultiLineString([shapely.box(0, 0, 1, 1).exterior.coords, *curves])
    steps = np.diff(own, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    if not lengths.any():
        return []
    chosen = np.random.default_rng(0).choice(len(steps), _TRIES // 10, p=lengths / lengths.sum())
    for distance in _BESIDE:
        for step in chosen:
            normal = np.array([-steps[step, 1], steps[step, 0]]) / lengths[step]
            sides = own[step] + steps[step] / 2 + distance * np.array([normal, -normal])
            is_clear = shapely.distance(shapely.points(sides), everything).min() > 0.9 * distance
            if is_clear and abs(sides - 0.5).max() < 0.5:
                return list(sides)
    return []
