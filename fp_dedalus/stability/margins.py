"""How far a state is from changing its stability, and how fast that distance changes along its branch.

An eigenvalue crosses the imaginary axis at λ = iν where the matrix A(iν) = I − χ(iν) J of determinant.py is singular.
Each way in which that can happen has a *margin*, a real number that vanishes there:

    a real eigenvalue    a singular value of A(0). Unlike λ itself, it is not crowded by slow rates of hopping
    a complex pair       Re λ, as one step of Newton's method gives it from the nearest place on the axis

So A is needed only on the axis, where the count has sampled it, and never within the continuum. The slope of a margin
comes from A at a state a little further along the branch.
"""

from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.stability.determinant import LOCATING, Determinant
from fp_dedalus.stability.zeros import newton_steps, steps_from_line

#: A margin this small is zero. It stays so along a continuous family of states, or along a curve of bifurcations.
NEUTRAL = 1e-9
#: Below this ratio of its imaginary to its real part, an eigenvalue is watched as a real one.
_NEARLY_REAL = 0.2
_OVERLAP = 0.3  # of an interval between samples: how far beyond its ends an eigenvalue still counts as its own


class Margin(NamedTuple):
    """That of a complex pair has a `frequency` ν, and is in units of the determinant's `rate`."""

    value: float
    slope: float
    frequency: float = 0.0
    frequency_slope: float = 0.0

    @property
    def zero_at(self) -> float:
        """The distance along the branch at which its tangent reaches zero."""
        return -self.value / self.slope if self.slope else np.inf


class Stability(NamedTuple):
    """The number of `unstable` eigenvalues, the `margins`, and how many margins of each kind are neutral."""

    unstable: int
    margins: list[Margin]
    neutral_reals: int
    neutral_pairs: int
    #: A(0)
    static: Reals

    @property
    def neutral(self) -> int:
        return self.neutral_reals + self.neutral_pairs


def stability_of(here: Determinant, ahead: Determinant, distance: float) -> Stability:
    """`ahead` belongs to the state that lies a short `distance` further along the branch."""
    line = here.axis
    steps = steps_from_line(line)
    spacings = np.diff(line.rates.imag)[:, None]
    estimates = line.rates[:-1, None] - steps
    is_own = abs(-steps.imag / spacings - 0.5) <= 0.5 + _OVERLAP
    is_near = is_own & (abs(steps.real) < here.rate) & (estimates.imag > _NEARLY_REAL * abs(steps.real))
    (intervals,) = np.nonzero(is_near.any(axis=1))
    # The same samples, at the same tolerances, so that the errors of the quadrature cancel.
    samples = np.union1d(intervals, intervals + 1)
    later = ahead.matrices(np.append(0, line.rates[samples]), np.append(LOCATING, line.tolerances[samples]))
    reals = real_margins(here.static, (later[0].real - here.static) / distance)

    pairs = []
    places = 1 + np.searchsorted(samples, intervals)
    later_steps = newton_steps(later[places], (later[places + 1] - later[places]) / (1j * spacings[intervals, None]))
    for interval, own_later_steps in zip(intervals, later_steps, strict=True):
        own = is_near[interval]
        slopes = -_changes(steps[interval, own], own_later_steps) / distance
        for estimate, slope in zip(estimates[interval, own].tolist(), slopes.tolist(), strict=True):
            pairs.append(Margin(estimate.real / here.rate, slope.real / here.rate, estimate.imag, slope.imag))

    def neutral(margins: list[Margin]) -> int:
        return sum(abs(margin.value) < NEUTRAL for margin in margins)

    moving = [margin for margin in (*reals, *pairs) if abs(margin.value) >= NEUTRAL]
    return Stability(here.unstable, moving, neutral(reals), neutral(pairs), here.static)


def real_margins(static: Reals, slope: Reals) -> list[Margin]:
    """The smallest first. With the singular vectors u and v, a singular value changes as uᵀ A′ v."""
    left, values, right = np.linalg.svd(static)
    slopes = np.einsum("ij,ik,jk->j", left, slope, right)
    return [Margin(*each) for each in zip(values[::-1].tolist(), slopes[::-1].tolist(), strict=True)]


def _changes(values: Complexes, later: Complexes) -> Complexes:
    """From each value to the nearest of the later ones."""
    gaps = later - values[:, None]
    return gaps[np.arange(values.size), abs(gaps).argmin(axis=1)]
