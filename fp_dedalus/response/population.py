"""How a whole population responds to a frozen field H that turns at the frequency Ω.

    Z_m(H, Ω) = ∫ g(ω) z_m(ω) dω

The susceptibility χ(λ) is the change of (Re Z, Im Z) with (Re H, Im H, Ω), for a change that grows as exp(λt). At
λ = 0 it is the Jacobian of Z(H, Ω).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.model import closure
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.frequencies.contour import FINER, Contour, contour_rule
from fp_dedalus.response import quadrature
from fp_dedalus.response.frozen import FrozenField, Moments, answers, modes_for
from fp_dedalus.response.quadrature import Panels

_FINEST_PANEL = 5  # in units of D: at ω = Ω a weak field makes a feature of about that width
_FINER_MODES = 1.3  # times the usual number, to estimate the error
_NOISE_OF_A_ROUGH_RULE = 0.3  # the least, in widths of g
_ROUGH_MODES = 0.8
_SHOWN_POWERS = 128  # the moments of a density that is given where the closure needs only one


@lru_cache(maxsize=64)
def _first_panels(g: Frequencies, centre: float, noise: float, widest: float) -> Panels:
    return quadrature.first_panels(g, centre, _FINEST_PANEL * noise, widest)


@lru_cache(maxsize=64)
def _contour_panels(g: Frequencies, contour: Contour) -> tuple[Panels, float]:
    """And the least Im ω of their nodes."""
    rule = contour_rule(g, contour)
    return Panels.fixed(rule.nodes, rule.weights), float(rule.nodes.imag.min())


@dataclass(frozen=True)
class Response:
    """The integrals go along the `contour` if there is one, and else on real panels. `extra` scales the modes."""

    g: Frequencies
    noise: float
    contour: Contour | None = None
    extra: float = 1.0

    @cached_property
    def _on_contour(self) -> Panels | None:
        return self.contour and _contour_panels(self.g, self.contour)[0]

    @cached_property
    def height(self) -> float:
        """The least Im ω of its nodes."""
        return _contour_panels(self.g, self.contour)[1] if self.contour else 0.0

    @cached_property
    def _first_moments(self) -> dict[tuple, Moments]:
        """Those on the first panels and on their halves, with which each susceptibility of one state starts."""
        return {}

    @property
    def fixed_rule(self) -> Panels | None:
        """One that serves every field, if there is one."""
        rule = self.first_rule(self.g.mean) if self.contour or self.g.exact_rule() else None
        return rule if rule and rule.low is None else None

    @property
    def rough_rule(self) -> Panels | None:
        """One that serves every field to a few digits. With enough noise, a few panels resolve any response."""
        if self.fixed_rule or self.noise < _NOISE_OF_A_ROUGH_RULE * self.g.width:
            return self.fixed_rule
        return self.first_rule(self.g.mean, widest=_FINEST_PANEL * self.noise)

    @property
    def finest_scale(self) -> float:
        """The finest scale of frequency, or of field, on which the response has any structure."""
        return self.noise if self.contour is None else self.noise + self.g.smoothness

    @property
    def is_closed(self) -> bool:
        """Whether closure.py gives it. A contour means that the velocity has one harmonic, or that H is 0."""
        return self.contour is not None and not self.noise

    def frozen(self, H: Complexes, frequency: float) -> FrozenField:
        modes = _SHOWN_POWERS if self.is_closed else modes_for(H, self.noise, self.extra, self.height)
        return FrozenField(H, frequency, self.noise, modes)

    # Rules

    def first_rule(self, frequency: float, widest: float = math.inf) -> Panels:
        if self._on_contour is not None:
            return self._on_contour
        # Rounded, so that nearby frequencies share one.
        centre = self.g.mean + self.noise * round((frequency - self.g.mean) / self.noise)
        return _first_panels(self.g, centre, self.noise, widest)

    def rule(self, H: Complexes, frequency: float, tolerance: float) -> Panels:
        """Nodes that give Z to the tolerance."""
        start = self.first_rule(frequency)
        if start.low is None:
            return start
        frozen = self.frozen(H, frequency)

        def integrand(rule: Panels, panels: Integers, integrals: Integers) -> tuple[Complexes, Flags]:
            z, deep, _ = frozen.moments(rule.nodes, H.size)
            return _panel_sums(rule, z)[panels], frozen.too_wide(rule, deep)

        return quadrature.integrate(self.g, start, integrand, tolerance)[1]

    def rule_for_rates(
        self, H: Complexes, frequency: float, rates: Complexes, tolerance: float, scale: float
    ) -> Panels:
        """One rule that gives Z, and `scale` times χ at all the rates, to the tolerance."""
        start = self.first_rule(frequency)
        if start.low is None:
            return start
        frozen = self.frozen(H, frequency)

        def integrand(rule: Panels, panels: Integers, integrals: Integers) -> tuple[Complexes, Flags]:
            chi, moments = frozen.susceptibilities(rule, np.repeat(panels, rates.size), np.tile(rates, panels.size))
            Z = _panel_sums(rule, moments.z[:, : H.size])[panels]
            return np.hstack([Z, scale * chi.reshape(panels.size, -1)]), frozen.too_wide(rule, moments.deep)

        return quadrature.integrate(self.g, start, integrand, tolerance)[1]

    def same_pieces(self, rule: Panels, H: Complexes, frequency: float, tolerance: float) -> Panels:
        """A rule that was made for a slightly different g, on the same pieces of this one."""
        if rule.low is None or rule.high is None or self.contour is not None or not self.g.width:
            return self.rule(H, frequency, tolerance)
        return Panels.between(self.g, rule.low, rule.high)

    # The order parameters, in one field H (m) or in each of a stack (..., m)

    def _answers(
        self, H: Complexes, frequency: Reals | float, rule: Panels, with_slopes: bool, extra: float = 1.0
    ) -> tuple[Complexes, Reals]:
        M = H.shape[-1]
        fields, frequencies = H.reshape(-1, M), np.array(frequency, dtype=float, ndmin=1).ravel()
        if self.is_closed:
            omega, weights = rule.flat
            x = omega - frequencies[:, None]
            Z = weights @ closure.powers(closure.stationary(x, fields[:, :1]), M)
            slopes = closure.susceptibility(x, weights, fields[:, :1], np.zeros(1), M).real if with_slopes else Z.real
        else:
            modes = np.maximum(M, modes_for(fields, self.noise, extra * self.extra, self.height))
            Z, slopes = answers(rule, fields, frequencies, self.noise, modes, with_slopes)
        return Z.reshape(H.shape), slopes.reshape(*H.shape[:-1], 2 * M, -1) if with_slopes else slopes

    def order_parameters(self, H: Complexes, frequency: Reals | float, rule: Panels) -> Complexes:
        return self._answers(H, frequency, rule, with_slopes=False)[0]

    def with_slopes(self, H: Complexes, frequency: Reals | float, rule: Panels) -> tuple[Complexes, Reals]:
        """Z and χ(0)."""
        return self._answers(H, frequency, rule, with_slopes=True)

    def finer_order_parameters(self, H: Complexes, frequency: float, rule: Panels) -> Complexes:
        """With more modes and more nodes, to estimate the error."""
        finer = replace(self, extra=_FINER_MODES, contour=self.contour and FINER)
        return finer.order_parameters(H, frequency, finer._on_contour or rule.halved(self.g))

    def rough_order_parameters(self, H: Complexes, frequencies: Reals, speed: float) -> Complexes:
        """To a few digits. None of the fields has Σ |H_m| above `speed`. Those that share a rule share a call."""
        Z = np.empty(H.shape, dtype=complex)
        centres = np.zeros(len(H)) if self.fixed_rule else np.round((frequencies - self.g.mean) / self.noise)
        for centre in np.unique(centres):
            (group,) = np.nonzero(centres == centre)
            rule = self.first_rule(frequencies[group[0]], speed / 4)
            Z[group] = self._answers(H[group], frequencies[group], rule, False, _ROUGH_MODES)[0]
        return Z

    # The susceptibility

    def susceptibility(self, H: Complexes, frequency: float, rates: Complexes, tolerance: Reals | float) -> Complexes:
        """χ at each of the `rates`: an array (rate, 2M, 2M + 1)."""
        if not H.any():
            return self._susceptibility_of_incoherence(H.size, frequency, rates)
        if self.is_closed:
            omega, weights = self.first_rule(frequency).flat
            return closure.susceptibility(omega - frequency, weights, H[:1], rates[:, None], H.size)
        frozen = self.frozen(H, frequency)

        def integrand(rule: Panels, panels: Integers, integrals: Integers) -> tuple[Complexes, Flags]:
            key = H.tobytes(), frequency, rule.nodes.tobytes()
            chi, moments = frozen.susceptibilities(rule, panels, rates[integrals], self._first_moments.get(key))
            if len(self._first_moments) < 2:
                self._first_moments[key] = moments
            return chi.reshape(panels.size, -1), frozen.too_wide(rule, moments.deep)

        totals, _ = quadrature.integrate(self.g, self.first_rule(frequency), integrand, tolerance, rates.size)
        return totals.reshape(rates.size, 2 * H.size, -1)

    def _susceptibility_of_incoherence(self, M: int, frequency: float, rates: Complexes) -> Complexes:
        """Without a field the modes decouple: δZ_m = (δH_m/2) ∫ g dω / (λ/m + mD − i(ω − Ω))."""
        m = np.arange(1, M + 1)
        both = np.array([rates, rates.conj()])[..., None] / m + m * self.noise + 1j * frequency
        plus, minus = self.g.laplace(both) / 2
        minus = minus.conj()  # the response of Z_−m to H_−m
        chi = np.zeros((rates.size, 2 * M, 2 * M + 1), dtype=complex)
        real, imaginary = m - 1, M + m - 1
        chi[:, real, real] = chi[:, imaginary, imaginary] = (plus + minus) / 2
        chi[:, real, imaginary] = 1j * (plus - minus) / 2
        chi[:, imaginary, real] = -chi[:, real, imaginary]
        return chi


def _panel_sums(rule: Panels, values: Complexes) -> Complexes:
    """From (panel · node, component) to (panel, component)."""
    return (rule.weights[:, None] @ values.reshape(*rule.weights.shape, -1))[:, 0]
