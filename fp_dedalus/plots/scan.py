"""A scan: growth rates over one parameter, or maps of them over two."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from fp_dedalus.plots import style
from fp_dedalus.studies.scan import Scan


def plot_scan(scan: Scan) -> Figure:
    title = style.model_title(scan.model, without=scan.names)
    if len(scan.names) == 1 or min(scan.shape) == 1:
        return _lines(scan, style.new_figure(9, 3.8, title))
    kinds = [
        kind
        for kind in dict.fromkeys(["incoherent", *np.unique(scan.kind)])
        if np.isfinite(scan.growth_rate(kind)).any()
    ]
    figure = style.new_figure(3.7 * (len(kinds) + 1), 3.7, title)
    *maps, counts = figure.subplots(1, len(kinds) + 1, sharey=True, squeeze=False)[0]
    x, y = scan.vary.values()
    limit = np.nanmax(abs(scan.leading.real), initial=1e-12)
    norm, colours = SymLogNorm(limit / 100, vmin=-limit, vmax=limit), colormaps["RdBu_r"].with_extremes(bad="0.75")
    for axes, kind in zip(maps, kinds, strict=True):
        rates = scan.growth_rate(kind).T
        mesh = axes.pcolormesh(x, y, rates, norm=norm, cmap=colours, shading="nearest", rasterized=True)
        # A rate too slow to compute still has a known sign.
        unstable = np.isin(
            np.arange(scan.done.size), scan.point_index[(scan.kind == kind) & (scan.unstable == 0)], invert=True
        )
        signed = np.where(unstable.reshape(scan.shape).T, 1, -1) * np.maximum(abs(rates), 1e-12 * limit)
        if np.nanmin(signed) < 0 < np.nanmax(signed):
            axes.contour(x, y, signed, [0], colors="k", linewidths=1.2)
        axes.set_title(kind, fontsize=10)
    if maps:
        decades = 10.0 ** np.arange(np.ceil(np.log10(limit / 100)), np.floor(np.log10(limit)) + 1)
        bar = figure.colorbar(mesh, ax=maps, pad=0.01, ticks=[*-decades[::-1], 0, *decades])
        bar.ax.set_title("growth\nrate", fontsize=9)
        figure.supxlabel("line: neutral; grey: no such state; cross: failed", fontsize=9)
    most = max(1, int(scan.stable_count.max()))
    mesh = counts.pcolormesh(
        x, y, scan.stable_count.T, cmap=colormaps["cividis"].resampled(most + 1), vmin=-0.5, vmax=most + 0.5
    )
    figure.colorbar(mesh, ax=counts, ticks=range(most + 1))
    counts.set_title("stable states", fontsize=10)
    failed = scan.values[(scan.failures != "") | ~scan.done]
    for axes in (*maps, counts):
        axes.plot(*failed.T, "kx", markersize=4)
        axes.set_xlabel(style.symbol(scan.names[0]))
    figure.axes[0].set_ylabel(style.symbol(scan.names[1]))
    return figure


def _lines(scan: Scan, figure: Figure) -> Figure:
    axis = int(np.argmax(scan.shape))
    x = scan.values[scan.point_index, axis]
    order, growth = figure.subplots(1, 2)
    for kind in np.unique(scan.kind):
        for stable in (True, False):
            rows = (scan.kind == kind) & ((scan.unstable == 0) == stable)
            marks: Any = {"color": style.kind_colour(kind), "markersize": 4} | (
                {} if stable else {"markerfacecolor": "none"}
            )
            if rows.any():
                order.plot(x[rows], scan.R[rows].max(axis=1), "o", label=kind + _stability(scan, rows), **marks)
                for part, marker in ((rows & scan.collective, "o"), (rows & ~scan.collective, "_")):
                    growth.plot(
                        x[part], scan.leading[part].real, marker, **marks | {"markersize": 4 if marker == "o" else 9}
                    )
    if np.any(~scan.collective & (scan.unstable >= 0)):
        growth.set_title("dash: no eigenvalue right of the continuum, so its edge", fontsize=9)
    growth.axhline(0, color="0.5", linewidth=0.8)
    order.set(xlabel=style.symbol(scan.names[axis]), ylabel="largest $R_m$")
    growth.set(xlabel=style.symbol(scan.names[axis]), ylabel="growth rate")
    if scan.kind.size:
        order.legend(frameon=False, fontsize=8)
    return figure


def _stability(scan: Scan, rows: Any) -> str:
    return {0: ", stable", 1: ", unstable", -1: ""}[int(np.sign(scan.unstable[rows].max()))]
