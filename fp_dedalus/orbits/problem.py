"""A family of periodic orbits along one parameter, as a problem for continuation."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from mpi4py import MPI

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.family import Family
from fp_dedalus.continuation.problem import Linearisation, Point, Problem
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.orbits import floquet
from fp_dedalus.orbits.flow import Flow, scales_of
from fp_dedalus.orbits.shape import Shape, shape_of
from fp_dedalus.orbits.shooting import Shooting
from fp_dedalus.orbits.shot import SEGMENTS, Shot, steps_for

_DIFFERENCE = 1e-6  # in u
_NEAR_THE_CIRCLE = 3e-3  # where a rough multiplier does not tell on which side it lies
_MORE_STEPS = 1.5  # to estimate the error, which goes as dt⁴
_WATCHED = 0.6  # the size from which a multiplier is followed


@dataclass
class _Examined:
    """What has been computed for one orbit so far."""

    #: At the point itself, not at the iterate before it.
    shooting: Shooting
    shape: Shape | None = None
    multipliers: floquet.Multipliers | None = None
    error: float | None = None


class OrbitProblem(Problem):
    """The `grid` follows the orbits, but never has more modes than the first, for which the vectors have `room`."""

    longest_step = 0.08
    largest_turn = 0.3
    tolerance = 3e-8  # the error is mostly 10,000 times smaller than the last step, but 10 times on a sensitive orbit
    rounding = 1e-11
    locating_tolerance = 5e-8  # of the longest step, that is within the default tolerance

    def __init__(self, family: Family, grid: Discretisation, comm: MPI.Intracomm) -> None:
        self.family = family
        self.grid = grid
        self.comm = comm
        self.rotates = family.structure.rotates_freely
        self.room = grid.modes
        self.planned_dt = grid.accurate_dt
        self.scales = scales_of(grid)
        self._starts = 1  # of Arnoldi's method: as many as the last orbit needed
        self._flow = lru_cache(maxsize=4)(self._new_flow)
        self._examined: WeakKeyDictionary[Point, _Examined] = WeakKeyDictionary()

    def _new_flow(self, u: float, grid: Discretisation) -> Flow:
        return Flow(grid.of_system(self.family.system(u)), self.comm, self.scales, self.room)

    def flow(self, u: float) -> Flow:
        return self._flow(u, self.grid)

    def fit_grid(self, y: Reals) -> None:
        """To this orbit, for those near it."""
        flow = self.flow(float(y[-1]))
        self.grid = flow.grid.fitted(Shot.from_unknowns(y).densities(flow), self.room)

    def linearise(self, y: Reals, last: Linearisation | None) -> Shooting:
        shot = Shot.from_unknowns(y)
        u = float(y[-1])
        steps = last.steps if isinstance(last, Shooting) else steps_for(shot.period, self.grid.dt)
        change = _DIFFERENCE if u < 0.5 else -_DIFFERENCE
        shooting = Shooting(self.flow(u), shot, steps, self.rotates, lambda: (self.flow(u + change), change))
        shooting.memo = y
        if isinstance(last, Shooting):
            shooting.follow(last, float(np.linalg.norm(y - last.memo)))
        return shooting

    def step_size(self, y: Reals, step: Reals) -> float:
        return float(np.linalg.norm(step))

    def _compared(self, y: Reals) -> Reals:
        """The starts of the segments. With the rotation symmetry, only their moduli."""
        starts = Shot.from_unknowns(y).starts
        return abs(np.ascontiguousarray(starts).view(complex)) if self.rotates else starts

    def size(self, y: Reals) -> float:
        """Of the orbit. It vanishes at a Hopf point."""
        starts = self._compared(y)
        return float(np.linalg.norm(starts - starts.mean(axis=0)))

    def distance_to_singularity(self, y: Reals) -> float:
        """The part of the size by which the orbit's two halves differ. It vanishes at a period doubling, too."""
        starts = self._compared(y)
        return float(np.linalg.norm(starts - np.roll(starts, SEGMENTS // 2, axis=0))) / 2

    # What is known of a point

    def _known(self, point: Point) -> _Examined:
        if point not in self._examined:
            self._examined[point] = _Examined(self.linearise(point.y, point.linearisation))
        return self._examined[point]

    def move(self, point: Point, to: Point) -> None:
        """Put the same orbit, found on a better grid, in its place."""
        point.y, point.linearisation = to.y, to.linearisation
        self._examined[point] = self._known(to)

    def forget(self, point: Point) -> None:
        self._examined.pop(point, None)

    def shooting(self, point: Point) -> Shooting:
        return self._known(point).shooting

    def shape(self, point: Point) -> Shape:
        known = self._known(point)
        known.shape = known.shape or shape_of(known.shooting)
        return known.shape

    def multipliers(self, point: Point) -> floquet.Multipliers:
        known = self._known(point)
        if known.multipliers is None:
            found = floquet.multipliers(known.shooting, 0, _WATCHED, self._starts, rough=True)
            if not found.complete or np.any(abs(abs(found.values) - 1) < _NEAR_THE_CIRCLE):
                found = floquet.multipliers(known.shooting, 0, _WATCHED, found.multiplicity + 1)
            self._starts = found.multiplicity + 1
            known.multipliers = found
        return known.multipliers

    def error(self, point: Point) -> float:
        """The distance from the true family. It is infinite if it cannot be found."""
        known = self._known(point)
        if known.error is None:
            known.error = np.inf
            with suppress(np.linalg.LinAlgError):
                known.error = self._error_of_grid(known.shooting, point.tangent)
        return known.error

    def _error_of_grid(self, shooting: Shooting, tangent: Reals) -> float:
        """From the gaps that more modes and shorter steps would leave."""
        flow = shooting.flow
        finer = Flow(flow.grid.with_more_modes(), self.comm, self.scales)
        starts = finer.vector(flow.moments(shooting.shot.starts))
        ends = finer.moments(shooting.shot.end_of(starts, finer, round(_MORE_STEPS * shooting.steps)))
        gaps = shooting.residual_of(flow.vector(ends[..., : flow.grid.modes]))
        change = shooting.solve(tangent, np.append(gaps, 0))
        return Shot.change_size(change, flow) / (1 - _MORE_STEPS**-4)  # the finer steps have an error too
