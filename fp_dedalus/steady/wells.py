"""The stationary density of an oscillator that can sit in either of two deep wells.

The wells' shares are set by hopping rates like exp(−barrier/D), which rounding erases from the mode equations. The
double integral ρ(φ) ∝ ∫ exp((V(ψ) − V(φ))/D) dψ over φ < ψ < φ + 2π has only positive terms, and keeps them.
"""

from typing import Any

import numpy as np
from scipy import fft

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.compiled import kernel

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_CHUNK = 200_000  # nodes × cells at a time


def moments_and_slopes(x: Reals, H: Complexes, noise: float, modes: int, with_slopes: bool) -> tuple[Complexes, Any]:
    """z_k (node, k), and the change of (Re z_m, Im z_m) with (Re H_m, Im H_m, Ω), at the frequencies x = ω − Ω."""
    cells, m = fft.next_fast_len(2 * modes + 2, real=True), np.arange(1, H.size + 1)
    step = 2 * np.pi / cells
    inside = step * np.append(0, (1 + _POINTS) / 2)
    starts = step * np.arange(cells)
    # V = −xψ + U(ψ), at each cell's start and at its Gauss points. The factors are 1 and the derivatives of V.
    waves = np.exp(1j * np.outer(starts, m))
    offsets = np.exp(1j * np.outer(inside, m))
    potential = -((offsets * H.conj() / m) @ waves.T).real / noise
    factors = np.ones((*potential.shape, 1))
    if with_slopes:
        changes, psi = -offsets[:, None] * waves / m, starts + inside[:, None]
        factors = np.concatenate([factors, changes.real, changes.imag, psi[..., None]], axis=-1)
    table = ((_WEIGHTS[:, None] * np.exp(potential[1:] - potential[0]))[..., None] * factors[1:]).reshape(
        _POINTS.size, -1
    )

    density, slopes = np.empty((x.size, cells)), np.empty((x.size, 2 * H.size, 2 * H.size + 1))
    for start in range(0, x.size, count := max(1, _CHUNK // cells)):
        part = slice(start, start + count)
        integrals = (np.exp(-np.outer(x[part], inside[1:]) / noise) @ table).reshape(-1, cells, factors.shape[-1])
        _sum_cells(integrals, potential[0].copy(), x[part] / noise, density[part])
        if with_slopes:
            change = integrals[..., 1:] - factors[0, :, 1:]
            change -= density[part, None] @ change
            slopes[part] = (density[part, None] * np.vstack([waves.real.T, waves.imag.T])) @ change / noise
    return np.fft.rfft(density)[:, 1 : modes + 1].conj(), slopes if with_slopes else None


@kernel
def _sum_cells(integrals: Reals, potential: Reals, tilts: Reals, density: Reals) -> None:
    """Add up the cells of the period that follows each grid point. `integrals` becomes each factor's mean over it.

    Every sum is kept relative to its highest level, since the exponentials overflow.
    """
    cells, count = integrals.shape[1:]
    ahead, ahead_top = np.zeros((cells + 1, count)), np.full(cells + 1, -1e300)
    behind, exponent, own = np.zeros(count), np.zeros(cells), np.zeros(count)
    for node, tilt in enumerate(tilts):
        level = potential - tilt * 2 * np.pi / cells * np.arange(cells)
        for i in range(cells - 1, -1, -1):
            ahead_top[i], old, new = _rescaled(ahead_top[i + 1], level[i])
            for f in range(count):
                ahead[i, f] = old * ahead[i + 1, f] + new * integrals[node, i, f]
        behind[:], behind_top = 0, -1e300
        for i in range(cells):
            top, first, second = _rescaled(ahead_top[i], behind_top)
            density[node, i], exponent[i] = first * ahead[i, 0] + second * behind[0], top - level[i]
            behind_top, old, new = _rescaled(behind_top, level[i] - 2 * np.pi * tilt)
            for f in range(count):
                own[f] = integrals[node, i, f]
                integrals[node, i, f] = (first * ahead[i, f] + second * behind[f]) / density[node, i]
                behind[f] = old * behind[f] + new * own[f]
            if count > 1:  # ψ has gone once around
                behind[-1] += new * 2 * np.pi * own[0]
        density[node] *= np.exp(np.maximum(exponent - exponent.max(), -200))
        density[node] /= density[node].sum()


@kernel
def _rescaled(a: float, b: float) -> tuple[float, float, float]:
    """The higher of two levels, and exp(level − higher) for both."""
    factor = np.exp(-abs(a - b)) if abs(a - b) < 200 else 0.0
    return (a, 1.0, factor) if a >= b else (b, factor, 1.0)
