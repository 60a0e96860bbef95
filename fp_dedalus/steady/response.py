"""How the population responds to a frozen mean field H that turns at the frequency Ω."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.frequencies.base import PANEL_NODES
from fp_dedalus.steady import kernels, quadrature, wells
from fp_dedalus.steady.quadrature import Panels

MOST_MODES = 4096
_DEEP = 1e4  # the amplification past which a node counts as having two deep wells
_DEEP_SPAN = 64  # in D: the wells swap their shares over a range of frequencies of about D


def modes_for(H: Complexes, noise: float, extra: float = 1.0) -> int:
    """The sharpest peak has the variance D/Σ m|H_m|. Its highest mode is then 1e-8, and the error that squared."""
    modes = math.ceil(extra * (6 * math.sqrt(np.arange(1, H.size + 1) @ abs(H) / noise) + 3 * H.size + 2))
    if modes > extra * MOST_MODES:
        raise ComputationError(f"the noise {noise:g} needs over {MOST_MODES} modes. Raise it, or set it to 0")
    return modes if H.any() else H.size


@dataclass(frozen=True)
class Oscillators:
    """Single oscillators in a frozen field. Their frequencies `omega` are arrays (panel, node)."""

    H: Complexes
    frequency: float
    noise: float
    modes: int

    def moments(
        self, omega: Reals, top: int | None = None, slopes: bool = False
    ) -> tuple[Complexes, Any, Reals | None]:
        """z_1 ... z_top (node, k); which nodes have deep wells; and, if asked, the static susceptibility of those."""
        x = omega - self.frequency
        z, amplification = np.empty((x.size, top or self.modes), dtype=complex), np.empty(x.shape)
        kernels.stationary_moments(x, self.H / 2, self.noise, self.modes, z, amplification)
        deep = amplification.ravel() > _DEEP**2
        if not deep.any():
            return z, deep, None
        exact, static = wells.moments_and_slopes(x.ravel()[deep], self.H, self.noise, self.modes, slopes)
        z[deep] = exact[:, : z.shape[1]]
        return z, deep, static

    def moments_at(self, omega: Reals) -> Complexes:
        """z_k at a plain vector of frequencies."""
        return self.moments(Panels.of(omega, omega).nodes)[0][: omega.size]

    def susceptibilities(self, omega: Reals, panels: Integers, rates: Complexes) -> tuple[Complexes, Complexes, Any]:
        """For each pair of a panel and a rate, the kernel's result (pair, node, entry); then z and the deep nodes."""
        z, deep, slopes = self.moments(omega, slopes=not rates.all())
        entries = 2 * self.H.size * (2 * self.H.size + 1)
        out = np.empty((panels.size, PANEL_NODES, entries), dtype=complex)
        kernels.susceptibilities(
            omega - self.frequency, z, self.H / 2, self.noise, panels, rates, out.reshape(-1, entries)
        )
        if slopes is not None:
            static = (rates == 0)[:, None] & deep.reshape(omega.shape)[panels]
            out[static] = slopes.reshape(-1, entries)[(np.cumsum(deep) - 1).reshape(omega.shape)[panels][static]]
        return out, z, deep

    def too_wide(self, omega: Reals, deep: Any) -> Any:
        wide = np.ptp(omega, axis=1) > _DEEP_SPAN * self.noise
        # A panel with a weightless spare node holds its frequencies exactly.
        return deep.reshape(omega.shape).any(axis=1) & wide & (np.diff(omega, axis=1) > 0).all(axis=1)


@lru_cache(maxsize=8)
def _first_panels(g: Frequencies, centre: float, noise: float, widest: float) -> Panels:
    return quadrature.first_panels(g, centre, 5 * noise, widest)


