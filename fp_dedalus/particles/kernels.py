"""The compiled steps of an ensemble.

An oscillator of population p obeys dφ = (ω + v_p) dt + √(2 D_p) dW, where the mean field gives

    v_p(φ, Z, t) = shift_p + Σ_m Im(H_pm exp(−imφ)),    Z_pm = the mean of exp(imφ) over population p

A step of Heun's scheme has two stages, with a standard normal number ξ for each oscillator:

    predict    φ* = φ + ω dt + v(φ, Z, t) dt + √(2D dt) ξ
    correct    φ' = φ* + [v(φ*, Z*, t + dt) − v(φ, Z, t)] dt/2

All moves are in turns. The part of v dt that depends on φ is called the *pull*. A *group* is WIDTH oscillators of one
population, which are computed at once. Each stage passes over the oscillators once, and sums the next Z as it goes.
"""

from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.compiled import inlined, kernel
from fp_dedalus.compiled.field import term_value
from fp_dedalus.compiled.lanes import WIDTH, floats, load, store
from fp_dedalus.model.mean_field import TermArrays
from fp_dedalus.particles.angles import Lanes, as_move, cos_and_sin
from fp_dedalus.particles.noise import fill_normal

#: The groups that are summed in single precision, before the sum is added to Z. Even, since noise comes in pairs.
BLOCK = 32
#: What is kept of each group from one stage to the next: cos φ, sin φ and the first stage's pull.
KEPT = 3
_COS, _SIN, _PULL = range(KEPT)
# The kinds of stage. The last moves nothing, and only sums Z.
_PREDICT, _CORRECT, _MEASURE = range(3)


class State(NamedTuple):
    """An ensemble, for one time step dt. Each array but `generator` has a row for each population."""

    #: The oscillators in a population. Their rows are filled up to whole groups.
    size: int
    #: φ and ω dt, as words.
    phases: Integers
    free_moves: Integers
    kept: Reals
    #: √(2D dt), in turns.
    deviations: Reals
    generator: Integers
    Z: Complexes


class _Scratch(NamedTuple):
    #: A view of `State.Z`.
    flat_Z: Complexes
    #: (population, harmonic from 0), in turns per step. The shift is the imaginary part of harmonic 0.
    field: Complexes
    #: Each population's shift in the first stage.
    first_shifts: Reals
    #: For the population at hand, the groups Re H_1, Im H_1, Re H_2, ... and the same for its sums of exp(imφ).
    H: Reals
    sums: Reals
    #: A block of it for each population, which stays 0 for one without noise.
    noise: Reals
    #: 1 for the oscillators of the final group, and 0 for what fills it up.
    present: Reals


@inlined
def _evaluate_field(table: TermArrays, gains: Complexes, Z: Complexes, field: Complexes) -> None:
    """Add up the terms of the table into `field`. Z is flat."""
    for p in range(field.shape[0]):
        for m in range(field.shape[1]):
            field[p, m] = 0
    for term in range(gains.size):
        field[table.population[term], table.harmonic[term]] += term_value(gains[term], table.factors, term, Z)


@inlined
def _pull(H: Reals, harmonics: int, cos: Lanes, sin: Lanes) -> Lanes:
    """Im Σ H_m exp(−imφ), by Horner's rule."""
    real = load(H, 2 * harmonics - 2)
    imag = load(H, 2 * harmonics - 1)
    for m in range(harmonics - 2, -1, -1):
        real, imag = load(H, 2 * m) + real * cos + imag * sin, load(H, 2 * m + 1) + imag * cos - real * sin
    return imag * cos - real * sin


@inlined
def _add_powers(sums: Reals, harmonics: int, cos: Lanes, sin: Lanes) -> None:
    """Add exp(imφ) to `sums`."""
    real, imag = cos, sin
    for m in range(harmonics):
        if m:
            real, imag = real * cos - imag * sin, real * sin + imag * cos
        store(sums, 2 * m, load(sums, 2 * m) + real)
        store(sums, 2 * m + 1, load(sums, 2 * m + 1) + imag)


@inlined
def _add_block(
    phases: Integers, kept: Reals, first: int, last: int, scratch: _Scratch, harmonics: int, Z: Complexes
) -> None:
    """Keep cos φ and sin φ of the groups from `first` to before `last`, and add Σ exp(imφ) to their population's Z."""
    for group in range(first, last):
        cos, sin = cos_and_sin(load(phases, group))
        store(kept, KEPT * group + _COS, cos)
        store(kept, KEPT * group + _SIN, sin)
    if last * WIDTH == phases.size:  # what fills up the final group must not count
        for place in (KEPT * (last - 1) + _COS, KEPT * (last - 1) + _SIN):
            store(kept, place, load(scratch.present, 0) * load(kept, place))
    sums = scratch.sums
    for group in range(first, last):
        _add_powers(sums, harmonics, load(kept, KEPT * group + _COS), load(kept, KEPT * group + _SIN))
    for m in range(harmonics):
        total = Z[m]
        for lane in range(WIDTH):
            total += complex(np.float64(sums[2 * m * WIDTH + lane]), sums[(2 * m + 1) * WIDTH + lane])
        Z[m] = total
        store(sums, 2 * m, 0.0)
        store(sums, 2 * m + 1, 0.0)


