"""How large the coefficients of a drift with t are, and how fast they change, span by span of a run's time.

Values at chosen times can miss a pulse. A bound in the complex plane cannot: if a coefficient c is analytic and moves
by at most M within the distance R of a time, then by Cauchy's estimate

    |d⁴c/dt⁴| ≤ 24 M / R⁴

there, and that derivative sets the error of a time step. A narrow pulse, however low, has a pole or grows enormously
close to the real axis, so a wide disc gives no useful bound. M comes from the formula itself (formula/discs.py).

The run is halved into spans, until each has a useful bound on a disc that reaches well past both its ends. At a kink,
as of abs, the halving ends when c moves too little to matter. With the best R, a span's pace is

    pace = √2 (M / size of c)^(1/4) / R

The factor makes it σ for exp(iσt).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fp_dedalus import memory
from fp_dedalus.arrays import Flags, Reals
from fp_dedalus.errors import InputError

if TYPE_CHECKING:
    from fp_dedalus.model.formula import Expansion

_NEGLIGIBLE = 1e-13  # radians, by which the change of a coefficient within a span may move a phase unseen
_SHORTEST = 1e-14  # of the run. So short a span holds only some fifty floating-point numbers
_JUMP = 1e-12  # of the run: a span that may hold a jump or 0/0, for which the formula gives no bound
_HARMLESS = 1e-9  # radians, by which such a span may move a phase. At a pole it would be about one
_MOST_SPANS = 2**21  # a period of a sine takes one or two
_AT_A_TIME = 4096  # spans, since each step of a formula holds an array of them
_BYTES_EACH = 64  # of one coefficient in one span, with the copies
_POINTS = 9  # at which the size is read in a span. They are under a radian of its fastest change apart
LEAST_SIZE = 1e-300  # a size of 0 would hide its term


class Timeline(NamedTuple):
    """The spans of a run, from one of the `edges` to the next. Only the coefficients that depend on t are listed."""

    edges: Reals
    #: (span, coefficient): the largest modulus.
    sizes: Reals
    #: (span): that of the fastest coefficient.
    pace: Reals
    #: For each coefficient, its usual size.
    usual_sizes: Reals
    usual_pace: float

    def rounding(self, until: float) -> float:
        """The phase that the largest coefficient gives within the rounding of t. No step can do better."""
        begun = self.edges[:-1] < until
        return float((self.sizes.max(axis=1) * np.spacing(self.edges[1:]))[begun].max(initial=0))


def _usual_sizes(sizes: Reals, lengths: Reals) -> Reals:
    """The largest, but at most twice the mean over time: the peak of a sine or a ramp. A pulse counts by its area."""
    means = np.average(sizes, axis=0, weights=lengths)
    return np.maximum(np.minimum(sizes.max(axis=0), 2 * means), LEAST_SIZE)


def _usual_pace(pace: Reals, lengths: Reals) -> float:
    """The largest, but at most twice the median over time, which pulses do not raise.

    A quarter of the mean is the least. It gives a train of pulses several samples to each, and costs few steps.
    """
    order = np.argsort(pace)
    median = pace[order[np.searchsorted(np.cumsum(lengths[order]), lengths.sum() / 2)]]
    return float(np.clip(2 * median, np.average(pace, weights=lengths) / 4, pace.max()))


@dataclass(frozen=True)
class Formulas:
    """Those of all populations, with the values of their parameters."""

    expansions: tuple["Expansion", ...]
    parameters: tuple[tuple[str, float], ...]

    @property
    def count(self) -> int:
        """Of the coefficients that depend on t."""
        return sum(sum(formula.timed) for formula in self.expansions)

    def moves(self, starts: Reals, lengths: Reals, reach: Reals) -> Reals:
        """As `Expansion.moves`."""
        centres, values = starts + lengths / 2, dict(self.parameters)
        moves = np.empty((2, starts.size, self.count))
        for batch in _batches(starts.size):
            own = [formula.moves(values, centres[batch], lengths[batch], reach[batch]) for formula in self.expansions]
            moves[:, batch] = np.concatenate(own, axis=-1)
        return moves

    def sizes(self, starts: Reals, ends: Reals) -> Reals:
        """(span, coefficient). Values at a few times will do, once no span hides anything."""
        sizes, values = np.empty((starts.size, self.count)), dict(self.parameters)
        for batch in _batches(len(sizes)):
            times = np.linspace(starts[batch], ends[batch], _POINTS)
            own = [formula.coefficients(values, times).compress(formula.timed, -1) for formula in self.expansions]
            sizes[batch] = abs(np.concatenate(own, axis=-1)).max(axis=0)
        return sizes

    def error(self, coefficient: int, reason: str) -> InputError:
        owners = [(formula, term) for formula in self.expansions for term in np.flatnonzero(formula.timed).tolist()]
        formula, term = owners[coefficient]
        return formula.error(term, dict(self.parameters), reason)


def _batches(count: int) -> list[slice]:
    return [slice(first, first + _AT_A_TIME) for first in range(0, count, _AT_A_TIME)]


@lru_cache(maxsize=2)  # a run asks again for each plan that it weighs
def timeline_of(formulas: Formulas, t_end: float) -> Timeline:
    """From 0 to t_end > 0. Raises InputError if a coefficient is singular there, or changes too often."""
    edges = _edges(formulas, t_end)
    lengths = np.diff(edges)
    sizes = formulas.sizes(edges[:-1], edges[1:])
    usual_sizes = _usual_sizes(sizes, lengths)
    # A coefficient is measured against its size, unless that is itself negligible.
    scales = np.maximum(np.maximum(sizes, usual_sizes), _NEGLIGIBLE / lengths[:, None])
    pace = math.sqrt(2) * (_cauchy_bounds(formulas, edges, sizes) / scales**0.25).max(axis=1)
    return Timeline(edges, sizes, pace, usual_sizes, _usual_pace(pace, lengths))


def _is_smooth(in_span: Reals, in_disc: Reals) -> Flags:
    """Whether M/R⁴ at R = the span's length is no worse than at half that."""
    return np.isfinite(in_disc) & (in_disc / 2**4 <= in_span)


