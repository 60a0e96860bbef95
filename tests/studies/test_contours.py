"""Complex frequencies, for models with one harmonic: runs without noise, and resonances."""

import numpy as np
import pytest

import fp_dedalus as fp
from tests.oracles import mode_equations, ott_antonsen_equations

SEEDS = [n if n < 3 else pytest.param(n, marks=pytest.mark.slow) for n in range(12)]


def one_harmonic(seed, noise=None):
    rng = np.random.default_rng(seed)
    width, mean = rng.uniform(0.15, 0.4), rng.normal(0, 0.5)
    g = fp.Gaussian(width, mean)
    if seed % 3 == 2:
        g = fp.Mixture([g, fp.Gaussian(0.8 * width, mean + 0.3)], [2, 1])
    coupling, lag = rng.uniform(0.2, 1.6), rng.uniform(-0.6, 0.6) * (seed % 2)
    return fp.Model(coupling=[coupling], lags=[lag], noise=noise or rng.uniform(0.03, 0.15), frequencies=g)


@pytest.mark.parametrize("seed", SEEDS)
def test_complex_and_real_nodes_give_the_same_run(seed, monkeypatch):
    model, start, runs = one_harmonic(seed), fp.TwoClusters(0.6, 0.7, 2.0), []
    for cheap_nodes in (0, np.inf):
        monkeypatch.setattr("fp_dedalus.runs.starts._CHEAP_NODES", cheap_nodes)
        runs.append(fp.evolve(model, 12, initial=start))
    assert [run.solver.on_contour.any() for run in runs] == [True, False]
    exact = mode_equations(model, start, runs[0].t, 32, 120)
    assert max(abs(run.Z - exact).max() for run in runs) < 1e-8


@pytest.mark.parametrize("seed", SEEDS)
def test_they_give_the_same_states_and_eigenvalues(seed):
    """A second harmonic that is far too weak to matter leaves no contour."""
    model = one_harmonic(seed)
    K = model.K[0]
    real = fp.Model(coupling=[abs(K), 1e-13], lags=[-np.angle(K), 0], noise=model.noise, frequencies=model.frequencies)
    assert (model._system.analytic[0], real._system.analytic[0]) == (True, False)
    for a, b in zip(fp.spectra(model), fp.spectra(real), strict=True):
        assert [a.state.R[0], a.state.frequency] == pytest.approx([b.state.R[0], b.state.frequency], abs=1e-8)
        assert a.unstable == b.unstable
        assert a.eigenvalues == pytest.approx(b.eigenvalues, abs=1e-8)


@pytest.mark.filterwarnings("ignore:.*(not one exponential|none that deep)")
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 16), marks=pytest.mark.slow)], ids=["few", "many"])
def test_a_single_exponential_decays_at_the_leading_resonance(seeds):
    compared = 0
    for seed in seeds:
        model = one_harmonic(seed)
        stable = next(each for each in fp.spectra(model) if not each.unstable)
        fit = fp.relaxation(fp.evolve(model, initial=fp.WrappedNormal(), until_settled=True))
        if not fit.single_exponential or stable.eigenvalues.size:
            continue
        if stable.resonances.size:
            assert fit.rate == pytest.approx(stable.resonances[0].real, rel=0.01)
            compared += 1
        else:  # it lies further left than any contour reaches
            assert "none that deep" in fit.warnings[0]
    assert compared >= len(seeds) / 3


def test_the_resonance_of_the_noisy_kuramoto_model():
    model = fp.Model(coupling=[1], noise=0.05, frequencies=fp.Gaussian(0.3))
    fit = fp.relaxation(fp.evolve(model, initial=fp.WrappedNormal(), until_settled=True))
    assert (fit.prediction, fit.predicted_rate) == ("resonance", pytest.approx(-0.60747299, abs=1e-8))
    assert fit.rate == pytest.approx(-0.60747299, rel=0.01)


def test_two_lorentzians_are_two_nodes():
    g = fp.Mixture([fp.Lorentzian(0.5, -1), fp.Lorentzian(0.5, 1)])
    run = fp.evolve(fp.Model(coupling=[4], noise=0, frequencies=g), 50, initial=fp.PoissonKernel(0.5))
    assert (run.resolution.nodes, run.R[-1, 0]) == (2, pytest.approx(0.8107701334, abs=1e-8))
    exact = ott_antonsen_equations(4, np.array([-1 + 0.5j, 1 + 0.5j]), np.array([0.5, 0.5]), 0.5, run.t)
    assert abs(run.Z[:, 0] - exact).max() < 1e-8


def test_a_gaussian_with_a_lag_and_no_noise():
    model = fp.Model(coupling=[3], lags=[1], noise=0, frequencies=fp.Gaussian(1))
    run = fp.evolve(model, 100, initial=fp.PoissonKernel(0.1))
    omega = np.linspace(-9, 9, 181) + 1.5j  # a lower and finer contour than the run's
    weights = 0.1 * np.exp(-(omega**2) / 2) / np.sqrt(2 * np.pi)
    assert run.resolution.nodes < 100
    assert abs(run.Z[:, 0] - ott_antonsen_equations(model.K[0], omega, weights, 0.1, run.t)).max() < 1e-8
