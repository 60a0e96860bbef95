"""The bifurcations from which the curves of a two-parameter diagram are followed."""

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.branches import loci, sectors
from fp_dedalus.branches.events import HOPF, Branch, Event
from fp_dedalus.branches.family import Cut, Family
from fp_dedalus.branches.findings import Seed, Traced
from fp_dedalus.branches.places import nearest_image
from fp_dedalus.continuation.curve import correct, nearest_on_chords
from fp_dedalus.continuation.special import FOLD
from fp_dedalus.errors import ComputationError

_WAVE, _CROSSING, _BREAKING = "wave", "crossing", "breaking"
_LOCI: dict[str, type[loci.Locus]] = {
    FOLD: loci.Fold,
    HOPF: loci.Hopf,
    _WAVE: loci.Wave,
    _BREAKING: loci.SymmetryBreaking,
}
_FIRST_KAPPA = 1e-8
# Distances from the path of a curve: within the first a seed is on it, and beyond the second it is not.
_ON_THE_PATH, _NEAR_THE_PATH = 1e-5, 2e-3
_SAME_POINT = 1e-6


def on_cut(cut: Cut, branch: Branch, event: Event) -> Seed:
    symmetry = branch.problem.symmetry
    matrix = branch.problem.determinant(event.point.y).matrices(np.array([1j * event.oscillation]))[0]
    sector = sectors.most_singular(sectors.sectors(cut, symmetry), matrix)
    nu = event.oscillation / cut.structure.speed
    if np.iscomplexobj(sector):
        form, own = _WAVE, [nu]
    elif event.type == HOPF:
        form, own = HOPF, [nu**2]
    elif event.tangent is not None:
        form, own = _CROSSING, [0.0]
    else:
        form, own = FOLD if event.type == FOLD else _BREAKING, []
    y = np.concatenate([event.point.y[:-1], own, cut.place(event.u)])
    across = np.array([-cut.direction[1], cut.direction[0]]) / np.linalg.norm(cut.direction)
    clusters, subgroup = (symmetry.clusters, symmetry.subgroup.elements) if symmetry else ((), ())
    return Seed(form, event.type, clusters, subgroup, sector, y, np.append(np.zeros(y.size - 2), across))


def at_takens_bogdanov_point(problem: loci.Locus, seed: Seed, y: Reals) -> Seed:
    """Of the Hopf curve that leaves such a point of the curve from `seed`. It may be too short to meet any cut."""
    y = np.concatenate([y[: problem.size], [_FIRST_KAPPA], y[-2:]])
    return seed._replace(form=HOPF, type=HOPF, y=y, held=np.eye(y.size)[-3])


def problem_of(family: Family, seed: Seed) -> loci.Locus:
    if seed.form == _CROSSING and seed.symmetry:
        return loci.TwoBranches(family, seed.symmetry, seed.sector, np.array([seed.held[-1], -seed.held[-2]]))
    return _LOCI[seed.form](family, seed.symmetry, seed.sector)


def lies_on(family: Family, seed: Seed, curve: Traced) -> bool:
    """Whether a seed, or an image of it, is a point of a curve."""
    if seed.kind != curve.seed.kind:
        return False
    own, problem = problem_of(family, seed), problem_of(family, curve.seed)
    # The curve may pass the place in the plane several times, with different states.
    gaps, _ = nearest_on_chords(curve.path[:, -2:], seed.y[-2:])
    is_dip = (gaps < _NEAR_THE_PATH) & (gaps <= np.minimum(np.append(np.inf, gaps[:-1]), np.append(gaps[1:], np.inf)))
    for index in np.flatnonzero(is_dip):
        y, there = seed.y.copy(), curve.path[index]
        if own.unknowns and problem.unknowns:
            Z, drift = own.unknowns.unpack(seed.y)
            if (x := nearest_image(family.group, problem.unknowns, Z, float(drift), there)) is None:
                continue
            y = np.append(x, seed.y[own.size :])
        if seed.form == _WAVE:  # its conjugate has the opposite frequency
            y[-3] = np.copysign(y[-3], there[-3])
        if _is_point_of(problem, curve.path, y):
            return True
    return False


def _is_point_of(problem: loci.Locus, path: Reals, y: Reals) -> bool:
    gaps, feet = nearest_on_chords(path, y)
    index = int(gaps.argmin())
    if not _ON_THE_PATH < gaps[index] < _NEAR_THE_PATH:
        return bool(gaps[index] <= _ON_THE_PATH)
    chord = path[index + 1] - path[index]
    guess = feet[index] + chord * ((y - feet[index]) @ chord) / (chord @ chord)
    try:
        point = correct(problem, guess, chord, _NEAR_THE_PATH)
    except ComputationError:
        point = None
    # Newton's method fails beside a parent, where the path is extrapolated.
    return point is None or bool(np.linalg.norm(point.y - y) < _SAME_POINT)
