"""The compiled loop that steps many copies of a small density at once, with a copy in each lane of a pack.

The scheme is that of kernels.py, for du/dt = L u + G N(u). At each node, u is one of

    the moments z_k,  k = 1 ... K          N_k = Σ_m v_m z_(k+m)
    the map's c_n,  n = 0, or up to 2      N_n = the coefficient of x^n in  v_−1 + v_0 w + v_1 w²,  w = Σ c_n x^n

The second is the Möbius map of moebius.py. With c_0 alone it is the closure z_k = c_0^k.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled import inlined, kernel
from fp_dedalus.compiled.packs import LANES, PACK, conjugate, gather, load, reciprocal, scatter, splat, store, times_i
from fp_dedalus.model.oscillator import velocity_harmonic
from fp_dedalus.spectral.kernels import FLUSH, Pack, etdrk4_weights

_VELOCITY_PER_FIELD = complex(velocity_harmonic(np.ones(1))[0])  # v_m = this · conj(H_m)
_VANISHED = 1e-60  # a |c_1|² below which the start has been forgotten, and c_2/c_1 does not matter
_U, _A, _B, _C, _FLUX_U, _FLUX_AB, _FLUX = range(7)  # the vectors of a step


@inlined
def _add_moments_of_map(
    u: Reals,
    at: int,
    size: int,
    start: Reals,
    first: int,
    terms: int,
    weight: complex,
    work: Reals,
    out: Reals,
    to: int,
    count: int,
) -> None:
    """Add weight · z_1 ... z_count to `out`. The map has `size` coefficients, and the start the `terms` m_0, m_1, ...

    z_k = Σ_n p_n m_n, where Σ p_n x^n = w^k. The product of that series with w = c_0 + c_1 x/(1 − γx) is
    c_0 p_n + c_1 s_n, where s_n = p_(n−1) + γ s_(n−1).
    """
    c_0 = load(u, at)
    c_1 = gamma = splat(0.0)
    if size == 3:
        c_1 = load(u, at + 1)
        gamma = load(u, at + 2) * conjugate(c_1) * reciprocal(c_1 * conjugate(c_1) + splat(_VANISHED))
    for n in range(terms):
        store(work, n, splat(weight if n == 0 else 0j))
    for k in range(count):
        total = load(out, to + k)
        s = before = splat(0.0)
        for n in range(terms):
            s = before + gamma * s
            before = load(work, n)
            p = c_0 * before + c_1 * s
            store(work, n, p)
            total = total + p * load(start, first + n)
        store(out, to + k, total)


@kernel
def moments_of_maps(maps: Complexes, starts: Complexes, z: Complexes) -> None:
    """z (node, k), from the maps (node, 3) and the start's moments (node, n = 0, 1, ...)."""
    terms, count = starts.shape[1], z.shape[1]
    u, start, work = np.zeros(3 * PACK), np.zeros(terms * PACK), np.zeros(terms * PACK)
    for node in range(0, len(maps), LANES):
        out = np.zeros(count * PACK)
        for n in range(3):
            store(u, n, gather(maps, node, n))
        for n in range(terms):
            store(start, n, gather(starts, node, n))
        _add_moments_of_map(u, 0, 3, start, 0, terms, 1 + 0j, work, out, 0, count)
        for k in range(count):
            scatter(z, node, k, load(out, k))


@inlined
def _set_order_parameters(
    u: Reals,
    at: int,
    size: int,
    weights: Complexes,
    populations: Integers,
    start: Reals,
    terms: int,
    work: Reals,
    Z: Reals,
    M: int,
) -> None:
    """Z gets the vector (all Z, their conjugates, 1) of model/mean_field.py. No `terms` means that u holds moments."""
    count = Z.size // PACK // 2
    for index in range(count):
        store(Z, index, splat(0.0))
    for node in range(weights.size):
        own, to = at + node * size, M * populations[node]
        if not terms:
            for k in range(min(M, size)):
                store(Z, to + k, load(Z, to + k) + splat(weights[node]) * load(u, own + k))
        elif weights[node] != 0:
            _add_moments_of_map(u, own, size, start, node * terms, terms, weights[node], work, Z, to, M)
    for index in range(count):
        store(Z, count + index, conjugate(load(Z, index)))
    store(Z, 2 * count, splat(1.0))


