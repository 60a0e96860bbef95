"""The steps of a run around a pulse in its drift: shorter than those of its grid, and refined along with them."""

import math

import numpy as np

from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.discretisation.estimates import stable_step_rate
from fp_dedalus.model.timeline import Piece, ShortSteps
from fp_dedalus.runs.plan import LEAST_STEPS, Plan
from fp_dedalus.runs.times import ROUNDING


class PulseSteps:
    """For the run on `grid`, and for those beside it. The drift must depend on t."""

    def __init__(self, plan: Plan, grid: Discretisation) -> None:
        field = plan.system.field
        assert field.timeline is not None
        self._dt = grid.dt
        refinement = max(1, plan.first_grid.dt / grid.dt)

        # Steps per unit of time. Twice the stable number leaves room for the longer steps of the coarse run.
        accurate = (field.rate_by_span + field.timeline.pace) / plan.accuracy.step_angle
        stable = stable_step_rate(plan.system, grid.fastest_mode, field.speed_by_span)
        needed = np.maximum(refinement * accurate, 2 * stable)
        usual = plan.system.fastest_rate / plan.accuracy.step_angle
        self.pieces = ShortSteps(field.timeline, needed, usual, self._dt).pieces

    def steps(self, piece: Piece, grid: Discretisation) -> int:
        """Of a run on any grid. Two runs differ at least by the ratio of their usual steps, as the error assumes."""
        own = max(LEAST_STEPS, math.ceil(piece.duration * max(piece.density, 1 / self._dt) - ROUNDING))
        scaled = own * self._dt / grid.dt
        return max(1, math.floor(scaled + ROUNDING)) if grid.dt > self._dt else math.ceil(scaled - ROUNDING)
