"""What all pictures share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fp_dedalus.arrays import Reals
from fp_dedalus.model.model import Model

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DENSITY_MAP = "viridis"
_KINDS = {"samples": "sampled frequencies", "table": "tabulated frequencies", "mixture": "mixed frequencies"}
_PHASE_TICKS = ([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def kind_colour(kind: str) -> str:
    return {"incoherent": "k", "synchronous": COLOURS[0], "two-cluster": COLOURS[1]}.get(kind, COLOURS[2])


def dashes(unstable: int | None) -> str:
    """Solid for stable, dashed for unstable, dotted for unknown."""
    return ":" if unstable is None or unstable < 0 else "--" if unstable else "-"


def key(label: str, **line: Any) -> Line2D:
    return Line2D([], [], label=label, **line)


def symbol(parameter: str) -> str:
    return f"${parameter}$" if parameter in ("q", "T", "s") else parameter.replace("$", r"\$").replace("_", " ")


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """Made without pyplot, so it needs no screen and leaves the user's own figures alone."""
    figure = Figure(figsize=(width, height), layout="constrained", dpi=130)
    if title:
        figure.suptitle(title, fontsize=11, parse_math=False, wrap=True)
    return figure


def model_title(model: Model, without: tuple[str, ...] = ()) -> str:
    values = model.parameters
    if model.paper:
        names, kind = ["q", "T", "s"], model.paper.shape.kind if model.paper.s < 1 else "identical"
    else:
        names = [name for name in values if name.startswith(("coupling", "lag")) and values[name]][:8]
        names, kind = [*names, "noise", *(["width"] if values["width"] else [])], model.g.kind
        names = [name for name in names if not (model.fit and name[-1].isdigit())]
    names += ["mean"] if values["mean"] else []
    names += ["strength"] if model.strength != 1 else []
    return ", ".join(
        [
            *(f"{name} = {values[name]:.4g}" for name in names if name not in without),
            _KINDS.get(kind, f"{kind} frequencies"),
        ]
    )


def centred(values: Reals) -> tuple[Reals, Reals]:
    """Values on φ in [0, 2π) along the last axis, moved to [−π, π]."""
    points = values.shape[-1]
    index = np.arange(-(points // 2), points // 2 + 1)
    return 2 * np.pi * index / points, values[..., index]


def phase_axis(axis: Any) -> None:
    axis.set_ticks(*_PHASE_TICKS)
    axis.set_label_text(r"$\varphi$")


def draw_density(axes: Any, omega: Reals, weights: Reals, density: Reals, label: str, **colours: Any) -> None:
    """A function of (ω, φ): as curves for a few frequencies, else as a map over the bulk of g."""
    order = np.argsort(omega)
    phi, values = centred(density[order])
    omega, shares = omega[order], np.cumsum(weights[order])
    phase_axis(axes.xaxis)
    axes.set_xlim(-np.pi, np.pi)
    if omega.size <= 6:
        for index, (frequency, row) in enumerate(zip(omega, values, strict=True)):
            axes.plot(phi, row, color=colour(index), label=rf"$\omega = {frequency:.3g}$")
        axes.set_ylabel(label)
        axes.legend(frameon=False, fontsize=8)
        return
    low, quarter, three_quarters, high = omega[
        np.minimum(np.searchsorted(shares, [1e-3, 0.25, 0.75, 0.999]), omega.size - 1)
    ]
    spread = 2.5 * (three_quarters - quarter) or np.inf
    shown = (omega >= max(low, quarter - spread)) & (omega <= min(high, three_quarters + spread))
    options = {"cmap": DENSITY_MAP, "vmin": 0, "shading": "gouraud", "rasterized": True} | colours
    mesh = axes.pcolormesh(phi, omega[shown], values[shown], **options)
    axes.set_ylabel(r"$\omega$")
    axes.figure.colorbar(mesh, ax=axes, label=label)
