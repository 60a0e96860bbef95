"""Multiple multipliers, and bifurcations of orbits that a change of sign would miss, against the reduced equations."""

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.orbits import crossings
from fp_dedalus.orbits.crossings import Sample, is_resolved
from fp_dedalus.orbits.floquet import Multipliers
from fp_dedalus.studies.orbit_conversion import as_given
from tests.studies.reduced_orbits import Followers, with_all_multipliers
from tests.studies.test_orbit_families import family_through, survey

slow = pytest.mark.slow
#: For each mean frequency of the followers, the coupling at which they destabilise the orbit.
THRESHOLD = {1.5: 0.73035456, 0.9: 1.00282053, 0: 0.86547296}


def orbit_of(model, **settings):
    return fp.orbit(model, initial=fp.WrappedNormal(), **settings)


def test_an_orbit_has_each_multiplier_as_often_as_the_reduced_equations():
    case = Followers(4, 1.5)
    expected = with_all_multipliers(case, R=0.45, K=0.6)[2]
    assert expected[:4] == pytest.approx([expected[0]] * 4)
    assert orbit_of(case.model(K=0.6), count=5).multipliers == pytest.approx(expected[:5], abs=1e-6)


@pytest.mark.parametrize(
    ("count", "mean", "bifurcation", "unstable"),
    [
        (2, 1.5, "period-doubling", 2),
        (2, 0, "branch-point", 2),
        pytest.param(3, 1.5, "period-doubling", 3, marks=slow),
        pytest.param(4, 0, "branch-point", 4, marks=slow),
        pytest.param(2, 0.9, "torus", 4, marks=slow),
    ],
)
def test_multipliers_that_cross_together_are_one_bifurcation(count, mean, bifurcation, unstable):
    case, K = Followers(count, mean), THRESHOLD[mean]
    on_circle = with_all_multipliers(case, R=0.45, K=K)[2][:unstable]
    assert abs(on_circle) == pytest.approx(np.ones(unstable), abs=2e-8)
    family = family_through(orbit_of(case.model(K=K - 0.05), count=1), "K", K - 0.05, K + 0.03)
    (at,) = np.flatnonzero(family.bifurcation != "")
    assert family.bifurcation[at] == bifurcation
    assert family.values[at] == pytest.approx(K, abs=2e-8)
    assert set(family.unstable[:at]) == {0}
    assert set(family.unstable[at + 1 :]) == {unstable}


@pytest.mark.parametrize(
    ("mean", "bifurcation", "unstable"), [(1.5, "period-doubling", 1), pytest.param(0.9, "torus", 2, marks=slow)]
)
def test_a_multiplier_that_leaves_the_circle_and_returns_within_a_step(mean, bifurcation, unstable):
    """The coupling is above its threshold for |p| < 0.005, which is a fifth of a step."""
    model = Followers(1, mean).model(f"{THRESHOLD[mean]} + 0.005^2 - p^2", p=-0.3)
    family = family_through(orbit_of(model, count=1), "p", -0.3, 0.3)
    first, last = np.flatnonzero(family.bifurcation != "")
    assert set(family.bifurcation[[first, last]]) == {bifurcation}
    assert family.values[[first, last]] == pytest.approx([-0.005, 0.005], abs=1e-6)
    assert set(family.unstable[first + 1 : last]) == {unstable}
    assert not family.unstable[:first].any()
    assert not family.unstable[last + 1 :].any()


def test_an_exchange_of_two_multipliers_is_not_resolved():
    def sample(place, *values):
        return Sample(place, Multipliers(np.array(values, dtype=complex), 0.6, 1))

    assert is_resolved(sample(0, 1.1, -0.9), sample(1, 1.1, -0.9), sample(2, 1.1, -0.9))
    assert not is_resolved(sample(0, 1.1, -0.9), sample(1, -1.1, 0.9), sample(2, -1.1, 0.9))


def test_steps_that_cannot_be_settled_share_a_warning_that_says_where(monkeypatch):
    monkeypatch.setattr(crossings, "_MOST_HALVINGS", 0)
    monkeypatch.setattr(crossings, "_SAFETY", 1e9)
    orbit = orbit_of(Followers(1, 1.5).model(K=0.6), count=1)
    found = survey(orbit.model, "K", 0.6, 0.62)
    found.from_orbit(as_given(orbit, found.family), 0)
    (warning,) = found.families[0].warnings
    assert "may be missing from K = 0.6 to K = 0.62" in warning


@slow
@pytest.mark.filterwarnings("ignore::fp_dedalus.AccuracyWarning")
@pytest.mark.parametrize(("low", "high"), [(0.5, 3), (0.8, 1.2)])
def test_two_nearly_equal_multipliers_give_no_period_doubling(low, high):
    """The standing wave of three peaks has two unstable multipliers throughout, near −1.04 at its birth."""
    peaks = fp.Mixture([fp.Lorentzian(0.15, mean=mean) for mean in (-1, 0, 1)])
    found = fp.branch(fp.Model(coupling=[1], noise=0, frequencies=peaks), "coupling_1", low, high, orbits=True)
    (wave,) = (each for each in found.orbits if abs(each.end_values[0] - 0.92355472) < 1e-7)
    assert set(wave.unstable) == {2}
    assert set(wave.bifurcation) == {""}
    assert not any("period-doubling" in each.bifurcation for each in found.orbits)
    if high == 3:  # another family turns back within one step of a branch point, and is stable between the two
        (turning,) = (each for each in found.orbits if "fold" in each.bifurcation)
        fold = list(turning.bifurcation).index("fold")
        assert (turning.bifurcation[fold - 2], turning.unstable[fold - 1]) == ("branch-point", 0)
        # It spirals in on a saddle-focus. Its turns at 2.0661 and 2.0637 enclose the limit.
        assert turning.ends[1] == "infinite period at a saddle"
        assert 2.0637 < turning.end_values[1] < 2.0661
        assert turning.end_errors[1] > 5e-4
    assert bool(found.warnings) == (high == 3)
