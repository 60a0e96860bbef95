"""Following a curve of bifurcations through a window of two parameters, and finding its special points.

A curve is one of folds, of pitchforks or of Hopf points. Its equations are a `Locus` (loci.py), and it starts from a
`Seed`: a bifurcation that was found along a line through the window. A point's unknowns y end with the two parameters,
each scaled from 0 to 1. The special points are

    takens-bogdanov     a second eigenvalue reaches zero. A Hopf curve ends there, so it is a new seed
    cusp, tricritical   a fold curve turns back in the plane (cusps.py)
    tricritical         a fold curve ends on its *parent*: the state of more symmetry, such as incoherence, from which
                        its branch grows

A curve of `TwoBranches` is where two branches cross for no reason of symmetry. That takes one condition too many, so it
has a further unknown: the gap between the branches, which stays zero as long as they do cross.
"""

from itertools import pairwise

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.branches import loci, seeds
from fp_dedalus.branches.curve_ends import limit_at_parent
from fp_dedalus.branches.cusps import TRICRITICAL, Turn, heading, turns_of
from fp_dedalus.branches.events import HOPF
from fp_dedalus.branches.family import Family
from fp_dedalus.branches.findings import Findings, FoundPoint, Seed, Traced
from fp_dedalus.branches.problem import AT_PARENT
from fp_dedalus.continuation.curve import STALLED, Curve, correct, extend
from fp_dedalus.continuation.special import FOLD, Segment, special_points
from fp_dedalus.continuation.switching import PITCHFORK
from fp_dedalus.errors import ComputationError
from fp_dedalus.states.symmetry import kind_of

# Distances in y.
_FROM_A_SEED = 0.01  # how far Newton's method may move it
_BESIDE_A_TURN = 0.05
_CLOSE_TO_PARENT = 0.02
_EXTRAPOLATED_FROM, _FEWEST_TO_EXTRAPOLATE = 6, 4  # points
_HARMLESS_ERROR, _STEEP_RISE = 2e-9, 4  # of the window, and from one point to the next
_DENSER = 12  # interpolated points to a step, which leaves their chords within 3e-6 of the curve
#: The place in y of the unknown that some loci add to the state: a wave's frequency, or the gap between two branches.
_EXTRA = -3
_AT_REST = 1e-9  # such a frequency, in units of the field's speed
_STILL_CROSSING = 1e-7  # such a gap
_NEUTRAL = 1e-4  # a singular value of the dispersion matrix at λ = 0


def curves_from(family: Family, starts: list[Seed], known: list[Traced]) -> Findings:
    """Those through some seeds, with their special points, unless they are `known`."""
    found = Findings.none()
    for seed in starts:
        if any(seeds.lies_on(family, seed, curve) for curve in (*known, *found.curves)):
            continue
        problem = seeds.problem_of(family, seed)
        if curve := _traced(problem, seed):
            _add_to_findings(problem, curve, seed, found)
        else:
            where = family.where(*seed.y[-2:], digits=6)
            found.warnings.append(f"the {seed.type} curve at {where} could not be started")
    return found


def _traced(problem: loci.Locus, seed: Seed) -> Curve | None:
    """Both ways from the seed. A curve is only ever changed at its last end, so it is reversed in between."""
    try:
        start = correct(problem, seed.y, normal=seed.held, reach=_FROM_A_SEED)
    except ComputationError:
        start = None
    if start is None:
        return None
    curve = Curve([start])
    for _ in range(2):
        if isinstance(problem, loci.TwoBranches):  # its equations keep a direction from the last point that they saw
            problem.face(start)
        if curve.ends[1] is None:  # a closed curve has both ends after the first way
            extend(problem, curve)
        curve.reverse()
    if loci.IMPERFECT in curve.ends:  # the branches have come apart, and no longer cross
        curve.points = [point for point in curve.points if abs(point.y[_EXTRA]) <= _STILL_CROSSING] or [start]
    for _ in range(2):
        _drop_rounding_at_parent(problem, curve)
        curve.reverse()
    return curve


