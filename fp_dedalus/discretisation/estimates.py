"""How many modes, nodes and steps an accuracy takes. These are first guesses: each study then measures its error.

Modes. Cutting them at N changes Z by about |z_N|²: the cut reflects a wave of the size z_N, which falls by as much
again on its way back to the low modes. A field of the stiffness κ = Σ m |H_m| makes

    |z_k|² = exp(−k² D/κ) with the noise D,        |z_k|² = exp(−2k asinh(y/κ)) on a contour at the height y

Nodes. At the spacing h, free oscillators come back into phase at the time 2π/h. That false echo is the aliasing of the
rule. It must come after the end, or after the noise has damped it by exp(−2πD/h).

Steps. The scheme errs by about (rate · dt/10)⁴, and is stable while no undamped mode turns by over 2√2 in a step.
"""

import math
from typing import NamedTuple, Self, TypeVar

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.model.frequencies import Frequencies, Tails
from fp_dedalus.model.frequencies.contour import contour_rule
from fp_dedalus.model.system import System

Stiffness = TypeVar("Stiffness", float, Reals)

_NO_FIELD = 1e-100  # stands in for a stiffness of zero
#: Refinement ends here. Without noise a density may sharpen for ever.
MOST_MODES = 1024
_STABLE_STEP = 2.4  # in radians of the fastest undamped mode
_TAIL_STEP = 1.2  # in radians of the fastest oscillator in a heavy tail that still counts
# These were fitted to seeded runs, so that most need no second attempt.
_SHORT_RUN = 300  # in the model's shortest time scale
_NOISE_LIKE_WIDTH, _NOISE_LIKE_RATE = 0.02, 0.002  # shares of them that keep the density of a short run smooth
_LEAST_SMOOTHING = 0.1  # of that, in a long run
_CONTOUR_MARGIN, _SPARE_ON_CONTOUR = 1.5, 4  # a factor on the modes, and further modes


class Accuracy(NamedTuple):
    """By how many `e_folds` the modes and the echo must fall; the `tail` of g to neglect; and the rate times dt."""

    e_folds: float
    tail: float
    step_angle: float

    @classmethod
    def likely(cls, tolerance: float) -> Self:
        """For a run, which can be repeated. The amplitudes in front of the estimates are mostly below one."""
        return cls(-0.9 * math.log(tolerance), tolerance / 30, 10 * tolerance**0.25)

    @classmethod
    def safe(cls, tolerance: float) -> Self:
        """For a family of orbits, which keeps its nodes all along."""
        return cls(-math.log(tolerance / 100), tolerance / 100, 6 * tolerance**0.25)


def modes_with_noise(stiffness: Stiffness, noise: float, e_folds: float) -> Stiffness | float:
    """The k at which |z_k|² has fallen by so many e-folds."""
    return np.sqrt(e_folds / noise * stiffness) if noise else math.inf


def modes_on_contour(stiffness: Stiffness, height: float, e_folds: float) -> Stiffness | float:
    """The same by the height of a contour alone."""
    return e_folds / 2 / np.arcsinh(height / (stiffness + _NO_FIELD)) if height else math.inf


def first_modes(system: System, lifted: tuple[bool, ...], e_folds: float, duration: float) -> int:
    """For the strongest field that the model can have."""
    needed = []
    for g, noise, is_lifted in zip(system.g, system.noise, lifted, strict=True):
        height = float(contour_rule(g).nodes.imag.min()) if is_lifted else 0.0
        on_contour = _CONTOUR_MARGIN * modes_on_contour(system.field.speed, height, e_folds) + _SPARE_ON_CONTOUR
        if on_contour < math.inf:
            needed.append(min(on_contour, modes_with_noise(system.field.rate, noise, e_folds), MOST_MODES))
        else:
            smoothing = noise + _like_noise(system, g, noise, duration)
            needed.append(modes_with_noise(system.field.rate, smoothing, e_folds))
    return 2 * system.harmonics + math.ceil(max(needed))


def _like_noise(system: System, g: Frequencies, noise: float, duration: float) -> float:
    """A short run ends before its density is as sharp as weak noise allows, as if there were this much more."""
    extra = _NOISE_LIKE_WIDTH * g.width + _NOISE_LIKE_RATE * system.fastest_rate
    if not noise:
        return extra
    shortness = _SHORT_RUN / (system.fastest_rate * duration + 1)
    return extra * float(np.clip(shortness, _LEAST_SMOOTHING, 1)) if shortness else 0.0


def tails_of(system: System, tail: float) -> Tails:
    return Tails(tail, system.field.speed + max(system.noise))


def node_counts(system: System, lifted: tuple[bool, ...], accuracy: Accuracy, duration: float) -> tuple[int, ...]:
    """For each population, so that no false echo shows within the `duration`. 0 for one that is on its contour."""
    counts = []
    for g, noise, is_lifted in zip(system.g, system.noise, lifted, strict=True):
        echo_time = min(duration, accuracy.e_folds / noise) if noise else duration
        counts.append(0 if is_lifted else g.nodes_for(2 * math.pi / echo_time, tails_of(system, accuracy.tail)))
    return tuple(counts)


def accurate_step(system: System, lifted: tuple[bool, ...], accuracy: Accuracy) -> float:
    """It must also follow the fast oscillators in heavy tails, unless a contour leaves those out."""
    tails = tails_of(system, accuracy.tail)
    reaches = [g.tail_reach(tails) for g, is_lifted in zip(system.g, lifted, strict=True) if not is_lifted]
    return 1 / max(system.fastest_rate / accuracy.step_angle, max(reaches, default=0) / _TAIL_STEP)


def stable_step_rate(system: System, modes: int, speed: Reals | float) -> Reals:
    """Steps per unit of time. A field turns mode k at k · speed, and noise damps it faster from k = speed/D on."""
    noise = min(system.noise)
    undamped = np.minimum(modes, speed / noise if noise else math.inf)
    return undamped * speed / _STABLE_STEP
