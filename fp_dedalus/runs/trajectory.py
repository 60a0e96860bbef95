"""A run as far as it has come: what it has recorded, and all that it takes to go on from there."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.carried import turned
from fp_dedalus.model.closure import MAP_SIZE
from fp_dedalus.model.continued import Continued
from fp_dedalus.model.described import Table
from fp_dedalus.model.initial import Initial, joined
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.runs.outcome import Outcome
from fp_dedalus.runs.plan import Plan

_MOST_RUNS_KEPT = 20


class FinalState(NamedTuple):
    """The moments z_k at all nodes of a grid, in its turning frame."""

    grid: Discretisation
    moments: Complexes
    #: The whole density as Möbius images, if the grid is `exact`.
    images: Complexes | None = None

    def as_starts(self, t: float, age: float) -> list[Continued]:
        """For each population, in the laboratory frame at the time t."""
        images = self.images
        if images is not None:
            maps, starts = np.hsplit(images, [MAP_SIZE])
            images = np.hstack([np.exp(1j * self.grid.frame * t) * maps, starts])
        return self.grid.axis.as_starts(turned(self.moments, self.grid.frame, t), self.grid.system, age, images)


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

    initial_moments: Complexes
    main: FinalState
    coarse: FinalState

    density_error: float
    long_steps: int
    limited_by: str | None
    outcome: Outcome
    warnings: tuple[str, ...]

    def as_initial(self) -> Initial:
        """The final density, to start another run with."""
        t = float(self.t[-1])
        own, rough = (state.as_starts(t, self.plan.initial.age + t) for state in (self.main, self.coarse))
        run = self._origin()
        parts = []
        for p, (part, rougher) in enumerate(zip(own, rough, strict=True)):
            origin = {"run": run, "population": p} if part.lifted and run else None
            parts.append(
                replace(
                    part,
                    rough_nodes=rougher.nodes,
                    rough_values=rougher.values,
                    rough_images=rougher.images,
                    origin=origin,
                )
            )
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
