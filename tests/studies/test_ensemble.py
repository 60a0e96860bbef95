import json

import numpy as np
import pytest

import fp_dedalus as fp
from tests.comparing import assert_same
from tests.oracles import euler_lifetimes
from tests.processes import fp_dedalus

LAGGED = fp.Model(coupling=[1, 0.4, -0.2], lags=[0.4, -0.3, 0.2], noise=0.1, frequencies=fp.Gaussian(0.25, 0.3))
METASTABLE = fp.Model.biharmonic(0.5, 0.47, 0.01)


@pytest.mark.parametrize("model", [fp.Model.biharmonic(0.5, 0.35, 0.5), LAGGED], ids=["bi-harmonic", "lags"])
def test_ensembles_approach_the_fokker_planck_solution(model):
    options, sizes = {"initial": fp.WrappedNormal(), "record_interval": 1}, [100, 1000, 10_000, 100_000]
    limit = fp.evolve(model, 4, **options).Z
    gaps = [
        np.sqrt(np.mean([abs(fp.ensemble(model, N, 4, seed=seed, **options).Z - limit) ** 2 for seed in range(16)]))
        for N in sizes
    ]
    assert np.polyfit(np.log(sizes), np.log(gaps), 1)[0] == pytest.approx(-0.5, abs=0.07)


def test_free_diffusion():
    run = fp.ensemble(fp.Model(coupling=[0, 0, 0], noise=0.3), 400_000, 2, initial=fp.WrappedNormal(0.1))
    assert abs(run.Z - np.exp(-np.outer(0.3 * run.t + 0.005, [1, 4, 9]))).max() < 4 / np.sqrt(run.N)


def test_the_weak_order_is_two():
    """A bunch spreads against its own pull. It stays narrow, so that the bias stands well above the fluctuations."""
    model, start = fp.Model(coupling=[0.8, 0.2], lags=[0.3, 0], noise=0.05), fp.WrappedNormal(0.1)
    steps, exact = np.array([0.5, 0.25, 0.125]), fp.evolve(model, 2, initial=start).R[-1, 1]
    with pytest.warns(fp.AccuracyWarning, match="may bias"):
        runs = [fp.ensemble(model, 4_000_000, 2, initial=start, dt=dt, record_interval=2).R[-1, 1] for dt in steps]
    assert np.polyfit(np.log(steps), np.log(abs(np.array(runs) - exact)), 1)[0] == pytest.approx(2, abs=0.25)


def test_a_start_from_a_state_stays_there():
    state = fp.stationary_states(fp.Model.biharmonic(0.5, 0.3, 0.5))[-1]
    run = fp.ensemble(state.model, 40_000, 10, initial=state, sampling="quantiles")
    assert abs(run.R - state.R).max() < 4 / np.sqrt(run.N)
    assert np.all(np.diff(run.omega) > 0)


def test_a_start_from_a_function_of_phase_and_frequency():
    model = fp.Model(coupling=[0], noise=0, frequencies=fp.Gaussian(1))
    run = fp.ensemble(model, 20_000, 2, initial=lambda phi, omega: 1 + np.cos(phi + 2 * omega))
    assert abs(run.Z[:, 0] - np.exp(-((run.t - 2) ** 2) / 2) / 2).max() < 3 / np.sqrt(run.N)


@pytest.mark.parametrize("flags", [["ensemble", "--N", 300, "--t-end", 5], ["lifetime", "--N", "50,100", "--runs", 9]])
def test_a_seed_gives_the_same_on_one_and_two_ranks(tmp_path, flags):
    for ranks in (1, 2):
        fp_dedalus(
            *flags, "--q", 0.5, "--T", 0.4, "--s", 0.1, "--seed", 7, "-o", f"{ranks}.h5", ranks=ranks, cwd=tmp_path
        )
    assert_same(fp.load(tmp_path / "1.h5"), fp.load(tmp_path / "2.h5"))


def test_runs_have_streams_of_their_own():
    both = fp.lifetimes(METASTABLE, [100, 200], runs=12, sampling="quantiles")
    assert np.unique(both.tau).size > 20
    assert np.array_equal(fp.lifetimes(METASTABLE, 200, runs=5, sampling="quantiles").tau[0], both.tau[1, :5])
    assert not np.any(fp.lifetimes(METASTABLE, 200, runs=5, sampling="quantiles", seed=1).tau[0] == both.tau[1, :5])


@pytest.mark.filterwarnings("ignore::fp_dedalus.AccuracyWarning")
@pytest.mark.parametrize(
    ("sampling", "table"),
    [
        ("random", [1.82, 2.07, 2.24]),
        ("quantiles", [1.82, 2.02, 2.31]),
        pytest.param("random", [1.82, 2.07, 2.24, 2.41, 2.68], marks=pytest.mark.slow),
        pytest.param("quantiles", [1.82, 2.02, 2.31, 2.53], marks=pytest.mark.slow),
    ],
)
def test_lifetimes_agree_with_a_separate_simulation(sampling, table):
    """That one took 60 runs of Euler's scheme at dt = 0.1. It is good to 0.05, less the bias shown below.

    That bias grows with N. At the quantiles for N = 2000 it is 0.2, so its 3.05 there is no reference.
    """
    result = fp.lifetimes(METASTABLE, 125 * 2 ** np.arange(len(table)), sampling=sampling)
    assert np.all(abs(result.mean_log10 - table) < 3 * np.hypot(result.error_log10, 0.05))


@pytest.mark.slow
def test_eulers_scheme_lives_longer_and_converges_to_ours():
    ours = fp.lifetimes(METASTABLE, 250, runs=600, sampling="quantiles").mean_log10[0]
    omega = METASTABLE.g.quantiles((np.arange(250) + 0.5) / 250)
    coarse, fine = (euler_lifetimes(omega, METASTABLE.K, METASTABLE.noise, dt, 300).mean() for dt in (0.1, 0.025))
    assert coarse - ours > 0.04 > abs(fine - ours)


def test_censored_runs_are_counted_and_a_resume_can_lift_the_limit(cli):
    flags = ["lifetime", "--q", 0.5, "--T", 0.47, "--s", 0.01, "--N", "125,1000", "--json", "-o", "a.h5", "--resume"]
    short = json.loads(cli(*flags, "--runs", 20, "--t-end", 90)[1])
    assert 0 < short["censored"][0] < 10 < short["censored"][1]
    assert short["exponent"] is None
    assert "had not escaped by t = 90" in short["warnings"][0]
    assert short["tau"][0].count(None) == short["censored"][0]
    more = ["--runs", 24, "--t-end", 3000, "--N", "60,125,1000"]
    assert json.loads(cli(*flags, *more)[1]) == json.loads(cli(*flags[:-3], *more)[1])
    assert cli(*flags, "--runs", 5)[0] == 2
