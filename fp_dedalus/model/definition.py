"""The fields of a model. `assembly`, `parameters` and `summary` work on these, and `Model` adds the public methods."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

from fp_dedalus import checks
from fp_dedalus.model.coupling import CouplingFit
from fp_dedalus.model.described import Described, Table
from fp_dedalus.model.frequencies import Identical
from fp_dedalus.model.paper_form import PaperForm
from fp_dedalus.model.population import Population


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Definition(Described):
    """What the user wrote. `Model` explains each field."""

    coupling: Any
    noise: float
    lags: Any = None
    constant: float = 0.0
    frequencies: Any = field(default_factory=Identical)
    strength: float = 1.0
    second_branch: float = 0.0
    paper: PaperForm | None = field(default=None, init=False)
    fit: CouplingFit | None = field(default=None, init=False)
    drift: str | None = field(default=None, init=False)
    populations: dict[str, Population] = field(default_factory=dict, init=False)
    #: The values of the formulas' parameters.
    _values: dict[str, float] = field(default_factory=dict, init=False)

    def _check_numbers(self) -> None:
        self._set(
            noise=checks.number("noise", self.noise, 0),
            strength=checks.number("strength", self.strength),
            second_branch=checks.number("second_branch", self.second_branch, 0, 1),
        )
        if self.noise and self.second_branch:
            raise checks.refusal("second_branch", self.second_branch, "0 with noise, which sets the share itself")

    def _replaced(self, **changes: Any) -> Self:
        """A copy with other fields, also those that the constructor does not take."""
        model = object.__new__(type(self))
        vars(model).update(self.__getstate__(), **changes)
        model._check_numbers()
        return model

    def __getstate__(self) -> Table:
        """The fields alone. What is cached must not pass to a changed copy, and need not travel between ranks."""
        return {each.name: getattr(self, each.name) for each in fields(self)}