@dataclass(frozen=True)
class Response:
    """The order parameters that a field brings about, and their derivatives. `extra` scales the number of modes."""

    g: Frequencies
    noise: float
    extra: float = 1.0

    def oscillators(self, H: Complexes, frequency: float) -> Oscillators:
        return Oscillators(H, frequency, self.noise, modes_for(H, self.noise, self.extra))

    def first_rule(self, frequency: float, widest: float = math.inf) -> Panels:
        centre = self.g.mean + self.noise * round((frequency - self.g.mean) / self.noise)
        return _first_panels(self.g, centre, self.noise, widest)

    def rule(self, H: Complexes, frequency: float, tolerance: float) -> Panels:
        """Nodes that give Z to the tolerance."""
        start, oscillators = self.first_rule(frequency), self.oscillators(H, frequency)
        if start.low is None:
            return start

        def integrand(omega: Reals, panels: Integers, which: Integers) -> tuple[Complexes, Any]:
            z, deep, _ = oscillators.moments(omega, H.size)
            return z.reshape(*omega.shape, -1)[panels], oscillators.too_wide(omega, deep)

        return quadrature.integrate(self.g, start, integrand, tolerance)[1]

    def order_parameters(self, H: Complexes, frequency: float, rule: Panels) -> Complexes:
        return rule.weights.ravel() @ self.oscillators(H, frequency).moments(rule.nodes, H.size)[0]

    def finer_order_parameters(self, H: Complexes, frequency: float, rule: Panels) -> Complexes:
        return replace(self, extra=1.3).order_parameters(H, frequency, rule.halved(self.g))

    def rough_order_parameters(self, H: Complexes, frequency: float, coupling: float) -> Complexes:
        rule = self.first_rule(frequency, coupling / 4)
        oscillators = Oscillators(H, frequency, self.noise, max(H.size, modes_for(H, self.noise, 0.8)))
        return rule.weights.ravel() @ oscillators.moments(rule.nodes, H.size)[0]

    def with_slopes(self, H: Complexes, frequency: float, rule: Panels) -> tuple[Complexes, Reals]:
        """Z, and the change of (Re Z, Im Z) with (Re H, Im H, Ω)."""
        count, weights = len(rule.nodes), rule.weights.ravel()
        out, z, _ = self.oscillators(H, frequency).susceptibilities(
            rule.nodes, np.arange(count), np.zeros(count, complex)
        )
        return weights @ z[:, : H.size], (weights @ out.reshape(weights.size, -1)).real.reshape(2 * H.size, -1)

    def susceptibility(self, H: Complexes, frequency: float, rates: Complexes, tolerance: Any) -> Complexes:
        """The same slopes, for changes that grow at each of the `rates`."""
        oscillators = self.oscillators(H, frequency)

        def integrand(omega: Reals, panels: Integers, which: Integers) -> tuple[Complexes, Any]:
            out, _, deep = oscillators.susceptibilities(omega, panels, rates[which])
            return out, oscillators.too_wide(omega, deep)

        totals = quadrature.integrate(self.g, self.first_rule(frequency), integrand, tolerance, rates.size)[0]
        return totals.reshape(rates.size, 2 * H.size, -1)

    def rule_for_rates(
        self, H: Complexes, frequency: float, rates: Complexes, tolerance: float, scale: float
    ) -> Panels:
        """One rule that gives Z, and `scale` times the susceptibility at all the rates, to the tolerance."""
        oscillators = self.oscillators(H, frequency)

        def integrand(omega: Reals, panels: Integers, which: Integers) -> tuple[Complexes, Any]:
            pairs = np.repeat(panels, rates.size), np.tile(rates, panels.size)
            out, z, deep = oscillators.susceptibilities(omega, *pairs)
            by_rate = out.reshape(panels.size, rates.size, *out.shape[1:]).swapaxes(0, 1)
            values = np.concatenate([z[:, : H.size].reshape(*omega.shape, -1)[panels], *(scale * by_rate)], axis=-1)
            return values, oscillators.too_wide(omega, deep)

        return quadrature.integrate(self.g, self.first_rule(frequency), integrand, tolerance)[1]
