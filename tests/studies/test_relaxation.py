import json

import numpy as np
import pytest
from scipy import optimize, special

import fp_dedalus as fp
from fp_dedalus.runs.exponents import fit_exponent


def analysed(model, initial=None):
    return fp.relaxation(fp.evolve(model, initial=initial, until_settled=True))


@pytest.mark.parametrize(("point", "eigenvalue"), [((0.9, 0.3, 1), -0.321979331), ((0.5, 0.35, 0.5), -0.036887287)])
def test_the_fit_matches_the_eigenvalue(point, eigenvalue):
    fit = analysed(fp.Model.biharmonic(*point), fp.WrappedNormal())
    assert (fit.prediction, fit.single_exponential, fit.frequency) == ("eigenvalue", True, 0)
    assert fit.predicted_rate == pytest.approx(eigenvalue, abs=1e-8)
    assert fit.rate == pytest.approx(eigenvalue, rel=0.01)
    assert abs(fit.rate - eigenvalue) < 3 * fit.error


@pytest.mark.parametrize("D", [0.1, 0])
def test_a_gaussian_below_threshold_decays_at_its_landau_pole(D):
    run = fp.evolve(fp.Model(coupling=[1], noise=D, frequencies=fp.Gaussian(1, 0.3)), 30)
    fit = fp.relaxation(run)
    pole = optimize.brentq(lambda x: np.sqrt(np.pi / 8) * special.erfcx(x / np.sqrt(2)) - 1, -2, 0) - D
    assert pole < -D  # left of the continuum
    assert (fit.prediction, fit.predicted_rate) == ("Landau pole", pytest.approx(pole, abs=1e-9))
    assert fit.rate == pytest.approx(pole, rel=0.01)
    assert fp.relaxation(run, window=(8, 15)).window == (8, 15)


def test_a_lorentzian_with_a_lag_decays_and_turns():
    fit = analysed(fp.Model(coupling=[0.5], lags=[0.4], noise=0.1, frequencies=fp.Lorentzian(0.3)), fp.WrappedNormal())
    exact = [0.25 * np.cos(0.4) - 0.4, 0.25 * np.sin(0.4)]
    assert [fit.rate, fit.frequency] == pytest.approx(exact, rel=1e-4)
    assert [fit.predicted_rate, fit.predicted_frequency] == pytest.approx(exact, abs=1e-10)


def test_a_decay_through_the_continuum_is_not_one_exponential():
    with pytest.warns(fp.AccuracyWarning, match="not one exponential"):
        fit = analysed(fp.Model.biharmonic(0.5, 0.3, 0.3), fp.TwoClusters(0.5, 0.8))
    assert (fit.prediction, fit.single_exponential) == ("continuum edge", False)


def test_a_damped_mode_inside_the_continuum_is_one_exponential():
    """At a narrow g it is close to the eigenvalue of identical oscillators."""
    with pytest.warns(fp.AccuracyWarning, match="inside the continuum.*no continuation"):
        fit = analysed(fp.Model(coupling=[1.2, 1e-3], noise=0.3, frequencies=fp.Gaussian(0.03)), fp.WrappedNormal())
    assert fit.single_exponential
    assert fit.rate == pytest.approx(fp.spectra(fp.Model(coupling=[1.2], noise=0.3))[-1].leading.real, rel=0.02)
    gaussian = analysed(fp.Model(coupling=[1.2], noise=0.3, frequencies=fp.Gaussian(0.03)), fp.WrappedNormal())
    assert (gaussian.prediction, gaussian.predicted_rate) == ("resonance", pytest.approx(gaussian.rate, rel=0.01))
    # A narrow g without tails has no drifting oscillators, and its continuum lies further left.
    uniform = analysed(fp.Model(coupling=[1.2], noise=0.3, frequencies=fp.Uniform(0.03)), fp.WrappedNormal())
    assert (uniform.prediction, uniform.predicted_rate) == ("eigenvalue", pytest.approx(uniform.rate, rel=0.01))


def test_the_fit_tells_a_pair_from_a_blend():
    t = np.linspace(0, 60, 200)
    pair = fit_exponent(t, np.exp(-0.1 * t) * np.cos(0.7 * t + 1) + 0j)
    assert [pair.value.real, abs(pair.value.imag), pair.error] == pytest.approx([-0.1, 0.7, 0], abs=1e-8)
    assert fit_exponent(t, np.exp(-0.1 * t) + 3 * np.exp(-0.15 * t) + 0j).error > 0.005


def test_the_command_line(cli):
    flags = ["--q", 0.9, "--T", 0.3, "--s", 1, "--until-settled", "--relaxation", "--json", "--plot", "a.pdf"]
    answer = json.loads(cli("evolve", *flags)[1])
    assert answer["outcome"] == "stationary"
    assert answer["relaxation"]["rate"] == pytest.approx(-0.321979331, rel=0.01)