@inlined
def _turn(phases: Integers, turns: float) -> None:
    """Move all phases alike. As a pass of its own, a shift costs nothing to the many models that have none."""
    if turns:
        move = as_move(floats(turns))
        for group in range(phases.size // WIDTH):
            store(phases, group, load(phases, group) + move)


@inlined
def _predict(
    phases: Integers, free_moves: Integers, kept: Reals, first: int, last: int, H: Reals, harmonics: int, noise: Reals
) -> None:
    for group in range(first, last):
        pull = _pull(H, harmonics, load(kept, KEPT * group + _COS), load(kept, KEPT * group + _SIN))
        store(kept, KEPT * group + _PULL, pull)
        move = load(free_moves, group) + as_move(pull + load(noise, group - first))
        store(phases, group, load(phases, group) + move)


@inlined
def _correct(phases: Integers, kept: Reals, first: int, last: int, H: Reals, harmonics: int) -> None:
    for group in range(first, last):
        pull = _pull(H, harmonics, load(kept, KEPT * group + _COS), load(kept, KEPT * group + _SIN))
        move = as_move(0.5 * (pull - load(kept, KEPT * group + _PULL)))
        store(phases, group, load(phases, group) + move)


@inlined
def _stage(state: State, scratch: _Scratch, harmonics: int, stage: int) -> None:
    """Move every oscillator in the field `scratch.field`, and sum the new Z."""
    groups = state.phases.shape[1] // WIDTH
    for p in range(len(state.Z)):
        phases = state.phases[p]
        kept = state.kept[p]
        Z = state.Z[p]
        shift = scratch.field[p, 0].imag
        if stage == _PREDICT:
            _turn(phases, shift)
            scratch.first_shifts[p] = shift
        elif stage == _CORRECT:
            _turn(phases, 0.5 * (shift - scratch.first_shifts[p]))

        for m in range(harmonics):
            store(scratch.H, 2 * m, scratch.field[p, m + 1].real)
            store(scratch.H, 2 * m + 1, scratch.field[p, m + 1].imag)
            Z[m] = 0
        for first in range(0, groups, BLOCK):
            last = min(first + BLOCK, groups)
            if stage == _PREDICT:
                if state.deviations[p]:
                    fill_normal(state.generator, state.deviations[p], scratch.noise[p], last - first)
                _predict(phases, state.free_moves[p], kept, first, last, scratch.H, harmonics, scratch.noise[p])
            elif stage == _CORRECT:
                _correct(phases, kept, first, last, scratch.H, harmonics)
            _add_block(phases, kept, first, last, scratch, harmonics, Z)
        for m in range(harmonics):
            Z[m] *= 1 / state.size


@inlined
def _is_past(Z: Complexes, threshold: float) -> bool:
    """Whether the R1 of any population is above the threshold."""
    past = False
    for p in range(len(Z)):
        past |= Z[p, 0].real ** 2 + Z[p, 0].imag ** 2 > threshold**2
    return past


@inlined
def _steps(
    state: State, scratch: _Scratch, harmonics: int, table: TermArrays, gains: Complexes, steps: int, threshold: float
) -> int:
    for count in range(max(2 * steps, 1)):
        stage = count % 2 if steps else _MEASURE
        time = (count + 1) // 2  # in steps
        _evaluate_field(table, gains[min(time, len(gains) - 1)], scratch.flat_Z, scratch.field)
        _stage(state, scratch, harmonics, stage)
        if stage == _CORRECT and _is_past(state.Z, threshold):
            return time
    return steps


@kernel
def heun_steps(state: State, table: TermArrays, gains: Complexes, steps: int, threshold: float) -> int:
    """Take `steps` steps, or fewer if an R1 passes the threshold, and return how many. 0 steps only compute Z.

    `gains` are the terms' coefficients times dt/2π: a row for each of the steps + 1 times, or one for all.
    """
    populations, harmonics = state.Z.shape
    in_final_group = state.size - (state.phases.shape[1] - WIDTH)
    scratch = _Scratch(
        flat_Z=state.Z.reshape(state.Z.size),
        field=np.zeros((populations, harmonics + 1), np.complex128),
        first_shifts=np.zeros(populations),
        H=np.zeros(2 * harmonics * WIDTH, np.float32),
        sums=np.zeros(2 * harmonics * WIDTH, np.float32),
        noise=np.zeros((populations, BLOCK * WIDTH), np.float32),
        present=(np.arange(WIDTH) < in_final_group).astype(np.float32),
    )
    if harmonics == 2:  # the same code, but the constant lets the compiler unroll its loops for the commonest case
        return _steps(state, scratch, 2, table, gains, steps, threshold)
    return _steps(state, scratch, harmonics, table, gains, steps, threshold)
