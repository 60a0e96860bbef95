"""N oscillators in each population, under the Langevin equations

    dφ = [ω + shift_p + Σ_m Im(H_pm exp(−imφ))] dt + √(2 D_p) dW

The mean field makes (shift, H) from the ensemble's own order parameters. The steps are Heun's (see kernels.py), which
are of weak order two because the noise does not depend on φ.
"""

import math

import numpy as np

from fp_dedalus import memory
from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled.lanes import WIDTH
from fp_dedalus.model.system import System
from fp_dedalus.particles import angles, kernels, noise

MOST_OSCILLATORS = 1_000_000_000  # in a population
_BYTES_EACH = 80  # while they are drawn

# Python can only act on a signal between two calls of the kernel, so these are kept short. In steps of one oscillator:
_WORK_OF_A_CALL = 4_000_000
_WORK_OF_A_POPULATION = 50  # in each step, beside that of its oscillators
_WORK_OF_A_TERM = 10  # in each step. This also bounds the array of coefficients that change with time


def require_memory(size: int, populations: int) -> None:
    """Refuse an ensemble that this rank cannot hold."""
    where = f" in each of {populations} populations" if populations > 1 else ""
    memory.require(_BYTES_EACH * size * populations, f"N = {size} oscillators{where}", "Take fewer")


class Oscillators:
    """An ensemble at the time `t`, with its order parameters `Z` (population, harmonic).

    `omega` and `phi` are arrays (population, oscillator), and `random` seeds the noise.
    """

    def __init__(self, system: System, omega: Reals, phi: Reals, random: np.random.Generator) -> None:
        self.system = system
        self.omega = omega
        self.size = omega.shape[1]
        self.t = 0.0
        self.Z = np.zeros(system.shape, dtype=complex)
        self._dt = 0.0
        phases = self._in_groups(phi)
        self._state = kernels.State(
            size=self.size,
            phases=phases,
            free_moves=np.zeros_like(phases),
            kept=np.zeros((system.populations, kernels.KEPT * phases.shape[1]), dtype=np.float32),
            deviations=np.zeros(system.populations),
            generator=noise.new_generator(random),
            Z=self.Z,
        )
        work_of_a_step = system.populations * (self.size + _WORK_OF_A_POPULATION)
        work_of_a_step += _WORK_OF_A_TERM * len(system.field.terms)
        self._steps_in_a_call = 1 + _WORK_OF_A_CALL // work_of_a_step
        self._take_steps(0, math.inf)  # which computes Z

    @property
    def phases(self) -> Reals:
        """An array (population, oscillator), in [0, 2π)."""
        return angles.as_radians(self._state.phases[:, : self.size])

    @property
    def largest_R1(self) -> float:
        return max(map(abs, self.Z[:, 0].tolist()))

    def advance(self, dt: float, steps: int, threshold: float = math.inf) -> int:
        """Take `steps` steps, or fewer if `largest_R1` passes the threshold, and return how many."""
        if dt != self._dt:
            self._set_time_step(dt)
        done = 0
        while done < steps:
            done += self._take_steps(min(steps - done, self._steps_in_a_call), threshold)
            if self.largest_R1 > threshold:
                break
        return done

    def _in_groups(self, radians: Reals) -> Integers:
        """As words, with each population filled up to whole groups."""
        words = np.zeros((len(radians), self.size + -self.size % WIDTH), dtype=np.uint32)
        words[:, : self.size] = angles.as_words(radians)
        return words

    def _set_time_step(self, dt: float) -> None:
        self._dt = dt
        self._state.free_moves[:] = self._in_groups(self.omega * dt)
        self._state.deviations[:] = np.sqrt(2 * np.array(self.system.noise) * dt) / (2 * np.pi)

    def _gains(self, steps: int) -> Complexes:
        """The coefficients in turns per step, at the start of each step and at the end of the last."""
        field = self.system.field
        times = self.t + self._dt * np.arange(steps + 1 if field.in_time else 1)
        return np.ascontiguousarray(field.coefficients_at(times) * self._dt / (2 * np.pi))

    def _take_steps(self, steps: int, threshold: float) -> int:
        taken = kernels.heun_steps(self._state, self.system.field.table, self._gains(steps), steps, threshold)
        self.t += taken * self._dt
        return taken
