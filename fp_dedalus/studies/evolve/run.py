"""The result of `evolve`."""

from typing import Any, ClassVar, Self

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.discretisation.axis import OmegaAxis
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.carried import turned
from fp_dedalus.model.initial import Initial, density_on_grid
from fp_dedalus.model.model import Model
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.model.system import System
from fp_dedalus.runs.outcome import Outcome
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.trajectory import FinalState, Trajectory
from fp_dedalus.studies import export
from fp_dedalus.studies.result import Polar, Result, as_tuples, axes, order_parameters_text


class SolverState(Result):
    """All that a solver needs to go on, in the turning frame of its grid."""

    stored_as: ClassVar[str] = "solver-state"
    grid: dict[str, Any]
    nodes: Complexes = axes("node")
    weights: Complexes = axes("node")
    shown_weights: Reals = axes("node")
    population_of_node: Integers = axes("node")
    on_contour: Flags = axes("node")
    moments: Complexes = axes("node", "mode")
    #: It has no columns unless the grid is exact.
    images: Complexes = axes("node", "coefficient")

    @classmethod
    def _of(cls, state: FinalState) -> Self:
        (omega, weights, population), on_contour, shown_weights, blind_time = state.grid.axis
        return cls(
            grid=state.grid.to_table() | {"blind_time": min(blind_time, checks.LARGEST)},
            nodes=omega + 0j,
            weights=weights + 0j,
            shown_weights=shown_weights,
            population_of_node=population,
            on_contour=on_contour,
            moments=state.moments,
            images=state.moments[:, :0] if state.images is None else state.images,
        )

    def _final_state(self, system: System) -> FinalState:
        """The inverse of `_of`. Formats 1 and 2 hold no weights, and get those of today's rules."""
        axis = None
        if "blind_time" in self.grid:
            blind_time = self.grid["blind_time"] if self.grid["blind_time"] < checks.LARGEST else np.inf
            nodes = Nodes(self.nodes, self.weights, self.population_of_node)
            axis = OmegaAxis(nodes, self.on_contour, self.shown_weights, blind_time)
        return FinalState(
            Discretisation.from_table(self.grid, system, axis), self.moments, self.images if self.images.size else None
        )

    def _summary(self) -> list[str]:
        return [f"SolverState({self.grid})"]