def _add_to_findings(problem: loci.Locus, curve: Curve, seed: Seed, found: Findings) -> None:
    turns = turns_of(problem, curve) if seed.type == FOLD else []
    found.warnings.extend(_stalls(problem.family, curve, seed, turns))
    if len(curve.points) < 2:
        return
    singular = [turn.point for turn in turns if turn.name == TRICRITICAL]  # the usual estimate fails at them
    errors = [problem.error(point) for point in curve.points if point not in singular]
    found.special.extend(_special(problem, turn.name, turn.point.y, turn.error) for turn in turns)
    _add_takens_bogdanov_points(problem, curve, seed, found)

    # The `rows` are the points that were computed. The `path` is denser, to tell which side of the curve a place is on.
    rows = [point.y for point in curve.points]
    path = rows[:1]
    for first, last in pairwise(curve.points):
        segment = Segment(problem, first, last)
        path += [segment.guess(share) for share in np.arange(1, _DENSER + 1) / _DENSER]
    for end, inward in enumerate((curve.points, curve.points[::-1])):
        if curve.ends[end] == AT_PARENT and len(inward) >= _FEWEST_TO_EXTRAPOLATE:
            y, error = limit_at_parent(problem, inward[:_EXTRAPOLATED_FROM])
            errors.append(error)
            rows, path = ([*rows, y], [*path, y]) if end else ([y, *rows], [y, *path])
            if seed.type == FOLD:
                found.special.append(_special(problem, TRICRITICAL, y, error))

    ys = np.array(rows)
    R = abs(np.array([problem.solution(y).Z for y in ys]))
    name = seed.type
    if isinstance(problem, loci.Wave):  # an instability of incoherence, which is a pitchfork if its frequency is zero
        name = HOPF if abs(ys[:, _EXTRA]).max() > _AT_REST else PITCHFORK
    places = ys[:, -2:].clip(0, 1)
    found.curves.append(Traced(name, kind_of(R.sum(axis=0)), places, R, max(errors), np.array(path), seed))


def _special(problem: loci.Locus, name: str, y: Reals, error: float) -> FoundPoint:
    return FoundPoint(name, y[-2:], abs(problem.solution(y).Z), error)


def _stalls(family: Family, curve: Curve, seed: Seed, turns: list[Turn]) -> list[str]:
    """A warning for each end that continuation could not pass.

    Past a tricritical turn nothing is lost by that. The two side branches of a pitchfork fold at the same parameters,
    so the curve only retraces itself there.
    """
    warnings = []
    for end, point in enumerate((curve.points[0], curve.points[-1])):
        gaps = [np.linalg.norm(turn.point.y - point.y) for turn in turns if turn.name == TRICRITICAL]
        if curve.ends[end] == STALLED and not any(gap < _BESIDE_A_TURN for gap in gaps):
            warnings.append(f"a {seed.type} curve stops at {family.where(*point.y[-2:])}: {curve.trouble[end]}")
    return warnings


def _add_takens_bogdanov_points(problem: loci.Locus, curve: Curve, seed: Seed, found: Findings) -> None:
    """They are the zeros of the locus's own test function."""
    zeros, failures = special_points(problem, curve)
    for point, reason in failures:
        where = problem.family.where(*point.y[-2:], digits=6)
        found.warnings.append(f"a special point near {where} could not be located: {reason}")
    for zero in zeros:
        y = zero.point.y
        dispersion = problem.sector_matrix(y, 0j)  # I − χ(0) J, among the changes that this bifurcation concerns
        singular_values = np.linalg.svd(dispersion, compute_uv=False)
        if singular_values.size > 1 and singular_values[-2] <= _NEUTRAL:
            continue  # two independent modes are neutral, so two curves merely cross
        found.special.append(_special(problem, str(zero.test), y, zero.error + problem.error(zero.point)))
        if seed.type != HOPF:
            found.seeds.append(seeds.at_takens_bogdanov_point(problem, seed, y))


def _drop_rounding_at_parent(problem: loci.Locus, curve: Curve) -> None:
    """Close to its parent a curve hardly moves in the plane, and rounding can make it stall or seem to turn back.

    Rounding also makes its errors rise steeply. Its last points are then dropped, and the end is extrapolated from
    further out.
    """
    distances = [problem.distance_to_singularity(point.y) for point in curve.points]
    if curve.ends[1] not in (STALLED, AT_PARENT) or distances[-1] > _CLOSE_TO_PARENT:
        return
    # The largest distance from the parent at which something went wrong. Only points twice as far are trusted.
    spoilt = distances[-1] if curve.ends[1] == STALLED else 0.0
    for index in reversed(range(len(distances) - 1)):
        if distances[index] > _CLOSE_TO_PARENT:
            break
        if heading(curve.points[index]) @ heading(curve.points[index + 1]) < 0:
            spoilt = max(spoilt, distances[index])
    kept = len(distances)
    while kept and distances[kept - 1] < 2 * spoilt:
        kept -= 1
    if kept >= _EXTRAPOLATED_FROM:
        del curve.points[kept:]
        curve.ends[1] = AT_PARENT
    while curve.ends[1] == AT_PARENT and len(curve.points) > _EXTRAPOLATED_FROM:
        before, last = map(problem.error, curve.points[-2:])
        if last < max(_HARMLESS_ERROR, _STEEP_RISE * before):
            break
        curve.points.pop()
