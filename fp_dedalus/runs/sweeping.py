"""The steps of a sweep. Each kicks the density that the last one left, and runs until it settles.

A run only has to find out which state it reaches, so its tolerance is loose. Newton's method then gives that state to
the full tolerance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus import parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.continued import kicked
from fp_dedalus.model.initial import Initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.runs import control, starts
from fp_dedalus.runs.hooks import Hooks
from fp_dedalus.runs.plan import Plan
from fp_dedalus.runs.times import recording_interval
from fp_dedalus.runs.trajectory import Trajectory
from fp_dedalus.states.nearest import nearest_solution

_ON_THE_WAY = 1e-5  # the tolerance of a run that only has to find out which state it reaches


class SweepStep(NamedTuple):
    """How a step has ended, with NaN for what it does not have. Z and the amplitude are (population, harmonic)."""

    Z: Complexes
    outcome: str
    frequency: float
    period: float
    amplitude: Reals
    time: float
    error: float
    notes: str


class SweepState(NamedTuple):
    """The steps that are done. `run` is that of the last one, or of the next one if that is `under_way`."""

    steps: Sequence[SweepStep] = ()
    run: Trajectory | None = None
    under_way: bool = False


@dataclass(frozen=True, eq=False)
class Loop:
    """What the user has asked for: the `parameter` goes through the `grid` and back, with up to `t_end` for a step."""

    model: Model
    parameter: str
    grid: Reals
    initial: Initial
    requested: Resolution
    t_end: float
    kick: float
    seed: int

    @cached_property
    def path(self) -> Reals:
        return np.append(self.grid, self.grid[::-1])

    def where(self, step: int) -> str:
        return f"{self.parameter} = {self.path[step]:g}"

    def advanced(self, state: SweepState, hooks: Hooks, comm: MPI.Intracomm) -> SweepState:
        """By one step. It may raise RunFailed."""
        last, index, populations = state.run, len(state.steps), len(self._lifted)

        def settled(start: Initial, resolution: Resolution, begun: Trajectory | None = None) -> Trajectory:
            plan = self._plan(self.path[index], start, resolution)
            plan = replace(plan, lifted=tuple(own and starts.can_lift(plan, p) for p, own in enumerate(self._lifted)))
            return control.carry_out(plan if begun else control.with_usable_start(plan, comm), hooks, comm, begun)

        if last is None:
            run = settled(self.initial, self._on_the_way)
        elif state.under_way:
            run = settled(last.plan.initial, last.plan.requested, last)
        else:
            run = settled(kicked(last.as_initial(), populations, self.kick, self.seed + index), self._on_the_way)
        if run.outcome.name == "periodic" and run.plan.requested != self.requested:  # only a state can be polished
            run = settled(kicked(run.as_initial(), populations, 0, 0), self.requested)
        step = parallel.on_root(comm, lambda: _polished(run, self.requested.tolerance))
        return SweepState([*state.steps, step], run)

    def _plan(self, value: float, start: Initial, resolution: Resolution) -> Plan:
        model = self.model.with_parameters(**{self.parameter: value})
        interval = recording_interval(model._system, self.t_end, resolution.dt, None, None, True)
        return Plan(model, start, resolution, self.t_end, interval, None, True, lifted=())

    @cached_property
    def _plans_across(self) -> list[Plan]:
        """At the ends and the middle of the range, which stand for all of it."""
        values = self.grid.min(), np.median(self.grid), self.grid.max()
        return [self._plan(value, self.initial, self.requested) for value in values]

    @cached_property
    def _lifted(self) -> tuple[bool, ...]:
        """One kind of nodes serves the whole loop, since a density cannot be moved from one kind to the other."""
        plans = self._plans_across
        return tuple(
            all(starts.can_lift(plan, p) or not plan.system.g[p].width for plan in plans)
            and any(starts.can_lift(plan, p) and starts.gains_from_lifting(plan, p) for plan in plans)
            for p in range(plans[0].system.populations)
        )

    @cached_property
    def _on_the_way(self) -> Resolution:
        """Loose, if Newton's method can polish the states."""
        if not all(plan.system.smooth for plan in self._plans_across):
            return self.requested
        return replace(self.requested, tolerance=max(self.requested.tolerance, _ON_THE_WAY))


def _polished(run: Trajectory, tolerance: float) -> SweepStep:
    system, outcome = run.plan.model._system, run.outcome
    Z, frequency, error, notes = run.Z[-1], outcome.frequency, float(run.errors.max()), run.warnings
    if frequency is not None and system.smooth:
        notes = notes if error > 100 * _ON_THE_WAY else ()  # so far off, it may have reached the wrong state
        state = nearest_solution(system, Z, frequency)
        Z, frequency, error = state.Z, frequency and state.frequency, state.error
    if error > tolerance and not notes:
        notes = (f"the error is {error:.0e}, not {tolerance:g}",)
    amplitude = np.full(Z.shape, math.nan) if outcome.amplitude is None else outcome.amplitude
    frequency = math.nan if frequency is None else frequency
    return SweepStep(
        Z, outcome.name, frequency, outcome.period or math.nan, amplitude, run.t[-1], error, "; ".join(notes)
    )