class Run(Polar, Result):
    """What `evolve` returns: the evolution of the density, in the laboratory frame.

    With named populations, `Z`, `R`, `Theta`, `phase_density` and `amplitude` have the axis `population` before their
    last, and the axis `omega` holds the nodes of one population after another.

    Attributes
    ----------
    t : array (t)
        The times of the samples.
    Z, R, Theta : array (t, harmonic)
        The order parameters Z = R exp(iΘ).
    errors : array (t)
        Their estimated error up to each time. `error` is the largest.
    outcome : str
        "stationary", "rotating", "periodic" or "not settled".
    frequency : float or None
        The rate at which a stationary or rotating end turns.
    period, amplitude : float and tuple, or None
        Of a periodic end: its period, and the highest less the lowest value of each R.
    frame_t, phase_density : array (frame_t) and (frame_t, phi)
        The density of all phases together, at a few hundred times.
    snapshot_t, snapshots : array (snapshot_t) and (snapshot_t, omega, phi)
        ρ(φ | ω) every `snapshot_interval`.
    omega, weights, population_of_omega : array (omega)
        The frequencies at which the density is held, their quadrature weights, and their populations, from 0. A
        constant term of the velocity is part of ω.
    initial_moments, moments : array (omega, k)
        z_k(ω) at the start and at the end. `density` is the final ρ(φ | ω), at the angles `phi`.
    density_error : float
        The error of the final moments, averaged over g. The tolerance is not on this.
    requested, resolution : Resolution
        What was asked for, and what was used at the end. Its `dt` is the explicit step, away from any pulse.
    long_steps : int
        How many implicit steps were taken.
    limited_by : str or None
        What could not be refined any further, if anything.
    model, initial, t_end, until_settled, record_interval, snapshot_interval
        As they were given.
    solver, shadow
        What a resume needs, of the run and of the coarse run that estimates its error.
    warnings : tuple of str
        Wherever the run falls short.
    """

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
    requested: Resolution
    resolution: Resolution
    t_end: float
    until_settled: bool
    record_interval: float
    snapshot_interval: float | None

    t: Reals = axes("t")
    Z: Complexes = axes("t", "harmonic")
    errors: Reals = axes("t")
    frame_t: Reals = axes("frame_t")
    phase_density: Reals = axes("frame_t", "phi")
    snapshot_t: Reals = axes("snapshot_t")
    snapshots: Reals = axes("snapshot_t", "omega", "phi")

    omega: Reals = axes("omega")
    weights: Reals = axes("omega")
    population_of_omega: Integers = axes("omega")
    initial_moments: Complexes = axes("omega", "k")
    moments: Complexes = axes("omega", "k")
    density_error: float
    long_steps: int

    limited_by: str | None
    solver: SolverState
    shadow: SolverState
    outcome: str
    frequency: float | None
    period: float | None
    amplitude: tuple | None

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
        return np.linspace(0, 2 * np.pi, self.phase_density.shape[-1], endpoint=False)

    @property
    def density(self) -> Reals:
        """The final ρ(φ | ω), as an array (omega, phi)."""
        return density_on_grid(self.moments, self.phi.size)

    def as_initial(self) -> Initial:
        """The final density, to start another run with."""
        return self._trajectory().as_initial()

    @classmethod
    def _of(cls, run: Trajectory) -> Self:
        plan, model, outcome = run.plan, run.plan.model, run.outcome
        axis = run.main.grid.axis
        return cls(
            model=model,
            initial=plan.initial,
            requested=plan.requested,
            resolution=run.resolution,
            t_end=plan.t_end,
            until_settled=plan.until_settled,
            record_interval=plan.interval,
            snapshot_interval=plan.snapshot_interval,
            t=run.t,
            Z=model._as_shown(run.Z),
            errors=run.errors,
            frame_t=run.frame_t,
            phase_density=model._as_shown(run.phase_density),
            snapshot_t=run.snapshot_t,
            snapshots=run.snapshots,
            omega=axis.shown.omega,
            weights=axis.shown.weights,
            population_of_omega=axis.shown.population,
            initial_moments=run.initial_moments,
            moments=turned(run.main.moments[~axis.on_contour], run.main.grid.frame, run.t[-1]),
            density_error=run.density_error,
            long_steps=run.long_steps,
            limited_by=run.limited_by,
            solver=SolverState._of(run.main),
            shadow=SolverState._of(run.coarse),
            warnings=run.warnings,
            outcome=outcome.name,
            frequency=outcome.frequency,
            period=outcome.period,
            amplitude=None if outcome.amplitude is None else as_tuples(model._as_shown(outcome.amplitude).tolist()),
        )

    def _trajectory(self) -> Trajectory:
        """The inverse of `_of`."""
        model = self.model
        main = self.solver._final_state(model._system)
        plan = Plan(
            model=model,
            initial=self.initial,
            requested=self.requested,
            t_end=self.t_end,
            interval=self.record_interval,
            snapshot_interval=self.snapshot_interval,
            until_settled=self.until_settled,
            lifted=main.grid.lifted,
        )
        amplitude = None if self.amplitude is None else model._by_population(np.array(self.amplitude))
        return Trajectory(
            plan=plan,
            resolution=self.resolution,
            t=self.t,
            Z=model._by_population(self.Z),
            errors=self.errors,
            frame_t=self.frame_t,
            phase_density=model._by_population(self.phase_density),
            snapshot_t=self.snapshot_t,
            snapshots=self.snapshots,
            initial_moments=self.initial_moments,
            main=main,
            coarse=self.shadow._final_state(model._system),
            density_error=self.density_error,
            long_steps=self.long_steps,
            limited_by=self.limited_by,
            outcome=Outcome(self.outcome, self.frequency, self.period, amplitude),
            warnings=self.warnings,
        )

    def _ending(self) -> str:
        if self.amplitude is not None:
            return f"periodic with the period {self.period:.7g}, and R1 swings by {np.ravel(self.amplitude)[0]:.7g}"
        return f"rotating at {self.frequency:.9g}" if self.frequency else self.outcome

    def _summary(self) -> list[str]:
        used = self.resolution
        on_contour = " on a contour" if self.solver.on_contour.any() else ""
        long_steps = f", then {self.long_steps} long steps" if self.long_steps else ""
        return [
            f"Run of {self.model!r}",
            f"at t = {self.t[-1]:g}: {order_parameters_text(self.Z[-1], names=self.model.populations)}",
            self._ending(),
            f"error {self.error:.1e} (tolerance {used.tolerance:g}); in the density's modes {self.density_error:.0e}",
            f"modes {used.modes}, nodes {used.nodes}{on_contour}, dt {used.dt:.4g}{long_steps}",
        ]

    _picture: ClassVar[str] = "run.plot_run"

    def _json(self) -> export.Json:
        end = {"t": self.t[-1], "R": self.R[-1], "Theta": self.Theta[-1], "final_error": self.errors[-1]}
        whole = export.picked(self, "error", "density_error", "outcome", "frequency", "period", "amplitude")
        return end | whole | {"resolution": self.resolution.to_table()}

    def _columns(self) -> export.Columns:
        return {"t": self.t, **export.polar(self.model, self.Z), "error": self.errors}
