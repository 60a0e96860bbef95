"""Whether a run has settled: whether its order parameters are within the tolerance of their limit.

With the rotation symmetry that is judged by the sizes R_m, and without it by the Z_m themselves.
"""

import math
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.carried import turned
from fp_dedalus.model.system import System
from fp_dedalus.runs.turning import turning_rate

_LEAST_SAMPLES = 20
_SPLINE_DEGREE = 13  # with a sample to a radian, its error is 1e-10
_MOST_PEAKS = 8  # in one period
_STANDS_OUT = 0.1  # of a signal's range. With a sample to a radian, a peak seems lower by 0.06 at most
_OFF_CENTRE = 0.9 + 0.4j  # near the unit circle, and on no axis of symmetry
_PERIODS = 4  # that show whether a run repeats itself


class Outcome(NamedTuple):
    name: str = "not settled"
    frequency: float | None = None
    period: float | None = None
    #: (population, harmonic)
    amplitude: Reals | None = None
    #: For a run that has not settled, how far it still seems to be from that.
    distance: float | None = None

    @property
    def settled(self) -> bool:
        return self.name != "not settled"


def samples_to_next_look(samples: int) -> int:
    """Some thirty looks in each doubling of a run, and at the same times after a resume."""
    every = 2 ** max(3, samples.bit_length() - 6)
    return every - samples % every


def final_frequency(system: System, t: Reals, Z: Complexes, frame: float) -> float:
    """At which the last samples turn. Without the rotation symmetry, no state can."""
    return turning_rate(t[-_LEAST_SAMPLES:], Z[-_LEAST_SAMPLES:], frame) if system.rotates_freely else 0.0


def observed(system: System, Z: Complexes) -> Reals:
    """(sample, number): what stays still in a stationary or rotating state."""
    flat = Z.reshape(len(Z), -1)
    return abs(flat) if system.rotates_freely else np.hstack([flat.real, flat.imag])


