"""`spectrum` and `spectra`: the rightmost eigenvalues of states."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.initial import Initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.steady.dispersion import Dispersion
from fp_dedalus.steady.start import real_part
from fp_dedalus.studies.result import Result, announced, axes, complex_text
from fp_dedalus.studies.states import State, find_states


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum(Result):
    """A state's eigenvalues, rightmost first, in its own frame; for incoherence, in that of the mean frequency.

    Where g is continuous they are the collective ones to the right of the continuum, so there may be few, or none.
    """

    stored_as: ClassVar[str] = "spectrum"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {"k": ("k",)}

    state: State
    eigenvalues: Complexes = axes("index")
    errors: Reals = axes("index")
    #: δz_k(ω), scaled so that the largest change of a moment of the whole population is 1.
    modes: Complexes = axes("index", "omega", "k")
    omega: Reals = axes("omega")
    weights: Reals = axes("omega")
    #: The size of the rotation mode's eigenvalue, which should be 0. None for incoherence.
    rotation: float | None
    #: The largest real part in the continuous spectrum. None for a few frequencies, which have none.
    continuum_edge: float | None

    @property
    def k(self) -> Integers:
        return np.arange(self.modes.shape[2]) - self.modes.shape[2] // 2

    @property
    def unstable(self) -> int | None:
        return self.state.unstable

    @property
    def leading(self) -> complex:
        """The first eigenvalue, or else the edge of the continuum."""
        edge = np.nan if self.continuum_edge is None else self.continuum_edge
        return complex(self.eigenvalues[0] if self.eigenvalues.size else edge)

    def perturbed(self, index: int = 0, amplitude: float = 1e-4) -> Initial:
        """The state plus the real part of a mode, to start `evolve` with."""
        if not self.eigenvalues.size:
            raise InputError("this state has no eigenvalue to the right of its continuum, so it has no mode to add")
        index = checks.integer("mode", index, -self.eigenvalues.size, self.eigenvalues.size - 1)
        mode, model = checks.number("amplitude", amplitude, -1, 1) * self.modes[index], self.state.model
        start = replace(self.state.as_initial(), rate=self.eigenvalues[[index]])
        if self.continuum_edge is None:
            return replace(start, nodes=self.omega, values=real_part(mode))
        m, centre = self.state.harmonic, mode.shape[1] // 2
        return replace(
            start, field_change=np.append(model.K, model.K.conj()) * (self.weights @ mode)[centre + np.append(m, -m)]
        )

    def _lines(self) -> list[str]:
        values = ", ".join(map(complex_text, self.eigenvalues)) or "none right of the continuum"
        notes = [f"error {self.errors.max():.0e}"] if self.errors.size else []
        notes += [] if self.continuum_edge is None else [f"continuum up to {self.continuum_edge:.5g}"]
        notes += [] if self.rotation is None else [f"rotation mode {self.rotation:.0e}"]
        return [self.state._line(), f"   eigenvalues: {values}", f"   {', '.join(notes)}"]

    def _summary(self) -> list[str]:
        return [f"Spectrum of {self.state.model!r}", *self._lines()]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectra(Result):
    """A sequence of `Spectrum`, one for each state."""

    stored_as: ClassVar[str] = "spectra"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {"leading": ("state",)}

    model: Model
    spectra: tuple[Spectrum, ...]

    def __len__(self) -> int:
        return len(self.spectra)

    def __iter__(self) -> Iterator[Spectrum]:
        return iter(self.spectra)

    def __getitem__(self, index: Any) -> Any:
        return self.spectra[index]

    @property
    def leading(self) -> Complexes:
        return np.array([each.leading for each in self])

    def _summary(self) -> list[str]:
        lines = [
            f"{i}: {line}" if not n else line for i, each in enumerate(self) for n, line in enumerate(each._lines())
        ]
        return [f"Spectra of {self.model!r}", *lines]


def _checked(model: Model, count: int) -> int:
    if not model.noise:
        raise InputError("a spectrum needs noise, but this model has none: set s or noise above 0")
    return checks.integer("count", count, 1, 1000)


def spectrum(state: State, *, count: int = 6) -> Spectrum:
    """Up to `count` rightmost eigenvalues of a state from `stationary_states`, with their modes."""
    checks.instance("state", state, State)
    count = _checked(state.model, count)
    return announced(spectrum_of(state, Dispersion(state.model, state.Z, state.frequency), count))


def spectra(model: Model, *, count: int = 6, tolerance: float = 1e-8) -> Spectra:
    """The `spectrum` of every state of a model."""
    checks.instance("model", model, Model)
    count = _checked(model, count)
    states, dispersions = find_states(model, Resolution(tolerance=tolerance).tolerance)
    found = tuple(spectrum_of(state, each, count) for state, each in zip(states, dispersions, strict=True) if each)
    warnings = (*states.warnings, *(f"state {i}: {text}" for i, each in enumerate(found) for text in each.warnings))
    return announced(Spectra(model=model, spectra=found, warnings=warnings))


def spectrum_of(state: State, dispersion: Dispersion, count: int, with_rotation: bool = True) -> Spectrum:
    from fp_dedalus.studies.eigenvalues import eigenpairs  # reading a saved spectrum need not start Dedalus

    pairs, warnings = eigenpairs(dispersion, count, with_rotation), []
    if pairs.fast_unstable != dispersion.axis.count:
        raise ComputationError(
            f"the eigenvalue problem has {pairs.fast_unstable} unstable eigenvalues at R1 = {state.R[0]:.6g}, but the "
            f"determinant counts {dispersion.axis.count}"
        )
    errors = pairs.errors + dispersion.rate * (state.error + 1e-15)
    allowed = state.tolerance * np.maximum(dispersion.rate, abs(pairs.values))
    kept = pairs.errors < 100 * allowed
    if not kept.all():
        warnings.append(f"{np.sum(~kept)} of the rightmost eigenvalues move under refinement, and are left out")
    if np.any(errors[kept] > allowed[kept]):
        warnings.append(f"the eigenvalues have errors up to {errors[kept].max():.0e}, not {state.tolerance:g}")
    if dispersion.slowly_unstable and not np.any((pairs.values.real > 1e-11) & (pairs.values.real < dispersion.slow)):
        warnings.append(
            f"{dispersion.slowly_unstable} unstable eigenvalue(s) lie below {dispersion.slow:.0e}, at the rate of "
            "hopping between wells. They are counted, but too small to compute"
        )
    # A part that is only rounding is set to zero, so that its sign misleads nobody.
    real, imag = (
        np.where(abs(part) < 1e-12 * dispersion.rate, 0, part) for part in (pairs.values.real, pairs.values.imag)
    )
    values = real + 1j * np.where(abs(imag) < errors, 0, imag)
    return Spectrum(
        state=state,
        eigenvalues=values[kept],
        errors=errors[kept],
        modes=_normalised(pairs.modes[kept], pairs.weights),
        omega=pairs.omega,
        weights=pairs.weights,
        rotation=None if pairs.rotation is None else abs(pairs.rotation),
        continuum_edge=pairs.edge,
        warnings=tuple(warnings),
    )


def _normalised(modes: Complexes, weights: Reals) -> Complexes:
    """Turned so that the real part is as large as can be. A mode of a real eigenvalue is then real, if it is simple."""
    for mode in modes:
        mode *= np.exp(-0.5j * np.angle(weights @ (mode * mode[:, ::-1]).sum(axis=1)))
        changes = weights @ real_part(mode)
        if abs(changes).max() < 1e-8 * abs(mode).max():  # the frequencies' changes cancel
            changes = real_part(mode).ravel()
        largest = changes[np.argmax(abs(changes))]
        mode /= abs(largest) * (-1 if largest.real + largest.imag < 0 else 1)
    return modes