@inlined
def _set_velocity(
    table: tuple[Integers, Integers, Integers], coefficients: Complexes, Z: Reals, v: Reals, band: int
) -> None:
    """v_0 ... v_band for each population."""
    population, harmonic, factors = table
    for index in range(v.size // PACK):
        store(v, index, splat(0.0))
    for term in range(coefficients.size):
        value = splat(coefficients[term])
        for place in range(factors.shape[1]):
            value = value * load(Z, factors[term, place])
        at = (band + 1) * population[term] + harmonic[term]
        if harmonic[term] == 0:  # Im(value)
            store(v, at, load(v, at) + 0.5 * times_i(conjugate(value) - value))
        elif harmonic[term] <= band:
            store(v, at, load(v, at) + splat(_VELOCITY_PER_FIELD) * conjugate(value))


@inlined
def _moment(u: Reals, at: int, k: int) -> Pack:
    """z_k for k ≤ K."""
    if k > 0:
        return load(u, at + k - 1)
    return splat(1.0) if k == 0 else conjugate(load(u, at - k - 1))


@inlined
def _set_flux_of_moments(u: Reals, at: int, to: int, size: int, v: Reals, first: int, band: int) -> None:
    v_0 = load(v, first)
    for k in range(1, size + 1):
        flux = v_0 * load(u, at + k - 1)
        for m in range(1, band + 1):
            v_m = load(v, first + m)
            flux = flux + conjugate(v_m) * _moment(u, at, k - m)
            if k + m <= size:
                flux = flux + v_m * load(u, at + k + m - 1)
        store(u, to + k - 1, flux)


@inlined
def _set_flux_of_map(u: Reals, at: int, to: int, size: int, v: Reals, first: int) -> None:
    v_0, v_1, c_0 = load(v, first), load(v, first + 1), load(u, at)
    store(u, to, conjugate(v_1) + (v_0 + v_1 * c_0) * c_0)
    slope = v_0 + 2.0 * (v_1 * c_0)
    if size > 1:
        store(u, to + 1, slope * load(u, at + 1))
    if size > 2:
        store(u, to + 2, slope * load(u, at + 2) + v_1 * load(u, at + 1) * load(u, at + 1))


@inlined
def _take_stage(u: Reals, n: int, stage: int, tables: Complexes) -> None:
    """From the flux of the vector before, make a, b, c or the new u. `tables` has E, Q and the three w in each row."""
    for i in range(n):
        E, Q, flux = splat(tables[i, 0]), splat(tables[i, 1]), load(u, _FLUX * n + i)
        if stage == _U:
            store(u, _FLUX_U * n + i, flux)
            store(u, _A * n + i, E * load(u, i) + Q * flux)
        elif stage == _A:
            store(u, _FLUX_AB * n + i, flux)
            store(u, _B * n + i, E * load(u, i) + Q * flux)
        elif stage == _B:
            store(u, _FLUX_AB * n + i, load(u, _FLUX_AB * n + i) + flux)
            store(u, _C * n + i, E * load(u, _A * n + i) + Q * (flux + flux - load(u, _FLUX_U * n + i)))
        else:
            new = E * (E * load(u, i)) + splat(tables[i, 2]) * load(u, _FLUX_U * n + i)
            new = new + splat(tables[i, 3]) * load(u, _FLUX_AB * n + i) + splat(tables[i, 4]) * flux
            store(u, i, (new + splat(FLUSH)) - splat(FLUSH))


@kernel
def step_copies(
    copies: Complexes,
    rates: Complexes,
    factors: Complexes,
    weights: Complexes,
    populations: Integers,
    starts: Complexes,
    table: tuple[Integers, Integers, Integers],
    coefficients: Complexes,
    band: int,
    dt: float,
    steps: int,
    samples: Complexes,
) -> None:
    """Advance the `copies` (copy, node · size) by so many `steps` to each sample but the first, which is the start.

    `rates` and `factors` are L and G, as (node, size). For maps, `starts` has the start's moments (node, n), and for
    moments no column. `coefficients` has a row for each half step, or a single one. `samples` gets Z, as
    (copy, time, population, harmonic).
    """
    nodes, size = rates.shape
    n, terms = nodes * size, starts.shape[1]
    _, times, P, M = samples.shape
    rows = samples.reshape(len(samples), -1)
    tables = np.empty((n, 5), dtype=np.complex128)
    start = np.zeros(PACK * nodes * terms)
    for node in range(nodes):
        for k in range(size):
            tables[node * size + k] = etdrk4_weights(rates[node, k], factors[node, k], dt)
        for term in range(terms):
            store(start, node * terms + term, splat(starts[node, term]))
    u = np.zeros(PACK * (_FLUX + 1) * n)
    Z, v, work = np.zeros(PACK * (2 * P * M + 1)), np.zeros(PACK * P * (band + 1)), np.zeros(PACK * terms)
    last = steps * (times - 1)
    for copy in range(0, len(copies), LANES):
        for i in range(n):
            store(u, i, gather(copies, copy, i))
        for count in range(4 * last + 1):
            step, stage = count // 4, count % 4
            _set_order_parameters(u, stage * n, size, weights, populations, start, terms, work, Z, M)
            if stage == _U and step % steps == 0:
                for index in range(P * M):
                    scatter(rows, copy, step // steps * P * M + index, load(Z, index))
            if step == last:
                break
            half_steps = 2 * step + (stage + 1) // 2  # the stages are at 0, dt/2, dt/2 and dt
            _set_velocity(table, coefficients[min(half_steps, len(coefficients) - 1)], Z, v, band)
            for node in range(nodes):
                at, to, first = stage * n + node * size, _FLUX * n + node * size, (band + 1) * populations[node]
                if terms:
                    _set_flux_of_map(u, at, to, size, v, first)
                else:
                    _set_flux_of_moments(u, at, to, size, v, first, band)
            _take_stage(u, n, stage, tables)
        for i in range(n):
            scatter(copies, copy, i, load(u, i))
