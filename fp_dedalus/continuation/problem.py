"""What continuation needs to know of a problem: n equations F(y) = 0 in n + 1 unknowns.

The last entries of y are the parameters, each scaled to run from 0 to 1. The other entries should be of order one,
since lengths along the curve are measured in y.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fp_dedalus.arrays import Reals


class Linearisation:
    """The residual F and the Jacobian F_y near some y. `memo` is whatever else the problem wants to keep.

    A problem too large for a matrix overrides `solve`, and has no `jacobian`.
    """

    def __init__(self, residual: Reals, jacobian: Reals | None, memo: Any = None) -> None:
        self.residual, self.jacobian, self.memo = residual, jacobian, memo

    def solve(self, row: Reals, right_side: Reals) -> Reals:
        """The square system of the Jacobian with one more row. It raises LinAlgError if that is singular."""
        assert self.jacobian is not None
        return np.linalg.solve(np.vstack([self.jacobian, row]), right_side)


@dataclass(eq=False)
class Point:
    """A solution. Its `tangent` has length 1, and points along the curve that it belongs to."""

    y: Reals
    linearisation: Linearisation
    tangent: Reals
    #: The values of the test functions, once they are known.
    tests: dict[Hashable, float] | None = None
    #: Whether the parameter stands still along the curve around it.
    is_vertical: bool = False

    @property
    def parameter(self) -> float:
        return float(self.y[-1])


class Problem(ABC):
    parameters = 1
    longest_step = 0.05
    #: In radians, between two tangents.
    largest_turn = 0.15
    #: On the last step of Newton's method, and on a residual that is only rounding.
    tolerance = 1e-10
    rounding = 1e-12
    #: On the place of a special point, as a share of a step.
    locating_tolerance = 1e-9
    #: A curve that stalls this close to an end of the range has reached it.
    at_an_end = 0.0
    #: The test functions at whose zeros the curve ends.
    final_tests: tuple[Hashable, ...] = ()

    @abstractmethod
    def linearise(self, y: Reals, last: Linearisation | None) -> Linearisation:
        """`last` is given if y has hardly moved since, so that its discretisation may be used again.

        It may raise ComputationError.
        """

    def tests(self, point: Point) -> dict[Hashable, float]:
        """Smooth functions along the curve, whose zeros are special points. Folds and branch points need none."""
        return {}

    def step_size(self, y: Reals, step: Reals) -> float:
        """The measure to which `tolerance` applies."""
        return float(abs(step).max())

    def distance_to_singularity(self, y: Reals) -> float:
        """To a place where the equations turn singular. Steps shrink in proportion to it."""
        return math.inf

    def are_joined(self, first: Point, last: Point) -> bool:
        """Whether a step has stayed on its curve."""
        return True

    def end_reached(self, point: Point, before: Point) -> str | None:
        """A word for why the curve ends at this point, if it does."""
        return None
