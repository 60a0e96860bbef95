"""Pseudo-arclength continuation of one branch."""

from dataclasses import dataclass, field

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.steady.equation import Symmetry
from fp_dedalus.steady.family import Family, Point, correct

_LONGEST_STEP = 0.05
_LARGEST_TURN = 0.15  # radians between two tangents
_MOST_POINTS = 2000


@dataclass
class Path:
    """The points of a branch. `at_parent` holds the ends, 0 or −1, where it meets a state of higher symmetry."""

    symmetry: Symmetry
    points: list[Point]
    at_parent: list[int] = field(default_factory=list)
    stalls: list[str] = field(default_factory=list)

    def holds(self, y: Reals) -> bool:
        return _near_line(np.array([point.y for point in self.points]), y)


def _near_line(corners: Reals, y: Reals) -> bool:
    chords = np.diff(corners, axis=0)
    lengths = np.linalg.norm(chords, axis=1) + 1e-300
    along = (np.sum((y - corners[:-1]) * chords, axis=1) / lengths**2).clip(0, 1)
    gaps = np.linalg.norm(corners[:-1] + along[:, None] * chords - y, axis=1)
    return bool(np.any(gaps < np.minimum(0.04 * lengths, 0.2 * abs(y[0])) + 1e-9))


def trace(family: Family, start: Point, direction: Reals, both_ways: bool) -> Path:
    """One way only from a start beside its parent."""
    path = Path(start.equation.symmetry, [start], at_parent=[] if both_ways else [0])
    end = _follow(family, path, direction)
    path.at_parent += [-1] if end == "parent" else []
    if both_ways and end != "closed":
        path.points.reverse()
        path.at_parent = [0] if path.at_parent else []
        path.at_parent += [-1] if _follow(family, path, -direction) == "parent" else []
    return path


def _follow(family: Family, path: Path, direction: Reals) -> str:
    point = first = path.points[-1]
    tangent, step, trouble = point.tangent(direction), _LONGEST_STEP / 4, "Newton's method does not converge"
    while len(path.points) < _MOST_POINTS:
        room = (1 - point.u if tangent[-1] > 0 else point.u) / max(abs(tangent[-1]), 1e-300)
        if room < 1e-11:
            return "range"
        # The distance to the parent changes by a bounded factor, which also resolves the boundary layer.
        nudge = 1e-3 * point.amplitude
        approach = (point.amplitude - point.equation.amplitude(point.y + nudge * tangent)) / nudge
        step = min(step, _LONGEST_STEP, point.amplitude * (0.45 if approach > 0 else 0.8) / max(abs(approach), 1e-9))
        if step < 1e-5 * min(point.amplitude, 0.01):
            break
        normal = tangent if step < room else np.eye(tangent.size)[-1]
        step = min(step, room)
        try:
            new = correct(family, path.symmetry, point.y + step * tangent, normal, step / 4)
        except ComputationError as error:
            new, trouble = None, str(error)
        turn = np.inf if new is None else np.arccos(min(1.0, float(new.tangent(tangent) @ tangent)))
        if new is None or turn > _LARGEST_TURN or not 0.3 < new.amplitude / point.amplitude < 3:
            step /= 2
            continue
        path.points.append(new)
        if new.amplitude < min(point.amplitude, family.smallest_amplitude(path.symmetry, new.u) / 2):
            return "parent"
        if point is not first and len(path.points) > 10 and _near_line(np.array([point.y, new.y]), first.y):
            path.points[-1] = first
            return "closed"
        point, tangent = new, new.tangent(tangent)
        step *= min(1.8, 0.7 * _LARGEST_TURN / max(turn, 1e-3))
    else:
        trouble = f"it has reached {_MOST_POINTS} points"
    R1 = abs(point.solution().Z[0])
    path.stalls.append(f"a branch stops at {family.name} = {family.value(point.u):.8g}, R1 = {R1:.6g}: {trouble}")
    return "stalled"
