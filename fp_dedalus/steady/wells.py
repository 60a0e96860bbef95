"""The stationary density of an oscillator that can sit in either of two deep wells.

The wells' shares are set by hopping rates like exp(−barrier/D), which rounding erases from the mode equations. The
double integral ρ(φ) ∝ ∫ exp((V(ψ) − V(φ))/D) dψ over φ < ψ < φ + 2π has only positive terms, and keeps them.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.compiled import kernel

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_CHUNK = 200_000  # nodes × cells at a time


def moments_and_slopes(x: Reals, H: Complexes, noise: float, modes: int) -> tuple[Complexes, Reals]:
    """z_k (node, k), and the change of (Re z_m, Im z_m) with (Re H_m, Im H_m, Ω), at the frequencies x = ω − Ω."""
    cells, m = 2 * modes + 2, np.arange(1, H.size + 1)
    step = 2 * np.pi / cells
    inside = step * np.append(0, (1 + _POINTS) / 2)
    psi = step * np.arange(cells) + inside[:, None]
    # V = −xψ + U(ψ). These are 1 and the derivatives of V, at each cell's start and at its Gauss points.
    angles = psi[..., None] * m
    factors = np.concatenate([np.ones((*psi.shape, 1)), -np.cos(angles) / m, -np.sin(angles) / m, psi[..., None]], axis=-1)
    potential = factors[..., 1:-1] @ np.append(H.real, H.imag) / noise
    table = ((_WEIGHTS[:, None] * np.exp(potential[1:] - potential[0]))[..., None] * factors[1:]).reshape(_POINTS.size, -1)
    waves = np.hstack([np.cos(angles[0]), np.sin(angles[0])])

    density, slopes = np.empty((x.size, cells)), np.empty((x.size, 2 * H.size, 2 * H.size + 1))
    for start in range(0, x.size, count := max(1, _CHUNK // cells)):
        part = slice(start, start + count)
        integrals = (np.exp(-np.outer(x[part], inside[1:]) / noise) @ table).reshape(-1, cells, factors.shape[-1])
        _sum_cells(integrals, potential[0].copy(), x[part] / noise, density[part])
        change = integrals[..., 1:] - factors[0, :, 1:]
        change -= density[part, None] @ change
        slopes[part] = (density[part, None] * waves.T) @ change / noise
    return np.fft.rfft(density)[:, 1 : modes + 1].conj(), slopes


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
            behind[-1] += new * 2 * np.pi * own[0]  # ψ has gone once around
        density[node] *= np.exp(np.maximum(exponent - exponent.max(), -200))
        density[node] /= density[node].sum()


@kernel
def _rescaled(a: float, b: float) -> tuple[float, float, float]:
    """The higher of two levels, and exp(level − higher) for both."""
    factor = np.exp(-abs(a - b)) if abs(a - b) < 200 else 0.0
    return (a, 1.0, factor) if a >= b else (b, factor, 1.0)
