"""The result of `evolve`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.model.initial import Initial, density_on_grid
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.studies.result import Result, axes, order_parameters_text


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
class Run(Result):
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

    @property
    def R(self) -> Reals:
        return abs(self.Z)

    @property
    def Theta(self) -> Reals:
        return np.angle(self.Z)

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

    def _summary(self) -> list[str]:
        used = self.resolution
        return [
            f"Run of {self.model!r}",
            f"at t = {self.t[-1]:g}: {order_parameters_text(self.Z[-1])}",
            f"error {self.error:.1e} (tolerance {used.tolerance:g}); in the density's modes {self.density_error:.0e}",
            f"modes {used.modes}, nodes {used.nodes}, dt {used.dt:.4g}",
        ]
