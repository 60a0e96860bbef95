"""`spectrum` and `spectra`: the rightmost eigenvalues and resonances of states."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.initial import Initial, joined
from fp_dedalus.model.model import Model
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.parallel.sharing import shared_map
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.states import moments
from fp_dedalus.studies import export
from fp_dedalus.studies.hooks import Progress, on_rank_zero
from fp_dedalus.studies.result import Result, axes, complex_text, warn_and_return
from fp_dedalus.studies.states import State, find_states

if TYPE_CHECKING:
    from fp_dedalus.stability.eigenvalues import RawSpectrum

_MOST_EIGENVALUES = 1000


class Spectrum(Result):
    """The spectrum of one state, in its own frame. For incoherence that is the frame of the mean frequency.

    Attributes
    ----------
    state : State
    eigenvalues, errors : array (index)
        Rightmost first. Where g is continuous they are the collective ones to the right of the continuum, so there may
        be few, or none.
    resonances, resonance_errors : array (resonance)
        The poles of the continued response that lie left of the continuum's edge, rightmost first. They set the decay
        that a run shows.
    continued : bool
        Whether the response could be continued, so that resonances were looked for.
    continuum_edge : float or None
        The largest real part in the continuous spectrum. None for finitely many frequencies, which have none.
    leading : complex
        The first eigenvalue, or else the edge of the continuum. NaN if the spectrum could not be computed.
    unstable : int or None
        As for the state.
    rotation : float or None
        The size of the rotation mode's eigenvalue, which should be 0. None if there is no such mode.
    modes : array (index, omega, k)
        δz_k(ω) for k = −K ... K, scaled so that the largest change of a moment of a whole population is 1.
    omega, weights, population_of_omega : array (omega)
        Their quadrature rule. At very weak noise, and without noise, it is complex.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "spectrum"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {"k": ("k",)}

    state: State
    eigenvalues: Complexes = axes("index")
    errors: Reals = axes("index")
    resonances: Complexes = axes("resonance")
    resonance_errors: Reals = axes("resonance")
    continued: bool
    modes: Complexes = axes("index", "omega", "k")
    omega: Reals = axes("omega")
    weights: Reals = axes("omega")
    population_of_omega: Integers = axes("omega")
    rotation: float | None
    continuum_edge: float | None

    @property
    def k(self) -> Integers:
        return np.arange(self.modes.shape[2]) - self.modes.shape[2] // 2

    @property
    def unstable(self) -> int | None:
        return self.state.unstable

    @property
    def leading(self) -> complex:
        edge = np.nan if self.continuum_edge is None else self.continuum_edge
        return complex(self.eigenvalues[0] if self.eigenvalues.size else edge)

    def perturbed(self, index: int = 0, amplitude: float = 1e-4) -> Initial:
        """The state plus `amplitude` times the real part of the mode `index`, to start `evolve` with."""
        if not self.eigenvalues.size:
            raise InputError("this state has no eigenvalue to the right of its continuum, so it has no mode to add")
        index = checks.integer("mode", index, -self.eigenvalues.size, self.eigenvalues.size - 1)
        mode = checks.number("amplitude", amplitude, -1, 1) * self.modes[index]
        nodes = Nodes(self.omega, self.weights, self.population_of_omega)
        parts = [replace(part, rate=self.eigenvalues[[index]]) for part in self.state._parts()]
        if self.continuum_edge is None:
            return joined(moments.with_mode_at_nodes(parts, mode, nodes))
        model = self.state.model
        return joined(moments.with_field_of_mode(parts, mode, nodes, model._system, model._by_population(self.state.Z)))

    def _lines(self) -> list[str]:
        if np.isnan(self.leading):
            return [self.state._line(), "   eigenvalues: unknown"]
        lines = [self.state._line()]
        lines.append(
            f"   eigenvalues: {', '.join(map(complex_text, self.eigenvalues)) or 'none right of the continuum'}"
        )
        notes = []
        if (errors := np.append(self.errors, self.resonance_errors)).size:
            notes.append(f"error {errors.max():.0e}")
        if self.continuum_edge is not None:
            none = "none found" if self.continued else "unknown, since the response has no continuation here"
            lines.append(f"   resonances: {', '.join(map(complex_text, self.resonances)) or none}")
            notes.append(f"continuum up to {self.continuum_edge:.5g}")
        if self.rotation is not None:
            notes.append(f"rotation mode {self.rotation:.0e}")
        return [*lines, f"   {', '.join(notes)}"]

    def _summary(self) -> list[str]:
        return [f"Spectrum of {self.state.model!r}", *self._lines()]

    _picture: ClassVar[str] = "spectrum.plot_spectra"

    def _json(self) -> export.Json:
        rates = export.picked(self, "leading", "eigenvalues", "errors", "resonances", "resonance_errors")
        return self.state._json() | rates | export.picked(self, "continued", "continuum_edge", "rotation")


