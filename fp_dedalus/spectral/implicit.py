"""An implicit time stepper for Dedalus, for when the order parameters change slowly.

It is the L-stable, singly diagonally implicit Runge–Kutta scheme of order four by Hairer and Wanner. For du/dt = f(u),
with γ = 1/4, its five stages are

    Y_i − γ dt f(Y_i) = u + Σ_(j<i) (A_ij/γ) K_j,        K_i = γ dt f(Y_i)

and the new u is the last Y. A scheme of order three from the same stages gives the error.

In a given field a stage is linear: one banded solve at each node. So Newton's method runs on the few Z alone, until the
stage has the order parameters whose field made it.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.compiled.banded import NODES
from fp_dedalus.compiled.packs import LANES
from fp_dedalus.model import oscillator
from fp_dedalus.model.mean_field import Field, as_complexes, as_reals
from fp_dedalus.spectral.exponential import ExponentialSolver
from fp_dedalus.spectral.implicit_kernels import combine, from_slots, largest_sizes, solve_stage, to_slots
from fp_dedalus.spectral.kernels import aligned_zeros

GAMMA = 1 / 4
_A = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
_THIRD_ORDER = np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])
_ERROR = (_A[-1] - _THIRD_ORDER) / GAMMA
_MOST_ITERATIONS = 8
_ITERATIONS_BEFORE_RENEWAL = 4  # of the Jacobian
_ROUNDING = 1e-15
_DIFFERENCE = 1e-7  # of the field's speed, for the Jacobian


class StepFailed(Exception):
    """Newton's method does not converge. The state is as it was, and a shorter step may do."""


