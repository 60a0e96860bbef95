"""From a model's coupling and formulas to the one table of terms that the solvers use."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Flags, Reals
from fp_dedalus.errors import AccuracyWarning, InputError
from fp_dedalus.model.definition import Definition
from fp_dedalus.model.mean_field import MeanField
from fp_dedalus.model.paper_form import PAPER_KEYS
from fp_dedalus.model.population import Population
from fp_dedalus.model.system import System
from fp_dedalus.model.terms import Term
from fp_dedalus.model.timeline import LEAST_SIZE, Formulas, timeline_of

if TYPE_CHECKING:
    from fp_dedalus.model.formula import Expansion


def checked_populations(given: Any) -> dict[str, Population]:
    from fp_dedalus.model import formula  # most models have none, and need not load its reader

    if not (isinstance(given, Mapping) and given):
        raise checks.refusal("populations", given, "a table of one named population or more")
    if len(given) > formula.MOST_POPULATIONS:
        raise InputError(f"there are {len(given)} populations, but the limit is {formula.MOST_POPULATIONS}")
    for name, population in given.items():
        formula.check_population_name(name)
        checks.instance(f"the population {name}", population, Population)
    return dict(given)


def checked_values(given: Any, model: Definition) -> dict[str, float]:
    """The parameters of the formulas of a model."""
    from fp_dedalus.model import formula

    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise checks.refusal("parameters", given, "a table of names and numbers")
    for name in given:
        formula.check_parameter_name(name)
        if model.paper and name in PAPER_KEYS:
            raise InputError(f"the parameter {name} is one of the model's q, T and s. Give it another name")
    return {name: checks.number(f"parameters.{name}", value) for name, value in given.items()}


def expansions(model: Definition) -> list["Expansion"]:
    """One for each population, or none for a model without a formula."""
    if model.drift is None and not model.populations:
        return []
    from fp_dedalus.model.formula import expand

    drifts: list[Any] = [population.drift for population in model.populations.values()] or [model.drift]
    return [expand(drift, tuple(model._values), tuple(model.populations), own) for own, drift in enumerate(drifts)]


def check_formulas(model: Definition) -> None:
    """Refuse now what could not be evaluated later, and point out a parameter that has no effect."""
    used = {name for expansion in expansions(model) for name in expansion.used}
    system_of(model)
    if unused := [name for name in model._values if name not in used]:
        warnings.warn(f"no formula uses the parameter {', '.join(unused)}", AccuracyWarning, stacklevel=4)


@dataclass(frozen=True)
class _Coefficients:
    """Those of the coupling, then those of each formula, as a function of time. `kept` leaves out the constants."""

    K: Complexes
    formulas: list["Expansion"]
    values: dict[str, float]
    kept: list[int]
    #: The last step may pass the end by a rounding, and a formula need not hold there.
    t_end: float = math.inf

    def __call__(self, times: Reals) -> Complexes:
        times = np.minimum(times, self.t_end)
        of_formulas = [formula.coefficients(self.values, times) for formula in self.formulas]
        everything = np.hstack([np.tile(self.K, (times.size, 1)), *of_formulas])
        return everything[:, self.kept]


def complex_couplings(model: Definition) -> Complexes:
    """K_m = strength · coupling_m · exp(−i lag_m)."""
    return model.strength * np.array(model.coupling) * np.exp(-1j * np.array(model.lags))


def system_of(model: Definition, t_end: float = 0.0) -> System:
    """The rates of a field that changes with time are those of the times up to `t_end`."""
    members: list[Any] = list(model.populations.values()) or [model]
    field = MeanField.pairwise(complex_couplings(model))
    constants = [0.0]
    if formulas := expansions(model):
        field, constants = _with_formulas(field, formulas, model._values, t_end)
    shifted = []
    for member, constant in zip(members, constants, strict=True):
        g = member.frequencies
        shift = model.strength * model.constant + constant
        shifted.append(g.moved(g.mean + shift, g.width) if shift else g)
    return System(tuple(shifted), tuple(member.noise for member in members), field, model.second_branch)


def _with_formulas(
    coupling: MeanField, formulas: list["Expansion"], values: dict[str, float], t_end: float
) -> tuple[MeanField, list[float]]:
    """The field of all terms but the constant ones, and the constant of each population."""
    terms: list[Term] = [*coupling.terms, *(term for formula in formulas for term in formula.terms)]
    timed = [False] * len(coupling.terms) + [flag for formula in formulas for flag in formula.timed]
    at_start = np.concatenate([coupling.coefficients, *(formula.coefficients(values) for formula in formulas)])

    constants = [0.0] * len(formulas)
    kept = []
    for index, term in enumerate(terms):
        if term.harmonic or term.factors or timed[index]:
            kept.append(index)
        else:
            constants[term.population] += float(at_start[index].imag)

    harmonics = max(coupling.harmonics, *(formula.harmonics for formula in formulas))
    field = MeanField(len(formulas), harmonics, tuple(terms[i] for i in kept), at_start[kept])
    if any(timed):
        in_time = _Coefficients(coupling.coefficients, formulas, values, kept)
        field = _changing(field, in_time, np.array(timed)[kept], t_end)
    return field, constants


def _changing(field: MeanField, in_time: _Coefficients, timed: Flags, t_end: float) -> MeanField:
    """With the usual size of each coefficient that changes, and the timeline of a run to `t_end`."""
    sizes = field.coefficients.copy()
    if not t_end:
        sizes[timed] = np.maximum(abs(sizes[timed]), LEAST_SIZE)
        return replace(field, coefficients=sizes, in_time=in_time)
    timeline = timeline_of(Formulas(tuple(in_time.formulas), tuple(in_time.values.items())), t_end)
    sizes[timed] = timeline.usual_sizes
    return replace(field, coefficients=sizes, in_time=replace(in_time, t_end=t_end), timeline=timeline, timed=timed)
