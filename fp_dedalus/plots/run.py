"""A run: the order parameters, the phase density over time, and the final density."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fp_dedalus.model.initial import density_on_grid
from fp_dedalus.plots import style
from fp_dedalus.studies.evolve.run import Run


def draw_order_parameters(axes: Any, t: Any, R: Any, suffix: str = "", **line: Any) -> None:
    for index, values in enumerate(R.T):
        axes.plot(t, values, color=style.colour(index), label=f"$R_{{{index + 1}}}${suffix}", **line)
    axes.set(xlabel="$t$", ylabel="order parameters", ylim=(0, None))
    axes.margins(x=0)
    axes.legend(edgecolor="none", ncols=1 + R.shape[1] // 5)


def plot_run(run: Run) -> Figure:
    figure = style.new_figure(12, 3.7, style.model_title(run.model))
    series, history, final = figure.subplots(1, 3)
    draw_order_parameters(series, run.t, run.R)
    series.set_title(f"error {run.error:.0e}", fontsize=10)

    phi, density = style.centred(run.phase_density)
    shading = "gouraud" if run.frame_t.size > 1 else "nearest"
    mesh = history.pcolormesh(
        run.frame_t, phi, density.T, cmap=style.DENSITY_MAP, vmin=0, shading=shading, rasterized=True
    )
    history.set(xlabel="$t$", ylim=(-np.pi, np.pi))
    history.set_title("all phases", fontsize=10)
    style.phase_axis(history.yaxis)
    figure.colorbar(mesh, ax=history, label=r"$\rho(\varphi, t)$")

    style.draw_density(final, run.omega, run.weights, density_on_grid(run.moments, 256), r"$\rho(\varphi \mid \omega)$")
    final.set_title(f"at $t = {run.t[-1]:g}$, to about {max(run.density_error, run.error):.0e}", fontsize=10)
    return figure
