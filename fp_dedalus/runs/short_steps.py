"""The steps of a run around a pulse in its drift: shorter than those of its grid, and refined along with them."""

import math

import numpy as np

from fp_dedalus.model.timeline import Piece, ShortSteps
from fp_dedalus.runs.plan import LEAST_STEPS, Grid, Plan
from fp_dedalus.runs.times import ROUNDING


class PulseSteps:
    """For the run on `grid`, and for those beside it. The drift must depend on t."""

    def __init__(self, plan: Plan, grid: Grid) -> None:
        field = plan.system.field
        assert field.timeline is not None
        self._steps = grid.steps
        self._dt = plan.interval / grid.steps
        refinement = max(1, grid.steps / plan.first_grid().steps)

        # Steps per unit of time. Twice the stable number leaves room for the longer steps of the coarse run.
        accurate = (field.rate_by_span + field.timeline.pace) / plan.step_angle
        stable = plan.stable_steps(1.0, grid.modes, field.speed_by_span)
        needed = np.maximum(refinement * accurate, 2 * stable)
        usual = plan.system.fastest_rate / plan.step_angle
        self.pieces = ShortSteps(field.timeline, needed, usual, self._dt).pieces

    def steps(self, piece: Piece, grid: Grid) -> int:
        """Of a run on any grid. Two runs differ at least by the ratio of their usual steps, as the error assumes."""
        own = max(LEAST_STEPS, math.ceil(piece.duration * max(piece.density, 1 / self._dt) - ROUNDING))
        scaled = own * grid.steps / self._steps
        return max(1, math.floor(scaled)) if grid.steps < self._steps else math.ceil(scaled)
