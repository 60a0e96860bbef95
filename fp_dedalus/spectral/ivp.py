"""The Fokker–Planck equation as a Dedalus initial-value problem.

    ∂ρ/∂t + ω ∂ρ/∂φ − D ∂²ρ/∂φ² = −∂(v ρ)/∂φ

for the density ρ(φ, t | ω) at each node of the ω axis. The mean field v couples the nodes.

A problem is built for a number of nodes and of modes. For other frequencies, noise or mean field, its coefficients are
changed in place. So the orbits of a family, or the steps of a sweep, all use the same few problems.
"""

import weakref
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from dedalus.core.problems import InitialValueProblem
from mpi4py import MPI

from fp_dedalus import memory, parallel
from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled.packs import LANES
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.carried import turned, with_modes
from fp_dedalus.model.initial import Initial
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.spectral import kernels
from fp_dedalus.spectral.basis import SOLVER_OPTIONS, Nodal, distributor, moments_of, real_fourier, set_moments
from fp_dedalus.spectral.exponential import ETDRK4, ExponentialSolver
from fp_dedalus.spectral.mean_field import Vocabulary

if TYPE_CHECKING:
    from fp_dedalus.spectral.implicit import SDIRK4

EQUATION = "dt(rho) + omega(dphi(rho)) - D(dphi(dphi(rho))) = -dphi(mean_field_flux(rho))"

# For each unknown, of a run and its coarse run. Every rank also holds the whole final state, in a few copies.
_BYTES_SHARED, _BYTES_GATHERED = 400, 40
# The solvers that no Integrator uses at present, the latest last; and how many unknowns they may have together.
_idle: list[ExponentialSolver] = []
_MOST_IDLE_UNKNOWNS = 100_000
_OVERHEAD = 2000  # the memory of a solver itself, in unknowns


def fokker_planck(axis: Nodal, modes: int) -> InitialValueProblem:
    rho = distributor(np.float64).Field(name="rho", bases=(axis, real_fourier(modes)))
    time = rho.dist.Field(name="t")
    problem = InitialValueProblem([rho], time=time, namespace=Vocabulary(rho).operators(time))
    problem.add_equation(EQUATION)
    return problem


def _solver_for(grid: Discretisation, nodes: Nodes, comm: MPI.Intracomm) -> ExponentialSolver:
    """An idle one of that size if there is one, with its coefficients set."""
    shape = (nodes.omega.size, 2 * (grid.modes + 1))
    solver = next((each for each in tuple(_idle) if each.state[0].data.shape == shape), None)
    axis = solver.terms.axis if solver else Nodal(nodes.omega.size)
    axis.set_equation(grid.system, nodes, comm)
    if solver is None:
        return ExponentialSolver(fokker_planck(axis, grid.modes))
    _idle.remove(solver)
    solver.timestepper = ETDRK4(solver)
    return solver


def _set_aside(solver: ExponentialSolver) -> None:
    solver.timestepper = None
    _idle.append(solver)
    while sum(each.state[0].data.size + _OVERHEAD for each in _idle) > _MOST_IDLE_UNKNOWNS:
        del _idle[0]


def share_of(nodes: Nodes, comm: MPI.Intracomm) -> tuple[Integers, Integers]:
    """The numbers of the nodes that this rank holds, and the places among those of the ones that it owns.

    The others are weightless copies. They fill up a population's last block, and give a rank without nodes one, so that
    it takes part in every sum.
    """
    own = np.array_split(np.arange(nodes.omega.size), comm.size)[comm.rank]
    if not own.size:
        return np.zeros(1, dtype=int), own
    is_last = np.append(np.diff(nodes.population[own]) != 0, False)  # of its population, but for the last of all
    ends = np.flatnonzero(is_last) + 1
    repeats = np.ones(own.size, dtype=int)
    repeats[is_last] += -np.diff(ends, prepend=0) % LANES
    return np.repeat(own, repeats), np.cumsum(repeats) - repeats


class LocalState(NamedTuple):
    """The moments at the nodes that this rank holds, at the time t, in the frame that turns at `frame`."""

    moments: Complexes
    frame: float
    t: float


