"""The phase diagram, with its regions shaded and lettered."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from scipy import ndimage

from fp_dedalus.arrays import Reals
from fp_dedalus.biharmonic.plane import REGIONS
from fp_dedalus.plots import style
from fp_dedalus.studies.diagram import Diagram

_SHADES = {"A": "#FFFFFF", "D": "#F5E6A8", "B": "#C6E2F3", "E": "#D98CB8", "C": "#F6C9A6"}  # in the order of painting
_LINES: dict[str, dict[str, Any]] = {
    "incoherence turns unstable": {"color": style.colour(0), "linestyle": "--", "linewidth": 1.1},
    "fold": {"color": "k", "linewidth": 1.3},
    "two clusters turn unstable": {"color": style.colour(1), "linestyle": "-.", "linewidth": 1.3},
}
_LETTER: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 12, "weight": "bold"}
_PIXELS = 200  # along each side of the grid on which a letter looks for room
_LEAST_ROOM = 6  # pixels around a letter that stands within its region
_THINNING = 50  # one in so many points of a curve is enough for that grid
_LONG_EDGE = 1e-3  # in the (q, T) plane


def _below_second_line(diagram: Diagram, points: Reals) -> Reals:
    """By how much T lies below the second harmonic's threshold, which is proportional to 1 − q."""
    return (1 - points[..., 0]) * diagram.second_line[0, 1] - points[..., 1]


def _in_view(diagram: Diagram, points: Reals, view: str) -> Reals:
    if view != "sliver":
        return points
    return np.stack([points[..., 0], -_below_second_line(diagram, points)], axis=-1)


def _limits(diagram: Diagram, core: Reals, view: str) -> tuple[Reals, Reals]:
    """The lower left and upper right corners. A close view shows the points `core`, with a margin."""
    if view == "whole":
        highest = max(diagram.first_line[1, 1], diagram.second_line[0, 1])
        return np.zeros(2), np.array([1, 1.15 * highest])
    # As shares of the core's extent. Near s = 1 the core is flat, and needs more room above and below.
    margins = [0.2, 0.2] if view == "sliver" else [0.35, 0.6 if diagram.s < 0.7 else 1.4]
    margin = np.ptp(core, axis=0) * margins
    return np.maximum(core.min(axis=0) - margin, [0, -np.inf]), core.max(axis=0) + margin


def draw_diagram(axes: Axes, diagram: Diagram, view: str = "whole") -> None:
    """The `whole` plane, its `centre`, or the `sliver` of region E, sheared so that the second line is level."""
    shown = partial(_in_view, diagram, view=view)
    fold, before, after = diagram._smooth
    outlines = diagram._outlines()
    corner = fold[np.flatnonzero(_below_second_line(diagram, fold) < 0)[-1] :]  # where the fold line bounds region C
    shapes = {
        "A": np.array([[0, 0], [1, 0], [1, 100], [0, 100]]),  # all of any view
        "D": outlines["synchronous"],
        "B": np.array([[0, 0], diagram.second_line[0], diagram.crossing, diagram.first_line[1], [1, 0]]),
        "E": outlines["two-cluster"],
        "C": np.vstack([diagram.second_line[0], corner, after]),
    }
    for letter, shape in shapes.items():
        axes.fill(*shown(shape).T, color=_SHADES[letter], linewidth=0)
    lines = ([diagram.first_line, diagram.second_line], [fold], [np.vstack([before, after])])
    for options, group in zip(_LINES.values(), lines, strict=True):
        for line in group:
            axes.plot(*shown(line).T, **options)
    for name, point, offset in (("$p_1$", diagram.p1, (2, -13)), ("$p_2$", diagram.p2, (1, -13))):
        axes.plot(*shown(point), "ko", markersize=4)
        axes.annotate(name, tuple(shown(point)), offset, textcoords="offset points")
    low, high = _limits(diagram, shown(np.vstack([before, corner])), view)
    _letter(axes, {letter: shown(shape) for letter, shape in shapes.items()}, low, high)
    ylabel = "$T$ less the second threshold" if view == "sliver" else "$T$"
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="$q$", ylabel=ylabel)


def _thinned(shape: Reals) -> Reals:
    """Some of the points along the curves, and every corner, which is the end of a long edge."""
    long_edges = np.linalg.norm(shape - np.roll(shape, 1, axis=0), axis=1) > _LONG_EDGE
    return shape[long_edges | np.roll(long_edges, -1) | (np.arange(len(shape)) % _THINNING == 0)]


def _letter(axes: Axes, shapes: dict[str, Reals], low: Reals, high: Reals) -> None:
    """Each letter where its region is widest, or beside it with a pointer."""
    sides = np.linspace(low, high, _PIXELS + 2)[1:-1].T
    pixels = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
    painted = np.full((_PIXELS, _PIXELS), "A")
    for letter, shape in shapes.items():
        painted[Path(_thinned(shape)).contains_points(pixels).reshape(painted.shape)] = letter
    for letter in np.unique(painted):
        room = ndimage.distance_transform_edt(np.pad(painted == letter, 1))[1:-1, 1:-1]
        x, y = pixels[np.argmax(room)]
        if room.max() >= _LEAST_ROOM:
            axes.text(x, y, letter, **_LETTER)
        else:
            offset = (-14, -20) if letter == "C" else (10, 24)  # in points
            pointer = {"arrowstyle": "-", "linewidth": 0.6}
            axes.annotate(letter, (x, y), offset, textcoords="offset points", arrowprops=pointer, **_LETTER)


def add_key(figure: Figure) -> None:
    key: list[Artist] = [style.key(label, **options) for label, options in _LINES.items()]
    for letter, kinds in REGIONS.items():
        key.append(Patch(facecolor=_SHADES[letter], edgecolor="0.6", label=f"{letter}: {' or '.join(kinds)}"))
    figure.legend(handles=key, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def plot_diagram(diagram: Diagram) -> Figure:
    figure = style.new_figure(12, 4.5, style.model_title(diagram.model, without=("q", "T")))
    for axes, view in zip(figure.subplots(1, 3), ("whole", "centre", "sliver"), strict=True):
        draw_diagram(axes, diagram, view)
    add_key(figure)
    return figure
