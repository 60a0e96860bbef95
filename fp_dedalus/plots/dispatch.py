"""`plot`: the picture that goes with a result."""

from importlib import import_module
from typing import Any

from matplotlib.figure import Figure

from fp_dedalus import checks

# By name, so that a picture imports only the study that it shows.
_PICTURES = {
    "run": "run.plot_run",
}


def plot(result: Any, **options: Any) -> Figure:
    """A Matplotlib figure of any result. Call its `savefig` to write PNG, PDF or SVG."""
    if getattr(result, "stored_as", None) not in _PICTURES:
        raise checks.refusal("the result", result, "what a study or `load` returns")
    module, _, name = _PICTURES[result.stored_as].partition(".")
    return getattr(import_module(f"fp_dedalus.plots.{module}"), name)(result, **options)
