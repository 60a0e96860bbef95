"""A run on one grid: the Dedalus problem on its nodes, set to a start."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus import memory, parallel
from fp_dedalus.arrays import Complexes
from fp_dedalus.model.carried import turned, with_modes
from fp_dedalus.model.initial import Initial
from fp_dedalus.runs.interpolation import STRETCH_STEPS
from fp_dedalus.runs.plan import BYTES_PER_UNKNOWN, Grid, Plan
from fp_dedalus.runs.trajectory import FinalState
from fp_dedalus.spectral.ivp import Integrator

_BYTES_GATHERED = 40  # for each unknown: every rank also holds the whole final state, in a few copies


class LocalState(NamedTuple):
    """The moments at the nodes that this rank holds, in the frame of `grid`, at the time t."""

    grid: Grid
    moments: Complexes
    t: float


class DiscreteRun:
    """One discretisation. It takes `long_steps` implicit steps to each stretch of four."""

    def __init__(
        self, plan: Plan, grid: Grid, start: Initial | LocalState, comm: MPI.Intracomm, long_steps: int = STRETCH_STEPS
    ) -> None:
        self.grid, self.long_steps = grid, long_steps
        with parallel.together(comm):
            size = plan.unknowns(grid) * (BYTES_PER_UNKNOWN / comm.size + _BYTES_GATHERED)
            memory.require(size, f"{grid.modes} modes × {grid.nodes} nodes", "Lower them, or raise the tolerance")
            self.axis = plan.axis(grid)
            self.integrator = Integrator(plan.system, self.axis.nodes, grid.modes, grid.frame, comm)
            if isinstance(start, Initial):
                self.integrator.set_moments(self._starting_moments(plan, start))
            else:
                self.restore(start)

    def _starting_moments(self, plan: Plan, initial: Initial) -> Complexes:
        nodes, held, modes = self.axis.nodes, self.integrator.held, self.grid.modes
        moments = np.zeros((held.size, modes), dtype=complex)
        for p, g in enumerate(plan.system.g):
            own = initial.of_population(p)
            contour = np.flatnonzero((nodes.population == p) & self.axis.on_contour)
            is_real = (nodes.population[held] == p) & ~self.axis.on_contour[held]
            if is_real.any():
                moments[is_real] = own.on_nodes(g, nodes.omega[held[is_real]].real, modes)
            if (is_lifted := np.isin(held, contour)).any():
                moments[is_lifted] = own.on_contour(g, nodes.omega[contour], modes)[held[is_lifted] - contour[0]]
        return moments

    def local_state(self, t: float) -> LocalState:
        return LocalState(self.grid, self.integrator.held_moments(), t)

    def final_state(self) -> FinalState:
        """Gathered from all ranks."""
        nodes = self.axis.nodes
        return FinalState(
            self.grid, nodes.omega + 0j, self.integrator.moments(), nodes.population, self.axis.on_contour
        )

    def restore(self, state: LocalState) -> None:
        """From the same nodes, with any modes and in any frame."""
        moments = turned(state.moments, state.grid.frame - self.grid.frame, state.t)
        self.integrator.set_moments(with_modes(moments, self.grid.modes), state.t)
