"""Spectra: eigenvalues and resonances in the complex plane, and the change of the density in a mode."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fp_dedalus import checks
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.plots import densities, style
from fp_dedalus.plots.states import described
from fp_dedalus.states.density import real_part
from fp_dedalus.studies.spectrum import Spectra, Spectrum

_MOST_STATES = 16
_MARGIN = 0.3  # around the points, as a share of the furthest one's distance from the imaginary axis


def _draw_plane(axes: Axes, spectrum: Spectrum, number: str) -> None:
    style.set_title(axes, number, described(spectrum.state))
    if np.isnan(spectrum.leading):
        style.say(axes, "Its spectrum could not be computed.")
        return
    eigenvalues = spectrum.eigenvalues
    edge = spectrum.continuum_edge
    everything = np.concatenate([eigenvalues, spectrum.resonances, [0, edge or 0]])
    system = spectrum.state.model._system
    reach = max(abs(everything.real).max(), *system.noise) or system.fastest_rate
    left = everything.real.min() - _MARGIN * reach
    right = everything.real.max() + _MARGIN * reach
    height = max(1.5 * abs(everything.imag).max(), reach / 2)

    axes.axvline(0, color="0.5", linewidth=0.8)
    if edge is not None:
        axes.axvspan(left, edge, color="0.88", label="continuum")
    if spectrum.rotation is not None:
        axes.plot(0, 0, "o", color="k", markerfacecolor="none", markersize=9, label="rotation")
    groups = {
        "stable": (eigenvalues[eigenvalues.real <= 0], "o"),
        "unstable": (eigenvalues[eigenvalues.real > 0], "^"),
        "resonance": (spectrum.resonances, "x"),
    }
    for index, (label, (values, marker)) in enumerate(groups.items()):
        if values.size:
            axes.plot(values.real, values.imag, marker, color=style.colour(index), label=label)
    axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$", xlim=(left, right), ylim=(-height, height))
    axes.locator_params(axis="x", nbins=5)
    axes.legend(fontsize=8)


def _mode_title(spectrum: Spectrum, mode: int) -> str:
    value = spectrum.eigenvalues[mode]
    imaginary = f" {value.imag:+.4g}i" if value.imag else ""
    return rf"mode of $\lambda$ = {value.real:.4g}{imaginary}"


def _draw_mode(axes: Axes, spectrum: Spectrum, number: str, mode: int, population: int | None = None) -> None:
    """Over the frequencies of one population or, for None, summed over those of each."""
    model = spectrum.state.model
    nodes = Nodes(spectrum.omega, spectrum.weights, spectrum.population_of_omega)
    moments = real_part(spectrum.modes[mode])
    title = _mode_title(spectrum, mode)
    if population is None:
        change = densities.on_circle(nodes.integrals(moments, model._system.populations), signed=True)
        densities.draw_by_population(axes, model, change, signed=True)
        style.set_title(axes, number, f"{title}\nall frequencies together")
    else:
        densities.draw_by_frequency(axes, model, population, nodes, moments, signed=True)
        style.set_title(axes, number, style.population_names(model)[population], title)


def _mode_panels(spectrum: Spectrum, number: str, mode: int, alone: bool) -> list[style.Panel]:
    """None if there is no such mode. At complex frequencies there is no density, and only their sum has a meaning."""
    if mode >= spectrum.eigenvalues.size:
        return []
    count = spectrum.state.model._system.populations
    has_room = count <= (style.FEW_POPULATIONS if alone else 1)
    draw = partial(_draw_mode, spectrum=spectrum, number=number, mode=mode)
    if spectrum.omega.imag.any() or not has_room:
        return [draw]
    return [partial(draw, population=population) for population in range(count)]


def plot_spectra(result: Spectra | Spectrum, *, mode: int = 0) -> Figure:
    mode = checks.integer("mode", mode)
    spectra = list(result) if isinstance(result, Spectra) else [result]
    title = style.model_title(result.model if isinstance(result, Spectra) else result.state.model)
    if not spectra:
        return style.figure_of([[partial(style.say, text="No state was found.")]], title)
    if len(spectra) > _MOST_STATES:
        title += f"\nthe first {_MOST_STATES} of {len(spectra)} states: plot a single spectrum to see another"
    alone = len(spectra) == 1
    planes: list[style.Panel] = []
    modes: list[style.Panel] = []
    for index, spectrum in enumerate(spectra[:_MOST_STATES]):
        number = "" if alone else str(index)
        planes.append(partial(_draw_plane, spectrum=spectrum, number=number))
        modes += _mode_panels(spectrum, number, mode, alone)
    if len(modes) == len(planes) and not alone:  # each mode can stand below its spectrum
        rows = [row for pair in zip(style.in_rows(planes), style.in_rows(modes), strict=True) for row in pair]
    else:
        rows = style.in_rows(planes + modes)
    return style.figure_of(rows, title)
