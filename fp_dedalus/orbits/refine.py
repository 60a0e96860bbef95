"""One periodic orbit from a guess, on finer and finer grids until two agree to the tolerance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import optimize

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.initial import Initial
from fp_dedalus.orbits import floquet
from fp_dedalus.orbits.flow import Flow, ranks_for
from fp_dedalus.orbits.shape import Shape, shape_of
from fp_dedalus.orbits.shooting import Shooting
from fp_dedalus.orbits.shot import SEGMENTS, Shot, fixed_parameter, steps_for

_MOST_STEPS = 25
_LONGEST_STEP = 0.1
_MOST_GRIDS = 5
_PERIOD_LEEWAY = 4  # the factor by which the period may leave its guess. Near a state it would run off for ever
_HARDLY_MOVED = 1e-3  # a step of Newton's method after which the time steps are kept
_ANGLES = 360  # that are tried for the rotation after one period
_MOST_TURNS = 12  # of the true orbit, within a guessed period
_RETURNED = 1e-5  # the gap over the length of the orbit
_ALL_DOWN_TO = 0.9  # the size down to which every multiplier is looked for
_STAYS = 1e-5  # a multiplier that moves by more on another grid belongs to the discretised continuum
_SMALL_ONE_STAYS = 1e-3  # and so does one that moves by this share of itself
#: An orbit whose order parameters swing by less is a state.
LEAST_SWING = 1e-6
_A_STATE = "Newton's method leads from this start to a state, not to an orbit"


class Refined(NamedTuple):
    shooting: Shooting
    shape: Shape
    multipliers: Complexes
    trivial: Complexes
    unstable: int
    #: Of the extremes of R, and of the period relative to itself.
    error: float
    warnings: list[str]


def _angle_between(flow: Flow, start: Reals, end: Reals) -> float:
    """That by which `start` must be turned to overlap most with `end`."""
    overlaps = (start.view(complex).conj() * end.view(complex)).reshape(len(flow.scales), -1).sum(axis=0)
    k = np.arange(1, overlaps.size + 1)

    def misfit(angle: float) -> float:
        return -float((np.exp(-1j * angle * k) @ overlaps).real)

    angles, spacing = np.linspace(np.pi, -np.pi, _ANGLES, endpoint=False, retstep=True)
    best = min(angles, key=misfit)
    return float(optimize.minimize_scalar(misfit, bounds=(best + spacing, best - spacing), options={"xatol": 1e-8}).x)


def first_shot(flow: Flow, start: Reals, period: float) -> Shot:
    """From a density near the orbit, and about its period."""
    angle = 0.0
    if flow.system.rotates_freely:
        angle = _angle_between(flow, start, flow(start, period, SEGMENTS * steps_for(period, flow.grid.dt)))
    return Shot.along_flow(flow, start, period, angle)


def _length(shooting: Shooting) -> float:
    """Of the orbit, roughly, from its speed at the start. Turning as a whole does not count."""
    velocity = shooting.slides[0, 0]
    if shooting.rotates:
        rotation = shooting.slides[0, 1]
        velocity = velocity - rotation * (rotation @ velocity) / max(rotation @ rotation, 1e-300)
    return float(np.linalg.norm(velocity)) * shooting.shot.period


def _least_period(shooting: Shooting) -> float:
    """Newton's method also finds an orbit that is gone through several times.

    A run suggests such a period if its distance from the orbit changes sign from one turn to the next.
    """
    flow, shot = shooting.flow, shooting.shot
    start = shot.starts[0]
    for turns in range(_MOST_TURNS, 1, -1):
        end = flow(start, shot.period / turns, math.ceil(SEGMENTS * shooting.steps / turns))
        angle = _angle_between(flow, start, end) if shooting.rotates else 0.0
        if np.linalg.norm(end - flow.turned(start, angle)) < _RETURNED * _length(shooting):
            return shot.period / turns
    return shot.period


def newton(flow: Flow, shot: Shot, tolerance: float) -> Shooting:
    """At a fixed value of the parameters."""
    y = shot.unknowns(0.0)
    guessed_period = shot.period
    steps = 0
    size = np.inf
    for _ in range(_MOST_STEPS):
        shot = Shot.from_unknowns(y)
        if not 1 / _PERIOD_LEEWAY < shot.period / guessed_period < _PERIOD_LEEWAY:
            break
        if size > _HARDLY_MOVED:
            steps = steps_for(shot.period, flow.grid.dt)
        shooting = Shooting(flow, shot, steps, flow.system.rotates_freely)
        if size < tolerance:
            return shooting
        if _length(shooting) < LEAST_SWING:
            raise ComputationError(_A_STATE)
        try:
            step = -shooting.solve(fixed_parameter(y.size), np.append(shooting.residual, 0))
        except np.linalg.LinAlgError:
            break
        size = float(np.linalg.norm(step))
        y = y + step * min(1, _LONGEST_STEP / size) if size else y
    raise ComputationError("Newton's method finds no periodic orbit from this start. Start closer to one")


def converged(
    grid: Discretisation, start: Initial, period: float, tolerance: float, comm: MPI.Intracomm
) -> tuple[Shooting, Shape]:
    """The orbit with its least period on one grid, from a density on it or near it, and about its period."""
    comm = ranks_for(grid, comm)
    flow = Flow(grid, comm)
    shot = first_shot(flow, flow.vector(grid.moments_of(start)), period)
    fitted = Flow(grid.fitted(shot.densities(flow), grid.modes), comm)
    shooting = newton(fitted, _moved(shot, flow, fitted), tolerance / 10)
    shape = shape_of(shooting)
    if np.ptp(abs(shape.Z) if shooting.rotates else shape.Z.view(float), axis=0).max() < LEAST_SWING:
        raise ComputationError(_A_STATE)
    least = _least_period(shooting)
    if least < shooting.shot.period:
        shooting = newton(fitted, first_shot(fitted, shooting.shot.starts[0], least), tolerance / 10)
        shape = shape_of(shooting)
    return shooting, shape


def refined(
    grid: Discretisation,
    start: Initial,
    period: float,
    count: int,
    tolerance: float,
    comm: MPI.Intracomm,
    report: Callable[[str], None],
) -> Refined:
    """From a density on the orbit, or near it, and about its period."""
    comm = ranks_for(grid, comm)
    report("Newton's method")
    shooting, shape = converged(grid, start, period, tolerance, comm)
    for _ in range(_MOST_GRIDS):
        report("a finer grid")
        coarse = shooting
        coarse_shape = shape
        flow = Flow(coarse.flow.grid.finer(), comm)
        shooting = newton(flow, _moved(coarse.shot, coarse.flow, flow), tolerance / 10)
        shape = shape_of(shooting)
        change = max(
            abs(shape.R_min - coarse_shape.R_min).max(),
            abs(shape.R_max - coarse_shape.R_max).max(),
            abs(shooting.shot.period / coarse.shot.period - 1),
        )
        error = change / 4  # the finer one is five times as good
        if error <= tolerance:
            break

    report("multipliers")
    found = floquet.of_whole_density(shooting, count, _ALL_DOWN_TO, starts=2)
    rough = floquet.of_whole_density(
        _on_another_contour(coarse, tolerance, comm), count, _ALL_DOWN_TO, starts=found.multiplicity + 1
    )
    gaps = abs(found.values[:, None] - rough.values).min(axis=1, initial=np.inf)
    sizes = abs(found.values)
    stays = gaps < np.minimum(_STAYS * np.maximum(1, sizes), _SMALL_ONE_STAYS * sizes)
    trivial = floquet.trivial_multipliers(shooting)
    warnings = []
    if error > tolerance:
        warnings.append(f"the orbit has an error of {error:.0e}, not {tolerance:g}")
    if not found.complete or np.any(~stays & (abs(found.values) > 1)):
        warnings.append(
            "the multipliers near or outside the unit circle have not converged, so their count may be wrong"
        )
    if abs(trivial - 1).max() > _STAYS:
        warnings.append(
            f"the trivial multipliers miss 1 by {abs(trivial - 1).max():.0e}, and the others may err as much"
        )
    return Refined(shooting, shape, found.values[stays][:count], trivial, found.unstable, float(error), warnings)


def _on_another_contour(shooting: Shooting, tolerance: float, comm: MPI.Intracomm) -> Shooting:
    """A finer grid keeps the contour, and with it the multipliers of the discretised continuum."""
    old = shooting.flow
    grid = old.grid.on_another_contour()
    if np.array_equal(grid.nodes.omega, old.grid.nodes.omega):
        return shooting
    flow = Flow(grid, comm)
    return newton(flow, shooting.shot._replace(starts=flow.vector(old.moments(shooting.shot.starts))), tolerance / 10)


def _moved(shot: Shot, old: Flow, flow: Flow) -> Shot:
    """From the grid of one flow onto that of another."""
    moments = old.moments(shot.starts)
    if not np.array_equal(old.grid.nodes.omega, flow.grid.nodes.omega):
        moments = np.array([flow.grid.moments_of(old.grid.as_start(each)) for each in moments])
    return shot._replace(starts=flow.vector(moments))
