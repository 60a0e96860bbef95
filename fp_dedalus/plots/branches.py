"""Branches: solid where stable and dashed where not, with the bifurcations marked."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fp_dedalus.plots import style
from fp_dedalus.studies.branch import Branches, Curve

_MARKERS = {"fold": "o", "pitchfork": "s", "hopf": "^", "onset": "D"}


def draw_curve(axes: Any, curve: Curve, y: Any, **line: Any) -> None:
    """A piece is stable if both its ends are."""
    counts = np.where(
        np.minimum(curve.unstable[1:], curve.unstable[:-1]) < 0, -1, (curve.unstable[1:] + curve.unstable[:-1]) > 0
    )
    start = 0
    for count, run in groupby(counts):
        stop = start + len(list(run))
        axes.plot(curve.values[start : stop + 1], y[start : stop + 1], linestyle=style.dashes(count), **line)
        start = stop


def draw_branches(axes: Any, result: Branches, harmonic: int | None, **line: Any) -> None:
    """R of one harmonic, or the frequency for None."""
    for curve in result.curves[harmonic is None :]:
        y = curve.frequency if harmonic is None else curve.R[:, harmonic - 1]
        draw_curve(axes, curve, y, **{"color": style.kind_colour(curve.kind), "zorder": 2 if y.any() else 1.9, **line})
    for point in result.bifurcations:
        if harmonic is not None or point.kind != "incoherent":
            level = point.frequency if harmonic is None else point.R[harmonic - 1]
            axes.plot(point.value, level, _MARKERS[point.type], color="k", markerfacecolor="w", markersize=5, zorder=3)
    label = "frequency" if harmonic is None else f"$R_{{{harmonic}}}$"
    axes.set(xlabel=style.symbol(result.parameter), ylabel=label, xlim=(result.low, result.high))


def add_key(figure: Figure, results: list[Branches]) -> None:
    curves = [curve for result in results for curve in result.curves]
    counts = {int(np.sign(count)) for curve in curves for count in curve.unstable}
    key = [style.key(kind, color=style.kind_colour(kind)) for kind in dict.fromkeys(curve.kind for curve in curves)]
    for count, label in ((0, "stable"), (1, "unstable"), (-1, "stability unknown")):
        key += [style.key(label, color="0.45", linestyle=style.dashes(count))] if count in counts else []
    for name in dict.fromkeys(point.type for result in results for point in result.bifurcations):
        key.append(
            style.key(name.replace("hopf", "Hopf"), marker=_MARKERS[name], linestyle="", color="k", markerfacecolor="w")
        )
    figure.legend(
        handles=key,
        loc="outside lower center",
        ncols=min(len(key), int(figure.get_figwidth() / 1.2)),
        frameon=False,
        fontsize=9,
    )


def plot_branches(result: Branches) -> Figure:
    panels: list[int | None] = list(range(1, min(3, result.model.harmonics) + 1))
    if any(np.any(abs(curve.frequency - result.model.g.mean) > 1e-9) for curve in result.curves[1:]):
        panels.append(None)
    title = style.model_title(result.model, without=(result.parameter,))
    figure = style.new_figure(max(6, 4.2 * len(panels)), 4.2, title)
    for axes, harmonic in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        draw_branches(axes, result, harmonic)
    add_key(figure, [result])
    return figure
