"""A scan: states and growth rates over one parameter, or maps of them over two."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, SymLogNorm
from matplotlib.figure import Figure

from fp_dedalus.arrays import Flags, Reals
from fp_dedalus.plots import style
from fp_dedalus.studies.scan import Scan

#: For each sign of `unstable`: the words, and how a state is marked.
_STABILITIES: dict[int, tuple[str, dict[str, Any]]] = {
    0: ("stable", {"marker": "o", "markersize": 4}),
    1: ("unstable", {"marker": "o", "markersize": 4, "markerfacecolor": "none"}),
    -1: ("stability unknown", {"marker": "$?$", "markersize": 7, "markeredgewidth": 0.3}),
}
_EDGE: dict[str, Any] = {"marker": "_", "markersize": 9, "linestyle": ""}
_RESONANCE: dict[str, Any] = {"marker": "+", "markersize": 5, "linestyle": ""}
_FAILED: dict[str, Any] = {"marker": "x", "markersize": 4, "linestyle": "", "color": "k"}
_LINEAR_SHARE = 0.01  # of the largest growth rate: below it the colours are linear, and above it logarithmic
_SLOWEST = 1e-12  # stands for a rate of 0, which has neither a sign nor a logarithm
_NO_VALUE = "0.75"  # grey


def plot_scan(scan: Scan) -> Figure:
    title = style.model_title(scan.model, without=scan.names)
    if unknown := int(_has_unknown_stability(scan).sum()):
        title += f"\nstability unknown at {unknown} of {scan.done.size} points"
    is_line = len(scan.names) == 1 or min(scan.shape) == 1
    return _over_one_parameter(scan, title) if is_line else _over_two_parameters(scan, title)


def _has_any(scan: Scan, states: Flags) -> Flags:
    """For each point, whether it has one of these states."""
    return np.bincount(scan.point_index[states], minlength=scan.done.size) > 0


def _has_unknown_stability(scan: Scan) -> Flags:
    return _has_any(scan, scan.unstable < 0)


def _failed(scan: Scan) -> Flags:
    return (scan.failures != "") | ~scan.done


# One parameter


def _groups(scan: Scan) -> list[tuple[str, Flags, dict[str, Any]]]:
    """The label, the states and the marker of each kind and stability that occurs."""
    groups = []
    for kind in np.unique(scan.kind):
        for sign, (words, marker) in _STABILITIES.items():
            states = (scan.kind == kind) & (np.sign(scan.unstable) == sign)
            if states.any():
                line = marker | {"color": style.kind_colour(kind), "linestyle": ""}
                groups.append((f"{kind}, {words}", states, line))
    return groups


def _along(axes: Axes, scan: Scan) -> Reals:
    """Label the axis of the parameter that varies, and mark its failed points. Returns its value at each state."""
    parameter = int(np.argmax(scan.shape))
    values = scan.values[:, parameter]
    style.parameter_axis(axes, scan.names[parameter])
    if (failed := values[_failed(scan)]).size:
        axes.plot(failed, 0 * failed, transform=axes.get_xaxis_transform(), clip_on=False, **_FAILED)
    return values[scan.point_index]


def _draw_sizes(axes: Axes, scan: Scan, sizes: Reals, label: str) -> None:
    x = _along(axes, scan)
    for _, states, marker in _groups(scan):
        axes.plot(x[states], sizes[states], **marker)
    axes.set_ylabel(label)


def _draw_growth(axes: Axes, scan: Scan) -> None:
    x = _along(axes, scan)
    for _, states, marker in _groups(scan):
        collective = states & scan.collective
        at_edge = states & ~scan.collective
        axes.plot(x[collective], scan.leading[collective].real, **marker)
        axes.plot(x[at_edge], scan.leading[at_edge].real, color=marker["color"], **_EDGE)
        axes.plot(x[at_edge], scan.resonance[at_edge].real, color=marker["color"], **_RESONANCE)
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set_ylabel("growth rate")


def _size_panels(scan: Scan) -> list[style.Panel]:
    largest = scan.model._by_population(scan.R).max(axis=-1)
    label = "largest $R_m$" if scan.model.harmonics > 1 else "$R_1$"
    names = style.population_names(scan.model)
    if len(names) > style.FEW_POPULATIONS:
        return [partial(_draw_sizes, scan=scan, sizes=largest.mean(axis=1), label=f"{label}, mean of the populations")]
    return [
        partial(_draw_sizes, scan=scan, sizes=sizes, label=f"{label} of {name}" if name else label)
        for name, sizes in zip(names, largest.T, strict=True)
    ]


def _over_one_parameter(scan: Scan, title: str) -> Figure:
    panels = _size_panels(scan)
    if np.isfinite(scan.leading).any():
        panels.append(partial(_draw_growth, scan=scan))
    figure = style.figure_of([panels], title, width=4.5, height=3.6)
    key = [style.key(label, **marker) for label, _, marker in _groups(scan)]
    if np.isfinite(scan.leading[~scan.collective]).any():
        key.append(style.key("edge of the continuum", color="0.4", **_EDGE))
    if np.isfinite(scan.resonance[~scan.collective]).any():
        key.append(style.key("leading resonance", color="0.4", **_RESONANCE))
    if _failed(scan).any():
        key.append(style.key("failed", **_FAILED))
    style.key_below(figure, key)
    return figure


# Two parameters


def _shown_by_resonance(scan: Scan) -> Flags:
    """Without noise the continuum ends at 0 for every state, and only its resonance says how fast it is reached."""
    return ~scan.collective & (scan.leading == 0) & np.isfinite(scan.resonance)


def _draw_rates(figure: Figure, panels: list[Axes], scan: Scan, kinds: list[str]) -> None:
    """For each kind, the growth rate of its most stable state."""
    x, y = scan.vary.values()
    scan = replace(scan, leading=np.where(_shown_by_resonance(scan), scan.resonance, scan.leading))
    limit = np.nanmax(abs(scan.leading.real), initial=_SLOWEST)
    norm = SymLogNorm(_LINEAR_SHARE * limit, vmin=-limit, vmax=limit)
    # The white middle is left out, so that even the slowest rate shows its sign.
    shades = np.append(np.linspace(0, 0.36, 128), np.linspace(0.64, 1, 128))
    colours = ListedColormap(colormaps["RdBu_r"](shades)).with_extremes(bad=_NO_VALUE)
    for axes, kind in zip(panels, kinds, strict=True):
        rates = scan.growth_rate(kind).T
        mesh = axes.pcolormesh(x, y, rates, norm=norm, cmap=colours, shading="nearest", rasterized=True)
        # A rate too slow to compute still has a known sign.
        stable = _has_any(scan, (scan.kind == kind) & (scan.unstable == 0)).reshape(scan.shape).T
        signed = np.where(stable, -1, 1) * np.maximum(abs(rates), _SLOWEST * limit)
        if np.nanmin(signed) < 0 < np.nanmax(signed):
            axes.contour(x, y, signed, [0], colors="k", linewidths=1.2)
        style.set_title(axes, kind)
    decades = 10.0 ** np.arange(np.ceil(np.log10(_LINEAR_SHARE * limit)), np.floor(np.log10(limit)) + 1)
    bar = figure.colorbar(mesh, ax=panels, pad=0.01, ticks=[*-decades[::-1], 0, *decades])
    bar.ax.set_title("growth\nrate", fontsize=9)


def _draw_counts(axes: Axes, scan: Scan) -> None:
    """The number of stable states, or of all states if no stability is known."""
    missing = _failed(scan)
    if np.any(scan.unstable >= 0):
        counts = scan.stable_count.ravel()
        missing = missing | _has_unknown_stability(scan)
        style.set_title(axes, "stable states")
    else:
        counts = np.bincount(scan.point_index, minlength=scan.done.size)
        style.set_title(axes, "states, stable or not")
    most = max(1, int(counts.max()))
    colours = colormaps["cividis"].resampled(most + 1).with_extremes(bad=_NO_VALUE)
    shown = np.where(missing, np.nan, counts).reshape(scan.shape).T
    mesh = axes.pcolormesh(*scan.vary.values(), shown, cmap=colours, vmin=-0.5, vmax=most + 0.5, shading="nearest")
    axes.figure.colorbar(mesh, ax=axes, ticks=range(most + 1))


def _over_two_parameters(scan: Scan, title: str) -> Figure:
    all_kinds = dict.fromkeys(["incoherent", *np.unique(scan.kind)])
    kinds = [kind for kind in all_kinds if np.isfinite(scan.growth_rate(kind)).any()]
    figure = style.new_figure(max(6, 3.7 * (len(kinds) + 1)), 4.1, title)
    panels = list(figure.subplots(1, len(kinds) + 1, sharey=True, squeeze=False)[0])
    notes = []
    if kinds:
        _draw_rates(figure, panels[:-1], scan, kinds)
        notes += ["blue: stable", "line: neutral", "grey: no such state"]
    if _shown_by_resonance(scan).any():
        notes.append("without noise, a decay is that of the leading resonance")
    _draw_counts(panels[-1], scan)
    marks = [("cross: failed", _failed(scan), _FAILED)]
    if np.any(scan.unstable >= 0):
        marks.append(("?: stability unknown", _has_unknown_stability(scan), _FAILED | _STABILITIES[-1][1]))
    for note, points, marker in marks:
        if points.any():
            notes.append(note)
            for axes in panels:
                axes.plot(*scan.values[points].T, **marker)
    for axes in panels:
        style.parameter_axis(axes, scan.names[0])
    panels[0].set_ylabel(style.symbol(scan.names[1]))
    figure.supxlabel("; ".join(notes), fontsize=9)
    return figure
