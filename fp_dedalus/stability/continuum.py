"""The continuous spectrum: the eigenvalues of single oscillators in the frozen field, over all the frequencies of g.

With x = ω − Ω, a change y_k of an oscillator's moments obeys dy/dt = (L + ikx) y, where L is the operator of
model/oscillator.py. The edge of the continuum is the largest real part among these eigenvalues.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model import oscillator
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.response.frozen import modes_for

_FEWER_MODES = 0.8  # than the order parameters have, since a few digits of the edge suffice


def _generator_rows(H: Complexes, noise: float, modes: int) -> tuple[Complexes, Complexes]:
    """The rows of L for k ≥ 1: the part that acts on y_1, y_2, ..., and the part that acts on their conjugates."""
    rows = oscillator.matrix(oscillator.velocity(0.0, H), noise, modes)[modes + 1 :]
    return rows[:, modes + 1 :], rows[:, modes - 1 :: -1]


def edge_on_contour(nodes: Complexes, H: Complexes, frequency: float, noise: float, modes: int) -> float:
    """For one harmonic: the same edge for the complex `nodes` of a contour, which lies left of −D − Im ω."""
    if not H.any():
        return -noise - float(nodes.imag.min())
    direct = _generator_rows(H, noise, modes)[0]
    turning = np.diag(1j * np.arange(1, modes + 1))
    # The decay is slowest for the nodes furthest from locking, or, with much noise, nearest to it.
    distances = abs(nodes.real - frequency)
    chosen = [
        nodes[level][pick(distances[level])]
        for level in (nodes.imag == height for height in np.unique(nodes.imag))
        for pick in (np.argmin, np.argmax)
    ]
    return max(float(linalg.eigvals(direct + (node - frequency) * turning).real.max()) for node in chosen)


def edge(g: Frequencies, H: Complexes, frequency: float, noise: float) -> float:
    """The slowest decay of any oscillator: by diffusion if it drifts fast, and by hopping if it has two wells."""
    support = g.support()
    if not H.any() or (not H[1:].any() and np.isinf(support).any()):
        return -noise  # a single harmonic only moves Σ |y_k|²/k between the modes, so nothing decays more slowly
    modes = modes_for(H, noise, _FEWER_MODES)
    direct, conjugated = _generator_rows(H, noise, modes)
    at_rest = np.block(
        [
            [(direct + conjugated).real, (conjugated - direct).imag],
            [(direct + conjugated).imag, (direct - conjugated).real],
        ]
    )
    turning = np.kron([[0, -1], [1, 0]], np.diag(np.arange(1.0, modes + 1)))

    def slowest(x: float) -> float:
        real_parts = linalg.lapack.dgeev(at_rest + x * turning, compute_vl=0, compute_vr=0, overwrite_a=1)[0]
        return min(0.0, float(real_parts.max()))

    reach = float(abs(H).sum()) + 2 * noise  # of locking
    best = -math.inf
    for low, high in support - frequency:
        if low == high:
            best = max(best, slowest(low))
            continue
        if math.isinf(high):
            best = max(best, -noise)
            low, high = -2 * reach, 2 * reach
        if not H.imag.any() and abs(low + high) < 1e-12 * reach:  # x and −x are alike
            low = 0.0
        where_locked = (reach * np.linspace(-1, 1, 4 * H.size + 1)).clip(low, high)
        x = np.unique(np.append(np.linspace(low, high, 4), where_locked))
        best = max(best, _largest(slowest, x, enough=-1e-12 * reach))
    return best


def _largest(function: Callable[[float], float], x: Reals, enough: float) -> float:
    """From its values at x, each local maximum refined until one is `enough`."""
    values = np.array([function(point) for point in x])
    best = float(values.max())
    for i in range(x.size):
        around = slice(max(i - 1, 0), i + 2)
        is_outermost = i in (0, x.size - 1) and abs(x[i]) == abs(x).max()  # where the decay only creeps to its limit
        if values[i] == values[around].max() and not is_outermost and best < enough:
            bounds = x[around][[0, -1]]
            options = {"xatol": 2e-3 * np.ptp(bounds)}
            found = optimize.minimize_scalar(lambda point: -function(point), bounds=bounds, options=options)
            best = max(best, -float(found.fun))
    return best
