"""`stationary_states`: every stationary or rigidly rotating state."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.carried import with_modes
from fp_dedalus.model.initial import density_on_grid
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.steady import search
from fp_dedalus.steady.dispersion import Dispersion
from fp_dedalus.steady.equation import Solution
from fp_dedalus.steady.response import Response
from fp_dedalus.steady.start import NearState
from fp_dedalus.studies.result import Polar, Result, announced, axes, order_parameters_text

_COUNTS = ("two", "three", "four", "five", "six", "seven", "eight", "nine")


def kind_of(solution: Solution) -> str:
    if solution.symmetry is None:
        return "incoherent"
    n = solution.symmetry.clusters
    return "synchronous" if n == 1 else f"{_COUNTS[n - 2] if n < 10 else n}-cluster"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class State(Polar, Result):
    """One state, turned so that its first order parameter that is not zero is positive."""

    stored_as: ClassVar[str] = "state"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {
        "harmonic": ("harmonic",),
        "phi": ("phi",),
        "R": ("harmonic",),
        "Theta": ("harmonic",),
        "density": ("omega", "phi"),
    }

    model: Model
    tolerance: float
    kind: str
    Z: Complexes = axes("harmonic")
    #: The rate at which it turns in the laboratory frame; 0 for incoherence.
    frequency: float
    #: The eigenvalues with positive real part, the rotation mode aside. None without noise.
    unstable: int | None
    error: float
    #: z_k(ω) on a quadrature rule. Empty without noise, where locked oscillators have no density.
    omega: Reals = axes("omega")
    weights: Reals = axes("omega")
    moments: Complexes = axes("omega", "k")

    @property
    def harmonic(self) -> Integers:
        return np.arange(1, self.Z.size + 1)

    @property
    def phi(self) -> Reals:
        return np.linspace(0, 2 * np.pi, max(64, 2 * self.moments.shape[1] + 2), endpoint=False)

    @property
    def density(self) -> Reals:
        """ρ(φ | ω), as an array (omega, phi)."""
        return density_on_grid(self.moments, self.phi.size)

    def density_at(self, omega: Any) -> Reals:
        """ρ(φ | ω) at any frequencies, as an array (omega, phi)."""
        moments = self.as_initial().moments(checks.numbers("omega", omega), self.phi.size // 2 - 1)
        return density_on_grid(moments, self.phi.size)

    def as_initial(self) -> NearState:
        model, g = self.model, self.model.g
        if not model.noise:
            raise InputError("a state without noise has no smooth density, so it cannot start a run")
        return NearState(model.K * self.Z, self.frequency, model.noise, g.mean, g.width, self.weights @ self.moments)

    def _line(self) -> str:
        stability = {None: "stability unknown", 0: "stable"}.get(self.unstable, f"{self.unstable} unstable")
        phases = [f"Θ{m} = {theta:.6f}" for m, theta in enumerate(self.Theta, 1) if abs(theta) > 1e-9]
        turning = [f"turns at {self.frequency:.9f}"] if abs(self.frequency) > 1e-12 else []
        return f"{self.kind:<12} " + ", ".join([order_parameters_text(self.Z), *phases, *turning, stability])

    def _summary(self) -> list[str]:
        return [f"State of {self.model!r}", self._line(), f"error {self.error:.0e}"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class States(Result):
    """A sequence of `State`, ordered by R1, then R2."""

    stored_as: ClassVar[str] = "states"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {"R": ("state", "harmonic"), "Theta": ("state", "harmonic")}

    model: Model
    states: tuple[State, ...]

    def __len__(self) -> int:
        return len(self.states)

    def __iter__(self) -> Iterator[State]:
        return iter(self.states)

    def __getitem__(self, index: Any) -> Any:
        return self.states[index]

    @property
    def R(self) -> Reals:
        return np.array([state.R for state in self])

    @property
    def Theta(self) -> Reals:
        return np.array([state.Theta for state in self])

    def _summary(self) -> list[str]:
        lines = [f"{index}: {state._line()}" for index, state in enumerate(self)]
        return [f"States of {self.model!r}", *lines, f"error {max(state.error for state in self):.0e}"]


def stationary_states(model: Model, *, tolerance: float = 1e-8) -> States:
    """Every state that is at rest or turns rigidly, stable or not. It needs no guess."""
    checks.instance("model", model, Model)
    return announced(find_states(model, Resolution(tolerance=tolerance).tolerance)[0])


def find_states(model: Model, tolerance: float) -> tuple[States, list[Dispersion | None]]:
    """Also each state's determinant, which has done half the work of its spectrum."""
    solutions, doubts = search.all_solutions(model)
    dispersions = [Dispersion(model, s.Z, s.frequency) if model.noise else None for s in solutions]
    states = tuple(state_of(model, *pair, tolerance) for pair in zip(solutions, dispersions, strict=True))
    warnings = (*doubts, *(text for state in states for text in state.warnings))
    return States(model=model, states=states, warnings=warnings), dispersions


def state_of(model: Model, solution: Solution, dispersion: Dispersion | None, tolerance: float) -> State:
    omega, weights, moments = _density(model, solution)
    warnings = []
    if solution.error > tolerance:
        warnings.append(
            f"the state at {order_parameters_text(solution.Z, 4)} has an error of {solution.error:.0e}, not "
            f"{tolerance:g}: it is too close to a bifurcation"
        )
    return State(
        model=model,
        tolerance=tolerance,
        kind=kind_of(solution),
        Z=solution.Z,
        frequency=solution.frequency,
        unstable=dispersion.unstable if dispersion else None,
        error=solution.error,
        omega=omega,
        weights=weights,
        moments=moments,
        warnings=tuple(warnings),
    )


def _density(model: Model, solution: Solution) -> tuple[Reals, Reals, Complexes]:
    if not model.noise:
        return np.zeros(0), np.zeros(0), np.zeros((0, model.harmonics), dtype=complex)
    n = solution.symmetry.clusters if solution.symmetry else 1
    # In the angle nφ the clusters are one, so their shares cannot come out unequal.
    response, H = Response(model.g, n * model.noise, 1.15), (model.K * solution.Z)[n - 1 :: n]
    omega, weights = response.rule(H, solution.frequency, 1e-10).flat()
    own = response.oscillators(H, solution.frequency).moments_at(omega)
    moments = np.zeros((omega.size, n * own.shape[1]), dtype=complex)
    moments[:, n - 1 :: n] = own
    return omega, weights, with_modes(moments, max(moments.shape[1], model.harmonics))
