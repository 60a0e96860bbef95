"""The state that some order parameters are near."""

from contextlib import suppress

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.model import Model
from fp_dedalus.steady.equation import Equation, Solution, Symmetry
from fp_dedalus.steady.search import incoherence


def deviation(Z: Complexes, solution: Solution) -> Complexes:
    """Z (..., harmonic), turned as the state is, less the state."""
    if solution.symmetry is None:
        return Z
    n = solution.symmetry.clusters
    angle = np.unwrap(np.angle(np.atleast_2d(Z)[:, n - 1])).reshape(*Z.shape[:-1], 1)
    return Z * np.exp(-1j * angle / n * np.arange(1, Z.shape[-1] + 1)) - solution.Z


def nearest_solution(model: Model, Z: Complexes, frequency: float) -> Solution:
    """By Newton's method from Z, in each class of clusters that Z is close to. Without noise it is incoherence."""
    best, m = incoherence(model), np.arange(1, model.harmonics + 1)
    for n in m[::-1].tolist() if model.noise else ():
        gap = abs(deviation(Z, best)).max()
        if gap < 1e-6 or not Z[n - 1] or abs(Z[m % n > 0]).max(initial=0) > min(gap, 0.05):
            continue
        equation = Equation.of(model, Symmetry(n, False))
        with suppress(ComputationError):
            x = equation.newton(equation.pack(Z[n - 1 :: n], frequency))
            if x is not None and abs(deviation(Z, equation.solution(x))).max() < gap:
                best = equation.solution(x, equation.error(x))
    return best