def judge(system: System, t: Reals, Z: Complexes, frame: float, tolerance: float, error: float) -> Outcome:
    if t.size < 2 * _LEAST_SAMPLES:
        return Outcome()
    last = slice(-max(_LEAST_SAMPLES, t.size // 10), None)
    spread = float(np.ptp(observed(system, Z[last]), axis=0).max())
    if spread > 2 * tolerance:
        return _periodic(system, t, Z, frame, tolerance) or Outcome(distance=spread)
    if system.field.in_time:  # it may only be waiting for its drift to change
        return Outcome()
    frequency = final_frequency(system, t, Z, frame)
    if system.smooth:
        # A run that has come to rest cannot get any closer than its own error.
        allowed = max(tolerance, 10 * error) if spread < tolerance / 100 else tolerance
        return _on_stable_state(system, Z[last], frequency, allowed)
    if abs(Z[last]).max() <= tolerance:
        return Outcome("stationary", 0.0) if abs(Z[last]).max() <= abs(Z[: last.start]).max() else Outcome()
    remaining = _remaining(observed(system, Z[-t.size // 4 :]), tolerance)
    return _at_rest(frequency, tolerance) if remaining <= tolerance else Outcome()


def _at_rest(frequency: float, tolerance: float) -> Outcome:
    return Outcome("rotating", frequency) if abs(frequency) > tolerance else Outcome("stationary", 0.0)


def _on_stable_state(system: System, Z: Complexes, frequency: float, allowed: float) -> Outcome:
    """The limit is computed, since a run may creep toward it too slowly for its own samples to show."""
    from fp_dedalus.stability.determinant import Determinant  # most short runs never get here
    from fp_dedalus.states.nearest import deviation, nearest_solution

    try:
        state = nearest_solution(system, Z[-1], frequency)
        distance = float(abs(deviation(system, Z, state)).max())
        if distance > allowed:
            return Outcome(distance=distance)
        if Determinant(system, state.Z, state.frequency).unstable:
            return Outcome()
    except (
        ComputationError,
        InputError,
        np.linalg.LinAlgError,
    ):  # at a bifurcation, or among states that are not isolated
        return Outcome()
    return _at_rest(state.frequency, 1e-10 * system.field.speed)


def _remaining(rows: Reals, tolerance: float) -> float:
    """How far the middle row is from the limit, if the changes go on shrinking as from one half to the next."""
    half = (len(rows) - 1) // 2
    first = float(np.ptp(rows[-2 * half - 1 : -half], axis=0).max())
    second = float(np.ptp(rows[-half - 1 :], axis=0).max())
    if max(first, second) < tolerance / 30:
        return second
    return second / (1 - second / first) if second < first else math.inf


def _periodic(system: System, t: Reals, Z: Complexes, frame: float, tolerance: float) -> Outcome | None:
    """From the last quarter of the run. A slow cycle has too few turns there, and is given all but the first."""
    for quarters in (1, 3):
        last = slice(-quarters * t.size // 4 - 2 * _LEAST_SAMPLES, None)
        peaks = _main_peaks(_signal(system, Z[last]))
        if found := _repeating(system, t[last], Z[last], frame, peaks, tolerance):
            return found
        if peaks.size > _PERIODS * _MOST_PEAKS:
            break
    return None


def _centre_and_weights(system: System) -> tuple[complex, Reals]:
    """Off the origin the signal also sees Z turn. Unequal weights see two populations trade places.

    Z_m may go around m times in a period, so the weights fall steeply with m. That leaves the signal few peaks.
    """
    populations, harmonics = np.indices(system.shape) + 1.0
    return 0.0 if system.rotates_freely else _OFF_CENTRE, 1 / np.sqrt(populations) / harmonics**4


def _signal(system: System, Z: Complexes) -> Reals:
    """Σ |Z − centre|², which is smooth even where Z passes through zero."""
    centre, weights = _centre_and_weights(system)
    return np.sum(weights * abs(Z - centre) ** 2, axis=(1, 2))


def _main_peaks(signal: Reals) -> Integers:
    """Those above the first clear gap in their heights. A relaxation cycle may have any number of ripples below."""
    peaks = 1 + np.flatnonzero((signal[1:-1] > signal[:-2]) & (signal[1:-1] >= signal[2:]))
    peaks = peaks[(peaks >= _LEAST_SAMPLES) & (peaks < signal.size - _LEAST_SAMPLES)]
    half = signal.size // 2  # the later one has less of the transient
    heights = np.sort(signal[peaks[peaks >= half]])
    gaps = np.flatnonzero(np.diff(heights) > _STANDS_OUT * np.ptp(signal[half:]))
    return peaks[signal[peaks] > heights[gaps[-1] : gaps[-1] + 2].mean()] if gaps.size else peaks


def _repeating(
    system: System, t: Reals, Z: Complexes, frame: float, peaks: Integers, tolerance: float
) -> Outcome | None:
    """Periodic, if the order parameters converge at every peak, or at every second, and so on."""
    if peaks.size <= _PERIODS:
        return None
    centre, weights = _centre_and_weights(system)
    from scipy import interpolate, optimize  # slow to import
    from scipy.optimize import elementwise

    spline = interpolate.make_interp_spline(t, turned(Z, -frame, t), _SPLINE_DEGREE)

    def slope(times: Reals) -> Reals:
        return np.sum(weights * ((spline(times) - centre).conj() * spline(times, 1)).real, axis=(-2, -1))

    found = elementwise.find_root(slope, (t[peaks - 1], t[peaks + 1]), tolerances={"xrtol": 1e-15})
    peak_times = np.where(found.success, found.x, t[peaks])

    def extreme(index: tuple[int, ...], sign: int, times: Reals) -> float:
        """The least (sign 1) or the largest (sign −1) size of one order parameter."""
        best = times[np.argmin(sign * abs(spline(times)[:, *index]))]
        step = times[1] - times[0]
        found = optimize.minimize_scalar(
            lambda x: sign * abs(spline(best + x)[index]), bounds=(-step, step), options={"xatol": 1e-12 * step}
        )
        return abs(float(found.fun))

    for count in range(1, min(_MOST_PEAKS, (peaks.size - 1) // _PERIODS) + 1):
        same = peak_times[::-count][::-1]
        periods = np.diff(same[-3:])
        if _remaining(observed(system, spline(same)), tolerance) <= tolerance and np.ptp(periods) < 1e-3 * periods[-1]:
            times = np.linspace(same[-2], same[-1], 400)
            swings = [extreme(index, -1, times) - extreme(index, 1, times) for index in np.ndindex(system.shape)]
            return Outcome("periodic", None, float(np.mean(periods)), np.reshape(swings, system.shape))
    return None
