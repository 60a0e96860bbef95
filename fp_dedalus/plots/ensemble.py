"""An ensemble over the Fokker–Planck solution, and the lifetimes of many."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.plots import densities, style
from fp_dedalus.plots.run import draw_sizes, phase_panels, size_panels, sizes_in_panel
from fp_dedalus.studies.ensemble import Ensemble
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.lifetime import Lifetimes

_RUN_TOLERANCE = 1e-3  # of the run beneath an ensemble: the eye sees no less
_LARGEST_ERROR = 0.01  # up to which that run is drawn
_FEWEST_BINS, _MOST_BINS = 8, 80  # of a histogram, which otherwise has √N
_LIMIT: dict[str, Any] = {"color": "k", "linestyle": "--", "linewidth": 1}


def _infinite_limit(ensemble: Ensemble, run: Run | bool) -> Run | None:
    """The run of the density, as far as it can be computed."""
    from fp_dedalus.studies.evolve.study import evolve  # a picture of lifetimes need not start Dedalus

    if isinstance(run, Run):
        return run
    if not checks.flag("run", run):
        return None
    resolution = Resolution(tolerance=_RUN_TOLERANCE)
    try:
        return evolve(
            ensemble.model, ensemble.t[-1], initial=ensemble.initial, resolution=resolution, comm=parallel.alone()
        )
    except InputError:
        return None
    except ComputationError as error:
        return error.partial


def _draw_series(axes: Axes, ensemble: Ensemble, limit: Run | None, harmonic: int | None) -> None:
    draw_sizes(axes, ensemble.t, ensemble.Z, harmonic, linewidth=1)
    if limit is None:
        return
    accurate = limit.errors < _LARGEST_ERROR
    sizes = sizes_in_panel(limit.Z, harmonic)[accurate]
    axes.plot(limit.t[accurate], sizes, **_LIMIT)
    axes.set_ylim(0, 1.05 * max(sizes_in_panel(ensemble.Z, harmonic).max(), sizes.max(initial=0)))
    if limit.R[0].max() < ensemble.N**-0.5 and ensemble.model._system.rotates_freely:
        axes.set_title(r"the start is below the fluctuations of $1/\sqrt{N}$," "\nwhich grow sooner", fontsize=9)


def _from_reference(phases: Reals, result: Ensemble | Run) -> Reals:
    """In [−π, π). With the rotation symmetry the mean phase wanders, so phases count from the first final Θ_1."""
    reference = result.Theta[-1].flat[0] if result.model._system.rotates_freely else 0.0
    return (phases - reference + np.pi) % (2 * np.pi) - np.pi


def _label_final(axes: Axes, ensemble: Ensemble) -> None:
    densities.over_phase(axes)
    if ensemble.model._system.rotates_freely:
        first = style.population_names(ensemble.model)[0]
        axes.set_xlabel(r"$\varphi - \Theta_1$" + (f" of {first}" if first else ""))


def _histograms(ensemble: Ensemble) -> tuple[Reals, Reals]:
    """The final density (population, bin), and the edges of the bins."""
    edges = np.linspace(-np.pi, np.pi, 1 + int(np.clip(np.sqrt(ensemble.N), _FEWEST_BINS, _MOST_BINS)))
    phases = _from_reference(ensemble.phases, ensemble).reshape(-1, ensemble.N)
    return np.array([np.histogram(own, edges, density=True)[0] for own in phases]), edges


def _draw_final(axes: Axes, ensemble: Ensemble, limit: Run | None, population: int) -> None:
    heights, edges = _histograms(ensemble)
    axes.stairs(heights[population], edges, fill=True, color=style.colour(population), alpha=0.5)
    if limit is not None and limit.t[-1] == ensemble.t[-1] and limit.errors[-1] < _LARGEST_ERROR:
        phi = _from_reference(limit.phi, limit)
        order = np.argsort(phi)
        axes.plot(phi[order], limit.model._by_population(limit.phase_density)[-1, population, order], **_LIMIT)
    _label_final(axes, ensemble)
    axes.set_ylabel(f"density at $t = {ensemble.t[-1]:g}$")
    style.set_title(axes, style.population_names(ensemble.model)[population])


def _draw_all_finals(axes: Axes, ensemble: Ensemble) -> None:
    heights, edges = _histograms(ensemble)
    centres = (edges[:-1] + edges[1:]) / 2
    densities.map_by_population(axes, ensemble.model, centres, heights, f"density at $t = {ensemble.t[-1]:g}$")
    _label_final(axes, ensemble)


def plot_ensemble(ensemble: Ensemble, *, run: Run | bool = True) -> Figure:
    model = ensemble.model
    count = model._system.populations
    limit = _infinite_limit(ensemble, run)
    panels: list[style.Panel] = [
        partial(_draw_series, ensemble=ensemble, limit=limit, harmonic=harmonic) for harmonic in size_panels(model)
    ]
    panels += phase_panels(model, ensemble.t, ensemble.Z)
    if count <= style.FEW_POPULATIONS:
        panels += [partial(_draw_final, ensemble=ensemble, limit=limit, population=p) for p in range(count)]
    else:
        panels.append(partial(_draw_all_finals, ensemble=ensemble))
    figure = style.figure_of(style.in_rows(panels, most=3), f"{style.model_title(model)}, N = {ensemble.N}", width=4.7)
    key = style.population_key(model)
    if limit is not None:
        key.append(style.key("Fokker–Planck", **_LIMIT))
    style.key_below(figure, key)
    return figure


def draw_lifetimes(axes: Axes, result: Lifetimes, colour: str, label: str, shift: float = 0.0) -> None:
    """The bars are the spread of the runs, and not the error of their mean. `shift` moves all sideways."""
    x = np.log10(result.N) + shift
    axes.errorbar(x, result.mean_log10, result.std_log10, fmt="o", color=colour, capsize=3, elinewidth=0.8, label=label)
    ceiling = np.log10(result.t_end)
    side = "left" if shift > 0 else "right"
    offset = (5 if shift > 0 else -5, -3)  # in points
    for place, censored in zip(x, result.censored, strict=True):
        if censored:
            axes.plot(place, ceiling, "^", color=colour, markerfacecolor="w", markersize=6)
            axes.annotate(str(censored), (place, ceiling), offset, textcoords="offset points", ha=side, fontsize=8)
    axes.set(xlabel=r"$\log_{10} N$", ylabel=r"$\log_{10} \tau$")


def plot_lifetimes(result: Lifetimes) -> Figure:
    figure = style.new_figure(6.2, 4.5, style.model_title(result.model))
    axes = figure.subplots()
    x = np.log10(result.N)
    axes.plot(x, np.log10(result.tau), ".", color="0.8", markersize=3, zorder=1, rasterized=True)
    draw_lifetimes(axes, result, style.colour(0), "mean and spread of the runs")
    if result.exponent_range:
        fitted = result._fitted()
        intercepts = result.mean_log10 - result.exponent * x
        level = np.average(intercepts[fitted], weights=result.error_log10[fitted] ** -2)
        label = f"exponent {result.exponent:.2f} ± {result.exponent_error:.2f}"
        axes.plot(x[fitted], level + result.exponent * x[fitted], color=style.colour(1), label=label)
    if result.censored.any():
        axes.plot([], [], "^", color=style.colour(0), markerfacecolor="w", label="censored runs, counted")
    axes.legend(frameon=False, fontsize=9, loc="lower right")
    return figure
