"""The kinds of result. They are listed by name, so that opening a file imports only the studies that it holds."""

from importlib import import_module

from fp_dedalus.studies.result import Result

#: For each `stored_as`, its class within `studies`.
KINDS = {
    "run": "evolve.run.Run",
    "solver-state": "evolve.run.SolverState",
    "state": "states.State",
    "states": "states.States",
    "spectrum": "spectrum.Spectrum",
    "spectra": "spectrum.Spectra",
    "scan": "scan.Scan",
    "thresholds": "thresholds.Thresholds",
    "branches": "branch_results.Branches",
    "curve": "branch_results.Curve",
    "bifurcation": "branch_results.Bifurcation",
    "orbit": "orbit.Orbit",
    "orbit-family": "orbit_family.OrbitFamily",
    "bifurcation-diagram": "bifurcation_results.BifurcationDiagram",
    "bifurcation-curve": "bifurcation_results.BifurcationCurve",
    "special-point": "bifurcation_results.SpecialPoint",
    "region": "bifurcation_results.Region",
    "diagram": "diagram.Diagram",
    "relaxation": "relaxation.Relaxation",
    "sweep": "sweep.Sweep",
    "ensemble": "ensemble.Ensemble",
    "lifetimes": "lifetime.Lifetimes",
}


def class_of(kind: str) -> type[Result]:
    module, _, name = KINDS[kind].rpartition(".")
    return getattr(import_module(f"fp_dedalus.studies.{module}"), name)


def kinds_with(declaration: str) -> list[str]:
    """Those that have `_columns`, say, for a refusal to list. This imports them all."""
    return [kind for kind in KINDS if hasattr(class_of(kind), declaration)]
