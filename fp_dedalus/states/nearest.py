"""The state that some order parameters are near."""

from contextlib import suppress

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.system import System
from fp_dedalus.states.equation import Equation
from fp_dedalus.states.newton import newton
from fp_dedalus.states.search import incoherence
from fp_dedalus.states.symmetry import Solution, Structure, Symmetry, allowed, leading

_CLOSE_ENOUGH = 1e-6  # to a state, so that less symmetric classes are not tried
_FAR_FROM_A_CLASS = 0.05


def deviation(system: System, Z: Complexes, solution: Solution) -> Complexes:
    """Z (..., population, harmonic) less the state. With the rotation symmetry, it is first turned as the state is."""
    if solution.symmetry is None or not system.rotates_freely:
        return Z - solution.Z
    population, n = leading(solution.symmetry.clusters)
    angle = np.unwrap(np.atleast_1d(np.angle(Z[..., population, n - 1]))).reshape(*Z.shape[:-2], 1, 1)
    return Z * np.exp(-1j * angle / n * np.arange(1, Z.shape[-1] + 1)) - solution.Z


def nearest_solution(system: System, Z: Complexes, frequency: float) -> Solution:
    """By Newton's method from Z, in each class that Z is close to. For a model whose densities stay smooth."""
    structure = Structure.of(system)
    best = incoherence(system) if structure.rotates_freely else None
    for pattern in structure.sustained:
        gap = np.inf if best is None else abs(deviation(system, Z, best)).max()
        outside = abs(Z[~allowed(pattern, system.harmonics)]).max(initial=0)
        population, n = leading(pattern)
        if best is not None and (gap < _CLOSE_ENOUGH or not Z[population, n - 1]):
            continue
        if outside > min(gap, _FAR_FROM_A_CLASS):
            continue
        equation = Equation(system, structure, Symmetry.of_clusters(pattern))
        with suppress(ComputationError):
            root = newton(equation, equation.pack(Z, frequency))
            if root is not None and abs(deviation(system, Z, equation.solution(root.x))).max() < gap:
                best = equation.solution(root.x, equation.error(*root))
    if best is None:
        raise ComputationError("there is no stationary state near the end of the run")
    return best
