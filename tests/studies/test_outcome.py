"""Running until the dynamics settle, and starting from the end of a run."""

import numpy as np
import pytest
from scipy import integrate, optimize

import fp_dedalus as fp
from fp_dedalus.runs.outcome import judge
from tests.oracles import mode_equations
from tests.studies.reduced_orbits import period_of_run


def settled(model, tolerance=1e-8, **options):
    return fp.evolve(model, until_settled=True, resolution=fp.Resolution(tolerance=tolerance), **options)


def test_stationary_means_within_the_tolerance_of_the_limit():
    run = settled(fp.Model.biharmonic(0.5, 0.35, 0.5), initial=fp.WrappedNormal())
    assert (run.outcome, run.frequency, run.period) == ("stationary", 0, None)
    assert run.R[-1] == pytest.approx([0.634324628, 0.385189055], abs=1e-8)
    assert run.t[-1] < 500


def test_a_slow_creep_is_not_settled():
    """Hopping between the wells takes thousands of time units."""
    model = fp.Model.biharmonic(0.5, 0.47, 0.01)
    with pytest.warns(fp.AccuracyWarning, match="has not settled"):
        run = settled(model, 1e-4, t_end=150, initial=fp.WrappedNormal())
    assert np.ptp(run.R[-30:, 0]) < 1e-4
    assert abs(run.R[-1, 0] - 0.75574672) > 1e-3
    assert run.outcome == "not settled"


def test_an_unstable_state_is_not_an_end():
    run = settled(fp.Model(coupling=[1], noise=0.4), initial=fp.PerturbedIncoherence(1e-13), tolerance=1e-3)
    assert run.R[-1, 0] > 0.5


def test_rotating_with_its_frequency():
    model = fp.Model(coupling=[1, 0.3], lags=[0.5, 0.2], noise=0.1, frequencies=fp.Gaussian(0.15))
    run = settled(model, initial=fp.WrappedNormal())
    assert (run.outcome, run.frequency) == ("rotating", pytest.approx(-0.471283976, abs=1e-8))


def test_a_standing_wave_with_its_period_and_amplitude():
    model = fp.Model(coupling=[1], noise=0.2, frequencies=fp.Discrete([-0.5, 0.5]))
    run = settled(model, initial=fp.WrappedNormal())
    t = np.linspace(200, 240, 4001)
    Z = np.polynomial.Chebyshev.fit(t, mode_equations(model, fp.WrappedNormal(), t, 14)[:, 0].real, 120)
    zeros = [optimize.brentq(Z, t[i], t[i + 1]) for i in np.flatnonzero(np.diff(np.sign(Z(t))))]
    assert run.outcome == "periodic"
    assert run.period == pytest.approx(zeros[1] - zeros[0], abs=1e-6)
    assert run.amplitude[0] == pytest.approx(abs(Z(np.linspace(200, 240, 400_001))).max(), abs=1e-8)


def test_a_slow_cycle_is_recognised_within_a_few_turns():
    model = fp.Model.from_drift("R1*sin(Theta1 - phi) - 0.07*sin(phi)", noise=0, frequencies=fp.Lorentzian(0.25, 0.1))
    period = period_of_run(lambda Z: (0.1j + 0.25) * Z + (0.07 - (Z.conj() + 0.07) * Z**2) / 2, [0.7 + 0j], 400)
    run = settled(model, 1e-6, t_end=8 * period, initial=fp.PoissonKernel(0.7))
    assert (run.outcome, run.period) == ("periodic", pytest.approx(period, rel=1e-5))


def test_a_cycle_with_many_ripples_is_recognised():
    """A lingers and then slips. Each slip strikes B, which rings ten times until the next."""

    def rates(Z):
        H = np.array([4 * Z[0] + 1.97, 0.6 * Z[0]])
        return np.array([2j - 0.5, 3j - 0.05]) * Z + (H - H.conj() * Z**2) / 2

    A = fp.Population(drift="4*R1*sin(Theta1 - phi) - 1.97*sin(phi)", noise=0, frequencies=fp.Lorentzian(0.5, 2))
    B = fp.Population(drift="0.6*R1_A*sin(Theta1_A - phi)", noise=0, frequencies=fp.Lorentzian(0.05, 3))
    system = fp.Model.from_populations({"A": A, "B": B})._system
    t = np.arange(0, 400, 0.1)
    Z = integrate.solve_ivp(lambda t, Z: rates(Z), (0, 400), [0.7 + 0j, 0], "DOP853", t, rtol=1e-11, atol=1e-12).y
    found = judge(system, t, Z.T[..., None], 0.0, 1e-5, 1e-5)
    assert found.period == pytest.approx(period_of_run(rates, [0.7 + 0j, 0], 200), rel=1e-6)


def test_without_noise_landau_damping_settles():
    model = fp.Model(coupling=[1], noise=0, frequencies=fp.Gaussian(1))
    assert settled(model, 1e-6, t_end=40).outcome == "stationary"
    with pytest.raises(fp.InputError, match="t_end is missing"):
        settled(fp.Model(coupling=[1, 0.1], noise=0, frequencies=fp.Gaussian(1)))


@pytest.mark.parametrize(
    "g",
    [
        fp.Gaussian(0.15, 0.3),
        fp.Lorentzian(0.2, 0.3),
        fp.Discrete([0, 0.4]),
        fp.Mixture([fp.Gaussian(0.1), fp.Uniform(0.2, 0.5)]),
    ],
    ids=lambda g: g.kind,
)
def test_two_runs_in_a_row_are_one(g, tmp_path):
    model = fp.Model(coupling=[1], lags=[0.3], noise=0.15, frequencies=g)
    fp.save(
        fp.evolve(model, 6, initial=fp.WrappedNormal(), resolution=fp.Resolution(tolerance=1e-11)), tmp_path / "a.h5"
    )
    second = fp.evolve(model, 9, initial=fp.load(tmp_path / "a.h5"))
    assert abs(second.Z[-1] - fp.evolve(model, 15, initial=fp.WrappedNormal()).Z[-1]).max() < 1e-8


def test_a_quench_to_other_parameters(cli):
    first = ["--q", 0.5, "--T", 0.3, "--s", 0.5, "--set", "initial.kind=wrapped-normal", "--t-end", 20, "-o", "a.h5"]
    assert cli("evolve", *first)[0] == 0
    quench = ["--q", 0.5, "--T", 0.35, "--s", 0.5, "--set", "initial.kind=result", "--set", "initial.file=a.h5"]
    assert cli("evolve", *quench, "--until-settled", "--set", "resolution.tolerance=1e-7", "-o", "b.h5")[0] == 0
    before, after = fp.load("a.h5"), fp.load("b.h5")
    assert after.Z[0] == pytest.approx(before.Z[-1], abs=1e-7)
    assert after.R[-1] == pytest.approx([0.634324628, 0.385189055], abs=1e-7)


def test_a_start_that_is_too_coarse_for_the_next_run_is_said():
    model = fp.Model.biharmonic(0.5, 0.3, 0.05)
    with pytest.warns(fp.AccuracyWarning, match="The start comes from a run"):
        second = fp.evolve(model, 30, initial=fp.evolve(model, 10, initial=fp.WrappedNormal()))
    assert abs(second.Z[-1] - fp.evolve(model, 40, initial=fp.WrappedNormal()).Z[-1]).max() < second.error
