"""The shape of a distribution that is given by data: a measure μ of total one on an interval, cut into pieces.

A piece is an interval of u, with x = low + u (high − low). Each gets the Gauss rule of μ itself,

    ∫_piece f(x) dμ(x) ≈ Σ_j w_j f(x_j),    exact for polynomials of degree below 2 · PANEL_NODES,

so its error depends on how smooth f is, however rough the data are.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.model.frequencies.base import PANEL_NODES
from fp_dedalus.model.frequencies.lanczos import gauss_rules

FEWEST_PIECES = 4
_FIRST_PIECES = 16  # halving starts from up to twice as many, so that it can end at any length
_MOST_HALVINGS = 44  # the ends of a piece are then still some hundred roundings apart
_MOST_SPLITS = 500_000  # in one halving, to bound the memory
_MOST_KEPT_RULES = 50_000
_BLOCK = 1024  # points that are compressed ahead into one Gauss rule
_BLOCKS_AT_ONCE = 16  # so that they stay in the processor's cache

Coordinate = TypeVar("Coordinate", float, Reals)


class Contents(NamedTuple):
    """What a piece holds: `points[start:stop]` of its shape, and further points for what is left at its ends."""

    start: int
    stop: int
    end_points: Reals
    end_masses: Reals


class FrequencyShape(ABC):
    """A measure of total one on [low, high]."""

    low: float
    high: float
    #: Sorted points with the moments of μ on any piece that holds them whole.
    points: Reals
    masses: Reals

    def __init__(self) -> None:
        self._rules: dict[tuple[float, float], Reals] = {}

    @abstractmethod
    def cumulative(self, x: Reals) -> Reals:
        """The mass at or below each x."""

    @abstractmethod
    def quantiles(self, shares: Reals) -> Reals:
        """The inverse of `cumulative`."""

    @abstractmethod
    def sizes(self, low: Reals, high: Reals) -> Integers:
        """How many nodes hold each piece exactly, or more than PANEL_NODES."""

    @abstractmethod
    def _contents(self, low: float, high: float) -> Contents: ...

    @cached_property
    def mean(self) -> float:
        return float(self.masses @ self.points)

    @cached_property
    def deviation(self) -> float:
        if self.high == self.low:
            return 0.0
        return float(np.sqrt(self.masses @ (self.points - self.mean) ** 2))

    @property
    def narrowest_peak(self) -> float:
        """Its width, which is zero for point masses."""
        return 0.0

    def at(self, u: Coordinate) -> Coordinate:
        """The x of a coordinate u."""
        return self.low + u * (self.high - self.low)

    @cached_property
    def _block_rules(self) -> tuple[Reals, Reals]:
        """A Gauss rule for each whole block of points, so that a long piece costs far less than its points."""
        blocks = self.points.size // _BLOCK
        points = self.points[: blocks * _BLOCK].reshape(blocks, _BLOCK)
        masses = self.masses[: blocks * _BLOCK].reshape(blocks, _BLOCK)
        nodes = np.empty((blocks, PANEL_NODES))
        weights = np.empty((blocks, PANEL_NODES))
        for first in range(0, blocks, _BLOCKS_AT_ONCE):
            batch = slice(first, first + _BLOCKS_AT_ONCE)
            nodes[batch], weights[batch] = gauss_rules(points[batch], masses[batch])
        return nodes, weights

    def _points_in(self, low: float, high: float) -> tuple[Reals, Reals]:
        """Sorted points and positive masses with the moments of one piece. Whole blocks enter by their rules."""
        contents = self._contents(low, high)
        point_lists = [contents.end_points]
        mass_lists = [contents.end_masses]
        first_block = math.ceil(contents.start / _BLOCK)
        stop_block = contents.stop // _BLOCK
        if first_block < stop_block:
            nodes, weights = self._block_rules
            point_lists.append(nodes[first_block:stop_block].ravel())
            mass_lists.append(weights[first_block:stop_block].ravel())
            single = np.r_[contents.start : first_block * _BLOCK, stop_block * _BLOCK : contents.stop]
        else:
            single = np.arange(contents.start, contents.stop)
        points = np.concatenate([*point_lists, self.points[single]])
        masses = np.concatenate([*mass_lists, self.masses[single]])
        present = masses > 0
        order = np.argsort(points[present])
        return points[present][order], masses[present][order]

    def _rule(self, low: float, high: float) -> Reals:
        """The nodes and the weights of one piece, as two rows."""
        points, masses = self._points_in(low, high)
        if points.size > PANEL_NODES:
            return np.vstack(gauss_rules(points[None], masses[None]))
        # The points are their own rule. Nodes of weight zero fill it up.
        rule = np.zeros((2, PANEL_NODES))
        rule[0] = points[-1] if points.size else self.at(low)
        rule[:, : points.size] = points, masses
        return rule

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        """Nodes and weights, each (piece, PANEL_NODES)."""
        if len(self._rules) > _MOST_KEPT_RULES:
            self._rules.clear()
        pieces = list(zip(low.tolist(), high.tolist(), strict=True))
        for piece in pieces:
            if piece not in self._rules:
                self._rules[piece] = self._rule(*piece)
        rules = np.reshape([self._rules[piece] for piece in pieces], (-1, 2, PANEL_NODES))
        return rules[:, 0], rules[:, 1]

    def pieces(self, length: float, negligible: float) -> tuple[Reals, Reals]:
        """The ends of pieces no longer than `length`, but for those that are exact anyway or of negligible mass."""
        wanted = max(FEWEST_PIECES, (self.high - self.low) / length)
        halvings = int(np.clip(np.log2(wanted / _FIRST_PIECES), 0, _MOST_HALVINGS))
        first_count = math.ceil(min(2 * _FIRST_PIECES, wanted / 2**halvings))
        edges = np.linspace(0, 1, first_count + 1)
        low, high = edges[:-1], edges[1:]
        finished_lows = []
        finished_highs = []
        for _ in range(halvings):
            mass = self.cumulative(self.at(high)) - self.cumulative(self.at(low))
            split = (self.sizes(low, high) > PANEL_NODES) & (mass > negligible)
            if split.sum() > _MOST_SPLITS:
                break
            finished_lows.append(low[~split])
            finished_highs.append(high[~split])
            middle = (low + high)[split] / 2
            low = np.append(low[split], middle)
            high = np.append(middle, high[split])
        return np.sort(np.concatenate([*finished_lows, low])), np.sort(np.concatenate([*finished_highs, high]))

    def laplace(self, s: Complexes) -> Complexes:
        """∫ dμ(x) / (s − ix) = −i ∫ dμ(x) / (p − x), with the pole p = −is.

        For each pole, a piece is halved until the pole is further from it than its length.
        """
        poles = np.ravel(s) / 1j
        totals = np.zeros(poles.size, dtype=complex)
        # What is left to sum, as pairs of a pole's index and a piece's number among the 2^level equal ones.
        which = np.arange(poles.size)
        piece = np.zeros(poles.size, dtype=np.int64)
        for level in range(_MOST_HALVINGS + 1):
            count = 2**level
            low = piece / count
            high = (piece + 1) / count
            nearest = poles[which].real.clip(self.at(low), self.at(high))
            far = abs(poles[which] - nearest) >= (self.high - self.low) / count
            exact = self.sizes(low, high) <= PANEL_NODES
            done = far | exact | (level == _MOST_HALVINGS)

            used, index = np.unique(piece[done], return_inverse=True)
            nodes, weights = self.panels(used / count, (used + 1) / count)
            sums = np.sum(weights[index] / (poles[which[done], None] - nodes[index]), axis=1)
            np.add.at(totals, which[done], sums)

            which = np.tile(which[~done], 2)
            piece = np.append(2 * piece[~done], 2 * piece[~done] + 1)
            if not which.size:
                break
        return totals.reshape(np.shape(s)) / 1j
