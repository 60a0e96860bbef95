"""The small orbit that is born at a Hopf point, as a guess for the first point of its family.

With the eigenvalue iν and its mode m, it is  state + ε Re(m exp(iνt)),  of the period 2π/ν. From incoherence a single
wave only turns, and is a state. But with the mirror symmetry two waves set in together, and their sum is a standing
wave. That is back after half the time, turned by half a wavelength.
"""

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.events import Event
from fp_dedalus.branches.family import Family
from fp_dedalus.model.initial import joined
from fp_dedalus.model.mean_field import as_reals
from fp_dedalus.orbits.flow import Flow
from fp_dedalus.orbits.refine import on_mesh
from fp_dedalus.orbits.shooting import SEGMENTS, Shot
from fp_dedalus.states.density import NearState, field_changes

#: ε, as the largest change of an order parameter.
FIRST_AMPLITUDE = 0.01


def gives_orbits(family: Family, event: Event) -> bool:
    return event.solution.symmetry is not None or family.structure.mirror


def frame_of(family: Family, event: Event) -> float:
    return event.solution.frequency if event.solution.symmetry else family.system(event.u).frame


def first_guess(family: Family, event: Event, flow: Flow, amplitude: float) -> tuple[Reals, Reals]:
    """The unknowns of the small orbit, and the direction in which it grows."""
    system = flow.system
    nu = event.oscillation
    determinant = family.determinant(event.solution, event.u)
    matrix = determinant.matrices(np.array([1j * nu]))[0]
    places = np.arange(len(matrix))
    period = 2 * np.pi / nu
    angle = 0.0
    if event.direction is not None:  # of incoherence: the sum of the two waves keeps Z real
        harmonic = np.nonzero(event.direction)[1][0] + 1
        real_parts = np.zeros(system.shape, dtype=complex)
        real_parts[:, harmonic - 1] = 1
        places = np.flatnonzero(as_reals(real_parts))
        period = np.pi / nu
        angle = np.pi / harmonic
    change = np.zeros(len(matrix), dtype=complex)
    change[places] = np.linalg.svd(matrix[np.ix_(places, places)])[2][-1].conj()
    if determinant.has_rotation_mode:  # along which the matrix stands for a change of the frequency
        rotation = determinant.rotation
        along = rotation @ change / (rotation @ rotation)
        change += along * rotation * (determinant.rotation_moved_to / (-1j * nu))
    change /= change[np.argmax(abs(change))]

    def density(phase: float, size: float) -> Reals:
        changes = field_changes(determinant.jacobian, size * np.exp(1j * phase) * change)
        own = zip(
            determinant.H, determinant.frequencies, system.noise, system.g, event.solution.Z, changes, strict=True
        )
        parts = [
            NearState(H, frequency, noise, g.mean, g.width, Z, np.array([1j * nu]), field_change)
            for H, frequency, noise, g, Z, field_change in own
        ]
        return on_mesh(flow, joined(parts))

    def small_orbit(size: float) -> Reals:
        shares = np.arange(SEGMENTS) / SEGMENTS
        starts = [flow.turned(density(nu * period * share, size), -angle * share) for share in shares]
        return Shot(np.array(starts), period, angle).unknowns(event.u)

    guess = small_orbit(amplitude)
    larger = small_orbit(2 * amplitude)
    return guess, (larger - guess) / np.linalg.norm(larger - guess)
