"""The equation, linearised about a stationary state ρ with the velocity v, as a Dedalus eigenvalue problem.

    λ δρ + ω ∂δρ/∂φ − D ∂²δρ/∂φ² + ∂(v δρ + ρ δv(δZ))/∂φ = 0
    δZ = the order parameters of δρ

The real coordinates of δZ are unknowns of their own, so the matrix is a band for each node with a thin border, and its
cost is linear in the nodes. As a pencil it is (λ M + L) x = 0.

With the closure z_k = z_1^k only δz_1 and its conjugate are unknowns, and δz_k = k z_1^(k−1) δz_1.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np
from dedalus.core.domain import Domain
from dedalus.core.field import Field, Operand
from dedalus.core.problems import EigenvalueProblem
from dedalus.core.solvers import EigenvalueSolver
from dedalus.libraries.matsolvers import SuperluNaturalFactorized
from scipy import sparse
from scipy.sparse.linalg import ArpackError

from fp_dedalus.arrays import Complexes
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.model import oscillator
from fp_dedalus.model.closure import powers, slopes_of_powers
from fp_dedalus.model.mean_field import as_reals
from fp_dedalus.spectral.basis import SOLVER_OPTIONS, Nodal, complex_fourier, distributor
from fp_dedalus.spectral.operators import MatrixOperator, TimesNoise, TimesOmega, dphi

EQUATIONS = (
    "growth*drho + dphi(omega(drho) - D(dphi(drho)) + v_times(drho) + rho_times_v_of(dZ)) = 0",
    "dZ - order_parameters(drho) = 0",
)
_SHOWN_MODES = 32  # of a mode that the closure gives
_KEPT_UP_TO = 20_000  # unknowns, of a problem that is kept for the next state of the same size


class BorderedLU(SuperluNaturalFactorized):
    """Without row exchanges. One that reached the order parameters' dense rows would fill the whole matrix."""

    diag_pivot_thresh = 0.0
    relax = panel_size = 1
    options: ClassVar[dict[str, bool]] = {"SymmetricMode": True, "Equil": False}


class _Given(MatrixOperator):
    """A linear operator onto the given bases, whose matrix stands under its name in `matrices`."""

    def __init__(
        self, name: str, matrices: dict[str, Any], bases: tuple[Any, ...], operand: Operand, out: Field | None = None
    ) -> None:
        super().__init__(operand, out=out)
        self.name, self.matrices = name, matrices
        self.domain = Domain(operand.dist, bases)

    def new_operand(self, operand: Operand, **options: Any) -> Operand:
        return _Given(self.name, self.matrices, self.domain.bases, operand, **options) if operand != 0 else 0

    def subproblem_matrix(self, subproblem: object) -> sparse.csr_matrix:
        return self.matrices[self.name]


class BorderedSolver(EigenvalueSolver):
    """Dedalus's solver, with the unknowns left in their order. Its own reordering loops over them in Python."""

    def __init__(self, problem: EigenvalueProblem) -> None:
        super().__init__(problem, matsolver=BorderedLU, **SOLVER_OPTIONS)
        (self.subproblem,) = self.subproblems
        self.valid = np.flatnonzero(np.concatenate([field.valid_modes.ravel() for field in self.state]))
        self._sizes = [field.valid_modes.size for field in self.state]
        self.subproblem.pre_right_pinv = sparse.identity(sum(self._sizes), dtype=complex, format="csr")[self.valid]
        self.subproblem.pre_right = self.subproblem.pre_right_pinv.T.tocsr()

    def build_matrices(self, subproblems: object = None, matrices: tuple[str, ...] = ("M", "L")) -> None:
        place = np.full(sum(self._sizes), -1)
        place[self.valid] = np.arange(self.valid.size)
        offsets = np.cumsum([0, *self._sizes])
        for name in matrices:
            entries = []
            for equation, first_row in zip(self.problem.equations, offsets, strict=False):
                blocks = equation[name].expression_matrices(self.subproblem, self.state) if equation[name] != 0 else {}
                for field, first_column in zip(self.state, offsets, strict=False):
                    if field in blocks:
                        block = blocks[field].tocoo()
                        entries.append((block.data, place[first_row + block.row], place[first_column + block.col]))
            values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
            kept = (rows >= 0) & (columns >= 0)
            matrix = sparse.csr_matrix((values[kept], (rows[kept], columns[kept])), (self.valid.size,) * 2, complex)
            setattr(self.subproblem, f"{name}_min", matrix)


