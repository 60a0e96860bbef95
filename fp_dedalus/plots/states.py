"""Stationary states: their order parameters and, where they hold one, their densities."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fp_dedalus.arrays import Reals
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.plots import densities, quantities, style
from fp_dedalus.studies.states import State, States

_MOST_DENSITIES = 12  # panels


def stability_in_words(state: State) -> str:
    if state.unstable is None:
        return "stability unknown"
    return f"{state.unstable} unstable" if state.unstable else "stable"


def described(state: State) -> str:
    """A title of two lines: the kind with its stability, and the sizes of a few order parameters."""
    if not state.model.populations:
        sizes = ", ".join(f"$R_{m}$ = {R:.3f}" for m, R in enumerate(state.R[: quantities.MOST_HARMONICS], 1))
    elif len(state.R) <= style.FEW_POPULATIONS:
        sizes = "$R_1$ = " + ", ".join(f"{R:.3f}" for R in state.R[:, 0])
    else:
        sizes = f"$R_1$ from {state.R[:, 0].min():.3f} to {state.R[:, 0].max():.3f}"
    return f"{state.kind}, {stability_in_words(state)}\n{sizes}"


def _line(states: list[State], index: int) -> dict[str, Any]:
    return {"color": style.colour(index, len(states)), "linestyle": style.dashes(states[index].unstable)}


def _marker(states: list[State], index: int) -> dict[str, Any]:
    """Filled for a stable state."""
    filling = {} if states[index].unstable == 0 else {"markerfacecolor": "none"}
    return _line(states, index) | {"marker": "o"} | filling


def _all_phases(state: State, population: int) -> Reals:
    """ρ(φ) of a whole population, or NaN if the state does not hold it."""
    own = state.population_of_omega == population
    density = densities.on_circle(state.weights[own] @ state.moments[own])
    return density if own.any() else np.full_like(density, np.nan)


def _draw_sizes(axes: Axes, states: list[State]) -> None:
    """R_1 of each population, or each R_m of the only one."""
    model = states[0].model
    for index, state in enumerate(states):
        if model.populations:
            axes.plot(state.R[:, 0], **_marker(states, index))
        else:
            axes.plot(state.harmonic, state.R, **_marker(states, index))
    if model.populations:
        style.population_axis(axes.xaxis, model)
        axes.tick_params("x", labelrotation=90 if len(model.populations) > style.FEW_POPULATIONS else 0)
        axes.set(ylabel="$R_1$", xlim=(-0.5, len(model.populations) - 0.5))
    else:
        axes.set(xlabel="$m$", ylabel="$R_m$", xticks=states[0].harmonic, xlim=(0.5, model.harmonics + 0.5))
    axes.set_ylim(-0.04, 1.04)
    if not all(p in state.population_of_omega for state in states for p in range(model._system.populations)):
        style.set_title(axes, "a density that is too sharp to hold\nis not drawn")


def _draw_in_plane(axes: Axes, states: list[State], population: int) -> None:
    model = states[0].model
    quantities.draw_unit_circle(axes)
    for index, state in enumerate(states):
        Z = model._by_population(state.Z)[population, 0]
        axes.plot(Z.real, Z.imag, **_marker(states, index))
    style.set_title(axes, style.population_names(model)[population])


def _draw_all_phases(axes: Axes, states: list[State], population: int) -> None:
    for index, state in enumerate(states):
        axes.plot(*densities.centred(_all_phases(state, population)), **_line(states, index))
    densities.over_phase(axes)
    axes.set(ylabel=r"$\rho(\varphi)$", ylim=(0, None))
    style.set_title(axes, style.population_names(states[0].model)[population], "all phases")


def _draw_by_frequency(axes: Axes, state: State, index: int, population: int) -> None:
    nodes = Nodes(state.omega, state.weights, state.population_of_omega)
    densities.draw_by_frequency(axes, state.model, population, nodes, state.moments)
    name = style.population_names(state.model)[population]
    style.set_title(axes, f"{index}{name and ', '}{name}: {described(state)}")


def _draw_by_population(axes: Axes, state: State, index: int) -> None:
    rows = np.array([_all_phases(state, p) for p in range(len(state.Z))])
    densities.draw_by_population(axes, state.model, rows)
    style.set_title(axes, f"{index}: {described(state)}")


def _overviews(states: list[State]) -> list[style.Panel]:
    """The panels that compare the states."""
    model = states[0].model
    count = model._system.populations
    panels: list[style.Panel] = []
    if model.populations or not all(state.omega.size for state in states):
        panels.append(partial(_draw_sizes, states=states))
    if count > style.FEW_POPULATIONS:
        return panels
    for population in range(count):
        if not model._system.rotates_freely:
            panels.append(partial(_draw_in_plane, states=states, population=population))
        if any(population in state.population_of_omega for state in states):
            panels.append(partial(_draw_all_phases, states=states, population=population))
    return panels


def _details(state: State, index: int) -> list[style.Panel]:
    count = state.model._system.populations
    held = [population for population in range(count) if population in state.population_of_omega]
    if held and count > style.FEW_POPULATIONS:
        return [partial(_draw_by_population, state=state, index=index)]
    return [partial(_draw_by_frequency, state=state, index=index, population=population) for population in held]


def plot_states(result: States | State) -> Figure:
    states = list(result) if isinstance(result, States) else [result]
    title = style.model_title(result.model)
    if not states:
        return style.figure_of([[partial(style.say, text="No state was found.")]], title)
    details: list[style.Panel] = []
    for index, state in enumerate(states):
        if state.Z.any() or len(states) == 1:  # beside others, incoherence is not worth a panel
            details += _details(state, index)
    if len(details) > _MOST_DENSITIES:
        title += f"\nthe first {_MOST_DENSITIES} of {len(details)} densities: plot a single state to see its own"
    figure = style.figure_of(style.in_rows(_overviews(states) + details[:_MOST_DENSITIES]), title)
    key = [
        style.key(f"{index}: {state.kind}, {stability_in_words(state)}", **_marker(states, index))
        for index, state in enumerate(states)
    ]
    style.key_below(figure, key)
    return figure
