"""The response without noise, for the symmetric bi-harmonic model.

With y(ψ) = h_1 sin ψ + h_2 sin 2ψ, an oscillator of the frequency x = ω − mean locks where y(ψ) = x and y′ > 0. If
there is no such ψ, it drifts with a density proportional to 1/|x − y(ψ)|. So, with `top` the largest y,

    Z_m = 2 ∫ g(y(ψ)) y′(ψ) cos mψ dψ  +  2 ∫ g(x) ⟨cos mψ⟩ dx
          over the locked phases with y > 0     over x > top
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies import Bell
from fp_dedalus.model.frequencies.base import legendre_panels
from fp_dedalus.model.system import System

_ROUGH_ORDER = 4
_FINER_ORDER = 16
_DIFFERENCE = 3e-6  # of the field: central differences then err by 1e-11, from truncation and from rounding alike
#: In widths, offsets in ω between which g is smooth and changes little. The last reach into a Lorentzian's tails.
_LEVELS = np.concatenate([[0.5], np.arange(1, 9), 2.0 ** np.arange(4, 12)])
#: Distances from a peak of y, between which the density of a barely drifting oscillator is smooth.
_AROUND_A_PEAK = np.append(0.4 ** np.arange(13), [0, 1.6, 2.3])


def biharmonic_frequencies(system: System) -> Bell:
    """Those of a model that this module can solve. Any other is refused."""
    K, g = system.field.pairwise_couplings, system.g[0]
    if K is None or not isinstance(g, Bell) or K[2:].any() or K.imag.any() or np.any(K.real < 0):
        raise InputError(
            "without noise, states are known for a velocity with only the first harmonic of φ and Gaussian or "
            "Lorentzian frequencies, and for two harmonics with couplings of 0 or more, no lags, and Gaussian, "
            "Lorentzian or uniform frequencies. Add noise, or use evolve"
        )
    return g


@dataclass(frozen=True)
class NoiseFreeResponse:
    """Stands in for `Response`. It needs no rule: it has `order` Gauss points on each of some graded panels."""

    g: Bell
    second_branch: float
    order: int = 10
    finest_scale = 0.0

    def rule(self, *arguments: object) -> None:
        return None

    same_pieces = rule

    def rough_order_parameters(self, H: Complexes, frequencies: Reals, speed: float) -> Complexes:
        rough = replace(self, order=_ROUGH_ORDER)
        return np.array([rough.order_parameters(each, self.g.mean, None) for each in H])

    def finer_order_parameters(self, H: Complexes, frequency: float, rule: object) -> Complexes:
        return replace(self, order=_FINER_ORDER).order_parameters(H, frequency, rule)

    def with_slopes(self, H: Complexes, frequency: float, rule: object) -> tuple[Complexes, Reals]:
        """Only the real parts have slopes. A stack of fields must hold just one."""
        H = H.ravel()
        slopes = np.zeros((2 * H.size, 2 * H.size + 1))
        step = _DIFFERENCE * abs(H).max()
        for m, change in enumerate(step * np.eye(H.size)[:2]):
            ahead = self.order_parameters(H + change, frequency, rule)
            behind = self.order_parameters(H - change, frequency, rule)
            slopes[: H.size, m] = (ahead - behind).real / (2 * step)
        return self.order_parameters(H, frequency, rule), slopes

    def order_parameters(self, H: Complexes, frequency: float, rule: object) -> Complexes:
        h1 = H[0].real
        h2 = H[1].real if H.size > 1 else 0.0
        m = np.arange(1, H.size + 1)
        if not (h1 or h2):
            return np.zeros(H.size, dtype=complex)
        if h1 < 0:  # the same, half a turn on
            return (-1.0) ** m * self.order_parameters(np.append(-H[0], H[1:]), frequency, rule)
        pull = _Pull(h1, h2)
        return self._locked(pull, m) + self._drifting(pull, m) + 0j

    def _gauss(self, edges: Reals) -> tuple[Reals, Reals]:
        edges = np.unique(edges)
        points, weights = legendre_panels(edges[:-1], edges[1:], self.order)
        return points.ravel(), weights.ravel()

    def _on_branch(self, pull: "_Pull", start: float, stop: float, top: float, m: Integers) -> Reals:
        """The oscillators with |x| < top, if all sat on the branch that rises from y = 0 at `start` toward `stop`."""
        levels = self.g.width * _LEVELS
        cuts = pull.inverse(np.append(levels[levels < top], top), start, stop)
        psi, weights = self._gauss(np.append(np.linspace(start, cuts[-1], 3 + m.size // 2), cuts))
        return 2 * (weights * self.g.density(self.g.mean + pull.y(psi)) * pull.slope(psi)) @ np.cos(np.outer(psi, m))

    def _locked(self, pull: "_Pull", m: Integers) -> Reals:
        on_first = self._on_branch(pull, pull.first_zero, pull.peak, pull.top, m)
        if pull.second_peak is None:
            return on_first
        # Of those that can lock on either branch, a share moves over to the second.
        top = float(pull.y(pull.second_peak))
        arriving = self._on_branch(pull, np.pi, pull.second_peak, top, m)
        leaving = self._on_branch(pull, pull.first_zero, pull.peak, top, m)
        return on_first + self.second_branch * (arriving - leaving)

    def _drifting(self, pull: "_Pull", m: Integers) -> Reals:
        # In u = √(x − top) the start of the drift is smooth. A second peak of nearly equal height needs the grading.
        beyond = self.g.width * _LEVELS - pull.top
        far = math.sqrt(max(pull.top, self.g.width * _LEVELS[-1]))
        near = math.sqrt(min(pull.top, self.g.width)) / 100
        doublings = np.geomspace(near, far, math.ceil(math.log2(far / near)) + 1)
        u, weights = self._gauss(np.concatenate([[0], doublings, np.sqrt(beyond[beyond > 0])]))
        weights = 4 * u * weights * self.g.density(self.g.mean + pull.top + u**2)
        counting = weights > 1e-18 * weights.max()
        u, weights = u[counting], weights[counting]

        peaks = (pull.peak, pull.second_peak or pull.peak)
        cuts = np.concatenate([peak + sign * _AROUND_A_PEAK for peak in peaks for sign in (1, -1)])
        cuts_from_peak = (cuts - pull.peak + np.pi) % (2 * np.pi) - np.pi
        shift, widths = self._gauss(np.append(cuts_from_peak, np.linspace(-np.pi, np.pi, 3 + m.size)))
        depth = pull.depth(shift)
        slowness = widths / (u[:, None] ** 2 + depth)
        # 1/(x − y) = 1/x + y/(x (x − y)), and cos mψ averages to zero against the first. So far tails do not cancel.
        sums = (slowness * (pull.top - depth)) @ np.cos(np.outer(pull.peak + shift, m))
        return weights / (pull.top + u**2) / slowness.sum(axis=1) @ sums


class _Pull:
    """y(ψ) for h_1 ≥ 0, with its highest peak and, for h_2 > h_1/2, the peak of the second branch."""

    def __init__(self, h1: float, h2: float) -> None:
        self.h1, self.h2 = h1, h2
        # y′ = 0 is a quadratic equation for cos ψ.
        root = math.hypot(h1, math.sqrt(32) * h2)
        self.peak = math.acos(4 * h2 / (h1 + root))
        self.top = float(self.y(self.peak))
        self.second_peak = 2 * np.pi - math.acos(max(-1, -(h1 + root) / (8 * h2))) if 2 * h2 > h1 else None
        # Only Newton's stray iterates have h_2 < −h_1/2.
        self.first_zero = math.acos(-h1 / (2 * h2)) if 2 * h2 < -h1 else 0.0

    def y(self, psi: Reals | float) -> Reals:
        return self.h1 * np.sin(psi) + self.h2 * np.sin(2 * psi)

    def slope(self, psi: Reals) -> Reals:
        return self.h1 * np.cos(psi) + 2 * self.h2 * np.cos(2 * psi)

    def depth(self, shift: Reals) -> Reals:
        """top − y(peak + shift), without cancellation."""
        middle = self.peak + shift / 2
        return abs(2 * self.h1 * np.cos(middle) * np.sin(shift / 2) + 2 * self.h2 * np.cos(2 * middle) * np.sin(shift))

    def inverse(self, levels: Reals, start: float, stop: float) -> Reals:
        """Where the branch between `start` and its peak at `stop` reaches each level: from a table, then by Newton."""
        psi = np.linspace(start, stop, 200)
        found = np.interp(levels, self.y(psi), psi)
        below = levels < self.y(stop)
        if below.any():
            for _ in range(8):
                step = (self.y(found[below]) - levels[below]) / np.maximum(self.slope(found[below]), 1e-300)
                found[below] = (found[below] - step).clip(start, stop - 1e-9)
        return np.where(below, found, stop)
