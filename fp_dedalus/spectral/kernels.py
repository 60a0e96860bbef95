"""The compiled loops of the exponential stepper.

Dedalus holds the coefficients c_k = conj(z_k)/π. With the v_m of model/oscillator.py, those of the flux v ρ are

    N_k = shift · c_k + Σ_m (v_m c_(k−m) + conj(v_m) c_(k+m)),        c_−k = conj c_k

A step of du/dt = L u + G N(u), in the scheme of Cox and Matthews with E = exp(L dt/2) and Q = G (E − 1)/L, is

    a = E u + Q N(u)
    b = E u + Q N(a)
    c = E a + Q (2 N(b) − N(u))
    u ← E² u + w_1 N(u) + w_2 (N(a) + N(b)) + w_3 N(c)

Each N needs the order parameters of its stage, summed over all nodes. They depend on the lowest few modes only, so four
cheap passes over those find the four velocities first. A fifth pass takes the whole step, a block of LANES nodes at
a time, within the cache. A block is copied to a column of packs, with room at both ends for the band: conjugates below
k = 0, and zeros above the highest mode.
"""

from typing import Any

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled import inlined, kernel
from fp_dedalus.compiled.field import term_value
from fp_dedalus.compiled.packs import (
    LANES,
    PACK,
    conjugate,
    gather,
    load,
    prefetch,
    scatter,
    splat,
    store,
    times_i,
    total,
)
from fp_dedalus.model import oscillator

Pack = Any  # a type that exists only in compiled code
STAGES = 4
PASSES = STAGES + 1
#: Adding and subtracting it rounds what is far smaller to zero. Decaying modes would otherwise reach the subnormal
#: numbers, which many processors take a hundred times as long over.
FLUSH = 1e-120 + 1e-120j
_LINE = 64  # bytes in a cache line, and in a pack
_COMPLEX = 16  # bytes
_COLUMNS = 6  # of work space: u, a, b, c, N(u), and N(a) + N(b)


_velocity_harmonic = inlined(oscillator.velocity_harmonic)


def aligned_zeros(size: int) -> Reals:
    """Doubles that start on a cache line, so that no pack straddles two."""
    spare = np.zeros(size + PACK)
    start = -spare.ctypes.data % _LINE // spare.itemsize
    return spare[start : start + size]


def workspace(modes: int, band: int, order_parameters: int) -> Reals:
    return aligned_zeros(PACK * (_COLUMNS * (modes + 2 * band + 1) + order_parameters))


@inlined
def _flux(work: Reals, at: int, velocity: Complexes, stage: int, shift: float) -> Pack:
    """N_k for the coefficient at `at`, in the form with the fewest products."""
    below, above = load(work, at - 1), load(work, at + 1)
    flux = velocity[stage, 0].real * (below + above) + velocity[stage, 0].imag * times_i(below - above)
    for m in range(1, velocity.shape[1]):
        below, above = load(work, at - m - 1), load(work, at + m + 1)
        flux = flux + velocity[stage, m].real * (below + above) + velocity[stage, m].imag * times_i(below - above)
    if shift:
        flux = flux + shift * load(work, at)
    return flux


@inlined
def _mirror(work: Reals, column: int, mean: Pack, band: int) -> None:
    store(work, column, mean)
    for k in range(1, band + 1):
        store(work, column - k, conjugate(load(work, column + k)))


@inlined
def _fetch(state: Complexes, node: int, work: Reals, column: int, top: int, band: int) -> Pack:
    """Copy a block's modes up to `top` into a column, and return its c_0."""
    for k in range(1, top + 1):
        store(work, column + k, gather(state, node, k))
    mean = 2.0 * gather(state, node, 0)  # the other coefficients stand for k and −k together
    _mirror(work, column, mean, band)
    return mean


