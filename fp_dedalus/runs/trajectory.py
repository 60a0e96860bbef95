"""A run as far as it has come: what it has recorded, and all that it takes to go on from there."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.carried import turned
from fp_dedalus.model.continued import Continued
from fp_dedalus.model.described import Table
from fp_dedalus.model.frequencies.contour import contour_rule
from fp_dedalus.model.initial import Initial, joined
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.runs.outcome import Outcome
from fp_dedalus.runs.plan import Grid, Plan

_MOST_RUNS_KEPT = 20


class FinalState(NamedTuple):
    """The moments z_k at all nodes of a grid, in its turning frame."""

    grid: Grid
    nodes: Complexes
    moments: Complexes
    population_of_node: Integers
    on_contour: Flags


@dataclass(frozen=True, eq=False, kw_only=True)
class Trajectory:
    """The fields mean what those of a `Run` do. Z and the phase density always have the axis of the populations."""

    plan: Plan
    resolution: Resolution

    t: Reals
    Z: Complexes
    errors: Reals
    frame_t: Reals
    phase_density: Reals
    snapshot_t: Reals
    snapshots: Reals

    #: The real nodes, at which the density is shown.
    shown: Nodes
    initial_moments: Complexes
    main: FinalState
    shadow: FinalState

    density_error: float
    long_steps: int
    limited_by: str | None
    outcome: Outcome
    warnings: tuple[str, ...]

    def as_initial(self) -> Initial:
        """The final density, to start another run with."""
        system, t = self.plan.model._system, float(self.t[-1])
        states = self.main, self.shadow
        own, rough = (turned(state.moments, state.grid.frame, t) for state in states)
        origin = self._origin()
        parts = []
        for p, (g, noise) in enumerate(zip(system.g, system.noise, strict=True)):
            chosen, rough_chosen = (state.population_of_node == p for state in states)
            lifted = int(self.main.on_contour[chosen].sum())
            weights = contour_rule(g).weights if lifted else self.shown.weights[self.shown.population == p]
            memory = -math.log(self.plan.tolerance) / noise if noise else math.inf
            part = Continued(
                nodes=self.main.nodes[chosen],
                values=own[chosen],
                all_moments=weights @ own[chosen][: weights.size],
                mean=g.mean,
                width=g.width,
                elapsed=min(self.plan.initial.age + t, memory),
                rough_nodes=self.shadow.nodes[rough_chosen],
                rough_values=rough[rough_chosen],
                lifted=lifted,
                origin={"run": origin, "population": p} if lifted and origin else None,
            )
            parts.append(part)
        return joined(parts)

    def _origin(self) -> Table | None:
        """What it takes to repeat this run, unless that is a long chain of earlier ones."""
        model, initial = self.plan.model, self.plan.initial
        starts = [initial.of_population(p) for p in range(model._system.populations)]
        earlier = [start.origin["run"]["runs"] for start in starts if isinstance(start, Continued) and start.origin]
        if (runs := 1 + sum(earlier)) > _MOST_RUNS_KEPT:
            return None
        described = {"model": model.to_table(), "initial": initial.to_table()}
        return described | {"t_end": float(self.t[-1]), "tolerance": self.plan.tolerance, "runs": runs}


class RunFailed(ComputationError):
    """A run that cannot go on. The study makes its `partial` result of the `trajectory` so far."""

    def __init__(self, message: str, trajectory: Trajectory) -> None:
        super().__init__(message)
        self.trajectory = trajectory
