"""Densities and their changes: over the phase alone, over phase and frequency, and over phase and population."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.initial import density_on_grid
from fp_dedalus.model.model import Model
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.plots import style

_POINTS = 256  # on the circle
_MOST_CURVES = 6  # more frequencies make a map
_MOST_NAMED_ROWS = 10
_OUTER_SHARE = 1e-3  # of the oscillators at each end of a continuous g, which a map may leave out
_FAINT = 0.02  # of the largest change: where a mode is stronger, it is shown however rare the frequency
_LONG_TAILS = 20  # a range of more interquartile ranges than this is drawn on a compressed axis


def given_frequencies(model: Model) -> list[Frequencies]:
    return [each.frequencies for each in model.populations.values()] or [model.frequencies]


def on_circle(moments: Complexes, signed: bool = False) -> Reals:
    """ρ at evenly spaced φ from 0, given z_1, z_2, ... along the last axis. A `signed` change has the mean 0."""
    density = density_on_grid(moments, _POINTS)
    return density - 1 / (2 * np.pi) if signed else density


def centred(values: Reals) -> tuple[Reals, Reals]:
    """Values on φ in [0, 2π) along the last axis, moved to [−π, π]. Returns those φ and the values."""
    points = values.shape[-1]
    index = np.arange(-(points // 2), points // 2 + 1)
    return 2 * np.pi * index / points, values[..., index]


def over_phase(axes: Axes) -> None:
    style.phase_axis(axes.xaxis)
    axes.set_xlim(-np.pi, np.pi)


def colour_scale(values: Reals, signed: bool = False) -> dict[str, Any]:
    """A density starts at 0. A `signed` change has 0 in the middle."""
    if not signed:
        return {"cmap": "viridis", "vmin": 0, "rasterized": True}
    limit = abs(values).max()
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "rasterized": True}


def draw_by_frequency(
    axes: Axes, model: Model, population: int, nodes: Nodes, moments: Complexes, signed: bool = False
) -> None:
    """One population's part of `moments` (node, k), at real nodes. A few are drawn as curves, and more as a map."""
    own = np.flatnonzero(nodes.population == population)
    own = own[np.argsort(nodes.omega[own].real)]
    # A result's nodes include any constant term of the velocity. A picture shows ω as it was given.
    given = given_frequencies(model)[population]
    constant = model._system.g[population].mean - given.mean
    omega = nodes.omega[own].real - constant
    phi, values = centred(on_circle(moments[own], signed))
    label = r"$\delta\rho(\varphi \mid \omega)$" if signed else r"$\rho(\varphi \mid \omega)$"
    over_phase(axes)
    if omega.size <= _MOST_CURVES:
        for index, (frequency, row) in enumerate(zip(omega, values, strict=True)):
            axes.plot(phi, row, color=style.colour(index), label=rf"$\omega = {frequency:.3g}$")
        axes.set_ylabel(label)
        axes.legend(frameon=False, fontsize=8)
        return
    if given.exact_rule() is not None:  # the nodes are the frequencies themselves
        mesh = _map_in_rows(axes, phi, omega, values, signed)
    else:
        mesh = _map_over_omega(axes, phi, omega, np.cumsum(nodes.weights[own].real), values, signed)
    axes.figure.colorbar(mesh, ax=axes, label=label)


def _map_in_rows(axes: Axes, phi: Reals, omega: Reals, values: Reals, signed: bool) -> QuadMesh:
    """Each frequency has a row of the same height, so that neither an outlier nor a close pair is lost."""
    mesh = axes.pcolormesh(phi, np.arange(omega.size), values, shading="nearest", **colour_scale(values, signed))
    named = np.linspace(0, omega.size - 1, min(omega.size, _MOST_NAMED_ROWS)).round().astype(int)
    axes.set_yticks(named, [f"{frequency:.3g}" for frequency in omega[named]])
    axes.set_ylabel(r"$\omega$, a row for each")
    return mesh


def _map_over_omega(axes: Axes, phi: Reals, omega: Reals, cumulative: Reals, values: Reals, signed: bool) -> QuadMesh:
    """Over nearly all of g, and for a mode also wherever it is strong. `cumulative` is the share of g up to each ω."""
    shares = [_OUTER_SHARE, 0.25, 0.5, 0.75, 1 - _OUTER_SHARE]
    first, *quartiles, last = np.searchsorted(cumulative, shares).clip(max=omega.size - 1)
    if signed:
        strong = np.flatnonzero(abs(values).max(axis=1) >= _FAINT * abs(values).max())
        first = min(first, strong[0])
        last = max(last, strong[-1])
    shown = slice(max(first - 1, 0), last + 2)
    mesh = axes.pcolormesh(phi, omega[shown], values[shown], shading="gouraud", **colour_scale(values, signed))
    lower, median, upper = omega[quartiles]
    if 0 < _LONG_TAILS * (upper - lower) < np.ptp(omega[shown]):
        _compress_tails(axes, median, (upper - lower) / 2)
    axes.set_ylabel(r"$\omega$")
    return mesh


def _compress_tails(axes: Axes, centre: float, scale: float) -> None:
    """The ω axis is linear within `scale` of the centre, and logarithmic far from it."""
    low, high = axes.get_ylim()
    axes.set_yscale(
        "function",
        functions=(lambda omega: np.arcsinh((omega - centre) / scale), lambda y: centre + scale * np.sinh(y)),
    )
    offsets = 10.0 ** (np.ceil(np.log10(scale)) + np.arange(8))
    ticks = centre + np.concatenate([-offsets[::-1], [0], offsets])
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    decimals = max(0, 1 - int(np.floor(np.log10(scale))))
    axes.set_yticks(ticks, [f"{np.round(tick, decimals) + 0:g}" for tick in ticks])
    axes.set_ylim(low, high)


def map_by_population(axes: Axes, model: Model, x: Reals, values: Reals, label: str, signed: bool = False) -> None:
    """`values` is (population, x). The first population has the top row."""
    mesh = axes.pcolormesh(x, np.arange(len(values)), values, shading="nearest", **colour_scale(values, signed))
    style.population_axis(axes.yaxis, model)
    axes.invert_yaxis()
    axes.figure.colorbar(mesh, ax=axes, label=label)


def draw_by_population(axes: Axes, model: Model, values: Reals, signed: bool = False) -> None:
    """`values` is (population, phi). A few populations are drawn as curves, and more as the rows of a map."""
    phi, values = centred(values)
    label = r"$\delta\rho(\varphi)$" if signed else r"$\rho(\varphi)$"
    over_phase(axes)
    if len(values) > style.FEW_POPULATIONS:
        map_by_population(axes, model, phi, values, label, signed)
        return
    for index, (name, row) in enumerate(zip(style.population_names(model), values, strict=True)):
        axes.plot(phi, row, color=style.colour(index), label=name)
    axes.set_ylabel(label)
    if model.populations:
        axes.legend(frameon=False, fontsize=8)
