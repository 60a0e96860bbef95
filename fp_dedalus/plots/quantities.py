"""Which parts of the order parameters a picture shows, panel by panel."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.model import Model
from fp_dedalus.plots import style

MOST_HARMONICS = 3  # that get a panel
_NO_PHASE = 1e-7  # an order parameter this small has no phase to speak of
_ROUNDING = 1e-6  # a phase this near to −π is drawn at π, so that rounding makes no jump


class Quantity(NamedTuple):
    """R_m or Θ_m, of one population or, for None, of each."""

    model: Model
    harmonic: int
    population: int | None = 0
    is_phase: bool = False

    def lines(self, Z: Complexes) -> Reals:
        """An array (line, ...), from Z as a result holds it."""
        chosen = np.moveaxis(self.model._by_population(Z)[..., self.harmonic - 1], -1, 0)
        if self.population is not None:
            chosen = chosen[[self.population]]
        return phase_of(chosen) if self.is_phase else abs(chosen)

    def colour(self, line: int, usual: str) -> str:
        """Where populations share a panel, colour tells them apart."""
        return usual if self.population is not None else style.colour(line, self.model._system.populations)

    def label(self, axes: Axes) -> None:
        text = rf"$\Theta_{{{self.harmonic}}}$" if self.is_phase else f"$R_{{{self.harmonic}}}$"
        if self.model.populations and self.population is not None:
            text += f" of {style.population_names(self.model)[self.population]}"
        axes.set_ylabel(text)


def phase_of(Z: Complexes) -> Reals:
    """In (−π, π], and NaN where Z vanishes."""
    angle = np.angle(Z)
    angle = np.where(angle < _ROUNDING - np.pi, np.pi, angle)
    return np.where(abs(Z) > _NO_PHASE, angle, np.nan)


def without_jumps(phases: Reals) -> Reals:
    """With a gap wherever the phase passes from π to −π, in place of a line across the panel."""
    jumps = abs(np.diff(phases, prepend=phases[..., :1])) > np.pi
    return np.where(jumps, np.nan, phases)


def rotates_along(model: Model, parameter: str, low: float, high: float) -> bool:
    """Whether a range has the rotation symmetry. The model's own value may be special, such as a force of 0."""
    typical = low + (high - low) / np.sqrt(2)  # irrational, so that it meets no round value
    return model.with_parameters(**{parameter: typical})._system.rotates_freely


def quantities(model: Model, Z: Complexes, rotates_freely: bool) -> list[list[Quantity]]:
    """Rows of panels for these order parameters: each R_m, and Θ_1 where no symmetry makes it arbitrary."""
    count = model._system.populations
    populations: list[int | None] = [None]
    if count <= style.FEW_POPULATIONS:
        populations = list(range(count))
    rows = []
    for population in populations:
        row = [Quantity(model, m, population) for m in range(1, min(model.harmonics, MOST_HARMONICS) + 1)]
        phase = Quantity(model, 1, population, is_phase=True)
        if not rotates_freely and np.isfinite(phase.lines(Z)).any():
            row.append(phase)
        rows.append(row)
    everything = [quantity for row in rows for quantity in row]
    return [everything] if len(everything) <= MOST_HARMONICS else rows


def draw_unit_circle(axes: Axes) -> None:
    """The frame of a panel that shows Z_1 in its complex plane."""
    angle = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(angle), np.sin(angle), color="0.75", linewidth=0.8, zorder=1)
    axes.set(xlabel="Re $Z_{1}$", ylabel="Im $Z_{1}$", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    axes.set_aspect("equal", adjustable="datalim")


def draw_paths(axes: Axes, Z: Complexes, title: str, **line: Any) -> None:
    """Z_1 in its complex plane, from an array (t, population)."""
    draw_unit_circle(axes)
    for index, path in enumerate(Z.T):
        axes.plot(path.real, path.imag, color=style.colour(index, Z.shape[1]), marker="o", **line)
    style.set_title(axes, title)