class _Pencil:
    """The Dedalus problem for one size. A state changes it in place, through the `axis` and the `matrices`."""

    def __init__(self, nodes: int, modes: int, border: int) -> None:
        dist = distributor(np.complex128)
        self.axis = Nodal(nodes)
        self.matrices: dict[str, sparse.csr_matrix] = {}
        plane = (self.axis, complex_fourier(modes))
        line = (Nodal(border),)
        self.wavenumbers = plane[1].native_wavenumbers
        drho = dist.Field(name="drho", bases=plane)
        dZ = dist.Field(name="dZ", bases=line)
        drho.valid_modes[:, 0] = False  # probability is conserved; otherwise each node adds a false zero eigenvalue
        growth = dist.Field(name="growth")
        namespace = {
            "growth": growth,
            "D": TimesNoise,
            "omega": TimesOmega,
            "dphi": partial(_Given, "dphi", self.matrices, plane),
            "v_times": partial(_Given, "v_times", self.matrices, plane),
            "rho_times_v_of": partial(_Given, "rho_times_v_of", self.matrices, plane),
            "order_parameters": partial(_Given, "order_parameters", self.matrices, line),
        }
        problem = EigenvalueProblem([drho, dZ], eigenvalue=growth, namespace=namespace)
        for equation in EQUATIONS:
            problem.add_equation(equation)
        self.solver = BorderedSolver(problem)
        self.matrices["dphi"] = dphi(drho).subproblem_matrix(self.solver.subproblem).tocsr()  # Dedalus's, made once
        self.solver.build_matrices(matrices=("M",))


_kept_problem = lru_cache(maxsize=96)(_Pencil)


