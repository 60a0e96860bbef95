"""A periodic orbit: R over one period, the path of Z_1, and the Floquet multipliers."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fp_dedalus.arrays import Complexes
from fp_dedalus.plots import quantities, style
from fp_dedalus.plots.run import draw_sizes, size_panels
from fp_dedalus.studies.orbit import Orbit

_AT_REST = 1e-7  # a frame that turns by less in a period is the laboratory's


def _draw_path(axes: Axes, orbit: Orbit) -> None:
    """In the frame that the orbit was solved in, which takes out its mean turning."""
    Z = orbit.model._by_population(orbit.Z)[:, :, 0] * np.exp(-1j * orbit.frame * orbit.t)[:, None]
    title = "dot: $t = 0$"
    if abs(orbit.frame) * orbit.period > _AT_REST:
        title += f"; in a frame that turns at {orbit.frame:.4g}"
    quantities.draw_paths(axes, Z, title, markersize=4, markevery=[0])


def _draw_multipliers(axes: Axes, orbit: Orbit) -> None:
    quantities.draw_unit_circle(axes)
    axes.set(xlabel=r"Re $\mu$", ylabel=r"Im $\mu$")
    by_size = orbit.multipliers[np.argsort(-abs(orbit.multipliers), kind="stable")]
    groups: tuple[tuple[str, Complexes, dict[str, Any]], ...] = (
        ("trivial", orbit.trivial_multipliers, {"marker": "+", "color": "k", "markersize": 9}),
        ("stable", by_size[orbit.unstable :], {"marker": "o", "color": style.colour(0), "markersize": 5}),
        ("unstable", by_size[: orbit.unstable], {"marker": "s", "color": style.colour(1), "markersize": 5}),
    )
    for label, values, mark in groups:
        if values.size:
            axes.plot(values.real, values.imag, linestyle="", label=label, **mark)
    if orbit.unstable:  # they may lie far outside the circle
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_locator(MaxNLocator(5))
    axes.legend(loc="upper left", frameon=False, fontsize=9, handletextpad=0, borderaxespad=0)
    style.set_title(axes, "Floquet multipliers")


def plot_orbit(orbit: Orbit) -> Figure:
    model = orbit.model
    panels: list[style.Panel] = [partial(draw_sizes, t=orbit.t, Z=orbit.Z, harmonic=m) for m in size_panels(model)]
    panels += [partial(_draw_path, orbit=orbit), partial(_draw_multipliers, orbit=orbit)]
    figure = style.figure_of(style.in_rows(panels), style.model_title(model))
    stability = "unstable" if orbit.unstable else "stable"
    style.set_title(figure.axes[0], f"period {orbit.period:.7g}, {stability}")
    style.key_below(figure, style.population_key(model))
    return figure
