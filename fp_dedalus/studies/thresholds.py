"""`incoherence_thresholds`: where incoherence changes stability, for any g."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fp_dedalus.arrays import Integers, Reals
from fp_dedalus.model.model import Model
from fp_dedalus.steady.family import Family
from fp_dedalus.steady.incoherence import onsets
from fp_dedalus.studies.result import Result, axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Thresholds(Result):
    """At each of `values`, a wave in `harmonic` that turns at `frequency` is neutral.

    It is a Hopf point unless that is the mean frequency.
    """

    stored_as: ClassVar[str] = "thresholds"
    model: Model
    parameter: str
    values: Reals = axes("threshold")
    harmonic: Integers = axes("threshold")
    frequency: Reals = axes("threshold")

    def _summary(self) -> list[str]:
        rows = zip(self.values, self.harmonic, self.frequency, strict=True)
        lines = [
            f"{self.parameter} = {value:.10g}: harmonic {m}, turning at {turning:.9g}" for value, m, turning in rows
        ]
        return [f"Thresholds of incoherence for {self.model!r}", *(lines or ["none in the range"])]


def incoherence_thresholds(model: Model, parameter: str, low: float, high: float) -> Thresholds:
    """Where, between two values of a parameter, an eigenvalue of incoherence crosses the imaginary axis."""
    family = Family(model, parameter, low, high)
    found = onsets(family.model_at, family.low, family.high)
    return Thresholds(
        model=model,
        parameter=family.name,
        values=np.array([onset.value for onset in found]),
        harmonic=np.array([onset.harmonic for onset in found], dtype=int),
        frequency=np.array([onset.frequency for onset in found]),
    )