class SDIRK4:
    """For the equations of terms.py, with a field that does not depend on time.

    After a step, `error` estimates its error in the order parameters, and `density_error` in the moments at a node,
    averaged with `shown_weights`.
    """

    steps = 1
    stages = len(_A)
    #: On the last correction of Z in a stage.
    tolerance = 1e-12

    def __init__(self, solver: ExponentialSolver) -> None:
        self.solver = solver
        self.terms = solver.terms
        self.axis = self.terms.axis
        self.field = self.axis.field
        size = self._prepare()
        # Rows: the state at the start of a step, and the K_i. Then the right side of a stage, and its solution.
        self._history = aligned_zeros((1 + self.stages) * size).reshape(1 + self.stages, -1)
        self._known = aligned_zeros(size)
        self._stage = aligned_zeros(size)
        self._inverse_jacobian: Reals = np.zeros(0)
        self._jacobian_dt = 0.0
        self._last_rate = np.zeros((self.field.populations, self.field.harmonics), dtype=complex)
        self.shown_weights = abs(self.axis.nodes.weights)
        self.error = self.density_error = 0.0

    # The vectors, and a stage in a given field

    def _prepare(self) -> int:
        """Returns the length of a vector."""
        nodes, rates, factors = self.axis.nodes, self.terms.rates, self.terms.factors
        wavenumbers = -factors[0].imag
        if self.field.in_time or np.any(factors != -1j * wavenumbers) or np.any(wavenumbers <= 0):
            raise ValueError("SDIRK4 needs the right-hand side -dphi(mean_field_flux(rho)), and no t in it")
        # The nodes in panels that each belong to one population. Spare places repeat a node, without its weight.
        groups = [np.flatnonzero(nodes.population == p) for p in np.unique(nodes.population)]
        self._nodes = np.concatenate([np.pad(own, (0, -own.size % NODES), "edge") for own in groups])
        self._is_first = np.diff(self._nodes, prepend=-1) > 0
        self._populations = np.ascontiguousarray(nodes.population[self._nodes[::NODES]])
        self._weights = self._in_slots(nodes.weights.conj()[:, None] + 0j)
        self._weights.reshape(-1, 2, LANES)[:] *= self._is_first.reshape(-1, 1, LANES)
        self._inverse_wavenumbers = 1 / wavenumbers
        self._diagonal = self._in_slots(-rates / wavenumbers)
        return self._diagonal.size

    def _in_slots(self, values: Complexes) -> Reals:
        slots = aligned_zeros(2 * self._nodes.size * values.shape[1])
        to_slots(values, 0, self._nodes, slots)
        return slots

    def _load(self, vector: Reals) -> Complexes:
        """From the Dedalus field. Returns Z."""
        to_slots(self.terms.density["c"].view(complex), 1, self._nodes, vector)
        return self.axis.order_parameters(self.terms.density["c"], self.field.harmonics)

    def _store(self, vector: Reals) -> None:
        from_slots(vector, self._nodes, self.terms.density["c"].view(complex))

    def _sizes_at_nodes(self, vector: Reals) -> Reals:
        return np.pi * largest_sizes(vector, self._nodes.size)[self._is_first]

    def _in_field(self, known: Reals, field: Field, tau: float) -> Complexes:
        """Solve a stage in this field, and return its order parameters."""
        Z = np.zeros((self.field.populations, self.field.harmonics), dtype=complex)
        h = oscillator.lower_bands(field.H[:, : self.terms.band]).conj()  # the coefficients are those of conj(z_k)
        shift = np.ascontiguousarray(field.shift)
        damping = self._inverse_wavenumbers / tau
        solve_stage(known, self._diagonal, damping, self._populations, h, shift, self._weights, self._stage, Z)
        self.axis.add_other_ranks(Z)
        return Z

    # The scheme

    def step(self, dt: float, wall_time: float) -> None:
        Z = self._load(self._history[0])
        increments_of_Z = np.zeros((self.stages, *Z.shape), dtype=complex)
        for i in range(self.stages):
            combine(np.append(1.0, _A[i, :i] / GAMMA), self._history, self._known)
            known_Z = Z + np.tensordot(_A[i, :i] / GAMMA, increments_of_Z[:i], 1)
            guess = known_Z + increments_of_Z[i - 1] if i else Z + self._last_rate * GAMMA * dt
            increments_of_Z[i] = self._solve_stage(self._known, guess, GAMMA * dt) - known_Z
            np.subtract(self._stage, self._known, out=self._history[1 + i])

        self._store(self._stage)
        self._last_rate = increments_of_Z[-1] / (GAMMA * dt)
        self.error = float(abs(np.tensordot(_ERROR, increments_of_Z, 1)).max())
        combine(np.append(0.0, _ERROR), self._history, self._known)
        errors = self._sizes_at_nodes(self._known)
        self.density_error = self.axis.comm.allreduce(float(self.shown_weights @ errors))
        self.solver.sim_time += dt

    def _solve_stage(self, known: Reals, guess: Complexes, tau: float) -> Complexes:
        """Newton's method for Z(stage in the field of `guess`) = guess. The Jacobian is kept while it serves."""
        for iteration in range(_MOST_ITERATIONS):
            if iteration == _ITERATIONS_BEFORE_RENEWAL or tau != self._jacobian_dt:
                self._renew_jacobian(known, guess, tau)
            Z = self._in_field(known, self.field(guess), tau)
            correction = self._inverse_jacobian @ as_reals(Z - guess)
            size = abs(correction).max()
            # A change far below the tolerance still needs one correction, or an instability grows at a wrong rate.
            if size < self.tolerance and (iteration or size <= _ROUNDING * abs(Z).max()):
                return Z
            if not size < 1:
                break
            guess = guess + as_complexes(correction, len(Z))
        self._jacobian_dt = 0.0
        raise StepFailed

    def _renew_jacobian(self, known: Reals, Z: Complexes, tau: float) -> None:
        """(I − χJ)⁻¹, with χ by differences. A population answers its own field only, so all are probed at once."""
        shift, H = self.field(Z)
        of_field = self.field.jacobian(Z)
        step = _DIFFERENCE * (self.field.speed or 1.0)
        unchanged = self._in_field(known, Field(shift, H), tau)
        product = np.zeros((len(Z), 2 * Z.shape[1], 2 * Z.size))
        for place in np.flatnonzero(of_field.any(axis=(0, 2))):
            change = step * np.eye(of_field.shape[1])[place]
            changed = self._in_field(known, Field(shift + change[-1], H + as_complexes(change[:-1], 1)), tau)
            chi = as_reals(changed - unchanged).reshape(len(Z), -1) / step
            product += chi[:, :, None] * of_field[:, None, place]
        matrix: Reals = np.eye(2 * Z.size) - product.reshape(2 * Z.size, -1)
        try:
            self._inverse_jacobian = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            raise StepFailed from None
        self._jacobian_dt = tau
