"""The noise, and one step against the scheme written out in NumPy."""

import numpy as np
import pytest
from scipy import stats

import fp_dedalus as fp
from fp_dedalus.compiled.lanes import WIDTH
from fp_dedalus.particles import kernels, survival
from fp_dedalus.particles.oscillators import Oscillators


def normal_numbers(state, count):
    out = np.empty(count, dtype=np.float32)
    kernels.normal_numbers(state, out)
    return out.astype(float)


def seeded():
    return np.random.default_rng(1).integers(2**32, size=4 * WIDTH, dtype=np.uint32)


def xoshiro128pp(s):
    def rotated(x, k):
        return (x << k | x >> 32 - k) % 2**32

    result, t = (rotated((s[0] + s[3]) % 2**32, 7) + s[0]) % 2**32, (s[1] << 9) % 2**32
    for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
        s[target] ^= s[source]
    s[2], s[3] = s[2] ^ t, rotated(s[3], 11)
    return result


def test_the_generator_is_xoshiro_under_box_and_muller():
    published = [1, 2, 3, 4]
    assert [xoshiro128pp(published) for _ in range(4)] == [641, 1573767, 3222811527, 3517856514]
    lane = seeded()[5::WIDTH].tolist()
    first, second = np.array([xoshiro128pp(lane) for _ in range(400)]).reshape(-1, 2).T
    exact = np.sqrt(-2 * np.log((first // 2 + 0.5) / 2**31)) * np.exp(2j * np.pi * second / 2**32)
    assert abs(normal_numbers(seeded(), 400 * WIDTH)[5::WIDTH] - exact.view(float)).max() < 5e-6


def test_the_noise_is_normal():
    x = normal_numbers(seeded(), 2**22)
    for power, moment, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170)):
        assert abs(np.mean(x**power) - moment) < 4 * np.sqrt(variance / x.size)
    assert stats.kstest(x, "norm").pvalue > 0.001
    assert np.sum(abs(x) > 4) == pytest.approx(2 * stats.norm.sf(4) * x.size, rel=0.25)


def test_the_noise_is_independent_between_oscillators_and_steps():
    size, steps = 100, 4000
    free = Oscillators(fp.Model(coupling=[0], noise=0.5), np.zeros(size), np.zeros(size), np.random.default_rng(2))
    path = [free.phases for _ in range(steps) if free.advance(0.01, 1)]
    kicks = np.diff(np.unwrap(path, axis=0), axis=0) / 0.1
    assert kicks.std() == pytest.approx(1, abs=0.005)
    for values in (kicks, (kicks**2 - 1) / np.sqrt(2)):
        for lag in (0, 1, 2):
            pairs = values[lag:].T @ values[: len(values) - lag] / np.sqrt(steps)
            pairs = pairs[np.triu_indices(size, 1)] if lag == 0 else pairs.ravel()
            assert abs(pairs).max() < 5.5
            assert pairs.std() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("size", [1, 17, 1100])
def test_steps_without_noise_are_heuns(size):
    model, rng = fp.Model(coupling=[1, -0.4, 0.3], lags=[0.3, 1, -2], noise=0), np.random.default_rng(0)
    omega, phi = rng.normal(0, 30, size), rng.normal(0, 1, size)
    oscillators = Oscillators(model, omega, phi, rng)

    def speed(phi):
        gaps = phi[None, :] - phi[:, None]
        return omega + sum(model.coupling[m] * np.sin((m + 1) * gaps - model.lags[m]) for m in range(3)).mean(axis=1)

    for _ in range(3):
        phi = phi + 0.1 * (speed(phi) + speed(phi + 0.2 * speed(phi)))
    oscillators.advance(0.2, 3)
    assert abs(np.exp(1j * oscillators.phases) - np.exp(1j * phi)).max() < 1e-6
    assert pytest.approx(np.exp(1j * np.outer([1, 2, 3], phi)).mean(axis=1), abs=3e-6) == oscillators.Z


def test_censored_values_do_not_bias_the_estimate():
    values = np.random.default_rng(3).normal(2, 0.5, (300, 200))
    laws = np.array([survival.censored_normal(np.minimum(row, 2.1), row > 2.1) for row in values])
    assert laws[:, :2].mean(axis=0) == pytest.approx([2, 0.5], abs=0.008)
    assert laws[:, 2].mean() == pytest.approx(laws[:, 0].std(), rel=0.12)
