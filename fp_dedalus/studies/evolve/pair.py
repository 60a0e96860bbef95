"""A run and its coarser shadow, stepped side by side: their distance estimates the error."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fp_dedalus import memory, parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.initial import Initial
from fp_dedalus.spectral.ivp import Integrator
from fp_dedalus.studies.evolve.plan import BYTES_PER_UNKNOWN, Grid, Plan


class Track:
    """One discretisation, from one recording time to the next."""

    def __init__(self, plan: Plan, grid: Grid, start: Initial | Complexes, comm: Any) -> None:
        self.plan, self.grid = plan, grid
        with parallel.together(comm):
            # Every rank also holds the whole final state, in a few copies.
            size = grid.unknowns * (BYTES_PER_UNKNOWN / comm.size + 40)
            memory.require(size, f"{grid.modes} modes × {grid.nodes} nodes", "Lower them, or raise the tolerance")
            self.rule = plan.rule(grid)
            self.integrator = Integrator(plan.model, self.rule, grid.modes, grid.frame, comm)
            held = self.integrator.held
            if isinstance(start, Initial):
                self.integrator.set_moments(start.on_nodes(plan.model.g, self.rule.nodes[held], grid.modes))
            else:
                self.integrator.set_moments(start[held])

    def advance(self, duration: float) -> Complexes:
        """Z at the end, in the turning frame; infinite after a blow-up."""
        share = duration / self.plan.interval
        if abs(share - 1) < 1e-6:  # the same dt to the last bit, so that the stepper keeps its tables
            self.integrator.advance(self.plan.interval, self.grid.steps)
        elif duration:
            self.integrator.advance(duration, math.ceil(share * self.grid.steps * (1 - 1e-9)))
        Z = self.integrator.mean_moments(self.plan.model.harmonics)
        return Z if np.all(abs(Z) < 1.5) else np.full(Z.size, complex(np.inf))


def distance(a: Complexes, b: Complexes) -> float:
    return float(abs(a - b).max()) if np.isfinite(a).all() and np.isfinite(b).all() else math.inf


def gap_per_error(grid: Grid, shadow: Grid) -> float:
    """By fourth order in time. The spectral errors of modes and nodes fall faster than that."""
    return min(4.0, abs((grid.steps / shadow.steps) ** 4 - 1))


def gaps_by_axis(
    plan: Plan, grid: Grid, shadow: Grid, t: Reals, Z: Complexes, since: float, comm: Any, tick: Callable[[], None]
) -> dict[str, float]:
    """Repeat the run with one thing coarser at a time, to see which of them is at fault after the time `since`."""
    probes = {
        "dt": (replace(grid, steps=shadow.steps), plan.initial),
        "modes": (replace(grid, modes=shadow.modes), plan.initial),
        "nodes": (replace(grid, nodes=shadow.nodes, tail=shadow.tail), plan.initial),
        "start": (grid, plan.initial.rougher()),
    }
    gaps = {}
    for axis, (probe, start) in probes.items():
        if probe == grid and start is plan.initial:
            continue
        track, gaps[axis] = Track(plan, probe, start, comm), 0.0
        for duration, time, reference in zip(np.diff(t, prepend=0), t, Z, strict=True):
            gap = distance(track.advance(duration), reference)
            gaps[axis] = max(gaps[axis], gap if time >= since else 0)
            if gap == math.inf:
                break
            tick()
    return gaps
