import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.continuation import curve as tracing


def values(branches, type):
    return [point.value for point in branches.bifurcations if point.type == type]


@pytest.mark.parametrize(
    ("q", "route", "folds", "pitchforks"),
    [
        (0.9, "supercritical", [], [0.45]),
        (0.36, "subcritical", [0.199711991], [0.16, 0.18]),
        (0.28, "two-cluster, then subcritical", [0.180313023], [0.14, 0.1744395, 0.18]),
        (0.2, "two-cluster, then supercritical", [], [0.15936682, 0.2]),
    ],
)
def test_the_four_routes(q, route, folds, pitchforks):
    branches = fp.branch(fp.Model.biharmonic(q, 0.3, 1), "T", 0.13, 0.5)
    assert branches.route == route
    assert values(branches, "fold") == pytest.approx(folds, abs=1e-8)
    assert values(branches, "pitchfork")[-len(pitchforks) :] == pytest.approx(pitchforks, abs=1e-8)


@pytest.mark.parametrize(("q", "s", "harmonic"), [(0.9, 1, 0), (0.9, 0.5, 0), (0.1, 0.5, 1)])
def test_a_supercritical_branch_starts_as_a_square_root(q, s, harmonic):
    branches = fp.branch(fp.Model.biharmonic(q, 0.3, s), "T", 0.33, 0.7)
    onset, curve = values(branches, "pitchfork")[-1], branches.curves[1]
    near = np.argsort(curve.R[:, harmonic])[1:4]
    assert not curve.unstable[near].any()
    slope = np.polyfit(np.log(onset - curve.values[near]), np.log(curve.R[near, harmonic]), 1)[0]
    assert slope == pytest.approx(0.5, abs=0.005)


def test_two_frequencies_have_a_hopf_point_at_4D():
    branches = fp.branch(fp.Model(coupling=[1], noise=0.2, frequencies=fp.Discrete([-0.5, 0.5])), "coupling", 0.5, 1)
    (hopf,) = branches.bifurcations
    assert (hopf.type, hopf.value, hopf.oscillation) == (
        "hopf",
        pytest.approx(0.8, abs=1e-10),
        pytest.approx(0.21**0.5),
    )
    assert sorted(np.sign(curve.frequency[-1]) for curve in branches.curves) == [-1, 0, 1]


def test_every_point_is_a_state_with_its_stability():
    model = fp.Model(coupling=[0.5, 0.5], lags=[0.1, 0.15], noise=0.2)
    curve = fp.branch(model, "noise", 0.2, 0.3).curves[1]
    for i in range(3, curve.values.size, 6):
        states = fp.stationary_states(model.with_parameters(noise=curve.values[i]))
        state = min(states, key=lambda state: abs(state.Z - curve.Z[i]).max())
        assert [*state.Z, state.frequency] == pytest.approx([*curve.Z[i], curve.frequency[i]], abs=1e-8)
        assert state.unstable == curve.unstable[i]


def test_noisy_states_converge_to_the_noise_free_one():
    s = np.array([0.02, 0.01, 0.005])
    limit, *noisy = (fp.stationary_states(fp.Model.biharmonic(0.5, 0.45, each))[-1].R for each in (0, *s))
    gaps = abs(np.array(noisy) - limit).max(axis=1)
    assert gaps[-1] < 0.005
    assert np.polyfit(np.log(s), np.log(gaps), 1)[0] == pytest.approx(1, abs=0.15)


def test_the_noise_free_branch():
    branches = fp.branch(fp.Model.biharmonic(0.5, 0.5, 0), "T", 0.3, 0.55)
    assert values(branches, "onset") == pytest.approx([np.sqrt(np.pi / 32), 0.5043], abs=5e-5)
    assert len(values(branches, "fold")) == 1
    assert all(np.all(curve.unstable == -1) for curve in branches.curves)


