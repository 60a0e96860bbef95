"""The linear operators that the equation is written in. Those of the mean field are in mean_field.py.

    dphi(f) = ∂f/∂φ,    omega(f) = ω f,    D(f) = D f

Dedalus asks a linear operator on the left side for its `subproblem_matrix`, and one on the right side to `operate`. A
matrix acts on the coefficients of one node after another.
"""

from typing import Any

import numpy as np
from dedalus.core.distributor import Distributor
from dedalus.core.field import Field, Operand
from dedalus.core.operators import Differentiate, LinearOperator
from dedalus.core.subsystems import Subproblem
from scipy import sparse

from fp_dedalus.arrays import Complexes, Flags, Reals
from fp_dedalus.spectral.basis import COORDINATES


def dphi(operand: Operand) -> Operand:
    """∂/∂φ."""
    return Differentiate(operand, COORDINATES["phi"])


class OnCoefficients:
    """A scalar operator that needs the coefficients of its first argument, and not its values on the grid."""

    args: list[Operand]
    dist: Distributor

    def _take_shape_of(self, operand: Operand) -> None:
        """The result has the bases and the type of the operand."""
        self.operand = operand
        self.domain = operand.domain
        self.tensorsig = ()
        self.dtype = operand.dtype

    def check_conditions(self) -> bool:
        return self.args[0].layout is self.dist.coeff_layout

    def enforce_conditions(self) -> None:
        self.args[0].require_coeff_space()


class MatrixOperator(OnCoefficients, LinearOperator):
    """A linear operator that brings its own matrix: Dedalus's builder would take a Kronecker product per node."""

    def __init__(self, operand: Operand, out: Field | None = None) -> None:
        super().__init__(operand, out=out)
        self._take_shape_of(operand)

    def new_operand(self, operand: Operand, **options: Any) -> Operand:
        """The same operator on another operand. Where Dedalus splits an equation, an empty part is the number 0."""
        if operand == 0:
            return 0
        return type(self)(operand, **options)

    def matrix_dependence(self, *variables: Field) -> Flags:
        """The matrix spans both axes."""
        return np.array([True, True])

    matrix_coupling = matrix_dependence

    def expression_matrices(
        self, subproblem: Subproblem, variables: list[Operand], **options: Any
    ) -> dict[Operand, sparse.csr_matrix]:
        if any(self.operand is field for field in variables):  # which spares a product with the identity
            return {self.operand: self.subproblem_matrix(subproblem)}
        return super().expression_matrices(subproblem, variables, **options)


def diagonal(values: Reals | Complexes) -> sparse.csr_matrix:
    """The diagonal matrix of the values. `sparse.diags` is slower, and a scan builds thousands."""
    row_starts = np.arange(values.size + 1)
    columns = row_starts[:-1]
    return sparse.csr_matrix((values.ravel(), columns, row_starts), shape=(values.size, values.size))


class _TimesValueAtNode(MatrixOperator):
    """Multiplication by a number for each node. On a density, a complex one acts on z_k, and its conjugate on z_−k."""

    def values(self) -> Reals | Complexes:
        raise NotImplementedError

    def subproblem_matrix(self, subproblem: Subproblem | None) -> sparse.csr_matrix:
        values = self.values()
        _, size = self.domain.coeff_shape
        if self.dtype == np.complex128:
            return diagonal(self._on_complex_coefficients())
        matrix = diagonal(np.repeat(values.real, size))
        if np.any(values.imag):  # a pair of real coefficients holds conj(z_k)
            times_minus_i = [[0, 1], [-1, 0]]
            matrix += sparse.kron(diagonal(np.repeat(values.imag, size // 2)), times_minus_i, format="csr")
        return matrix

    def _on_complex_coefficients(self) -> Complexes:
        """z_k is the coefficient of exp(−ikφ)."""
        values = self.values()[:, None]
        return np.where(self.domain.bases[1].native_wavenumbers < 0, values, values.conj())

    def operate(self, out: Field) -> None:
        out.preset_layout("c")
        if self.dtype == np.complex128:
            np.multiply(self.args[0].data, self._on_complex_coefficients(), out=out.data)
        else:
            kind = complex if np.iscomplexobj(self.values()) else float
            np.multiply(self.args[0].data.view(kind), self.values()[:, None].conj(), out=out.data.view(kind))


class TimesNoise(_TimesValueAtNode):
    """By the D of each node's population."""

    name = "D"

    def values(self) -> Reals:
        return self.domain.bases[0].noise


class TimesOmega(_TimesValueAtNode):
    """By ω, which is complex on a contour."""

    name = "omega"

    def values(self) -> Reals | Complexes:
        return self.domain.bases[0].nodes.omega
