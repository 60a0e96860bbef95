import numpy as np
import pytest
from scipy import optimize, special

import fp_dedalus as fp
from fp_dedalus.states import catalogue, search
from tests.oracles import mode_rates, random_model

# From a separate solver (LAPACK banded solves), good to 5e-9: (Z1, Z2, unstable).
KNOWN = {
    (0.28, 0.177, 1): [(0, 0, 2), (0, 0.181558491, 0), (0.157117853, 0.285369473, 1), (0.540164306, 0.516052299, 0)],
    (0.5, 0.08, 1): [(0, 0, 4), (0, 0.744892968, 1), (0.210463044, -0.599652189, 2), (0.968034679, 0.878723804, 0)],
    (0.2, 0.25, 0.5): [(0, 0, 2), (0, 0.688252282, 1), (0.644473449, 0.739908505, 0)],
    (0.5, 0.47, 0.01): [(0, 0, 0), (0.062619434, 0.024471875, 1), (0.75574672, 0.55414641, 0)],
}


@pytest.mark.parametrize("point", KNOWN)
def test_values_from_a_separate_solver(point):
    states = fp.stationary_states(fp.Model.biharmonic(*point))
    assert np.array([[*state.Z, state.unstable] for state in states]) == pytest.approx(np.array(KNOWN[point]), abs=1e-8)
    kinds = ["synchronous" if Z1 else "two-cluster" if Z2 else "incoherent" for Z1, Z2, _ in KNOWN[point]]
    assert [state.kind for state in states] == kinds


@pytest.mark.parametrize(("m", "kind"), [(1, "synchronous"), (2, "two-cluster"), (3, "three-cluster")])
def test_a_pure_harmonic_follows_the_bessel_law(m, kind):
    _, state = fp.stationary_states(fp.Model(coupling=np.eye(m)[-1], noise=0.3 / m))
    exact = optimize.brentq(lambda R: special.i1(R / 0.3) / special.i0(R / 0.3) - R, 0.1, 1, xtol=1e-15)
    assert (state.kind, state.unstable) == (kind, 0)
    assert abs(state.R[-1] - exact) < 1e-12
    gibbs = np.exp(exact / 0.3 * np.cos(m * state.phi)) / (2 * np.pi * special.i0(exact / 0.3))
    assert abs(state.density[0] - gibbs).max() < 1e-7
    assert abs(state.density_at([0.0]) - state.density).max() < 1e-7


@pytest.mark.parametrize("seed", [0, 1, 3, 7, *(pytest.param(n, marks=pytest.mark.slow) for n in range(8, 40))])
def test_every_state_is_at_rest_in_the_mode_equations(seed):
    model = random_model(fp, seed)
    for state in fp.stationary_states(model)[1:]:
        rates = mode_rates(state.moments, state.omega - state.frequency, state.weights, model.K, model.noise)
        assert abs(rates[:, :8]).max() < 1e-8


def test_the_close_pair_just_inside_a_fold():
    inside, outside = (fp.stationary_states(fp.Model.biharmonic(0.5, 0.355990548 + x, 0.5)) for x in (-1e-7, 1e-7))
    assert [state.unstable for state in inside] == [0, 1, 0]
    assert inside[2].R[0] - inside[1].R[0] < 2e-3
    assert len(outside) == 1


def test_a_bimodal_population_has_waves_turning_both_ways():
    states = fp.stationary_states(fp.Model(coupling=[1], noise=0.2, frequencies=fp.Discrete([-0.5, 0.5])))
    assert states[0].unstable == 4
    assert states[1].frequency == pytest.approx(-states[2].frequency)
    assert abs(states[1].frequency) > 0.3


@pytest.mark.parametrize("s", [1, 0.4, 0])
def test_the_parametric_solution_is_a_state(s):
    q, T, *R = fp.parametric_solution(0.6, 1.5, s)
    assert abs(fp.stationary_states(fp.Model.biharmonic(q, T, s)).R - R).max(axis=1).min() < 1e-9


def test_a_failed_search_is_said(monkeypatch):
    monkeypatch.setattr(catalogue, "converge", lambda *arguments: None)
    with pytest.warns(fp.AccuracyWarning, match=r"may be missing.*Newton's method finds no other"):
        states = fp.stationary_states(fp.Model(coupling=[1], noise=0.2))
    assert [state.kind for state in states] == ["incoherent"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_two_attractive_harmonics_have_only_mirror_symmetric_states(seed, monkeypatch):
    """The search takes this for granted where g is symmetric and unimodal."""
    rng = np.random.default_rng(seed)
    shape = [fp.Gaussian(), fp.Uniform(), fp.Lorentzian()][seed % 3]
    model = fp.Model.biharmonic(
        rng.uniform(), rng.uniform(0.04, 0.3), min(1, rng.uniform(0.15, 1.2)), frequencies=shape
    )
    usual = fp.stationary_states(model)
    monkeypatch.setattr(search, "_has_only_mirror_states", lambda *arguments: False)
    assert len(fp.stationary_states(model)) == len(usual)


def test_without_noise_kuramotos_law_holds():
    _, state = fp.stationary_states(fp.Model(coupling=[1], noise=0, frequencies=fp.Lorentzian(0.2)))
    assert state.R[0] == pytest.approx(np.sqrt(0.6), abs=1e-9)
    assert state.unstable == 0


def test_without_noise_the_second_branch_counts():
    states = fp.stationary_states(fp.Model.biharmonic(0.5, 0.45711352887, 0, second_branch=0.2))
    assert pytest.approx([0.719031978, 0.564627424], abs=1e-8) == states[-1].R


def test_thresholds_are_the_two_lines_and_the_hopf_point():
    lines = fp.incoherence_thresholds(fp.Model.biharmonic(0.5, 0.3, 0.5), "T", 0.1, 0.5)
    assert lines.values == pytest.approx([0.210684615, 0.327839771], abs=2e-9)
    assert lines.harmonic.tolist() == [2, 1]
    peaks = fp.Mixture([fp.Lorentzian(0.1, -0.5), fp.Lorentzian(0.1, 0.5)])
    hopf = fp.incoherence_thresholds(fp.Model(coupling=[1], noise=0.05, frequencies=peaks), "coupling", 0.1, 1)
    assert hopf.values == pytest.approx([0.6, 0.6], abs=1e-12)
    assert sorted(hopf.frequency) == pytest.approx(np.sqrt(0.25 - 0.15**2) * np.array([-1, 1]), abs=1e-12)
