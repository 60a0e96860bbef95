"""A sweep's hysteresis loop, over the branches where those can be computed."""

from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Flags
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.plots import style
from fp_dedalus.plots.branches import draw_quantity
from fp_dedalus.plots.quantities import Quantity, quantities, rotates_along, without_jumps
from fp_dedalus.plots.stability import stability_key
from fp_dedalus.studies.branch import Branches, branch
from fp_dedalus.studies.sweep import Sweep

_BRANCH_TOLERANCE = 1e-4  # the eye sees no less
_BRANCH_COLOUR = "0.6"
_UNSTEADY: dict[str, Any] = {"marker": "o", "linestyle": "", "color": "k", "markerfacecolor": "none", "markersize": 11}


def _branches_under(sweep: Sweep, branches: Branches | bool) -> Branches | None:
    if isinstance(branches, Branches):
        return branches
    if not checks.flag("branches", branches):
        return None
    low, high = sweep.grid.min(), sweep.grid.max()
    try:
        return branch(sweep.model, sweep.parameter, low, high, tolerance=_BRANCH_TOLERANCE, comm=parallel.alone())
    except (InputError, ComputationError):
        return None


def _directions(sweep: Sweep) -> dict[str, tuple[Flags, dict[str, Any]]]:
    """The steps of each half of the loop, with its line. The markers point the way."""
    there, back = "><" if sweep.grid[-1] > sweep.grid[0] else "<>"
    return {
        "there": (sweep.forward, {"color": style.colour(0), "marker": there, "markersize": 7, "linewidth": 1}),
        "back": (~sweep.forward, {"color": style.colour(1), "marker": back, "markersize": 5, "linewidth": 1}),
    }


def _unsteady(sweep: Sweep) -> Flags:
    return (sweep.outcome == "periodic") | (sweep.outcome == "not settled")


def _draw_loop(axes: Axes, sweep: Sweep, under: Branches | None, quantity: Quantity) -> None:
    if under is not None:
        draw_quantity(axes, under, quantity, color=_BRANCH_COLOUR, linewidth=1)
    unsteady = _unsteady(sweep)
    for index, values in enumerate(quantity.lines(sweep.Z)):
        for steps, line in _directions(sweep).values():
            line["color"] = quantity.colour(index, line["color"])
            if quantity.is_phase:
                axes.plot(sweep.values[steps], without_jumps(values[steps]), color=line["color"], linewidth=1)
                line["linestyle"] = ""
            axes.plot(sweep.values[steps], values[steps], zorder=4, clip_on=False, **line)
        if unsteady.any():
            axes.plot(sweep.values[unsteady], values[unsteady], **_UNSTEADY)
    style.parameter_axis(axes, sweep.parameter)
    quantity.label(axes)


def plot_sweep(sweep: Sweep, *, branches: Branches | bool = True) -> Figure:
    model = sweep.model
    under = _branches_under(sweep, branches)
    rotates_freely = rotates_along(model, sweep.parameter, sweep.grid.min(), sweep.grid.max())
    rows = [
        [partial(_draw_loop, sweep=sweep, under=under, quantity=quantity) for quantity in row]
        for row in quantities(model, sweep.Z, rotates_freely)
    ]
    figure = style.figure_of(rows, style.model_title(model, without=(sweep.parameter,)), width=4.4, height=3.6)

    colour_is_population = model._system.populations > style.FEW_POPULATIONS
    key = style.population_key(model) if colour_is_population else []
    for label, (_, line) in _directions(sweep).items():
        key.append(style.key(label, **line | ({"color": "k"} if colour_is_population else {})))
    if _unsteady(sweep).any():
        key.append(style.key("unsteady: the last value", **_UNSTEADY))
    if under is not None:
        for entry in stability_key([curve.unstable for curve in under.curves], _BRANCH_COLOUR):
            entry.set_label(f"branch, {entry.get_label()}")
            key.append(entry)
    style.key_below(figure, key)
    return figure
