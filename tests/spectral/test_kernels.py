"""What the kernels of the two steppers compute, in plain NumPy. The flux is in test_ivp.py."""

import numpy as np
import pytest
from scipy import optimize

import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.compiled.banded import NODES, PACKS
from fp_dedalus.compiled.packs import LANES
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.spectral import implicit_kernels, kernels
from fp_dedalus.spectral.ivp import Integrator
from tests.oracles import mode_rates

MODEL = fp.Model(coupling=[1, 0.4, -0.2], lags=[0.4, -0.3, 0.2], noise=0.1)
OMEGA, WEIGHTS, MODES = np.linspace(-1, 2, 5), np.arange(1, 6) / 15, 7
START = fp.TwoClusters(0.6, 0.7, 2.0).moments(OMEGA, MODES)


def rates(z):
    return mode_rates(z, OMEGA, WEIGHTS, MODEL.K, MODEL.noise)


def started():
    integrator = Integrator(
        Discretisation.on_nodes(MODEL._system, Nodes.joined([(OMEGA, WEIGHTS)]), MODES), parallel.world()
    )
    integrator.set_moments(START)
    return integrator


def complex_numbers(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def test_an_explicit_step_is_that_of_cox_and_matthews():
    dt, k = 0.3, np.arange(1, MODES + 1)
    L = 1j * np.outer(OMEGA, k) - MODEL.noise * k**2

    def rest(z):
        return rates(z) - L * z

    # Each weight is the mean of its formula over a circle around L dt, on which nothing cancels.
    x = dt * L + 2.5 * np.exp(2j * np.pi * np.arange(64) / 64)[:, None, None]
    Q = dt * np.mean((np.exp(x / 2) - 1) / x, axis=0)
    first = dt * np.mean((-4 - x + np.exp(x) * (4 - 3 * x + x**2)) / x**3, axis=0)
    middle = dt * np.mean((2 + x + np.exp(x) * (x - 2)) / x**3, axis=0)
    last = dt * np.mean((-4 - 3 * x - x**2 + np.exp(x) * (4 - x)) / x**3, axis=0)
    E = np.exp(L * dt / 2)
    a = E * START + Q * rest(START)
    b = E * START + Q * rest(a)
    c = E * a + Q * (2 * rest(b) - rest(START))
    expected = E**2 * START + first * rest(START) + 2 * middle * (rest(a) + rest(b)) + last * rest(c)
    integrator = started()
    integrator.advance(dt, 1)
    assert abs(integrator.moments() - expected).max() < 1e-13


def test_the_mean_moments_are_weighted_sums_over_each_population():
    state, weights = complex_numbers(2 * LANES, 6), complex_numbers(2 * LANES, 1)
    Z = np.ones((2, 3), dtype=complex)
    kernels.add_mean_moments(state, weights, np.array([1, 0]), 3, Z)
    blocks = (np.pi * weights * state[:, 1:4].conj()).reshape(2, LANES, 3).sum(axis=1)
    assert abs(Z - 1 - blocks[::-1]).max() < 1e-13


def test_slots_hold_the_real_and_imaginary_parts_of_a_panel_mode_by_mode():
    values, nodes = complex_numbers(2 * NODES, 4), np.arange(2 * NODES)[::-1].copy()
    slots = kernels.aligned_zeros(2 * nodes.size * 3)
    implicit_kernels.to_slots(values, 1, nodes, slots)
    panels = values[nodes, 1:].reshape(2, PACKS, LANES, 3).transpose(0, 3, 1, 2)
    assert np.array_equal(slots, np.stack([panels.real, panels.imag], axis=3).ravel())
    assert implicit_kernels.largest_sizes(slots, nodes.size) == pytest.approx(abs(values[nodes, 1:]).max(axis=1))
    back = np.zeros_like(values)
    implicit_kernels.from_slots(slots, nodes, back)
    assert np.array_equal(back, values * [0, 1, 1, 1])


def test_combine_is_a_sum_of_the_first_rows():
    rows, out = kernels.aligned_zeros(3 * 4 * LANES).reshape(3, -1), kernels.aligned_zeros(4 * LANES)
    rows[:] = complex_numbers(*rows.shape).real
    implicit_kernels.combine(np.array([2.0, -0.5]), rows, out)
    assert out == pytest.approx(2 * rows[0] - 0.5 * rows[1], abs=1e-15)


def test_an_implicit_step_solves_the_stages_of_hairer_and_wanner():
    dt = 0.8
    earlier = [[], [1 / 2], [17 / 50, -1 / 25], [371 / 1360, -137 / 2720, 15 / 544]]
    earlier.append([25 / 24, -49 / 48, 125 / 16, -85 / 12])
    slopes = []
    for row in earlier:
        known = START + dt * sum(weight * slope for weight, slope in zip(row, slopes, strict=True))
        stage = optimize.newton_krylov(
            lambda x, known=known: (x.view(complex) - known - dt / 4 * rates(x.view(complex))).view(float),
            known.view(float),
            f_tol=1e-13,
        ).view(complex)
        slopes.append(rates(stage))
    integrator = started()
    integrator.take_long_step(dt)
    assert abs(integrator.moments() - stage).max() < 1e-10


def test_implicit_steps_are_of_fourth_order_and_their_estimate_of_third():
    exact = started()
    exact.advance(2, 1000)
    counts, errors, estimates = np.array([10, 20, 40]), [], []
    for count in counts:
        integrator = started()
        for _ in range(count):
            integrator.take_long_step(2 / count)
        errors.append(abs(integrator.moments() - exact.moments()).max())
        estimates.append(count * integrator.implicit.error)
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(-4, abs=0.2)
    assert np.polyfit(np.log(counts), np.log(estimates), 1)[0] == pytest.approx(-3, abs=0.3)
