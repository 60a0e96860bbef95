"""Where are the states of the bi-harmonic model stable, with half of the disorder as noise?

    mpirun -n 2 .venv/bin/python scripts/scan_mpi.py

It takes about half a minute on two cores, and writes stability.h5 and stability.png. If it is stopped, the same
command goes on from there.
"""

import numpy as np
from mpi4py import MPI

import fp_dedalus as fp

model = fp.Model.biharmonic(q=0.5, T=0.3, s=0.5)
grid = {"q": np.linspace(0.1, 0.8, 15), "T": np.linspace(0.2, 0.5, 11)}

# Each rank takes the next point when it is free, and all get the whole result.
scan = fp.scan(model, grid, checkpoint=fp.Checkpoint("stability.h5", resume=True, seconds=10))

if MPI.COMM_WORLD.rank == 0:
    print(scan)
    slowest = np.nanmax(scan.growth_rate("synchronous"))
    print(f"the synchronous state that recovers most slowly does so at the rate {slowest:.4g}")
    fp.plot(scan).savefig("stability.png")
