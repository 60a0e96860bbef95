"""Locating the bifurcations on a branch, and the branches that leave them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.steady.continuation import Path
from fp_dedalus.steady.dispersion import Dispersion
from fp_dedalus.steady.equation import Solution, Symmetry
from fp_dedalus.steady.family import Family, Point, correct

_OWN = ()  # the test function of the branch's own symmetry class


@dataclass(frozen=True)
class Event:
    """A bifurcation at u. A new branch leaves along (`direction`, `turning`), the changes of Z and of the frequency."""

    type: str
    u: float
    solution: Solution
    error: float
    #: How many eigenvalues cross.
    crossing: int = 1
    oscillation: float = 0.0
    direction: Complexes | None = None
    turning: float = 0.0
    point: Point | None = None


def dispersion_at(point: Point) -> Dispersion:
    solution = point.solution()
    return Dispersion(point.equation.model, solution.Z, solution.frequency)


def _sectors(symmetry: Symmetry, harmonics: int) -> Iterator[tuple[tuple[int, ...], int]]:
    """The blocks of (Re δZ, Im δZ) that break a symmetry, each with the multiplicity of its eigenvalues."""
    n, m = symmetry.clusters, np.arange(1, harmonics + 1)
    for residue in range(n // 2 + 1):
        real = tuple(np.flatnonzero((m % n == residue) | (-m % n == residue)).tolist())
        imaginary = tuple(index + harmonics for index in real)
        if residue == 0:
            yield from [(imaginary, 1)] if symmetry.mirror else []
        elif 2 * residue == n:
            yield from [(real, 1), (imaginary, 1)] if symmetry.mirror else [(real + imaginary, 1)]
        elif symmetry.mirror:
            yield real, 2


def _static_matrix(point: Point) -> Reals:
    return dispersion_at(point).matrices(np.zeros(1), 1e-11)[0].real


def _tests(point: Point) -> dict[Any, float]:
    """Each changes sign where a real eigenvalue of its block passes zero."""
    if not point.tests:
        model = point.equation.model
        point.tests[_OWN] = np.linalg.det(point.jacobian[:, :-1])
        if model.noise and (sectors := dict(_sectors(point.equation.symmetry, model.harmonics))):
            matrix = _static_matrix(point)
            point.tests |= {sector: np.linalg.det(matrix[np.ix_(sector, sector)]) for sector in sectors}
    return point.tests


def _between(family: Family, a: Point, b: Point) -> Callable[[float], Point]:
    chord, known = b.y - a.y, {0.0: a, 1.0: b}

    def at(share: float) -> Point:
        if share not in known:
            shares = sorted(known)
            guess = np.array([np.interp(share, shares, column) for column in np.array([known[s].y for s in shares]).T])
            point = correct(family, a.equation.symmetry, guess, chord, float(np.linalg.norm(chord)))
            if point is None:
                raise ComputationError("Newton's method does not converge")
            known[share] = point
        return known[share]

    return at


def _near(family: Family, point: Point) -> str:
    return f"near {family.name} = {family.value(point.u):.6g}, R1 = {abs(point.solution().Z[0]):.4g}"


def static_events(family: Family, path: Path) -> list[Event]:
    """Folds and pitchforks. Their points are put into the path."""
    events, points = [], path.points[:1]
    for a, b in pairwise(path.points):
        found = []
        try:
            for sector in _tests(a):
                before, after = _tests(a)[sector], _tests(b)[sector]
                # Without noise the slopes are differences, which drown in rounding beside R = 0.
                trusted = family.noisy or min(a.amplitude, b.amplitude) > 1e-4
                if trusted and before * after < 0 and max(abs(before), abs(after)) > 1e-9:
                    found.append(_locate(family, a, b, sector))
        except ComputationError as error:
            path.stalls.append(f"a bifurcation {_near(family, a)} could not be located: {error}")
        for _, event in sorted(found, key=lambda pair: pair[0]):
            events.append(event)
            points += [event.point] if event.point is not None and event.point is not a and event.point is not b else []
        points.append(b)
    path.points = points
    return events


def _locate(family: Family, a: Point, b: Point, sector: tuple[int, ...]) -> tuple[float, Event]:
    at, chord = _between(family, a, b), b.y - a.y

    def test(share: float) -> float:
        point = at(share)
        return _tests(point)[sector] if sector else float(np.linalg.det(point.jacobian[:, :-1]))

    share = optimize.brentq(test, 0, 1, xtol=1e-9)
    point = at(share)
    if not sector:
        turns = a.tangent(chord)[-1] * b.tangent(chord)[-1] < 0
        return share, Event("fold" if turns else "pitchfork", point.u, point.solution(), point.error(), point=point)
    solution, M = point.solution(), family.base.harmonics
    null = np.zeros(2 * M)
    null[list(sector)] = np.linalg.svd(_static_matrix(point)[np.ix_(sector, sector)])[2][-1]
    # The matrix has the response to the frequency in place of the rotation.
    direction, rotation = null[:M] + 1j * null[M:], 1j * np.arange(1, M + 1) * solution.Z
    along = np.vdot(rotation, direction).real / np.vdot(rotation, rotation).real
    error = point.error() + abs(chord[-1]) * (abs(test(share)) + 1e-11) / abs(test(1) - test(0))
    crossing, turning = dict(_sectors(a.equation.symmetry, M))[sector], 4 * dispersion_at(point).rate * along
    return share, Event(
        "pitchfork", point.u, solution, error, crossing, 0.0, direction - along * rotation, turning, point
    )


def departures(family: Family, event: Event) -> Iterator[tuple[Symmetry, Reals, Reals]]:
    """On both sides of a bifurcation: the new branch's class, a guess of its first point, and the way on."""
    if (direction := event.direction) is None:
        return
    length = max(float(np.linalg.norm(direction)), abs(event.turning) / family.rate)

    def moved(distance: float) -> tuple[Complexes, float]:
        return (
            event.solution.Z + distance / length * direction,
            event.solution.frequency + distance / length * event.turning,
        )

    symmetry = family.symmetry_of(*moved(1e-3), event.u)
    equation, own = family.equation(symmetry, event.u), slice(symmetry.clusters - 1, None, symmetry.clusters)
    size = min(family.smallest_amplitude(symmetry, event.u), event.point.amplitude / 3 if event.point else 1)
    for sign in (1, -1) if event.solution.symmetry else (1,):
        near, far = moved(sign * size), moved(2 * sign * size)
        guess, further = (np.append(equation.pack(Z[own], frequency), event.u) for Z, frequency in (near, far))
        yield symmetry, guess, (further - guess) / np.linalg.norm(further - guess)


