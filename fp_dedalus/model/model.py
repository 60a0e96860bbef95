"""The model that a user describes: a coupling function, a drift formula, or several populations."""

import html
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import AccuracyWarning, InputError
from fp_dedalus.model import assembly, parameters, summary
from fp_dedalus.model.coupling import MAX_HARMONICS, CouplingFit
from fp_dedalus.model.definition import Definition
from fp_dedalus.model.described import Table
from fp_dedalus.model.frequencies import Frequencies, Identical
from fp_dedalus.model.paper_form import PaperForm
from fp_dedalus.model.population import Population, checked_frequencies
from fp_dedalus.model.system import System


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Definition):
    """Noisy phase oscillators, coupled all to all.

    Each obeys dφ = [ω + ⟨Γ(φ_other − φ)⟩] dt + √(2D) dW, where

        Γ(x) = strength · (constant + Σ_m coupling_m · sin(m x − lag_m))

    For other equations, see `from_drift` and `from_populations`. `biharmonic` builds the model from (q, T, s).

    Attributes
    ----------
    coupling : sequence of float, or CouplingFit
        One entry for each harmonic. A positive one attracts. A fit brings its own lags and constant.
    noise : float
        The diffusion constant D, 0 or more.
    lags : sequence of float, optional
        In radians, one for each harmonic. Zeros by default.
    constant : float, optional
        The constant term of Γ.
    frequencies : distribution, optional
        Of the natural frequencies ω: `Gaussian` and the like, a vector of samples, or a frozen `scipy.stats`
        distribution. By default all are 0.
    strength : float, optional
        A factor on all of Γ.
    second_branch : float, optional
        Only without noise: of the oscillators that could lock on either of two branches, the share on the second.
    drift : str or None
        The formula of a model from `from_drift` or `with_drift`.
    populations : dict of Population
        By name, for a model from `from_populations`. Its `noise` and `frequencies` are those of the first.
    paper, fit
        The arguments of `biharmonic`, and the `CouplingFit`, if the model was made from them.

    Raises
    ------
    InputError
        If a value cannot be used.

    Examples
    --------
    >>> model = fp.Model(coupling=[1.0, 0.3], lags=[0.5, 0.2], noise=0.1, frequencies=fp.Gaussian(0.15))
    >>> model.with_parameters(noise=0.2).noise
    0.2
    """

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
        self._set(
            constant=checks.number("constant", self.constant),
            coupling=tuple(coupling.tolist()),
            lags=tuple(lags.tolist()),
            frequencies=checked_frequencies(self.frequencies),
        )
        self._check_numbers()
        if (lag := max(self.lags, key=abs)) and abs(lag) > 2 * math.pi:
            advice = f"If it is in degrees, write {math.radians(lag):.6g}"
            warnings.warn(f"the lag {lag:g} is over a turn, in radians. {advice}", AccuracyWarning, stacklevel=3)

    # Other ways to make one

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
        """The model with the coupling [q, 1 − q], the noise sT and the frequency width (1 − s)T.

        Parameters
        ----------
        q : float
            The first harmonic's share of the coupling.
        T : float
            The disorder: noise plus width.
        s : float
            The noise's share of the disorder, from 0 to 1.
        frequencies : distribution, optional
            Gives the shape and the mean of g, and its width is replaced. A Gaussian about 0 by default.
        strength, second_branch : float, optional
            As for `Model`.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = fp.Model.biharmonic(q=0.75, T=0.5, s=0.25)
        >>> model.coupling, model.noise, model.frequencies
        ((0.75, 0.25), 0.125, Gaussian(width=0.375, mean=0.0))
        """
        paper = PaperForm.checked(q, T, s, frequencies)
        model = cls(**paper.fields(), strength=strength, second_branch=second_branch)
        return model._replaced(paper=paper)

    @classmethod
    def from_drift(
        cls, formula: str, *, noise: float, frequencies: Any = None, parameters: Mapping[str, float] | None = None
    ) -> "Model":
        """The oscillators dφ = (ω + formula) dt + √(2·noise) dW.

        Parameters
        ----------
        formula : str
            Of `phi`, `t`, the parameters and the order parameters `Z1`, `R1`, `Theta1`, `Z2`, and so on. Expanded, it
            must be a real trigonometric polynomial in φ, and a polynomial in the Z_m and their conjugates.
        noise : float
            The diffusion constant D, 0 or more.
        frequencies : distribution, optional
            Of the natural frequencies ω, as for `Model`. By default all are 0.
        parameters : dict, optional
            The value of each name in the formula. Each can then be varied by that name.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If the formula is not of that form. The message shows the term.

        Examples
        --------
        >>> rotators = fp.Model.from_drift(
        ...     "-a*sin(phi) + R1*sin(Theta1 - phi)", noise=0.1, frequencies=fp.Identical(1), parameters={"a": 1.07}
        ... )
        >>> rotators.with_parameters(a=1.1).parameters["a"]
        1.1
        """
        free = cls(coupling=[0], noise=noise, frequencies=Identical() if frequencies is None else frequencies)
        return free._replaced(coupling=(), lags=()).with_drift(formula, parameters=parameters)

    @classmethod
    def from_populations(
        cls, populations: Mapping[str, Population], *, parameters: Mapping[str, float] | None = None
    ) -> "Model":
        """Several populations that feel each other's order parameters. Results gain an axis `population`.

        Parameters
        ----------
        populations : dict
            A `Population` for each name, in the order that results will have.
        parameters : dict, optional
            The value of each name in their formulas.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If a formula cannot be used, or names a population that is not there.

        Examples
        --------
        >>> core = fp.Population(drift="R1*sin(Theta1 - phi)", noise=0.1)
        >>> shell = fp.Population(drift="c*R1_core*sin(Theta1_core - phi)", noise=0.2)
        >>> model = fp.Model.from_populations({"core": core, "shell": shell}, parameters={"c": 0.5})
        >>> fp.evolve(model, 5).R[-1].shape
        (2, 1)
        """
        named = assembly.checked_populations(populations)
        first = next(iter(named.values()))
        free = cls(coupling=[0], noise=first.noise, frequencies=first.frequencies)
        return free._replaced(coupling=(), lags=(), populations=named)._with_values(parameters)

    def with_drift(self, formula: str, *, parameters: Mapping[str, float] | None = None) -> "Model":
        """A copy whose velocity also has the terms of a formula, in place of any that it had.

        Parameters
        ----------
        formula : str
        parameters : dict, optional
            Both as for `from_drift`.

        Returns
        -------
        Model

        Examples
        --------
        >>> forced = fp.Model.biharmonic(0.5, 0.35, 0.5).with_drift("F*sin(0.4*t - phi)", parameters={"F": 0.15})
        """
        if self.populations:
            raise InputError("drift is given for the whole model, but each of its populations has its own")
        if not isinstance(formula, str):
            raise checks.refusal("drift", formula, "a formula in quotes")
        return self._replaced(drift=formula)._with_values(parameters)

    def _with_values(self, given: Mapping[str, float] | None) -> "Model":
        model = self._replaced(_values=assembly.checked_values(given, self))
        assembly.check_formulas(model)
        return model

    # What it is

    @cached_property
    def _system(self) -> System:
        return assembly.system_of(self)

    def _as_shown(self, array: Any) -> Any:
        """An array (..., population, harmonic), less the population's axis if no population is named."""
        return array if self.populations else array[..., 0, :]

    def _by_population(self, array: Any) -> Any:
        """The inverse of `_as_shown`."""
        return array if self.populations else array[..., None, :]

    @property
    def harmonics(self) -> int:
        """The highest harmonic that the model uses, of φ or of Z."""
        return self._system.harmonics

    @property
    def g(self) -> Frequencies:
        """The frequencies as the oscillators have them: shifted by the constant term of the velocity."""
        return self._system.g[0]

    @property
    def K(self) -> Complexes:
        """K_m = strength · coupling_m · exp(−i lag_m), for m = 1, 2, ... The terms of a formula are not in it."""
        return assembly.complex_couplings(self)

    @property
    def parameters(self) -> dict[str, float]:
        """Every number that `with_parameters` can change, by name."""
        return parameters.values_of(self)

    def parameter_name(self, word: str) -> str:
        """The key of `parameters` that `word` means: also `model.noise`, `parameters.a`, `coupling2` or `lags.1`."""
        return parameters.name_of(self, word)

    def with_parameters(self, /, **values: float) -> "Model":
        """A copy with other values of some `parameters`. Changing what q, T and s determine drops those three."""
        return parameters.changed(self, values)

    def to_table(self) -> Table:
        """The tables of a problem file that describe it."""
        return summary.tables(self)

    def _summary(self) -> list[str]:
        return summary.lines(self, self._system)

    def _text(self, without: tuple[str, ...]) -> str:
        return summary.as_call(self, without)

    def __repr__(self) -> str:
        return self._text(())

    def _repr_html_(self) -> str:
        """For a notebook: the model as it was understood."""
        heading, *lines = map(html.escape, self._summary())
        body = "\n".join([f"<b>{heading}</b>", *lines])
        return f'<pre style="white-space: pre-wrap">{body}</pre>'
