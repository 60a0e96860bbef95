"""The time scales of an ensemble, and its time step.

Heun's scheme has a bias of order (rate · dt)², and N oscillators fluctuate by 1/√N. So the step is

    dt = min(1/4, 3 N^(−1/4)) / rate,    rate = Σ_m m |H_m| + M · width + M² D + beat + pace

M is the highest harmonic. `beat` is how fast the mean frequencies turn a term of the velocity, and `pace` how fast its
coefficient changes with time. Both are 0 for the Kuramoto–Daido model, whatever its mean frequency.
Around a pulse, the step follows the size and the pace that the field has there.

A stored study of lifetimes resumes only at the very same dt and no earlier t_end. So the sums here keep their order,
which the last digit depends on, and are not taken from `MeanField.rate` and `MeanField.speed`.
"""

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.model.mean_field import MeanField
from fp_dedalus.model.system import System
from fp_dedalus.model.timeline import ShortSteps

_LONGEST_STEP = 0.25  # in units of 1/rate
_STEP_FACTOR = 3  # on N^(−1/4). The two limits meet at about 20,000 oscillators


def time_step(system: System, size: int) -> float:
    """Short enough that the scheme's bias stays below the fluctuations of `size` oscillators."""
    M = system.harmonics
    field = system.field
    # A product of n order parameters changes n times as fast as one.
    degrees = np.array([max(len(term.factors), 1) for term in field.terms])
    pulling = max(np.arange(1, M + 1) @ sizes[1:] + sizes[0] for sizes in _sizes(field, degrees))
    rate = pulling + M * system.width + M**2 * max(system.noise) + _fastest_beat(system) + field.pace
    return _step_angle(size) / (float(rate) or 1.0)


def short_steps(system: System, size: int, dt: float) -> ShortSteps | None:
    """Where steps of dt are too long for a drift with t."""
    field = system.field
    if field.timeline is None:
        return None
    needed = (field.rate_by_span + field.timeline.pace) / _step_angle(size)
    return ShortSteps(field.timeline, needed, 1 / time_step(system, size), dt)


def _step_angle(size: int) -> float:
    """rate · dt."""
    return min(_LONGEST_STEP, _STEP_FACTOR * size**-0.25)


def total_coupling(field: MeanField) -> float:
    """The largest velocity that the field can give: Σ |K_m| for pairwise coupling."""
    return float(max(sizes[1:].sum() + sizes[0] for sizes in _sizes(field)))


def _sizes(field: MeanField, weights: Reals | float = 1.0) -> Reals:
    """Σ weight · |coefficient| over the terms of each (population, harmonic from 0)."""
    sizes = np.zeros((field.populations, field.harmonics + 1))
    np.add.at(sizes, (field.table.population, field.table.harmonic), weights * abs(field.coefficients))
    return sizes


def _fastest_beat(system: System) -> float:
    """The highest frequency of a term, if each population turns at its mean frequency.

    That is the mean frequency itself for sin φ, and the difference of two for the pull of one population on another.
    """
    means = [g.mean for g in system.g]
    fastest = 0.0
    for term in system.field.acting:
        beat = -term.harmonic * means[term.population]
        for factor in term.factors:
            sign = -1 if factor.conjugated else 1
            beat += sign * factor.harmonic * means[factor.population]
        fastest = max(fastest, abs(beat))
    return fastest
