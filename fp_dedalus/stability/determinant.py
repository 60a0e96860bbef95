"""The determinant whose zeros are the collective eigenvalues of a state.

A change δZ exp(λt) of the order parameters changes the field by J δZ, with J the Jacobian of the mean field. The
oscillators answer with χ(λ) J δZ, where the susceptibility χ is that of response/population.py. So λ is an eigenvalue
where

    det(I − χ(λ) J) = 0

Right of the continuum the determinant is analytic and tends to 1, so the turns that it makes along a vertical line
count its zeros to the right of that line. It is real on the real axis, so half of the line is enough.

A double zero near the line turns the determinant by a whole turn, which two samples cannot tell from none. So the turn
from one sample of the matrix A to the next is summed over the eigenvalues of A_j⁻¹ A_(j+1), and each must be small.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.model import closure
from fp_dedalus.model.frequencies.contour import USUAL, Contour
from fp_dedalus.model.mean_field import as_reals
from fp_dedalus.model.system import System
from fp_dedalus.response.population import Response

#: Tolerances on the matrix.
COUNTING, LOCATING, FINEST = 1e-5, 1e-10, 1e-11
_EXACT = 1e-14  # its error where it needs no adaptive quadrature
_LARGEST_TURN = 0.8  # of the logarithm of each of those eigenvalues
_LADDER_RATIO = 4  # the most between two heights near the origin
#: Where new samples are put around a zero, in units of its distance from the line. Each step turns by under 0.7.
_LADDER = np.array([0.7, 2.4, *(7 * 3.5 ** np.arange(6))])
_NEARLY_SINGULAR = 300 * COUNTING  # a singular value below which counting takes the finer tolerance
_MOST_SAMPLES = 6000
_NEAR_ZERO = np.array([0, 0.02, 0.2])  # the first heights, as shares of the first even step
_TO_A_POLE = 0.4  # the share of the distance to it that a step covers
_FAR_OUT = 100  # times the largest rate. The determinant is close to 1 there
_SLOW = np.array([1e-7, 1e-9])  # of the rate. The second is tried if a complex pair lies as close as the first
_CLEAR_OF_THE_ORIGIN = 10  # times that rate. Below, the samples also crowd for real eigenvalues and rates of hopping
_ROUNDING = 1e-3  # of the matrix at such a rate, generously
_BATCH = 64  # rates at a time, which bounds the memory


@dataclass(frozen=True)
class Line:
    """The determinant along the upper half of a vertical line, and the number of its zeros to the right."""

    rates: Complexes
    matrices: Complexes
    tolerances: Reals
    #: (interval, eigenvalue): those of A_j⁻¹ A_(j+1).
    ratios: Complexes
    count: int

    @property
    def values(self) -> Complexes:
        return np.linalg.det(self.matrices)

    @property
    def real(self) -> float:
        return float(self.rates[0].real)


class _BesideAxis(NamedTuple):
    line: Line
    #: The matrix at λ = 0, and the eigenvalues of that divided by the matrix at the line's slow rate. Each is about
    #: λ/(λ − slow) for an eigenvalue λ that is as slow, and 1 if there is none.
    static: Reals
    ratios: Complexes


class Determinant:
    """For one state, in the frame that turns with it. Incoherence is taken in the natural frame.

    `contours` says for each population where its frequencies are integrated over. By default it is the usual contour
    where the population has one. A model that is `forced` at other values of a parameter keeps the laboratory frame.
    """

    def __init__(
        self,
        system: System,
        Z: Complexes,
        frequency: float,
        contours: Sequence[Contour | None] | None = None,
        forced: bool = False,
    ) -> None:
        self.system, self.Z = system, Z
        self.frequency = frequency if Z.any() or forced else system.frame
        self.has_rotation_mode = system.rotates_freely and bool(Z.any()) and not forced
        shift, self.H = system.field(Z)
        #: Without a field, or with the closure, χ is a formula. Many values of it cost hardly more than one.
        self.has_closed_form = not self.H.any() or system.has_closure
        #: At which the field turns against each population's own frequencies.
        self.frequencies = self.frequency - shift
        self.jacobian = system.field.jacobian(Z)
        if contours is None:
            contours = [USUAL if analytic else None for analytic in system.analytic]
        self.responses = [Response(*own) for own in zip(system.g, system.noise, contours, strict=True)]
        self.speed = system.field.speed or max(system.noise) or system.width
        #: The scale of the eigenvalues, to which tolerances refer.
        self.rate = system.field.rate + max(system.noise) or system.width
        #: Where `matrices` puts the zero of the rotation mode.
        self.rotation_moved_to = -4 * self.rate

    @cached_property
    def largest_growth(self) -> float:
        """No eigenvalue has a larger real part.

        Two oscillators draw apart no faster than at the rate L = Σ m |H_m|. So a change δv exp(λt) of the velocity
        changes Z_m by at most m δv/(Re λ − L). Through J that must give δv back, which it cannot if Re λ > L + Σ m |J|.
        """
        populations, M = self.Z.shape
        m = np.arange(1, M + 1)
        squares = (self.jacobian.reshape(populations, -1, populations, 2, M) ** 2).sum(axis=3)
        sizes = np.sqrt(squares[:, :M] + squares[:, M:-1]).sum(axis=1) + np.sqrt(squares[:, -1])
        return max(self.rate, float((abs(self.H) @ m).max() + (sizes.sum(axis=1) @ m).max()))

    def matrices(self, rates: Complexes, tolerance: float | Reals = LOCATING) -> Complexes:
        """I − χJ on the real coordinates of Z, with the zero of the rotation mode moved far to the left.

        Along the rotation r, (I − χJ) r is exactly −λ times the response to Ω. Using that keeps the quadrature error
        from spoiling the cancellation at small λ.
        """
        rates = np.asarray(rates, dtype=complex)
        if rates.size > _BATCH and not self.has_closed_form:
            each = np.broadcast_to(tolerance, rates.shape)
            batches = [slice(first, first + _BATCH) for first in range(0, rates.size, _BATCH)]
            return np.concatenate([self.matrices(rates[batch], each[batch]) for batch in batches])
        # Where wells are deep the static response is exact, but a slow one loses digits.
        rounding = 3e-15 * self.rate / np.where(rates == 0, np.inf, abs(rates))
        tolerances = np.maximum(tolerance, rounding) / self.speed
        answers, to_frequency = [], []
        for response, H, frequency, own in zip(self.responses, self.H, self.frequencies, self.jacobian, strict=True):
            chi = response.susceptibility(H, frequency, rates, tolerances)
            answers.append(chi[..., :-1] @ own[:-1] - chi[..., -1:] * own[-1])  # a shift is the opposite of Ω
            to_frequency.append(chi[..., -1])
        matrices = np.eye(2 * self.Z.size) - np.concatenate(answers, axis=1)
        if self.has_rotation_mode:
            r = self.rotation
            wanted = (self.rotation_moved_to - rates)[:, None] * np.concatenate(to_frequency, axis=1)
            matrices += (wanted - matrices @ r)[..., None] * (r / (r @ r))
        return matrices

    @cached_property
    def is_exact(self) -> bool:
        """Whether χ comes from closed forms and fixed rules, so that the tolerance plays no part."""
        return all(own.contour or not (own.g.width and H.any()) for own, H in zip(self.responses, self.H, strict=True))

    @property
    def precision(self) -> float:
        """The error of the matrices at the tolerance `FINEST`."""
        return _EXACT if self.is_exact else FINEST

    @cached_property
    def rotation(self) -> Reals:
        """The change of Z with the angle by which it is turned."""
        return as_reals(1j * np.arange(1, self.Z.shape[1] + 1) * self.Z)

    def _roughly(self, rates: Complexes, tolerance: float = COUNTING) -> tuple[Complexes, Reals]:
        """The matrices, well enough to follow the phase of their determinant; and the tolerance that each took."""
        matrices, tolerances = self.matrices(rates, tolerance), np.full(rates.size, tolerance)
        if tolerance > LOCATING and not self.is_exact:
            close = np.linalg.svd(matrices, compute_uv=False)[:, -1] < _NEARLY_SINGULAR
            if close.any():
                matrices[close], tolerances[close] = self.matrices(rates[close]), LOCATING
        return matrices, tolerances

    def spread(self) -> float:
        """The furthest that the bulk of any g lies from the frequency of its field."""
        pairs = zip(self.system.g, self.frequencies, strict=True)
        return max(float(abs(g.bulk() - frequency).max()) for g, frequency in pairs)

    def _first_heights(self, line: float) -> Reals:
        """Even steps up to where the model's own harmonics resonate, with a few near 0 and a few far out.

        Higher harmonics k resonate further up, but over a width that grows as k². So there the steps are even in 1/ν.
        """
        system = self.system
        if all(response.is_closed for response in self.responses):
            return self._heights_past_poles(line)
        detail = min(max(noise, g.smoothness / 1.5) for g, noise in zip(system.g, system.noise, strict=True))
        knee = max(system.harmonics * self.spread() + 2 * max(0, -line), 4 * detail) or self.rate
        count = int(np.clip(knee / max(detail, 1e-9 * knee), 4, 750))
        even = np.arange(1, count + 1) / count
        near_zero = _NEAR_ZERO / count
        far_out = np.geomspace(count * knee, _FAR_OUT * max(count * knee / 10, self.largest_growth), 3)[1:]
        return np.concatenate([knee * near_zero, knee * even, knee / even[-2::-1], far_out])

    def _heights_past_poles(self, line: float) -> Reals:
        """With the closure χ is rational. Each step is a share of the distance to its nearest pole, however near."""
        own = zip(self.responses, self.H, self.frequencies, strict=True)
        poles = -np.concatenate([closure.decay_rates(r.first_rule(f).flat[0] - f, H[0]) for r, H, f in own])
        poles = poles.real + 1j * abs(poles.imag)
        heights = [0.0]
        while heights[-1] < poles.imag.max() + self.rate:
            distance = float(abs(line + 1j * heights[-1] - poles).min())
            heights.append(heights[-1] + _TO_A_POLE * max(distance, _SLOW[-1] * self.rate))
        far_out = np.geomspace(heights[-1], _FAR_OUT * max(heights[-1], self.largest_growth), 5)[1:]
        return np.concatenate([heights[1] * _NEAR_ZERO, heights[1:], far_out])

    def along(self, line: float) -> Line:
        """The argument principle along Re λ = `line`, which must lie right of the continuum."""
        heights = self._first_heights(line)
        lowest = heights[1]
        matrices, tolerances = self._roughly(line + 1j * heights)
        ratios = ratios_between(matrices[:-1], matrices[1:])
        while True:
            with np.errstate(all="ignore"):
                turns = np.log(ratios)
            # Rates of hopping crowd near the origin, where a whole turn can hide between two heights far apart.
            is_low = heights[1:] <= lowest
            far_apart = is_low & (heights[:-1] > 0) & (heights[:-1] < heights[1:] / _LADDER_RATIO)
            # Down there a real zero near the origin makes the size of the determinant fall as the height does.
            sizes = np.where(is_low[:, None], np.maximum(abs(turns.imag), abs(turns.real) / 2), abs(turns))
            rough = np.flatnonzero(~(sizes.max(axis=1) < _LARGEST_TURN) | far_apart)
            if not rough.size:
                break
            low, high = heights[rough], heights[rough + 1]
            if heights.size > _MOST_SAMPLES or np.min(high - low) < 1e-13 * self.rate:
                where = line + 1j * low[np.argmin(high - low)]
                raise ComputationError(f"the eigenvalues cannot be counted: one lies too close to {where:.6g}")
            new = np.concatenate([_heights_between(*each) for each in zip(low, high, ratios[rough], strict=True)])
            new_matrices, new_tolerances = self._roughly(line + 1j * new, tolerances[rough].min())
            order = np.argsort(np.append(heights, new))
            is_new = order >= heights.size
            heights = np.append(heights, new)[order]
            matrices = np.concatenate([matrices, new_matrices])[order]
            tolerances = np.append(tolerances, new_tolerances)[order]
            changed = is_new[:-1] | is_new[1:]
            ratios = ratios[np.cumsum(~is_new)[:-1] - 1]
            ratios[changed] = ratios_between(matrices[:-1][changed], matrices[1:][changed])
        winding = -(turns.imag.sum() - np.angle(np.linalg.det(matrices[-1]))) / np.pi
        if abs(winding - round(winding)) > 0.05 or winding < -0.5:
            raise ComputationError(f"the eigenvalues cannot be counted: the determinant winds {winding:.2f} times")
        return Line(line + 1j * heights, matrices, tolerances, ratios, round(winding))

    @cached_property
    def _beside_axis(self) -> _BesideAxis:
        """At the first of the slow rates that no complex pair is as close to the axis as."""
        for slow in (self.rate * _SLOW).tolist():
            static, moving = self.matrices(np.array([0, slow])).real
            found = _BesideAxis(self.along(slow), static, np.linalg.eigvals(np.linalg.solve(moving, static)))
            heights = found.line.rates.imag
            is_grazed = np.any((np.diff(heights) < slow) & (heights[1:] > _CLEAR_OF_THE_ORIGIN * slow))
            if not (is_grazed or _swinging(found.ratios).any()):
                break
        return found

    @property
    def axis(self) -> Line:
        """Just right of the imaginary axis."""
        return self._beside_axis.line

    @property
    def static(self) -> Reals:
        """I − χ(0) J"""
        return self._beside_axis.static

    @property
    def slow(self) -> float:
        """The real part of the `axis`. Slower rates drown in rounding where there are deep wells."""
        return self.axis.real

    @property
    def slowly_unstable(self) -> int:
        """The real eigenvalues in (0, slow)."""
        ratios = self._beside_axis.ratios
        return int(np.sum((ratios.real < -_ROUNDING) & ~_swinging(ratios)))

    @property
    def is_certain(self) -> bool:
        """False if a complex pair is too slow to tell whether it grows."""
        return not _swinging(self._beside_axis.ratios).any()

    @property
    def unstable(self) -> int:
        return self.axis.count + self.slowly_unstable


def _heights_between(low: float, high: float, ratios: Complexes) -> Reals:
    """New samples for an interval. A_j + t (A_(j+1) − A_j) is singular at t = 1/(1 − ratio), which shows the way."""
    with np.errstate(all="ignore"):
        zeros = 1 / (1 - ratios)
    nearest = zeros[np.argmin(np.nan_to_num(abs(zeros - zeros.real.clip(0, 1)), nan=np.inf))]
    shares = nearest.real + abs(nearest.imag) * np.concatenate([-_LADDER, [0], _LADDER])
    clearance = min(abs(nearest.imag) / 3, 0.2)  # from the samples at the ends
    shares = shares[(shares > clearance) & (shares < 1 - clearance)]
    if not shares.size:
        return np.array([np.sqrt(low * high) if 0 < low < high / _LADDER_RATIO else (low + high) / 2])
    return np.unique(low + shares * (high - low))


def ratios_between(first: Complexes, second: Complexes) -> Complexes:
    """The eigenvalues of first⁻¹ second, for stacks of matrices."""
    try:
        return np.linalg.eigvals(np.linalg.solve(first, second)) + 0j
    except np.linalg.LinAlgError:  # a matrix is singular to the last digit
        return np.linalg.eigvals(np.linalg.solve(first + 1e-15 * np.eye(first.shape[-1]), second)) + 0j


def _swinging(ratios: Complexes) -> Flags:
    return (abs(ratios.imag) > 0.1 * abs(ratios.real)) & (abs(ratios) > _ROUNDING)
