"""`relaxation`: how a run approaches its limit, beside what the spectrum predicts."""

from typing import ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies.contour import has_contour
from fp_dedalus.model.model import Model
from fp_dedalus.runs.decay import compared_with_theory, fit_decay
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.states.symmetry import Solution, kind_of
from fp_dedalus.studies import export
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.result import Result, axes, order_parameters_text, warn_and_return
from fp_dedalus.studies.spectrum import spectrum_of
from fp_dedalus.studies.states import state_of


class Relaxation(Result):
    """What `relaxation` returns. The distance to the limit goes as exp(rate · t), so a decay has a negative rate.

    Attributes
    ----------
    rate, frequency, error : float
        The fitted rate, the angular frequency at which the distance swings, and the uncertainty of both.
    window : (float, float)
        The times between which it was fitted.
    single_exponential : bool
        Whether the decay is one exponential there, to 1%.
    prediction : str or None
        What the spectrum offers: "eigenvalue", "resonance", "Landau pole" (a resonance of incoherence), or
        "continuum edge".
    predicted_rate, predicted_frequency : float or None
    kind, Z
        The limit, as for a `State`.
    t, distance : array (t)
        The largest |Z_m − limit| at each time, with the rotation taken out.
    model : Model
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "relaxation"
    model: Model
    kind: str
    Z: Complexes = axes("harmonic")
    t: Reals = axes("t")
    distance: Reals = axes("t")
    window: tuple[float, float]
    rate: float
    frequency: float
    error: float
    single_exponential: bool
    prediction: str | None
    predicted_rate: float | None
    predicted_frequency: float | None

    def _summary(self) -> list[str]:
        start, stop = self.window
        lines = [
            f"Relaxation of {self.model!r}",
            f"toward the {self.kind} state, {order_parameters_text(self.Z, names=self.model.populations)}",
            f"fit: rate {self.rate:.7g}, frequency {self.frequency:.7g}, ± {self.error:.0e}, t = {start:g} to {stop:g}",
        ]
        if self.prediction:
            lines.append(f"{self.prediction}: rate {self.predicted_rate:.7g}, frequency {self.predicted_frequency:.7g}")
        return lines

    _picture: ClassVar[str] = "relaxation.plot_relaxation"

    def _json(self) -> export.Json:
        fit = export.picked(self, "rate", "frequency", "error", "window", "single_exponential", "kind")
        return fit | export.picked(self, "prediction", "predicted_rate", "predicted_frequency")

    def _columns(self) -> export.Columns:
        return export.picked(self, "t", "distance")


def relaxation(run: Run, *, window: tuple[float, float] | None = None) -> Relaxation:
    """Fit the approach of a run to the state that it ends near, and set the fit beside the spectrum's prediction.

    Parameters
    ----------
    run : Run
        Usually one that has run `until_settled`.
    window : (float, float), optional
        The times between which to fit. By default, the cleanest late stretch above the run's error.

    Returns
    -------
    Relaxation

    Raises
    ------
    InputError
        If the window holds too few samples, or the drift depends on t.
    ComputationError
        If the run ends on a periodic orbit, or shows too little of an approach.

    Warns
    -----
    AccuracyWarning
        If the decay is not one exponential, or not the one that is predicted.

    Examples
    --------
    >>> run = fp.evolve(fp.Model.biharmonic(0.9, 0.3, 1), initial=fp.WrappedNormal(), until_settled=True)
    >>> fit = fp.relaxation(run)
    >>> print(f"{fit.rate:.3f} {fit.predicted_rate:.6f}")
    -0.322 -0.321979
    """
    checks.instance("run", run, Run)
    model = run.model
    decay = fit_decay(run._trajectory(), window)
    limit = decay.limit
    name, predicted, single, warnings = compared_with_theory(decay, *_decay_rates(model, limit))
    result = Relaxation(
        model=model,
        kind=kind_of(limit.Z),
        Z=model._as_shown(limit.Z),
        t=np.array(run.t),
        distance=decay.distance,
        window=decay.window,
        rate=decay.exponent.real,
        frequency=decay.exponent.imag,
        error=decay.error,
        single_exponential=single,
        prediction=name,
        predicted_rate=None if predicted is None else predicted.real,
        predicted_frequency=None if predicted is None else predicted.imag,
        warnings=tuple(warnings),
    )
    return warn_and_return(result)


def _decay_rates(model: Model, limit: Solution) -> tuple[list[str], Complexes]:
    """The eigenvalues and then the resonances, or else the continuum's edge; and what each is called."""
    system = model._system
    # Incoherence needs no noise to have resonances, whatever the harmonics.
    if not (system.smooth or (limit.symmetry is None and all(has_contour(g, 0.0) for g in system.g))):
        return [], np.zeros(0, dtype=complex)
    determinant = Determinant(system, limit.Z, limit.frequency)
    found = spectrum_of(state_of(model, limit, determinant, 1e-8, with_density=False), determinant, 8, thorough=False)
    rates = np.append(found.eigenvalues, found.resonances)
    if not rates.size:
        return ["continuum edge"], np.array([found.leading])
    if limit.symmetry is None and found.continued:
        return ["Landau pole"] * rates.size, rates
    return ["eigenvalue"] * found.eigenvalues.size + ["resonance"] * found.resonances.size, rates
