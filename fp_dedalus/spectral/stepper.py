"""An exponential time stepper for Dedalus."""

from typing import Any

import numpy as np
from dedalus.core.solvers import InitialValueSolver
from scipy import sparse

from fp_dedalus.arrays import Complexes
from fp_dedalus.compiled.packs import LANES, PACK
from fp_dedalus.spectral import kernels
from fp_dedalus.spectral.operators import MeanFieldFlux


class ETDRK4:
    """The fourth-order scheme of Cox and Matthews, for dt(ρ) + L ρ = G mean_field_flux(ρ).

    L and G are the matrices that Dedalus builds from the equation. Each may multiply a wavenumber at a node by any
    complex number; L is then integrated exactly, and stationary states are kept whatever the step.
    """

    steps = 1
    stages = 4

    def __init__(self, solver: Any) -> None:
        self.solver = solver
        (self.field,), (subproblem,), (equation,) = solver.state, solver.subproblems, solver.problem.equations
        self.flux = _find_flux(equation["F"], self.field)
        shape = self.field["c"].shape

        def multipliers(expression: Any, operand: Any) -> Complexes:
            return _multipliers(expression.expression_matrices(subproblem, [operand])[operand], shape)

        if np.any(multipliers(equation["M"], self.field) != 1):
            raise ValueError("ETDRK4 needs a plain dt(rho)")
        rates, factors = -multipliers(equation["L"], self.field), multipliers(equation["F"], self.flux)
        if rates[:, 0].any() or factors[:, 0].any():
            raise ValueError("ETDRK4 needs an equation that conserves probability")
        self.rates, self.factors = rates[:, 1:].copy(), factors[:, 1:].copy()

        (nodes, modes), harmonics = self.rates.shape, self.flux.K.size
        size = PACK * modes * -(-nodes // LANES)
        self.early, self.late = kernels.aligned_zeros(2 * size), kernels.aligned_zeros(3 * size)
        self.work = kernels.workspace(modes, harmonics)
        self.velocity = np.tile(self.flux.to_velocity, (5, 1))
        self.dt = 0.0

    def step(self, dt: float, wall_time: float) -> None:
        if dt != self.dt:
            kernels.etdrk4_tables(self.rates, self.factors, dt, self.early, self.late)
            self.dt = dt
        arrays = self.field["c"].view(complex), self.early, self.late, self.flux.weights, self.velocity, self.work
        if self.flux.shared:
            for stage in range(4):
                kernels.etdrk4_passes(*arrays, stage, stage)
                self.flux.add_other_ranks(self.velocity[stage])
        kernels.etdrk4_passes(*arrays, 4 if self.flux.shared else 0, 4)
        self.solver.sim_time += dt


class ExponentialSolver(InitialValueSolver):
    """Dedalus's solver, less the reordered matrices for implicit solves, which take as long to build as 600 steps."""

    def __init__(self, problem: Any, **options: Any) -> None:
        super().__init__(problem, ETDRK4, **options)

    def build_matrices(self, subproblems: Any = None, matrices: Any = None) -> None:
        for subproblem in self.subproblems:
            subproblem.shape = (subproblem.field_size(self.state[0]), 1)


def _find_flux(expression: Any, field: Any) -> MeanFieldFlux:
    while not isinstance(expression, MeanFieldFlux):
        operands = [argument for argument in getattr(expression, "args", ()) if hasattr(argument, "domain")]
        if len(operands) != 1:
            break
        expression = operands[0]
    if not isinstance(expression, MeanFieldFlux) or expression.operand is not field:
        raise ValueError("ETDRK4 needs a right-hand side that is linear in one mean_field_flux(rho)")
    return expression


def _multipliers(matrix: Any, shape: tuple[int, int]) -> Complexes:
    """The complex numbers by which a matrix multiplies the (cos, −sin) pairs of a real Fourier field."""
    matrix = sparse.csr_matrix(matrix)
    diagonal, below, above = matrix.diagonal(), matrix.diagonal(-1)[::2], matrix.diagonal(1)[::2]
    inside = sum(map(np.count_nonzero, (diagonal, below, above)))
    if inside != np.count_nonzero(matrix.data) or np.any(diagonal[::2] != diagonal[1::2]) or np.any(below != -above):
        raise ValueError("ETDRK4 needs linear terms that do not mix wavenumbers or nodes")
    return (diagonal[::2] + 1j * below).reshape(shape[0], -1)
