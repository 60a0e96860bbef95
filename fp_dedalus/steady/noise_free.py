"""The response without noise, for the symmetric bi-harmonic model.

With y(ψ) = h_1 sin ψ + h_2 sin 2ψ, an oscillator locks where y(ψ) = ω − mean and y′ > 0. If there is no such ψ, it
drifts with a density proportional to 1/|ω − mean − y|.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies import Bell
from fp_dedalus.model.frequencies.base import legendre_panels
from fp_dedalus.model.model import Model


def check_model(model: Model) -> Bell:
    K, g = model.K, model.g
    if not isinstance(g, Bell) or K[2:].any() or K.imag.any() or np.any(K.real < 0):
        raise InputError(
            "without noise, states are known only for one or two harmonics with couplings of 0 or more and no lags, "
            "and for Gaussian, Lorentzian or uniform frequencies of some width. Add noise, or use evolve"
        )
    return g


@dataclass(frozen=True)
class NoiseFreeResponse:
    """Stands in for `Response`. Its quadrature rules are fixed: `order` Gauss points on each of some graded panels."""

    g: Bell
    second_branch: float
    order: int = 10
    noise: float = 0.0

    def rule(self, *arguments: Any) -> None:
        return None

    def rough_order_parameters(self, H: Complexes, frequency: float, coupling: float) -> Complexes:
        return replace(self, order=4).order_parameters(H, frequency, None)

    def finer_order_parameters(self, H: Complexes, frequency: float, rule: None) -> Complexes:
        return replace(self, order=16).order_parameters(H, frequency, rule)

    def with_slopes(self, H: Complexes, frequency: float, rule: None) -> tuple[Complexes, Reals]:
        """Only the real parts have slopes."""
        slopes, step = np.zeros((2 * H.size, 2 * H.size + 1)), 3e-6 * abs(H).max()
        for m, change in enumerate(step * np.eye(H.size)[:2]):
            ahead, behind = (self.order_parameters(H + sign * change, frequency, rule) for sign in (1, -1))
            slopes[: H.size, m] = (ahead - behind).real / (2 * step)
        return self.order_parameters(H, frequency, rule), slopes

    def order_parameters(self, H: Complexes, frequency: float, rule: None) -> Complexes:
        h1, h2 = H[0].real, H[1].real if H.size > 1 else 0.0
        m = np.arange(1, H.size + 1)
        if not (h1 or h2):
            return np.zeros(H.size, dtype=complex)
        if h1 < 0:
            return (-1.0) ** m * self.order_parameters(np.append(-H[0], H[1:]), frequency, rule)
        field = _Field(h1, h2)
        return self._locked(field, m) + self._drifting(field, m) + 0j

    def _gauss(self, edges: Any) -> tuple[Reals, Reals]:
        edges = np.unique(edges)
        points, weights = legendre_panels(edges[:-1], edges[1:], self.order)
        return points.ravel(), weights.ravel()

    def _levels(self) -> Reals:
        """Offsets in ω between which g is smooth and changes little."""
        return self.g.width * np.concatenate([[0.5], np.arange(1, 9), 2.0 ** np.arange(4, 12)])

    def _on_branch(self, field: "_Field", start: float, stop: float, top: float, m: Any) -> Reals:
        """The oscillators with |ω − mean| < top, if all sat on the branch that rises from y = 0 at `start`."""
        levels = np.append(self._levels()[self._levels() < top], top)
        cuts = field.inverse(levels, start, stop)
        psi, weights = self._gauss(np.append(np.linspace(start, cuts[-1], 3 + m.size // 2), cuts))
        return 2 * (weights * self.g.density(self.g.mean + field.y(psi)) * field.slope(psi)) @ np.cos(np.outer(psi, m))

    def _locked(self, field: "_Field", m: Any) -> Reals:
        first = (field.first_zero, field.peak)
        if field.second_peak is None:
            return self._on_branch(field, *first, field.top, m)
        top = field.y(field.second_peak)
        moved = self._on_branch(field, np.pi, field.second_peak, top, m) - self._on_branch(field, *first, top, m)
        return self._on_branch(field, *first, field.top, m) + self.second_branch * moved

    def _drifting(self, field: "_Field", m: Any) -> Reals:
        # In u = √(ω − top) the start of the drift is smooth; a second peak of nearly equal height needs the grading.
        beyond = self._levels() - field.top
        far = math.sqrt(max(field.top, self.g.width * 2**11))
        near = math.sqrt(min(field.top, self.g.width)) / 100
        edges = np.concatenate(
            [[0], np.geomspace(near, far, math.ceil(math.log2(far / near)) + 1), np.sqrt(beyond[beyond > 0])]
        )
        u, weights = self._gauss(edges)
        weights = 4 * u * weights * self.g.density(self.g.mean + field.top + u**2)
        u, weights = u[weights > 1e-18 * weights.max()], weights[weights > 1e-18 * weights.max()]

        grading = np.append(0.4 ** np.arange(13), [0, 1.6, 2.3])
        cuts = [peak + sign * grading for peak in (field.peak, field.second_peak or field.peak) for sign in (1, -1)]
        shift = (np.concatenate(cuts) - field.peak + np.pi) % (2 * np.pi) - np.pi
        shift, widths = self._gauss(np.append(shift, np.linspace(-np.pi, np.pi, 3 + m.size)))
        depth = field.depth(shift)
        # The mean of cos mψ over a turn is zero, so taking it out leaves no cancellation in the far tails.
        slowness = widths / (u[:, None] ** 2 + depth)
        means = (slowness * (field.top - depth)) @ np.cos(np.outer(field.peak + shift, m))
        return weights / (field.top + u**2) / slowness.sum(axis=1) @ means


class _Field:
    """y(ψ) for h_1 ≥ 0, with its highest peak and, for h_2 > h_1/2, the peak of the second branch."""

    def __init__(self, h1: float, h2: float) -> None:
        self.h1, self.h2 = h1, h2
        root = math.hypot(h1, math.sqrt(32) * h2)
        self.peak = math.acos(4 * h2 / (h1 + root))
        self.top = self.y(self.peak)
        self.second_peak = 2 * np.pi - math.acos(max(-1, -(h1 + root) / (8 * h2))) if 2 * h2 > h1 else None
        # Only Newton's stray iterates have h_2 < −h_1/2.
        self.first_zero = math.acos(-h1 / (2 * h2)) if 2 * h2 < -h1 else 0.0

    def y(self, psi: Any) -> Any:
        return self.h1 * np.sin(psi) + self.h2 * np.sin(2 * psi)

    def slope(self, psi: Reals) -> Reals:
        return self.h1 * np.cos(psi) + 2 * self.h2 * np.cos(2 * psi)

    def depth(self, shift: Reals) -> Reals:
        """top − y(peak + shift), without cancellation."""
        middle = self.peak + shift / 2
        return abs(2 * self.h1 * np.cos(middle) * np.sin(shift / 2) + 2 * self.h2 * np.cos(2 * middle) * np.sin(shift))

    def inverse(self, levels: Reals, start: float, stop: float) -> Reals:
        """Where the branch between `start` and its peak at `stop` reaches each level."""
        psi = np.linspace(start, stop, 200)
        found = np.interp(levels, self.y(psi), psi)
        below = levels < self.y(stop)
        for _ in range(8 if below.any() else 0):
            step = (self.y(found[below]) - levels[below]) / np.maximum(self.slope(found[below]), 1e-300)
            found[below] = (found[below] - step).clip(start, stop - 1e-9)
        return np.where(below, found, stop)
