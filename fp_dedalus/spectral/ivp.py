"""The Fokker–Planck equation as a Dedalus initial-value problem.

    ∂ρ/∂t + ω ∂ρ/∂φ − D ∂²ρ/∂φ² = −∂(v ρ)/∂φ

for the density ρ(φ, t | ω) at each node of the ω axis. The mean field v couples the nodes.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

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
from fp_dedalus.spectral import kernels, pool
from fp_dedalus.spectral.basis import SOLVER_OPTIONS, Nodal, distributor, moments_of, real_fourier, set_moments
from fp_dedalus.spectral.copies import CopyStepper
from fp_dedalus.spectral.exponential import ETDRK4, ExponentialSolver
from fp_dedalus.spectral.mean_field import Namespace

if TYPE_CHECKING:
    from fp_dedalus.spectral.implicit import SDIRK4

EQUATION = "dt(rho) + omega(dphi(rho)) - D(dphi(dphi(rho))) = -dphi(mean_field_flux(rho))"

# For each unknown, of a run and its coarse run. Every rank also holds the whole final state, in a few copies.
_BYTES_SHARED, _BYTES_GATHERED = 400, 40
# Up to so many nodes, a block of them would be mostly empty. The lanes then hold copies of the density instead.
_FEW_NODES = 2 * LANES


def fokker_planck(axis: Nodal, modes: int) -> InitialValueProblem:
    rho = distributor(np.float64).Field(name="rho", bases=(axis, real_fourier(modes)))
    time = rho.dist.Field(name="t")
    problem = InitialValueProblem([rho], time=time, namespace=Namespace(rho).operators(time))
    problem.add_equation(EQUATION)
    return problem


def steps_copies_at_once(grid: Discretisation, comm: MPI.Intracomm) -> bool:
    return comm.size == 1 and grid.nodes.omega.size <= _FEW_NODES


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
    """An Integrator's own `values` at the nodes that this rank holds, at the time t, in a frame that turns."""

    values: Complexes
    frame: float
    t: float


class Integrator:
    """The density on one discretisation, with the nodes split over the ranks, and the Dedalus solver that advances it.

    Moments are z_1 ... z_modes along the last axis. What sets them, and `state`, are local. The rest is collective.
    """

    _stepper: type = ETDRK4

    def __init__(self, grid: Discretisation, comm: MPI.Intracomm) -> None:
        self.grid, self.comm = grid, comm
        with parallel.together(comm):
            size = grid.unknowns * (_BYTES_SHARED / comm.size + _BYTES_GATHERED)
            memory.require(size, str(grid), "Lower them, or raise the tolerance")
            self.held, self.owned = self._share()
            self.solver = pool.lend(self, self._shape(), self._new_solver)
        self.solver.timestepper = None  # one is made when it is needed, for the coefficients of that time
        self._axis = self.solver.terms.axis
        self._set_equation(self._axis)
        (self.rho,) = self.solver.state

    def _share(self) -> tuple[Integers, Integers]:
        return share_of(self.grid.nodes, self.comm)

    def _shape(self) -> tuple[int, ...]:
        return self.held.size, self.grid.modes

    def _new_solver(self) -> ExponentialSolver:
        axis = Nodal(self.held.size)
        self._set_equation(axis)
        return ExponentialSolver(fokker_planck(axis, self.grid.modes))

    def _set_equation(self, axis: Nodal) -> None:
        omega, weights, population = self.grid.nodes
        own = Nodes(omega[self.held] - self.grid.frame, self.owned_only(weights), population[self.held])
        axis.set_equation(self.grid.system, own, self.comm)

    def owned_only(self, weights: Reals | Complexes) -> Reals | Complexes:
        """Weights of all nodes, at those that are held, with 0 for the copies."""
        own = np.zeros(self.held.size, dtype=weights.dtype)
        own[self.owned] = weights[self.held[self.owned]]
        return own

    @cached_property
    def explicit(self) -> Any:
        return self._stepper(self.solver)

    @cached_property
    def implicit(self) -> "SDIRK4":
        from fp_dedalus.spectral.implicit import SDIRK4  # most runs never need it

        return SDIRK4(self.solver)

    # The density

    def start_from(self, start: Initial | LocalState) -> None:
        """A state must be on the same nodes, but may have any modes and any frame."""
        grid = self.grid
        if isinstance(start, LocalState):
            moments = turned(start.values, start.frame - grid.frame, start.t)
            self.set_moments(with_modes(moments, grid.modes), start.t)
        else:
            with parallel.together(self.comm):
                self.set_moments(grid.axis.moments_of(start, grid.system, grid.modes, self.held))

    def change_frame(self, frame: float, t: float) -> None:
        """In place, at the time t."""
        state = self.state(t)
        self.grid = replace(self.grid, frame=frame)
        self._set_equation(self._axis)
        for stepper in ("explicit", "implicit", "copy_stepper"):  # which have read the old coefficients
            vars(self).pop(stepper, None)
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

    def images(self) -> Complexes | None:
        """The density as Möbius images, if it is held in that way."""
        return None

    def mean_moments(self, count: int) -> Complexes:
        """Z_1 ... Z_count, as (population, k)."""
        Z = np.zeros((self.grid.system.populations, count), dtype=complex)
        self._add_mean_moments(count, Z)
        self._axis.add_other_ranks(Z)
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
        self._axis.add_other_ranks(samples)
        solver.sim_time = start + counts.size * interval
        solver.iteration += counts.size * steps
        return samples

    def advance_copies(self, copies: Complexes, interval: float, steps: int, count: int) -> tuple[Complexes, Complexes]:
        """Take each of some densities (copy, node, k) through `count` intervals, from t = 0.

        Returns their ends, and their order parameters (copy, time, population, harmonic) from the start on.
        """
        if stepper := self.copy_stepper:
            copies = copies.copy()
            return copies, stepper.advance(copies, interval / steps, steps, count)
        M = self.grid.system.harmonics
        ends, Z = [], []
        for moments in copies:
            self.set_moments(moments[self.held])
            Z.append([self.mean_moments(M), *self.sampled(interval, steps, np.full(count, M))])
            ends.append(self.moments())
        return np.array(ends), np.array(Z)

    @cached_property
    def copy_stepper(self) -> CopyStepper | None:
        """None unless the nodes are few. Dedalus holds conj(z_k), so its multipliers are the conjugates."""
        if not steps_copies_at_once(self.grid, self.comm):
            return None
        terms = self.solver.terms
        rates, factors = terms.rates[self.owned].conj(), terms.factors[self.owned].conj()
        return CopyStepper(self.grid.system.field, self.grid.nodes, rates, factors, np.zeros((len(rates), 0), complex))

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
