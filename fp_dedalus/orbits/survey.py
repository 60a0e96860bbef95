"""The families of periodic orbits that `branch` follows: from Hopf points, from given orbits, and from runs."""

import re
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
from fp_dedalus.model.group import SAME_STATE
from fp_dedalus.orbits import births, random_runs
from fp_dedalus.orbits.approach import Guess, usable_start
from fp_dedalus.orbits.audit import FamilyAudit
from fp_dedalus.orbits.ends import UNDER_WAY, End
from fp_dedalus.orbits.flow import ranks_for
from fp_dedalus.orbits.gaps import gaps
from fp_dedalus.orbits.mesh import Mesh
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.refine import first_shot, on_mesh
from fp_dedalus.orbits.shooting import fixed_parameter
from fp_dedalus.orbits.tracing import Member, Tracer, Trail, at_end_of_range, unknowns_of
from fp_dedalus.studies.branch_results import Curve
from fp_dedalus.studies.orbit import Orbit
from fp_dedalus.studies.orbit_family import OrbitFamily

_REACH = 0.05  # how far Newton's method may move from the guess of a first orbit
_NARROWEST_GAP = 1e-4  # of the range, in which a run is made if nothing is stable there
_MOST_RUNS_IN_GAPS = 4
_RUNS_ELSEWHERE = 3


class _Way(NamedTuple):
    """A family under way: its orbits after the seed, and those before it, from the seed outward."""

    seed: str
    problem: OrbitProblem
    onward: Trail
    backward: Trail