@kernel
def etdrk4_passes(
    state: Complexes,
    half_step: Reals,
    whole_step: Reals,
    weights: Complexes,
    populations: Integers,
    table: tuple[Integers, Integers, Integers],
    coefficients: Complexes,
    Z: Complexes,
    velocity: Complexes,
    shifts: Reals,
    work: Reals,
    first: int,
    last: int,
) -> None:
    """Passes `first` to `last`, counted on from step to step. A step's first four each leave this rank's share of Z.

    `coefficients` has a row for each half step, or a single one. `weights` (node, 1) is padded to whole blocks.
    """
    for count in range(first, last + 1):
        stages = count % PASSES
        if stages:
            half_steps = 2 * (count // PASSES) + stages // 2  # the stages are at 0, dt/2, dt/2 and dt
            _set_velocity(table, coefficients[min(half_steps, len(coefficients) - 1)], Z, velocity, shifts, stages - 1)
        _pass(state, half_step, whole_step, weights, populations, Z, velocity, shifts, stages, work)


@inlined
def _set_velocity(
    table: tuple[Integers, Integers, Integers],
    coefficients: Complexes,
    Z: Complexes,
    velocity: Complexes,
    shifts: Reals,
    stage: int,
) -> None:
    population, harmonic, factors = table
    for p in range(len(velocity)):
        shifts[p, stage] = 0
        for m in range(velocity.shape[2]):
            velocity[p, stage, m] = 0
    for term in range(coefficients.size):
        value = term_value(coefficients[term], factors, term, Z)
        if harmonic[term] == 0:
            shifts[population[term], stage] += value.imag
        elif harmonic[term] <= velocity.shape[2]:  # beyond the band, the coefficients are 0
            velocity[population[term], stage, harmonic[term] - 1] += _velocity_harmonic(value)


@inlined
def _pass(
    state: Complexes,
    half_step: Reals,
    whole_step: Reals,
    weights: Complexes,
    populations: Integers,
    Z: Complexes,
    velocities: Complexes,
    shifts: Reals,
    stages: int,
    work: Reals,
) -> None:
    """Take the first `stages` stages of a step. With all four, `state` is advanced. With fewer, Z is that of the last.

    `half_step` holds E and Q, and `whole_step` the three w, for each block and mode.
    """
    modes = state.shape[1] - 1
    band = velocities.shape[2]
    harmonics = Z.size // len(velocities)
    length = modes + 2 * band + 1
    u = band
    a = u + length
    b = a + length
    c = b + length
    flux_u = c + length
    flux_ab = flux_u + length
    sums = _COLUMNS * length
    is_whole = stages == STAGES
    # Each stage reaches one band less far than the one before it.
    top_u = modes if is_whole else min(modes, harmonics + stages * band)
    top_a = modes if is_whole else min(modes, harmonics + (stages - 1) * band) * (stages >= 1)
    top_b = modes if is_whole else min(modes, harmonics + (stages - 2) * band) * (stages >= 2)
    top_c = modes if is_whole else harmonics * (stages >= 3)
    blocks_ahead = 1 if is_whole else 4
    for index in range(Z.size):
        store(work, sums + index, splat(0.0))

    for block in range(populations.size):
        node = block * LANES
        row = block * modes - 1
        p = populations[block]
        velocity = velocities[p]
        mean = _fetch(state, node, work, u, top_u, band)
        for lane in range(LANES):  # the processor does not foresee jumps from row to row
            for k in range(0, top_u + 4, _LINE // _COMPLEX):
                prefetch(state, _COMPLEX * ((node + blocks_ahead * LANES + lane) * (modes + 1) + k))

        shift = shifts[p, 0]
        for k in range(1, top_a + 1):
            prefetch(half_step, 2 * _LINE * (row + blocks_ahead * modes + k))
            if is_whole:  # one line in each loop, which keeps the memory evenly busy
                prefetch(whole_step, 3 * _LINE * (row + k))
            E, Q = load(half_step, 2 * (row + k)), load(half_step, 2 * (row + k) + 1)
            flux = _flux(work, u + k, velocity, 0, shift)
            free = E * load(work, u + k)
            store(work, flux_u + k, flux)
            store(work, c + k, free)  # E u waits there until c is made
            store(work, a + k, free + Q * flux)
        _mirror(work, a, mean, band)

        shift = shifts[p, 1]
        for k in range(1, top_b + 1):
            if is_whole:
                prefetch(whole_step, 3 * _LINE * (row + k) + _LINE)
            flux = _flux(work, a + k, velocity, 1, shift)
            store(work, flux_ab + k, flux)
            store(work, b + k, load(work, c + k) + load(half_step, 2 * (row + k) + 1) * flux)
        _mirror(work, b, mean, band)

        shift = shifts[p, 2]
        for k in range(1, top_c + 1):
            E, Q = load(half_step, 2 * (row + k)), load(half_step, 2 * (row + k) + 1)
            if is_whole:
                prefetch(whole_step, 3 * _LINE * (row + k) + 2 * _LINE)
            flux = _flux(work, b + k, velocity, 2, shift)
            store(work, flux_ab + k, load(work, flux_ab + k) + flux)
            store(work, u + k, E * load(work, c + k))  # E² u
            store(work, c + k, E * load(work, a + k) + Q * (flux + flux - load(work, flux_u + k)))

        if not is_whole:
            weight = conjugate(gather(weights, node, 0))
            for m in range(harmonics):
                at = sums + p * harmonics + m
                store(work, at, load(work, at) + weight * load(work, u + stages * length + m + 1))
            continue

        _mirror(work, c, mean, band)
        shift = shifts[p, 3]
        for k in range(1, modes + 1):
            w = 3 * (row + k)
            prefetch(half_step, 2 * _LINE * (row + modes + k) + _LINE)
            new = load(work, u + k) + load(whole_step, w) * load(work, flux_u + k)
            new = new + load(whole_step, w + 1) * load(work, flux_ab + k)
            new = new + load(whole_step, w + 2) * _flux(work, c + k, velocity, 3, shift)
            scatter(state, node, k, (new + splat(FLUSH)) - splat(FLUSH))

    for index in range(Z.size):
        Z[index] = np.pi * total(load(work, sums + index)).conjugate()


@kernel
def add_mean_moments(state: Complexes, weights: Complexes, populations: Integers, top: int, out: Complexes) -> None:
    """Add this rank's share of Z_1 ... Z_top to `out` (population, k)."""
    for node in range(len(state)):
        weight = np.pi * weights[node, 0]
        if weight != 0:
            own = out[populations[node // LANES]]
            for k in range(top):
                own[k] += weight * state[node, k + 1].conjugate()


@inlined
def etdrk4_weights(rate: complex, factor: complex, dt: float) -> tuple[complex, complex, complex, complex, complex]:
    """E, Q and the three w, for L = `rate` and G = `factor`.

    With z = L dt, φ_1 = (e^z − 1)/z, φ_2 = (φ_1 − 1)/z and φ_3 = (φ_2 − 1/2)/z, the w are G dt times
    φ_1 − 3φ_2 + 4φ_3, 2φ_2 − 4φ_3 and 4φ_3 − φ_2.
    """
    z = dt * rate
    E = np.exp(z / 2)
    if z.real**2 + z.imag**2 < 0.5:  # the closed forms cancel here, and 15 terms of the series are exact
        series = 1.0 + 0j
        for n in range(18, 3, -1):
            series = 1 + series * z * (1 / n)
        phi3 = series / 6
        phi2 = 0.5 + z * phi3
        phi1 = 1 + z * phi2
        half = phi1 / (1 + E)
    else:
        inverse = 1 / z
        phi1 = (E * E - 1) * inverse
        phi2 = (phi1 - 1) * inverse
        phi3 = (phi2 - 0.5) * inverse
        half = (E - 1) * inverse
    gain = dt * factor
    return E, gain * half, gain * (phi1 - 3 * phi2 + 4 * phi3), gain * (2 * phi2 - 4 * phi3), gain * (4 * phi3 - phi2)


@kernel
def etdrk4_tables(rates: Complexes, factors: Complexes, dt: float, half_step: Reals, whole_step: Reals) -> None:
    """The weights as packs, from L and G (node, k)."""
    nodes, modes = rates.shape
    for node in range(half_step.size // (4 * modes)):
        own = min(node, nodes - 1)  # the last node fills the last block
        for k in range(modes):
            at = node // LANES * modes + k
            for i, value in enumerate(etdrk4_weights(rates[own, k], factors[own, k], dt)):
                table, pack = (half_step, 2 * at + i) if i < 2 else (whole_step, 3 * at + i - 2)
                table[PACK * pack + node % LANES] = value.real
                table[PACK * pack + LANES + node % LANES] = value.imag