def hopf_between(family: Family, a: Point, b: Point) -> Event:
    """Between two points whose counts differ by a complex pair: a zero of the determinant on the imaginary axis."""
    at, (low, high), before = _between(family, a, b), (0.0, 1.0), a.unstable or 0
    for _ in range(5):
        middle = (low + high) / 2
        low, high = (middle, high) if dispersion_at(at(middle)).unstable == before else (low, middle)
    dispersion = dispersion_at(at(low if before > (b.unstable or 0) else high))
    pairs = [zero for zero in dispersion.zeros(dispersion.axis) if zero.imag > 0]
    if not pairs:
        raise ComputationError("no complex pair crosses there")

    def determinant(p: Reals) -> list[float]:
        value = np.linalg.det(dispersion_at(at(float(p[0] - 1))).matrices(np.array([1j * p[1]]), 1e-11)[0])
        return [value.real, value.imag]

    root = optimize.root(determinant, [1 + (low + high) / 2, pairs[-1].imag], tol=1e-10, options={"eps": 1e-10})
    if abs(root.fun).max() > 1e-8 or not 0.99 <= root.x[0] <= 2.01:
        raise ComputationError("the determinant has no zero on the imaginary axis there")
    point = at(float(root.x[0] - 1))
    slope = np.linalg.norm(determinant(root.x + np.array([1e-3, 0]))) / 1e-3
    error = point.error() + abs(b.u - a.u) * (abs(root.fun).max() + 1e-11) / slope
    return Event("hopf", point.u, point.solution(), float(error), 2, float(root.x[1]), point=point)


def set_stability(family: Family, path: Path, events: list[Event], count: Callable[[list[Point]], None]) -> list[Event]:
    """Count the unstable eigenvalues at some points and fill in the rest. Returns the Hopf points that this reveals.

    `count` sets `unstable` on the points that it is given.
    """
    special = {id(event.point): event for event in events}
    plain = [i for i, point in enumerate(path.points) if id(point) not in special]
    chosen = {i for n, i in enumerate(plain) if n % 4 == 0 or i - 1 not in plain or i + 1 not in plain}
    pending, hopf = chosen, []
    while pending:
        count([path.points[i] for i in sorted(pending)])
        changes = [(i, j) for i, j in pairwise(sorted(chosen)) if path.points[i].unstable != path.points[j].unstable]
        pending = {(i + j) // 2 for i, j in changes}.intersection(plain) - chosen
        chosen |= pending
    for i, j in reversed(list(pairwise(sorted(chosen)))):
        a, b, inside = path.points[i], path.points[j], path.points[i + 1 : j]
        if a.unstable is None or b.unstable is None:
            continue
        for point in inside:
            point.unstable = min(a.unstable, b.unstable)
        explained, change = (
            sum(special[id(p)].crossing for p in inside if id(p) in special),
            abs(a.unstable - b.unstable),
        )
        try:
            if (change - explained) % 2:
                raise ComputationError("no real eigenvalue crosses there")
            if change > explained:
                hopf.append(hopf_between(family, a, b))
                if not inside and (located := hopf[-1].point) is not None:
                    located.unstable = min(a.unstable, b.unstable)
                    path.points.insert(j, located)
        except ComputationError as error:
            path.stalls.append(f"the stability changes {_near(family, a)}, but the point was not located: {error}")
    return hopf
