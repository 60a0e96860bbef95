"""All the branches of a family along one parameter.

They start at the states that a search finds, and at each bifurcation of a branch that is known, incoherence included.
Of the images of a branch under the model's group, only one is followed.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.branches import crossings, parents, resolving
from fp_dedalus.branches.events import DOUBLE_ZERO, Branch, Departure, Event
from fp_dedalus.branches.family import Family
from fp_dedalus.branches.places import Place, is_in_a_gap, place_of
from fp_dedalus.branches.problem import AT_PARENT, BranchProblem, StatesProblem
from fp_dedalus.branches.resolving import Mapper
from fp_dedalus.continuation import special, switching
from fp_dedalus.continuation.curve import LEFT_RANGE, STALLED, Curve, correct, trace
from fp_dedalus.continuation.problem import Point
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.group import turned_by
from fp_dedalus.states import search
from fp_dedalus.states.symmetry import Solution

#: The ends of the range, as values of u. They lie just inside it, since an end may have more symmetry.
ENDS = (1e-7, 1 - 1e-7)
_AT_AN_END = 1e-3  # in u: from there a branch may well leave the range at once
_BESIDE_A_CROSSING = 3e-3  # the distance at which the other branch is taken up
_NEARER = (1.0, 0.1, 0.01)  # factors on the distance from a parent, for a range too narrow to hold the usual one
_REACH = 0.3  # of Newton's method, from the guess of a first point
_LEAST_ROUND = 0.382  # of a step, where the points of incoherence lie. Thresholds are often round numbers


def in_turn(work: Callable, items: list) -> list:
    """The `Mapper` of a single rank."""
    return [work(item) for item in items]


def incoherent_branch(family: Family, mapper: Mapper | None = in_turn) -> Branch:
    """With its stability and its bifurcations, unless there is no `mapper` to count with."""
    problem = StatesProblem(family)
    count = round(1 / problem.longest_step)
    places = [0.0, *((np.arange(count) + _LEAST_ROUND) / count), 1.0]
    points = [Point(np.array([u]), problem.linearise(np.array([u]), None), np.ones(1)) for u in places]
    branch = Branch(problem, Curve(points, [LEFT_RANGE, LEFT_RANGE]))
    if mapper is not None:
        resolving.resolve(branch, mapper)
    return branch


class Survey:
    """Finds the `branches`, each with its bifurcations. `report` is told what is under way."""

    def __init__(self, family: Family, mapper: Mapper = in_turn) -> None:
        self.family, self.mapper = family, mapper
        self.report: Callable[[str], None] = lambda note: None
        self.branches: list[Branch] = []
        self._warnings: list[str] = []
        self._left: set[Event] = set()

    def follow(self, states: list[tuple[float, Solution]]) -> None:
        """Incoherence if it is a state, the branches through these states, and all that leave them."""
        if self.family.structure.rotates_freely:
            self.branches.append(incoherent_branch(self.family, self.mapper if self.family.structure.smooth else None))
            self.leave_bifurcations()
        for u, solution in states:
            self.take_up(u, solution)
        self.join_ends()

    @property
    def events(self) -> list[Event]:
        return [event for branch in self.branches for event in branch.events]

    @property
    def warnings(self) -> list[str]:
        of_branches = [text for branch in self.branches for text in branch.warnings.values()]
        return list(dict.fromkeys(self._warnings + of_branches))

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    # Starting from states

    def search(self, places: Sequence[float]) -> list[tuple[float, Solution]]:
        """The states at some values of u, the most symmetric first. Of those that are images of each other, one."""
        seeds = []
        for u, (found, warnings) in zip(places, self.mapper(self._search, list(places)), strict=True):
            self._warnings += warnings
            seeds += [(u, solution) for solution in found]
        return sorted(seeds, key=lambda seed: self.family.classified(seed[1].Z, seed[1].frequency, seed[0])[1].size)

    def _search(self, u: float) -> tuple[list[Solution], list[str]]:
        where = self.family.where(u, digits=6)
        try:
            found, warnings = search.all_solutions(self.family.system(u), lambda note: self.report(f"{where}: {note}"))
        except (ComputationError, InputError) as error:
            found, warnings = [], [f"the search for states failed: {error}"]
        return self.family.without_images(found, u), [f"at {where}, {warning}" for warning in warnings]

    def place_of(self, u: float, solution: Solution) -> Place | None:
        return place_of(self.branches, solution.Z, self.family.drift(solution.frequency, u), u, solution.error)

    def _is_known(self, u: float, solution: Solution) -> bool:
        drift = self.family.drift(solution.frequency, u)
        return is_in_a_gap(self.branches, solution.Z, drift, u) or self.place_of(u, solution) is not None

    def take_up(self, u: float, solution: Solution) -> None:
        """Follow the branch through a state, unless it is known."""
        family = self.family
        if solution.continuous:
            self.warn("there is a continuous family of states, of which only the most symmetric ones are followed")
            return
        if self._is_known(u, solution):
            return
        symmetry, x = family.classified(solution.Z, solution.frequency, u)
        problem = BranchProblem(family, symmetry)
        if start := _corrected(problem, np.append(x, u), np.eye(x.size + 1)[-1]):
            self._follow(problem, start, None)
            self.leave_bifurcations()
        else:
            self.warn(f"the branch through the state at {family.where(u)} could not be started")

    # Starting from bifurcations

    def leave_bifurcations(self) -> None:
        """Follow all that leaves the bifurcations which have been found since the last call."""
        for branch in self.branches:  # which grow meanwhile
            for event in branch.events:
                if event not in self._left:
                    self._left.add(event)
                    self._cross(branch, event)
                    self._break_symmetry(branch, event)

    def _cross(self, parent: Branch, event: Event) -> None:
        """Take up the other branch of the same class, on whichever side of the crossing is within the range."""
        problem, point = parent.problem, event.point
        if event.tangent is None or not isinstance(problem, BranchProblem):
            return
        distance = min(_BESIDE_A_CROSSING, problem.distance_to_singularity(point.y) / 3)
        inward = event.tangent if (point.parameter < 0.5) == (event.tangent[-1] > 0) else -event.tangent
        if start := _corrected(problem, point.y + distance * inward, inward):
            self._follow(problem, start, None)
        else:
            self._could_not_leave(event)

    def _break_symmetry(self, parent: Branch, event: Event) -> None:
        for departure in event.departures:
            # From incoherence, the other side is a turn of this one.
            starts = [self._first_point(parent, event, departure, side) for side in (1, -1)[: 1 + event.is_coherent]]
            if len(starts) == 2 and starts[0] and starts[1] and event.type == switching.PITCHFORK:
                event.type = switching.type_from_both_sides(event.u, starts[0][1].parameter, starts[1][1].parameter)
            for start in starts:
                if start is not None:
                    self._follow(*start, event)
                elif event.type != DOUBLE_ZERO:
                    self._could_not_leave(event)

    def _first_point(
        self, parent: Branch, event: Event, departure: Departure, side: int
    ) -> tuple[BranchProblem, Point] | None:
        """It stays well within the distance of the bifurcation from states of yet more symmetry."""
        family = self.family
        length = side * max(float(np.linalg.norm(departure.change)), abs(departure.turning))
        drift = family.drift(departure.frequency, event.u)
        room = min(1.0, parent.problem.distance_to_singularity(event.point.y)) / 3

        def moved(distance: float) -> tuple[Reals, float]:
            return (
                event.solution.Z + distance / length * departure.change,
                drift + distance / length * departure.turning,
            )

        symmetry, angle = family.symmetry_of(*moved(room / 10))
        problem = BranchProblem(family, symmetry)

        def unknowns(distance: float) -> Reals:
            Z, own_drift = moved(distance)
            return np.append(problem.unknowns.pack(turned_by(Z, angle), own_drift), event.u)

        for factor in _NEARER:
            distance = factor * min(family.smallest_amplitude(symmetry, event.u), room)
            guess, further = unknowns(distance), unknowns(2 * distance)
            if start := _corrected(problem, guess, (further - guess) / np.linalg.norm(further - guess)):
                return problem, start
        return None

    def _could_not_leave(self, event: Event) -> None:
        if _AT_AN_END < event.u < 1 - _AT_AN_END:
            self.warn(f"a branch that leaves the {event.type} point at {self.family.where(event.u)} was not started")

    # One branch

    def _follow(self, problem: BranchProblem, start: Point, parent: Event | None) -> None:
        """Away from its `parent` if it starts beside one, and else both ways."""
        if self._is_known(start.parameter, problem.solution(start.y)):
            return
        name = f"branch {len(self.branches) + 1}"
        curve = trace(problem, start, both_ways=parent is None, on_point=lambda curve: self.report(name))
        branch = Branch(problem, curve)
        if parent is not None:
            curve.ends[0], branch.parents[0] = AT_PARENT, parent
        for end, point in enumerate((curve.points[0], curve.points[-1])):
            if curve.ends[end] == STALLED:
                self.warn(f"a branch stops at {problem.near(point)}: {curve.trouble[end]}")
        self.branches.append(branch)
        self.report(f"the stability of {name}")
        if self.family.structure.smooth:
            resolving.resolve(branch, self.mapper)
        else:
            _find_folds_without_noise(branch)

    def join_ends(self) -> None:
        """Name the bifurcation at each end of a branch that meets a more symmetric state."""
        for branch in self.branches:  # which may grow meanwhile
            for end in (0, 1):
                if branch.curve.ends[end] != AT_PARENT or end in branch.parents:
                    continue
                u = branch.curve.points[-end].parameter
                parent = parents.parent_of(self.branches, branch, end)
                if parent is None:  # then the parent itself may be unknown
                    for seed in self.search([u]):
                        self.take_up(*seed)
                    parent = parents.parent_of(self.branches, branch, end)
                if parent is not None:
                    branch.parents[end] = parent
                elif _AT_AN_END < u < 1 - _AT_AN_END:
                    where = self.family.where(u)
                    self.warn(f"a branch meets its parent near {where}, at a bifurcation that was not located")


def _corrected(problem: BranchProblem, guess: Reals, direction: Reals) -> Point | None:
    try:
        return correct(problem, guess, direction, _REACH)
    except ComputationError:
        return None


def _find_folds_without_noise(branch: Branch) -> None:
    """The slopes are then differences, which drown in rounding beside R = 0."""
    problem = branch.problem
    found, failures = special.special_points(
        problem, branch.curve, trusted=lambda point: problem.distance_to_singularity(point.y) > 1e-4
    )
    branch.events += [crossings.from_special(problem, each) for each in found]
    for point, reason in failures:
        branch.warnings[point] = f"a bifurcation near {problem.near(point)} could not be located: {reason}"
