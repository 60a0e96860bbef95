"""`plot`: the picture that goes with a result."""

import inspect
from importlib import import_module
from os import PathLike
from typing import Any

from matplotlib.figure import Figure

from fp_dedalus import checks
from fp_dedalus.model.described import known_keys
from fp_dedalus.studies.kinds import kinds_with

# A result names its own picture. These two are no results.
_OTHER_PICTURES = {"Model": "model.plot_model", "CouplingFit": "model.plot_fit"}


def plot(result: Any, **options: Any) -> Figure:
    """Draw a result, a model or a fitted coupling.

    Parameters
    ----------
    result : result, Model or CouplingFit
        What a study or `load` has returned.
    **options
        For a spectrum, `mode`: the index of the eigenvalue whose mode is drawn, 0 by default. For a sweep, `branches`,
        and for an ensemble, `run`: the result to draw beneath it, True to compute that (the default), or False.

    Returns
    -------
    matplotlib.figure.Figure
        Its `savefig` writes PNG, PDF or SVG, and its `show` opens a window. A notebook shows it by itself.

    Raises
    ------
    InputError
        If the result has no picture, or its picture has no such option.

    Examples
    --------
    >>> run = fp.evolve(fp.Model.biharmonic(q=0.9, T=0.3, s=1), 5)
    >>> fp.plot(run).savefig("run.png")
    """
    kind = getattr(result, "stored_as", type(result).__name__)
    if isinstance(result, str | PathLike):
        raise checks.refusal("the result", result, "a result, not its file: pass fp.load(path)")
    picture = getattr(type(result), "_picture", _OTHER_PICTURES.get(kind))
    if picture is None:
        drawn = [*_OTHER_PICTURES, *kinds_with("_picture")]
        raise checks.refusal("the result", kind, f"one of {', '.join(drawn)} for a plot")
    module, _, name = picture.partition(".")
    draw = getattr(import_module(f"fp_dedalus.plots.{module}"), name)
    allowed = list(inspect.signature(draw).parameters)[1:]
    return draw(result, **known_keys(options, allowed, "options"))
