"""A measured coupling function, and the harmonics that fit it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from fp_dedalus import checks, memory
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import AccuracyWarning, InputError
from fp_dedalus.model.described import Described

MAX_HARMONICS = 64
CONVENTIONS = ("other-minus-own", "own-minus-other")
_WORST_CONDITION = 100


def gamma(x: Reals, coupling: Any, lags: Any, constant: float) -> Reals:
    return constant + np.sin(np.multiply.outer(x, np.arange(1, len(coupling) + 1)) - lags) @ np.array(coupling)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CouplingFit(Described):
    """Γ(x) = constant + Σ coupling_m sin(m x − lag_m), fitted to `values` at `phases`. Pass it as a model's coupling.

    Here x is the other oscillator's phase less one's own, in radians, whatever the data's convention was.
    """

    phases: Any
    values: Any
    coupling: Any
    lags: Any
    constant: float

    @property
    def residual(self) -> float:
        """The root mean square of the values less the fit."""
        return float(np.sqrt(np.mean((self.values - gamma(self.phases, self.coupling, self.lags, self.constant)) ** 2)))

    def __repr__(self) -> str:
        fitted = f"{self.coupling.size} harmonics fitted to {self.values.size} values"
        return f"<{fitted}: residual {self.residual:.3g}, of a spread of {self.values.std():.3g}>"


def fit_coupling(data: Any, harmonics: int, *, convention: str = "other-minus-own") -> CouplingFit:
    """Fit a function Γ(x), or a pair of arrays (x, Γ) with x in radians, by least squares.

    An oscillator's phase moves at ω + ⟨Γ(x)⟩. By `convention`, x is "other-minus-own" phase, so that sin x attracts,
    or "own-minus-other", so that −sin x does.
    """
    harmonics = checks.integer("harmonics", harmonics, 1, MAX_HARMONICS)
    sign = -1 if checks.choice("convention", convention, CONVENTIONS) == CONVENTIONS[1] else 1
    if callable(data):
        x = 2 * np.pi * (np.arange(4096) + 0.5) / 4096 - np.pi
        data = x, np.vectorize(data, otypes=[object])(x).tolist()  # it may take single numbers only
    if not (isinstance(data, tuple | list) or np.ndim(data) == 2) or len(data) != 2:
        raise checks.refusal("data", data, "a function, or a pair of arrays (phase difference, value)")
    x, values = sign * checks.numbers("phases", data[0]), checks.numbers("values", data[1])
    if x.size != values.size:
        raise InputError(f"phases has {x.size} entries and values {values.size}, but they must have the same number")
    memory.require(50 * x.size * harmonics, f"harmonics = {harmonics} on {x.size} rows", "Thin the table")
    angles = np.outer(x, np.arange(1, harmonics + 1))
    weights, _, _, sizes = np.linalg.lstsq(np.column_stack([np.sin(angles), -np.cos(angles), np.ones(x.size)]), values)
    if sizes.size < weights.size or sizes[0] > _WORST_CONDITION * sizes[-1]:
        gap = np.diff(turned := np.sort(x % (2 * np.pi)), append=turned[0] + 2 * np.pi).max()
        raise InputError(
            f"harmonics is {harmonics}, but {x.size} phases with a gap of {np.degrees(gap):.0f}° do not determine so "
            "many. Take fewer, cover the whole circle, or check the unit"
        )
    # What is only rounding must not hide a symmetry.
    weights = np.where(abs(weights) < 1e-13 * abs(values).max(), 0.0, weights)
    K = weights[:harmonics] + 1j * weights[harmonics:-1]
    signs = np.where(K.real < 0, -1, 1)
    fit = CouplingFit(
        phases=x, values=values, coupling=signs * abs(K), lags=np.angle(signs * K) + 0.0, constant=float(weights[-1])
    )
    if fit.residual > 0.7 * values.std() > 1e-12 * abs(values).max():
        advice = "Are the phases in radians?" if np.ptp(x) > 4 * np.pi else "It may need more harmonics"
        warnings.warn(
            f"the coupling fit explains less than half of the data: {fit}. {advice}", AccuracyWarning, stacklevel=2
        )
    return fit
