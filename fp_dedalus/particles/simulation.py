"""One realisation of an ensemble: its order parameters in time, or the time at which it leaves incoherence."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fp_dedalus import memory, parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.initial import Initial
from fp_dedalus.model.system import System
from fp_dedalus.model.timeline import Piece
from fp_dedalus.particles import draws
from fp_dedalus.particles.oscillators import Oscillators, require_memory
from fp_dedalus.particles.scales import short_steps

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_ROUNDING = 1e-9  # of a step or an interval: so little more does not call for another
# What the result takes on each rank, with room for the copies that are made of it:
_BYTES_OF_A_SAMPLE = 64  # of one order parameter
_BYTES_OF_AN_OSCILLATOR = 32


def drawn(system: System, size: int, initial: Initial | None, sampling: str, seed: int, run: int = 0) -> Oscillators:
    """`size` oscillators in each population. Without an `initial` density their phases are uniformly random."""
    random = draws.stream(seed, size, run)
    omega = np.array([draws.frequencies(g, size, sampling, random) for g in system.g])
    if initial is None:
        phi = random.uniform(0, 2 * np.pi, omega.shape)
    else:
        phi = np.array([draws.phases(initial.of_population(p), g, omega[p], random) for p, g in enumerate(system.g)])
    return Oscillators(system, omega, phi, random)


def steps_in(duration: float, longest_step: float, density: float = 0.0) -> int:
    """How many equal steps fill this time. `density` is the least number in a unit of time, as a pulse asks for."""
    return max(1, math.ceil(max(duration / longest_step, duration * density) - _ROUNDING))


def record(
    oscillators: Oscillators, t_end: float, interval: float, longest_step: float, report: Callable[[float], None]
) -> tuple[Reals, Complexes]:
    """Advance to `t_end`. Returns times, `interval` apart but for the last, and Z (t, population, harmonic)."""
    t = np.append(interval * np.arange(math.ceil(t_end / interval - _ROUNDING)), t_end)
    short = short_steps(oscillators.system, oscillators.size, longest_step)
    Z = np.empty((t.size, *oscillators.Z.shape), dtype=complex)
    Z[0] = oscillators.Z
    for i in range(1, t.size):
        duration = interval if i < t.size - 1 else t_end - t[-2]
        pieces = short.pieces(t[i - 1], t[i]) if short else []
        for piece in pieces or [Piece(t[i - 1], duration, density=0.0)]:
            steps = steps_in(piece.duration, longest_step, piece.density)
            oscillators.t = piece.start
            oscillators.advance(piece.duration / steps, steps)
        Z[i] = oscillators.Z
        report(t[i])
    return t, Z


def escape_time(oscillators: Oscillators, threshold: float, t_end: float, dt: float) -> float:
    """The first time at which an R1 is above the threshold. Infinite if that has not happened by `t_end`."""
    taken = oscillators.advance(dt, math.floor(t_end / dt), threshold)
    escaped = taken > 0 and oscillators.largest_R1 > threshold
    return taken * dt if escaped else math.inf


def check_memory(system: System, size: int, samples: float, comm: "Intracomm") -> None:
    """Rank 0 alone holds the oscillators, but every rank gets the result."""
    parallel.on_root(comm, lambda: require_memory(size, system.populations))
    oscillators = size * system.populations
    memory.require(_BYTES_OF_AN_OSCILLATOR * oscillators, f"the result for N = {size}", "Take fewer, or fewer ranks")
    numbers = samples * system.populations * system.harmonics
    memory.require(_BYTES_OF_A_SAMPLE * numbers, f"{samples:.3g} samples", "Raise record_interval")
