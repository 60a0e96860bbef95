"""The phase diagram, with its regions shaded and lettered."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from scipy import ndimage

from fp_dedalus.arrays import Reals
from fp_dedalus.plots import style
from fp_dedalus.studies.diagram import REGIONS, Diagram

_SHADES = {"A": "#FFFFFF", "D": "#F5E6A8", "B": "#C6E2F3", "E": "#D98CB8", "C": "#F6C9A6"}  # in the order of painting
_LINES: dict[str, dict[str, Any]] = {
    "incoherence turns unstable": {"color": style.colour(0), "linestyle": "--", "linewidth": 1.1},
    "fold": {"color": "k", "linewidth": 1.3},
    "two clusters turn unstable": {"color": style.colour(1), "linestyle": "-.", "linewidth": 1.3},
}


def _below_second_line(diagram: Diagram, points: Reals) -> Reals:
    return (1 - points[..., 0]) * diagram.second_line[0, 1] - points[..., 1]


def draw_diagram(axes: Any, diagram: Diagram, view: str = "whole") -> None:
    """The `whole` plane, its `centre`, or the `sliver` of region E, sheared so that the second line is level."""
    (fold, before, after), outlines = diagram._smooth, diagram._outlines()
    corner = fold[np.flatnonzero(_below_second_line(diagram, fold) < 0)[-1] :]  # where the fold line bounds region C
    shapes = {
        "A": np.array([[0, 0], [1, 0], [1, 100], [0, 100]]),
        "D": outlines["synchronous"],
        "B": np.array([[0, 0], diagram.second_line[0], diagram.crossing, diagram.first_line[1], [1, 0]]),
        "E": outlines["two-cluster"],
        "C": np.vstack([diagram.second_line[0], corner, after]),
    }

    def shown(points: Reals) -> Reals:
        return np.stack([points[..., 0], -_below_second_line(diagram, points)], axis=-1) if view == "sliver" else points

    if view == "whole":
        low, high = np.zeros(2), np.array([1, 1.15 * max(diagram.first_line[1, 1], diagram.second_line[0, 1])])
    else:
        core = shown(np.vstack([before, corner]))
        pad = np.ptp(core, axis=0) * (0.2 if view == "sliver" else np.array([0.35, 0.6 if diagram.s < 0.7 else 1.4]))
        low, high = np.maximum(core.min(axis=0) - pad, [0, -np.inf]), core.max(axis=0) + pad
    for letter, shape in shapes.items():
        axes.fill(*shown(shape).T, color=_SHADES[letter], linewidth=0)
    lines = ([diagram.first_line, diagram.second_line], [fold], [np.vstack([before, after])])
    for options, group in zip(_LINES.values(), lines, strict=True):
        for line in group:
            axes.plot(*shown(line).T, **options)
    for name, offset in (("p1", (2, -13)), ("p2", (1, -13))):
        point = shown(getattr(diagram, name))
        axes.plot(*point, "ko", markersize=4)
        axes.annotate(f"$p_{name[1]}$", point, offset, textcoords="offset points")
    _letter(axes, {letter: shown(shape) for letter, shape in shapes.items()}, low, high)
    ylabel = "$T$ less the second threshold" if view == "sliver" else "$T$"
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="$q$", ylabel=ylabel)


def _letter(axes: Any, shapes: dict[str, Reals], low: Reals, high: Reals) -> None:
    """Each letter where its region is widest, or beside it with a pointer."""
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 202)[1:-1].T), axis=-1)
    painted = np.full(grid.shape[:2], "A")
    for letter, shape in shapes.items():
        # Fewer points along the curves, but every corner.
        long_edges = np.linalg.norm(shape - np.roll(shape, 1, axis=0), axis=1) > 1e-3
        outline = Path(shape[long_edges | np.roll(long_edges, -1) | (np.arange(len(shape)) % 50 == 0)])
        painted[outline.contains_points(grid.reshape(-1, 2)).reshape(painted.shape)] = letter
    for letter in np.unique(painted):
        room = ndimage.distance_transform_edt(np.pad(painted == letter, 1))[1:-1, 1:-1]
        place, text = (
            grid.reshape(-1, 2)[np.argmax(room)],
            {"ha": "center", "va": "center", "fontsize": 12, "weight": "bold"},
        )
        if room.max() >= 6:
            axes.text(*place, letter, **text)
        else:
            offset = (-14, -20) if letter == "C" else (10, 24)
            axes.annotate(
                letter,
                place,
                offset,
                textcoords="offset points",
                arrowprops={"arrowstyle": "-", "linewidth": 0.6},
                **text,
            )


def add_key(figure: Figure) -> None:
    key: list[Any] = [style.key(label, **options) for label, options in _LINES.items()]
    for letter, kinds in REGIONS.items():
        key.append(Patch(facecolor=_SHADES[letter], edgecolor="0.6", label=f"{letter}: {' or '.join(kinds)}"))
    figure.legend(handles=key, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def plot_diagram(diagram: Diagram) -> Figure:
    figure = style.new_figure(12, 4.5, style.model_title(diagram.model, without=("q", "T")))
    for axes, view in zip(figure.subplots(1, 3), ("whole", "centre", "sliver"), strict=True):
        draw_diagram(axes, diagram, view)
    add_key(figure)
    return figure
