"""Checking the branches of a survey at places that its tracing did not choose.

    states    are searched for afresh at a few values. Each must lie on a branch, and have that branch's stability
    counts    are made afresh at one place between every two bifurcations of a branch
    changes   of the count, from each point to the next, must have their bifurcation

What differs is mended: a state starts a new branch, and a step is resolved again. What still differs is a warning.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from fp_dedalus.branches import resolving
from fp_dedalus.branches.events import Branch
from fp_dedalus.branches.places import Place
from fp_dedalus.branches.survey import ENDS, Survey
from fp_dedalus.continuation.special import Segment
from fp_dedalus.errors import ComputationError
from fp_dedalus.states.symmetry import Solution

_SEARCHES = 3
_SEED = 1


def searched_places() -> list[float]:
    """One in each of some equal parts of the range, away from the ends of its part."""
    shares = np.random.default_rng(_SEED).uniform(0.3, 0.9, _SEARCHES)
    return ((np.arange(_SEARCHES) + shares) / (_SEARCHES + 0.2)).tolist()


def audit(survey: Survey, states: list[tuple[float, Solution]]) -> str:
    """With the `states` at the `searched_places`. Returns a line on what was checked."""
    found_by_tracing = len(survey.branches) + len(survey.events)
    for u, solution in states:
        survey.take_up(u, solution)
    survey.join_ends()
    counts = 0
    if survey.family.structure.smooth:
        for u, solution in states:
            if place := survey.place_of(u, solution):
                _check_count(place)
                counts += 1
        for branch in survey.branches:  # which grow if a bifurcation was missed
            survey.report("the audit")
            counts += _check_counts_between_bifurcations(branch)
            _check_changes(branch)
            _check_for_neutral_modes(survey, branch)
            survey.leave_bifurcations()
        survey.join_ends()
    line = f"the states at {_SEARCHES} further values" + (f", and the stability at {counts} places" if counts else "")
    mended = len(survey.branches) + len(survey.events) - found_by_tracing
    return f"{line}, which added {mended} branches and bifurcations" if mended else line


def _check_count(place: Place) -> None:
    """If it is not that of its neighbours, it is put into the curve, and the counts around it are made again."""
    branch, step, point = place
    points = branch.curve.points
    if point in points[step : step + 2]:
        return
    try:
        count = branch.problem.determinant(point.y).unstable
    except (ComputationError, np.linalg.LinAlgError):
        return
    if all(branch.stability[each].unstable == count for each in points[step : step + 2] if each in branch.stability):
        return
    points.insert(step + 1, point)
    resolving.count_at(branch, point)
    for outward in (points[step::-1], points[step + 2 :]):
        for each in (each for each in outward if each in branch.stability):
            label = branch.stability[each].unstable
            resolving.count_at(branch, each)
            if branch.stability[each].unstable == label:
                break


def _check_counts_between_bifurcations(branch: Branch) -> int:
    """Returns how many places it tried."""
    random = np.random.default_rng(_SEED)
    points = branch.curve.points
    is_plain = [first in branch.stability and last in branch.stability for first, last in pairwise(points)]
    pieces = [list(steps) for plain, steps in groupby(range(len(is_plain)), is_plain.__getitem__) if plain]
    for steps in reversed(pieces):  # backward, so that a new point shifts none that is still to come
        lengths = np.array([np.linalg.norm(points[step + 1].y - points[step].y) for step in steps])
        step = int(random.choice(steps, p=lengths / lengths.sum()))
        with suppress(ComputationError):
            point = Segment(branch.problem, points[step], points[step + 1])(random.uniform(0.3, 0.7))
            _check_count(Place(branch, step, point))
    return len(pieces)


def _check_changes(branch: Branch) -> None:
    points = branch.curve.points
    for first, last in reversed(_unexplained(branch)):
        between = points[first + 1 : last]
        branch.events = [event for event in branch.events if event.point not in between]
        points[first + 1 : last] = resolving.resolve_step(branch, points[first], points[last])
    for first, _ in _unexplained(branch):
        where = branch.problem.near(points[first])
        branch.warnings[points[first]] = f"the audit finds a change of stability near {where} that has no bifurcation"


def _unexplained(branch: Branch) -> list[tuple[int, int]]:
    """The places of neighbouring counts whose change has no bifurcation, and no warning yet."""
    points = branch.curve.points
    counted = [index for index, point in enumerate(points) if point in branch.stability]
    found = []
    for first, last in pairwise(counted):
        own = points[first : last + 1]
        change = branch.stability[own[-1]].unstable - branch.stability[own[0]].unstable
        # A bifurcation right at an end of the range is a counted point too.
        inside = own[first > 0 : len(own) - (last < len(points) - 1)]
        between = [event for event in branch.events if event.point in inside]
        if (
            change
            and not resolving.explains(between, change)
            and not any(point in branch.warnings for point in own[:-1])
        ):
            found.append((first, last))
    return found


def _check_for_neutral_modes(survey: Survey, branch: Branch) -> None:
    """A range that runs along a curve of bifurcations has a neutral mode at every value, and no bifurcation."""
    for kind, curve in (("neutral_pairs", "Hopf curve"), ("neutral_reals", "curve of bifurcations")):
        neutral = [point.parameter for point, own in branch.stability.items() if getattr(own, kind)]
        if len(neutral) > max(2, len(branch.stability) / 4) and np.ptp(neutral) > resolving.SHORTEST_STEP:
            first, last = (survey.family.where(u, digits=4) for u in (min(neutral), max(neutral)))
            if branch.problem.symmetry is None or kind == "neutral_pairs":
                survey.warn(f"a state is neutral from {first} to {last}: the range runs along a {curve}")


def search_follow_and_audit(survey: Survey, report: Callable[[int, str], None]) -> str:
    """The whole survey, reported as the stages 0 to 2. Returns what was checked."""
    survey.report = partial(report, 0)
    states = survey.search([*ENDS, *searched_places()])  # all at once, so that the ranks can share them
    survey.report = partial(report, 1)
    survey.follow([(u, solution) for u, solution in states if u in ENDS])
    survey.report = partial(report, 2)
    return audit(survey, [(u, solution) for u, solution in states if u not in ENDS])
