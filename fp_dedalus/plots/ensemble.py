"""An ensemble over the Fokker–Planck solution, and the lifetimes of many."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fp_dedalus import checks, parallel
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.plots import style
from fp_dedalus.plots.run import draw_order_parameters
from fp_dedalus.studies.ensemble import Ensemble
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.lifetime import Lifetimes


def _mean_field(ensemble: Ensemble) -> Run | None:
    """As far as it can be computed."""
    from fp_dedalus.studies.evolve.study import evolve

    options: dict[str, Any] = {"initial": ensemble.initial, "resolution": Resolution(tolerance=1e-3)}
    try:
        with suppress(InputError):
            return evolve(ensemble.model, ensemble.t[-1], comm=parallel.alone(), **options)
    except ComputationError as error:
        return error.partial
    return None


def plot_ensemble(ensemble: Ensemble, *, run: Run | bool = True) -> Figure:
    limit = run if isinstance(run, Run) else checks.flag("run", run) and _mean_field(ensemble)
    figure = style.new_figure(9.5, 3.9, f"{style.model_title(ensemble.model)}, N = {ensemble.N}")
    series, final = figure.subplots(1, 2, width_ratios=[3, 2])
    draw_order_parameters(series, ensemble.t, ensemble.R, linewidth=1)
    bins = int(np.clip(np.sqrt(ensemble.N), 8, 80))
    phases = (ensemble.phases - ensemble.Theta[-1, 0] + np.pi) % (2 * np.pi) - np.pi
    final.hist(phases, bins, range=(-np.pi, np.pi), density=True, color=style.colour(5))
    if limit:
        held = limit.errors < 0.01
        lines = series.plot(limit.t[held], limit.R[held], "k--", linewidth=1)
        lines[0].set_label("Fokker–Planck")
        series.legend(frameon=False)
        if limit.R[0].max() < ensemble.N**-0.5:
            series.set_title(r"the start is below the fluctuations of $1/\sqrt{N}$, which grow sooner", fontsize=9)
        series.set_ylim(0, 1.05 * max(ensemble.R.max(), limit.R[held].max(initial=0)))
        if limit.t[-1] == ensemble.t[-1] and held[-1]:
            phi = (limit.phi - limit.Theta[-1, 0] + np.pi) % (2 * np.pi) - np.pi
            final.plot(np.sort(phi), limit.phase_density[-1, np.argsort(phi)], "k--", linewidth=1)
    style.phase_axis(final.xaxis)
    final.set(xlabel=r"$\varphi - \Theta_1$", ylabel=f"density at $t = {ensemble.t[-1]:g}$", xlim=(-np.pi, np.pi))
    return figure


def draw_lifetimes(axes: Any, result: Lifetimes, colour: str, label: str, shift: float = 0.0) -> None:
    """The bars are the spread of the runs, and not the error of their mean."""
    x = np.log10(result.N) + shift
    axes.errorbar(x, result.mean_log10, result.std_log10, fmt="o", color=colour, capsize=3, elinewidth=0.8, label=label)
    for place, count in zip(x[result.censored > 0], result.censored[result.censored > 0], strict=True):
        axes.plot(place, np.log10(result.t_end), "^", color=colour, markerfacecolor="w", markersize=6)
        side = "left" if shift > 0 else "right"
        offset = (5 if shift > 0 else -5, -3)
        axes.annotate(
            str(count), (place, np.log10(result.t_end)), offset, textcoords="offset points", ha=side, fontsize=8
        )
    axes.set(xlabel=r"$\log_{10} N$", ylabel=r"$\log_{10} \tau$")


def plot_lifetimes(result: Lifetimes) -> Figure:
    figure = style.new_figure(6.2, 4.5, style.model_title(result.model))
    axes, x = figure.subplots(), np.log10(result.N)
    axes.plot(x, np.log10(result.tau), ".", color="0.8", markersize=3, zorder=1, rasterized=True)
    draw_lifetimes(axes, result, style.colour(0), "mean and spread of the runs")
    if result.exponent_range:
        rows = result._fitted()
        level = np.average((result.mean_log10 - result.exponent * x)[rows], weights=result.error_log10[rows] ** -2)
        label = f"exponent {result.exponent:.2f} ± {result.exponent_error:.2f}"
        axes.plot(x[rows], level + result.exponent * x[rows], color=style.colour(1), label=label)
    if result.censored.any():
        axes.plot([], [], "^", color=style.colour(0), markerfacecolor="w", label="censored runs, counted")
    axes.legend(frameon=False, fontsize=9, loc="lower right")
    return figure
