"""Whether a state or an orbit is among those that have been followed.

That is told by its period and the extremes of its R. Rotations and the reflection leave those alone, and the
populations may be in any order. So an image under a symmetry counts as known.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Integers, Reals
from fp_dedalus.branches.family import Axis
from fp_dedalus.orbits.families import TracedFamily

#: By how much a curve may bulge between two of its points: in R, and in ln T.
SAME_R = 5e-3
_SAME_PERIOD = 0.05


class SampledBranch(NamedTuple):
    """A branch of states or a family of orbits, at some `values` of the parameter."""

    values: Reals
    #: (point, least or largest, population, harmonic)
    R: Reals
    unstable: Integers
    #: Of a state, it is infinite.
    period: Reals

    @classmethod
    def of_states(cls, values: Reals, R: Reals, unstable: Integers) -> Self:
        return cls(values, np.stack([R, R], axis=1), unstable, np.full(values.size, np.inf))

    @classmethod
    def of_orbits(cls, traced: TracedFamily, axis: Axis) -> Self:
        rows = [(axis.value(each.u), (each.R_min, each.R_max), each.unstable, each.period) for each in traced.members]
        return cls(*map(np.array, zip(*rows, strict=True)))


class Known(NamedTuple):
    """A state or an orbit, by the two points of its SampledBranch on either side of some value of the parameter."""

    R: Reals
    unstable: Integers
    period: Reals

    @property
    def may_be_stable(self) -> bool:
        return bool(self.unstable.min() <= 0)

    def has_extremes(self, R: Reals, in_any_order: bool = True) -> bool:
        """Whether R (least or largest, population, harmonic) lies between the two points."""
        low, high = self.R.min(axis=0)[:, None] - SAME_R, self.R.max(axis=0)[:, None] + SAME_R
        differs = ((R[:, :, None] < low) | (R[:, :, None] > high)).any(axis=(0, 3))  # (its population, our population)
        pairs = optimize.linear_sum_assignment(differs) if in_any_order else np.diag_indices_from(differs)
        return not differs[pairs].any()

    def has_period(self, period: float) -> bool:
        return bool(
            np.log(self.period.min()) - _SAME_PERIOD < np.log(period) < np.log(self.period.max()) + _SAME_PERIOD
        )


def known_at(value: float, branches: Iterable[SampledBranch]) -> list[Known]:
    return [
        Known(R[i : i + 2], unstable[i : i + 2], period[i : i + 2])
        for values, R, unstable, period in branches
        for i in np.flatnonzero((values[:-1] - value) * (values[1:] - value) <= 0)
    ]
