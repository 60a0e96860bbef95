"""What all pictures share: colours, labels, titles and the arrangement of panels."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fp_dedalus.model.model import Model
from fp_dedalus.model.paper_form import PAPER_KEYS
from fp_dedalus.plots.figure import Picture

#: Draws one panel.
Panel = Callable[[Axes], None]

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
#: Up to this many populations get panels of their own. More share one.
FEW_POPULATIONS = 3
_MOST_COLUMNS = 4
_LEAST_WIDTH = 6.0  # inches, so that a title fits
_LETTERS_PER_INCH = 12  # of a title
_LONGEST_NAME = 24  # letters
_LONGEST_FORMULA = 120
_MOST_IN_TITLE = 8  # parameters of one sort
_MOST_NAMED = 20  # populations along an axis
_LINE_SAMPLE = 6  # the width of a key's line, in letters
_KEY_ROW = 0.2  # inches
_TITLE_HEIGHT = 0.6  # inches
_FREQUENCY_WORDS = {"samples": "sampled", "table": "tabulated", "mixture": "mixed"}


def colour(index: int, count: int = 1) -> str:
    """One of `count` colours. Where the palette is too short they run through a rainbow, in order."""
    if count <= len(COLOURS):
        return COLOURS[index % len(COLOURS)]
    return to_hex(colormaps["turbo"](0.03 + 0.94 * index / (count - 1)))  # its two ends are both nearly black


def kind_colour(kind: str) -> str:
    return {"incoherent": "k", "synchronous": COLOURS[0], "two-cluster": COLOURS[1]}.get(kind, COLOURS[2])


def dashes(unstable: int | None) -> str:
    """Solid for stable, dashed for unstable, dotted for unknown."""
    if unstable is None or unstable < 0:
        return ":"
    return "--" if unstable else "-"


def _shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def plain(name: str) -> str:
    """A user's name as a label. Matplotlib would read $ as mathematics, and hide a label that starts with _."""
    label = _shortened(name, _LONGEST_NAME).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def symbol(parameter: str) -> str:
    """A parameter as the label of an axis. A single letter is set in italics."""
    is_letter = len(parameter) == 1 and parameter.isascii() and parameter.isalpha()
    return f"${parameter}$" if is_letter else plain(parameter)


def population_names(model: Model) -> list[str]:
    """As labels. A model without named populations has one, with an empty name."""
    return [plain(name) for name in model.populations] or [""]


def set_title(axes: Axes, *parts: str) -> None:
    """With colons between the parts. An empty one, such as the name of the only population, is left out."""
    axes.set_title(": ".join(filter(None, parts)), fontsize=10)


def key(label: str, **line: Any) -> Line2D:
    return Line2D([], [], label=label, **line)


def population_key(model: Model) -> list[Line2D]:
    names = [plain(name) for name in model.populations]
    return [key(name, color=colour(index, len(names))) for index, name in enumerate(names)]


def key_below(figure: Figure, entries: Sequence[Artist]) -> None:
    """In as few rows as the width allows. The figure grows to hold them."""
    if not entries:
        return
    letters = max(len(str(entry.get_label())) for entry in entries) + _LINE_SAMPLE
    fitting = max(1, int(1.15 * _LETTERS_PER_INCH * figure.get_figwidth() / letters))  # its font is the smaller
    rows = math.ceil(len(entries) / fitting)
    figure.set_figheight(figure.get_figheight() + _KEY_ROW * (rows - 1))
    columns = math.ceil(len(entries) / rows)
    figure.legend(handles=entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def say(axes: Axes, text: str) -> None:
    """Words in place of a drawing."""
    axes.text(0.5, 0.5, textwrap.fill(text, 34), ha="center", va="center", color="0.3", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def phase_axis(axis: Axis, label: str = r"$\varphi$") -> None:
    axis.set_ticks([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])
    axis.set_label_text(label)


def parameter_axis(axes: Axes, parameter: str) -> None:
    axes.set_xlabel(symbol(parameter))
    axes.locator_params(axis="x", nbins=6)  # more numbers would touch


def population_axis(axis: Axis, model: Model) -> None:
    """Population p stands at p. Of many, not all are named."""
    names = population_names(model)
    step = math.ceil(len(names) / _MOST_NAMED)
    axis.set_ticks(range(0, len(names), step), names[::step], fontsize=9 if len(names) <= 10 else 7)


def new_figure(width: float, height: float, title: str = "") -> Figure:
    figure = Picture(figsize=(width, height), layout="constrained", dpi=130)
    if title:
        lines = [textwrap.fill(line, int(_LETTERS_PER_INCH * width)) for line in title.splitlines()]
        figure.suptitle("\n".join(lines), fontsize=11, parse_math=False)
    return figure


def in_rows(panels: Sequence[Panel], most: int = _MOST_COLUMNS) -> list[list[Panel]]:
    """As few rows as can be, of nearly equal lengths."""
    parts = np.array_split(np.arange(len(panels)), math.ceil(len(panels) / most))
    return [[panels[index] for index in part] for part in parts]


def figure_of(rows: Sequence[Sequence[Panel]], title: str, width: float = 4.0, height: float = 3.4) -> Figure:
    """Each row fills the figure's width, so that none has a gap. `width` and `height` are a panel's, in inches."""
    total_width = max(_LEAST_WIDTH, width * max(map(len, rows)))
    figure = new_figure(total_width, height * len(rows) + _TITLE_HEIGHT, title)
    for strip, row in zip(figure.subfigures(len(rows), 1, squeeze=False)[:, 0], rows, strict=True):
        for axes, draw in zip(strip.subplots(1, len(row), squeeze=False)[0], row, strict=True):
            draw(axes)
    return figure


def model_title(model: Model, without: tuple[str, ...] = ()) -> str:
    """The formula, if there is one, above the parameters. Those in `without` are left out, since they vary."""
    values = model.parameters
    names = list(model._values)[:_MOST_IN_TITLE]
    if "separation" in without:  # the width of the whole mixture changes with it
        without = (*without, "width")
    if model.populations:
        ending = f"{len(model.populations)}\N{NO-BREAK SPACE}population{'s' if len(model.populations) > 1 else ''}"
        shares_noise = len(set(model._system.noise)) == 1
        if shares_noise and not any(name.startswith("noise_") for name in without):
            names.append("noise")
    else:
        names += _own_parameters(model)
        ending = f"{_kind_of_frequencies(model)} frequencies"
    settings = [f"{name} = {values[name]:.4g}" for name in names if name not in without]
    line = ", ".join([*settings, ending])
    if model.drift is None:
        return line
    return f"drift {_shortened(' '.join(model.drift.split()), _LONGEST_FORMULA)}\n{line}"


def _own_parameters(model: Model) -> list[str]:
    """The names of those that are not a formula's, and not at their defaults."""
    values = model.parameters
    if model.paper:
        names = list(PAPER_KEYS)
    else:
        harmonics = 0 if model.fit else len(model.coupling)
        terms = [f"{word}_{m}" for word in ("coupling", "lag") for m in range(1, harmonics + 1)]
        names = [name for name in terms if values[name]][:_MOST_IN_TITLE]
        names.append("noise")
        if values["width"]:
            names.append("width")
    if values["mean"]:
        names.append("mean")
    if model.strength != 1:
        names.append("strength")
    return names


def _kind_of_frequencies(model: Model) -> str:
    kind = model.frequencies.kind
    if model.paper and model.paper.s < 1:
        kind = model.paper.shape.kind
    return _FREQUENCY_WORDS.get(kind, kind)
