"""The families of periodic orbits along one parameter: those born at Hopf points, and those through known orbits."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus.arrays import Reals
from fp_dedalus.branches.events import HOPF, Event
from fp_dedalus.branches.family import Family
from fp_dedalus.continuation.curve import correct
from fp_dedalus.continuation.problem import Point
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.group import SAME_STATE
from fp_dedalus.orbits import births
from fp_dedalus.orbits.approach import Guess, usable_start
from fp_dedalus.orbits.ends import End
from fp_dedalus.orbits.families import REACH, FamilyUnderWay, TracedFamily
from fp_dedalus.orbits.flow import ranks_for
from fp_dedalus.orbits.known import Known, SampledBranch, known_at
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.refine import first_shot
from fp_dedalus.orbits.shot import fixed_parameter
from fp_dedalus.orbits.tracing import HalfFamily


class GivenOrbit(NamedTuple):
    #: Of the parameter.
    value: float
    #: (least or largest, population, harmonic)
    R: Reals
    guess: Guess


class OrbitSurvey:
    """`on_point` gets the families so far after each new orbit. `earlier` are those of a checkpoint."""

    def __init__(
        self,
        family: Family,
        events: list[Event],
        tolerance: float,
        comm: MPI.Intracomm,
        on_point: Callable[[list[TracedFamily]], None],
        earlier: Sequence[TracedFamily] = (),
    ) -> None:
        self.family = family
        self.events = events
        self.tolerance = tolerance
        self.comm = comm
        self._on_point = on_point
        self._earlier = {each.seed: each for each in earlier}
        self.families: list[TracedFamily] = []
        self.warnings: list[str] = []
        #: For each Hopf point that has orbits, the scaled parameter of the smallest one.
        self.first_orbit: dict[Event, float] = {}

    def from_hopf_points(self) -> None:
        places: list[float] = []
        for event in sorted((each for each in self.events if each.type == HOPF), key=_place_in_order):
            twin = next((each for each in self.first_orbit if self._are_exchanged(each, event)), None)
            for birth in births.births_at(self.family, event):
                seed = hopf_seed(event.u, places)
                if twin is not None:
                    self.first_orbit[event] = self.first_orbit[twin]
                elif (u := self._arrival_at(event, birth)) is not None:
                    self.first_orbit[event] = u
                else:
                    self._from_hopf_point(event, birth, seed)

    def _are_exchanged(self, first: Event, second: Event) -> bool:
        """Whether a mere exchange of populations leads from one to the other, and so from family to family."""
        originals = [each.image_of[0] if each.image_of else each for each in (first, second)]
        if originals[0] is not originals[1]:
            return False
        drifts = [self.family.drift(each.solution.frequency, each.u) for each in (first, second)]
        _, distance = self.family.group.exchanges.nearest(first.solution.Z, drifts[0], second.solution.Z, drifts[1])
        return distance <= SAME_STATE

    def with_images(self) -> list[TracedFamily]:
        """The families, each followed by those of its images under exchanges of populations that differ in R."""
        (axis,) = self.family.axes
        listed: list[TracedFamily] = []
        sampled = [SampledBranch.of_orbits(each, axis) for each in self.families]
        for traced in self.families:
            listed.append(traced)
            R_max = np.array([each.R_max for each in traced.members])
            for exchange in self.family.group.exchanges.elements[1:]:
                order = list(exchange.order)
                most_unlike = traced.members[int(abs(R_max[:, order] - R_max).max(axis=(1, 2)).argmax())]
                R = np.array([most_unlike.R_min[order], most_unlike.R_max[order]])
                is_known = len(traced.members) == 1 or any(
                    each.has_period(most_unlike.period) and each.has_extremes(R, in_any_order=False)
                    for each in known_at(axis.value(most_unlike.u), sampled)
                )
                if not is_known:
                    listed.append(traced.exchanged(order))
                    sampled.append(SampledBranch.of_orbits(listed[-1], axis))
        return listed

    def _arrival_at(self, event: Event, birth: births.Birth) -> float | None:
        """The last orbit of a family that ends at this Hopf point in this mode, if there is one."""
        for each in self.with_images():
            last, end = each.members[-1], each.ends[1]
            R_min, R_max = last.R_min, last.R_max
            is_near = abs(R_max - abs(event.solution.Z)).max() < 3 * births.FIRST_AMPLITUDE
            swings = np.sort(np.linalg.norm(R_max - R_min, axis=1))
            is_its_mode = event.multiplicity == 1 or abs(swings / swings[-1] - birth.swings(len(R_max))).max() < 0.2
            ends_there = end.kind == HOPF and abs(end.u - event.u) < 1e-7
            if ends_there and is_near and is_its_mode:
                return last.u
        return None

    def first_grid(self, lifted: tuple[bool, ...], frame: float, u: float) -> Discretisation:
        systems = [self.family.system(each) for each in (u, 0.0, 1.0)]
        return Discretisation.for_any_orbit(systems, lifted, self.tolerance, frame)

    def _problem(self, lifted: tuple[bool, ...], frame: float, u: float) -> OrbitProblem:
        grid = self.first_grid(lifted, frame, u)
        return OrbitProblem(self.family, grid, ranks_for(grid, self.comm))

    def _from_hopf_point(self, event: Event, birth: births.Birth, seed: str) -> None:
        name = f"the family of orbits from the Hopf point at {self.family.where(event.u)}"
        try:
            problem = self._problem(self.family.structure.analytic, births.frame_of(self.family, event), event.u)
        except ComputationError as error:
            self.warnings.append(f"{name} was not followed: {error}")
            return
        growing = FamilyUnderWay(seed, problem, backward=HalfFamily(end=End(HOPF, event.u, event.error)))
        if self._follow(growing, name, partial(self._smallest_orbit, problem, event, birth)):
            self.first_orbit[event] = growing.onward.members[0].u

    def _smallest_orbit(self, problem: OrbitProblem, event: Event, birth: births.Birth) -> Point:
        for amplitude in births.FIRST_AMPLITUDE * np.array([1, 0.2]):
            guess, growth = births.first_guess(self.family, event, birth, problem.flow(event.u), amplitude)
            problem.fit_grid(guess)
            if start := correct(problem, guess, growth, REACH):
                return start
        raise ComputationError("Newton's method finds no small orbit within the range")

    def from_orbit(self, given: GivenOrbit, index: int) -> None:
        """Unless it is known already. `index` names the family in a checkpoint."""
        (axis,) = self.family.axes
        for each in self.known_at(given.value):
            if each.has_period(given.guess.period) and each.has_extremes(given.R, in_any_order=False):
                return
        u = axis.scaled(given.value)
        lifted, start = usable_start(self.family.model(u), given.guess.start, self.comm)
        self.through(u, lifted, given.guess._replace(start=start), f"given {index}")

    def through(self, u: float, lifted: tuple[bool, ...], guess: Guess, seed: str) -> None:
        """Follow the family of the orbit near the `guess`, with the populations that are `lifted` on their contours."""
        name = f"the family of the orbit at {self.family.where(u)}"
        if any(own and not allowed for own, allowed in zip(lifted, self.family.structure.analytic, strict=True)):
            self.warnings.append(f"{name} was not followed: its complex frequencies do not serve the whole range")
            return
        try:
            problem = self._problem(lifted, guess.frame, u)
        except ComputationError as error:
            self.warnings.append(f"{name} was not followed: {error}")
            return

        def first_point() -> Point:
            flow = problem.flow(u)
            y = first_shot(flow, flow.vector(flow.grid.moments_of(guess.start)), guess.period).unknowns(u)
            problem.fit_grid(y)
            if point := correct(problem, y, fixed_parameter(y.size), REACH):
                return point
            raise ComputationError("Newton's method does not converge there")

        self._follow(FamilyUnderWay(seed, problem), name, first_point)

    def _follow(self, growing: FamilyUnderWay, name: str, first_point: Callable[[], Point]) -> bool:
        """Returns whether it has any orbit."""

        def on_point() -> None:
            self._on_point([*self.families, growing.traced()])

        saved = self._earlier.get(growing.seed)
        failure = growing.follow(name, first_point, saved, self.events, self.tolerance, on_point)
        if failure is None:
            self.families.append(growing.traced())
        else:
            self.warnings.append(f"{name} was not followed: {failure}")
        return failure is None

    def known_at(self, value: float, states: Sequence[SampledBranch] = ()) -> list[Known]:
        """The orbits so far at this value of the parameter, after any of these `states`."""
        (axis,) = self.family.axes
        return known_at(value, [*states, *(SampledBranch.of_orbits(each, axis) for each in self.with_images())])

    def report_families(self) -> None:
        """A job is saved or stopped here. Its checkpoint keeps the families that it has not come back to yet."""
        if families := self._earlier | {each.seed: each for each in self.families}:
            self._on_point(list(families.values()))


def _place_in_order(event: Event) -> tuple[float, ...]:
    """Of images at one value, that comes first in which the first population is the most synchronous."""
    return (round(event.u, 6), *np.round(-abs(event.solution.Z).ravel(), 6))


def hopf_seed(u: float, earlier: list[float]) -> str:
    """The name of a family in a checkpoint, which counts those born at one place. It adds u to the `earlier` places."""
    earlier.append(round(u, 6))
    return f"hopf {earlier[-1]}, {earlier.count(earlier[-1])}"