def _edges(formulas: Formulas, t_end: float) -> Reals:
    """Halve the run into spans, until every coefficient is smooth in each, or its move is negligible."""
    edges = np.array([t_end])
    starts, length = np.zeros(1), t_end
    while True:
        memory.require(_BYTES_EACH * formulas.count * (edges.size + starts.size), "following the drift", "Lower t_end")
        lengths = np.full(starts.size, length)
        in_span, in_disc = formulas.moves(starts, lengths, reach=lengths)
        is_known = _is_smooth(in_span, in_disc) | (in_span <= _NEGLIGIBLE / length)
        if length < _JUMP * t_end:
            is_known |= formulas.sizes(starts, starts + length) * length < _HARMLESS
        is_done = is_known.all(axis=1)
        edges = np.append(edges, starts[is_done])
        if is_done.all():
            return np.sort(edges)

        span, coefficient = np.argwhere(~is_known)[0]
        if length < _SHORTEST * t_end:
            reason = f"is singular at t = {starts[span]:.6g}, or too abrupt to follow"
            raise formulas.error(coefficient, reason)
        length /= 2
        starts = np.add.outer(starts[~is_done], [0, length]).ravel()
        if edges.size + starts.size > _MOST_SPANS:
            reason = f"changes too often to follow, or cannot be bounded, from t = {starts[0]:.6g} on. Shorten the run"
            raise formulas.error(coefficient, reason)


def _cauchy_bounds(formulas: Formulas, edges: Reals, sizes: Reals) -> Reals:
    """The least M^(1/4) / R, as (span, coefficient), where R doubles from the span's length for as long as that helps.

    A span with a kink or a jump has no such bound. Its own move stands in for M, which gives it a step to itself.
    """
    starts, lengths = edges[:-1], np.diff(edges)
    in_span, in_disc = formulas.moves(starts, lengths, reach=lengths)
    moves = np.where(_is_smooth(in_span, in_disc), in_disc, np.fmin(in_span, 2 * sizes))
    bounds = moves**0.25 / lengths[:, None]

    # The time between two kinks is a scale of change too, so R stays below it.
    kinks = np.concatenate([[0], starts[~np.isfinite(in_disc).all(axis=1)], edges[-1:]])
    room = np.diff(kinks)[np.searchsorted(kinks, starts, side="right") - 1]
    spans, factor = np.arange(starts.size), 2
    while (spans := spans[factor * lengths[spans] <= room[spans]]).size:
        reach = factor * lengths[spans]
        wider = formulas.moves(starts[spans], lengths[spans], reach)[1] ** 0.25 / reach[:, None]
        helps = (wider < bounds[spans]).any(axis=1)
        bounds[spans] = np.fmin(bounds[spans], wider)
        spans, factor = spans[helps], 2 * factor
    return bounds


class Piece(NamedTuple):
    """A stretch of time, and the steps per unit of time that it needs: 0 if the usual ones will do."""

    start: float
    duration: float
    density: float


class ShortSteps:
    """Where a run must leave its usual step `dt` for shorter ones.

    `needed` are the steps per unit of time that each span asks for, and `usual` those that the usual rates ask for.
    """

    def __init__(self, timeline: Timeline, needed: Reals, usual: float, dt: float) -> None:
        is_pulse: Flags = needed > 2 * max(usual, 1 / dt)
        # A dt that was given, or saved by a shorter run, could also step over a change that is usual.
        is_short = is_pulse | (timeline.pace * dt > 1)
        # In powers of two, so that neighbours join: each new length of step has a cost.
        densities = np.zeros(needed.size)
        densities[is_short] = 2 ** np.ceil(np.log2(needed[is_short]))
        changes = np.flatnonzero(np.diff(densities, prepend=-1))
        self._starts = timeline.edges[changes]
        self._densities = densities[changes]

    def pieces(self, start: float, end: float) -> list[Piece]:
        """That fill this time, or none if it needs no short steps."""
        first = int(np.searchsorted(self._starts, start, side="right")) - 1
        last = int(np.searchsorted(self._starts, end, side="left"))
        densities = self._densities[first:last].tolist()
        if not any(densities):
            return []
        cuts = [start, *self._starts[first + 1 : last].tolist(), end]
        return [Piece(a, b - a, density) for a, b, density in zip(cuts[:-1], cuts[1:], densities, strict=True)]
