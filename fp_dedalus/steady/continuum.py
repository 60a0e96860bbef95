"""The linearised equation of one oscillator in a frozen field, whose eigenvalues make up the continuous spectrum."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.steady.response import modes_for


def generator(H: Complexes, noise: float, modes: int) -> Complexes:
    """The matrix on z_−modes ... z_modes, less the rotation ikx."""
    k = np.arange(-modes, modes + 1)
    matrix = np.diag(-noise * k**2 + 0j)
    for m, field in enumerate(H, 1):
        matrix += k[:, None] / 2 * (field * np.eye(k.size, k=-m) - field.conjugate() * np.eye(k.size, k=m))
    return matrix


def edge(g: Frequencies, H: Complexes, frequency: float, noise: float) -> float:
    """The slowest decay of any oscillator: by diffusion if it drifts fast, and by hopping if it has two wells."""
    if not H.any():
        return -noise
    modes = modes_for(H, noise, 0.8)
    upper = generator(H, noise, modes)[modes + 1 :]
    direct, conjugated = upper[:, modes + 1 :], upper[:, modes - 1 :: -1]
    still = np.block(
        [
            [(direct + conjugated).real, (conjugated - direct).imag],
            [(direct + conjugated).imag, (direct - conjugated).real],
        ]
    )
    turning = np.kron([[0, -1], [1, 0]], np.diag(np.arange(1.0, modes + 1)))

    def slowest(x: float) -> float:
        return min(0.0, float(linalg.eigvals(still + x * turning, check_finite=False).real.max()))

    best, reach = -math.inf, float(abs(H).sum()) + 2 * noise
    for low, high in g.support() - frequency:
        if low == high:
            best = max(best, slowest(low))
            continue
        if math.isinf(high):
            best, low, high = max(best, -noise), -2 * reach, 2 * reach
        if not H.imag.any() and abs(low + high) < 1e-12 * reach:
            low = 0.0
        x = np.unique(
            np.concatenate(
                [np.linspace(low, high, 4), np.linspace(-1, 1, 4 * H.size + 1).clip(low / reach, high / reach) * reach]
            )
        )
        best = max(best, _largest(slowest, x, enough=-1e-12 * reach))
    return best


def _largest(function: Callable[[float], float], x: Reals, enough: float) -> float:
    values = np.array([function(point) for point in x])
    best = float(values.max())
    for i in range(x.size):
        around = slice(max(i - 1, 0), i + 2)
        # Far out the decay only creeps up to its limit.
        if values[i] == values[around].max() and (0 < i < x.size - 1 or abs(x[i]) < abs(x).max()) and best < enough:
            bounds = x[around][[0, -1]]
            found = optimize.minimize_scalar(
                lambda p: -function(p), bounds=bounds, options={"xatol": 2e-3 * np.ptp(bounds)}
            )
            best = max(best, -float(found.fun))
    return best
