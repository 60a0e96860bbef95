"""The pieces from which a result makes its JSON and its CSV columns."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.model.model import Model

#: It may hold arrays, complex numbers and NaN, which the command line turns into strict JSON.
Json = dict[str, Any]
Columns = dict[str, ArrayLike]


def picked(result: object, *names: str) -> dict[str, Any]:
    """These attributes, by name."""
    return {name: getattr(result, name) for name in names}


def rows(columns: dict[str, Any]) -> list[Json]:
    """One object for each row of a table."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def known_counts(unstable: Integers) -> list[int | None]:
    """An array of counts holds −1 where JSON has null."""
    return [None if count < 0 else count for count in unstable]


def parameter_key(name: str, taken: Collection[str]) -> str:
    """What a parameter is called beside other columns or keys. One that is named like those is `parameters.name`."""
    return f"parameters.{name}" if name in taken else name


def with_parameters(before: Columns, parameters: Columns, after: Columns) -> Columns:
    """The three side by side. The parameters are named by the user, so they give way to our names."""
    taken = {*before, *after}
    return before | {parameter_key(name, taken): values for name, values in parameters.items()} | after


def by_harmonic(model: Model, symbol: str, values: Reals, suffix: str = "") -> Columns:
    """Such as R1, R2, ... With named populations: R1_core, and so on."""
    endings = [f"_{name}" for name in model.populations] or [""]
    values = model._by_population(values)
    return {
        f"{symbol}{harmonic + 1}{endings[population]}{suffix}": values[:, population, harmonic]
        for population, harmonic in np.ndindex(values.shape[1:])
    }


def polar(model: Model, Z: Complexes) -> Columns:
    """R1, R2, ..., and then Theta1, Theta2, ..."""
    return by_harmonic(model, "R", abs(Z)) | by_harmonic(model, "Theta", np.angle(Z))


def real_and_imaginary(name: str, values: Complexes) -> Columns:
    """Both parts of an unknown number are NaN."""
    return {f"{name}_re": values.real, f"{name}_im": np.where(np.isnan(values), np.nan, values.imag)}


def stacked(parts: list[Columns]) -> Columns:
    """One table below another. Single values are repeated down their part. What a part lacks is NaN, or empty text."""
    blanks = {name: _blank(values) for part in parts for name, values in part.items()}
    filled = [np.broadcast_arrays(*map(np.atleast_1d, (blanks | part).values())) for part in parts]
    return {name: np.concatenate([columns[index] for columns in filled]) for index, name in enumerate(blanks)}


def _blank(values: ArrayLike) -> ArrayLike:
    return "" if np.asarray(values).dtype.kind in "UO" else np.nan
