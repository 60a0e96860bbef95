"""The Fokker–Planck equation as a Dedalus initial-value problem.

    ∂ρ/∂t + ω ∂ρ/∂φ − D ∂²ρ/∂φ² = −∂(v ρ)/∂φ

for the density ρ(φ, t | ω) at each node of the ω axis. The mean field v couples the nodes.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from dedalus.core.problems import InitialValueProblem
from mpi4py import MPI

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled.packs import LANES
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.system import System
from fp_dedalus.spectral import kernels
from fp_dedalus.spectral.basis import SOLVER_OPTIONS, Nodal, distributor, real_fourier
from fp_dedalus.spectral.exponential import ExponentialSolver
from fp_dedalus.spectral.operators import MeanFieldFlux, TimesNoise, TimesOmega, dphi

if TYPE_CHECKING:
    from fp_dedalus.spectral.implicit import SDIRK4

EQUATION = "dt(rho) + omega(dphi(rho)) - D(dphi(dphi(rho))) = -dphi(mean_field_flux(rho))"


def fokker_planck(system: System, nodes: Nodes, modes: int, comm: MPI.Intracomm) -> InitialValueProblem:
    """On the `nodes` that this rank holds."""
    axis = Nodal(nodes, np.array(system.noise)[nodes.population])
    rho = distributor(np.float64).Field(name="rho", bases=(axis, real_fourier(modes)))
    namespace = {
        "D": TimesNoise,
        "omega": TimesOmega,
        "dphi": dphi,
        "mean_field_flux": lambda density: MeanFieldFlux(density, system.field, problem.time, comm),
    }
    problem: InitialValueProblem = InitialValueProblem([rho], namespace=namespace)
    problem.add_equation(EQUATION)
    return problem


def share_of(nodes: Nodes, comm: MPI.Intracomm) -> tuple[Integers, Integers]:
    """The numbers of the nodes that this rank holds, and the places among those of the ones that it owns.

    The others are weightless copies. They fill up a population's last block, and give a rank without nodes one, so that
    it takes part in every sum.
    """
    own = np.array_split(np.arange(nodes.omega.size), comm.size)[comm.rank]
    if not own.size:
        return np.zeros(1, dtype=int), own
    *groups, last = np.split(own, np.flatnonzero(np.diff(nodes.population[own])) + 1)
    held = np.concatenate([*(np.pad(group, (0, -group.size % LANES), "edge") for group in groups), last])
    return held, np.flatnonzero(np.diff(held, prepend=-1))


class Integrator:
    """One discretisation of the equation, with the nodes split over the ranks, in a frame that turns at `frame`.

    Moments are z_1 ... z_modes along the last axis. `set_moments` and `held_moments` are local, and the rest is
    collective. `stock_stepper` names one of Dedalus's own, as a cross-check.
    """

    def __init__(
        self,
        system: System,
        nodes: Nodes,
        modes: int,
        frame: float,
        comm: MPI.Intracomm,
        stock_stepper: str | None = None,
    ) -> None:
        self.system, self.nodes, self.modes, self.comm = system, nodes, modes, comm
        self.held, self.owned = share_of(nodes, comm)
        self._own_nodes = Nodes(
            nodes.omega[self.held] - frame, self.owned_only(nodes.weights), nodes.population[self.held]
        )
        problem = fokker_planck(system, self._own_nodes, modes, comm)
        (self.rho,) = problem.variables
        if stock_stepper:
            self.solver = problem.build_solver(stock_stepper, enforce_real_cadence=None, **SOLVER_OPTIONS)
        else:
            self.solver = ExponentialSolver(problem)
        self.explicit = self.solver.timestepper
        self._is_stock = bool(stock_stepper)
        self._weights = self._own_nodes.weights.astype(complex)[:, None]
        self._block_populations = np.ascontiguousarray(self._own_nodes.population[::LANES])

    def owned_only(self, weights: Reals | Complexes) -> Reals | Complexes:
        """Weights of all nodes, at those that are held, with 0 for the copies."""
        return weights[self.held] * np.isin(np.arange(self.held.size), self.owned)

    @cached_property
    def implicit(self) -> "SDIRK4":
        from fp_dedalus.spectral.implicit import SDIRK4  # most runs never need it

        return SDIRK4(self.solver, self.explicit.terms)

    def _coefficients(self) -> Complexes:
        return self.rho["c"].view(complex)

    def set_moments(self, moments: Complexes, t: float = 0.0) -> None:
        """From the moments at the nodes `held`, at the time t."""
        self._coefficients()[:, 0] = 1 / (2 * np.pi)
        self._coefficients()[:, 1:] = moments.conj() / np.pi
        self.solver.sim_time = t

    def advance(self, duration: float, steps: int, start: float | None = None) -> None:
        """By explicit steps. A `start` sets the clock first, which sheds the rounding that it has gathered."""
        if start is not None:
            self.solver.sim_time = start
        self.sampled(duration, steps, np.zeros(1, dtype=int))

    def sampled(self, interval: float, steps: int, tops: Integers) -> Complexes:
        """Go on by one `interval` of `steps` explicit steps for each entry of `tops`, which says how many of
        Z_1, Z_2, ... to take after it. Returns them as (sample, population, k), filled up with zeros.
        """
        solver = self.solver
        solver.timestepper = self.explicit
        dt, start = interval / steps, solver.sim_time
        samples = np.zeros((tops.size, self.system.populations, tops.max()), dtype=complex)
        with np.errstate(all="ignore"):  # the caller sees a blow-up in the moments
            for index, top in enumerate(tops.tolist()):
                if self._is_stock:
                    for _ in range(steps):
                        solver.step(dt)
                else:
                    self.explicit.take_steps(dt, steps, start + index * interval)
                kernels.add_mean_moments(
                    self._coefficients(), self._weights, self._block_populations, top, samples[index]
                )
            if self.comm.size > 1:
                self.comm.Allreduce(MPI.IN_PLACE, samples)
        if not self._is_stock:
            solver.sim_time = start + tops.size * interval
            solver.iteration += tops.size * steps
        return samples

    def take_long_step(self, dt: float) -> None:
        """One implicit step. It may raise StepFailed."""
        self.solver.timestepper = self.implicit
        with np.errstate(all="ignore"):
            self.solver.step(dt)

    def rates_of_change(self) -> Complexes:
        """dz_k/dt at every node."""
        _, flux, rates, factors = self.explicit.terms
        own = rates * self._coefficients()[:, 1:] + factors * flux.evaluate()["c"].view(complex)[:, 1:]
        return self._gathered(np.pi * own.conj())

    def mean_moments(self, count: int) -> Complexes:
        """Z_1 ... Z_count, as (population, k)."""
        Z = np.zeros((self.system.populations, count), dtype=complex)
        kernels.add_mean_moments(self._coefficients(), self._weights, self._block_populations, count, Z)
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, Z)
        return Z

    def held_moments(self) -> Complexes:
        return np.pi * self._coefficients()[:, 1:].conj()

    def moments(self) -> Complexes:
        """At every node."""
        return self._gathered(self.held_moments())

    def _gathered(self, held: Complexes) -> Complexes:
        own = held[self.owned]
        if self.comm.size == 1:
            return own
        # Counted in rows, since MPI's counts end at 2³¹.
        row = MPI.DOUBLE_COMPLEX.Create_contiguous(self.modes).Commit()
        whole = np.empty((self.nodes.omega.size, self.modes), dtype=complex)
        counts = [part.size for part in np.array_split(self.nodes.omega, self.comm.size)]
        self.comm.Allgatherv([np.ascontiguousarray(own), row], [whole, counts, row])
        row.Free()
        return whole
