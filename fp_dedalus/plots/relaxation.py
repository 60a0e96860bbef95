"""The distance to the limit on a logarithmic axis, with the predicted slope."""

import numpy as np
from matplotlib.figure import Figure

from fp_dedalus.plots import style
from fp_dedalus.studies.relaxation import Relaxation


def plot_relaxation(result: Relaxation) -> Figure:
    figure = style.new_figure(6.5, 4.4, style.model_title(result.model))
    axes, t = figure.subplots(), result.t
    axes.semilogy(t, np.where(result.distance > 0, result.distance, np.nan), color=style.colour(0), label="run")
    low, high = axes.get_ylim()
    swing = f", frequency {result.frequency:.4g}" if result.frequency else ""
    axes.axvspan(*result.window, color="0.9", label=f"fitted here: rate {result.rate:.5g} ± {result.error:.0e}{swing}")
    if result.predicted_rate is not None:
        inside = (t >= result.window[0]) & (t <= result.window[1])
        # A little above the run, so that both show.
        level = np.max(np.log(result.distance[inside] + 1e-300) - result.predicted_rate * t[inside]) + np.log(2)
        line = np.exp(np.clip(level + result.predicted_rate * t, -600, 600))
        axes.plot(
            t, line, "--", color=style.colour(1), label=f"slope of the {result.prediction}: {result.predicted_rate:.5g}"
        )
    axes.set(xlabel="$t$", ylabel=f"distance to the {result.kind} state", xlim=(t[0], t[-1]), ylim=(low, 2 * high))
    axes.legend(fontsize=9, loc="upper right", title=None if result.single_exponential else "not one exponential")
    return figure