@pytest.mark.slow
def test_the_boundary_layer_at_very_small_noise():
    # A branch leaves the two-cluster one at R2 = 1e-6, which is within 1e-9 in T of that one's own onset.
    with pytest.warns(fp.AccuracyWarning, match="a branch meets its parent near T = 0.31313"):
        branches = fp.branch(fp.Model.biharmonic(0.5, 0.5, 0.001), "T", 0.3, 0.55)
    curve = max(branches.curves, key=lambda curve: curve.R[:, 0].max())
    assert curve.errors.max() < 1e-8
    assert curve.values[np.argmin(curve.R[:, 0])] == pytest.approx(0.3134, abs=2e-4)
    free = fp.stationary_states(fp.Model.biharmonic(0.5, 0.5, 0))[-1]
    upper = curve.unstable == 0
    order = np.argsort(curve.values[upper])
    assert np.interp(0.5, curve.values[upper][order], curve.R[upper, 0][order]) == pytest.approx(free.R[0], abs=3e-3)


def test_a_stall_keeps_what_it_has_and_says_where(monkeypatch):
    honest = tracing.correct

    def failing(problem, guess, *rest):
        return None if guess[0] > 0.5 else honest(problem, guess, *rest)

    monkeypatch.setattr(tracing, "correct", failing)
    with pytest.warns(fp.AccuracyWarning, match=r"a branch stops at noise = .*Newton"):
        branches = fp.branch(fp.Model(coupling=[1], noise=0.2), "noise", 0.3, 0.6)
    assert branches.curves[1].R.max() == pytest.approx(0.5, abs=1e-3)


@pytest.mark.slow
def test_at_very_weak_noise_the_upper_branch_has_a_hopf_point_before_its_fold():
    branches = fp.branch(fp.Model.biharmonic(0.5, 0.53, 0.001), "T", 0.525, 0.535)
    assert values(branches, "hopf") == pytest.approx([0.530873], abs=1e-6)
    assert values(branches, "fold") == pytest.approx([0.531038], abs=1e-6)
    upper = fp.spectrum(fp.stationary_states(fp.Model.biharmonic(0.5, 0.53095, 0.001))[-1])
    assert (upper.unstable, upper.leading) == (2, pytest.approx(0.00073 + 0.01218j, abs=1e-5))


@pytest.mark.parametrize("noise", [0.1068, 0.1075])
def test_a_hopf_point_within_a_step_of_a_fold_is_found(noise):
    """Just above the rotators' Takens–Bogdanov point. The eigenvalue problem must have the pair there."""
    drift = "-a*sin(phi) + R1*sin(Theta1 - phi)"
    model = fp.Model.from_drift(drift, noise=noise, frequencies=fp.Identical(1), parameters={"a": 1})
    (hopf,) = (point for point in fp.branch(model, "a", 0.9, 1.2).bifurcations if point.type == "hopf")
    states = fp.stationary_states(model.with_parameters(a=hopf.value))
    state = min(states, key=lambda state: abs(state.Z - hopf.Z).max())
    assert fp.spectrum(state).leading == pytest.approx(1j * hopf.oscillation, abs=1e-7)


@pytest.mark.parametrize(
    ("noise", "frequencies", "at"),
    [(0.3, fp.Discrete([0.2, 0.8]), 1.2), (0, fp.Mixture([fp.Lorentzian(1, -1), fp.Lorentzian(1, 1)]), 4)],
)
def test_a_double_zero_has_no_hopf_points_beside_it(noise, frequencies, at):
    found = fp.branch(fp.Model(coupling=[1], noise=noise, frequencies=frequencies), "coupling", 0.75 * at, 1.25 * at)
    assert [point.type for point in found.bifurcations] == ["fold", "double-zero"]
    assert found.bifurcations[1].value == pytest.approx(at, abs=1e-9)


def test_a_range_along_a_hopf_curve_is_named_as_that():
    """For two Lorentzians of half-width 1, the Hopf curve is K = 4. The fold is that of Martens and others."""
    model = fp.Model(coupling=[4], noise=0, frequencies=fp.Mixture([fp.Lorentzian(1, -1), fp.Lorentzian(1, 1)]))
    with pytest.warns(fp.AccuracyWarning, match="runs along a Hopf curve"):
        (fold,) = fp.branch(model, "separation", 2.1, 3).bifurcations
    assert (fold.type, fold.value) == ("fold", pytest.approx(2 * 1.17995968, abs=2e-8))
