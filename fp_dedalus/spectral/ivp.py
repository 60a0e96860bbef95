"""The Fokker–Planck equation as a Dedalus initial-value problem."""

from typing import Any

import numpy as np
from dedalus.core.problems import InitialValueProblem

from fp_dedalus.arrays import Complexes
from fp_dedalus.model.frequencies import Rule
from fp_dedalus.model.model import Model
from fp_dedalus.spectral.basis import Nodal, distributor, real_fourier
from fp_dedalus.spectral.operators import MeanFieldFlux, TimesOmega, dphi
from fp_dedalus.spectral.stepper import ExponentialSolver


def fokker_planck(model: Model, axis: Nodal, modes: int, comm: Any) -> Any:
    rho = distributor(np.float64).Field(name="rho", bases=(axis, real_fourier(modes)))
    namespace = {
        "D": model.noise,
        "omega": TimesOmega,
        "dphi": dphi,
        "mean_field_flux": lambda density: MeanFieldFlux(density, model.K, comm),
    }
    problem = InitialValueProblem([rho], namespace=namespace)
    problem.add_equation("dt(rho) + omega(dphi(rho)) - D*dphi(dphi(rho)) = -dphi(mean_field_flux(rho))")
    return problem


class Integrator:
    """One discretisation of the equation, with the nodes split over the ranks, in a frame that turns at `frame`.

    Moments are z_1 ... z_modes along the last axis. `set_moments` and `held_moments` are local; the rest is collective.
    `stock_stepper` names one of Dedalus's own, as a cross-check.
    """

    def __init__(
        self, model: Model, rule: Rule, modes: int, frame: float, comm: Any, stock_stepper: str | None = None
    ) -> None:
        self.rule, self.comm = rule, comm
        self.own = np.array_split(np.arange(rule.nodes.size), comm.size)[comm.rank]
        # A rank without nodes carries a weightless copy of the first, and so takes part in every reduction.
        self.held = self.own if self.own.size else np.zeros(1, dtype=int)
        self.weights = rule.weights[self.own] if self.own.size else np.zeros(1)
        axis = Nodal(rule.nodes[self.held] - frame, self.weights)
        problem = fokker_planck(model, axis, modes, comm)
        options = {"matrix_coupling": [True, True], "entry_cutoff": 0, "enforce_real_cadence": None}
        self.solver = (
            problem.build_solver(stock_stepper, **options) if stock_stepper else ExponentialSolver(problem, **options)
        )
        (self.rho,) = problem.variables

    def _coefficients(self) -> Complexes:
        return self.rho["c"].view(complex)

    def set_moments(self, moments: Complexes) -> None:
        """From the moments at the nodes `held`."""
        self._coefficients()[:, 0] = 1 / (2 * np.pi)
        self._coefficients()[:, 1:] = moments.conj() / np.pi

    def advance(self, duration: float, steps: int) -> None:
        with np.errstate(all="ignore"):  # the caller sees a blow-up in the moments
            for _ in range(steps):
                self.solver.step(duration / steps)

    def mean_moments(self, count: int) -> Complexes:
        """Z_1 ... Z_count."""
        sums = np.empty(count, dtype=complex)
        with np.errstate(all="ignore"):
            self.comm.Allreduce(self.weights @ self._coefficients()[:, 1 : count + 1], sums)
            return np.pi * sums.conj()

    def held_moments(self) -> Complexes:
        return np.pi * self._coefficients()[:, 1:].conj()

    def moments(self) -> Complexes:
        """At every node."""
        return np.concatenate(self.comm.allgather(self.held_moments()[: self.own.size]))
