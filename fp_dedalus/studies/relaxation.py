"""`relaxation`: how a run approaches its limit, beside what the spectrum predicts."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.carried import turned
from fp_dedalus.model.frequencies.contour import has_contour
from fp_dedalus.model.model import Model
from fp_dedalus.runs.exponents import Exponent, envelope, fit_exponent
from fp_dedalus.runs.outcome import turning_rate
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.states.nearest import deviation, nearest_solution
from fp_dedalus.states.search import incoherence
from fp_dedalus.states.symmetry import Solution, Structure, Symmetry, kind_of, pattern_of
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.result import Result, axes, order_parameters_text, warn_and_return
from fp_dedalus.studies.spectrum import spectrum_of
from fp_dedalus.studies.states import state_of

_LEAST_SAMPLES = 12
_MOST_FITTED = 5000  # samples
_ONE_EXPONENTIAL = 0.01  # the largest relative drift of the exponent, and misfit, that still count as one


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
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
    model, system = run.model, run.model._system
    limit = _limit(run)
    Z = turned(model._by_population(run.Z), -system.frame, run.t)
    offsets = deviation(system, Z, limit).reshape(run.t.size, -1)
    distance = abs(offsets).max(axis=1)
    fits = {part: _fit(run.t, offsets, *part) for part in _windows(run, distance, limit.error, window)}
    (first, last), fit = min(fits.items(), key=lambda item: item[1].error)
    frequency = abs(fit.value.imag) if abs(fit.value.imag) > fit.error else 0.0
    single = max(fit.error / abs(fit.value), fit.misfit) < _ONE_EXPONENTIAL
    name, predicted, warnings = _prediction(model, limit, complex(fit.value.real, frequency), fit.error, single)
    if not single:
        warnings.insert(0, f"the decay is not one exponential: its rate drifts by {fit.error:.1e} within the window")
    elif name == "continuum edge" and predicted and fit.value.real > 1.25 * predicted.real:
        single = False  # a power of t in front changes the rate too slowly for the fit to see
        warnings = ["the decay is not one exponential: it blends the continuum's rates, of which the edge is the last"]
    elif name == "continuum edge":
        warnings = [
            "the run follows a damped mode inside the continuum, for which there is no prediction: the response has no "
            "continuation here, or none that deep. The slower tail at the continuum's edge is too weak to show"
        ]
    result = Relaxation(
        model=model,
        kind=kind_of(limit.Z),
        Z=model._as_shown(limit.Z),
        t=np.array(run.t),
        distance=distance,
        window=(float(run.t[first]), float(run.t[last - 1])),
        rate=fit.value.real,
        frequency=frequency,
        error=fit.error,
        single_exponential=bool(single),
        prediction=name,
        predicted_rate=None if predicted is None else predicted.real,
        predicted_frequency=None if predicted is None else predicted.imag,
        warnings=tuple(warnings),
    )
    return warn_and_return(result)


def _limit(run: Run) -> Solution:
    if run.outcome == "periodic" or run.t.size < _LEAST_SAMPLES:
        cause = "ends on a periodic orbit" if run.period else f"has only {run.t.size} samples"
        raise ComputationError(f"the run {cause}, so there is no approach to a state to fit")
    system, Z = run.model._system, run.model._by_population(run.Z)
    if system.field.in_time:
        Structure.of(system)  # which says how to do without t
    if system.smooth:
        frequency = turning_rate(run.t, Z, run.solver.grid["frame"]) if system.rotates_freely else 0.0
        return nearest_solution(system, Z[-1], frequency)
    # Without noise the run itself is all that is known of its limit.
    present = abs(Z[-1]) > run.requested.tolerance
    if run.frequency is None or not present.any():
        return incoherence(system)
    end = Solution(0 * Z[-1], run.frequency, Symmetry.of_clusters(pattern_of(present)))
    error = float(np.ptp(run.R[-run.t.size // 8 :], axis=0).max())
    return Solution(deviation(system, Z[-1], end), end.frequency, end.symmetry, error)


def _windows(run: Run, distance: Reals, error: float, window: Any) -> list[tuple[int, int]]:
    """Ranges of samples. They end well above the run's error, and span its last few decades."""
    even = run.t.size - (abs(run.t[-1] - run.t[-2] - run.record_interval) > 1e-6 * run.record_interval)
    if window is not None:
        ends = checks.numbers("window", window)
        first, last = np.searchsorted(run.t[:even], ends[0]), np.searchsorted(run.t[:even], ends[-1], "right")
        if ends.size != 2 or last - first < _LEAST_SAMPLES or not distance[last - 1]:
            raise InputError(
                f"the window must be two times with {_LEAST_SAMPLES} samples or more of a decay between them"
            )
        return [(int(first), int(last))]
    top = envelope(distance)[:even]
    floor = 30 * max(run.errors[-1], error, 1e-13)
    found = []
    for last in {int(np.sum(top > factor * floor)) for factor in (1, 10, 100)} - {0}:
        firsts = {max(last // 4, int(np.sum(top > factor * top[last - 1]))) for factor in (20, 100, 1000)}
        found += [
            (first, last) for first in firsts if last - first >= _LEAST_SAMPLES and top[first] > 1.5 * top[last - 1]
        ]
    if not found:
        raise ComputationError(
            f"the run shows too little of an approach to fit: it ends {distance[-1]:.1e} from the nearest state, "
            f"with an error of {run.errors[-1]:.0e}. Run for longer, start further away, or lower the tolerance"
        )
    return sorted(found)


def _fit(t: Reals, offsets: Complexes, first: int, last: int) -> Exponent:
    late = abs(offsets[(first + last) // 2 : last]).max(axis=0)
    every = 1 + (last - first) // _MOST_FITTED
    return fit_exponent(t[first:last:every], offsets[first:last:every, np.argmax(late)])


def _prediction(
    model: Model, limit: Solution, fitted: complex, error: float, single: bool
) -> tuple[str | None, complex | None, list[str]]:
    """The slowest decay that theory offers, unless the run plainly follows another."""
    names, rates = _decay_rates(model, limit)
    if not rates.size:
        return None, None, ["the spectrum offers no prediction for this decay"]
    rates = rates.real + 1j * abs(rates.imag)
    matches = np.flatnonzero(abs(rates - fitted) < 3 * error + _ONE_EXPONENTIAL * abs(fitted))
    index = matches[0] if matches.size and single else 0
    name, chosen = names[index], complex(rates[index])
    notes = []
    if chosen.real < rates[0].real - 1e-6 * abs(chosen):
        notes.append(
            f"the fit is that of a faster mode. The slowest has the rate {rates[0].real:.6g}, but this start hardly "
            "excites it"
        )
    elif single and not matches.size:
        notes.append(f"the fit is not the {name}, {chosen.real:.6g}: the window may come before the last decay")
    return name, chosen, notes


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
