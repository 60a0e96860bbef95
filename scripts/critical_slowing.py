"""Critical slowing down: toward a fold, the rate of relaxation vanishes as the square root of the distance.

    .venv/bin/python scripts/critical_slowing.py

It takes about forty seconds, also runs under mpirun, and writes critical-slowing.png.
"""

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import fp_dedalus as fp

model = fp.Model.biharmonic(q=0.5, T=0.35, s=0.5)
(fold,) = (point.value for point in fp.branch(model, "T", 0.34, 0.37).bifurcations if point.type == "fold")

distances, fits = np.geomspace(1e-2, 1e-4, 5), []
start = fp.stationary_states(model.with_parameters(T=0.33))[-1]
for distance in distances:
    run = fp.evolve(model.with_parameters(T=fold - distance), initial=start, until_settled=True)
    fits.append(fp.relaxation(run))

if MPI.COMM_WORLD.rank == 0:
    for distance, fit in zip(distances, fits, strict=True):
        print(
            f"{distance:.1e} below the fold: rate {fit.rate:.6f} ± {fit.error:.0e}, eigenvalue {fit.predicted_rate:.6f}"
        )
    rates = -np.array([fit.rate for fit in fits])
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    axes.loglog(distances, rates, "o", label="fitted to a run")
    axes.loglog(distances, [-fit.predicted_rate for fit in fits], label="eigenvalue")
    axes.loglog(distances, rates[-1] * np.sqrt(distances / distances[-1]), "k:", label="square root")
    axes.set(xlabel=f"${fold:.6f} - T$", ylabel="rate of relaxation")
    axes.legend()
    figure.savefig("critical-slowing.png")
