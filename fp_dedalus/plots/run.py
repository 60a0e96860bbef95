"""A run: the order parameters, the phase density over time, and the final density."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.model import Model
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.plots import densities, quantities, style
from fp_dedalus.studies.evolve.run import Run

#: An error of the moments from which on a picture of the density would show mostly that error.
_MEANINGLESS = 0.03
_FASTEST_TURN = 0.5  # radians from one frame to the next: a density that turns faster is shown in its own frame
_LEAST_ORDER = 0.01  # an R_1 from which on its phase can serve as that frame


def size_panels(model: Model) -> list[int | None]:
    """The harmonic that each panel of R shows for all populations. None is all harmonics of the only population."""
    if not model.populations:
        return [None]
    return list(range(1, min(model.harmonics, quantities.MOST_HARMONICS) + 1))


def sizes_in_panel(Z: Complexes, harmonic: int | None) -> Reals:
    """An array (t, line)."""
    return abs(Z if harmonic is None else Z[:, :, harmonic - 1])


def draw_sizes(axes: Axes, t: Reals, Z: Complexes, harmonic: int | None, **line: Any) -> None:
    sizes = sizes_in_panel(Z, harmonic)
    count = sizes.shape[1]
    for index, values in enumerate(sizes.T):
        label = f"$R_{{{index + 1}}}$" if harmonic is None else None
        axes.plot(t, values, color=style.colour(index, count), label=label, **line)
    axes.set(xlabel="$t$", ylabel="order parameters" if harmonic is None else f"$R_{{{harmonic}}}$", ylim=(0, None))
    axes.margins(x=0)
    if harmonic is None:
        axes.legend(edgecolor="none", ncols=1 + count // 5)


def phase_panels(model: Model, t: Reals, Z: Complexes) -> list[style.Panel]:
    """Z_1 itself where no symmetry makes its phase arbitrary, and else the phase differences of the populations."""
    first = model._by_population(Z)[:, :, 0]
    if not model._system.rotates_freely:
        return [partial(quantities.draw_paths, Z=first, title="dot: the end", linewidth=1, markevery=[-1])]
    if first.shape[1] > 1:
        return [partial(_draw_phase_differences, model=model, t=t, Z=first)]
    return []


def _draw_phase_differences(axes: Axes, model: Model, t: Reals, Z: Complexes) -> None:
    differences = quantities.phase_of((Z * Z[:, :1].conj()).T)
    for index, values in enumerate(quantities.without_jumps(differences)):
        axes.plot(t, values, color=style.colour(index, Z.shape[1]))
    style.phase_axis(axes.yaxis, rf"$\Theta_1$ less that of {style.population_names(model)[0]}")
    axes.set(xlabel="$t$", ylim=(-1.03 * np.pi, 1.03 * np.pi))  # a line at ±π stays clear of the frame
    axes.margins(x=0)


def _frames(run: Run, population: int) -> tuple[Reals, str]:
    """ρ(t, φ) with the label of its φ, which counts from the mean phase if that turns too fast for the frames."""
    frames = run.model._by_population(run.phase_density)[:, population]
    spectra = np.fft.rfft(frames)
    Z = spectra[:, 1].conj() / spectra[:, 0]
    turns = abs(np.angle(Z[1:] * Z[:-1].conj()))
    has_phase = turns.size and np.median(abs(Z)) > _LEAST_ORDER
    if not (has_phase and run.model._system.rotates_freely and np.median(turns) > _FASTEST_TURN):
        return frames, r"$\varphi$"
    k = np.arange(spectra.shape[1])
    return np.fft.irfft(spectra * np.exp(1j * np.outer(np.angle(Z), k)), frames.shape[1]), r"$\varphi - \Theta_1$"


def _draw_history(axes: Axes, run: Run, population: int) -> None:
    frames, label = _frames(run, population)
    phi, density = densities.centred(frames)
    shading: Any = "gouraud" if run.frame_t.size > 1 else "nearest"
    mesh = axes.pcolormesh(run.frame_t, phi, density.T, shading=shading, **densities.colour_scale(density))
    axes.set(xlabel="$t$", ylim=(-np.pi, np.pi))
    style.set_title(axes, style.population_names(run.model)[population], "all phases")
    style.phase_axis(axes.yaxis, label)
    axes.figure.colorbar(mesh, ax=axes, label=r"$\rho(\varphi, t)$")


def _draw_final(axes: Axes, run: Run, population: int) -> None:
    error = max(run.density_error, run.error)
    title = f"at $t = {run.t[-1]:g}$"
    if population not in run.population_of_omega:
        style.say(axes, "This run holds no density at single frequencies.")
    elif not error < _MEANINGLESS:
        style.say(axes, f"The density at single frequencies is not resolved: its error is about {error:.0e}.")
    else:
        nodes = Nodes(run.omega, run.weights, run.population_of_omega)
        densities.draw_by_frequency(axes, run.model, population, nodes, run.moments)
        title += f", to about {error:.0e}"
    style.set_title(axes, style.population_names(run.model)[population], title)


def _draw_sizes_as_map(axes: Axes, run: Run) -> None:
    densities.map_by_population(axes, run.model, run.t, run.R[:, :, 0].T, "$R_1$")
    axes.set_xlabel("$t$")


def _draw_all_finals(axes: Axes, run: Run) -> None:
    densities.draw_by_population(axes, run.model, run.phase_density[-1])
    style.set_title(axes, f"at $t = {run.frame_t[-1]:g}$")


def plot_run(run: Run) -> Figure:
    model = run.model
    count = model._system.populations
    order: list[style.Panel] = [partial(draw_sizes, t=run.t, Z=run.Z, harmonic=m) for m in size_panels(model)]
    order += phase_panels(model, run.t, run.Z)
    density: list[style.Panel]
    if count <= style.FEW_POPULATIONS:
        density = [partial(draw, run=run, population=p) for p in range(count) for draw in (_draw_history, _draw_final)]
    else:
        density = [partial(_draw_sizes_as_map, run=run), partial(_draw_all_finals, run=run)]
    if count == 1:
        figure = style.figure_of(style.in_rows(order + density), style.model_title(model))
    else:
        figure = style.figure_of([order, *style.in_rows(density, most=2)], style.model_title(model), width=5)
    style.set_title(figure.axes[0], f"error {run.error:.0e}")
    style.key_below(figure, style.population_key(model))
    return figure
