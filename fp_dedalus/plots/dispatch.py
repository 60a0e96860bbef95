"""`plot`: the picture that goes with a result."""

from importlib import import_module
from os import PathLike
from typing import Any

from matplotlib.figure import Figure

from fp_dedalus import checks

# By name, so that a picture imports only the study that it shows.
_PICTURES = {
    "Model": "model.plot_model",
    "CouplingFit": "model.plot_fit",
    "run": "run.plot_run",
    "state": "states.plot_states",
    "states": "states.plot_states",
    "spectrum": "states.plot_spectra",
    "spectra": "states.plot_spectra",
    "scan": "scan.plot_scan",
    "branches": "branches.plot_branches",
    "diagram": "diagram.plot_diagram",
    "relaxation": "relaxation.plot_relaxation",
    "sweep": "sweep.plot_sweep",
    "ensemble": "ensemble.plot_ensemble",
    "lifetimes": "ensemble.plot_lifetimes",
}


def plot(result: Any, **options: Any) -> Figure:
    """A Matplotlib figure of a result, a model or a fitted coupling. Call its `savefig` to write PNG, PDF or SVG."""
    kind = getattr(result, "stored_as", type(result).__name__)
    if isinstance(result, str | PathLike):
        raise checks.refusal("the result", result, "a result, not its file: pass fp.load(path)")
    if kind not in _PICTURES:
        raise checks.refusal("the result", kind, f"one of {', '.join(_PICTURES)} for a plot")
    module, _, name = _PICTURES[kind].partition(".")
    return getattr(import_module(f"fp_dedalus.plots.{module}"), name)(result, **options)
