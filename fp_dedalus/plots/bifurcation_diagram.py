"""A two-parameter diagram: regions shaded by their stable states, curves of bifurcations, and special points."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from fp_dedalus.arrays import Reals
from fp_dedalus.plots import style
from fp_dedalus.studies.bifurcation_results import BifurcationDiagram

#: They differ in their dashes too, for print without colour.
_CURVES: dict[str, dict[str, Any]] = {
    "fold": {"color": "k", "linestyle": "-"},
    "hopf": {"color": style.COLOURS[1], "linestyle": "--"},
    "pitchfork": {"color": style.COLOURS[0], "linestyle": "-."},
    "transcritical": {"color": style.COLOURS[2], "linestyle": ":"},
}
_MARKERS = {"cusp": "^", "takens-bogdanov": "o", "tricritical": "s"}
_PROPER_NAMES = {"hopf": "Hopf", "takens-bogdanov": "Takens–Bogdanov"}
#: The commonest sets of stable states look the same in every diagram, and as in the bi-harmonic one.
_USUAL_SHADES = {
    "incoherent": "#FFFFFF",
    "synchronous": "#C6E2F3",
    "incoherent + synchronous": "#F5E6A8",
    "no stable state": "#F1D5E5",
    "stability unknown": "#D9D9D9",
}
_OTHER_SHADES = ("#A8DBC5", "#F6C9A6", "#B7B3DE", "#7FB8DC", "#D5E39A", "#D98CB8", "#D2B48C", "#6FBFA8", "#E8A09A")
# As shares of the window.
_CROWDED = 0.3  # special points that all lie within this get a closer view
_LEAST_MARGIN = 0.03  # around them


def _shades(diagram: BifurcationDiagram) -> dict[str, str]:
    """A colour for each set of stable states, by its label."""
    labels = dict.fromkeys(region._label() for region in diagram.regions)
    others = cycle(_OTHER_SHADES)
    return {label: _USUAL_SHADES.get(label) or next(others) for label in labels}


def _mark(type_: str) -> dict[str, Any]:
    return {"marker": _MARKERS.get(type_, "D"), "color": "k", "markerfacecolor": "w", "linestyle": "", "zorder": 3}


def _draw(axes: Axes, diagram: BifurcationDiagram, view: Reals | None = None) -> None:
    """`view` is a part of the window, as (parameter, end)."""
    shades = _shades(diagram)
    if diagram._work is not None:  # white would stand for incoherence
        axes.set_facecolor(_USUAL_SHADES["stability unknown"])
        axes.set_title("unfinished", loc="left", fontsize=10)
    for region in diagram.regions:  # the largest first, since an outline may hold smaller regions
        axes.fill(*region.outline.T, color=shades[region._label()], linewidth=0)
    for curve in diagram.curves:
        axes.plot(*curve.points.T, linewidth=1.4, **_CURVES[curve.type])
    for point in diagram.special:
        axes.plot(*point.at, **_mark(point.type))
    across, up = diagram.window if view is None else view
    style.parameter_axis(axes, diagram.names[0])
    axes.set(xlim=across, ylim=up, ylabel=style.symbol(diagram.names[1]))


def _key(diagram: BifurcationDiagram) -> list[Artist]:
    key: list[Artist] = []
    for type_ in dict.fromkeys(curve.type for curve in diagram.curves):
        key.append(style.key(_PROPER_NAMES.get(type_, type_), **_CURVES[type_]))
    for type_ in dict.fromkeys(point.type for point in diagram.special):
        key.append(style.key(_PROPER_NAMES.get(type_, type_), **_mark(type_)))
    for label, shade in _shades(diagram).items():
        key.append(Patch(facecolor=shade, edgecolor="0.6", label=label))
    return key


def _close_view(diagram: BifurcationDiagram) -> Reals | None:
    """Around the special points, if they crowd together. The regions between them are then too thin to see."""
    if len(diagram.special) < 2:
        return None
    points = np.array([point.at for point in diagram.special])
    extent = np.ptp(points, axis=0)
    window = np.ptp(diagram.window, axis=1)
    if np.any(extent > _CROWDED * window):
        return None
    margin = np.maximum(extent / 4, _LEAST_MARGIN * window)
    low = np.maximum(points.min(axis=0) - margin, diagram.window[:, 0])
    high = np.minimum(points.max(axis=0) + margin, diagram.window[:, 1])
    return np.stack([low, high], axis=1)


def plot_bifurcation_diagram(diagram: BifurcationDiagram) -> Figure:
    draw = partial(_draw, diagram=diagram)
    title = style.model_title(diagram.model, without=diagram.names)
    view = _close_view(diagram)
    if view is None:
        figure = style.figure_of([[draw]], title, width=6.4, height=4.8)
    else:
        figure = style.figure_of([[draw, partial(draw, view=view)]], title, width=5, height=4.3)
        whole, close = figure.axes
        frame = Rectangle(tuple(view[:, 0]), *np.ptp(view, axis=1), fill=False, edgecolor="0.45", linewidth=0.7)
        whole.add_patch(frame)
        style.set_title(close, "within the frame")
    style.key_below(figure, _key(diagram))
    return figure
