"""The compiled loops of an ensemble.

A phase is a 32-bit fraction of a turn, so it wraps by itself. Forces and noise are in single precision: their error of
1e-7 is far below the fluctuations of any ensemble that fits in memory.
"""

import math
from typing import Any

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled import inlined, kernel
from fp_dedalus.compiled.lanes import (
    WIDTH,
    bits_of,
    floats,
    from_bits,
    from_signed,
    load,
    rounded,
    sqrt,
    store,
    to_signed,
)

#: Groups between two additions in double precision. It is even, since normal numbers come in pairs.
BLOCK = 32
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(6))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(7))
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.uint32))


@inlined
def _cos_and_sin(phase: Any) -> tuple[Any, Any]:
    """From the Taylor series of half the angle."""
    x = from_signed(phase) * (math.pi / 2**32)
    y = x * x
    z = y * y
    sine = x * ((_SINE[0] + y * _SINE[1]) + z * ((_SINE[2] + y * _SINE[3]) + z * (_SINE[4] + y * _SINE[5])))
    tail = (_COSINE[4] + y * _COSINE[5]) + z * _COSINE[6]
    cosine = (_COSINE[0] + y * _COSINE[1]) + z * ((_COSINE[2] + y * _COSINE[3]) + z * tail)
    twice = sine + sine
    return 1.0 - twice * sine, twice * cosine


@inlined
def _random_words(state: Integers) -> Any:
    """xoshiro128++ of Blackman and Vigna, with a generator in each lane."""
    a, b, c, d = load(state, 0), load(state, 1), load(state, 2), load(state, 3)
    both, e, f = a + d, c ^ a, d ^ b
    store(state, 0, a ^ f)
    store(state, 1, b ^ e)
    store(state, 2, e ^ (b << 9))
    store(state, 3, (f << 11) | (f >> 21))
    return ((both << 7) | (both >> 25)) + a


@inlined
def _fill_normal(state: Integers, scale: float, out: Reals, groups: int) -> None:
    """Box and Muller's method. It reaches 6.7 standard deviations."""
    for group in range(0, groups, 2):
        # A uniform number as 2^exponent · mantissa, with the mantissa about 1.
        bits = bits_of(from_signed(_random_words(state) >> 1) + 0.5) - _ROOT_HALF + (127 << 23)
        mantissa = from_bits((bits & 0x7FFFFF) + _ROOT_HALF)
        x = (mantissa - 1.0) / (mantissa + 1.0)
        y = x * x
        square = (158.0 - from_signed(bits >> 23)) * math.log(4) - x * (4.0 + y * (4 / 3 + y * (4 / 5 + y * (4 / 7))))
        radius = scale * sqrt(square)
        cos, sin = _cos_and_sin(_random_words(state))
        store(out, group, radius * cos)
        store(out, group + 1, radius * sin)


@kernel
def normal_numbers(state: Integers, out: Reals) -> None:
    """What `heun_steps` would draw next."""
    _fill_normal(state, 1.0, out, out.size // WIDTH)


@inlined
def _as_phase(turns: Any) -> Any:
    """Exactly half a turn would not fit in a signed word."""
    return to_signed((turns - rounded(turns)) * (2.0**32 - 256))


@inlined
def _pull(field: Reals, harmonics: int, cos: Any, sin: Any) -> Any:
    """Im Σ H_m exp(−imφ), by Horner's rule."""
    real, imag = load(field, 2 * harmonics - 2), load(field, 2 * harmonics - 1)
    for m in range(harmonics - 2, -1, -1):
        real, imag = load(field, 2 * m) + real * cos + imag * sin, load(field, 2 * m + 1) + imag * cos - real * sin
    return imag * cos - real * sin


@inlined
def _add_powers(sums: Reals, harmonics: int, cos: Any, sin: Any) -> None:
    real, imag = cos, sin
    for m in range(harmonics):
        if m:
            real, imag = real * cos - imag * sin, real * sin + imag * cos
        store(sums, 2 * m, load(sums, 2 * m) + real)
        store(sums, 2 * m + 1, load(sums, 2 * m + 1) + imag)


@kernel
def heun_steps(
    phases: Integers,
    drifts: Integers,
    work: Reals,
    count: int,
    state: Integers,
    gains: Complexes,
    spread: float,
    Z: Complexes,
    steps: int,
    threshold: float,
) -> int:
    """Take steps until R1 is above the threshold, and return how many. Z is brought up to date, also by zero steps.

    In turns per step, `drifts` are the natural frequencies, `gains` the couplings, and `spread` the noise. `work` holds
    the cosine, the sine and the first stage's pull of each group.
    """
    harmonics, groups = gains.size, phases.size // WIDTH
    field, sums = np.zeros(2 * harmonics * WIDTH, np.float32), np.zeros(2 * harmonics * WIDTH, np.float32)
    noise = np.zeros(BLOCK * WIDTH, np.float32)
    present = (np.arange(WIDTH) < count - (groups - 1) * WIDTH).astype(np.float32)
    for stage in range(2 * steps if steps else 1):
        for m in range(harmonics):
            store(field, 2 * m, (gains[m] * Z[m]).real)
            store(field, 2 * m + 1, (gains[m] * Z[m]).imag)
            Z[m] = 0
        for first in range(0, groups, BLOCK):
            last = min(first + BLOCK, groups)
            if steps and stage % 2 == 0:
                if spread:
                    _fill_normal(state, spread, noise, last - first)
                for group in range(first, last):
                    pull = _pull(field, harmonics, load(work, 3 * group), load(work, 3 * group + 1))
                    store(work, 3 * group + 2, pull)
                    move = load(drifts, group) + _as_phase(pull + load(noise, group - first))
                    store(phases, group, load(phases, group) + move)
            elif steps:
                for group in range(first, last):
                    pull = _pull(field, harmonics, load(work, 3 * group), load(work, 3 * group + 1))
                    store(phases, group, load(phases, group) + _as_phase(0.5 * (pull - load(work, 3 * group + 2))))
            for group in range(first, last):
                cos, sin = _cos_and_sin(load(phases, group))
                store(work, 3 * group, cos)
                store(work, 3 * group + 1, sin)
            for group in range(first, last):
                weight = load(present, 0) if group == groups - 1 else floats(1.0)
                _add_powers(sums, harmonics, weight * load(work, 3 * group), weight * load(work, 3 * group + 1))
            for m in range(harmonics):
                for lane in range(WIDTH):
                    Z[m] += complex(np.float64(sums[2 * m * WIDTH + lane]), sums[(2 * m + 1) * WIDTH + lane])
                store(sums, 2 * m, 0.0)
                store(sums, 2 * m + 1, 0.0)
        for m in range(harmonics):
            Z[m] *= 1 / count
        if stage % 2 and Z[0].real ** 2 + Z[0].imag ** 2 > threshold**2:
            return stage // 2 + 1
    return steps
