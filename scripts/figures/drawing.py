"""Each figure, from the results of its problem files."""

import numpy as np

from fp_dedalus.plots import branches, diagram, style
from fp_dedalus.plots.ensemble import draw_lifetimes


def figure1(results):
    figure = style.new_figure(10, 4.8)
    whole, centre = figure.subplots(1, 2)
    diagram.draw_diagram(whole, results[0])
    diagram.draw_diagram(centre, results[0], "centre")
    for q in (0.9, 0.36, 0.28, 0.2):  # the cuts of figure 2
        for axes in (whole, centre):
            axes.axvline(q, color="0.5", linestyle=":", linewidth=0.8)
    whole.set_title("$s = 1$")
    centre.set_title("the centre")
    diagram.add_key(figure)
    return figure


def figure2(results):
    figure = style.new_figure(12.5, 5.8)
    for column, result in zip(figure.subplots(2, 4, sharex="col", sharey=True).T, results, strict=True):
        for harmonic, axes in enumerate(column, 1):
            branches.draw_branches(axes, result, harmonic)
            axes.locator_params(axis="x", nbins=5)
            axes.label_outer()
        column[0].set_title(f"$q = {result.model.paper.q:g}$\n{result.route}", fontsize=10)
    branches.add_key(figure, results)
    return figure


def figure3(results):
    figure = style.new_figure(10, 8.4)
    for (whole, sliver), result in zip(figure.subplots(2, 2), results, strict=True):
        diagram.draw_diagram(whole, result)
        diagram.draw_diagram(sliver, result, "sliver")
        whole.set_title(f"$s = {result.s:g}$")
        sliver.set_title("region E")
    diagram.add_key(figure)
    return figure


def figure4(results):
    figure, key = style.new_figure(10, 7), []
    panels = figure.subplots(2, 2, sharex=True)
    for index, result in enumerate(results):
        s = result.model.paper.s
        colour, curve = style.colour(index) if s else "k", max(result.curves, key=lambda curve: curve.R[:, 0].max())
        key.append(style.key(f"$s = {s:g}$", color=colour, linestyle="-" if s else ":"))
        for harmonic, row in enumerate(panels):
            for axes in row:
                branches.draw_curve(axes, curve, curve.R[:, harmonic], color=colour, linewidth=1.3)
                axes.set(ylabel=f"$R_{harmonic + 1}$", xlim=(result.low, result.high))
    for (whole, layer), top in zip(panels, (0.12, 0.05), strict=True):
        whole.set_ylim(0, 1)
        layer.set_ylim(0, top)
    for axes, title in zip(panels[0], ("$q = 0.5$ (dashed: unstable)", "the boundary layer"), strict=True):
        axes.set_title(title)
    for axes in panels[1]:
        axes.set_xlabel("$T$")
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    return figure


def figure5(results):
    figure = style.new_figure(7, 5)
    axes, noisy = figure.subplots(), results[0]
    for index, result in enumerate(results):
        label = "$s = {:g}$: exponent {:.2f} ± {:.2f} up to $N = 4000$".format(
            result.model.paper.s, *result.fit(0, 4000)
        )
        draw_lifetimes(axes, result, style.colour(index), label, 0.03 * index - 0.015)
    x = np.log10(noisy.N)
    axes.plot(
        x, np.mean((noisy.mean_log10 - 0.71 * x)[noisy.N <= 4000]) + 0.71 * x, "k--", linewidth=1, label="$N^{0.71}$"
    )
    axes.set_title("$q = 0.5$, $T = 0.47$; bars: spread of the runs; triangles: censored runs", fontsize=10)
    axes.legend(frameon=False, loc="lower right", fontsize=9)
    return figure