class OrbitSurvey:
    """`on_point` gets the families so far after each new orbit. `earlier` are those of a checkpoint.

    `on_note` gets a few words now and then during the audit.
    """

    def __init__(
        self,
        family: Family,
        events: list[Event],
        tolerance: float,
        comm: MPI.Intracomm,
        on_point: Callable[[list[OrbitFamily]], None],
        earlier: Sequence[OrbitFamily] = (),
        on_note: Callable[[str], None] = lambda note: None,
    ) -> None:
        self.family = family
        self.events = events
        self.tolerance = tolerance
        self.comm = comm
        self._on_point = on_point
        self._on_note = on_note
        self._earlier = _by_seed(family, earlier)
        self.families: list[OrbitFamily] = []
        self.warnings: list[str] = []
        #: What the audit has checked, in a line for the summary.
        self.checked: list[str] = []
        #: For each Hopf point that has orbits, the scaled parameter of the smallest one.
        self.first_orbit: dict[Event, float] = {}
        self._born_at: dict[Event, list[OrbitFamily]] = {}

    def from_hopf_points(self) -> None:
        places: list[float] = []
        for event in sorted((each for each in self.events if each.type == HOPF), key=_place_in_order):
            original = event.image_of[0] if event.image_of else event
            twin = next((each for each in self._born_at if (each.image_of or (each,))[0] is original), None)
            for index, birth in enumerate(births.births_at(self.family, event)):
                seed = _hopf_seed(event.u, places)
                if (u := self._arrival_at(event, birth)) is not None:
                    self.first_orbit[event] = u
                elif twin is None or not self._as_an_image(twin, event, index, seed):
                    self._from_hopf_point(event, birth, seed)

    def _as_an_image(self, twin: Event, event: Event, index: int, seed: str) -> bool:
        """Add the image of a family that was born at the `twin`, if a mere exchange of populations leads from there."""
        system = self.family.system(event.u)
        drifts = [self.family.drift(each.solution.frequency, each.u) for each in (twin, event)]
        group = self.family.group
        exchanges = replace(group, elements=tuple(each for each in group.elements if not (each.reflects or each.angle)))
        exchange, distance = exchanges.nearest(twin.solution.Z, drifts[0], event.solution.Z, drifts[1])
        if distance > SAME_STATE or len(self._born_at[twin]) <= index:
            return False
        known, order = self._born_at[twin][index], list(exchange.order)
        population = known._mesh().axis(system).population
        nodes = np.concatenate([np.flatnonzero(population == p) for p in order])
        image = replace(
            known,
            R_min=known.R_min[:, order],
            R_max=known.R_max[:, order],
            _moments=known._moments[:, nodes],
            _solver=known._solver | {"seed": seed},
        )
        self.families.append(image)
        self.first_orbit[event] = self.first_orbit[twin]
        return True

    def _arrival_at(self, event: Event, birth: births.Birth) -> float | None:
        """The last orbit of a family that ends at this Hopf point in this mode, if there is one."""
        (axis,) = self.family.axes
        for each in self.families:
            R_min, R_max = self.family.base._by_population(np.array([each.R_min[-1], each.R_max[-1]]))
            is_near = abs(R_max - abs(event.solution.Z)).max() < 3 * births.FIRST_AMPLITUDE
            swings = np.sort(np.linalg.norm(R_max - R_min, axis=1))
            is_its_mode = event.multiplicity == 1 or abs(swings / swings[-1] - birth.swings(len(R_max))).max() < 0.2
            ends_there = each.ends[1] == HOPF and abs(axis.scaled(each.end_values[1]) - event.u) < 1e-7
            if ends_there and is_near and is_its_mode:
                return axis.scaled(each.values[-1])
        return None

    def _first_mesh(self, lifted: tuple[bool, ...], u: float) -> Mesh:
        return Mesh.for_systems([self.family.system(each) for each in (0.0, u, 1.0)], lifted, self.tolerance)

    def _problem(self, lifted: tuple[bool, ...], frame: float, u: float) -> OrbitProblem:
        mesh = self._first_mesh(lifted, u)
        return OrbitProblem(self.family, mesh, frame, u, ranks_for(self.family.system(u), mesh, self.comm))

    def _from_hopf_point(self, event: Event, birth: births.Birth, seed: str) -> None:
        name = f"the family of orbits from the Hopf point at {self.family.where(event.u)}"
        try:
            problem = self._problem(self.family.structure.analytic, births.frame_of(self.family, event), event.u)
        except ComputationError as error:
            self.warnings.append(f"{name} was not followed: {error}")
            return
        way = _Way(seed, problem, Trail(), Trail(end=End(HOPF, event.u, event.error)))
        if self._follow(way, name, partial(self._smallest_orbit, problem, event, birth)):
            self.first_orbit[event] = way.onward.members[0].u
            self._born_at.setdefault(event, []).append(self.families[-1])

    def _smallest_orbit(self, problem: OrbitProblem, event: Event, birth: births.Birth) -> Point:
        for amplitude in births.FIRST_AMPLITUDE * np.array([1, 0.2]):
            guess, growth = births.first_guess(self.family, event, birth, problem.flow(event.u), amplitude)
            problem.fit_mesh(guess)
            if start := correct(problem, guess, growth, _REACH):
                return start
        raise ComputationError("Newton's method finds no small orbit within the range")

    def from_orbit(self, given: Orbit, index: int | str) -> None:
        """`index` names the family in a checkpoint."""
        (axis,) = self.family.axes
        value = given.model.parameters[axis.name]
        R = self.family.base._by_population(np.array([given.R_min, given.R_max]))
        for each in random_runs.known_at(self.family, value, [], self.families):
            if each.has_period(given.period) and each.has_extremes(R, in_any_order=False):
                return
        u = axis.scaled(value)
        lifted, start = usable_start(self.family.model(u), given.as_initial(), self.comm)
        self._through(u, lifted, Guess(start, given.period, given.frame), f"given {index}")

    def _through(self, u: float, lifted: tuple[bool, ...], guess: Guess, seed: str) -> None:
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
            y = first_shot(flow, on_mesh(flow, guess.start), guess.period).unknowns(u)
            problem.fit_mesh(y)
            if point := correct(problem, y, fixed_parameter(y.size), _REACH):
                return point
            raise ComputationError("Newton's method does not converge there")

        self._follow(_Way(seed, problem, Trail(), Trail()), name, first_point)

    # The audit

    def audit(self, states: Sequence[Curve]) -> None:
        """Check the orbits at places that the tracing did not choose. Mend what differs, or warn of it."""
        traced = len(self.families)
        endings = self._runs_in_gaps(states)
        endings += self._runs_elsewhere(states)
        audits = [audit for index in range(len(self.families)) for audit in self._audit_family(index)]
        explained = sum(each.kind in (random_runs.KNOWN, random_runs.NEW_ORBIT) for each in endings)
        line = f"{explained} of {len(endings)} runs from random starts end on a listed state or orbit"
        if self.families:
            line += f"; stability counted afresh at {sum(each.places for each in audits)} more of the orbits"
        if added := len(self.families) - traced:
            line += f"; families added: {added}"
        if mended := sum(each.mended for each in audits):
            line += f"; steps mended: {mended}"
        self.checked = [line]

    def _show_life(self, note: str) -> None:
        """A job is saved or stopped here. Its checkpoint keeps the families that it has not come back to yet."""
        if families := self._earlier | {each._solver["seed"]: each for each in self.families}:
            self._on_point(list(families.values()))
        self._on_note(note)

    def _run(self, u: float, states: Sequence[Curve], seed: str) -> random_runs.Ending:
        """If it ends on a new orbit, its family is followed. `seed` names that in a checkpoint, and fixes the start."""
        (axis,) = self.family.axes
        start = random_runs.lopsided_start(self.family.system(u).populations, _random(seed))
        known = random_runs.known_at(self.family, axis.value(u), states, self.families)
        note = f"a run at {self.family.where(u, digits=6)}"
        ending = random_runs.end_of_run(
            self.family, u, start, known, self.comm, lambda t: self._show_life(f"{note}, t = {t:.4g}")
        )
        if ending.guess is not None:
            before = len(self.families)
            self._through(u, self.family.structure.analytic, ending.guess, seed)
            if len(self.families) == before:  # of which there is a warning already
                return ending._replace(kind=random_runs.UNDECIDED)
        return ending

    def _runs_in_gaps(self, states: Sequence[Curve]) -> list[random_runs.Ending]:
        """Where nothing is stable, the widest part first. Each part that stays open is warned of."""
        (axis,) = self.family.axes
        endings: dict[tuple[float, float], random_runs.Ending] = {}
        for index in range(_MOST_RUNS_IN_GAPS):
            if untried := [each for each in self._gaps(states) if each not in endings]:
                gap = max(untried, key=np.ptp)
                endings[gap] = self._run(axis.scaled(sum(gap) / 2), states, f"run in gap {index}")
        for low, high in self._gaps(states):
            warning = f"no stable state or orbit is known for {axis.name} from {low:.6g} to {high:.6g}"
            if (ending := endings.get((low, high))) is None:
                self.warnings.append(warning)
            elif ending.kind != random_runs.KNOWN:
                self.warnings.append(f"{warning}. A run at {(low + high) / 2:.6g} {ending.words}")
        return list(endings.values())

    def _runs_elsewhere(self, states: Sequence[Curve]) -> list[random_runs.Ending]:
        """Something else may be stable beside what is known."""
        (axis,) = self.family.axes
        endings = []
        bifurcations = [event.u for event in self.events]
        for index, u in enumerate(random_runs.places(_RUNS_ELSEWHERE, bifurcations, _random("places"))):
            if any(low < axis.value(u) < high for low, high in self._gaps(states)):
                continue
            endings.append(self._run(u, states, f"run {index}"))
            if endings[-1].kind == random_runs.UNEXPLAINED:
                self.warnings.append(f"a run at {self.family.where(u, digits=6)} {endings[-1].words}")
        return endings

    def _gaps(self, states: Sequence[Curve]) -> list[tuple[float, float]]:
        (axis,) = self.family.axes
        curves = [(each.values, each.unstable) for each in states]
        for each in self.families:  # out to their ends, and as far as those are uncertain
            outward = np.sign(each.end_values - each.values[[0, -1]])
            first, last = each.end_values + outward * each.end_errors
            curves.append((np.array([first, *each.values, last]), np.pad(each.unstable, 1, "edge")))
        narrowest = _NARROWEST_GAP * (axis.high - axis.low)
        return [(low, high) for low, high in gaps(curves, axis.low, axis.high) if high - low > narrowest]

    def _audit_family(self, index: int) -> list[FamilyAudit]:
        """One for each direction from its seed."""
        (axis,) = self.family.axes
        found = self.families[index]
        seed = found._solver["seed"]
        u = axis.scaled(float(found.values[found._solver["seed_at"]]))
        last_mesh = found._mesh()
        # Its own nodes, with the modes and the steps that serve any of its orbits.
        mesh = self._first_mesh(last_mesh.lifted, u)
        mesh = replace(mesh, nodes=last_mesh.nodes, modes=found._moments.shape[-1])
        comm = ranks_for(self.family.system(u), mesh, self.comm)
        way = _Way(seed, OrbitProblem(self.family, mesh, found._solver["frame"], u, comm), Trail(), Trail())
        self._restore(way, found)
        audits = []
        for trail in (way.onward, way.backward):
            way.problem.mesh = mesh
            tracer = Tracer(way.problem, self.events, self.tolerance, trail, lambda: None)
            audits.append(FamilyAudit(tracer, lambda: self._show_life(f"checking family {index + 1}")))
            audits[-1].check(_random(seed))
            self.warnings += audits[-1].warnings
        if any(each.mended or each.warnings for each in audits):
            way.problem.mesh = last_mesh
            self.families[index] = self._result(way)
        return audits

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
        ys = [unknowns_of(problem, member) for member in trail.members[-2:]]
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


def _random(name: str) -> np.random.Generator:
    """The same on every rank, and after a resume."""
    return np.random.default_rng(list(name.encode()))


def _place_in_order(event: Event) -> tuple[float, ...]:
    """Of images at one value, that comes first in which the first population is the most synchronous."""
    return (round(event.u, 6), *np.round(-abs(event.solution.Z).ravel(), 6))


def _hopf_seed(u: float, earlier: list[float]) -> str:
    """The name of a family in a checkpoint, which counts those born at one place. It adds u to the `earlier` places."""
    earlier.append(round(u, 6))
    return f"hopf {earlier[-1]}, {earlier.count(earlier[-1])}"


def _by_seed(family: Family, saved: Sequence[OrbitFamily]) -> dict[str, OrbitFamily]:
    """Format 2 numbered the families by their place in a list of bifurcations, which may have grown since."""
    (axis,) = family.axes
    places: list[float] = []
    found = {}
    for each in saved:
        seed = each._solver["seed"]
        if re.fullmatch(r"hopf \d+", seed):
            seed = _hopf_seed(axis.scaled(float(each.end_values[0])), places)
        found[seed] = replace(each, _solver=each._solver | {"seed": seed})
    return found
