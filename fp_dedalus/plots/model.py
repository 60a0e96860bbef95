"""A model: its coupling function over its data, the velocity of a formula, and its frequencies."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fp_dedalus.arrays import Reals
from fp_dedalus.model.coupling import CouplingFit, gamma
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.model import Model
from fp_dedalus.plots import densities, style

_PHASES = np.linspace(-np.pi, np.pi, 601)
#: The values of Z_1 at which a velocity is drawn. Z_m is its m-th power, as for a Poisson kernel.
_ORDER_PARAMETERS = {"0": 0, "0.5": 0.5, "1": 1, "i": 1j}
_MOST_DATA = 5000  # points of a fit that are drawn
_MOST_STEMS = 30  # more separate frequencies make a histogram
_MOST_WIDTHS = 8  # from the mean, since a Lorentzian has no end
_ROW_HEIGHT = 0.8  # of the distance between the rows of two populations


def _draw_coupling(axes: Axes, source: Model | CouplingFit, fit: CouplingFit | None) -> None:
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.plot(_PHASES, gamma(_PHASES, source.coupling, source.lags, source.constant), color=style.colour(1), zorder=3)
    if fit:
        shown = slice(None, None, 1 + fit.values.size // _MOST_DATA)
        axes.plot((fit.phases[shown] + np.pi) % (2 * np.pi) - np.pi, fit.values[shown], ".", color=style.colour(0))
        style.set_title(axes, f"{fit.coupling.size} harmonics, residual {fit.residual:.2g}")
    densities.over_phase(axes)
    axes.set(xlabel="the other's phase less one's own", ylabel=r"$\Gamma$ at strength 1")


def _velocities(model: Model, Z1: complex) -> Reals:
    """An array (population, phi): mean frequency + shift + Σ_m Im(H_m exp(−imφ)), where all have Z_m = Z1^m."""
    system = model._system
    m = np.arange(1, system.harmonics + 1)
    shift, H = system.field(np.broadcast_to(complex(Z1) ** m, system.shape))
    means = np.array([g.mean for g in system.g])
    return (means + shift)[:, None] + (H @ np.exp(-1j * np.outer(m, _PHASES))).imag


def _label_velocity(axes: Axes, model: Model, title: str, name: str = "") -> None:
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=1)
    densities.over_phase(axes)
    axes.set_ylabel(r"velocity at the mean $\omega$")
    style.set_title(axes, name, f"{title}, at $t = 0$" if model._system.field.in_time else title)


def _draw_velocity(axes: Axes, model: Model, population: int) -> None:
    for index, (text, Z1) in enumerate(_ORDER_PARAMETERS.items()):
        axes.plot(_PHASES, _velocities(model, Z1)[population], color=style.colour(index), label=f"$Z = {text}$")
    axes.legend(fontsize=8)
    _label_velocity(axes, model, "where all $Z_m = Z^m$", style.population_names(model)[population])


def _draw_all_velocities(axes: Axes, model: Model, text: str) -> None:
    velocities = _velocities(model, _ORDER_PARAMETERS[text])
    for index, velocity in enumerate(velocities):
        axes.plot(_PHASES, velocity, color=style.colour(index, len(velocities)), linewidth=1)
    _label_velocity(axes, model, f"where all $Z_m = {text}$")


def _histogram(g: Frequencies) -> tuple[Reals, Reals]:
    """The heights and the edges of its bins."""
    atoms = g.exact_rule()
    low, high = g.quantiles(np.array([0.001, 0.999]))
    low = max(low, g.mean - _MOST_WIDTHS * g.width)
    high = min(high, g.mean + _MOST_WIDTHS * g.width)
    margin = 0.05 * (high - low)
    bins = 300 if atoms is None else int(np.clip(np.sqrt(atoms.nodes.size), 10, 100))
    edges = np.linspace(low - margin, high + margin, bins + 1)
    return np.diff(g.cumulative(edges)) / np.diff(edges), edges


def _draw_frequencies(axes: Axes, g: Frequencies, name: str) -> None:
    atoms = g.exact_rule()
    if atoms is not None and atoms.nodes.size <= _MOST_STEMS:
        axes.stem(atoms.nodes, atoms.weights, basefmt=" ")
        axes.set(ylabel="share", ylim=(0, None))
    else:
        axes.stairs(*_histogram(g), fill=True, color=style.colour(5))
        axes.set_ylabel(r"$g(\omega)$")
    axes.set_xlabel(r"$\omega$")
    style.set_title(axes, name, f"mean {g.mean:.4g}, width {g.width:.4g}")


def _draw_all_frequencies(axes: Axes, model: Model) -> None:
    """A row for each population, scaled to the row's height."""
    count = len(model.populations)
    for row, population in enumerate(model.populations.values()):
        g = population.frequencies
        atoms = g.exact_rule()
        colour = style.colour(row, count)
        base = row + _ROW_HEIGHT / 2  # the axis runs downward
        if atoms is not None and atoms.nodes.size <= _MOST_STEMS:
            axes.vlines(atoms.nodes, base, base - _ROW_HEIGHT * atoms.weights / atoms.weights.max(), color=colour)
        else:
            heights, edges = _histogram(g)
            axes.stairs(base - _ROW_HEIGHT * heights / heights.max(), edges, baseline=base, fill=True, color=colour)
    style.population_axis(axes.yaxis, model)
    axes.set(xlabel=r"$\omega$", ylim=(count - 0.5, -0.5))
    style.set_title(axes, r"$g(\omega)$")


def plot_model(model: Model) -> Figure:
    title = style.model_title(model)
    if len(model.populations) > style.FEW_POPULATIONS:
        shared: list[style.Panel] = [partial(_draw_all_velocities, model=model, text=text) for text in ("0", "1")]
        shared.append(partial(_draw_all_frequencies, model=model))
        figure = style.figure_of([shared], title, height=4.2)
        style.key_below(figure, style.population_key(model))
        return figure
    distributions = densities.given_frequencies(model)
    rows: list[list[style.Panel]] = []
    for population, (name, g) in enumerate(zip(style.population_names(model), distributions, strict=True)):
        row: list[style.Panel] = []
        if model.coupling:
            row.append(partial(_draw_coupling, source=model, fit=model.fit))
        if model.populations or model.drift is not None:
            row.append(partial(_draw_velocity, model=model, population=population))
        rows.append([*row, partial(_draw_frequencies, g=g, name=name)])
    return style.figure_of(rows, title, width=4.5)


def plot_fit(fit: CouplingFit) -> Figure:
    figure = style.new_figure(5.5, 3.8)
    _draw_coupling(figure.subplots(), fit, fit)
    return figure
