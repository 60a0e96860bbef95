"""Synchronization at weak noise, with the frequency axis split over the ranks.

    ∂ρ/∂t + ∂/∂φ[(ω + v) ρ] = D ∂²ρ/∂φ²,    v = q R1 sin(Θ1 − φ) + (1 − q) R2 sin(Θ2 − 2φ)

    mpirun -n 2 .venv/bin/python scripts/evolve_mpi.py

It takes about ten seconds on two cores, and writes weak-noise.h5 and weak-noise.png.
"""

import numpy as np
from mpi4py import MPI

import fp_dedalus as fp

model = fp.Model.biharmonic(q=0.5, T=0.47, s=0.01)


def start(phi, omega):
    """Faster oscillators start further ahead. It need not be normalised."""
    return np.exp(1.5 * np.cos(phi - omega))


# Every rank makes the same calls and gets the same result.
run = fp.evolve(model, t_end=60, initial=start, snapshot_interval=20)
fp.save(run, "weak-noise.h5")

if MPI.COMM_WORLD.rank == 0:
    print(run)
    fp.plot(run).savefig("weak-noise.png")
