"""The equation without noise and with only the first harmonic of φ, as a Dedalus problem that is exact on three modes.

All oscillators of one frequency then obey the same equation for w = exp(iφ),

    ∂w/∂t − iω w = i (v_−1 + v_0 w + v_1 w²)

where v = Σ v_m exp(imφ) is the mean field's part of the velocity.

Taken as a function of where an oscillator started, x = exp(iφ_0), its solution is a Möbius map:

    w = c_0 + c_1 x + c_2 x² + ...,        c_(n+1)/c_n = c_2/c_1 for n ≥ 1

The equations of c_0, c_1 and c_2 hold no higher coefficient. So those three carry any start, however sharp the density
becomes, and z_k = ⟨w^k⟩ is a series in the start's moments ⟨x^n⟩. For Im ω > 0, c_1 decays, which leaves the
closure z_k = c_0^k.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from dedalus.core.field import Field, Operand
from dedalus.core.future import FutureField
from dedalus.core.operators import NonlinearOperator
from dedalus.core.problems import InitialValueProblem
from mpi4py import MPI

from fp_dedalus.arrays import Complexes, Integers
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model import oscillator
from fp_dedalus.model.carried import with_modes
from fp_dedalus.model.closure import MAP_SIZE
from fp_dedalus.model.initial import Initial
from fp_dedalus.spectral.basis import Nodal, complex_fourier, distributor
from fp_dedalus.spectral.copies import CopyStepper
from fp_dedalus.spectral.copy_kernels import moments_of_maps
from fp_dedalus.spectral.exponential import ExponentialSolver
from fp_dedalus.spectral.ivp import Integrator, LocalState, steps_copies_at_once
from fp_dedalus.spectral.operators import OnCoefficients, TimesOmega
from fp_dedalus.spectral.terms import Terms

if TYPE_CHECKING:
    from fp_dedalus.spectral.implicit import SDIRK4

EQUATION = "dt(w) - 1j*omega(w) = 1j*pull(w)"
_ROUND_MODES = 32


def integrator_for(grid: Discretisation, comm: MPI.Intracomm) -> Integrator:
    return MapIntegrator(grid, comm) if grid.exact else Integrator(grid, comm)


def integrator_for_copies(grid: Discretisation, comm: MPI.Intracomm) -> Integrator:
    """For `advance_copies`, which steps many densities at once.

    Those may have fewer modes than the problem. So its modes are rounded up, and one problem serves many grids.
    """
    if steps_copies_at_once(grid, comm) and not grid.exact:
        grid = replace(grid, modes=_ROUND_MODES * math.ceil(grid.modes / _ROUND_MODES), given_axis=grid.axis)
    return integrator_for(grid, comm)


def moments_of(maps: Complexes, starts: Complexes, count: int) -> Complexes:
    """z_1 ... z_count at each node, from its map and from the moments ⟨x^n⟩, n = 0, 1, ..."""
    z = np.empty((len(maps), count), dtype=complex)
    moments_of_maps(np.ascontiguousarray(maps), starts, z)
    return z


class MapAxis(Nodal):
    #: ⟨x^n⟩ as (node, n = 0, 1, ...). They are coefficients of the equation, since Z depends on them.
    starts: Complexes

    def order_parameters_of(self, maps: Complexes) -> Complexes:
        return self.nodes.integrals(moments_of(maps, self.starts, self.field.harmonics), self.field.populations)


class _TimesOmega(TimesOmega):
    """w is no density, so each of its coefficients is multiplied by ω itself."""

    def _on_complex_coefficients(self) -> Complexes:
        return np.repeat(self.values()[:, None], self.domain.coeff_shape[1], axis=1)


class _Pull(OnCoefficients, NonlinearOperator, FutureField):
    """v_−1 + v_0 w + v_1 w², up to x²."""

    name = "pull"

    def __init__(self, operand: Operand, time: Field) -> None:
        super().__init__(operand)
        self._take_shape_of(operand)
        self.time = time

    def new_operands(self, operand: Operand, **options: Any) -> "_Pull":
        return _Pull(operand, self.time)

    def operate(self, out: Field) -> None:
        axis, _ = self.domain.bases
        c = self.args[0].data[:, :MAP_SIZE]
        shift, H = axis.field(axis.order_parameters_of(c), self.time["g"].item().real)
        v_below, v_0, v_1 = oscillator.velocity(shift, H[:, :1])[axis.nodes.population].T
        square = np.column_stack([c[:, 0] ** 2, 2 * c[:, 0] * c[:, 1], 2 * c[:, 0] * c[:, 2] + c[:, 1] ** 2])
        out["c"] = 0
        out.data[:, :MAP_SIZE] = v_0[:, None] * c + v_1[:, None] * square
        out.data[:, 0] += v_below


class _MapTerms(Terms):
    flux = _Pull

    def _stepped(self, multipliers: Complexes) -> Complexes:
        return multipliers[:, :MAP_SIZE].copy()


class _MapStepper:
    """The scheme of exponential.py, on the map."""

    steps = 1  # Dedalus's word for how many earlier states a scheme needs

    def __init__(self, solver: ExponentialSolver) -> None:
        self.solver, self.terms = solver, solver.terms
        self._rates = self.terms.rates

    @property
    def of_copies(self) -> CopyStepper:
        axis = self.terms.axis
        return CopyStepper(axis.field, axis.nodes, self._rates, self.terms.factors, axis.starts)

    def step(self, dt: float, wall_time: float) -> None:
        self.sampled(dt, 1, 1)

    def sampled(self, dt: float, steps: int, count: int) -> Complexes:
        """Z (sample, population, harmonic) after each of `count` intervals of so many steps."""
        maps = self.terms.density["c"][:, :MAP_SIZE]
        copy = maps[None].copy()
        Z = self.of_copies.advance(copy, dt, steps, count, self.solver.sim_time)
        maps[:] = copy[0]
        self.solver.sim_time += dt * steps * count
        return Z[0, 1:]


class MapIntegrator(Integrator):
    """The problem is so small that every rank holds all nodes.

    The field that an Integrator calls `rho` is w here. Its state has a row for each node: the map, and then the
    moments of the start, as in `image_of` of model/initial.py.
    """

    _stepper = _MapStepper

    def __init__(self, grid: Discretisation, comm: MPI.Intracomm) -> None:
        super().__init__(grid, MPI.COMM_SELF)
        self._axis.starts = np.ones((self.held.size, 1), dtype=complex)

    def _share(self) -> tuple[Integers, Integers]:
        return (np.arange(self.grid.nodes.omega.size),) * 2

    def _shape(self) -> tuple[int, ...]:
        return (self.held.size,)

    def _new_solver(self) -> ExponentialSolver:
        axis = MapAxis(self.held.size)
        self._set_equation(axis)
        w = distributor(np.complex128).Field(name="w", bases=(axis, complex_fourier(MAP_SIZE - 1)))
        time = w.dist.Field(name="t")
        namespace = {"omega": _TimesOmega, "pull": lambda operand: _Pull(operand, time)}
        problem = InitialValueProblem([w], time=time, namespace=namespace)
        problem.add_equation(EQUATION)
        return ExponentialSolver(problem, _MapTerms, _MapStepper)

    @cached_property
    def implicit(self) -> "SDIRK4":
        from fp_dedalus.spectral.implicit_map import MapSDIRK4  # most runs never need it

        return MapSDIRK4(self.solver)

    @property
    def _maps(self) -> Complexes:
        return self.rho["c"][:, :MAP_SIZE]

    def start_from(self, start: Initial | LocalState) -> None:
        grid = self.grid
        if isinstance(start, LocalState):
            images, t = start.values, start.t
            turn = np.exp(1j * (start.frame - grid.frame) * t)
        else:
            images, t, turn = grid.axis.images_of(start, grid.system, grid.modes), 0.0, 1.0
        self.rho["c"] = 0
        self._maps[:] = turn * images[:, :MAP_SIZE]
        self._axis.starts = np.column_stack([np.ones(len(images)), images[:, MAP_SIZE : MAP_SIZE + grid.modes]])
        self.solver.sim_time = t

    def state(self, t: float) -> LocalState:
        return LocalState(np.hstack([self._maps, self._axis.starts[:, 1:]]), self.grid.frame, t)

    def images(self) -> Complexes:
        return self.state(0.0).values

    def moments(self) -> Complexes:
        return moments_of(self._maps, self._axis.starts, self.grid.modes)

    def mean_moments(self, count: int) -> Complexes:
        has_weight = self.grid.nodes.weights != 0
        z = moments_of(self._maps[has_weight], self._axis.starts[has_weight], count)
        return self.grid.nodes.chosen(has_weight).integrals(z, self.grid.system.populations)

    def sampled(self, interval: float, steps: int, counts: Integers) -> Complexes:
        """The kernel gives the model's own harmonics of Z. It is stopped only at samples that want more."""
        M = self.grid.system.harmonics
        samples = np.zeros((counts.size, self.grid.system.populations, counts.max()), dtype=complex)
        done = 0
        for last in np.union1d(np.flatnonzero(counts > M), counts.size - 1).tolist():
            Z = self.explicit.sampled(interval / steps, steps, last + 1 - done)
            samples[done : last + 1] = with_modes(Z, samples.shape[-1])
            if counts[last] > M:
                samples[last, :, : counts[last]] = self.mean_moments(counts[last])
            done = last + 1
        return samples

    @cached_property
    def copy_stepper(self) -> CopyStepper:
        """For densities on the closure, which hold only c_0. If c_1 is added, it evolves as a small change of c_0."""
        return self.explicit.of_copies._replace(starts=np.ones((self.held.size, 1), dtype=complex))
