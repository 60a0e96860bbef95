"""The operators that the equation is written in."""

from typing import Any

import numpy as np
from dedalus.core.future import FutureField
from dedalus.core.operators import Differentiate, LinearOperator, NonlinearOperator
from mpi4py import MPI
from scipy import sparse

from fp_dedalus.arrays import Complexes
from fp_dedalus.compiled.packs import LANES
from fp_dedalus.spectral import kernels
from fp_dedalus.spectral.basis import COORDINATES


def dphi(operand: Any) -> Any:
    return Differentiate(operand, COORDINATES["phi"])


class _OnCoefficients:
    """An operator of one operand that works in coefficient space."""

    args: list[Any]
    dist: Any

    def _adopt(self, operand: Any) -> None:
        self.operand, self.domain, self.tensorsig, self.dtype = operand, operand.domain, (), operand.dtype

    def check_conditions(self) -> bool:
        return self.args[0].layout is self.dist.coeff_layout

    def enforce_conditions(self) -> None:
        self.args[0].require_coeff_space()


class MatrixOperator(_OnCoefficients, LinearOperator):
    """A linear operator that brings its own matrix: Dedalus's builder would take a Kronecker product per node."""

    def __init__(self, operand: Any, out: Any = None) -> None:
        super().__init__(operand, out=out)
        self._adopt(operand)

    def matrix_dependence(self, *variables: Any) -> Any:
        return np.array([True, True])

    matrix_coupling = matrix_dependence

    def operate(self, out: Any) -> None:
        out.preset_layout("c")
        out.data[...] = (self.subproblem_matrix(None) @ self.args[0].data.ravel()).reshape(out.data.shape)


class TimesOmega(MatrixOperator):
    """Multiplication by ω. A complex node acts on z_k as it is, and so on their conjugates as its conjugate."""

    name = "omega"

    def new_operand(self, operand: Any, **options: Any) -> Any:
        return TimesOmega(operand, **options) if operand != 0 else 0

    def subproblem_matrix(self, subproblem: Any) -> Any:
        axis, fourier = self.domain.bases
        matrix = sparse.diags(np.repeat(axis.nodes.real, fourier.size), format="csr")
        if np.any(axis.nodes.imag):
            turn = sparse.kron(sparse.identity(fourier.size // 2), [[0, 1], [-1, 0]])
            matrix = matrix + sparse.kron(sparse.diags(axis.nodes.imag), turn, format="csr")
        return matrix


class MeanFieldFlux(_OnCoefficients, NonlinearOperator, FutureField):
    """v ρ, where v(φ) = Σ Im(K_m Z_m exp(−imφ)) and Z_m = ∫∫ g ρ exp(imφ) over the nodes of every rank.

    In coefficient space the product is a banded shift, so there is no transform and no aliasing.
    """

    name = "mean_field_flux"

    def __init__(self, operand: Any, K: Complexes, comm: Any, out: Any = None) -> None:
        super().__init__(operand, out=out)
        self._adopt(operand)
        self.K, self.comm = K, comm
        weights = operand.domain.bases[0].weights
        self.weights = kernels.packed(np.pad(weights, (0, -weights.size % LANES))[:, None])
        # The ω integrals of the coefficients are conj(Z)/π, and exp(imφ) has the coefficient i conj(K Z)/2 in v.
        self.to_velocity = 0.5j * np.pi * K.conj()
        self.shared = comm.size > 1

    def new_operands(self, operand: Any, **options: Any) -> Any:
        return MeanFieldFlux(operand, self.K, self.comm, **options)

    def expression_matrices(self, subproblem: Any, variables: Any, **options: Any) -> Any:
        """Lets a stepper ask Dedalus for the matrix of the linear operators around this one."""
        if self not in variables:
            return super().expression_matrices(subproblem, variables, **options)
        return {self: sparse.identity(subproblem.field_size(self), format="csr")}

    def add_other_ranks(self, velocity: Complexes) -> None:
        """To this rank's share of the coefficients of v. It is the only traffic of a stage."""
        self.comm.Allreduce(MPI.IN_PLACE, velocity)

    def operate(self, out: Any) -> None:
        coefficients = self.args[0].data.view(complex)
        velocity = self.to_velocity * (self.domain.bases[0].weights @ coefficients[:, 1 : self.K.size + 1])
        self.add_other_ranks(velocity)
        out.preset_layout("c")
        kernels.multiply_by_velocity(coefficients, velocity[None], out.data.view(complex))
