"""A sweep's hysteresis loop, over the branches where those can be computed."""

from contextlib import suppress

from matplotlib.figure import Figure

from fp_dedalus import checks, parallel
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.plots import style
from fp_dedalus.plots.branches import draw_branches
from fp_dedalus.studies.branch import Branches, branch
from fp_dedalus.studies.sweep import Sweep


def _branches_under(sweep: Sweep) -> Branches | None:
    with suppress(InputError, ComputationError):
        return branch(
            sweep.model, sweep.parameter, sweep.grid.min(), sweep.grid.max(), tolerance=1e-4, comm=parallel.alone()
        )
    return None


def plot_sweep(sweep: Sweep, *, branches: Branches | bool = True) -> Figure:
    under = branches if isinstance(branches, Branches) else checks.flag("branches", branches) and _branches_under(sweep)
    count = min(3, sweep.model.harmonics)
    figure = style.new_figure(max(6.5, 4.4 * count), 4.2, style.model_title(sweep.model, without=(sweep.parameter,)))
    markers = "><" if sweep.grid[-1] > sweep.grid[0] else "<>"
    unsteady = (sweep.outcome == "periodic") | (sweep.outcome == "not settled")
    for m, axes in enumerate(figure.subplots(1, count, squeeze=False)[0], 1):
        if under:
            draw_branches(axes, under, m, color="0.6", linewidth=1)
        for index, (label, rows) in enumerate((("there", sweep.forward), ("back", ~sweep.forward))):
            line = {
                "color": style.colour(index),
                "marker": markers[index],
                "markersize": 7 - 2 * index,
                "clip_on": False,
            }
            axes.plot(sweep.values[rows], sweep.R[rows, m - 1], linewidth=1, label=label, zorder=4, **line)
        if unsteady.any():
            label = "periodic or not settled: the last value"
            axes.plot(sweep.values[unsteady], sweep.R[unsteady, m - 1], "ko", mfc="none", markersize=11, label=label)
        axes.set(xlabel=style.symbol(sweep.parameter), ylabel=f"$R_{m}$")
    key = figure.axes[0].get_legend_handles_labels()[0]
    if under:
        labels = {0: "stable branch", 1: "unstable"} if sweep.model.noise else {-1: "branch"}
        key += [style.key(label, color="0.6", linestyle=style.dashes(count)) for count, label in labels.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False, fontsize=9)
    return figure
