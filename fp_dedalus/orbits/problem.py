"""A family of periodic orbits along one parameter, as a problem for continuation."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
from mpi4py import MPI

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.family import Family
from fp_dedalus.continuation.problem import Linearisation, Point, Problem
from fp_dedalus.orbits import floquet
from fp_dedalus.orbits.flow import Flow
from fp_dedalus.orbits.mesh import Mesh
from fp_dedalus.orbits.shape import Shape, shape_of
from fp_dedalus.orbits.shooting import SEGMENTS, Shooting, Shot, steps_for

_DIFFERENCE = 1e-6  # in u
_NEAR_THE_CIRCLE = 3e-3  # where a rough multiplier does not tell on which side it lies
_WATCHED = 0.6  # the size from which a multiplier is followed


class OrbitProblem(Problem):
    """In the frame that turns at `frame`.

    The `mesh` follows the orbits, but never has more modes than the first, for which the vectors have `room`.
    """

    longest_step = 0.08
    largest_turn = 0.3
    tolerance = 3e-7  # the error is some ten thousand times smaller than the last step
    rounding = 1e-11
    locating_tolerance = 5e-8  # of the longest step, that is within the default tolerance

    def __init__(self, family: Family, mesh: Mesh, frame: float, u: float, comm: MPI.Intracomm) -> None:
        self.family = family
        self.mesh = mesh
        self.frame = frame
        self.comm = comm
        self.rotates = family.structure.rotates_freely
        self.room = mesh.modes
        self.planned_dt = mesh.accurate_dt
        self.scales = Flow(family.system(u), mesh, frame, comm).scales
        self._starts = 1  # of Arnoldi's method: as many as the last orbit needed
        self._flow = lru_cache(maxsize=4)(self._new_flow)

    def _new_flow(self, u: float, mesh: Mesh) -> Flow:
        return Flow(self.family.system(u), mesh, self.frame, self.comm, self.scales, self.room)

    def flow(self, u: float) -> Flow:
        return self._flow(u, self.mesh)

    def fit_mesh(self, y: Reals) -> None:
        """To this orbit, for those near it."""
        flow = self.flow(float(y[-1]))
        self.mesh = self.mesh.fitted(flow.system, flow.nodes, Shot.from_unknowns(y).densities(flow), self.room)

    def linearise(self, y: Reals, last: Linearisation | None) -> Shooting:
        shot = Shot.from_unknowns(y)
        u = float(y[-1])
        steps = last.steps if isinstance(last, Shooting) else steps_for(shot.period, self.mesh.dt)
        change = _DIFFERENCE if u < 0.5 else -_DIFFERENCE
        return Shooting(self.flow(u), shot, steps, self.rotates, lambda: (self.flow(u + change), change))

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

    def shooting(self, point: Point) -> Shooting:
        """At the point itself, not at the iterate before it."""
        if "shooting" not in point.notes:
            point.notes["shooting"] = self.linearise(point.y, point.linearisation)
        return point.notes["shooting"]

    def shape(self, point: Point) -> Shape:
        if "shape" not in point.notes:
            point.notes["shape"] = shape_of(self.shooting(point))
        return point.notes["shape"]

    def multipliers(self, point: Point) -> floquet.Multipliers:
        if "multipliers" not in point.notes:
            shooting = self.shooting(point)
            found = floquet.multipliers(shooting, 0, _WATCHED, self._starts, rough=True)
            if not found.complete or np.any(abs(abs(found.values) - 1) < _NEAR_THE_CIRCLE):
                found = floquet.multipliers(shooting, 0, _WATCHED, found.multiplicity + 1)
            self._starts = found.multiplicity + 1
            point.notes["multipliers"] = found
        return point.notes["multipliers"]

    def error(self, point: Point) -> float:
        """The distance from the true family. It is infinite if it cannot be found."""
        if "error" not in point.notes:
            point.notes["error"] = np.inf
            with suppress(np.linalg.LinAlgError):
                point.notes["error"] = self._error_of_mesh(point)
        return point.notes["error"]

    def _error_of_mesh(self, point: Point) -> float:
        """From the gaps that more modes and shorter steps would leave."""
        shooting = self.shooting(point)
        flow = shooting.flow
        modes = flow.mesh.finer().modes
        finer = Flow(flow.system, replace(flow.mesh, modes=modes), self.frame, self.comm, self.scales)
        ends = []
        for start in shooting.shot.starts:
            end = shooting.end_of(finer.vector(flow.moments(start)), finer, round(1.5 * shooting.steps))
            ends.append(flow.vector(finer.moments(end)[:, : flow.mesh.modes]))
        change = shooting.solve(point.tangent, np.append(shooting.residual_of(np.array(ends)), 0))
        return 1.25 * Shot.change_size(change, flow)  # the finer steps still have a fifth of the error