class Integrator:
    """The density on one discretisation, with the nodes split over the ranks, and the Dedalus solver that advances it.

    Moments are z_1 ... z_modes along the last axis. What sets them, and `state`, are local. The rest is collective.
    """

    def __init__(self, grid: Discretisation, comm: MPI.Intracomm) -> None:
        self.grid, self.comm = grid, comm
        with parallel.together(comm):
            size = grid.unknowns * (_BYTES_SHARED / comm.size + _BYTES_GATHERED)
            memory.require(size, str(grid), "Lower them, or raise the tolerance")
            self.held, self.owned = share_of(grid.nodes, comm)
            self.solver = _solver_for(grid, self._own_nodes(), comm)
        weakref.finalize(self, _set_aside, self.solver).atexit = False
        self.explicit = self.solver.timestepper
        (self.rho,) = self.solver.state

    def _own_nodes(self) -> Nodes:
        omega, weights, population = self.grid.nodes
        return Nodes(omega[self.held] - self.grid.frame, self.owned_only(weights), population[self.held])

    def owned_only(self, weights: Reals | Complexes) -> Reals | Complexes:
        """Weights of all nodes, at those that are held, with 0 for the copies."""
        own = np.zeros(self.held.size, dtype=weights.dtype)
        own[self.owned] = weights[self.held[self.owned]]
        return own

    @cached_property
    def implicit(self) -> "SDIRK4":
        from fp_dedalus.spectral.implicit import SDIRK4  # most runs never need it

        return SDIRK4(self.solver)

    # The density

    def start_from(self, start: Initial | LocalState) -> None:
        """A state must be on the same nodes, but may have any modes and any frame."""
        grid = self.grid
        if isinstance(start, LocalState):
            moments = turned(start.moments, start.frame - grid.frame, start.t)
            self.set_moments(with_modes(moments, grid.modes), start.t)
        else:
            with parallel.together(self.comm):
                self.set_moments(grid.axis.moments_of(start, grid.system, grid.modes, self.held))

    def change_frame(self, frame: float, t: float) -> None:
        """In place, at the time t."""
        state = self.state(t)
        self.grid = replace(self.grid, frame=frame)
        self.solver.terms.axis.set_equation(self.grid.system, self._own_nodes(), self.comm)
        self.explicit = ETDRK4(self.solver)
        vars(self).pop("implicit", None)
        self.start_from(state)

    def set_moments(self, moments: Complexes, t: float = 0.0) -> None:
        """From the moments at the nodes `held`, at the time t."""
        set_moments(self.rho, moments)
        self.solver.sim_time = t

    def state(self, t: float) -> LocalState:
        return LocalState(moments_of(self.rho["c"]), self.grid.frame, t)

    def moments(self) -> Complexes:
        """At every node."""
        return self._gathered(moments_of(self.rho["c"]))

    def mean_moments(self, count: int) -> Complexes:
        """Z_1 ... Z_count, as (population, k)."""
        Z = np.zeros((self.grid.system.populations, count), dtype=complex)
        self._add_mean_moments(count, Z)
        self.solver.terms.axis.add_other_ranks(Z)
        return Z

    def _add_mean_moments(self, count: int, Z: Complexes) -> None:
        stepper = self.explicit
        kernels.add_mean_moments(self.rho["c"].view(complex), stepper.weights, stepper.block_populations, count, Z)

    def _gathered(self, held: Complexes) -> Complexes:
        own = held[self.owned]
        if self.comm.size == 1:
            return own
        # Counted in rows, since MPI's counts end at 2³¹.
        row = MPI.DOUBLE_COMPLEX.Create_contiguous(self.grid.modes).Commit()
        omega = self.grid.nodes.omega
        whole = np.empty((omega.size, self.grid.modes), dtype=complex)
        counts = [part.size for part in np.array_split(omega, self.comm.size)]
        self.comm.Allgatherv([np.ascontiguousarray(own), row], [whole, counts, row])
        row.Free()
        return whole

    # Steps

    def advance(self, duration: float, steps: int, start: float | None = None) -> None:
        """By explicit steps. A `start` sets the clock first, which sheds the rounding that it has gathered."""
        if start is not None:
            self.solver.sim_time = start
        self.sampled(duration, steps, np.zeros(1, dtype=int))

    def sampled(self, interval: float, steps: int, counts: Integers) -> Complexes:
        """Go on by one `interval` of so many explicit `steps` for each of the `counts`, and take Z_1 ... Z_count then.

        Returns those as (sample, population, k), filled up with zeros.
        """
        solver = self.solver
        start = solver.sim_time
        samples = np.zeros((counts.size, self.grid.system.populations, counts.max()), dtype=complex)
        for index, count in enumerate(counts.tolist()):
            self.explicit.take_steps(interval / steps, steps, start + index * interval)
            self._add_mean_moments(count, samples[index])
        solver.terms.axis.add_other_ranks(samples)
        solver.sim_time = start + counts.size * interval
        solver.iteration += counts.size * steps
        return samples

    def advance_copies(self, copies: Complexes, interval: float, steps: int, count: int) -> tuple[Complexes, Complexes]:
        """Take each of some densities (copy, node, k) through `count` intervals, from t = 0.

        Returns their ends, and their order parameters (copy, time, population, harmonic) from the start on.
        """
        M = self.grid.system.harmonics
        ends, Z = [], []
        for moments in copies:
            self.set_moments(moments[self.held])
            Z.append([self.mean_moments(M), *self.sampled(interval, steps, np.full(count, M))])
            ends.append(self.moments())
        return np.array(ends), np.array(Z)

    def take_long_step(self, dt: float) -> None:
        """One implicit step. It may raise StepFailed."""
        self.solver.timestepper = self.implicit
        with np.errstate(all="ignore"):  # the caller sees a blow-up in the moments
            self.solver.step(dt)

    def by_stock_stepper(self, name: str, duration: float, steps: int) -> None:
        """`advance` by one of Dedalus's own steppers and with none of our kernels, as a cross-check."""
        solver = self.solver.problem.build_solver(name, enforce_real_cadence=None, **SOLVER_OPTIONS)
        for _ in range(steps):
            solver.step(duration / steps)
