"""Branches: solid where stable and dashed where not, with the bifurcations marked, and any families of orbits."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fp_dedalus.arrays import Reals
from fp_dedalus.plots import orbit_family, stability, style
from fp_dedalus.plots.quantities import Quantity, quantities, rotates_along, without_jumps
from fp_dedalus.studies.branch_results import Bifurcation, Branches, Curve

MARKERS = {
    "fold": "o",
    "pitchfork": "s",
    "transcritical": "X",
    "hopf": "^",
    "double-zero": "*",
    "degenerate": "p",
    "vertical": "d",
    "onset": "D",
}
_SAME_FREQUENCY = 1e-9


def _mark(point: Bifurcation) -> dict[str, Any]:
    """A supercritical Hopf point is filled, and a subcritical one points down."""
    size = 9 if point.type == "double-zero" else 6  # a star looks smaller than it is
    marker = "v" if point.criticality == "subcritical" else MARKERS[point.type]
    face = "k" if point.criticality == "supercritical" else "w"
    return {"marker": marker, "markersize": size, "color": "k", "markerfacecolor": face, "zorder": 3}


def _label(point: Bifurcation) -> str:
    name = point.type.replace("hopf", "Hopf")
    return f"{point.criticality} {name}" if point.criticality else name


def draw_curve(axes: Axes, curve: Curve, y: Reals, **line: Any) -> None:
    stabilities = stability.of_pieces(curve.unstable[:-1], curve.unstable[1:])
    stability.draw_pieces(axes, curve.values, y, stabilities, **line)


def _over_parameter(axes: Axes, result: Branches) -> None:
    style.parameter_axis(axes, result.parameter)
    axes.set_xlim(result.low, result.high)


def draw_quantity(axes: Axes, result: Branches, quantity: Quantity, **line: Any) -> None:
    for curve in result.curves:
        for index, y in enumerate(quantity.lines(curve.Z)):
            colour = style.kind_colour(curve.kind)
            if curve.kind != "incoherent":
                colour = quantity.colour(index, colour)
            own = {"color": colour, "zorder": 2 if y.any() else 1.9}  # a line at 0 lies beneath the others
            draw_curve(axes, curve, without_jumps(y) if quantity.is_phase else y, **own | line)
    for point in result.bifurcations:
        ends = [point.Z_from, point.Z] if point.type == "vertical" else [point.Z]
        for levels in quantity.lines(np.array(ends)):
            axes.plot([point.value] * len(ends), levels, linewidth=1, **_mark(point))
    _over_parameter(axes, result)
    quantity.label(axes)


def _draw_with_orbits(axes: Axes, result: Branches, quantity: Quantity) -> None:
    if not quantity.is_phase:
        for family in result.orbits:
            orbit_family.draw_ranges(axes, family, quantity)
    draw_quantity(axes, result, quantity)


def draw_branches(axes: Axes, result: Branches, harmonic: int) -> None:
    """R of one harmonic, for a model of one population."""
    _draw_with_orbits(axes, result, Quantity(result.model, harmonic))


def _draw_periods(axes: Axes, result: Branches) -> None:
    """With the Hopf points at which the families are born."""
    orbit_family.draw_periods(axes, result.orbits)
    for family in result.orbits:
        for end, value, period in zip(family.ends, family.end_values, family.period[[0, -1]], strict=True):
            if end == "hopf" and (point := _hopf_point_near(result, value)):
                axes.plot(point.value, period, **_mark(point))
    _over_parameter(axes, result)


def _hopf_point_near(result: Branches, value: float) -> Bifurcation | None:
    points = [point for point in result.bifurcations if point.type == "hopf"]
    return min(points, key=lambda point: abs(point.value - value), default=None)


def _coherent(result: Branches) -> list[Curve]:
    return [curve for curve in result.curves if curve.kind != "incoherent"]


def _draw_frequency(axes: Axes, result: Branches) -> None:
    for curve in _coherent(result):
        draw_curve(axes, curve, curve.frequency, color=style.kind_colour(curve.kind))
    for line in axes.lines:
        # Mirror images share a frequency, and their dashes would fill each other's gaps.
        if line.get_linestyle() != "-":
            line.set(gapcolor="w", zorder=1.9)
    for point in result.bifurcations:
        if point.kind != "incoherent":
            axes.plot(point.value, point.frequency, **_mark(point))
    _over_parameter(axes, result)
    axes.set_ylabel("frequency")


def add_key(figure: Figure, results: list[Branches]) -> None:
    curves = [curve for result in results for curve in result.curves]
    model = results[0].model
    if model._system.populations > style.FEW_POPULATIONS:
        key = style.population_key(model)
    else:
        key = [style.key(kind, color=style.kind_colour(kind)) for kind in dict.fromkeys(each.kind for each in curves)]
    families = [family for result in results for family in result.orbits]
    key += stability.stability_key([each.unstable for each in curves] + [each.unstable for each in families], "0.45")
    examples = {_label(point): point for result in results for point in result.bifurcations}
    key += [style.key(label, linestyle="", **_mark(point)) for label, point in examples.items()]
    style.key_below(figure, key + orbit_family.key_of(families))


def plot_branches(result: Branches) -> Figure:
    model = result.model
    title = style.model_title(model, without=(result.parameter,))
    if not result.curves:
        return style.figure_of([[partial(style.say, text="No state was found in this range.")]], title)
    rotates_freely = rotates_along(model, result.parameter, result.low, result.high)
    Z = np.concatenate([curve.Z for curve in result.curves])
    rows: list[list[style.Panel]] = [
        [partial(_draw_with_orbits, result=result, quantity=quantity) for quantity in row]
        for row in quantities(model, Z, rotates_freely)
    ]
    frame = np.mean([g.mean for g in model._system.g])
    if rotates_freely and any(abs(curve.frequency - frame).max() > _SAME_FREQUENCY for curve in _coherent(result)):
        rows[-1].append(partial(_draw_frequency, result=result))
    if result.orbits:
        rows[-1].append(partial(_draw_periods, result=result))
        if len(rows) == 1:
            rows = style.in_rows(rows[0], most=3)
    figure = style.figure_of(rows, title, width=4.3, height=3.6)
    add_key(figure, [result])
    return figure
