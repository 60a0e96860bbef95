"""An exponential time stepper for Dedalus: the fourth-order scheme of Cox and Matthews, written out in kernels.py.

It solves du/dt = L u + G N(u), where L is rotation and diffusion, G the derivative in φ, and N the flux. L is
integrated exactly, and a stationary state is kept whatever the step. A step makes five passes over the nodes: four find
Z at its stages, and the fifth advances the state. The nodes come in blocks of LANES, each of one population.
"""

from typing import Any

import numpy as np
from dedalus.core.problems import InitialValueProblem
from dedalus.core.solvers import InitialValueSolver

from fp_dedalus.compiled.packs import LANES, PACK
from fp_dedalus.spectral import kernels
from fp_dedalus.spectral.basis import SOLVER_OPTIONS
from fp_dedalus.spectral.terms import Terms

# Python can only act on a signal between two calls of the kernel. In moments × passes, about 0.1 s:
_WORK_OF_A_CALL = 50_000_000


class ETDRK4:
    """For the equations of terms.py. Besides Dedalus's `step`, it can take many steps in one call."""

    steps = 1  # Dedalus's word for how many earlier states a scheme needs
    stages = kernels.STAGES

    def __init__(self, solver: "ExponentialSolver") -> None:
        """For the coefficients that the problem has at present."""
        self.solver = solver
        self.terms = terms = solver.terms
        nodes, field = terms.axis.nodes, terms.axis.field
        self.rates = terms.rates
        modes = self.rates.shape[1]
        self.block_populations = np.ascontiguousarray(nodes.population[::LANES])
        self.weights = np.zeros((LANES * self.block_populations.size, 1), dtype=complex)
        self.weights[: nodes.omega.size, 0] = nodes.weights
        size = PACK * modes * self.block_populations.size
        self._half_step = kernels.aligned_zeros(2 * size)  # E and Q
        self._whole_step = kernels.aligned_zeros(3 * size)  # the three weights w
        self._Z = np.zeros(field.populations * field.harmonics, dtype=complex)
        self._velocity = np.zeros((field.populations, self.stages, terms.band), dtype=complex)
        self._shifts = np.zeros((field.populations, self.stages))
        self._work = kernels.workspace(modes, terms.band, self._Z.size)
        self._dt = np.nan  # that of the tables

    def step(self, dt: float, wall_time: float) -> None:
        self.take_steps(dt, 1, self.solver.sim_time)
        self.solver.sim_time += dt

    def take_steps(self, dt: float, count: int, t: float) -> None:
        """From the time t. The solver's clock is left to the caller."""
        if not count:
            return
        axis = self.terms.axis
        if dt != self._dt:
            kernels.etdrk4_tables(self.rates, self.terms.factors, dt, self._half_step, self._whole_step)
            self._dt = dt
        field = axis.field
        times = t + dt / 2 * np.arange(2 * count + 1) if field.in_time else None
        arrays = (
            self.terms.density["c"].view(complex),
            self._half_step,
            self._whole_step,
            self.weights,
            self.block_populations,
            tuple(field.table),
            field.coefficients[None] if times is None else np.ascontiguousarray(field.coefficients_at(times)),
            self._Z,
            self._velocity,
            self._shifts,
            self._work,
        )
        last = kernels.PASSES * count - 1
        if axis.comm.size == 1:
            passes = 1 + _WORK_OF_A_CALL // arrays[0].size
            for first in range(0, last + 1, passes):
                kernels.etdrk4_passes(*arrays, first, min(first + passes - 1, last))
            return
        done = -1
        for index in range(last + 1):
            # The pass of a stage sums Z over this rank's nodes only. The others' parts are added before the next.
            if index % kernels.PASSES < self.stages:
                kernels.etdrk4_passes(*arrays, done + 1, index)
                axis.add_other_ranks(self._Z)
                done = index
        kernels.etdrk4_passes(*arrays, last, last)


class ExponentialSolver(InitialValueSolver):
    """Dedalus's solver, less the reordered matrices of its own steppers, which take as long to build as 600 steps."""

    def __init__(
        self, problem: InitialValueProblem, terms: type[Terms] = Terms, stepper: type = ETDRK4, **options: Any
    ) -> None:
        self.terms = terms(problem)
        super().__init__(problem, stepper, **SOLVER_OPTIONS | {"enforce_real_cadence": None} | options)

    def build_matrices(self, subproblems: object = None, matrices: object = None) -> None:
        for subproblem in self.subproblems:
            subproblem.shape = (subproblem.field_size(self.state[0]), 1)
