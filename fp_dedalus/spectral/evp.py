"""The equation, linearised about a stationary state, as a Dedalus eigenvalue problem."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from dedalus.core.domain import Domain
from dedalus.core.problems import EigenvalueProblem
from dedalus.libraries.matsolvers import SuperluNaturalFactorized
from scipy import sparse
from scipy.sparse.linalg import ArpackError

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.spectral.basis import Nodal, complex_fourier, distributor
from fp_dedalus.spectral.operators import MatrixOperator, TimesOmega, dphi


class BorderedLU(SuperluNaturalFactorized):
    """Without row exchanges. One that reached the order parameters' dense rows would fill the whole matrix."""

    diag_pivot_thresh = 0.0
    relax = panel_size = 1
    options: ClassVar[dict[str, bool]] = {"SymmetricMode": True, "Equil": False}


class _Given(MatrixOperator):
    """A linear operator with a given matrix, onto the given bases."""

    def __init__(self, name: str, matrix: Any, bases: tuple[Any, ...], operand: Any, out: Any = None) -> None:
        super().__init__(operand, out=out)
        self.name, self.matrix, self.domain = name, matrix, Domain(operand.dist, bases)

    def new_operand(self, operand: Any, **options: Any) -> Any:
        return _Given(self.name, self.matrix, self.domain.bases, operand, **options) if operand != 0 else 0

    def subproblem_matrix(self, subproblem: Any) -> Any:
        return self.matrix


class Linearisation:
    """About the moments z (node, k = 1, 2, ...) at the frequencies x = ω − Ω.

    The changes of Z_1 ... Z_M and of Z_−1 ... Z_−M are unknowns of their own, so the matrix is a band for each node
    with a thin border. A mode is δz_k, as an array (node, k = −modes ... modes).
    """

    def __init__(self, K: Complexes, noise: float, H: Complexes, x: Reals, weights: Reals, z: Complexes) -> None:
        dist, (self.nodes, self.modes) = distributor(np.complex128), z.shape
        plane = (Nodal(x, weights), complex_fourier(self.modes))
        harmonics = (Nodal(np.arange(2.0 * K.size), np.ones(2 * K.size)),)
        self.wavenumbers = plane[1].native_wavenumbers
        drho, dZ = dist.Field(name="drho", bases=plane), dist.Field(name="dZ", bases=harmonics)
        drho.valid_modes[:, 0] = False  # probability is conserved; otherwise each node adds a false zero eigenvalue

        namespace: dict[str, Callable[..., Any] | float] = {
            "growth": (growth := dist.Field(name="growth")),
            "D": noise,
            "omega": TimesOmega,
            "dphi": dphi,
            "v_times": partial(_Given, "v_times", self._v_times(H), plane),
            "rho_times_v_of": partial(_Given, "rho_times_v_of", self._rho_times_v_of(K, z), plane),
            "order_parameters": partial(_Given, "order_parameters", self._order_parameters(K.size, weights), harmonics),
        }
        problem = EigenvalueProblem([drho, dZ], eigenvalue=growth, namespace=namespace)
        equation = problem.add_equation(
            "growth*drho + omega(dphi(drho)) - D*dphi(dphi(drho)) + dphi(v_times(drho) + rho_times_v_of(dZ)) = 0"
        )
        equation["valid_modes"][:, 0] = False
        problem.add_equation("dZ - order_parameters(drho) = 0")
        self.solver = problem.build_solver(matrix_coupling=[True, True], entry_cutoff=0, matsolver=BorderedLU)
        (self.subproblem,) = self.solver.subproblems
        self.solver.build_matrices()

    def _v_times(self, H: Complexes) -> Any:
        shifts = np.concatenate([np.arange(1, H.size + 1), -np.arange(1, H.size + 1)])
        velocity = np.append(0.5j * H.conj(), -0.5j * H)
        column, term = np.nonzero((abs(self.wavenumbers[:, None] + shifts) <= self.modes) & (velocity != 0))
        size = self.wavenumbers.size
        block = sparse.coo_matrix(
            (velocity[term], ((self.wavenumbers[column] + shifts[term]) % size, column)), (size, size)
        )
        return sparse.kron(sparse.identity(self.nodes), block, format="csr")

    def _rho_times_v_of(self, K: Complexes, z: Complexes) -> Any:
        # The coefficient of exp(ikφ) in ρ is z_−k/2π. Negative indices wrap around.
        rho = np.hstack([np.ones((self.nodes, 1)), z.conj(), np.zeros((self.nodes, 2 * K.size)), z[:, ::-1]]) / (
            2 * np.pi
        )
        m = np.arange(1, K.size + 1)
        columns = rho[:, self.wavenumbers[:, None] + np.append(m, -m)] * np.append(-0.5j * K, 0.5j * K.conj())
        return sparse.csr_matrix(columns.reshape(-1, 2 * K.size))

    def _order_parameters(self, harmonics: int, weights: Reals) -> Any:
        m, size = np.arange(1, harmonics + 1), self.wavenumbers.size
        picks = sparse.identity(size, format="csr")[np.append(-m, m) % size]
        return sparse.kron(2 * np.pi * weights[None], picks, format="csr")

    def _modes(self, vectors: Complexes) -> Complexes:
        coefficients = vectors[: self.nodes * self.wavenumbers.size].T.reshape(-1, self.nodes, self.wavenumbers.size)
        return 2 * np.pi * coefficients[..., np.arange(self.modes, -self.modes - 1, -1)]

    def everything(self) -> tuple[Complexes, Complexes]:
        """All eigenvalues and modes, by a dense solve."""
        self.solver.solve_dense(self.subproblem)
        finite = np.argsort(abs(self.solver.eigenvalues))[: 2 * self.modes * self.nodes]
        return self.solver.eigenvalues[finite], self._modes(self.solver.eigenvectors[:, finite])

    def nearest(self, target: complex, count: int = 1) -> tuple[Complexes, Complexes]:
        """The eigenvalues nearest to a target, with their modes. The rest must be much further from it."""
        size = self.subproblem.pre_right.shape[0]
        start = np.random.default_rng(0).normal(size=2 * size).view(complex)  # the same digits in every run
        ncv = min(2 * count + 4, self.subproblem.L_min.shape[0])
        try:
            self.solver.solve_sparse(self.subproblem, count, target, v0=start, ncv=ncv, tol=1e-9, maxiter=30)
        except (ArpackError, RuntimeError) as error:
            raise ComputationError(
                f"the eigenvalue problem has no isolated solution near {target:.6g} ({error})"
            ) from None
        return self.solver.eigenvalues, self._modes(self.solver.eigenvectors)

    def rayleigh_quotient(self, mode: Complexes, weights: Reals) -> complex:
        """The growth rate of a given mode."""
        coefficients = mode[:, self.modes - self.wavenumbers] / (2 * np.pi)
        m = np.arange(1, (self.subproblem.pre_right.shape[0] - coefficients.size) // 2 + 1)
        vector = np.append(coefficients, weights @ mode[:, self.modes + np.append(m, -m)])
        x = self.subproblem.pre_right_pinv @ vector
        mass = self.subproblem.M_min @ x
        return complex(-np.vdot(mass, self.subproblem.L_min @ x) / np.vdot(mass, mass))
