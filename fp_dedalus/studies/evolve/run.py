"""The result of `evolve`."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.model.carried import turned
from fp_dedalus.model.continued import Continued
from fp_dedalus.model.initial import Initial, density_on_grid
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.studies.result import Polar, Result, axes, order_parameters_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SolverState(Result):
    """All that a solver needs to go on, in the turning frame of its grid."""

    stored_as: ClassVar[str] = "solver-state"
    grid: dict[str, Any]
    nodes: Complexes = axes("node")
    moments: Complexes = axes("node", "mode")

    def _summary(self) -> list[str]:
        return [f"SolverState({self.grid})"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(Polar, Result):
    """The density's evolution, in the laboratory frame."""

    stored_as: ClassVar[str] = "run"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {
        "harmonic": ("harmonic",),
        "k": ("k",),
        "phi": ("phi",),
        "R": ("t", "harmonic"),
        "Theta": ("t", "harmonic"),
        "density": ("omega", "phi"),
    }

    model: Model
    initial: Initial
    #: What was asked for, and what was used.
    requested: Resolution
    resolution: Resolution
    t_end: float
    until_settled: bool
    record_interval: float
    snapshot_interval: float | None

    t: Reals = axes("t")
    Z: Complexes = axes("t", "harmonic")
    #: The estimated error of Z up to each time.
    errors: Reals = axes("t")
    #: The density of all phases together, at a few hundred times.
    frame_t: Reals = axes("frame_t")
    phase_density: Reals = axes("frame_t", "phi")
    #: ρ(φ | ω) every `snapshot_interval`.
    snapshot_t: Reals = axes("snapshot_t")
    snapshots: Reals = axes("snapshot_t", "omega", "phi")

    omega: Reals = axes("omega")
    weights: Reals = axes("omega")
    #: z_k(ω) at the start and at the end.
    initial_moments: Complexes = axes("omega", "k")
    moments: Complexes = axes("omega", "k")
    #: The size of the final density's highest modes, averaged over g. The tolerance is not on this.
    density_error: float

    #: What could not be refined any further, if anything.
    limited_by: str | None
    solver: SolverState
    shadow: SolverState
    #: "stationary", "rotating", "periodic" or "not settled".
    outcome: str
    #: The rate at which a stationary or rotating end turns.
    frequency: float | None
    #: Of the R_m of a periodic end: their period, and the highest less the lowest value of each.
    period: float | None
    amplitude: tuple[float, ...] | None

    @property
    def error(self) -> float:
        """The largest estimated error of any order parameter at any time."""
        return float(self.errors.max())

    @property
    def harmonic(self) -> Integers:
        return np.arange(1, self.model.harmonics + 1)

    @property
    def k(self) -> Integers:
        return np.arange(1, self.moments.shape[1] + 1)

    @property
    def phi(self) -> Reals:
        return np.linspace(0, 2 * np.pi, self.phase_density.shape[1], endpoint=False)

    @property
    def density(self) -> Reals:
        """The final ρ(φ | ω), as an array (omega, phi)."""
        return density_on_grid(self.moments, self.phi.size)

    def as_initial(self) -> Continued:
        """The final density, to start another run with."""
        g, t = self.model.g, float(self.t[-1])
        own, rough = (turned(state.moments, state.grid["frame"], t) for state in (self.solver, self.shadow))
        memory = -math.log(self.requested.tolerance) / self.model.noise if self.model.noise else math.inf
        overall = own[0] if self.solver.nodes.imag.any() else self.weights @ own
        age = min(self.initial.age + t, memory)
        return Continued(self.solver.nodes, own, overall, g.mean, g.width, age, self.shadow.nodes, rough)

    def _ending(self) -> str:
        if self.amplitude is not None:
            return f"periodic: R has the period {self.period:.7g}, and R1 swings by {self.amplitude[0]:.7g}"
        return f"rotating at {self.frequency:.9g}" if self.frequency else self.outcome

    def _summary(self) -> list[str]:
        used = self.resolution
        return [
            f"Run of {self.model!r}",
            f"at t = {self.t[-1]:g}: {order_parameters_text(self.Z[-1])}",
            self._ending(),
            f"error {self.error:.1e} (tolerance {used.tolerance:g}); in the density's modes {self.density_error:.0e}",
            f"modes {used.modes}, nodes {used.nodes}, dt {used.dt:.4g}",
        ]
