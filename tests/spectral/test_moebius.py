"""The Möbius map as a Dedalus problem, beside the Fourier form and beside Dedalus's own stepper."""

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.spectral.moebius import integrator_for

DRIFT = "R1*sin(Theta1 - phi - 0.3) + 0.4*im(Z2) - 0.3*(1 + re(Z2))*sin(phi)"
MODEL = fp.Model.from_drift(DRIFT, noise=0, frequencies=fp.Mixture([fp.Lorentzian(0.2, 0.4), fp.Gaussian(0.3, -0.1)]))
START = fp.TwoClusters(0.6, 0.7, 2.0)  # far from the family z_k = z_1^k


def started(exact=True, modes=60):
    integrator = integrator_for(Discretisation(MODEL._system, modes, (0,), shown=2, exact=exact), parallel.alone())
    integrator.start_from(START)
    return integrator


def after(duration, steps, **options):
    integrator = started(**options)
    integrator.advance(duration, steps)
    return integrator.mean_moments(4)


def order(steps, errors):
    return -np.polyfit(np.log(steps), np.log(errors), 1)[0]


def test_it_is_the_fourier_form():
    assert abs(after(3, 600) - after(3, 1200, exact=False, modes=120)).max() < 1e-10


def test_its_explicit_steps_are_of_fourth_order():
    steps, exact = [10, 20, 40], after(2, 1000)
    assert order(steps, [abs(after(2, n) - exact).max() for n in steps]) == pytest.approx(4, abs=0.3)


def test_its_implicit_steps_are_of_fourth_order():
    steps, exact, errors = [8, 16, 32], after(2, 1000), []
    for count in steps:
        integrator = started()
        integrator.implicit.tolerance = 1e-13
        for _ in range(count):
            integrator.take_long_step(2 / count)
        errors.append(abs(integrator.mean_moments(4) - exact).max())
    assert order(steps, errors) == pytest.approx(4, abs=0.3)


def test_a_stock_stepper_converges_to_the_same_solution():
    steps, exact, errors = [25, 50, 100], after(1, 400), []
    for count in steps:
        integrator = started()
        integrator.by_stock_stepper("RK443", 1, count)
        errors.append(abs(integrator.mean_moments(4) - exact).max())
    assert order(steps, errors) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("modes", [1, 7])
def test_copies_are_stepped_as_single_densities_are(modes):
    model = fp.Model(coupling=[1, 0.4], lags=[0.3, -0.2], noise=0.1, frequencies=fp.Discrete([-0.2, 0.1, 0.5]))
    integrator = integrator_for(Discretisation(model._system, modes + 1, (3,)), parallel.alone())
    copies = 0.3 * np.random.default_rng(0).normal(size=(5, 3, 2 * modes + 2)).view(complex)
    ends, _ = integrator.advance_copies(copies, 1.0, 20, 1)
    for copy, end in zip(copies, ends, strict=True):
        integrator.set_moments(copy)
        integrator.advance(1.0, 20)
        assert abs(integrator.moments() - end).max() < 1e-13
