"""Whether a run has settled: whether its order parameters are within the tolerance of their limit."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.carried import turned
from fp_dedalus.model.model import Model

_LEAST_SAMPLES = 20
_SPLINE_DEGREE = 13  # with a sample to a radian, its error is 1e-10
_MOST_PEAKS = 8  # in one period


class Outcome(NamedTuple):
    outcome: str = "not settled"
    frequency: float | None = None
    period: float | None = None
    amplitude: tuple[float, ...] | None = None

    @property
    def settled(self) -> bool:
        return self.outcome != "not settled"


def is_due(samples: int) -> bool:
    """Some thirty times in each doubling of a run, and at the same times after a resume."""
    return samples % 2 ** max(3, samples.bit_length() - 6) == 0


def turning_rate(t: Reals, Z: Complexes, frame: float) -> float:
    """Of the largest order parameter over the last samples, from Z in the laboratory frame."""
    m, t = int(np.argmax(abs(Z[-1]))) + 1, t[-_LEAST_SAMPLES:]
    angle = np.unwrap(np.angle(Z[-_LEAST_SAMPLES:, m - 1] * np.exp(-1j * m * frame * t)))
    return frame + float((angle[-1] - angle[0]) / (t[-1] - t[0])) / m


def judge(model: Model, t: Reals, Z: Complexes, frame: float, tolerance: float, error: float) -> Outcome:
    if t.size < 2 * _LEAST_SAMPLES:
        return Outcome()
    last = slice(-max(_LEAST_SAMPLES, t.size // 10), None)
    spread = float(np.ptp(abs(Z[last]), axis=0).max())
    if spread > 2 * tolerance:
        return _periodic(t, Z, frame, tolerance)
    frequency = turning_rate(t, Z, frame)
    if model.noise:
        # A run that has come to rest cannot get any closer than its own error.
        allowed = max(tolerance, 10 * error) if spread < tolerance / 100 else tolerance
        return _on_stable_state(model, Z[last], frequency, allowed)
    if abs(Z[last]).max() <= tolerance:
        return Outcome("stationary", 0.0) if abs(Z[last]).max() <= abs(Z[: last.start]).max() else Outcome()
    return _at_rest(frequency, tolerance) if _remaining(abs(Z[-t.size // 4 :]), tolerance) <= tolerance else Outcome()


def _at_rest(frequency: float, tolerance: float) -> Outcome:
    return Outcome("rotating", frequency) if abs(frequency) > tolerance else Outcome("stationary", 0.0)


def _on_stable_state(model: Model, Z: Complexes, frequency: float, allowed: float) -> Outcome:
    """The limit is computed, since a run may creep toward it too slowly for its own samples to show."""
    from fp_dedalus.steady.dispersion import Dispersion  # most short runs never get here
    from fp_dedalus.steady.nearest import deviation, nearest_solution

    try:
        state = nearest_solution(model, Z[-1], frequency)
        if abs(deviation(Z, state)).max() > allowed or Dispersion(model, state.Z, state.frequency).unstable:
            return Outcome()
    except ComputationError:  # right at a bifurcation
        return Outcome()
    return _at_rest(state.frequency, 1e-10 * float(abs(model.K).sum()))


def _remaining(rows: Reals, tolerance: float) -> float:
    """How far the middle row is from the limit, if the changes go on shrinking as from one half to the next."""
    half = (len(rows) - 1) // 2
    first, second = (float(np.ptp(part, axis=0).max()) for part in (rows[-2 * half - 1 : -half], rows[-half - 1 :]))
    if max(first, second) < tolerance / 30:
        return second
    return second / (1 - second / first) if second < first else math.inf


def _periodic(t: Reals, Z: Complexes, frame: float, tolerance: float) -> Outcome:
    """From the peaks of Σ R_m² in the last quarter of the run."""
    t, Z = t[-t.size // 4 - 2 * _LEAST_SAMPLES :], Z[-t.size // 4 - 2 * _LEAST_SAMPLES :]
    size = np.sum(abs(Z) ** 2, axis=1)
    peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
    peaks = peaks[(peaks >= _LEAST_SAMPLES) & (peaks < t.size - _LEAST_SAMPLES)]
    if peaks.size < 5:
        return Outcome()
    from scipy import interpolate, optimize

    spline = interpolate.make_interp_spline(t, turned(Z, -frame, t), _SPLINE_DEGREE)
    low, high = t[peaks - 1], t[peaks + 1]
    for _ in range(45):
        middle = (low + high) / 2
        rising = np.sum(spline(middle).conj() * spline(middle, 1), axis=1).real > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)

    def extreme(m: int, sign: int, times: Reals) -> float:
        best = times[np.argmin(sign * abs(spline(times)[:, m]))]
        step = times[1] - times[0]
        found = optimize.minimize_scalar(
            lambda x: sign * abs(spline(best + x)[m]), bounds=(-step, step), options={"xatol": 1e-12 * step}
        )
        return abs(float(found.fun))

    for count in range(1, min(_MOST_PEAKS, (peaks.size - 1) // 4) + 1):
        same = low[::-count][::-1]
        periods = [end - start for start, end in pairwise(same[-3:])]
        if _remaining(abs(spline(same)), tolerance) <= tolerance and np.ptp(periods) < 1e-3 * periods[-1]:
            times = np.linspace(same[-2], same[-1], 400)
            amplitude = tuple(extreme(m, -1, times) - extreme(m, 1, times) for m in range(Z.shape[1]))
            return Outcome("periodic", None, float(np.mean(periods)), amplitude)
    return Outcome()
