"""A hysteresis loop: synchrony survives up to the fold, but comes back only where incoherence turns unstable.

    .venv/bin/python scripts/hysteresis.py

It takes about a minute, also runs under mpirun, and writes hysteresis.h5 and hysteresis.png. If it is stopped,
the same command goes on from there.
"""

import numpy as np
from mpi4py import MPI

import fp_dedalus as fp

model = fp.Model.biharmonic(q=0.5, T=0.3, s=0.5)
sweep = fp.sweep(model, "T", np.linspace(0.3, 0.38, 17), checkpoint=fp.Checkpoint("hysteresis.h5", resume=True))
branches = fp.branch(model, "T", 0.3, 0.38)

if MPI.COMM_WORLD.rank == 0:
    for step in np.flatnonzero(abs(np.diff(sweep.R[:, 0])) > 0.3):
        (before, after), T = sweep.R[step : step + 2, 0], sweep.values[step : step + 2]
        print(f"R1 jumps from {before:.3f} to {after:.3f} between T = {T[0]:.3f} and {T[1]:.3f}")
    print(*branches.bifurcations, sep="\n")
    fp.plot(sweep, branches=branches).savefig("hysteresis.png")
