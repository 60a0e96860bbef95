"""The banded solves for one oscillator in a frozen field, a panel of nodes at a time.

With h = H/2, x = ω − Ω and a growth rate λ, the mode equation for k ≥ 1, divided by k, is

    (λ/k + kD − ix) y_k − Σ_m (h_m y_(k−m) − conj(h_m) y_(k+m)) = source_k

Its Hermitian part is positive for Re λ ≥ 0, so elimination from the highest mode down needs no pivoting. It leaves
y_k = Σ_j a_kj y_(k−j) + b_k. The modes k ≤ −1 obey the conjugate equation, and the two sides meet in a small core.

All arrays here are of slots: a slot is one complex number for each node of the panel, in a few independent packs,
which hides the latency of the recurrence.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled import inlined, kernel
from fp_dedalus.compiled.packs import (
    LANES,
    PACK,
    add_product,
    conjugate,
    gather,
    load,
    reciprocal,
    scatter,
    splat,
    store,
    times_i,
)
from fp_dedalus.model.frequencies.base import PANEL_NODES

_PACKS = PANEL_NODES // LANES
_SLOT = PACK * _PACKS


@inlined
def _fill(array: Reals, slot: int, value: complex) -> None:
    for i in range(_PACKS):
        store(array, _PACKS * slot + i, splat(value))


@inlined
def _take_product(target: Reals, slot: int, left: Reals, p: int, right: Reals, q: int) -> None:
    for i in range(_PACKS):
        product = load(left, _PACKS * p + i) * load(right, _PACKS * q + i)
        store(target, _PACKS * slot + i, load(target, _PACKS * slot + i) - product)


@inlined
def _product(target: Reals, slot: int, left: Reals, p: int, right: Reals, q: int) -> None:
    for i in range(_PACKS):
        store(target, _PACKS * slot + i, load(left, _PACKS * p + i) * load(right, _PACKS * q + i))


@inlined
def _invert(array: Reals, slot: int) -> None:
    for i in range(_PACKS):
        store(array, _PACKS * slot + i, reciprocal(load(array, _PACKS * slot + i)))


@inlined
def _copy(target: Reals, slot: int, source: Reals, p: int, conjugated: bool) -> None:
    for i in range(_PACKS):
        value = load(source, _PACKS * p + i)
        store(target, _PACKS * slot + i, conjugate(value) if conjugated else value)


@inlined
def _eliminate_row(k: int, modes: int, h: Complexes, diagonal: complex, ix: Reals, row: Reals, a: Reals) -> None:
    """Slot M·k + j − 1 of `a` gets −a_kj. `row` keeps the multipliers, around the inverse of the pivot."""
    M = h.size
    for m in range(1, M + 1):
        _fill(row, M - m, -h[m - 1])
        _fill(row, M + m, h[m - 1].conjugate())
    for i in range(_PACKS):
        store(row, _PACKS * M + i, splat(diagonal) - load(ix, i))
    for m in range(min(M, modes - k), 0, -1):
        for j in range(1, M + 1):
            _take_product(row, M + m - j, row, M + m, a, M * (k + m) + j - 1)
    _invert(row, M)
    for j in range(1, M + 1):
        _product(a, M * k + j - 1, row, M - j, row, M)


@inlined
def _eliminate_two_harmonics(modes: int, h: Complexes, noise: float, ix: Reals, a: Reals) -> None:
    """Every `_eliminate_row`, with the multipliers in registers."""
    for slot in range(2 * modes + 2, 2 * modes + 6):
        _fill(a, slot, 0.0)
    h1, h2, real = splat(h[0]), splat(h[1]), h[1].imag == 0
    back1, back2, scale = conjugate(h1), conjugate(h2), h[1].real
    for k in range(modes, 0, -1):
        diagonal = splat(k * noise)
        for i in range(_PACKS):
            at = 2 * _PACKS * k + i
            if real:  # as in every mirror-symmetric state, and a third cheaper
                link = back1 - scale * load(a, at + 4 * _PACKS)
                pivot = load(ix, i) - diagonal + scale * load(a, at + 5 * _PACKS)
            else:
                link = back1 - back2 * load(a, at + 4 * _PACKS)
                pivot = add_product(load(ix, i) - diagonal, back2, load(a, at + 5 * _PACKS))
            factor = reciprocal(add_product(pivot, link, load(a, at + 2 * _PACKS)))
            store(a, at, add_product(h1, link, load(a, at + 3 * _PACKS)) * factor)
            store(a, at + _PACKS, scale * factor if real else h2 * factor)


@inlined
def _core_rows(core: Reals, side: int, M: int, columns: int, a: Reals) -> None:
    """The unknowns are y_1 ... y_M, then y_−1 ... y_−M."""
    for k in range(1, M + 1):
        at = (side * M + k - 1) * columns
        for column in range(2 * M):
            _fill(core, at + column, 1.0 if column == side * M + k - 1 else 0.0)
        for j in range(1, M + 1):
            if j != k:
                column = side * M + k - j - 1 if j < k else (1 - side) * M + j - k - 1
                _copy(core, at + column, a, M * k + j - 1, side == 1)


@inlined
def _solve_core(core: Reals, size: int, columns: int) -> None:
    """Gauss–Jordan. The diagonal is left holding the inverses of the pivots."""
    for p in range(size):
        _invert(core, p * columns + p)
        for column in range(p + 1, columns):
            _product(core, p * columns + column, core, p * columns + column, core, p * columns + p)
        for other in range(size):
            if other != p:
                for column in range(p + 1, columns):
                    _take_product(core, other * columns + column, core, other * columns + p, core, p * columns + column)


@inlined
def _set_frequencies(ix: Reals, x: Reals, panel: int) -> None:
    for node in range(PANEL_NODES):
        ix[PACK * (node // LANES) + LANES + node % LANES] = x[panel, node]


@inlined
def _modes_needed(x: Reals, panel: int, reach: float, M: int, modes: int, e_folds: float) -> int:
    """An oscillator too fast to lock has z_k below exp(−kη), where |x| = Σ |H_m| · cosh(Mη).

    The error in the lowest modes is the square of the first mode that is left out.
    """
    slowest = np.inf
    for node in range(PANEL_NODES):
        slowest = min(slowest, abs(x[panel, node]))
    return int(min(modes, 2 * M + M * e_folds / np.arccosh(slowest / reach))) if slowest > reach else modes


@kernel
def stationary_moments(x: Reals, h: Complexes, noise: float, modes: int, z: Complexes, amplification: Reals) -> None:
    """z_1, z_2, ... at the frequencies x (panel, node), as far as z (panel · node, k) has room.

    `amplification` gets the factor by which the core magnifies errors, squared.
    """
    M, top = len(h), z.shape[1]
    columns, reach = 2 * M + 1, 2 * np.abs(h).sum()
    ix, row, core = np.zeros(_SLOT), np.zeros(_SLOT * columns), np.zeros(_SLOT * 2 * M * columns)
    a, y = np.empty(_SLOT * M * (modes + 3)), np.empty(_SLOT * (top + 1))
    for panel in range(len(x)):
        _set_frequencies(ix, x, panel)
        needed = _modes_needed(x, panel, reach, M, modes, 18.0 if top <= M else 28.0)
        if M == 2:
            _eliminate_two_harmonics(needed, h, noise, ix, a)
        else:
            for k in range(needed, 0, -1):
                _eliminate_row(k, needed, h, k * noise + 0j, ix, row, a)
        for side in range(2):
            _core_rows(core, side, M, columns, a)
            for k in range(1, M + 1):  # z_0 = 1 is the source, and the solution comes out negated
                _copy(core, (side * M + k) * columns - 1, a, M * k + k - 1, side == 1)
        _solve_core(core, 2 * M, columns)
        for k in range(1, top + 1):
            if k <= M:
                for i in range(_PACKS):
                    store(y, _PACKS * k + i, -1.0 * load(core, _PACKS * (k * columns - 1) + i))
            else:
                _fill(y, k, 0.0)
                for j in range(1, M + 1 if k <= needed else 0):
                    _take_product(y, k, a, M * k + j - 1, y, k - j)
            for i in range(_PACKS):
                scatter(z, PANEL_NODES * panel + LANES * i, k - 1, load(y, _PACKS * k + i))
        for node in range(PANEL_NODES):
            factor = 1.0
            for p in range(M, 2 * M):
                at = _SLOT * (p * columns + p) + PACK * (node // LANES) + node % LANES
                factor *= max(1.0, core[at] ** 2 + core[at + LANES] ** 2) if core[at] == core[at] else np.inf
            amplification[panel, node] = factor


@kernel
def susceptibilities(
    x: Reals, z: Complexes, h: Complexes, noise: float, panels: Integers, rates: Complexes, out: Complexes
) -> None:
    """The linear response at each node of each of `panels`, to a change that grows at the matching one of `rates`.

    `out` is (item · node, 2M · (2M + 1)): the change of (Re z_m, Im z_m) with (Re H_m, Im H_m, Ω).
    """
    M, modes = h.size, z.shape[1]
    sources = 2 * M + 1
    columns = 2 * M + sources
    ix, row, core = np.zeros(_SLOT), np.zeros(_SLOT * sources), np.zeros(_SLOT * 2 * M * columns)
    a, b = np.empty(_SLOT * M * (modes + 1)), np.empty(_SLOT * sources * (modes + 1))
    state = np.zeros(_SLOT * (modes + 2 * M + 1))  # z_k in slot M + k
    _fill(state, M, 1.0)
    for item, panel in enumerate(panels):
        if item == 0 or panel != panels[item - 1]:
            _set_frequencies(ix, x, panel)
            for k in range(1, modes + 1):
                for i in range(_PACKS):
                    store(state, _PACKS * (M + k) + i, gather(z, PANEL_NODES * panel + LANES * i, k - 1))
            for k in range(1, M + 1):
                _copy(state, M - k, state, M + k, True)
        for side in range(2):
            rate = rates[item].conjugate() if side else rates[item]
            for k in range(modes if side == 0 or rate.imag != 0 else 0, 0, -1):
                _eliminate_row(k, modes, h, rate * (1 / k) + k * noise, ix, row, a)
                for i in range(_PACKS):
                    for m in range(M):
                        below, above = (
                            load(state, _PACKS * (M + k - m - 1) + i),
                            load(state, _PACKS * (M + k + m + 1) + i),
                        )
                        store(b, _PACKS * (sources * k + m) + i, 0.5 * (below - above))
                        store(b, _PACKS * (sources * k + M + m) + i, 0.5 * times_i(below + above))
                    store(b, _PACKS * (sources * k + 2 * M) + i, -1.0 * times_i(load(state, _PACKS * (M + k) + i)))
                for source in range(sources):
                    for m in range(1, min(M, modes - k) + 1):
                        _take_product(b, sources * k + source, row, M + m, b, sources * (k + m) + source)
                    _product(b, sources * k + source, b, sources * k + source, row, M)
            _core_rows(core, side, M, columns, a)
            for k in range(1, M + 1):
                for source in range(sources):
                    _copy(core, (side * M + k - 1) * columns + 2 * M + source, b, sources * k + source, side == 1)
        _solve_core(core, 2 * M, columns)
        for m in range(M):
            for source in range(sources):
                for i in range(_PACKS):
                    plus = load(core, _PACKS * (m * columns + 2 * M + source) + i)
                    minus = load(core, _PACKS * ((M + m) * columns + 2 * M + source) + i)
                    node = PANEL_NODES * item + LANES * i
                    scatter(out, node, m * sources + source, 0.5 * (plus + minus))
                    scatter(out, node, (M + m) * sources + source, 0.5 * times_i(minus - plus))
