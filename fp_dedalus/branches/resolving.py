"""The stability at every point of a branch, and a bifurcation for each change of it.

Each point has its count of unstable eigenvalues, and the margins of stability/margins.py with their slopes. A margin
that rises through zero and falls back within a step is concave there, so its tangent at either end reaches zero within
the step too. A step is therefore accepted only if

    no tangent reaches zero within it, and the count does not change; or
    the tangents from both ends meet zero at one place, where a bifurcation is located that explains the change.

Any other step is halved. In the shortest step, bifurcations count as simultaneous, and each is located by itself.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fp_dedalus.branches import crossings
from fp_dedalus.branches.events import Branch, Event
from fp_dedalus.branches.problem import AT_PARENT
from fp_dedalus.continuation import special
from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.special import Segment
from fp_dedalus.errors import ComputationError
from fp_dedalus.stability.margins import Margin, Stability

#: Like `map`, but it may share the items among ranks.
Mapper = Callable[[Callable[[Any], Any], list[Any]], list[Any]]

SHORTEST_STEP = 1e-8
_MOST_HALVINGS = 60  # within one step of the tracing. Two bifurcations at one place take 22
_MIDDLES = (0.5, 0.382)  # shares of a step. The second is for when a bifurcation lies right at the first
_AGREEMENT = 0.5  # of a step, between the places at which the tangents from its two ends reach zero
_SAME_FREQUENCY = 1e-3  # relative
#: At a double zero the frequency goes as the root of the distance. A pair this slow, over the rate, belongs to one.
_DOUBLE_ZERO = 30 * SHORTEST_STEP**0.5


class Prediction(NamedTuple):
    """The `share` of a step at which the tangent of a margin reaches zero, and the `end` that it is drawn from."""

    share: float
    margin: Margin
    end: int


def resolve(branch: Branch, mapper: Mapper) -> None:
    """Count at each point of the curve, halve its steps as needed, and put its bifurcations into it."""
    problem, curve = branch.problem, branch.curve
    branch.events += [crossings.from_special(problem, each) for each in special.vertical_segments(problem, curve)]
    points = list(dict.fromkeys(curve.points))
    for point, answer in zip(points, mapper(lambda point: _stability(branch, point), points), strict=True):
        _keep(branch, point, answer)
    _leave_parents_clearly(branch)
    steps = list(pairwise(curve.points))
    curve.points = curve.points[:1] + [point for step in steps for point in (*resolve_step(branch, *step), step[1])]


def _leave_parents_clearly(branch: Branch) -> None:
    """Near a parent a margin may grow only as a high power of the distance. Points where it has no sign are dropped."""
    neutral = {point: own.neutral for point, own in branch.stability.items()}
    fewest = min(neutral.values(), default=0)
    points = branch.curve.points
    for end in (0, 1):
        while branch.curve.ends[end] == AT_PARENT and neutral.get(points[-end], fewest) > fewest:
            del branch.stability[points.pop(-end)]


def count_at(branch: Branch, point: Point) -> None:
    _keep(branch, point, _stability(branch, point))


def _stability(branch: Branch, point: Point) -> Stability | str:
    """Or why it is unknown."""
    try:
        return branch.problem.stability(point)
    except (ComputationError, np.linalg.LinAlgError) as error:
        return f"the stability at {branch.problem.near(point)} is unknown: {error}"


def _keep(branch: Branch, point: Point, answer: Stability | str) -> None:
    if isinstance(answer, str):
        branch.warnings[point] = answer
    else:
        branch.stability[point] = answer


def resolve_step(branch: Branch, first: Point, last: Point) -> list[Point]:
    """The points that belong between two counted ones. The bifurcations among them are added to the branch."""
    done, ahead = [first], [last]
    halvings = 0
    while ahead:
        step = _Interval(branch, done[-1], ahead[-1])
        events = step.plain_events()
        if events is None and halvings < _MOST_HALVINGS and (middle := step.middle()) is not None:
            ahead.append(middle)
            halvings += 1
            continue
        if events is None:
            events = step.simultaneous_events()
        branch.events += events
        done += [event.point for event in events if event.point not in (done[-1], ahead[-1])]
        done.append(ahead.pop())
    return done[1:-1]


def explains(events: list[Event], change: int) -> bool:
    """Whether some bifurcations can change the count so. On the side branch of a crossing, no eigenvalue crosses."""
    possible = {0}
    for event in events:
        own = {event.crossing, -event.crossing} | ({0} if event.tangent is not None else set())
        possible = {total + each for total in possible for each in own}
    return change in possible


class _Interval:
    def __init__(self, branch: Branch, first: Point, last: Point) -> None:
        self.branch, self.problem = branch, branch.problem
        self.segment = Segment(self.problem, first, last)
        self.length = float(np.linalg.norm(self.segment.chord))
        self.is_shortest = self.length < SHORTEST_STEP
        self.ends = [branch.stability[point] for point in (first, last) if point in branch.stability]

    @property
    def change(self) -> int:
        return self.ends[1].unstable - self.ends[0].unstable

    @property
    def _ends_on_one(self) -> bool:
        """Whether a bifurcation lies right at an end of the range, where no count shows its other side."""
        at_an_end = [abs(self.segment(end).parameter - 0.5) > 0.5 - SHORTEST_STEP / 100 for end in (0.0, 1.0)]
        return any(at_an_end[end] and self.ends[end].neutral > self.ends[1 - end].neutral for end in (0, 1))

    def predictions(self, beyond: float = 0.0) -> list[Prediction]:
        """Those within the step, or within so many steps `beyond` it."""
        found = [
            Prediction(end + margin.zero_at / self.length, margin, end)
            for end, stability in enumerate(self.ends)
            for margin in stability.margins
        ]
        return [each for each in found if -beyond <= each.share <= 1 + beyond]

    def plain_events(self) -> list[Event] | None:
        """No bifurcation, or the one that the step holds. None if the step is too long to tell."""
        try:
            events = [crossings.from_special(self.problem, each) for each in special.zeros_on(self.segment)]
        except ComputationError:
            return None
        if len(self.ends) < 2:  # which has its own warning
            return events
        if self._ends_on_one:  # which has no margin to agree with
            return None
        predictions = self.predictions()
        nearby = self.predictions(beyond=_AGREEMENT / 2)
        if events:
            is_alone = not any(each.margin.frequency for each in predictions)
            if not (is_alone and (events[0].tangent is not None or _agree(nearby))):
                return None
        elif predictions:
            if not _agree(nearby):
                return None
            best = min(nearby, key=_distance_from_its_end)
            try:
                events = [self._locate(best)] if self.change or best in predictions else []
            except ComputationError:
                return None
        real = [each.end for each in predictions if not each.margin.frequency]
        has_more = bool(events) and max(real.count(0), real.count(1)) > events[0].crossing
        return events if explains(events, self.change) and not has_more else None

    def middle(self) -> Point | None:
        """Counted, or None if the step cannot be halved. It `is_shortest` too if its middle is neutral."""
        for share in () if self.is_shortest else _MIDDLES:
            try:
                point = self.segment(share)
                stability = self.problem.stability(point)
            except (ComputationError, np.linalg.LinAlgError):
                return None
            if stability.neutral <= max((end.neutral for end in self.ends), default=0):
                self.branch.stability[point] = stability
                return point
        self.is_shortest = True
        return None

    def simultaneous_events(self) -> list[Event]:
        """All that can be located in a step that cannot be halved. It warns if they do not settle the matter."""
        events: list[Event] = []
        with suppress(ComputationError):
            events += [crossings.from_special(self.problem, each) for each in special.zeros_on(self.segment)]
        is_counted = len(self.ends) == 2
        only_touches = is_counted and self.is_shortest and not (self.change or events or self._ends_on_one)
        if is_counted and not only_touches:
            events = self._with_predicted(events)
        first = self.segment(0.0)
        where = self.problem.near(first)
        if is_counted and not (explains(events, self.change) or (self._ends_on_one and not self.change)):
            self.branch.warnings[first] = f"the stability changes near {where}, at a bifurcation that was not located"
        elif not self.is_shortest:
            self.branch.warnings[first] = f"a bifurcation may be missing near {where}: the steps cannot be made shorter"
        return sorted(events, key=lambda event: self.segment.share_of(event.point.y))

    def _with_predicted(self, known: list[Event]) -> list[Event]:
        """Also one bifurcation for each frequency that is predicted, the real one first."""
        events = known.copy()
        slowest = _DOUBLE_ZERO * self.problem.determinant(self.segment(0.0).y).rate
        for each in sorted(self.predictions(beyond=1.0), key=lambda each: each.margin.frequency):
            if not any(_has_frequency(event, each.margin.frequency, slowest) for event in events):
                with suppress(ComputationError):
                    new = self._locate(each)
                    events += [] if any(_has_frequency(event, new.oscillation, slowest) for event in events) else [new]
        return events

    def _locate(self, prediction: Prediction) -> Event:
        if prediction.margin.frequency:
            return crossings.hopf_point(self.problem, self.segment, prediction.end, prediction.margin)
        return crossings.real_crossing(self.problem, self.segment, prediction.share, self.ends)


def _agree(predictions: list[Prediction]) -> bool:
    """Whether both ends predict one kind of crossing, in one direction, at about one place."""
    # A singular value has no sign: seen from either end, it falls toward the crossing.
    kinds = {each.margin.slope > 0 if each.margin.frequency else None for each in predictions}
    from_both_ends = len({each.end for each in predictions}) == 2
    return from_both_ends and len(kinds) == 1 and np.ptp([each.share for each in predictions]) < _AGREEMENT


def _distance_from_its_end(prediction: Prediction) -> float:
    return abs(prediction.share - prediction.end)


def _has_frequency(event: Event, frequency: float, slowest: float) -> bool:
    return abs(event.oscillation - frequency) <= (_SAME_FREQUENCY * frequency if event.oscillation else slowest)
