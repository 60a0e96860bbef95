"""Single oscillators in a frozen field: dφ = [ω − Ω + Σ_m Im(H_m exp(−imφ))] dt + √(2D) dW.

Their stationary moments z_k(ω), and their linear response, come from the mode equations (kernels.py). Where two deep
wells make those lose digits, the double integral (wells.py) takes over.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.discretisation.estimates import modes_on_contour, modes_with_noise
from fp_dedalus.errors import ComputationError
from fp_dedalus.model import closure
from fp_dedalus.model.oscillator import lower_bands
from fp_dedalus.response import kernels, wells
from fp_dedalus.response.quadrature import Panels

MOST_MODES = 4096
_E_FOLDS = 36  # of the square of the highest mode, which is the error of the lowest ones: 2e-16
_DEEP = 1e4  # a node whose mode equations magnify errors by more counts as having two deep wells
_DEEP_SPAN = 64  # in units of D, the widest panel of such nodes: the wells swap their shares over a range of about D


def modes_for(H: Complexes, noise: float, extra: float = 1.0, height: float = 0.0) -> Any:
    """The modes that resolve the density in the field H, times `extra`, at frequencies of Im ω ≥ height.

    That is one number, or an array of them for a stack of fields.
    """
    M = H.shape[-1]
    stiffness = abs(H) @ np.arange(1.0, M + 1)
    needed = np.minimum(modes_with_noise(stiffness, noise, _E_FOLDS), modes_on_contour(stiffness, height, _E_FOLDS))
    modes = np.where(stiffness > 0, extra * (needed + 3 * M + 2), M)  # the band reaches M modes at a time
    if not modes.max() <= extra * MOST_MODES:
        if height:
            raise ComputationError(f"the noise {noise:g} and so narrow a g need over {MOST_MODES} modes. Raise either")
        raise ComputationError(f"the noise {noise:g} needs over {MOST_MODES} modes. Raise it, or set it to 0")
    return np.ceil(modes).astype(int) if modes.ndim else math.ceil(modes)


def answers(
    rule: Panels, H: Complexes, frequencies: Reals, noise: float, modes: Integers, with_slopes: bool
) -> tuple[Complexes, Reals]:
    """Z (field, m) for each of the fields H (field, m). And χ(0) (field, 2M, 2M + 1), or else an empty array."""
    M = H.shape[1]
    Z = np.zeros(H.shape, dtype=complex)
    slopes = np.zeros((len(H) * with_slopes, 2 * M, 2 * M + 1))
    amplification = kernels.answers(*rule.as_complex, lower_bands(H), frequencies, noise, modes, Z, slopes)
    for index in np.flatnonzero(amplification > _DEEP**2):
        frozen = FrozenField(H[index], frequencies[index], noise, modes[index])
        if with_slopes:
            panels = np.arange(len(rule.nodes))
            chi, moments = frozen.susceptibilities(rule, panels, np.zeros(panels.size, dtype=complex))
            slopes[index] = chi.sum(axis=0).real
        else:
            moments = frozen.moments(rule.nodes, M)
        Z[index] = rule.weights.ravel() @ moments.z[:, :M]
    return Z, slopes


class Moments(NamedTuple):
    #: (node, k)
    z: Complexes
    #: Which nodes have deep wells, and their static susceptibilities (deep node, 2M, 2M + 1) if those were asked for.
    deep: Flags
    deep_slopes: Reals | None = None


@dataclass(frozen=True)
class FrozenField:
    """The field H that turns at `frequency`, for oscillators with this noise, on so many modes."""

    H: Complexes
    frequency: float
    noise: float
    modes: int

    def moments(self, omega: Reals | Complexes, top: int | None = None, slopes: bool = False) -> Moments:
        """z_1 ... z_top, or all modes, at the frequencies `omega` (panel, node)."""
        z = np.empty((omega.size, top or self.modes), dtype=complex)
        amplification = np.empty(omega.size)
        field = lower_bands(self.H)[None], np.array([self.frequency], dtype=float)
        kernels.stationary_moments(omega + 0j, *field, self.noise, np.array([self.modes]), z, amplification)
        deep = amplification > _DEEP**2
        if not deep.any():
            return Moments(z, deep)
        x = omega.ravel()[deep].real - self.frequency
        exact, static = wells.moments_and_slopes(x, self.H, self.noise, self.modes, slopes)
        z[deep] = exact[:, : z.shape[1]]
        return Moments(z, deep, static)

    def moments_at(self, omega: Reals | Complexes) -> Complexes:
        """All modes, at a plain vector of frequencies."""
        if not (self.noise or self.H[1:].any()):
            return closure.powers(closure.stationary(omega - self.frequency, self.H[0]), self.modes)
        return self.moments(Panels.fixed(omega, omega).nodes).z[: omega.size]

    def susceptibilities(
        self, rule: Panels, panels: Integers, rates: Complexes, known: Moments | None = None
    ) -> tuple[Complexes, Moments]:
        """For each pair of a panel and a rate, the panel's part of χ: an array (pair, 2M, 2M + 1).

        The moments on the rule are returned too, and may be `known` from an earlier call.
        """
        moments = known or self.moments(rule.nodes, slopes=not rates.all())
        if moments.deep.any() and moments.deep_slopes is None and not rates.all():
            moments = self.moments(rule.nodes, slopes=True)
        weights = rule.weights[panels]
        if moments.deep_slopes is None or rates.all():
            return self.summed(rule.nodes, moments.z, panels, rates, weights), moments

        # The static response of deep wells comes from the double integral. In the kernel those nodes are made
        # weightless, and are moved off the real axis, where nothing is singular.
        deep = moments.deep.reshape(rule.nodes.shape)
        static = rates == 0
        sums = np.empty((panels.size, *moments.deep_slopes.shape[1:]), dtype=complex)
        sums[~static] = self.summed(rule.nodes, moments.z, panels[~static], rates[~static], weights[~static])
        harmless = rule.nodes + 1j * deep * abs(self.H).sum()
        own = panels[static]
        sums[static] = self.summed(harmless, moments.z, own, rates[static], weights[static] * ~deep[own])
        of_wells = np.zeros((len(deep), *sums.shape[1:]), dtype=complex)
        np.add.at(of_wells, np.nonzero(deep)[0], rule.weights[deep][:, None, None] * moments.deep_slopes)
        sums[static] += of_wells[own]
        return sums, moments

    def summed(
        self, omega: Reals | Complexes, z: Complexes, panels: Integers, rates: Complexes, weights: Complexes
    ) -> Complexes:
        """The same from the mode equations alone, about the moments z, and with `weights` (pair, node)."""
        sums = np.empty((panels.size, 2 * self.H.size, 2 * self.H.size + 1), dtype=complex)
        omega, rates, weights = (each.astype(complex, copy=False) for each in (omega, rates, weights.reshape(-1, 1)))
        h = lower_bands(self.H)
        kernels.susceptibilities(omega, z, h, float(self.frequency), self.noise, panels, rates, weights, sums)
        return sums

    def too_wide(self, rule: Panels, deep: Flags) -> Flags:
        """The panels that could hide the swap of two deep wells between their nodes."""
        has_wells = np.asarray(deep.reshape(rule.nodes.shape).any(axis=1))
        if not has_wells.any():
            return has_wells
        omega = rule.nodes.real
        is_exact = (np.diff(omega, axis=1) <= 0).any(axis=1)  # it has a spare node
        return has_wells & (np.ptp(omega, axis=1) > _DEEP_SPAN * self.noise) & ~is_exact
