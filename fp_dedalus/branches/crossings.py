"""Locating the point of a branch at which eigenvalues cross the imaginary axis, and saying what happens there.

The place is the zero of a margin (stability/margins.py), by the secant method along the branch. For a complex pair each
step also moves ν to the imaginary part of the nearest eigenvalue.
"""

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.branches import sectors
from fp_dedalus.branches.events import DOUBLE_ZERO, HOPF, Departure, Event
from fp_dedalus.branches.problem import StatesProblem
from fp_dedalus.continuation import special, switching
from fp_dedalus.continuation.special import Segment
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.mean_field import as_complexes
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.stability.incoherence import wave_matrices
from fp_dedalus.stability.margins import Margin
from fp_dedalus.stability.zeros import newton_steps

#: On the matrix I − χJ.
MATRIX_TOLERANCE = 1e-11
_EXACT_TOLERANCE = 1e-14  # the same, where it needs no adaptive quadrature
_MOST_STEPS = 12
_BEYOND = 1e-5  # the length by which a crossing may lie past its segment, since the count's line is not quite the axis
_DIFFERENCE = 1e-6  # in λ, relative to ν
#: Margins that are smaller at the located point vanish together.
_TOGETHER = 1e-7
_NOTHING = 1e-9  # a part of a vector of length 1


def from_special(problem: StatesProblem, found: special.Special) -> Event:
    """A fold, a vertical segment, or a crossing with another branch of the same class."""
    point = found.point
    event = Event(str(found.test), point, problem.solution(point.y), found.error)
    if found.test == special.BRANCH_POINT:  # the usual estimate of the error needs a regular Jacobian
        event.type, event.tangent = switching.other_direction(problem, point)
        return event
    event.error += problem.error(point)
    if found.other_end is not None:
        event.other_end = problem.solution(found.other_end.y)
        if abs(event.other_end.Z).sum() > abs(event.solution.Z).sum():
            event.solution, event.other_end = event.other_end, event.solution
    return event


def locate(problem: StatesProblem, segment: Segment, share: float, margin: Margin, neutral: int) -> Event:
    """From the `share` of the segment at which a margin should vanish. `neutral` margins of its kind are always zero.

    It raises ComputationError if there is no such point on the segment.
    """
    length = float(np.linalg.norm(segment.chord))
    # A range cannot be left.
    before, after = (_BEYOND / length * (0 < segment(end).parameter < 1) for end in (0.0, 1.0))
    slope, nu = margin.slope * length, margin.frequency
    last: tuple[float, float] | None = None
    for _ in range(_MOST_STEPS):
        share = min(max(share, -before), 1 + after)
        point = segment(share)
        determinant = problem.determinant(point.y)
        matrix, values = _margins_at(determinant, nu)
        value = complex(values[neutral])
        nu += value.imag * determinant.rate if nu else 0.0
        tolerance = _EXACT_TOLERANCE if determinant.is_exact else MATRIX_TOLERANCE
        if abs(value) < tolerance or (last and abs(share - last[0]) * length < problem.tolerance / 100):
            break
        if last and abs(value.real - last[1]) > 100 * tolerance:
            slope = (value.real - last[1]) / (share - last[0])
        last = share, value.real
        share -= value.real / slope
    if not abs(value) < _TOGETHER / 10 or (margin.frequency and nu < _TOGETHER * determinant.rate):
        raise ComputationError("no eigenvalue was found on the imaginary axis there")

    error = abs(segment.chord[-1]) * (abs(value.real) + tolerance) / abs(slope) + problem.error(point)
    modes = int(np.sum(abs(values) < _TOGETHER)) - neutral
    event = Event(switching.PITCHFORK, point, problem.solution(point.y), float(error), modes, multiplicity=modes)
    if nu:
        event.type, event.crossing, event.oscillation = HOPF, 2 * modes, nu
        event.unstable_side = int(np.sign(slope * point.tangent[-1]))
    if problem.symmetry is None:
        _add_waves(problem, event, determinant)
    elif neutral and not nu:  # on a continuous family of states
        event.type = switching.DEGENERATE
    elif not nu:
        _break_symmetry(problem, event, determinant, matrix.real)
    return event


def _margins_at(determinant: Determinant, nu: float) -> tuple[Complexes, Complexes]:
    """The matrix at iν, and its margins there as complex numbers, the smallest first."""
    if not nu:
        matrix = determinant.matrices(np.zeros(1), MATRIX_TOLERANCE)[0]
        values = np.linalg.eigvals(matrix.real)
        return matrix, values[np.argsort(abs(values))]
    change = _DIFFERENCE * abs(nu)
    # Just right of the axis, on which the response without noise may have a cut.
    matrix, beside = determinant.matrices(1e-300 + 1j * nu + np.array([0, change]), MATRIX_TOLERANCE)
    return matrix, -newton_steps(matrix[None], (beside - matrix)[None] / change)[0] / determinant.rate


def _break_symmetry(problem: StatesProblem, event: Event, determinant: Determinant, matrix: Complexes) -> None:
    """New branches leave along the axes of the null space of I − χ(0) J."""
    family = problem.family
    null_space = sectors.null_space(matrix, _TOGETHER, at_least=1)
    for axis in sectors.axes_in(null_space, sectors.representation(family, problem.symmetry)):
        axis = np.where(abs(axis) < _NOTHING, 0, axis)
        turning = 0.0
        if determinant.has_rotation_mode:  # along the rotation, the matrix holds the response to the frequency
            rotation = determinant.rotation
            along = axis @ rotation / (rotation @ rotation)
            axis = axis - along * rotation
            turning = -determinant.rotation_moved_to * along / family.structure.speed
        event.departures.append(Departure(as_complexes(axis, len(event.solution.Z)), event.solution.frequency, turning))
    if not event.departures:
        event.type = switching.DEGENERATE


def _add_waves(problem: StatesProblem, event: Event, determinant: Determinant) -> None:
    """On incoherence, the eigenvalue iν belongs to a wave in some harmonic m that drifts at ν/m or at −ν/m."""
    system = determinant.system
    exchanges = [
        np.eye(system.populations)[list(each.order)] for each in problem.family.group.elements if not each.reflects
    ]
    step = 1e-5 * determinant.speed
    event.multiplicity = 1
    for m in range(1, system.harmonics + 1):
        for drift in sorted({-event.oscillation / m, event.oscillation / m}):
            frequency = system.frame + drift
            behind, here, ahead = wave_matrices(system, m, frequency + step * np.arange(-1, 2))
            waves = sectors.null_space(here + 0j, 10 * _TOGETHER)
            if not waves.size:
                continue
            event.multiplicity = max(event.multiplicity, waves.shape[1])
            for wave in sectors.axes_in(waves, exchanges):
                change = np.zeros(system.shape, dtype=complex)
                change[:, m - 1] = np.where(abs(wave) < _NOTHING, 0, wave)
                event.departures.append(Departure(change, frequency))
            left = sectors.null_space(here.conj().T, at_least=waves.shape[1])
            by_frequency = left.conj().T @ (ahead - behind) @ waves / (2 * step)
            if not drift and abs(by_frequency).max() * determinant.speed < 1e-6:
                event.type = DOUBLE_ZERO  # the wave's frequency is a double root
