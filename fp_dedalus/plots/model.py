"""A model: its coupling function, over the data that it was fitted to, and its frequencies."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fp_dedalus.model.coupling import CouplingFit, gamma
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.model import Model
from fp_dedalus.plots import style


def _draw_coupling(axes: Any, source: Model | CouplingFit, fit: CouplingFit | None) -> None:
    x = np.linspace(-np.pi, np.pi, 600)
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.plot(x, gamma(x, source.coupling, source.lags, source.constant), color=style.colour(1), zorder=3)
    if fit:
        shown = slice(None, None, 1 + fit.values.size // 5000)
        axes.plot((fit.phases[shown] + np.pi) % (2 * np.pi) - np.pi, fit.values[shown], ".", color=style.colour(0))
        axes.set_title(f"{fit.coupling.size} harmonics, residual {fit.residual:.2g}", fontsize=10)
    style.phase_axis(axes.xaxis)
    axes.set(xlabel="the other's phase less one's own", ylabel=r"$\Gamma$ at strength 1", xlim=(-np.pi, np.pi))


def _draw_frequencies(axes: Any, g: Frequencies) -> None:
    atoms = g.exact_rule()
    if atoms is not None and atoms.nodes.size <= 30:
        axes.stem(atoms.nodes, atoms.weights, basefmt=" ")
        axes.set(xlabel=r"$\omega$", ylabel="share", ylim=(0, None))
        return
    low, high = g.quantiles(np.array([1e-3, 0.999])).clip(g.mean - 8 * g.width, g.mean + 8 * g.width)
    bins = 300 if atoms is None else int(np.clip(np.sqrt(atoms.nodes.size), 10, 100))
    edges = np.linspace(1.05 * low - 0.05 * high, 1.05 * high - 0.05 * low, bins + 1)
    axes.stairs(np.diff(g.cumulative(edges)) / np.diff(edges), edges, fill=True, color=style.colour(5))
    axes.set(xlabel=r"$\omega$", ylabel=r"$g(\omega)$")
    axes.set_title(f"mean {g.mean:.4g}, width {g.width:.4g}", fontsize=10)


def plot_model(model: Model) -> Figure:
    figure = style.new_figure(9, 3.8, style.model_title(model))
    coupling, frequencies = figure.subplots(1, 2)
    _draw_coupling(coupling, model, model.fit)
    _draw_frequencies(frequencies, model.frequencies)
    return figure


def plot_fit(fit: CouplingFit) -> Figure:
    figure = style.new_figure(5.5, 3.8)
    _draw_coupling(figure.subplots(), fit, fit)
    return figure
