"""Are the states of spread frequencies stable just where those of identical ones would be?

The regions of a phase diagram assume so: that stability changes only where a real eigenvalue passes zero. This sets
them against the spectrum of every state on a grid.

    mpirun -n 2 .venv/bin/python scripts/stability_regions.py [S ...]

For s = 0.5 and 0.1 it takes about two minutes on two cores.
"""

import sys

import numpy as np
from mpi4py import MPI

import fp_dedalus as fp

STABLE = {
    "A": {"incoherent"},
    "B": {"synchronous"},
    "C": {"two-cluster"},
    "D": {"incoherent", "synchronous"},
    "E": {"two-cluster", "synchronous"},
}

for s in map(float, sys.argv[1:] or (0.5, 0.1)):
    diagram = fp.phase_diagram(s)
    scan = fp.scan(diagram.model, {"q": np.linspace(0.03, 0.97, 16), "T": np.linspace(0.1, 0.65, 16)})
    if MPI.COMM_WORLD.rank == 0:
        regions = [diagram.region(q, T) for q, T in scan.values]
        print(f"s = {s}:", ", ".join(f"{regions.count(letter)} points in {letter}" for letter in STABLE))
        for index, ((q, T), letter) in enumerate(zip(scan.values, regions, strict=True)):
            found = scan.kind[(scan.point_index == index) & (scan.unstable == 0)].tolist()
            if sorted(found) != sorted(STABLE[letter]):
                print(f"  q = {q:.3f}, T = {T:.3f} is in {letter}, but has {found} stable {scan.failures[index]}")
        for kind in np.unique(scan.kind):
            rows = (scan.kind == kind) & (scan.unstable > 0)
            pairs = np.count_nonzero(scan.leading[rows].imag)
            print(f"  {rows.sum()} unstable {kind} states, {pairs} of them led by a complex pair")
