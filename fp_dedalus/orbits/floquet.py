"""The Floquet multipliers of an orbit: the eigenvalues of the monodromy, which carries a small change once around.

The shift in time, and the rotation, come back unchanged and have the multiplier 1. They span an invariant plane, so the
other multipliers are those of the monodromy with that plane projected out. That is done after each segment, or a large
multiplier would magnify what is left of the plane. For a small problem they are then the eigenvalues of a matrix. For a
large one, Arnoldi's method finds the largest.

From b starts it sees a multiple multiplier at most b times, and alike populations have such multipliers. So the starts
are raised until there is one more than the highest multiplicity that they show.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.krylov import Arnoldi
from fp_dedalus.orbits.shooting import Shooting
from fp_dedalus.orbits.shot import SEGMENTS

#: A multiplier whose size is above 1 by less is not told from 1.
MARGIN = 1e-6
_CONVERGED = 1e-7  # the residual, or relative to the largest multiplier if that is over 1
_ROUGHLY_CONVERGED = 1e-4
_MOST_STEPS = 40  # for each start, and as many again
_MOST_STARTS = 12
_ALIKE = 1e-3  # relatively. Multipliers that are closer may hide one another
_STEPS_AT_A_TIME = 3


class Multipliers(NamedTuple):
    """Those that have converged, largest first. Of a conjugate pair, the upper comes first."""

    values: Complexes
    #: All that are larger than this size are among them.
    floor: float
    #: The highest multiplicity among those that were asked for, or 0 if there are none.
    multiplicity: int

    @property
    def complete(self) -> bool:
        """Whether all that lie near the unit circle, or outside it, are among them."""
        return self.floor < 1 - MARGIN

    @property
    def unstable(self) -> int:
        return int(np.sum(abs(self.values) > np.exp(MARGIN)))

    @property
    def any_neutral(self) -> bool:
        """Whether one is too near the unit circle to tell its side."""
        return bool(np.any(abs(abs(self.values) - 1) < MARGIN))

    @property
    def label(self) -> int:
        """The number of unstable ones, or −1 if that is unknown."""
        return self.unstable if self.complete else -1

    def growths(self, count: int, floor: float) -> Reals:
        """ln |μ| of the `count` largest. It is cut off at a `floor` of |μ|, and as far outside the circle."""
        sizes = np.append(abs(self.values), np.zeros(count))[:count]
        return np.log(sizes.clip(floor, 1 / floor))


def trivial_multipliers(shooting: Shooting) -> Complexes:
    basis = images = shooting.slide_bases[0]
    for segment in range(SEGMENTS):
        images = shooting.at_end(segment, images)
    return np.linalg.eigvals(basis @ images.T) + 0j


def _without_slides(shooting: Shooting, segment: int, change: Reals) -> Reals:
    basis = shooting.slide_bases[segment % SEGMENTS]
    return change - (change @ basis.T) @ basis


def _monodromy(shooting: Shooting, rough: bool, change: Reals) -> Reals:
    """A small change of x_0 after one period, with the rotation undone and the slides projected out."""
    at_end = shooting.rough.at_end if rough else shooting.at_end
    for segment in range(SEGMENTS):
        change = _without_slides(shooting, segment + 1, at_end(segment, change))
    return change


def multipliers(shooting: Shooting, count: int, down_to: float, starts: int = 1, rough: bool = False) -> Multipliers:
    """At least those larger than `down_to`, and the `count` largest as far as they converge."""
    if shooting.rough.is_dense:
        return _from_matrix(shooting, down_to, rough)
    found = _from_starts(shooting, count, down_to, starts, rough)
    while found.multiplicity >= starts:
        if starts >= _MOST_STARTS:
            return found._replace(floor=float(abs(found.values[0])))
        starts = found.multiplicity + 1
        found = _from_starts(shooting, count, down_to, starts, rough)
    return found


def _largest_first(values: Complexes) -> Complexes:
    return values[np.lexsort((-values.imag, -np.round(abs(values), 9)))]


def _from_matrix(shooting: Shooting, down_to: float, rough: bool) -> Multipliers:
    """All of them. The rows of `others` span the modes that are stepped, less the shift and the rotation."""
    is_stepped = shooting.flow.is_stepped
    slides = shooting.slide_bases[0][:, is_stepped]
    others = np.zeros((slides.shape[1] - len(slides), is_stepped.size))
    others[:, is_stepped] = np.linalg.qr(slides.T, mode="complete").Q.T[len(slides) :]
    if not others.size:
        return Multipliers(np.zeros(0, dtype=complex), down_to, 0)
    images = _monodromy(shooting, rough, others)
    return Multipliers(_largest_first(np.linalg.eigvals(images @ others.T) + 0j), down_to, 0)


def off_the_closure(shooting: Shooting, count: int) -> Complexes:
    """The further multipliers of the whole density, where the orbit was found with the closure z_k = z_1^k.

    At each node a change of z_1 in the unchanged field has some multiplier ν, with |ν| < 1. These are ν², ν³, ...
    """
    flow, shot = shooting.flow, shooting.shot
    starts = flow.moments(shot.starts)
    with_change = np.concatenate([starts, np.ones(starts.shape)], axis=-1)
    ends, _ = flow.integrator.advance_copies(with_change, shooting.shot.duration, shooting.steps, 1)
    nu = ends[..., 1].prod(axis=0) * np.exp(-1j * shot.angle)
    powers = (nu[:, None] ** np.arange(2, count + 2)).ravel()
    return np.append(powers, powers.conj())


def of_whole_density(shooting: Shooting, count: int, down_to: float, starts: int) -> Multipliers:
    found = multipliers(shooting, count, down_to, starts)
    if shooting.flow.grid.is_closed:
        found = found._replace(values=_largest_first(np.append(found.values, off_the_closure(shooting, count))))
    return found


def _from_starts(shooting: Shooting, count: int, down_to: float, starts: int, rough: bool) -> Multipliers:
    enough = _ROUGHLY_CONVERGED if rough else _CONVERGED
    # Random moments that fall off with k, as those of a smooth change do.
    shape = (starts, len(shooting.flow.scales), 2 * shooting.flow.grid.modes)
    random = np.random.default_rng(0).normal(size=shape).view(complex) * 0.7 ** np.arange(shape[2] // 2)
    vectors = np.array([_without_slides(shooting, 0, shooting.flow.vector(each)) for each in random])
    arnoldi = Arnoldi(partial(_monodromy, shooting, rough), vectors, _MOST_STEPS * (starts + 1))
    arnoldi.advance(starts * _STEPS_AT_A_TIME)
    while True:
        arnoldi.advance(starts * _STEPS_AT_A_TIME)
        pairs = arnoldi.ritz_pairs()
        converged = pairs.residuals < enough * max(1, abs(pairs.values[0]))
        may_be_large = abs(pairs.values) + pairs.residuals > down_to
        complete = bool(converged[may_be_large].all())
        if (complete and converged[:count].all()) or not arnoldi.can_go_on:
            break
    # Past the first that has not converged, the order is not known.
    values = pairs.values[: np.argmin(np.append(converged, False))]
    floor = (abs(pairs.values) + pairs.residuals)[values.size :].max(initial=down_to)
    wanted = values[(abs(values) > down_to) | (np.arange(values.size) < count)]
    copies = np.sum(abs(wanted[:, None] - values) < _ALIKE * abs(values), axis=1)
    return Multipliers(_largest_first(values), float(floor), int(copies.max(initial=0)))
