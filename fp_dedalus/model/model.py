"""The model: coupling, noise and natural frequencies."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import InputError
from fp_dedalus.model.coupling import MAX_HARMONICS, CouplingFit
from fp_dedalus.model.described import Described, Table, build, known_keys
from fp_dedalus.model.frequencies import (
    Bell,
    Frequencies,
    Gaussian,
    Identical,
    Maker,
    Mixture,
    as_frequencies,
    frequencies_from_table,
    from_keys,
)

_PAPER_KEYS = ("q", "T", "s")
_GENERAL_KEYS = ("coupling", "noise", "lags", "constant")
MODEL_KEYS = (*_PAPER_KEYS, *_GENERAL_KEYS, "strength", "second_branch")


@dataclass(frozen=True)
class PaperForm:
    """The arguments of `Model.biharmonic`, kept so that each can be varied."""

    q: float
    T: float
    s: float
    shape: Frequencies


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Described):
    """Phase oscillators with noise D, coupled through Γ(x) = strength · (constant + Σ coupling_m sin(m x − lag_m)).

    `coupling` may be a `CouplingFit`, which brings the lags and the constant. `frequencies` may also be a vector of
    samples or a frozen `scipy.stats` distribution. `second_branch` matters only without noise: of the oscillators that
    could lock on either of two branches, it is the share on the second.
    """

    coupling: Any
    noise: float
    lags: Any = None
    constant: float = 0.0
    frequencies: Any = field(default_factory=Identical)
    strength: float = 1.0
    second_branch: float = 0.0
    paper: PaperForm | None = field(default=None, init=False)
    fit: CouplingFit | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if isinstance(fit := self.coupling, CouplingFit):
            if self.lags is not None or self.constant:
                raise InputError("lags or constant is given, but a fitted coupling brings its own")
            self._set(fit=fit, coupling=fit.coupling, lags=fit.lags, constant=fit.constant)
        coupling = checks.numbers("coupling", self.coupling)
        if coupling.size > MAX_HARMONICS:
            raise InputError(f"coupling has {coupling.size} harmonics, but the limit is {MAX_HARMONICS}")
        lags = np.zeros(coupling.size) if self.lags is None else checks.numbers("lags", self.lags)
        if lags.size != coupling.size:
            raise InputError(f"lags has {lags.size} entries, but it must have one per harmonic: {coupling.size}")
        g = as_frequencies(self.frequencies)
        self._set(
            constant=checks.number("constant", self.constant),
            coupling=tuple(coupling.tolist()),
            lags=tuple(lags.tolist()),
            noise=checks.number("noise", self.noise, 0),
            frequencies=g if g.width else Identical(g.mean),
            strength=checks.number("strength", self.strength),
            second_branch=checks.number("second_branch", self.second_branch, 0, 1),
        )
        if self.noise and self.second_branch:
            raise checks.refusal("second_branch", self.second_branch, "0 with noise, which sets the share itself")

    @classmethod
    def biharmonic(
        cls,
        q: float,
        T: float,
        s: float,
        *,
        frequencies: Any = None,
        strength: float = 1.0,
        second_branch: float = 0.0,
    ) -> "Model":
        """The model with coupling [q, 1 − q], noise sT and frequency width (1 − s)T.

        `frequencies` gives the shape and the mean of g (a Gaussian about 0 by default); its width is replaced.
        """
        q, T, s = checks.number("q", q), checks.number("T", T, 0), checks.number("s", s, 0, 1)
        shape = Gaussian() if frequencies is None else as_frequencies(frequencies)
        if not shape.width and s < 1:
            raise checks.refusal("s", s, "1 when all frequencies are the same")
        if isinstance(shape, Bell):
            shape = shape.moved(shape.mean, 1.0)
        spread = shape.moved(shape.mean, (1 - s) * T)
        model = cls(
            coupling=[q, 1 - q], noise=s * T, frequencies=spread, strength=strength, second_branch=second_branch
        )
        model._set(paper=PaperForm(q, T, s, shape))
        return model

    @property
    def harmonics(self) -> int:
        return len(self.coupling)

    @cached_property
    def g(self) -> Frequencies:
        """The frequencies as the oscillators have them: shifted by strength · constant."""
        own, shift = self.frequencies, self.strength * self.constant
        return own.moved(own.mean + shift, own.width) if shift else own

    @property
    def K(self) -> Complexes:
        """K_m = strength · coupling_m · exp(−i lag_m), for m = 1, 2, ..."""
        return self.strength * np.array(self.coupling) * np.exp(-1j * np.array(self.lags))

    @property
    def parameters(self) -> dict[str, float]:
        """Every number that `with_parameters` can change, by name."""
        g = self.frequencies
        found = {key: getattr(self.paper, key) for key in _PAPER_KEYS} if self.paper else {}
        found |= {"noise": self.noise, "strength": self.strength, "width": g.width, "mean": g.mean}
        found |= {f"coupling_{m}": value for m, value in enumerate(self.coupling, 1)}
        found |= {f"lag_{m}": value for m, value in enumerate(self.lags, 1)}
        if isinstance(g, Mixture) and len(g.components) == 2:
            found["separation"] = g.components[1].mean - g.components[0].mean
        return found | {"second_branch": self.second_branch}

    def parameter_name(self, word: str) -> str:
        """The key of `parameters` that `word` means: also `model.noise`, `coupling2` or `lags.1`."""
        name = re.sub(r"^(model|frequencies)\.", "", str(word).strip().lower())
        name = re.sub(r"^(coupling|lag)s?[._]?(\d+)$", r"\1_\2", name)
        if self.harmonics == 1:
            name = re.sub(r"^(coupling|lag)s?$", r"\1_1", name)
        match = checks.spelled(name, self.parameters)
        if match is None:
            known = ", ".join(self.parameters)
            whole = name in ("coupling", "lag", "lags", "frequencies")
            hint = ". Name single numbers, or make a new Model" if whole else checks.suggestion(name, self.parameters)
            raise InputError(f"unknown parameter {word!r}: this model has {known}{hint}")
        return match

    def with_parameters(self, **values: float) -> "Model":
        """A copy with other values of some `parameters`. Changing what q, T and s determine drops those three."""
        named = {self.parameter_name(word): checks.number(word, value) for word, value in values.items()}
        common = {key: named.pop(key, getattr(self, key)) for key in ("strength", "second_branch")}
        if not self.paper:
            return self._with_general(named, common)
        q, T, s = (named.pop(key, getattr(self.paper, key)) for key in _PAPER_KEYS)
        shape = self.paper.shape
        if "mean" in named:
            shape = shape.moved(named.pop("mean"), shape.width)
        model = Model.biharmonic(q, T, s, frequencies=shape, **common)
        return model._with_general(named, common) if named else model

    def _with_general(self, named: dict[str, float], common: Table) -> "Model":
        now, g = self.parameters | named, self.frequencies
        if "width" in named or "mean" in named:
            shape = self.paper.shape if self.paper else g
            g = shape.moved(now["mean"], checks.number("width", now["width"], 0))
        if "separation" in named and isinstance(g, Mixture):
            offsets = named["separation"] * g.weights[::-1] * [-1, 1]
            g = Mixture([p.moved(g.mean + x, p.width) for p, x in zip(g.components, offsets, strict=True)], g.weights)
        coupling, lags = ([now[f"{key}_{m + 1}"] for m in range(self.harmonics)] for key in ("coupling", "lag"))
        changed: Table = {"coupling": coupling, "lags": lags}
        if self.fit and (tuple(coupling), tuple(lags)) == (self.coupling, self.lags):
            changed = {"coupling": self.fit, "lags": None, "constant": 0.0}
        return replace(self, noise=now["noise"], frequencies=g, **changed, **common)

    def to_table(self) -> Table:
        """The tables `model` and `frequencies`, and `fit` if the coupling is one."""
        if self.paper:
            own, g = {key: getattr(self.paper, key) for key in _PAPER_KEYS}, self.paper.shape
        else:
            own, g = {"coupling": list(self.coupling), "lags": list(self.lags), "noise": self.noise}, self.frequencies
            own = {"noise": self.noise} if self.fit else own | {"constant": self.constant}
        own |= {"strength": self.strength, "second_branch": self.second_branch}
        return {"model": own, "frequencies": g.to_table()} | ({"fit": self.fit.to_table()} if self.fit else {})

    def _summary(self) -> list[str]:
        own, terms = self.frequencies, enumerate(zip(self.coupling, self.lags, strict=True), 1)
        return [
            repr(self),
            "Γ(x) = strength · (constant + Σ coupling_m sin(m x − lag_m)), with x the other's phase less one's own",
            *(f"coupling_{m} = {coupling:.9g}, lag_{m} = {lag:.9g}" for m, (coupling, lag) in terms),
            f"constant = {self.constant:.9g}, strength = {self.strength:.9g}, noise = {self.noise:.9g}",
            f"{own.kind} frequencies: mean {own.mean:.9g}, width {own.width:.9g}",
        ]

    def __repr__(self) -> str:
        return self._text(())

    def _text(self, without: tuple[str, ...]) -> str:
        usual = (("strength", 1), ("second_branch", 0), ("constant", 0))
        own: Table = {"coupling": self.fit} if self.fit else {}
        own |= {key: value for key, value in self.to_table()["model"].items() if (key, value) not in usual}
        if not any(self.lags):
            own.pop("lags", None)
        g = self.paper.shape if self.paper else self.frequencies
        if g != (Gaussian() if self.paper else Identical()):
            own["frequencies"] = g
        arguments = ", ".join(f"{key}={value!r}" for key, value in own.items() if key not in without)
        return f"Model.biharmonic({arguments})" if self.paper else f"Model({arguments})"


def model_from_tables(tables: Table, make: Maker = from_keys) -> Model:
    """The inverse of `Model.to_table`; `frequencies` may be left out."""
    keys = known_keys(tables.get("model", {}), MODEL_KEYS, "model")
    if "fit" in tables:
        if clash := next((key for key in (*_PAPER_KEYS, "coupling", "lags", "constant") if key in keys), None):
            raise InputError(
                f"model.{clash} is given, but the coupling is fitted to a table. Give noise and strength only"
            )
        keys["coupling"] = CouplingFit(**tables["fit"])
    paper, general = ([key for key in form if key in keys] for form in (_PAPER_KEYS, _GENERAL_KEYS))
    if paper and general:
        raise InputError(
            f"model.{paper[0]} and model.{general[0]} are both given: use either q, T, s or coupling and noise"
        )
    if not paper and not general:
        raise InputError("the model is missing: give q, T and s, or coupling and noise")
    if tables.get("frequencies"):
        keys["frequencies"] = g = frequencies_from_table(tables["frequencies"], make=make)
        if paper and isinstance(g, Bell) and g.width != 1:
            raise InputError(
                "frequencies.width is given, but it follows from T and s. Leave it out, or give coupling and noise"
            )
    return build(Model.biharmonic if paper else Model, keys, "model")