class Spectra(Result):
    """What `spectra` returns: a sequence of `Spectrum`, one for each state, in the order of `stationary_states`.

    Attributes
    ----------
    spectra : tuple of Spectrum
        Indexing and iterating give the same.
    leading : array (state)
        That of each.
    model : Model
    warnings : tuple of str
    """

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
        lines = [f"Spectra of {self.model!r}"]
        for index, each in enumerate(self):
            first, *rest = each._lines()
            lines += [f"{index}: {first}", *rest]
        return lines

    _picture: ClassVar[str] = "spectrum.plot_spectra"

    def _json(self) -> export.Json:
        return {"states": [each._json() for each in self]}


def _checked(model: Model, count: int) -> int:
    if not model._system.smooth and not model._system.field.in_time:
        raise InputError(
            "a spectrum needs noise, unless the velocity has only the first harmonic of φ and the frequencies are "
            "Gaussian or Lorentzian. Set s or noise above 0"
        )
    return checks.integer("count", count, 1, _MOST_EIGENVALUES)


def spectrum(state: State, *, count: int = 6) -> Spectrum:
    """Compute the rightmost eigenvalues of one state, with their modes, and its resonances.

    They come from the Dedalus eigenvalue problem, and each is checked by a second computation.

    Parameters
    ----------
    state : State
        From `stationary_states`.
    count : int, optional
        How many eigenvalues, and how many resonances, at most.

    Returns
    -------
    Spectrum

    Raises
    ------
    InputError
        If the model has no noise, and is not of a form that can do without it.
    ComputationError
        If the eigenvalue problem and the dispersion determinant disagree on the unstable eigenvalues.

    Examples
    --------
    >>> model = fp.Model(coupling=[1], noise=0.05, frequencies=fp.Gaussian(0.3))
    >>> found = fp.spectrum(fp.stationary_states(model)[-1])
    >>> print(f"{found.continuum_edge} {found.resonances[0].real:.7f}")
    -0.05 -0.6074730
    """
    checks.instance("state", state, State)
    count = _checked(state.model, count)
    return warn_and_return(spectrum_of(state, _determinant(state), count))


def _determinant(state: State) -> Determinant:
    return Determinant(state.model._system, state.model._by_population(state.Z), state.frequency)


def spectra(
    model: Model, *, count: int = 6, tolerance: float = 1e-8, progress: Progress | None = None, comm: Any = None
) -> Spectra:
    """Find every state of a model, and compute the `spectrum` of each.

    Parameters
    ----------
    model : Model
    count : int, optional
        How many eigenvalues, and how many resonances, at most.
    tolerance : float, optional
        Absolute on the order parameters, and on the eigenvalues relative to the model's rates.
    progress : callable, optional
        As for `stationary_states`, and then with (spectra done, all states, note).
    comm : MPI communicator, optional
        As for `stationary_states`.

    Returns
    -------
    Spectra

    Raises
    ------
    InputError
        As for `stationary_states` and `spectrum`.

    Warns
    -----
    AccuracyWarning
        If the spectrum of one state fails. It then has no eigenvalues, and the others stand.

    Examples
    --------
    >>> found = fp.spectra(fp.Model.biharmonic(q=0.5, T=0.35, s=0.5))
    >>> print(f"{found[1].leading.real:.6f}")
    0.018252
    """
    checks.instance("model", model, Model)
    count = _checked(model, count)
    report = on_rank_zero(progress, comm)
    states = find_states(model, Resolution(tolerance=tolerance).tolerance, progress, comm)

    def of_state(index: int) -> Spectrum:
        report(index, len(states), "spectra")
        return spectrum_or_warning(states[index], _determinant(states[index]), count)

    found = [
        replace(each, state=state)
        for each, state in zip(shared_map(comm, of_state, range(len(states))), states, strict=True)
    ]
    warnings = (*states.warnings, *(f"state {i}: {text}" for i, each in enumerate(found) for text in each.warnings))
    return warn_and_return(Spectra(model=model, spectra=tuple(found), warnings=warnings), comm)


def spectrum_or_warning(state: State, determinant: Determinant | None, count: int, thorough: bool = True) -> Spectrum:
    from fp_dedalus.stability.eigenvalues import RawSpectrum

    assert determinant is not None
    try:
        return spectrum_of(state, determinant, count, thorough)
    except (ComputationError, InputError, np.linalg.LinAlgError) as error:
        return _assembled(state, RawSpectrum(warnings=[f"its spectrum could not be computed: {error}"]))


def spectrum_of(state: State, determinant: Determinant, count: int, thorough: bool = True) -> Spectrum:
    from fp_dedalus.stability.vetted import vetted_spectrum  # reading a saved spectrum need not start Dedalus

    return _assembled(state, vetted_spectrum(determinant, count, thorough, state.error, state.tolerance))


def _assembled(state: State, found: "RawSpectrum") -> Spectrum:
    pairs = found.eigenvalues
    return Spectrum(
        state=state,
        eigenvalues=pairs.values,
        errors=pairs.errors,
        resonances=found.resonances.values,
        resonance_errors=found.resonances.errors,
        continued=found.continued,
        modes=moments.normalised(pairs.modes, pairs.nodes, state.model._system.populations),
        omega=pairs.nodes.omega,
        weights=pairs.nodes.weights,
        population_of_omega=pairs.nodes.population,
        rotation=None if found.rotation is None else abs(found.rotation),
        continuum_edge=found.edge,
        warnings=tuple(found.warnings),
    )