class LinearisedProblem:
    """About the state Z, which is at rest in the frame of the `grid`, and has the moments z (node, k = 1, 2, ...).

    A mode is δz_k, as an array (node, k = −modes ... modes). A vector holds the solver's unknowns.
    """

    def __init__(self, grid: Discretisation, Z: Complexes, z: Complexes) -> None:
        system, nodes = grid.system, grid.nodes
        self.nodes, self.z, self.Z, self.modes = nodes, z, Z, grid.modes
        self.is_closed = grid.exact
        #: Those that `modes_of` gives.
        self.shown_modes = max(Z.shape[1], _SHOWN_MODES) if self.is_closed else self.modes
        problem = (_kept_problem if 2 * z.size <= _KEPT_UP_TO else _Pencil)(len(z), self.modes, 2 * Z.size)
        self.wavenumbers = problem.wavenumbers
        shift, H = system.field(Z)
        v = oscillator.velocity(0 * shift, H)
        omega = nodes.omega + shift[nodes.population] - grid.frame
        if self.is_closed:  # v_1 δz_2 = 2 v_1 z_1 δz_1 acts as a further frequency
            omega = omega + 2 * v[nodes.population, Z.shape[1] + 1] * z[:, 0]
        problem.axis.set_equation(system, nodes._replace(omega=omega))
        problem.matrices["v_times"] = self._v_times(v)
        problem.matrices["rho_times_v_of"] = self._rho_times(oscillator.velocity_slopes(system.field.jacobian(Z)))
        problem.matrices["order_parameters"] = self._to_order_parameters()
        self._solver = problem.solver
        self._solver.build_matrices(matrices=("L",))
        self.L, self.M = self._solver.subproblem.L_min, self._solver.subproblem.M_min
        self.size = self.L.shape[0]

    @property
    def solver(self) -> BorderedSolver:
        """It may have served another state of the same size since."""
        self._solver.subproblem.L_min = self.L
        return self._solver

    def _v_times(self, v: Complexes) -> sparse.csr_matrix:
        """The product with Σ_m v_m exp(imφ), from v as (population, m). It takes the wavenumber n − m to n."""
        M = self.Z.shape[1]
        sources = self.wavenumbers[:, None] - np.arange(-M, M + 1)
        row, term = np.nonzero((abs(sources) <= self.modes) & v.any(axis=0))
        size = self.wavenumbers.size
        columns = size * np.arange(len(self.z))[:, None] + sources[row, term] % size
        starts = np.append(0, np.cumsum(np.tile(np.bincount(row, minlength=size), len(self.z))))
        values = v[self.nodes.population][:, term]
        return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape=(size * len(self.z),) * 2)

    def _rho_times(self, slopes: Complexes) -> sparse.csr_matrix:
        """A column for each coordinate x_j of Z: the coefficients of ρ ∂v/∂x_j. That of exp(inφ) is the moment −n."""
        z = powers(self.z[:, 0], 2) if self.is_closed else self.z
        moments = oscillator.flux(slopes[self.nodes.population], oscillator.two_sided(z)[:, None])
        coefficients = moments[..., z.shape[1] - self.wavenumbers] / (2 * np.pi)
        return sparse.csr_matrix(coefficients.swapaxes(1, 2).reshape(-1, slopes.shape[1]))

    def _to_order_parameters(self) -> sparse.csr_matrix:
        """δRe Z_m = (δZ_m + δZ_−m)/2 and δIm Z_m = (δZ_m − δZ_−m)/2i. δZ_−m has the conjugate weights."""
        P, M = self.Z.shape
        size = self.wavenumbers.size
        node, m = np.indices((len(self.z), M)).reshape(2, -1)
        weights = np.pi * self.nodes.weights[node]
        real_row = 2 * M * self.nodes.population[node] + m
        k = m + 1
        if self.is_closed:
            weights = weights * slopes_of_powers(self.z[:, 0], M).ravel()
            k = np.ones_like(k)
        plus, minus = size * node + size - k, size * node + k
        values = np.concatenate([weights, weights.conj(), -1j * weights, 1j * weights.conj()])
        rows = np.concatenate([real_row, real_row, real_row + M, real_row + M])
        return sparse.csr_matrix((values, (rows, np.concatenate([plus, minus] * 2))), (2 * P * M, size * len(self.z)))

    # Between vectors and modes

    def modes_of(self, vectors: Complexes) -> Complexes:
        """From (vector, unknown)."""
        full = (self._solver.subproblem.pre_right @ vectors.T).T
        coefficients = full[:, : len(self.z) * self.wavenumbers.size].reshape(-1, len(self.z), self.wavenumbers.size)
        modes = 2 * np.pi * coefficients[..., np.arange(self.modes, -self.modes - 1, -1)]
        if not self.is_closed:
            return modes
        slopes = slopes_of_powers(self.z[:, 0], self.shown_modes)
        return np.concatenate(
            [modes[..., :1] * slopes[:, ::-1].conj(), modes[..., 1:2], modes[..., 2:] * slopes], axis=-1
        )

    def rotation_vector(self) -> Complexes:
        """The change of the state with the angle by which it is turned: δz_k = ik z_k."""
        turn = 1j * np.arange(1, self.modes + 1) * self.z
        coefficients = np.hstack([np.zeros((len(turn), 1)), turn.conj(), turn[:, ::-1]]).ravel() / (2 * np.pi)
        dZ = as_reals(1j * np.arange(1, self.Z.shape[1] + 1) * self.Z)
        return np.append(coefficients, dZ)[self._solver.valid]

    def conjugate_of(self, vector: Complexes) -> Complexes:
        """The vector of the conjugate eigenvalue: that of the conjugate density."""
        density, dZ = np.split(vector.conj(), [2 * self.z.size])
        return np.append(density.reshape(len(self.z), -1)[:, ::-1], dZ)

    def growth_rate(self, vector: Complexes) -> complex:
        """Its Rayleigh quotient."""
        mass = self.M @ vector
        return complex(-np.vdot(mass, self.L @ vector) / np.vdot(mass, mass))

    # Solving

    def random_vectors(self, count: int) -> Complexes:
        """The same in every run, and so are the digits that follow from them."""
        return np.random.default_rng(0).normal(size=(count, 2 * self.size)).view(complex)

    def inverse_about(self, shift: complex) -> Callable[[Complexes], Complexes]:
        """The operator whose eigenvalues are 1/(λ − shift)."""
        try:
            factors = self._solver.matsolver(self.L + shift * self.M)
        except RuntimeError as error:
            raise ComputationError(f"the eigenvalue problem cannot be solved near {shift:.6g} ({error})") from None
        return lambda vector: -factors.solve(self.M @ vector)

    def everything(self) -> tuple[Complexes, Complexes]:
        """All eigenvalues and their vectors, by a dense solve."""
        solver = self.solver
        solver.solve_dense(solver.subproblem)
        finite = np.argsort(abs(solver.eigenvalues))[: 2 * self.z.size]
        return solver.eigenvalues[finite], solver.eigenvectors[solver.valid][:, finite].T

    def nearest(self, target: complex, count: int = 1) -> tuple[Complexes, Complexes]:
        """The eigenvalues nearest to a target, with their vectors. The rest must be much further from it."""
        solver = self.solver
        if self.size < count + 3:  # too small for ARPACK
            values, vectors = self.everything()
            order = np.argsort(abs(values - target))[:count]
            return values[order], vectors[order]
        start = solver.subproblem.pre_right @ self.random_vectors(1)[0]
        options = {"v0": start, "ncv": min(2 * count + 2 + 2 * (count > 1), self.size), "tol": 1e-9, "maxiter": 30}
        try:
            solver.solve_sparse(solver.subproblem, count, target, **options)
        except (ArpackError, RuntimeError) as error:
            raise ComputationError(
                f"the eigenvalue problem has no isolated solution near {target:.6g} ({error})"
            ) from None
        return solver.eigenvalues, solver.eigenvectors[solver.valid].T
