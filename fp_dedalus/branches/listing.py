"""A survey as users see it: with every image of its branches, and each state turned the usual way."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.branches.events import HOPF, Branch, Event
from fp_dedalus.branches.family import Family
from fp_dedalus.branches.survey import Survey
from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.switching import PITCHFORK
from fp_dedalus.model.group import Element
from fp_dedalus.states.symmetry import Solution, pattern_of, upright

_SAME_CROSSING = 1e-6


class Rows(NamedTuple):
    """A branch as arrays, with a row for each point."""

    u: Reals
    Z: Complexes
    frequency: Reals
    unstable: Integers
    errors: Reals


def shown(family: Family, Z: Complexes, like: Complexes | None = None) -> Complexes:
    """With the rotation symmetry, the first order parameter that is not zero in Z, or in `like`, is positive."""
    pattern = pattern_of(Z if like is None else like)
    return upright(Z, pattern) if family.structure.rotates_freely and any(pattern) else Z


def rows_of_images(branch: Branch) -> list[Rows]:
    """A branch out to its parents, and then each of its other images."""
    problem, family, points = branch.problem, branch.problem.family, branch.curve.points
    of_crossings = {event.point: event.error for event in branch.events if event.tangent is not None}
    states = [problem.solution(point.y) for point in points]
    u, unstable = [point.parameter for point in points], branch.unstable()
    errors = [of_crossings[point] if point in of_crossings else problem.error(point) for point in points]
    typical = max(range(len(points)), key=lambda index: problem.distance_to_singularity(points[index].y))
    elements = family.images(states[typical], u[typical])
    for end, event in branch.parents.items():
        place = end * len(u)
        states.insert(place, _parent_beside(family, event, states[-end], u[-end]))
        u.insert(place, event.u)
        unstable.insert(place, unstable[-end])
        errors.insert(place, event.error)

    def rows(element: Element) -> Rows:
        Z, frequency = map(np.array, zip(*map(family.image, [element] * len(u), states, u), strict=True))
        present = abs(Z).sum(axis=0)
        Z = np.array([shown(family, each, present) for each in Z])
        return Rows(np.array(u), Z, frequency * present.any(), np.array(unstable), np.array(errors))

    return [rows(element) for element in elements]


def _parent_beside(family: Family, event: Event, end: Solution, u: float) -> Solution:
    """The image of the state at a bifurcation that the end of a branch leads to."""
    found = []
    for frequency in [each.frequency for each in event.departures] or [event.solution.frequency]:
        drifts = family.drift(frequency, event.u), family.drift(end.frequency, u)
        element, distance = family.group.nearest(event.solution.Z, drifts[0], end.Z, drifts[1])
        found.append((distance, family.image(element, replace(event.solution, frequency=frequency), event.u)))
    Z, frequency = min(found, key=lambda each: each[0])[1]
    return Solution(Z, frequency, end.symmetry)


def all_events(survey: Survey) -> list[Event]:
    """With their images, in order. A crossing of two branches is found on both, and listed once."""
    family = survey.family
    found: list[Event] = []
    for event in sorted(survey.events, key=lambda event: event.error):
        if not any(_is_same_crossing(family, event, known) for known in found):
            found += [event, *(_image(family, each, event) for each in family.images(event.solution, event.u)[1:])]
    return sorted(found, key=lambda event: event.u)


def _image(family: Family, element: Element, event: Event) -> Event:
    def of(state: Solution) -> Solution:
        Z, frequency = family.image(element, state, event.u)
        return replace(state, Z=Z, frequency=frequency)

    other_end = event.other_end and of(event.other_end)
    return replace(event, solution=of(event.solution), other_end=other_end, image_of=(event, element))


def _is_same_crossing(family: Family, event: Event, other: Event) -> bool:
    if event.tangent is None or other.tangent is None or abs(event.u - other.u) > _SAME_CROSSING:
        return False
    drifts = [family.drift(each.solution.frequency, each.u) for each in (event, other)]
    return family.group.nearest(event.solution.Z, drifts[0], other.solution.Z, drifts[1])[1] < 100 * _SAME_CROSSING


def _child_of(survey: Survey, event: Event | None) -> tuple[Branch | None, list[Point]]:
    """The branch that leaves a bifurcation, and its points from there on."""
    for branch in survey.branches:
        for end, parent in branch.parents.items():
            if parent is event:
                return branch, branch.curve.points[::-1] if end else branch.curve.points
    return None, []


def criticality(survey: Survey, event: Event, first_orbit: float | None) -> str | None:
    """A Hopf point is supercritical if what it gives birth to lies on the side where its eigenvalues are unstable.

    That is an orbit, or from incoherence without a reflection a wave that turns. A multiple one gives birth to several.
    """
    if event.type != HOPF or event.multiplicity > 1:
        return None
    wave = _child_of(survey, event)[1]
    born_at = wave[0].parameter if first_orbit is None and wave else first_orbit
    if born_at is None or not event.unstable_side:
        return None
    return "supercritical" if (born_at - event.u) * event.unstable_side > 0 else "subcritical"


def route(survey: Survey) -> str | None:
    """What follows where incoherence loses its stability, if it does so once in the range."""
    if not survey.family.structure.rotates_freely or survey.family.base.harmonics > 2:
        return None
    incoherent = survey.branches[0]
    counts = dict(zip(incoherent.curve.points, incoherent.unstable(), strict=True))
    first = [event for event in incoherent.events if counts[event.point] == 0]
    if len(first) != 1 or first[0].type != PITCHFORK:
        return None
    child, points = _child_of(survey, first[0])
    prefix = ""
    if child and child.problem.symmetry and child.problem.symmetry.clusters == (2,):
        counts = dict(zip(child.curve.points, child.unstable(), strict=True))
        if counts[points[0]]:
            return None
        last_stable = next((point for point, following in pairwise(points) if counts[following]), None)
        child, points = _child_of(survey, next((each for each in child.events if each.point is last_stable), None))
        prefix = "two-cluster, then "
    if child is None or points[0] not in child.stability:
        return None
    return prefix + ("subcritical" if child.stability[points[0]].unstable else "supercritical")
