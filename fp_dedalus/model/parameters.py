"""The numbers of a model that can be varied: their names, their values, and a copy with other values."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from fp_dedalus import checks
from fp_dedalus.errors import InputError
from fp_dedalus.model.definition import Definition
from fp_dedalus.model.frequencies import Frequencies, Mixture
from fp_dedalus.model.paper_form import PAPER_KEYS, PaperForm
from fp_dedalus.model.population import checked_frequencies

M = TypeVar("M", bound=Definition)


def _of_frequencies(g: Frequencies) -> dict[str, float]:
    found = {"width": g.width, "mean": g.mean}
    if isinstance(g, Mixture) and len(g.components) == 2:
        found["separation"] = g.components[1].mean - g.components[0].mean
    return found


def values_of(model: Definition) -> dict[str, float]:
    """With several populations, `noise`, `width` and `mean` show those of the first, and set those of all."""
    found = dict(model._values)
    if model.paper:
        found |= {key: getattr(model.paper, key) for key in PAPER_KEYS}
    found["noise"] = model.noise
    if model.coupling:
        found["strength"] = model.strength
    found |= _of_frequencies(model.frequencies)
    found |= {f"coupling_{m}": value for m, value in enumerate(model.coupling, 1)}
    found |= {f"lag_{m}": value for m, value in enumerate(model.lags, 1)}
    if model.coupling:
        found["second_branch"] = model.second_branch
    for name, population in model.populations.items():
        own = {"noise": population.noise} | _of_frequencies(population.frequencies)
        found |= {f"{key}_{name}": value for key, value in own.items()}
    return found


def name_of(model: Definition, word: str) -> str:
    """A formula's parameters keep their letter case. The model's own may have any."""
    known = values_of(model)
    if (exact := str(word).strip().removeprefix("parameters.")) in known:
        return exact
    name = re.sub(r"^(model|frequencies)\.", "", exact.lower())
    name = re.sub(r"^(coupling|lag)s?[._]?(\d+)$", r"\1_\2", name)
    if len(model.coupling) == 1:
        name = re.sub(r"^(coupling|lag)s?$", r"\1_1", name)
    if match := checks.spelled(name, [key for key in known if key not in model._values]):
        return match
    if name in ("coupling", "lag", "lags", "frequencies"):
        hint = ". Name single numbers, or make a new Model"
    else:
        hint = checks.suggestion(name, known)
    raise InputError(f"unknown parameter {word!r}: this model has {', '.join(known)}{hint}")


def changed(model: M, given: Mapping[str, float]) -> M:
    """A copy with other values, in any order. The general ones, such as T, yield to the special, such as noise.

    All that vary must come in one call: a model whose noise was set has no q, T and s any more.
    """
    known = values_of(model)
    named = {word if word in known else name_of(model, word): checks.number(word, x) for word, x in given.items()}
    values = {name: named.pop(name, value) for name, value in model._values.items()}
    if model.populations:
        return _with_populations(model._replaced(_values=values), named)
    fields = {key: named.pop(key, getattr(model, key)) for key in ("strength", "second_branch")}
    if model.paper:
        shape = model.paper.shape
        if "mean" in named:
            shape = shape.moved(named.pop("mean"), shape.width)
        q, T, s = (named.pop(key, getattr(model.paper, key)) for key in PAPER_KEYS)
        paper = PaperForm.checked(q, T, s, shape)
        model = model._replaced(paper=paper, _values=values, **paper.fields(), **fields)
        if not named:
            return model
    coupling = tuple(named.get(f"coupling_{m}", value) for m, value in enumerate(model.coupling, 1))
    lags = tuple(named.get(f"lag_{m}", value) for m, value in enumerate(model.lags, 1))
    return model._replaced(
        coupling=coupling,
        lags=lags,
        fit=model.fit if (coupling, lags) == (model.coupling, model.lags) else None,
        noise=named.get("noise", model.noise),
        frequencies=_moved(model.frequencies, named, model.paper.shape if model.paper else model.frequencies),
        paper=None,
        _values=values,
        **fields,
    )


def check_ranges(model: Definition, ends: dict[str, tuple[float, float]]) -> None:
    """Refuse a corner that is no model, and a parameter that another overrides, as noise does T at s = 1."""
    corners = {
        corner: changed(model, dict(zip(ends, corner, strict=True))) for corner in itertools.product(*ends.values())
    }
    for axis, (name, (low, high)) in enumerate(ends.items()):
        at_low = [each for corner, each in corners.items() if corner[axis] == low]
        at_high = [each for corner, each in corners.items() if corner[axis] == high]
        others = " and ".join(other for other in ends if other != name)
        if others and low != high and at_low == at_high:
            raise InputError(
                f"{name} and {others} cannot be varied together: {name} has no effect once {others} is set"
            )


def _with_populations(model: M, named: dict[str, float]) -> M:
    populations = {}
    for name, population in model.populations.items():
        own = {key: named.get(f"{key}_{name}", named.get(key)) for key in ("noise", "width", "mean", "separation")}
        given = {key: value for key, value in own.items() if value is not None}
        g = _moved(population.frequencies, given, population.frequencies)
        populations[name] = replace(population, noise=given.get("noise", population.noise), frequencies=g)
    first = next(iter(populations.values()))
    return model._replaced(populations=populations, noise=first.noise, frequencies=first.frequencies)


def _moved(g: Frequencies, named: dict[str, float], shape: Frequencies) -> Frequencies:
    """With the mean, the width and the separation that are named. `shape` gives g a form if it has no width."""
    if "width" in named or "mean" in named:
        g = shape.moved(named.get("mean", g.mean), checks.number("width", named.get("width", g.width), 0))
    if "separation" in named and isinstance(g, Mixture) and len(g.components) == 2:
        offsets = named["separation"] * g.weights[::-1] * [-1, 1]  # which keep the mean where it is
        parts = [part.moved(g.mean + x, part.width) for part, x in zip(g.components, offsets, strict=True)]
        g = Mixture(parts, g.weights)
    return checked_frequencies(g)
