"""Locating the point of a branch at which eigenvalues cross the imaginary axis, and saying what happens there.

The place is the zero of a margin (stability/margins.py), by the secant method along the branch. For a complex pair the
secant also predicts ν, and one step of Newton's method from iν gives the eigenvalue.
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
from fp_dedalus.stability.determinant import FINEST, Determinant
from fp_dedalus.stability.incoherence import wave_matrices
from fp_dedalus.stability.margins import Margin, Stability, real_margins
from fp_dedalus.stability.zeros import newton_steps

_MOST_STEPS = 12
_LOCATED = 1e-12  # the length of a last step
_LEEWAY = 100  # times either, at which a point is still accepted when the steps are used up
_CLEAR_CHANGE = 1e-9  # of a margin, from which a secant is better than the slope before
_BEYOND = 1e-6  # the length by which a crossing may lie past its segment, since the count's line is not quite the axis
_DIFFERENCE = 1e-6  # in λ, relative to ν
#: Margins that are smaller at the located point vanish together.
_TOGETHER = 1e-8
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


def real_crossing(problem: StatesProblem, segment: Segment, share: float, ends: list[Stability]) -> Event:
    """From about the `share` of the segment at which it lies. It raises ComputationError if there is none."""
    neutral = min(end.neutral_reals for end in ends)
    last_share, last_matrix = 1.0, ends[1].static
    slope = ends[1].static - ends[0].static
    for _ in range(_MOST_STEPS):
        share = _within(segment, share)
        determinant = problem.determinant(segment(share).y)
        matrix = determinant.matrices(np.zeros(1), FINEST)[0].real
        if abs(matrix - last_matrix).max() > _CLEAR_CHANGE:
            slope = (matrix - last_matrix) / (share - last_share)
        margins = real_margins(matrix, slope)[neutral:]
        if _has_converged(segment, determinant, margins[0]):
            break
        last_share, last_matrix = share, matrix
        share += margins[0].zero_at
    event = _event(problem, segment, _within(segment, share), determinant, margins[0])
    alike = 2 * margins[0].value + _LEEWAY * determinant.precision
    event.crossing = event.multiplicity = sum(margin.value <= alike for margin in margins)
    if problem.symmetry is None:
        # Where one population drives an alike one, two eigenvalues cross with one mode between them.
        event.crossing = max(event.crossing, int(np.sum(abs(np.linalg.eigvals(matrix)) < _TOGETHER)) - neutral)
        _add_waves(problem, event, determinant)
    elif not neutral:
        _break_symmetry(problem, event, determinant, matrix)
    if not event.departures:
        event.type = switching.DEGENERATE
    return event


def hopf_point(problem: StatesProblem, segment: Segment, end: int, start: Margin) -> Event:
    """The same for a complex pair, from its margin at the first (0) or the last (1) end of the segment."""
    rate = problem.determinant(segment(float(end)).y).rate
    share, eigenvalue = float(end), complex(start.value * rate, start.frequency)
    slope = complex(start.slope * rate, start.frequency_slope) * float(np.linalg.norm(segment.chord))
    for index in range(_MOST_STEPS):
        last_share, last = share, eigenvalue
        share = _within(segment, share - eigenvalue.real / slope.real)
        nu = last.imag + slope.imag * (share - last_share)
        determinant = problem.determinant(segment(share).y)
        steps = _steps_to_eigenvalues(determinant, nu)
        eigenvalue = 1j * nu + complex(steps[0])
        if index and share != last_share and abs(eigenvalue.real - last.real) > _CLEAR_CHANGE * rate:
            slope = (eigenvalue - last) / (share - last_share)
        margin = Margin(eigenvalue.real / rate, slope.real / rate, eigenvalue.imag)
        if abs(steps[0]) < _TOGETHER / 100 * rate and _has_converged(segment, determinant, margin):
            break
    if not abs(steps[0].imag) < _TOGETHER * rate < margin.frequency:
        raise ComputationError("no complex pair was found on the imaginary axis there")
    event = _event(problem, segment, share, determinant, margin)
    event.type, event.oscillation = HOPF, float(margin.frequency)
    event.multiplicity = max(1, int(np.sum(abs(steps) < _TOGETHER * rate)))
    event.crossing = 2 * event.multiplicity
    event.unstable_side = int(np.sign(margin.slope * event.point.tangent[-1]))
    if problem.symmetry is None:
        _add_waves(problem, event, determinant)
    return event


def _steps_to_eigenvalues(determinant: Determinant, nu: float) -> Complexes:
    """From iν, by Newton's method, the shortest first."""
    change = _DIFFERENCE * (abs(nu) or 1.0)
    # Just right of the axis, on which the response without noise may have a cut.
    matrix, beside = determinant.matrices(1e-300 + 1j * nu + np.array([0, change]), FINEST)
    return -newton_steps(matrix[None], (beside - matrix)[None] / change)[0]


def _within(segment: Segment, share: float) -> float:
    """The nearest share on the segment, or just beyond an end that is not the end of the range."""
    if not np.isfinite(share):
        raise ComputationError("the eigenvalue does not move")
    before, after = (_BEYOND / np.linalg.norm(segment.chord) * (0 < segment(end).parameter < 1) for end in (0.0, 1.0))
    return float(np.clip(share, -before, 1 + after))


def _has_converged(segment: Segment, determinant: Determinant, margin: Margin, leeway: float = 1) -> bool:
    """Its slope is by the share of the segment."""
    distance = abs(margin.zero_at) * np.linalg.norm(segment.chord)
    return bool(abs(margin.value) < leeway * determinant.precision or distance < leeway * _LOCATED)


def _event(problem: StatesProblem, segment: Segment, share: float, determinant: Determinant, margin: Margin) -> Event:
    if not _has_converged(segment, determinant, margin, leeway=_LEEWAY):
        raise ComputationError("no eigenvalue was found on the imaginary axis there")
    point = segment(share)
    # error of the parameter = step × (residual + tolerance) / slope
    error = abs(segment.chord[-1]) * (abs(margin.value) + determinant.precision) / abs(margin.slope)
    return Event(switching.PITCHFORK, point, problem.solution(point.y), float(error) + problem.error(point))


def _break_symmetry(problem: StatesProblem, event: Event, determinant: Determinant, matrix: Complexes) -> None:
    """New branches leave along the axes of the null space of I − χ(0) J."""
    family = problem.family
    null_space = sectors.null_space(matrix, below=0, at_least=event.multiplicity)
    for axis in sectors.axes_in(null_space, sectors.representation(family, problem.symmetry)):
        axis = np.where(abs(axis) < _NOTHING, 0, axis)
        turning = 0.0
        if determinant.has_rotation_mode:  # along the rotation, the matrix holds the response to the frequency
            rotation = determinant.rotation
            along = axis @ rotation / (rotation @ rotation)
            axis = axis - along * rotation
            turning = -determinant.rotation_moved_to * along / family.structure.speed
        event.departures.append(Departure(as_complexes(axis, len(event.solution.Z)), event.solution.frequency, turning))


def _add_waves(problem: StatesProblem, event: Event, determinant: Determinant) -> None:
    """On incoherence, the eigenvalue iν belongs to a wave in some harmonic m that drifts at ν/m or at −ν/m."""
    system = determinant.system
    orders = [list(element.order) for element in problem.family.group.elements if not element.reflects]
    exchanges = [np.eye(system.populations)[order] for order in orders]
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
