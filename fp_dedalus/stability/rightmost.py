"""The rightmost eigenvalues of a Dedalus EVP that has no continuum, as for finitely many frequencies.

A small one is solved densely. For a large one, Arnoldi's method about a shift σ finds the eigenvalues nearest to σ, and
so all of them within some disc. Shifts are added until the discs cover the part of the plane in which an eigenvalue
could lie further right than those that have been found.
"""

import heapq
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.krylov import Arnoldi
from fp_dedalus.spectral.evp import LinearisedProblem

_DENSE_UNKNOWNS = 160
_DENSE_FOR_MANY = 1500  # unknowns, if more eigenvalues are wanted than a few shifts would give
_STEPS = 24  # for each start vector
_CONVERGED = 1e-9  # the residual, relative to the eigenvalue of the inverse
_SAFE_SHARE = 0.9  # of the distance to the nearest eigenvalue that has not converged
_MOST_WORK = 2e7  # unknowns × shifts, about two minutes
_MOST_SHIFTS = 2000
_FIRST_SHIFT = 0.0137 * (1 + 1j)  # of the rate: beside the rotation mode, and at no round number
_SMALLEST_SQUARE = 0.02  # of a disc's radius. What is left of a smaller one lies within the discs' margins
_SAME = 1e-7  # of the rate: the least radius, and the least imaginary part


def rightmost(
    problem: LinearisedProblem, count: int, rate: float, height: float, multiplicity: int
) -> tuple[Complexes, Complexes, bool]:
    """At least the `count` rightmost eigenvalues and all unstable ones, their vectors, and whether none can be missing.

    None has a real part over `rate`, or a `multiplicity` over the given one. Those that matter have |Im λ| < `height`.
    """
    if problem.size <= (_DENSE_FOR_MANY if count > 2 * _STEPS else _DENSE_UNKNOWNS):
        return *problem.everything(), True
    cover = _Cover(problem, count, rate, multiplicity)
    complete = cover.fill(height)
    return np.array(cover.values), np.array(cover.vectors), complete


class _Square(NamedTuple):
    """The rightmost sorts first."""

    minus_right: float
    low: float
    side: float

    def quarters(self) -> list["_Square"]:
        half = self.side / 2
        return [_Square(self.minus_right + x, self.low + y, half) for x in (0, half) for y in (0, half)]


class _Cover:
    """Of the upper half plane. The equation is real, so the lower half holds the conjugates."""

    def __init__(self, problem: LinearisedProblem, count: int, rate: float, multiplicity: int) -> None:
        self.problem, self.count, self.rate = problem, count, rate
        self.starts = problem.random_vectors(multiplicity)
        self.centres = np.zeros(0, dtype=complex)
        self.radii = np.zeros(0)
        self.values: list[complex] = []
        self.vectors: list[Complexes] = []

    def _left_end(self) -> float:
        """The real part to the left of which nothing is wanted."""
        if len(self.values) < self.count:
            return -np.inf
        return min(0.0, sorted(value.real for value in self.values)[-self.count])

    def fill(self, height: float) -> bool:
        """A row of squares is covered from right to left, as far as is needed. Returns whether that was done."""
        self._add_disc(_FIRST_SHIFT * self.rate)
        side = max(height, 2 * self.rate)
        right = self.rate
        while self._cover(_Square(-right, 0.0, side), height):
            right -= side
            if right <= self._left_end() or len(self.values) >= 2 * self.problem.z.size:
                return True
        return False

    def _cover(self, whole: _Square, height: float) -> bool:
        """Its parts are taken from right to left, and are quartered until each lies in a disc."""
        squares = [whole]
        while squares:
            square = heapq.heappop(squares)
            right, low = -square.minus_right, square.low
            left = max(right - square.side, self._left_end())
            if left >= right - _CONVERGED * self.rate or low >= height:
                continue
            corners = np.array([complex(x, y) for x in (left, right) for y in (low, min(low + square.side, height))])
            if np.any(abs(corners[:, None] - self.centres).max(axis=0) < self.radii):
                continue
            holds_its_centre = abs(corners.mean() - self.centres) < self.radii
            if not holds_its_centre.any():
                if self.radii.size > min(_MOST_SHIFTS, _MOST_WORK / self.problem.size):
                    return False
                self._add_disc(corners.mean())
                heapq.heappush(squares, square)
            elif square.side > _SMALLEST_SQUARE * self.radii[holds_its_centre].max():
                for quarter in square.quarters():
                    heapq.heappush(squares, quarter)
        return True

    def _add_disc(self, shift: complex) -> None:
        inverse = self.problem.inverse_about(shift)
        steps = _STEPS * len(self.starts)
        arnoldi = Arnoldi(inverse, np.array([inverse(start) for start in self.starts]), steps)
        arnoldi.advance(steps)
        pairs = arnoldi.ritz_pairs()
        distances = 1 / np.maximum(abs(pairs.values), 1e-300)
        converged = pairs.residuals * distances < _CONVERGED
        radius = max(_SAFE_SHARE * distances[~converged].min(initial=distances.max() * 2), _SAME * self.rate)
        inside = converged & (distances < radius)
        for value, vector in zip(shift + 1 / pairs.values[inside], pairs.vectors(inside), strict=True):
            is_real = abs(value.imag) < _SAME * self.rate
            if (value.imag > 0 or is_real) and not np.any(abs(value - self.centres) < self.radii):
                self.values.append(value)
                self.vectors.append(vector)
                if not is_real:
                    self.values.append(value.conjugate())
                    self.vectors.append(self.problem.conjugate_of(vector))
        self.centres = np.append(self.centres, shift)
        self.radii = np.append(self.radii, radius)
