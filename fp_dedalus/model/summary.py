"""A model written out: as the tables of a problem file, as the call that makes it, and for a reader."""

from collections.abc import Mapping

from fp_dedalus.model import assembly
from fp_dedalus.model.definition import Definition
from fp_dedalus.model.described import Table
from fp_dedalus.model.frequencies import Frequencies, Gaussian, Identical
from fp_dedalus.model.paper_form import PAPER_KEYS
from fp_dedalus.model.population import Population
from fp_dedalus.model.system import System

_DEFAULTS = (("strength", 1), ("second_branch", 0), ("constant", 0))


def tables(model: Definition) -> Table:
    """`model` and `frequencies`, or `populations`; `fit` if the coupling is one; and the formulas' `parameters`."""
    found: Table = {"parameters": dict(model._values)} if model._values else {}
    if model.populations:
        return found | {"populations": {name: each.to_table() for name, each in model.populations.items()}}
    own: Table
    if model.paper:
        own = {key: getattr(model.paper, key) for key in PAPER_KEYS}
    elif model.fit or not model.coupling:
        own = {"noise": model.noise}
    else:
        own = {"coupling": list(model.coupling), "lags": list(model.lags), "noise": model.noise}
        own["constant"] = model.constant
    if model.coupling:
        own |= {"strength": model.strength, "second_branch": model.second_branch}
    if model.drift is not None:
        own["drift"] = model.drift
    found |= {"model": own, "frequencies": _given_frequencies(model).to_table()}
    return found | ({"fit": model.fit.to_table()} if model.fit else {})


def _given_frequencies(model: Definition) -> Frequencies:
    return model.paper.shape if model.paper else model.frequencies


def as_call(model: Definition, without: tuple[str, ...]) -> str:
    """Less the parameters `without`, which a study varies."""
    values = {name: value for name, value in model._values.items() if name not in without}
    with_values = f", parameters={values}" if values else ""
    if model.populations:
        return f"Model.from_populations({', '.join(model.populations)}{with_values})"
    own: Table = {"coupling": model.fit} if model.fit else {}
    own |= {key: value for key, value in tables(model)["model"].items() if (key, value) not in _DEFAULTS}
    own.pop("drift", None)
    if not any(model.lags):
        own.pop("lags", None)
    if _given_frequencies(model) != (Gaussian() if model.paper else Identical()):
        own["frequencies"] = _given_frequencies(model)
    arguments = [f"{key}={value!r}" for key, value in own.items() if key not in without]
    if not model.coupling:
        return f"Model.from_drift({', '.join([repr(model.drift), *arguments])}{with_values})"
    call = f"Model{'.biharmonic' if model.paper else ''}({', '.join(arguments)})"
    return call if model.drift is None else f"{call}.with_drift({model.drift!r}{with_values})"


def symmetry_in_words(system: System) -> str:
    order = system.field.rotation_order
    rotation = {0: "rotation by any angle", 1: "no rotation"}.get(order, f"rotation by 2π/{order}")
    return rotation + (", and reflection" if system.has_mirror_symmetry else "")


def lines(model: Definition, system: System) -> list[str]:
    """The model as it was understood."""
    found = [as_call(model, without=())]
    if model.coupling:
        found.append(
            "Γ(x) = strength · (constant + Σ coupling_m sin(m x − lag_m)), with x the other's phase less one's own"
        )
        for m, (coupling, lag) in enumerate(zip(model.coupling, model.lags, strict=True), 1):
            found.append(f"coupling_{m} = {coupling:.9g}, lag_{m} = {lag:.9g}")
        found.append(f"constant = {model.constant:.9g}, strength = {model.strength:.9g}")
    formulas = assembly.expansions(model)
    members: Mapping[str, Definition | Population] = model.populations or {"": model}
    for index, (name, member) in enumerate(members.items()):
        g = member.frequencies
        label = f"{name}: " if name else ""
        found.append(f"{label}noise = {member.noise:.9g}, {g.kind} frequencies: mean {g.mean:.9g}, width {g.width:.9g}")
        if formulas:
            found.append(f"{label}the drift is the sum of")
            found += [f"  {line}" for line in formulas[index].describe(model._values)]
    found.append(f"harmonics: {system.harmonics}; symmetry: {symmetry_in_words(system)}")
    return found
