"""The compiled loops of the mean-field operator and the exponential stepper.

They work on a block of LANES nodes at a time. A block's Fourier coefficients are copied to a column of packs that
stays in cache, with room for the harmonics at both ends: conjugates below k = 0, and zeros above the highest mode.
"""

from typing import Any

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.compiled import inlined, kernel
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

# Adding and subtracting it rounds what is far smaller to zero. Decaying modes would otherwise reach the subnormal
# numbers, which many processors take a hundred times as long over.
_FLUSH = 1e-120 + 1e-120j


def aligned_zeros(size: int) -> Reals:
    """Doubles that start on a cache line, so that no pack straddles two."""
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size]


def packed(values: Complexes) -> Reals:
    """An array (node, column) as flat packs (block, column). The last node fills the last block."""
    blocks = -(-len(values) // LANES)
    rows = np.minimum(np.arange(blocks * LANES), len(values) - 1)
    by_lane = values[rows].reshape(blocks, LANES, -1).transpose(0, 2, 1)
    packs = aligned_zeros(2 * by_lane.size)
    parts = packs.reshape(blocks, -1, 2, LANES)
    parts[:, :, 0], parts[:, :, 1] = by_lane.real, by_lane.imag
    return packs


def workspace(modes: int, harmonics: int) -> Reals:
    return aligned_zeros(PACK * (6 * (modes + 2 * harmonics + 1) + harmonics))


@inlined
def _flux(work: Reals, at: int, velocity: Complexes, stage: int) -> Any:
    """One coefficient of v ρ: Σ V_m c_(k−m) + conj(V_m) c_(k+m), in the form with the fewest products."""
    below, above = load(work, at - 1), load(work, at + 1)
    flux = velocity[stage, 0].real * (below + above) + velocity[stage, 0].imag * times_i(below - above)
    for m in range(1, velocity.shape[1]):
        below, above = load(work, at - m - 1), load(work, at + m + 1)
        flux = flux + velocity[stage, m].real * (below + above) + velocity[stage, m].imag * times_i(below - above)
    return flux


@inlined
def _mirror(work: Reals, column: int, mean: Any, harmonics: int) -> None:
    store(work, column, mean)
    for k in range(1, harmonics + 1):
        store(work, column - k, conjugate(load(work, column + k)))


@inlined
def _fetch(state: Complexes, node: int, work: Reals, column: int, top: int, harmonics: int) -> Any:
    for k in range(1, top + 1):
        store(work, column + k, gather(state, node, k))
    mean = 2.0 * gather(state, node, 0)  # the other coefficients stand for k and −k together
    _mirror(work, column, mean, harmonics)
    return mean


@kernel
def multiply_by_velocity(state: Complexes, velocity: Complexes, out: Complexes) -> None:
    modes, harmonics = state.shape[1] - 1, velocity.shape[1]
    work = np.zeros(PACK * (modes + 2 * harmonics + 1))
    for node in range(0, len(state), LANES):
        _fetch(state, node, work, harmonics, modes, harmonics)
        for k in range(modes + 1):
            scatter(out, node, k, (1.0 if k else 0.5) * _flux(work, harmonics + k, velocity, 0))


@kernel
def etdrk4_passes(
    state: Complexes, early: Reals, late: Reals, weights: Reals, velocity: Complexes, work: Reals, first: int, last: int
) -> None:
    """Passes `first` to `last` of the five in a step. Each sets a row of `velocity` from the nodes of this rank.

    Four passes over the lowest modes find the stages' velocities, so the fifth can take the whole step in cache.
    The last row of `velocity` holds the factors from the ω integrals to a velocity.
    """
    for stages in range(first, last + 1):
        _stages(state, early, late, weights, velocity, stages, work)


@inlined
def _stages(
    state: Complexes, early: Reals, late: Reals, weights: Reals, velocity: Complexes, stages: int, work: Reals
) -> None:
    """Take the first `stages` stages of a Cox–Matthews step, given the velocity of each.

    With all four, `state` is advanced. With fewer, it is left alone, and the ω integrals of the last stage's
    lowest modes set the next velocity. Those depend on a few low modes only, so that is cheap.
    """
    modes, harmonics = state.shape[1] - 1, velocity.shape[1]
    length = modes + 2 * harmonics + 1
    u, a, b, c = harmonics, harmonics + length, harmonics + 2 * length, harmonics + 3 * length
    first, middle, integrals = c + length, c + 2 * length, 6 * length
    reach = modes + 4 * harmonics if stages == 4 else (stages + 1) * harmonics
    ahead = 1 if stages == 4 else 4  # blocks
    for m in range(harmonics):
        store(work, integrals + m, splat(0.0))

    for block in range((len(state) + LANES - 1) // LANES):
        node, row = block * LANES, block * modes - 1
        mean = _fetch(state, node, work, u, min(modes, reach), harmonics)
        for lane in range(LANES):  # the processor does not foresee jumps from row to row
            for k in range(0, min(modes, reach) + 4, 4):
                prefetch(state, 16 * ((node + ahead * LANES + lane) * (modes + 1) + k))
        for k in range(1, min(modes, reach - harmonics) + 1):
            prefetch(early, 128 * (row + ahead * modes + k))
            if stages == 4:  # one line in each loop, which keeps the memory evenly busy
                prefetch(late, 192 * (row + k))
            decay, gain = load(early, 2 * (row + k)), load(early, 2 * (row + k) + 1)
            flux, free = _flux(work, u + k, velocity, 0), decay * load(work, u + k)
            store(work, first + k, flux)
            store(work, c + k, free)
            store(work, a + k, free + gain * flux)
        _mirror(work, a, mean, harmonics)
        for k in range(1, min(modes, reach - 2 * harmonics) + 1):
            if stages == 4:
                prefetch(late, 192 * (row + k) + 64)
            flux = _flux(work, a + k, velocity, 1)
            store(work, middle + k, flux)
            store(work, b + k, load(work, c + k) + load(early, 2 * (row + k) + 1) * flux)
        _mirror(work, b, mean, harmonics)
        for k in range(1, min(modes, reach - 3 * harmonics) + 1):
            decay, gain = load(early, 2 * (row + k)), load(early, 2 * (row + k) + 1)
            if stages == 4:
                prefetch(late, 192 * (row + k) + 128)
            flux = _flux(work, b + k, velocity, 2)
            store(work, middle + k, load(work, middle + k) + flux)
            store(work, u + k, decay * load(work, c + k))
            store(work, c + k, decay * load(work, a + k) + gain * (flux + flux - load(work, first + k)))
        if stages < 4:
            for m in range(harmonics):
                term = load(weights, block) * load(work, u + stages * length + m + 1)
                store(work, integrals + m, load(work, integrals + m) + term)
            continue
        _mirror(work, c, mean, harmonics)
        for k in range(1, modes + 1):
            at = 3 * (row + k)
            prefetch(early, 128 * (row + modes + k) + 64)
            new = load(work, u + k) + load(late, at) * load(work, first + k)
            new = (
                new + load(late, at + 1) * load(work, middle + k) + load(late, at + 2) * _flux(work, c + k, velocity, 3)
            )
            scatter(state, node, k, (new + splat(_FLUSH)) - splat(_FLUSH))

    for m in range(harmonics if stages < 4 else 0):
        velocity[stages, m] = velocity[4, m] * total(load(work, integrals + m))


@kernel
def etdrk4_tables(rates: Complexes, factors: Complexes, dt: float, early: Reals, late: Reals) -> None:
    """The weights of a step of du/dt = rate · u + factor · flux, as packs."""
    nodes, modes = rates.shape
    for node in range(early.size // (4 * modes)):
        own = min(node, nodes - 1)
        for k in range(modes):
            z = dt * rates[own, k]
            decay = np.exp(z / 2)
            if z.real**2 + z.imag**2 < 0.5:  # the closed forms cancel here
                series = 1.0 + 0j
                for n in range(18, 3, -1):
                    series = 1 + series * z * (1 / n)
                phi3 = series / 6
                phi2 = 0.5 + z * phi3
                phi1 = 1 + z * phi2
                half = phi1 / (1 + decay)
            else:
                inverse = 1 / z
                phi1 = (decay * decay - 1) * inverse
                phi2 = (phi1 - 1) * inverse
                phi3 = (phi2 - 0.5) * inverse
                half = (decay - 1) * inverse
            gain = dt * factors[own, k]
            at, lane = node // LANES * modes + k, node % LANES
            for i, value in enumerate((decay, gain * half)):
                early[PACK * (2 * at + i) + lane] = value.real
                early[PACK * (2 * at + i) + LANES + lane] = value.imag
            for i, value in enumerate((phi1 - 3 * phi2 + 4 * phi3, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2)):
                late[PACK * (3 * at + i) + lane] = (gain * value).real
                late[PACK * (3 * at + i) + LANES + lane] = (gain * value).imag
