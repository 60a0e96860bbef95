"""The times at which a run is sampled."""

import math

from fp_dedalus import checks
from fp_dedalus.errors import InputError
from fp_dedalus.model.system import System
from fp_dedalus.particles.scales import time_step

_MOST_STEPS = 1e10
_LEAST_SAMPLES, _MOST_SAMPLES = 50, 50_000  # unless the user sets the interval
#: A share of an interval that is only rounding.
ROUNDING = 1e-9
_TOLERATED_STEP = 2  # times the suited one, before a given dt gets a warning


def check_steps(t_end: float, steps: float) -> None:
    if steps > _MOST_STEPS:
        raise InputError(f"t_end = {t_end:g} takes {steps:.1e} steps, but the limit is {_MOST_STEPS:g}")


def recording_interval(
    system: System, t_end: float, dt: float | None, record: float | None, snapshot: float | None, open_ended: bool
) -> float:
    """The time between samples of Z: a whole number of them to a snapshot, and of given steps to one of them."""
    if record is not None:
        if snapshot is not None and abs(snapshot / record - max(1, round(snapshot / record))) > ROUNDING:
            raise checks.refusal("snapshot_interval", snapshot, f"a multiple of record_interval, {record:g}")
        return record

    # Under a radian of the fastest change, rounded down to 1, 2 or 5 times a power of ten.
    wanted = min(0.9 / (system.fastest_rate + max(system.noise)), t_end / _LEAST_SAMPLES or 1)
    if not open_ended:
        wanted = max(wanted, t_end / _MOST_SAMPLES)
    decade = 10.0 ** math.floor(math.log10(wanted))
    record = decade * max(digit for digit in (1, 2, 5) if digit * decade <= wanted * (1 + ROUNDING))
    if dt is not None:  # in threes, since the coarse run takes two steps for three
        record = 3 * dt * max(1, round(record / (3 * dt)))
    if snapshot is None:
        return record
    if dt is not None and abs(snapshot / dt - round(snapshot / dt)) < ROUNDING:
        steps = round(snapshot / dt)
        return dt * max(n for n in range(1, round(record / dt) + 1) if steps % n == 0)
    return snapshot / math.ceil(snapshot / record - ROUNDING)


def ensemble_step(system: System, size: int, dt: float | None, t_end: float) -> tuple[float, tuple[str, ...]]:
    """The time step of so many oscillators, and a warning if a given one is too long."""
    suited = time_step(system, size)
    dt = suited if dt is None else checks.positive("dt", dt)
    check_steps(t_end, t_end / dt)
    if dt <= _TOLERATED_STEP * suited:
        return dt, ()
    return dt, (f"dt = {dt:g} may bias the result by more than its fluctuations. Take {suited:.2g}, or leave it out",)
