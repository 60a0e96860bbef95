"""The Fokker–Planck equation of noisy, globally coupled phase oscillators, solved with Dedalus.

The names below are the public interface. Each is imported on first use, so importing the package starts nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fp_dedalus.errors import AccuracyWarning, ComputationError, InputError
from fp_dedalus.version import __version__

_PUBLIC = {
    "model.model": ("Model",),
    "model.frequencies": ("Discrete", "Gaussian", "Identical", "Lorentzian", "Mixture", "Uniform"),
    "model.initial": ("PerturbedIncoherence", "PoissonKernel", "TwoClusters", "WrappedNormal"),
    "model.resolution": ("Resolution",),
    "studies.evolve.study": ("evolve",),
    "studies.evolve.run": ("Run",),
    "files.results": ("load", "save"),
    "files.checkpoint": ("Checkpoint",),
    "files.problem": ("Problem", "read_problem"),
    "plots.dispatch": ("plot",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = ["AccuracyWarning", "ComputationError", "InputError", "__version__"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
