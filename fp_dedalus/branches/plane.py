"""Following a curve of bifurcations through a window of two parameters, and finding its special points.

cusp              a fold curve turns back on itself in the plane
takens-bogdanov   a second eigenvalue reaches zero, and a Hopf curve ends
tricritical       a fold curve ends on an onset, which turns hysteretic there
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.branches import loci, seeds
from fp_dedalus.branches.curve_ends import limit_at_parent
from fp_dedalus.branches.events import HOPF
from fp_dedalus.branches.family import Family
from fp_dedalus.branches.findings import Findings, FoundPoint, Seed, Traced
from fp_dedalus.branches.problem import AT_PARENT
from fp_dedalus.continuation.curve import STALLED, Curve, correct, extend
from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.special import FOLD, Segment, special_points
from fp_dedalus.continuation.switching import PITCHFORK
from fp_dedalus.errors import ComputationError
from fp_dedalus.states.symmetry import kind_of

CUSP, TRICRITICAL = "cusp", "tricritical"
_CLOSE_TO_PARENT = 0.02
_EXTRAPOLATED_FROM = 6  # points
_DENSER = 12  # interpolated points to a step, which leaves their chords within 3e-6 of the curve
_AT_REST = 1e-9  # the frequency of a wave, in units of the speed


def curves_from(family: Family, starts: list[Seed], known: list[Traced]) -> Findings:
    """Those through some seeds, with their special points, unless they are `known`."""
    found = Findings.none()
    for seed in starts:
        if any(seeds.lies_on(family, seed, curve) for curve in (*known, *found.curves)):
            continue
        problem = seeds.problem_of(family, seed)
        curve = _traced(problem, seed)
        if curve is None:
            where = family.where(*seed.y[-2:], digits=6)
            found.warnings.append(f"the {seed.type} curve at {where} could not be started")
        else:
            _describe(problem, curve, seed, found)
    return found


def _traced(problem: loci.Locus, seed: Seed) -> Curve | None:
    try:
        start = correct(problem, seed.y, seed.held, reach=0.01)
    except ComputationError:
        start = None
    if start is None:
        return None
    curve = Curve([start])
    for _ in range(2):
        if isinstance(problem, loci.TwoBranches):
            problem.face(start)
        if curve.ends[1] is None:
            extend(problem, curve)
        curve.reverse()
    if loci.IMPERFECT in curve.ends:
        curve.points = [point for point in curve.points if abs(point.y[-3]) <= 1e-7]
    for _ in range(2):
        _drop_rounding_at_parent(problem, curve)
        curve.reverse()
    return curve


def _describe(problem: loci.Locus, curve: Curve, seed: Seed, found: Findings) -> None:
    """Add a curve to the findings, with its special points, the seeds that those give, and its warnings."""
    family = problem.family

    def add_special(name: str, y: Reals, error: float) -> None:
        found.special.append(FoundPoint(name, y[-2:], abs(problem.solution(y).Z), error))

    turns = _turning_points(problem, curve) if seed.type == FOLD else []
    for end in (0, 1):
        last = curve.points[-end]
        # Past the crossing of two branches, a fold curve only retraces itself in the plane, as its own mirror image.
        has_turned = any(name == TRICRITICAL and np.linalg.norm(turn.y - last.y) < 0.05 for turn, name, _ in turns)
        if curve.ends[end] == STALLED and not has_turned:
            found.warnings.append(f"a {seed.type} curve stops at {family.where(*last.y[-2:])}: {curve.trouble[end]}")
    if len(curve.points) < 2:
        return
    crossings = [turn for turn, name, _ in turns if name == TRICRITICAL]  # the usual estimate fails at them
    errors = [problem.error(point) for point in curve.points if point not in crossings]
    for point, name, error in turns:
        add_special(name, point.y, error)

    specials, failures = special_points(problem, curve)
    for point, reason in failures:
        where = family.where(*point.y[-2:], digits=6)
        found.warnings.append(f"a special point near {where} could not be located: {reason}")
    for each in specials:
        singular_values = np.linalg.svd(problem.sector_matrix(each.point.y, 0j), compute_uv=False)
        if singular_values.size < 2 or singular_values[-2] > 1e-4:  # else two independent modes are neutral
            add_special(str(each.test), each.point.y, each.error + problem.error(each.point))
            if seed.type != HOPF:
                found.seeds.append(seeds.at_takens_bogdanov_point(problem, seed, each.point.y))

    rows = [point.y for point in curve.points]
    path = rows[:1]
    for first, last in pairwise(curve.points):
        segment = Segment(problem, first, last)
        path += [segment.guess(share) for share in np.arange(1, _DENSER + 1) / _DENSER]
    for end in (0, 1):
        if curve.ends[end] == AT_PARENT and len(curve.points) >= 4:
            y, error = limit_at_parent(problem, (curve.points[::-1] if end else curve.points)[:_EXTRAPOLATED_FROM])
            errors.append(error)
            rows.insert(end * len(rows), y)
            path.insert(end * len(path), y)
            if seed.type == FOLD:
                add_special(TRICRITICAL, y, error)
    ys = np.array(rows)
    R = abs(np.array([problem.solution(y).Z for y in ys]))
    name = seed.type
    if isinstance(problem, loci.Wave):
        name = HOPF if abs(ys[:, -3]).max() > _AT_REST else PITCHFORK
    found.curves.append(
        Traced(name, kind_of(R.sum(axis=0)), ys[:, -2:].clip(0, 1), R, max(errors), np.array(path), seed)
    )


def _drop_rounding_at_parent(problem: loci.Locus, curve: Curve) -> None:
    """Close to its parent a curve hardly moves in the plane, and rounding can make it stall or seem to turn back.

    Its last points are then dropped, and the end is extrapolated from further out.
    """
    distances = [problem.distance_to_singularity(point.y) for point in curve.points]
    if curve.ends[1] not in (STALLED, AT_PARENT) or distances[-1] > _CLOSE_TO_PARENT:
        return
    spoilt = distances[-1] if curve.ends[1] == STALLED else 0.0
    for index in reversed(range(len(distances) - 1)):
        if distances[index] > _CLOSE_TO_PARENT:
            break
        if curve.points[index].tangent[-2:] @ curve.points[index + 1].tangent[-2:] < 0:
            spoilt = max(spoilt, distances[index])
    kept = len(distances)
    while kept and distances[kept - 1] < 2 * spoilt:
        kept -= 1
    if kept >= _EXTRAPOLATED_FROM:
        del curve.points[kept:]
        curve.ends[1] = AT_PARENT


def _turning_points(problem: loci.Locus, curve: Curve) -> list[tuple[Point, str, float]]:
    """Where a fold curve reverses in the plane. Each is put into the curve."""
    found = []
    for index in reversed(range(len(curve.points) - 1)):
        first, last = curve.points[index : index + 2]
        if first.tangent[-2:] @ last.tangent[-2:] >= 0:
            continue
        segment = Segment(problem, first, last)
        heading = first.tangent[-2:] / np.linalg.norm(first.tangent[-2:])
        share = first.tangent[-2:] @ heading / ((first.tangent[-2:] - last.tangent[-2:]) @ heading)
        # On the side branch of a crossing, F_u has no part along ψ there, and Newton's method fails right at the point.
        y = segment.guess(share)
        point = Point(y, problem.linearise(y, None), first.tangent + last.tangent)
        assert point.linearisation.jacobian is not None
        by_all = point.linearisation.jacobian[: problem.size]
        singular_values = np.linalg.svd(by_all, compute_uv=False)
        name, error = (
            TRICRITICAL if singular_values[-1] < 1e-3 * singular_values[0] else CUSP,
            float(np.linalg.norm(last.y - first.y)) ** 4,
        )
        if name == CUSP:
            with suppress(ComputationError):
                point = segment.zero(CUSP, lambda each, heading=heading: float(each.tangent[-2:] @ heading)).point  # type: ignore[misc]
                error = problem.error(point)
        point.tangent = point.tangent / np.linalg.norm(point.tangent)
        curve.points.insert(index + 1, point)
        found.append((point, name, error))
    return found
