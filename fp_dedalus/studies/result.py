"""What all results share."""

import dataclasses
import warnings
from typing import Any, ClassVar, TypeVar

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import AccuracyWarning

R = TypeVar("R", bound="Result")


def axes(*names: str) -> Any:
    """Declare an array field, with the names that its axes have in files and in xarray."""
    return dataclasses.field(metadata={"axes": names})


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A frozen record of arrays. `warnings` says wherever it falls short."""

    #: Its name in a file.
    stored_as: ClassVar[str]
    #: Properties that are exported beside the fields, with their axes.
    derived: ClassVar[dict[str, tuple[str, ...]]] = {}

    warnings: tuple[str, ...] = ()

    def _arrays(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        stored = {f.name: f.metadata["axes"] for f in dataclasses.fields(self) if "axes" in f.metadata}
        return {name: (dims, np.asanyarray(getattr(self, name))) for name, dims in (stored | self.derived).items()}

    def to_xarray(self) -> Any:
        """The arrays with named axes, and the single numbers as attributes."""
        import xarray

        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return xarray.Dataset(
            self._arrays(), attrs={k: v for k, v in values.items() if isinstance(v, int | float | str)}
        )

    def _summary(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n  ".join([*self._summary(), *(f"warning: {text}" for text in self.warnings)])


class Polar:
    """For a result with order parameters Z."""

    Z: Complexes

    @property
    def R(self) -> Reals:
        return abs(self.Z)

    @property
    def Theta(self) -> Reals:
        return np.angle(self.Z)


def announced(result: R, comm: Any = None) -> R:
    """Raise the result's warnings, once among the ranks, at the line that called the study."""
    if comm is None or comm.rank == 0:
        for text in result.warnings:
            warnings.warn(text, AccuracyWarning, stacklevel=3)
    return result


def order_parameters_text(Z: Any, digits: int = 9) -> str:
    return ", ".join(f"R{m} = {abs(value):.{digits}f}" for m, value in enumerate(Z, 1))


def complex_text(value: complex) -> str:
    return f"{value.real:.9g}" + (f" {'+' if value.imag > 0 else '-'} {abs(value.imag):.9g}i" if value.imag else "")
