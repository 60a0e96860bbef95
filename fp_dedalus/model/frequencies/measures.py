"""Weights on an interval, as points or as a piecewise polynomial density, and Gauss rules for their pieces."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.base import PANEL_NODES, legendre_panels

_CHUNK = 1024
_MOST_KEPT = 50_000  # rules
_DEEPEST = 44


def gauss_rules(values: Reals, masses: Reals) -> tuple[Reals, Reals]:
    """For each row of sorted values, PANEL_NODES nodes with the same moments up to twice that order (Lanczos)."""
    centre, half = (values[:, :1] + values[:, -1:]) / 2, (values[:, -1:] - values[:, :1]) / 2
    x, total = (values - centre) / np.where(half > 0, half, 1), masses.sum(axis=1, keepdims=True)
    jacobi = np.zeros((len(x), PANEL_NODES + 1, PANEL_NODES))
    before, vector = 0 * x, np.sqrt(masses / np.where(total > 0, total, 1))
    for n in range(PANEL_NODES):
        following = x * vector - jacobi[:, n, n - 1, None] * before
        jacobi[:, n, n] = np.einsum("ij,ij->i", following, vector)
        following -= jacobi[:, n, n, None] * vector
        norm = np.sqrt(np.einsum("ij,ij->i", following, following))
        jacobi[:, n + 1, n] = np.where(norm > 1e-12, norm, 0)
        before, vector = vector, following / np.where(norm > 1e-12, norm, np.inf)[:, None]
    nodes, vectors = np.linalg.eigh(jacobi[:, :-1])
    return centre + half * nodes, total * vectors[:, 0] ** 2


class Measure(ABC):
    """Its total is one. Pieces are intervals of u, which runs from 0 at `low` to 1 at `high`."""

    low: float
    high: float
    #: Sorted points with the same moments on any piece that holds them whole.
    points: Reals
    masses: Reals

    def __init__(self) -> None:
        self._rules: dict[tuple[float, float], Reals] = {}

    @abstractmethod
    def cumulative(self, x: Reals) -> Reals: ...

    @abstractmethod
    def quantiles(self, shares: Reals) -> Reals: ...

    @abstractmethod
    def sizes(self, low: Reals, high: Reals) -> Reals:
        """How many nodes hold each piece exactly, or more than PANEL_NODES."""

    @abstractmethod
    def _split(self, low: float, high: float) -> tuple[int, int, Reals, Reals]:
        """The range of `points` in a piece, and further points and masses for what is left over at its ends."""

    @cached_property
    def mean(self) -> float:
        return float(self.masses @ self.points)

    @cached_property
    def deviation(self) -> float:
        return float(np.sqrt(self.masses @ (self.points - self.mean) ** 2)) if self.high > self.low else 0.0

    def at(self, u: Any) -> Any:
        return self.low + u * (self.high - self.low)

    @cached_property
    def _chunks(self) -> tuple[Reals, Reals]:
        """A Gauss rule for each run of points, so that a long piece costs far less than its points."""
        x, w = (each[: each.size // _CHUNK * _CHUNK].reshape(-1, _CHUNK) for each in (self.points, self.masses))
        nodes, weights = zip(*(gauss_rules(x[i : i + 16], w[i : i + 16]) for i in range(0, len(x), 16)), strict=True)
        return np.vstack(nodes), np.vstack(weights)

    def _rule(self, low: float, high: float) -> Reals:
        start, stop, *spare = self._split(low, high)
        first, last = -(-start // _CHUNK), stop // _CHUNK
        if first < last:
            ends = np.r_[start : first * _CHUNK, last * _CHUNK : stop]
            middle = [each[first:last].ravel() for each in self._chunks]
        else:
            ends, middle = np.arange(start, stop), [np.zeros(0)] * 2
        x, w = (
            np.concatenate(parts) for parts in zip(spare, middle, (self.points[ends], self.masses[ends]), strict=True)
        )
        order = np.argsort(x[w > 0])
        x, w = x[w > 0][order], w[w > 0][order]
        if x.size > PANEL_NODES:
            return np.vstack(gauss_rules(x[None], w[None]))
        spare_nodes = np.full(PANEL_NODES - x.size, x[-1] if x.size else self.at(low))
        return np.array([np.append(x, spare_nodes), np.append(w, 0 * spare_nodes)])

    def panels(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        if len(self._rules) > _MOST_KEPT:
            self._rules.clear()
        pieces = list(zip(low.tolist(), high.tolist(), strict=True))
        self._rules |= {piece: self._rule(*piece) for piece in pieces if piece not in self._rules}
        rules = np.reshape([self._rules[piece] for piece in pieces], (-1, 2, PANEL_NODES))
        return rules[:, 0], rules[:, 1]

    def pieces(self, length: float, negligible: float) -> tuple[Reals, Reals]:
        """No longer than `length`, but for those that are exact anyway or hold next to nothing."""
        wanted = max(4.0, (self.high - self.low) / length)
        levels = int(np.clip(np.log2(wanted / 16), 0, _DEEPEST))
        edges = np.linspace(0, 1, int(np.ceil(min(32, wanted / 2**levels))) + 1)
        low, high, kept = edges[:-1], edges[1:], []
        for _ in range(levels):
            mass = self.cumulative(self.at(high)) - self.cumulative(self.at(low))
            split = (self.sizes(low, high) > PANEL_NODES) & (mass > negligible)
            if split.sum() > _MOST_KEPT * 10:
                break
            kept.append(np.array([low, high])[:, ~split])
            middle = (low + high)[split] / 2
            low, high = np.append(low[split], middle), np.append(middle, high[split])
        low, high = np.hstack([*kept, [low, high]])
        return np.sort(low), np.sort(high)

    def laplace(self, s: Complexes) -> Complexes:
        """∫ dμ(x) / (s − ix). A piece is halved until the pole is further from it than its length."""
        poles, totals = np.ravel(s) / 1j, np.zeros(np.size(s), dtype=complex)
        which, cell = np.arange(poles.size), np.zeros(poles.size, dtype=np.int64)
        for level in range(_DEEPEST + 1):
            low, high = cell / 2**level, (cell + 1) / 2**level
            gap = abs(poles[which] - poles[which].real.clip(self.at(low), self.at(high)))
            done = (
                (gap >= (self.high - self.low) / 2**level)
                | (self.sizes(low, high) <= PANEL_NODES)
                | (level == _DEEPEST)
            )
            used, index = np.unique(cell[done], return_inverse=True)
            nodes, weights = self.panels(used / 2**level, (used + 1) / 2**level)
            np.add.at(totals, which[done], np.sum(weights[index] / (poles[which[done], None] - nodes[index]), axis=1))
            which, cell = np.tile(which[~done], 2), np.append(2 * cell[~done], 2 * cell[~done] + 1)
            if not which.size:
                break
        return totals.reshape(np.shape(s)) / 1j


class Points(Measure):
    def __init__(self, values: Reals, weights: Reals) -> None:
        super().__init__()
        self.points, index = np.unique(values[weights > 0], return_inverse=True)
        self.masses = np.bincount(index, weights[weights > 0])
        self.low, self.high = self.points[[0, -1]]
        self._below = np.append(0, np.cumsum(self.masses))

    def cumulative(self, x: Reals) -> Reals:
        return self._below[np.searchsorted(self.points, x, side="right")]

    def quantiles(self, shares: Reals) -> Reals:
        return self.points[np.searchsorted(self._below[1:-1], shares)]

    def _index(self, u: Any) -> Any:
        return np.where(u < 1, np.searchsorted(self.points, self.at(u)), self.points.size)

    def sizes(self, low: Reals, high: Reals) -> Reals:
        return self._index(high) - self._index(low)

    def _split(self, low: float, high: float) -> tuple[int, int, Reals, Reals]:
        return int(self._index(low)), int(self._index(high)), np.zeros(0), np.zeros(0)


class Density(Measure):
    """From a SciPy `PPoly`, in which a negative value counts as zero."""

    def __init__(self, curve: Any) -> None:
        super().__init__()
        self._curve, self._total, self.knots = curve, 1.0, curve.x
        self.low, self.high = self.knots[[0, -1]]
        # Many short intervals need few points each.
        self._order = PANEL_NODES if self.knots.size < 20_000 else 4
        self.points, masses = self._gauss(self.knots[:-1], self.knots[1:], self._order)
        self._total = float(masses.sum())
        self.masses = masses / self._total
        self._integral = curve.antiderivative()

    def density(self, x: Reals) -> Reals:
        inside = (x >= self.low) & (x <= self.high)
        return np.maximum(self._curve(np.clip(x, self.low, self.high)), 0) * inside / self._total

    def _gauss(self, low: Reals, high: Reals, order: int = PANEL_NODES + 2) -> tuple[Reals, Reals]:
        x, w = legendre_panels(low, high, order)
        return x.ravel(), (w * self.density(x)).ravel()

    def cumulative(self, x: Reals) -> Reals:
        return np.clip(self._integral(np.clip(x, self.low, self.high)) / self._integral(self.high), 0, 1)

    def quantiles(self, shares: Reals) -> Reals:
        cell = np.searchsorted(np.maximum.accumulate(self.cumulative(self.knots))[1:-1], shares)
        low, high = self.knots[cell], self.knots[cell + 1]
        for _ in range(36):
            middle = (low + high) / 2
            below = self.cumulative(middle) < shares
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2

    def sizes(self, low: Reals, high: Reals) -> Reals:
        return np.full(np.shape(low), PANEL_NODES + 1)

    def _split(self, low: float, high: float) -> tuple[int, int, Reals, Reals]:
        start, stop = self.at(low), self.at(high)
        first, last = np.searchsorted(self.knots, start), np.searchsorted(self.knots, stop, side="right") - 1
        if last - first < 8:
            edges = np.unique([start, *self.knots[first : last + 1], stop])
            return 0, 0, *self._gauss(edges[:-1], edges[1:])
        ends = self._gauss(np.array([start, self.knots[last]]), np.array([self.knots[first], stop]))
        return first * self._order, last * self._order, *ends

    def laplace(self, s: Complexes) -> Complexes:
        if np.all(s.real > 1e-12 * self.deviation):
            return super().laplace(s)
        # On the axis, the density at the pole is taken out of the integral.
        totals, widths = [], legendre_panels(self.knots[:-1], self.knots[1:], self._order)[1].ravel()
        for each in np.ravel(s):
            level = self.density(np.clip(each.imag, self.low, self.high))
            logarithm = np.log(each - 1j * self.low) - np.log(each - 1j * self.high)
            totals.append(np.sum((self.masses - level * widths) / (each - 1j * self.points)) - 1j * level * logarithm)
        return np.reshape(totals, np.shape(s))
