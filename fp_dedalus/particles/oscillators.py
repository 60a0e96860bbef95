"""N oscillators under the Langevin equations, stepped by Heun's scheme, which is of weak order two here."""

import math
from collections.abc import Callable

import numpy as np

from fp_dedalus import checks, memory
from fp_dedalus.arrays import Reals
from fp_dedalus.compiled.lanes import WIDTH
from fp_dedalus.model.model import Model
from fp_dedalus.particles import kernels

MOST_OSCILLATORS = 1_000_000_000
_BYTES_EACH = 80  # while they are drawn
_WORK_A_CALL = 4_000_000  # oscillator-steps; Python can only act on a signal between two calls


def checked_size(name: str, size: int) -> int:
    size = checks.integer(name, size, 1, MOST_OSCILLATORS)
    memory.require(_BYTES_EACH * size, f"{name} = {size} oscillators", "Take fewer")
    return size


def time_step(model: Model, size: int) -> float:
    """Short enough that the scheme's bias, which goes as dt², stays below the fluctuations of 1/√N."""
    M = model.harmonics
    rate = np.arange(1, M + 1) @ abs(model.K) + M * model.g.width + M**2 * model.noise
    return min(0.25, 3 * size**-0.25) / (float(rate) or 1.0)


class Oscillators:
    def __init__(self, model: Model, omega: Reals, phi: Reals, random: np.random.Generator) -> None:
        self.model, self.omega, self.size = model, omega, omega.size
        self._phases = self._words(phi)
        self._work = np.zeros(3 * self._phases.size, dtype=np.float32)
        self._state = random.integers(2**32, size=4 * WIDTH, dtype=np.uint32)
        self._dt, self._drifts = 0.0, np.zeros_like(self._phases)
        self.Z = np.zeros(model.harmonics, dtype=complex)
        self._step(0, math.inf)

    def _words(self, angles: Reals) -> Reals:
        words = np.rint(angles / (2 * np.pi) % 1 * 2**32).astype(np.int64).astype(np.uint32)
        return np.pad(words, (0, -self.size % WIDTH))

    def _step(self, steps: int, threshold: float) -> int:
        gains, spread = self.model.K * self._dt, math.sqrt(2 * self.model.noise * self._dt)
        arrays = self._phases, self._drifts, self._work, self.size, self._state
        return kernels.heun_steps(*arrays, gains / (2 * np.pi), spread / (2 * np.pi), self.Z, steps, threshold)

    def advance(
        self, dt: float, steps: int, threshold: float = math.inf, pause: Callable[[], None] = lambda: None
    ) -> int:
        """Take `steps` steps, or fewer if R1 passes the threshold. Returns how many. `pause` is called now and then."""
        if dt != self._dt:
            self._dt, self._drifts = dt, self._words(self.omega * dt)
        done = 0
        while done < steps and (not done or abs(self.Z[0]) <= threshold):
            done += self._step(min(steps - done, 1 + _WORK_A_CALL // (self.size + 50)), threshold)
            pause()
        return done

    @property
    def phases(self) -> Reals:
        """In [0, 2π)."""
        return self._phases[: self.size] * (2 * np.pi / 2**32)
