"""The small orbits that are born at a Hopf point, as guesses for the first points of their families.

With the eigenvalue iν and its mode m, one is  state + ε Re(m exp(iνt)),  of the period 2π/ν. Among alike populations
the eigenvalue may be multiple, and then each axis of its modes (branches/sectors.py) has a family.

From incoherence a single wave only turns, and is a state. But if the model has a reflection, the wave and its mirror
image set in together, and their sum is a standing wave. That is back after half the time, turned by half a wavelength.
"""

from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.branches import sectors
from fp_dedalus.branches.events import Event
from fp_dedalus.branches.family import Family
from fp_dedalus.model.initial import joined
from fp_dedalus.model.mean_field import as_reals
from fp_dedalus.orbits.flow import Flow
from fp_dedalus.orbits.shot import SEGMENTS, Shot
from fp_dedalus.states.density import NearState, field_changes

#: ε, as the largest change of an order parameter.
FIRST_AMPLITUDE = 0.01
_SAME_SHAPE = 1e-6


class Birth(NamedTuple):
    """The `mode`, on the real coordinates of Z. Its orbit is back after the `period`, turned by the `angle`."""

    mode: Complexes
    period: float
    angle: float = 0.0

    def swings(self, populations: int) -> Reals:
        """How far each population moves, relative to the one that moves most, in rising order."""
        sizes = np.linalg.norm(self.mode.reshape(populations, -1), axis=1)
        return np.sort(sizes) / sizes.max()


def births_at(family: Family, event: Event) -> list[Birth]:
    """Of those that are images of each other, one."""
    if event.image_of:
        original, element = event.image_of
        matrix = element.matrix(family.structure.shape[1])
        return [each._replace(mode=matrix @ each.mode) for each in births_at(family, original)]
    populations = family.structure.shape[0]
    found: list[Birth] = []
    for birth in _on_a_state(family, event) if event.is_coherent else _standing_waves(family, event):
        if all(abs(birth.swings(populations) - old.swings(populations)).max() > _SAME_SHAPE for old in found):
            found.append(birth)
    return found


def _on_a_state(family: Family, event: Event) -> list[Birth]:
    nu = event.oscillation
    determinant = family.determinant(event.solution, event.u)
    modes = sectors.null_space(determinant.matrices(np.array([1j * nu]))[0], below=0, at_least=event.multiplicity)
    found = []
    for mode in sectors.axes_in(modes, sectors.representation(family, event.solution.symmetry)):
        if determinant.has_rotation_mode:  # along which the matrix stands for a change of the frequency
            rotation = determinant.rotation
            along = rotation @ mode / (rotation @ rotation)
            mode = mode + along * rotation * (determinant.rotation_moved_to / (-1j * nu))
        found.append(Birth(mode, 2 * np.pi / nu))
    return found


def _standing_waves(family: Family, event: Event) -> list[Birth]:
    reflection = next((element for element in family.group.elements if element.reflects), None)
    if reflection is None:
        return []
    found = []
    for wave in event.departures:
        if wave.frequency > family.system(event.u).frame:
            # Re(mode · exp(iνt)) is the wave's change of Z, turning at the rate ν.
            mode = as_reals(wave.change) - 1j * as_reals(1j * wave.change)
            mirrored = reflection.matrix(family.structure.shape[1]) @ mode
            found.append(Birth(mode + mirrored, np.pi / event.oscillation, np.pi / wave.harmonic))
    return found


def frame_of(family: Family, event: Event) -> float:
    return event.solution.frequency if event.is_coherent else family.system(event.u).frame


def first_guess(family: Family, event: Event, birth: Birth, flow: Flow, amplitude: float) -> tuple[Reals, Reals]:
    """The unknowns of the small orbit, and the direction in which it grows."""
    system = flow.system
    nu = event.oscillation
    determinant = family.determinant(event.solution, event.u)
    mode, period, angle = birth
    change = mode / mode[np.argmax(abs(mode))]

    def density(phase: float, size: float) -> Reals:
        changes = field_changes(determinant.jacobian, size * np.exp(1j * phase) * change)
        own = zip(
            determinant.H, determinant.frequencies, system.noise, system.g, event.solution.Z, changes, strict=True
        )
        parts = [
            NearState(H, frequency, noise, g.mean, g.width, Z, np.array([1j * nu]), field_change)
            for H, frequency, noise, g, Z, field_change in own
        ]
        return flow.vector(flow.grid.moments_of(joined(parts)))

    def small_orbit(size: float) -> Reals:
        shares = np.arange(SEGMENTS) / SEGMENTS
        starts = [flow.turned(density(nu * period * share, size), -angle * share) for share in shares]
        return Shot(np.array(starts), period, angle).unknowns(event.u)

    guess = small_orbit(amplitude)
    larger = small_orbit(2 * amplitude)
    return guess, (larger - guess) / np.linalg.norm(larger - guess)
