"""The families of periodic orbits that `branch` follows: from Hopf points, from given orbits, and from runs."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus.branches.events import HOPF, Event
from fp_dedalus.branches.family import Family
from fp_dedalus.continuation.curve import CLOSED, LEFT_RANGE, STALLED, correct
from fp_dedalus.continuation.problem import Point
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.initial import WrappedNormal
from fp_dedalus.orbits import births
from fp_dedalus.orbits.ends import UNDER_WAY, End
from fp_dedalus.orbits.flow import ranks_for
from fp_dedalus.orbits.gaps import gaps
from fp_dedalus.orbits.images import exchange_between
from fp_dedalus.orbits.mesh import Mesh
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.refine import first_shot, on_mesh
from fp_dedalus.orbits.shooting import Shot, fixed_parameter
from fp_dedalus.orbits.tracing import Member, Tracer, Trail, at_end_of_range
from fp_dedalus.studies.branch_results import Curve
from fp_dedalus.studies.orbit import Orbit, orbit
from fp_dedalus.studies.orbit_approach import usable_start
from fp_dedalus.studies.orbit_family import OrbitFamily

_SAME_ORBIT = 5e-3  # in R, and in the period relative to itself, from interpolation along a family
_REACH = 0.05  # how far Newton's method may move from the guess of a first orbit
_NARROWEST_GAP = 0.01  # of the range, in which a run is made if nothing is stable there
_MOST_RUNS = 4
_LONGEST_RUN = 3000  # in the model's shortest time scale


class _Way(NamedTuple):
    """A family under way: its orbits after the seed, and those before it, from the seed outward."""

    seed: str
    problem: OrbitProblem
    onward: Trail
    backward: Trail


class OrbitSurvey:
    """`on_point` gets the families so far after each new orbit. `earlier` are those of a checkpoint."""

    def __init__(
        self,
        family: Family,
        events: list[Event],
        tolerance: float,
        comm: MPI.Intracomm,
        on_point: Callable[[list[OrbitFamily]], None],
        earlier: Sequence[OrbitFamily] = (),
    ) -> None:
        self.family = family
        self.events = events
        self.tolerance = tolerance
        self.comm = comm
        self._on_point = on_point
        self._earlier = {each._solver["seed"]: each for each in earlier}
        self.families: list[OrbitFamily] = []
        self.warnings: list[str] = []
        #: For each Hopf point that has orbits, the scaled parameter of the smallest one.
        self.first_orbit: dict[Event, float] = {}
        self._born_at: dict[Event, OrbitFamily] = {}

    def from_hopf_points(self) -> None:
        done: list[Event] = []
        for index, event in enumerate(sorted(self.events, key=_place_in_order)):
            if event.type != HOPF or not births.gives_orbits(self.family, event):
                continue
            if twin := next((each for each in done if _is_same_birth(each, event)), None):  # the other of two waves
                if twin in self.first_orbit:
                    self.first_orbit[event] = self.first_orbit[twin]
                continue
            done.append(event)
            if (u := self._arrival_at(event)) is not None:
                self.first_orbit[event] = u
            elif not self._as_an_image(event, f"hopf {index}"):
                self._from_hopf_point(event, f"hopf {index}")

    def _as_an_image(self, event: Event, seed: str) -> bool:
        """Add the family of this Hopf point, if it is a known one with its populations exchanged."""
        for original, known in self._born_at.items():
            if (order := exchange_between(self.family, original, event)) is None:
                continue
            population = known._mesh().axis(self.family.system(event.u)).population
            nodes = np.concatenate([np.flatnonzero(population == p) for p in order])
            image = replace(
                known,
                R_min=known.R_min[:, order],
                R_max=known.R_max[:, order],
                _moments=known._moments[:, nodes],
                _solver=known._solver | {"seed": seed},
            )
            self.families.append(image)
            self.first_orbit[event] = self.first_orbit[original]
            return True
        return False

    def _arrival_at(self, event: Event) -> float | None:
        """The last orbit of a family that ends at this Hopf point, if there is one."""
        (axis,) = self.family.axes
        for each in self.families:
            R = self.family.base._by_population(each.R_max[-1])
            is_near = abs(R - abs(event.solution.Z)).max() < 3 * births.FIRST_AMPLITUDE
            if each.ends[1] == HOPF and abs(axis.scaled(each.end_values[1]) - event.u) < 1e-7 and is_near:
                return axis.scaled(each.values[-1])
        return None

    def _problem(self, lifted: tuple[bool, ...], frame: float, u: float) -> OrbitProblem:
        mesh = Mesh.for_systems([self.family.system(each) for each in (0.0, u, 1.0)], lifted, self.tolerance)
        return OrbitProblem(self.family, mesh, frame, u, ranks_for(self.family.system(u), mesh, self.comm))

    def _from_hopf_point(self, event: Event, seed: str) -> None:
        name = f"the family of orbits from the Hopf point at {self.family.where(event.u)}"
        try:
            problem = self._problem(self.family.structure.analytic, births.frame_of(self.family, event), event.u)
        except ComputationError as error:
            self.warnings.append(f"{name} was not followed: {error}")
            return
        way = _Way(seed, problem, Trail(), Trail(end=End(HOPF, event.u, event.error)))
        if self._follow(way, name, partial(self._smallest_orbit, problem, event)):
            self.first_orbit[event] = way.onward.members[0].u
            self._born_at[event] = self.families[-1]

    def _smallest_orbit(self, problem: OrbitProblem, event: Event) -> Point:
        for amplitude in births.FIRST_AMPLITUDE * np.array([1, 0.2]):
            guess, growth = births.first_guess(self.family, event, problem.flow(event.u), amplitude)
            problem.fit_mesh(guess)
            if start := correct(problem, guess, growth, _REACH):
                return start
        raise ComputationError("Newton's method finds no small orbit within the range")

    def from_orbit(self, given: Orbit, index: int | str) -> None:
        """`index` names the family in a checkpoint."""
        (axis,) = self.family.axes
        u = axis.scaled(given.model.parameters[axis.name])
        if any(self._holds(each, given) for each in self.families):
            return
        lifted, start = usable_start(self.family.model(u), given.as_initial(), self.comm)
        name = f"the family of the orbit at {self.family.where(u)}"
        if any(own and not allowed for own, allowed in zip(lifted, self.family.structure.analytic, strict=True)):
            self.warnings.append(f"{name} was not followed: its complex frequencies do not serve the whole range")
            return
        try:
            problem = self._problem(lifted, given.frame, u)
        except ComputationError as error:
            self.warnings.append(f"{name} was not followed: {error}")
            return

        def first_point() -> Point:
            flow = problem.flow(u)
            y = first_shot(flow, on_mesh(flow, start), given.period).unknowns(u)
            problem.fit_mesh(y)
            if point := correct(problem, y, fixed_parameter(y.size), _REACH):
                return point
            raise ComputationError("Newton's method does not converge there")

        self._follow(_Way(f"given {index}", problem, Trail(), Trail()), name, first_point)

    def where_nothing_is_stable(self, states: Sequence[Curve]) -> None:
        """Follow the orbit that a run approaches there. Warn of each part of the range that stays unexplained."""
        (axis,) = self.family.axes
        failures: dict[tuple[float, float], str] = {}
        for index in range(_MOST_RUNS):
            gap = next((each for each in self._gaps(states) if each not in failures), None)
            if gap is None:
                break
            middle = axis.scaled(sum(gap) / 2)
            t_end = _LONGEST_RUN / self.family.system(middle).fastest_rate
            try:
                found = orbit(self.family.model(middle), initial=WrappedNormal(), t_end=t_end, comm=self.comm)
            except ComputationError as error:
                failures[gap] = f". At {self.family.where(middle, digits=6)}, {error}"
                continue
            failures[gap] = ""  # so that it is not tried again if the family leaves it open
            self.from_orbit(found, f"by run {index}")
        for low, high in self._gaps(states):
            reason = failures.get((low, high), "")
            self.warnings.append(
                f"no stable state or orbit is known for {axis.name} from {low:.6g} to {high:.6g}{reason}"
            )

    def _gaps(self, states: Sequence[Curve]) -> list[tuple[float, float]]:
        (axis,) = self.family.axes
        curves = [(each.values, each.unstable) for each in states]
        for each in self.families:  # out to their ends
            values = np.concatenate([each.end_values[:1], each.values, each.end_values[1:]])
            curves.append((values, np.pad(each.unstable, 1, "edge")))
        narrowest = _NARROWEST_GAP * (axis.high - axis.low)
        return [(low, high) for low, high in gaps(curves, axis.low, axis.high) if high - low > narrowest]

    def _holds(self, found: OrbitFamily, given: Orbit) -> bool:
        value = given.model.parameters[found.parameter]
        for i in np.flatnonzero((found.values[:-1] - value) * (found.values[1:] - value) <= 0):
            share = (value - found.values[i]) / (found.values[i + 1] - found.values[i] or 1)
            period, R_max = ((1 - share) * each[i] + share * each[i + 1] for each in (found.period, found.R_max))
            if abs(period / given.period - 1) < 10 * _SAME_ORBIT and abs(R_max - given.R_max).max() < _SAME_ORBIT:
                return True
        return False

    # One family

    def _follow(self, way: _Way, name: str, first_point: Callable[[], Point]) -> bool:
        """Returns whether it has any orbit."""
        first_mesh = way.problem.mesh
        if way.seed in self._earlier:
            self._restore(way, self._earlier[way.seed])

        def on_point() -> None:
            self._on_point([*self.families, self._result(way)])

        for trail in (way.onward, way.backward):
            if way.onward.end.kind == CLOSED:
                way.backward.end = way.onward.end
            is_begun = len(trail.members) > 1
            if trail.end.kind == UNDER_WAY and is_begun and at_end_of_range(trail.members[-1].u):
                trail.end = End(LEFT_RANGE, trail.members[-1].u)
            if trail.end.kind != UNDER_WAY:
                continue
            tracer = Tracer(way.problem, self.events, self.tolerance, trail, on_point)
            try:
                if is_begun:
                    start = self._resumed(way.problem, trail)
                else:
                    way.problem.mesh = first_mesh
                    start = first_point()
                    if trail is way.backward:
                        start.tangent = -start.tangent
                    tracer.begin(start)
            except ComputationError as error:
                if not way.onward.members:
                    self.warnings.append(f"{name} was not followed: {error}")
                    return False
                last = trail.members[-1] if trail.members else way.onward.members[0]
                trail.end = End(STALLED, last.u)
                trail.warnings.append(f"{name} stops at {self.family.where(last.u)}: {error}")
                continue
            tracer.follow(start)  # outside the `try`, since a job that is told to stop raises in `on_point`
        self.families.append(self._result(way))
        return True

    def _resumed(self, problem: OrbitProblem, trail: Trail) -> Point:
        ys = []
        for member in trail.members[-2:]:
            flow = problem.flow(member.u)
            ys.append(
                Shot.along_flow(flow, flow.vector(member.moments), member.period, member.angle).unknowns(member.u)
            )
        if point := correct(problem, ys[1], ys[1] - ys[0], _REACH):
            return point
        raise ComputationError("Newton's method does not find the checkpoint's last orbit again")

    def _restore(self, way: _Way, saved: OrbitFamily) -> None:
        (axis,) = self.family.axes
        by_population = self.family.base._by_population
        members = [
            Member(
                u=axis.scaled(saved.values[i]),
                period=saved.period[i],
                angle=saved._angle[i],
                R_min=by_population(saved.R_min[i]),
                R_max=by_population(saved.R_max[i]),
                unstable=saved.unstable[i],
                error=saved.errors[i],
                special=saved.bifurcation[i],
                moments=saved._moments[i],
            )
            for i in range(saved.values.size)
        ]
        at_seed = saved._solver["seed_at"]
        way.onward.members[:] = members[at_seed:]
        way.backward.members[:] = members[at_seed::-1]
        way.onward.warnings[:] = saved.warnings
        way.problem.mesh = saved._mesh()
        for trail, kind, value, error in zip(
            (way.backward, way.onward), saved.ends, saved.end_values, saved.end_errors, strict=True
        ):
            trail.end = End(kind, axis.scaled(value), error / (axis.high - axis.low))

    def _result(self, way: _Way) -> OrbitFamily:
        (axis,) = self.family.axes
        before = way.backward.members[:0:-1]
        u, period, angle, R_min, R_max, unstable, errors, special, moments = map(
            np.array, zip(*before, *way.onward.members, strict=True)
        )
        ends = way.backward.end, way.onward.end
        model = self.family.base
        return OrbitFamily(
            model=model,
            parameter=axis.name,
            values=np.array([axis.value(each) for each in u]),
            period=period,
            R_min=model._as_shown(R_min),
            R_max=model._as_shown(R_max),
            unstable=unstable,
            bifurcation=special,
            errors=errors,
            ends=tuple(end.kind for end in ends),
            end_values=np.array([np.nan if np.isnan(end.u) else axis.value(end.u) for end in ends]),
            end_errors=np.array([end.error * (axis.high - axis.low) for end in ends]),
            _moments=moments,
            _angle=angle,
            _solver={
                "mesh": asdict(way.problem.mesh),
                "frame": way.problem.frame,
                "seed": way.seed,
                "seed_at": len(before),
            },
            warnings=(*way.onward.warnings, *way.backward.warnings),
        )


def _place_in_order(event: Event) -> tuple[float, ...]:
    """Of images at one value, that comes first in which the first population is the most synchronous."""
    return (round(event.u, 6), *np.round(-abs(event.solution.Z).ravel(), 6))


def _is_same_birth(a: Event, b: Event) -> bool:
    both_incoherent = a.solution.symmetry is None and b.solution.symmetry is None
    return both_incoherent and abs(a.u - b.u) < 1e-8 and abs(a.oscillation - b.oscillation) < 1e-8 * a.oscillation
