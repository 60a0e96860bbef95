"""Where a state lies on the branches that are known, up to the model's symmetry."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.branches.events import Branch
from fp_dedalus.branches.problem import AT_PARENT, BranchProblem
from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.special import Segment
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.group import Group
from fp_dedalus.states.unknowns import Unknowns

_SAME_POINT = 1e-6
_NEAR = 0.05  # of a step: how far a branch may stray from the cubic through its ends


class Place(NamedTuple):
    """The `point` of a branch, which lies between the points `step` and `step` + 1 of its curve."""

    branch: Branch
    step: int
    point: Point


def place_of(branches: Iterable[Branch], Z: Complexes, drift: float, u: float, error: float = 0.0) -> Place | None:
    """None if no branch holds this state, or one of its images."""
    for branch in branches:
        if not isinstance(problem := branch.problem, BranchProblem):
            continue
        for index, (first, last) in enumerate(pairwise(branch.curve.points)):
            leeway = _NEAR * float(np.linalg.norm(last.y - first.y)) + _SAME_POINT
            if not min(first.parameter, last.parameter) - leeway < u < max(first.parameter, last.parameter) + leeway:
                continue
            x = nearest_image(problem.family.group, problem.unknowns, Z, drift, (first.y + last.y) / 2, error)
            point = None if x is None else _on_step(Segment(problem, first, last), np.append(x, u), leeway, error)
            if point is not None:
                return Place(branch, index, point)
    return None


def is_in_a_gap(branches: Iterable[Branch], Z: Complexes, drift: float, u: float) -> bool:
    """Whether a state lies between the end of a known branch and its parent, where no points are computed."""
    for branch in branches:
        for end in (0, 1):
            problem, point = branch.problem, branch.curve.points[-end]
            if branch.curve.ends[end] != AT_PARENT or not isinstance(problem, BranchProblem):
                continue
            x = nearest_image(problem.family.group, problem.unknowns, Z, drift, point.y)
            if x is None:
                continue
            # The tangent leads from the end to the parent, or in u twice as far.
            gap = problem.distance_to_singularity(point.y)
            nudge = 1e-3 * gap
            slope = (problem.distance_to_singularity(point.y + nudge * point.tangent) - gap) / nudge
            to_parent = -gap / slope * point.tangent
            middle = point.y + to_parent / 2
            is_between = np.linalg.norm(x - middle[:-1]) < 0.6 * np.linalg.norm(to_parent[:-1])
            if is_between and abs(u - middle[-1]) < 0.6 * abs(to_parent[-1]) + _SAME_POINT:
                return True
    return False


def nearest_image(
    group: Group, unknowns: Unknowns, Z: Complexes, drift: float, y: Reals, error: float = 0.0
) -> Reals | None:
    """The unknowns of the image of a state that is nearest to y. None if that image is not in their class."""
    target, target_drift = unknowns.unpack(y)
    element, _ = group.nearest(Z, drift, target, float(target_drift))
    x = unknowns.pack(element(Z), element.sign * drift, np.copysign(1, y[0]))
    kept, kept_drift = unknowns.unpack(x)
    return x if group.nearest(Z, drift, kept, float(kept_drift))[1] < _SAME_POINT + 10 * error else None


def _on_step(segment: Segment, y: Reals, leeway: float, error: float) -> Point | None:
    """Two branches can be closer than any cubic tells, so the point is computed."""
    share = float(np.clip(segment.share_of(y), 0, 1))
    if np.linalg.norm(segment.guess(share) - y) > leeway:
        return None
    try:
        point = segment(share)
    except ComputationError:  # as it does right at a crossing
        return segment(float(round(share)))
    return point if np.linalg.norm(point.y - y) < _SAME_POINT + 10 * error else None
