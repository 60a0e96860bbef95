"""How a run approaches its limit: Z(t) − Z(∞) ≈ A exp(λt), with λ fitted, and set beside the rates of the spectrum."""

from typing import Any, NamedTuple

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.carried import turned
from fp_dedalus.runs.exponents import Exponent, envelope, fit_exponent
from fp_dedalus.runs.outcome import final_frequency
from fp_dedalus.runs.trajectory import Trajectory
from fp_dedalus.states.nearest import deviation, nearest_solution
from fp_dedalus.states.search import incoherence
from fp_dedalus.states.symmetry import Solution, Structure, Symmetry, pattern_of

_LEAST_SAMPLES = 12
_MOST_FITTED = 5000  # samples
_ONE_EXPONENTIAL = 0.01  # the largest relative drift of the exponent, and misfit, that still count as one


class Decay(NamedTuple):
    limit: Solution
    #: The largest |Z_m − limit| at each sample, with the rotation taken out.
    distance: Reals
    #: The times between which it is fitted.
    window: tuple[float, float]
    #: λ. Its imaginary part is positive, or 0 if that is within the `error`.
    exponent: complex
    error: float
    is_one_exponential: bool


class Comparison(NamedTuple):
    """The rate of the spectrum that a decay should have, and what that is called. Both are None if there is none."""

    name: str | None
    predicted: complex | None
    is_one_exponential: bool
    warnings: list[str]


def fit_decay(run: Trajectory, window: Any) -> Decay:
    """Within the user's `window` of time. For None, within the one that gives the least error."""
    system = run.plan.model._system
    limit = _limit(run)
    offsets = deviation(system, turned(run.Z, -system.frame, run.t), limit).reshape(run.t.size, -1)
    distance = abs(offsets).max(axis=1)
    fits = {part: _fit(run.t, offsets, *part) for part in _windows(run, distance, limit.error, window)}
    (first, last), fit = min(fits.items(), key=lambda item: item[1].error)
    frequency = abs(fit.value.imag) if abs(fit.value.imag) > fit.error else 0.0
    return Decay(
        limit=limit,
        distance=distance,
        window=(float(run.t[first]), float(run.t[last - 1])),
        exponent=complex(fit.value.real, frequency),
        error=fit.error,
        is_one_exponential=bool(max(fit.error / abs(fit.value), fit.misfit) < _ONE_EXPONENTIAL),
    )


def _limit(run: Trajectory) -> Solution:
    if run.outcome.name == "periodic" or run.t.size < _LEAST_SAMPLES:
        cause = "ends on a periodic orbit" if run.outcome.period else f"has only {run.t.size} samples"
        raise ComputationError(f"the run {cause}, so there is no approach to a state to fit")
    system, Z = run.plan.model._system, run.Z
    if system.field.in_time:
        Structure.of(system)  # which says how to do without t
    if system.smooth:
        return nearest_solution(system, Z[-1], final_frequency(system, run.t, Z, run.main.grid.frame))
    # Without noise the run itself is all that is known of its limit.
    present = abs(Z[-1]) > run.plan.tolerance
    if run.outcome.frequency is None or not present.any():
        return incoherence(system)
    end = Solution(0 * Z[-1], run.outcome.frequency, Symmetry.of_clusters(pattern_of(present)))
    error = float(np.ptp(abs(Z[-run.t.size // 8 :]), axis=0).max())
    return Solution(deviation(system, Z[-1], end), end.frequency, end.symmetry, error)


def _windows(run: Trajectory, distance: Reals, error: float, window: Any) -> list[tuple[int, int]]:
    """Ranges of samples. They end well above the run's error, and span its last few decades."""
    even = run.t.size - (abs(run.t[-1] - run.t[-2] - run.plan.interval) > 1e-6 * run.plan.interval)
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


def compared_with_theory(decay: Decay, names: list[str], rates: Complexes) -> Comparison:
    """`rates` are those of the limit's spectrum, the slowest first, and `names` say what each is."""
    single = decay.is_one_exponential
    name, predicted, warnings = _prediction(decay, names, rates)
    if not single:
        warnings.insert(0, f"the decay is not one exponential: its rate drifts by {decay.error:.1e} within the window")
    elif name == "continuum edge" and predicted and decay.exponent.real > 1.25 * predicted.real:
        single = False  # a power of t in front changes the rate too slowly for the fit to see
        warnings = ["the decay is not one exponential: it blends the continuum's rates, of which the edge is the last"]
    elif name == "continuum edge":
        warnings = [
            "the run follows a damped mode inside the continuum, for which there is no prediction: the response has no "
            "continuation here, or none that deep. The slower tail at the continuum's edge is too weak to show"
        ]
    return Comparison(name, predicted, single, warnings)


def _prediction(decay: Decay, names: list[str], rates: Complexes) -> tuple[str | None, complex | None, list[str]]:
    """The slowest decay that theory offers, unless the run plainly follows another."""
    fitted, single = decay.exponent, decay.is_one_exponential
    if not rates.size:
        return None, None, ["the spectrum offers no prediction for this decay"]
    rates = rates.real + 1j * abs(rates.imag)
    matches = np.flatnonzero(abs(rates - fitted) < 3 * decay.error + _ONE_EXPONENTIAL * abs(fitted))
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
