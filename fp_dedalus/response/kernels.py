"""The compiled loops for one oscillator in a frozen field.

With x = ω − Ω in the frame of the field, and the bands h = H/2 of model/oscillator.py,
the stationary moments solve, for k ≥ 1,

    (kD − ix) z_k − Σ_m (h_m z_(k−m) − conj(h_m) z_(k+m)) = 0        z_0 = 1,  z_−k = conj z_k

A small change of the field that grows as exp(λt) changes them by y_k exp(λt), where

    (λ/k + kD − ix) y_k − Σ_m (h_m y_(k−m) − conj(h_m) y_(k+m))
        = Σ_m (δh_m z_(k−m) − conj(δh_m) z_(k+m)) − i δΩ z_k

compiled/banded.py solves both, for a panel of frequencies at a time. A frequency may be complex.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled import banded, inlined, kernel
from fp_dedalus.compiled.banded import NODES, PACKS, SLOT
from fp_dedalus.compiled.packs import LANES, PACK, conjugate, gather, load, scatter, splat, store, times_i, total

# How far the modes must have fallen where they are cut. The error in the lowest modes is the square of that.
_E_FOLDS_FOR_LOW_MODES = 18.0
_E_FOLDS_FOR_ALL_MODES = 28.0


@inlined
def _set_frequencies(ix: Reals, omega: Complexes, panel: int, frequency: float) -> None:
    for i in range(PACKS):
        for lane in range(LANES):
            x = omega[panel, LANES * i + lane] - frequency
            ix[PACK * i + lane] = -x.imag
            ix[PACK * i + LANES + lane] = x.real


@inlined
def _set_diagonal(row: Reals, M: int, damping: complex, ix: Reals) -> None:
    for i in range(PACKS):
        store(row, PACKS * M + i, splat(damping) - load(ix, i))


@inlined
def _modes_needed(ix: Reals, speed: float, M: int, modes: int, e_folds: float) -> int:
    """An oscillator too fast to lock has z_k below exp(−kη), where |x| = speed · cosh(Mη) and speed = Σ |H_m|."""
    slowest = np.inf
    for node in range(NODES):
        slowest = min(slowest, abs(ix[PACK * (node // LANES) + LANES + node % LANES]))
    if slowest <= speed:
        return modes
    return int(min(modes, 2 * M + M * e_folds / np.arccosh(slowest / speed)))


@inlined
def _amplification(core: Reals, M: int, columns: int, node: int) -> float:
    """The square of the factor by which the solved core magnifies errors: from the inverses of its last pivots."""
    factor = 1.0
    for p in range(M, 2 * M):
        at = SLOT * (p * columns + p) + PACK * (node // LANES) + node % LANES
        square = core[at] ** 2 + core[at + LANES] ** 2
        factor *= np.inf if np.isnan(square) else max(1.0, square)
    return factor


@kernel
def stationary_moments(
    omega: Complexes,
    bands: Complexes,
    frequencies: Reals,
    noise: float,
    modes: Integers,
    z: Complexes,
    amplification: Reals,
) -> None:
    """z_1, z_2, ... at `omega` (panel, node), in several fields with the `bands` h (field, m) and `frequencies`.

    `z` is (field · panel · node, k), and is filled as far as it has room. `amplification` is (field · panel · node).
    """
    M = bands.shape[1]
    top = z.shape[1]
    columns = 2 * M + 1
    e_folds = _E_FOLDS_FOR_LOW_MODES if top <= M else _E_FOLDS_FOR_ALL_MODES
    ix = np.zeros(SLOT)
    row = np.zeros(SLOT * columns)
    core = np.zeros(SLOT * 2 * M * columns)
    a = np.empty(SLOT * M * (modes.max() + 3))
    y = np.empty(SLOT * (top + 1))
    for field, h in enumerate(bands):
        speed = 2 * np.abs(h).sum()
        for panel in range(len(omega)):
            _set_frequencies(ix, omega, panel, frequencies[field])
            needed = _modes_needed(ix, speed, M, modes[field], e_folds)
            if M == 2:
                banded.eliminate_two_harmonics(needed, h, noise, ix, a)
            else:
                for k in range(needed, 0, -1):
                    _set_diagonal(row, M, k * noise + 0j, ix)
                    banded.eliminate_row(k, needed, h, row, a)

            # The only source is a_kk z_0. It stays on the left, so the core's solution is −z.
            for side in range(2):
                banded.set_core_rows(core, side, M, columns, a)
                for k in range(1, M + 1):
                    banded.copy(core, (side * M + k) * columns - 1, a, M * k + k - 1, side == 1)
            banded.solve_core(core, 2 * M, columns)

            first_node = NODES * (field * len(omega) + panel)
            for k in range(1, top + 1):
                banded.fill(y, k, 0.0)
                if k <= M:
                    for i in range(PACKS):
                        store(y, PACKS * k + i, -1.0 * load(core, PACKS * (k * columns - 1) + i))
                elif k <= needed:
                    for j in range(1, M + 1):
                        banded.subtract_product(y, k, a, M * k + j - 1, y, k - j)
                for i in range(PACKS):
                    scatter(z, first_node + LANES * i, k - 1, load(y, PACKS * k + i))
            for node in range(NODES):
                amplification[first_node + node] = _amplification(core, M, columns, node)


@inlined
def _set_sources(b: Reals, k: int, M: int, state: Reals) -> None:
    """The right-hand sides of row k, for a unit change of each of Re H_m, Im H_m and Ω."""
    first = (2 * M + 1) * k
    for i in range(PACKS):
        for m in range(1, M + 1):
            below = load(state, PACKS * (M + k - m) + i)
            above = load(state, PACKS * (M + k + m) + i)
            store(b, PACKS * (first + m - 1) + i, 0.5 * (below - above))
            store(b, PACKS * (first + M + m - 1) + i, 0.5 * times_i(below + above))
        store(b, PACKS * (first + 2 * M) + i, -1.0 * times_i(load(state, PACKS * (M + k) + i)))


@kernel
def susceptibilities(
    omega: Complexes,
    z: Complexes,
    h: Complexes,
    frequency: float,
    noise: float,
    panels: Integers,
    rates: Complexes,
    weights: Complexes,
    out: Complexes,
) -> None:
    """For each item, the response of one of the `panels` at one of the `rates`, summed with `weights` (item · node, 1).

    `z` holds the stationary moments. `out` is (item, 2M, 2M + 1): the change of (Re Z, Im Z) with (Re H, Im H, Ω).
    """
    M = h.size
    speed = 2 * np.abs(h).sum()
    sources = 2 * M + 1
    columns = 2 * M + sources
    ix = np.zeros(SLOT)
    row = np.zeros(SLOT * sources)
    core = np.zeros(SLOT * 2 * M * columns)
    a = np.empty(SLOT * M * (z.shape[1] + 1))
    b = np.empty(SLOT * sources * (z.shape[1] + 1))
    state = np.zeros(SLOT * (z.shape[1] + 2 * M + 1))  # z_k is in slot M + k
    banded.fill(state, M, 1.0)
    for item, panel in enumerate(panels):
        if item == 0 or panel != panels[item - 1]:
            _set_frequencies(ix, omega, panel, frequency)
            for k in range(1, z.shape[1] + 1):
                for i in range(PACKS):
                    store(state, PACKS * (M + k) + i, gather(z, NODES * panel + LANES * i, k - 1))
            for k in range(1, M + 1):
                banded.copy(state, M - k, state, M + k, True)
        # A change that does not swing resonates with no mode of a fast oscillator, and needs as few as z does.
        modes = z.shape[1]
        if rates[item].imag == 0 and rates[item].real >= 0:
            modes = _modes_needed(ix, speed, M, modes, _E_FOLDS_FOR_ALL_MODES)

        for side in range(2):
            # The modes of negative k are the conjugates of those for the conjugate rate.
            rate = rates[item].conjugate() if side else rates[item]
            if side == 0 or rate.imag != 0:
                for k in range(modes, 0, -1):
                    _set_diagonal(row, M, rate * (1 / k) + k * noise, ix)
                    banded.eliminate_row(k, modes, h, row, a)
                    _set_sources(b, k, M, state)
                    for source in range(sources):
                        banded.eliminate_source(k, modes, M, row, b, source, sources)
            banded.set_core_rows(core, side, M, columns, a)
            for k in range(1, M + 1):
                for source in range(sources):
                    banded.copy(core, (side * M + k - 1) * columns + 2 * M + source, b, sources * k + source, side == 1)
        banded.solve_core(core, 2 * M, columns)

        for m in range(M):
            for source in range(sources):
                plus = minus = splat(0.0)  # δZ_m and δZ_−m
                for i in range(PACKS):
                    weight = gather(weights, NODES * item + LANES * i, 0)
                    plus = plus + weight * load(core, PACKS * (m * columns + 2 * M + source) + i)
                    minus = minus + conjugate(weight) * load(core, PACKS * ((M + m) * columns + 2 * M + source) + i)
                out[item, m, source] = 0.5 * total(plus + minus)
                out[item, M + m, source] = 0.5j * total(minus - plus)


@kernel
def answers(
    omega: Complexes,
    weights: Complexes,
    bands: Complexes,
    frequencies: Reals,
    noise: float,
    modes: Integers,
    Z: Complexes,
    slopes: Reals,
) -> Reals:
    """Z (field, m) on one rule, for each of several fields. And χ(0), unless `slopes` has no room for it.

    Returns the largest amplification in each field.
    """
    M = bands.shape[1]
    panels = np.arange(len(omega))
    at_rest = np.zeros(panels.size, dtype=np.complex128)
    weights = weights.reshape(-1, 1)
    chi = np.empty((panels.size, 2 * M, 2 * M + 1), dtype=np.complex128)
    amplification = np.empty(omega.size)
    largest = np.empty(len(bands))
    for field in range(len(bands)):
        own = slice(field, field + 1)
        z = np.empty((omega.size, modes[field] if slopes.size else M), dtype=np.complex128)
        stationary_moments(omega, bands[own], frequencies[own], noise, modes[own], z, amplification)
        largest[field] = amplification.max()
        for node in range(omega.size):
            for m in range(M):
                Z[field, m] += weights[node, 0] * z[node, m]
        if slopes.size:
            susceptibilities(omega, z, bands[field], frequencies[field], noise, panels, at_rest, weights, chi)
            for panel, row, column in np.ndindex(chi.shape):
                slopes[field, row, column] += chi[panel, row, column].real
    return largest
