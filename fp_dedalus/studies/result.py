"""What all results share."""

import dataclasses
import html
import warnings
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import AccuracyWarning

R = TypeVar("R", bound="Result")


def axes(*names: str) -> Any:
    """Declare an array field, with the names that its axes have in files and in xarray."""
    return dataclasses.field(metadata={"axes": names})


def group_of_arrays(field: str) -> str:
    """Where a file keeps the arrays within a field that is not itself an array."""
    return f"{field}_data"


def _with_population(dims: tuple[str, ...], array: Reals) -> tuple[str, ...]:
    """With named populations, an array of order parameters or of phases has their axis before its last."""
    return dims if array.ndim == len(dims) else (*dims[:-1], "population", dims[-1])


@dataclass_transform(frozen_default=True, eq_default=False, kw_only_default=True)
class _Record:
    """Each of our subclasses is a frozen dataclass, whose fields are given by keyword."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith(__package__):  # a user's own may have a decorator
            dataclasses.dataclass(cls, frozen=True, eq=False, repr=False, kw_only=True)


class Result(_Record):
    """A frozen record of arrays. `warnings` says wherever it falls short."""

    # Each kind ends with how it is shown. It leaves out what it does not have, but for the summary.
    #     _summary()   its lines of text
    #     _picture     the function in `plots` that draws it. By name, since Matplotlib is slow to import
    #     _json()      what --json prints
    #     _columns()   what `save_csv` writes

    #: Its name in a file.
    stored_as: ClassVar[str]
    #: Properties that are exported beside the fields, with their axes.
    derived: ClassVar[dict[str, tuple[str, ...]]] = {}

    warnings: tuple[str, ...] = ()

    @classmethod
    def _under_way_as(cls) -> tuple[type["Result"], ...]:
        """Other kinds of result that a checkpoint of this one may hold before it is done."""
        return ()

    def _arrays(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        stored = {f.name: f.metadata["axes"] for f in dataclasses.fields(self) if "axes" in f.metadata}
        arrays = {name: (dims, np.asanyarray(getattr(self, name))) for name, dims in (stored | self.derived).items()}
        return {name: (_with_population(dims, array), array) for name, (dims, array) in arrays.items()}

    def _free_names(self, names: Iterable[str], taken: set[str]) -> tuple[str, ...]:
        """The user's `names`, to be stored beside ours. One that a field has, or that is `taken`, gets a _ added."""
        fields = [field.name for field in dataclasses.fields(self)]
        taken = taken | {*fields, *map(group_of_arrays, fields)}
        free = []
        for name in names:
            if name.startswith("_"):  # netCDF keeps these for itself
                name = f"parameter{name}"
            while name in taken:
                name += "_"
            taken.add(name)
            free.append(name)
        return tuple(free)

    def _populations(self) -> tuple[str, ...]:
        """Their names, if the result has a model that names them."""
        return tuple(getattr(getattr(self, "model", None), "populations", ()))

    def _labelled_arrays(self, populations: tuple[str, ...]) -> dict[str, tuple[tuple[str, ...], Any]]:
        """With the names of the populations as the coordinate of their axis."""
        arrays = self._arrays()
        if populations and any("population" in dims for dims, _ in arrays.values()):
            return arrays | {"population": (("population",), np.array(populations))}
        return arrays

    def to_xarray(self) -> Any:
        """The arrays with named axes, and the single numbers as attributes."""
        import xarray

        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        numbers = {name: value for name, value in values.items() if isinstance(value, int | float | str)}
        return xarray.Dataset(self._labelled_arrays(self._populations()), attrs=numbers)

    def _summary(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n  ".join([*self._summary(), *(f"warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        """For a notebook."""
        heading, *lines = map(html.escape, self._summary())
        warnings = [f"<b>warning:</b> {html.escape(text)}" for text in self.warnings]
        body = "\n".join([f"<b>{heading}</b>", *lines, *warnings])
        return f'<pre style="white-space: pre-wrap">{body}</pre>'


class Polar:
    """For a result with order parameters Z."""

    Z: Complexes

    @property
    def R(self) -> Reals:
        return abs(self.Z)

    @property
    def Theta(self) -> Reals:
        return np.angle(self.Z)


def warn_and_return(result: R, comm: Any = None) -> R:
    """Raise the result's warnings, once among the ranks, at the line that called the study."""
    if comm is None or comm.rank == 0:
        for text in result.warnings:
            warnings.warn(text, AccuracyWarning, stacklevel=3)
    return result


def warn_of_a_range(name: str, values: object, stacklevel: int) -> None:
    """(low, high, count) is how the command line writes a range, but in Python it is three values."""
    if isinstance(values, tuple | list) and len(values) == 3 and isinstance(values[2], int):
        low, high, count = values
        if count >= 4 and count > 3 * max(abs(low), abs(high)) and low != high:
            meant = f"np.linspace({low}, {high}, {count})"
            message = f"{name} takes the three values {low}, {high} and {count}. For a range, pass {meant}"
            warnings.warn(message, AccuracyWarning, stacklevel=stacklevel)


def as_tuples(value: Any) -> Any:
    """Lists, however nested, as the tuples that a frozen result holds."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


def labelled(values: Complexes, symbol: str, names: Iterable[str] = ()) -> dict[str, Any]:
    """The entries of (harmonic) or (population, harmonic), as R1, R2, ... or R1_core, ... Unnamed populations are
    numbered."""
    if values.ndim == 1:
        return {f"{symbol}{m}": value for m, value in enumerate(values, 1)}
    rows = zip(list(names) or range(1, len(values) + 1), values, strict=True)
    return {f"{symbol}{m}_{name}": value for name, row in rows for m, value in enumerate(row, 1)}


def order_parameters_text(Z: Complexes, digits: int = 9, names: Iterable[str] = ()) -> str:
    return ", ".join(f"{label} = {value:.{digits}f}" for label, value in labelled(abs(Z), "R", names).items())


def complex_text(value: complex) -> str:
    return f"{value.real:.9g}" + (f" {'+' if value.imag > 0 else '-'} {abs(value.imag):.9g}i" if value.imag else "")
