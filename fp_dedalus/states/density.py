"""The density of one population in a stationary state, with or without a small eigenmode added.

The mode δz_k exp(λt), for k = −K ... K, is driven by the change δv of the velocity. With the operator L of a single
oscillator in the frozen field (model/oscillator.py),

    (λ − L) δz = ik Σ_m δv_m z_(k+m)
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import linalg

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model import closure, oscillator
from fp_dedalus.model.carried import FromAnotherModel, with_modes
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.response.frozen import FrozenField, modes_for

_MORE_MODES = 1.25  # than the order parameters need, since here the high modes count too


@dataclass(frozen=True, eq=False, repr=False)
class NearState(FromAnotherModel):
    """The density in the field `H` that turns at `frequency`, computed anew at whatever nodes a run has.

    The mode grows at `rate[0]`, and `field_change` holds its δH_m, its δH_−m and perhaps its δshift. For finitely many
    frequencies it may leave the field alone, so there its `values` δz_k at the frequencies `nodes` are given instead.
    """

    kind: ClassVar[str] = "stationary-state"
    H: Complexes
    frequency: float
    noise: float
    mean: float
    width: float
    #: Z_1, Z_2, ...
    all_moments: Complexes
    rate: Complexes | None = None
    field_change: Complexes | None = None
    nodes: Reals | None = None
    values: Complexes | None = None

    def __repr__(self) -> str:
        return f"<a stationary state{'' if self.rate is None else f' and its mode at {self.rate[0]:.6g}'}>"

    @property
    def analytic(self) -> bool:
        higher_change = self.field_change is not None and self.H.any() and self.field_change[1 : self.H.size].any()
        return not self.width or not (self.H[1:].any() or higher_change or self.values is not None)

    @property
    def _is_closed(self) -> bool:
        has_higher_change = self.field_change is not None and self.field_change[1 : self.H.size].any()
        return not (self.noise or self.H[1:].any() or has_higher_change or self.values is not None)

    def marginal(self, modes: int) -> Complexes:
        own = self.all_moments if self.width else self.moments(np.array([self.mean]), modes)[0]
        return with_modes(own, modes)

    def moments(self, omega: Reals | Complexes, modes: int) -> Complexes:
        z = np.zeros((omega.size, modes), dtype=complex)
        # Off the real axis far fewer modes may do, so the two kinds of node are solved apart.
        for chosen in (omega.imag > 0, omega.imag == 0):
            if chosen.any():
                z[chosen] = self._moments(omega[chosen], modes)
        return z

    def _moments(self, omega: Reals | Complexes, modes: int) -> Complexes:
        height = float(omega.imag.min())
        if self._is_closed:
            z, change = self._closed(omega)
            return closure.powers(z, modes) + change[:, None] * closure.slopes_of_powers(z, modes)
        if not (self.noise or height or self.H.any()):  # incoherence, whose mode is singular at real ω
            return np.zeros((omega.size, modes), dtype=complex)
        own_modes = max(int(modes_for(self.H, self.noise, _MORE_MODES, height)), self.H.size + 1)
        z = FrozenField(self.H, self.frequency, self.noise, own_modes).moments_at(omega)
        if self.rate is None:
            return with_modes(z, modes)
        if self.values is None:
            change = self._mode(omega - self.frequency, z)
        else:
            change = self.values[abs(omega[:, None] - self.nodes).argmin(axis=1)]
        return with_modes(z, modes) + with_modes(change, modes)

    def _closed(self, omega: Reals | Complexes) -> tuple[Complexes, Complexes]:
        """Without noise: the z of model/closure.py, and the real part of its mode."""
        x = omega - self.frequency
        z = closure.stationary(x, self.H[0])
        if self.rate is None or self.field_change is None:
            return z, np.zeros_like(z)
        plus, minus, shift = (each[:1].sum() for each in np.split(self.field_change, [self.H.size, 2 * self.H.size]))
        s = closure.decay_rates(x, self.H[0])
        with_the_rate = (plus - z**2 * minus + 2j * z * shift) / (2 * (self.rate[0] + s))
        with_its_conjugate = (np.conj(minus) - z**2 * np.conj(plus) + 2j * z * np.conj(shift)) / (
            2 * (self.rate[0].conj() + s)
        )
        return z, (with_the_rate + with_its_conjugate) / 2 * (omega.imag > 0)  # at real ω it may be singular

    def as_image(self, g: Frequencies, nodes: Complexes, modes: int) -> Complexes:
        if not (self._is_closed and g.width and self.width):
            return super().as_image(g, nodes, modes)
        z, change = self._closed(self.moved_back(g, nodes))
        return np.column_stack([z, change, 0 * z, np.ones(z.size)])

    def _mode(self, x: Reals | Complexes, z: Complexes) -> Complexes:
        assert self.rate is not None and self.field_change is not None
        M, modes = self.H.size, z.shape[1]
        k = np.arange(-modes, modes + 1)
        plus, minus, shift = np.split(self.field_change, [M, 2 * M])
        sources = 1j * k * oscillator.flux(oscillator.velocity(shift.sum(), plus, minus), oscillator.two_sided(z))
        # SciPy lists the bands from the top, and each entry in the column that it stands in.
        by_row = oscillator.bands(oscillator.velocity(0.0, self.H), self.noise, modes)
        bands = -np.array([np.roll(by_row[M + m], m) for m in range(M, -M - 1, -1)])
        diagonal = self.rate[0] + bands[M]
        diagonal[modes] = 1  # δz_0 = 0
        mode = np.empty_like(sources)
        for node, own in enumerate(x):
            bands[M] = diagonal - 1j * k * np.where(k > 0, own, np.conj(own))
            mode[node] = linalg.solve_banded((M, M), bands, sources[node])
        return real_part(mode)


def field_changes(jacobian: Reals, change: Complexes) -> Complexes:
    """For each population δH_m, δH_−m and δshift, from a mode's complex amplitudes of (Re Z, Im Z)."""
    M = jacobian.shape[1] // 2
    real, imaginary, shift = np.split(jacobian @ change, [M, 2 * M], axis=1)
    return np.hstack([real + 1j * imaginary, real - 1j * imaginary, shift])


def real_part(mode: Complexes) -> Complexes:
    """δz_1, δz_2, ... of the real density whose complex form has δz_−K ... δz_K."""
    modes = mode.shape[-1] // 2
    return (mode[..., modes + 1 :] + mode[..., modes - 1 :: -1].conj()) / 2
