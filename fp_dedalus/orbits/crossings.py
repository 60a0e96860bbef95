"""The bifurcations within one step along a family of orbits, where a multiplier μ crosses the unit circle.

    period doubling   at −1
    torus             as a complex pair
    fold              at 1, where the family turns back
    branch point      at 1, where it does not

A product such as Π (1 + μ) keeps its sign when two multipliers cross together, as a symmetry can force them to. So the
multipliers themselves are followed, by their growths g_k = ln |μ_k| in falling order. Those are continuous even where
multipliers collide. A step is halved until no g_k can have crossed zero and come back within it. If the count of
unstable multipliers then goes from m to n, each g_k between the two has one zero, and the multiplier there names it.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fp_dedalus.continuation.problem import Point
from fp_dedalus.continuation.special import FOLD, Segment
from fp_dedalus.errors import ComputationError
from fp_dedalus.orbits.floquet import MARGIN, Multipliers
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.shot import PERIOD

PERIOD_DOUBLING = "period-doubling"
TORUS = "torus"
BRANCH_POINT = "branch-point"
_SAFETY = 4  # by which a growth may bend more than three orbits show
_LARGEST_TURN = 0.7  # of an unstable multiplier, in radians. After more it may be another one
_MOST_HALVINGS = 16  # in one step
_TOGETHER = 10 * MARGIN  # a second multiplier that is as near the circle crosses with the first
_CONFIRMED = 1e-3  # how near a multiplier must be to the circle, and to ±1, for the bifurcation that it names
_FLAT = 1e-7  # a part of the tangent that counts as zero
_MOVING = 1e-4  # and one that is surely more than the error of a finite difference


class Sample(NamedTuple):
    """The multipliers at a `place` along a step, which runs from 0 to 1."""

    place: float
    multipliers: Multipliers


class Crossing(NamedTuple):
    """A bifurcation. Without a `name`, it is an orbit that shows the stability between two of them."""

    name: str
    point: Point
    #: In the parameter, from the locating alone.
    error: float = 0.0


def is_resolved(first: Sample, last: Sample, third: Sample) -> bool:
    """Whether no multiplier can have crossed the circle unseen between two samples. The third shows how they bend.

    A growth that is a and b away from zero at the ends strays from its chord by c·x(1 − x), for x from 0 to 1. It stays
    on its side if c < (√a + √b)². If it changes sides, it does so steadily if c < a + b.
    """
    samples = (first, last, third)
    floor = max(each.multipliers.floor for each in samples)
    count = max(each.multipliers.values.size for each in samples)
    at_first, at_last, at_third = (each.multipliers.growths(count, floor) for each in samples)
    x = (third.place - first.place) / (last.place - first.place)
    bend = _SAFETY * abs((at_third - at_first - x * (at_last - at_first)) / (x * (1 - x)))
    a, b = abs(at_first) + MARGIN, abs(at_last) + MARGIN
    crosses = (at_first > MARGIN) != (at_last > MARGIN)
    allowed = np.where(crosses, a + b, (np.sqrt(a) + np.sqrt(b)) ** 2)
    return bool(np.all(bend < allowed)) and _same_are_unstable(first.multipliers, last.multipliers)


def _same_are_unstable(first: Multipliers, last: Multipliers) -> bool:
    """The growths alone would not show that one multiplier has left the circle while another has entered it."""
    before, after = (abs(np.angle(each.values[: each.unstable])) for each in (first, last))
    has_turned = abs(before[:, None] - after) > _LARGEST_TURN
    return not has_turned[optimize.linear_sum_assignment(has_turned)].any()


class Step:
    """`crossings` are in order along the step. `doubts` say what could not be settled in it.

    `behind` is the sample of the orbit before it, if there is one.

    A multiplier may be born at 1 and leave it slowly: among three alike populations, as the amplitude to the fourth.
    If all orbits so far were `undecided` for that reason, it crosses nothing. `were_unstable` counts such multipliers.
    """

    def __init__(
        self, problem: OrbitProblem, first: Point, last: Point, behind: Sample | None, undecided: bool = False
    ) -> None:
        self.problem = problem
        self._undecided = undecided
        self.were_unstable = 0
        self.segment = Segment(problem, first, last)
        self.doubts: list[str] = []
        self._halvings = 0
        self._found: list[Crossing] = []
        self.crossings: list[Crossing] = []
        try:
            self._examine(0.0, 1.0, behind)
        except ComputationError as error:
            self.doubts.append(str(error))
        self._put_in_order()

    def _sample(self, place: float) -> Sample:
        return Sample(place, self._multipliers(self.segment(place)))

    def _multipliers(self, point: Point) -> Multipliers:
        found = self.problem.multipliers(point)
        if not found.complete:
            raise ComputationError("the multipliers near the unit circle have not converged")
        return found

    def _examine(self, low: float, high: float, third: Sample | None) -> None:
        first, last = self._sample(low), self._sample(high)
        part = Segment(self.problem, self.segment(low), self.segment(high))
        # Where a family turns back with the same count, it may go on as its own image, so that its period turns back
        # too. A multiplier then only touches the circle. Otherwise it is a fold, and a second crossing hides beside it.
        same_count = _turns_back(part) and first.multipliers.unstable == last.multipliers.unstable
        hides_two = same_count and _period_goes_on(part)
        if same_count and not hides_two and (touching := self._branch_point_at_turn(part)):
            self._found.append(touching)
        elif not hides_two and third and third.multipliers.complete and is_resolved(first, last, third):
            self._locate(part)
        elif self._halvings == _MOST_HALVINGS:
            self.doubts.append("a multiplier may have crossed the unit circle and come back")
            self._locate(part)
        else:
            self._halvings += 1
            middle = (low + high) / 2
            self._examine(low, middle, last)
            self._examine(middle, high, first)

    def _branch_point_at_turn(self, part: Segment) -> Crossing | None:
        """On the side branch of a pitchfork."""
        turn = part.zero(FOLD, _slope)
        is_confirmed = np.any(abs(self._multipliers(turn.point).values - 1) < _CONFIRMED)
        return Crossing(BRANCH_POINT, turn.point, turn.error) if is_confirmed else None

    def _locate(self, part: Segment) -> None:
        """One bifurcation for each change of the count."""
        fewer, more = sorted(self._multipliers(part(end)).unstable for end in (0.0, 1.0))
        found: list[Crossing] = []
        for k in range(fewer, more):
            growth = partial(self._growth, k)
            if any(abs(growth(each.point)) < _TOGETHER for each in found):
                continue
            if self._undecided and abs(growth(part(0.0))) < MARGIN:
                self.were_unstable += 1
                continue
            point, error = _zero(part, growth)
            if abs(growth(point)) < _CONFIRMED:
                found.append(Crossing(_name(self._multipliers(point).values[k]), point, error))
            else:
                self.doubts.append("the count of unstable multipliers changes, but none is found on the unit circle")
        if _turns_back(part):
            at_one = [each for each in found if each.name == BRANCH_POINT]
            if fold := min(at_one, key=lambda each: abs(_slope(each.point)), default=None):
                found = [each._replace(name=FOLD) if each is fold else each for each in found]
            else:
                self.doubts.append("the family turns back, but no multiplier is found at 1")
        self._found += found

    def _growth(self, k: int, point: Point) -> float:
        multipliers = self._multipliers(point)
        return float(multipliers.growths(k + 1, multipliers.floor)[k])

    def _put_in_order(self) -> None:
        """With an orbit between each two, which has the count of that stretch."""
        found = sorted(self._found, key=lambda each: self.segment.share_of(each.point.y))
        self.crossings = found[:1]
        for before, after in pairwise(found):
            middle = (self.segment.share_of(before.point.y) + self.segment.share_of(after.point.y)) / 2
            try:
                self.crossings.append(Crossing("", self.segment(middle)))
            except ComputationError as error:
                self.doubts.append(str(error))
            self.crossings.append(after)


def _slope(point: Point) -> float:
    return float(point.tangent[-1])


def _turns_back(part: Segment) -> bool:
    before, after = _slope(part(0.0)), _slope(part(1.0))
    return before * after < 0 and max(abs(before), abs(after)) > _FLAT


def _period_goes_on(part: Segment) -> bool:
    before, after = (float(part(end).tangent[PERIOD]) for end in (0.0, 1.0))
    return before * after > 0 and min(abs(before), abs(after)) > _MOVING


def _zero(part: Segment, growth: Callable[[Point], float]) -> tuple[Point, float]:
    """And its error in the parameter."""
    at_ends = [growth(part(0.0)), growth(part(1.0))]
    if min(at_ends) < -MARGIN:
        zero = part.zero("", growth)
        return zero.point, zero.error
    # The stable end is within the margin of the circle, so the zero may lie just outside. Secants lead on to it.
    at_margin = part.share_of(part.zero("", lambda point: growth(point) - MARGIN).point.y)
    unstable_end = float(np.argmax(at_ends))
    tolerance = part.problem.locating_tolerance
    found = optimize.root_scalar(lambda x: growth(part(x)), x0=unstable_end, x1=at_margin, xtol=tolerance, maxiter=6)
    point = part(found.root)
    return point, abs(part.chord[-1] * growth(point)) / float(np.ptp(at_ends))


def _name(multiplier: complex) -> str:
    if abs(multiplier.imag) > _CONFIRMED:
        return TORUS
    return PERIOD_DOUBLING if multiplier.real < 0 else BRANCH_POINT
