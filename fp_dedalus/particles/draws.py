"""Drawing frequencies from g, and phases from an initial density."""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.initial import Initial, SameAtEveryFrequency, density_on_grid

SAMPLINGS = ("random", "quantiles")
_NEGLIGIBLE = 1e-3  # a moment past the modes that are kept


def stream(seed: int, size: int, run: int) -> np.random.Generator:
    """A run has its own, whatever rank takes it and whatever other runs there are."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(size, run)))


def frequencies(g: Frequencies, size: int, sampling: str, random: np.random.Generator) -> Reals:
    shares = (np.arange(size) + 0.5) / size if sampling == "quantiles" else random.uniform(2**-53, 1, size)
    return g.quantiles(shares)


def phases(initial: Initial, g: Frequencies, omega: Reals, random: np.random.Generator) -> Reals:
    """By inverting each oscillator's cumulative distribution on a grid."""
    same, shares = isinstance(initial, SameAtEveryFrequency), random.random(omega.size)
    probes, modes = g.quantiles(np.array([0.5]) if same else np.linspace(0.02, 0.98, 25)), 32
    while abs(initial.on_nodes(g, probes, modes)[:, modes // 2 :]).max() > _NEGLIGIBLE:
        if (modes := 2 * modes) > (2**20 if same else 2**13):
            raise InputError("the initial density is too sharp to draw phases from")
    if same:
        cumulative = _cumulative(initial.on_nodes(g, probes, max(modes, 1024)))[0]
        return np.interp(shares, cumulative, np.linspace(0, 2 * np.pi, cumulative.size))
    parts = np.array_split(np.arange(omega.size), min(omega.size, 1 + omega.size * modes // 100_000))
    return np.concatenate([_inverse(_cumulative(initial.on_nodes(g, omega[p], modes)), shares[p]) for p in parts])


def _cumulative(moments: Complexes) -> Reals:
    """From φ = 0 to 2π along the last axis."""
    modes = moments.shape[1]
    waves = density_on_grid(1j * moments / np.arange(1, modes + 1), 8 * modes)
    cumulative = np.hstack([waves - waves[:, :1], np.zeros((len(waves), 1))]) + np.linspace(0, 1, 8 * modes + 1)
    return np.maximum.accumulate(cumulative, axis=1)


def _inverse(cumulative: Reals, shares: Reals) -> Reals:
    cell, rows = np.sum(cumulative <= shares[:, None], axis=1) - 1, np.arange(shares.size)
    low, high = cumulative[rows, cell], cumulative[rows, cell + 1]
    return 2 * np.pi * (cell + (shares - low) / (high - low)) / (cumulative.shape[1] - 1)
