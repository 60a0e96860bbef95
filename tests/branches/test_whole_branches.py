"""Branches on which sampling drops a bifurcation or mislabels a state, and those of alike populations."""

import numpy as np
import pytest
from scipy import optimize

import fp_dedalus as fp
from tests.studies import dense_pictures as dense

KURAMOTO = "K*R1*sin(Theta1 - phi)"


def values(branches, type, kind="synchronous"):
    """Each once, whatever its images."""
    return sorted({point.value for point in branches.bifurcations if (point.type, point.kind) == (type, kind)})


def peaks(width, *means):
    return fp.Mixture([fp.Lorentzian(width, mean) for mean in means])


def alike(drifts, noise=0.0, frequencies=None, **parameters):
    """`frequencies` is one distribution, or one for each."""
    each = frequencies if isinstance(frequencies, list) else [frequencies] * len(drifts)
    own = zip("abcd", drifts, each, strict=False)
    populations = {name: fp.Population(drift=drift, noise=noise, frequencies=g) for name, drift, g in own}
    return fp.Model.from_populations(populations, parameters=parameters)


# A pair that crosses and comes back within a step


def test_a_short_unstable_stretch_has_both_its_hopf_points():
    drift = "K*(sin(beta) - sin(phi + beta))*(1 + re(Z1))"
    model = fp.Model.from_drift(
        drift, noise=0.02, frequencies=fp.Lorentzian(0.05, 1), parameters={"K": 0.29, "beta": 0}
    )
    found = fp.branch(model, "beta", -3, 3)
    assert values(found, "hopf") == pytest.approx([-0.48924801, -0.04630441], abs=1e-8)
    (curve,) = found.curves
    assert (curve.unstable == 2).tolist() == (abs(curve.values + 0.26777621) < 0.2214717).tolist()


@pytest.mark.parametrize("height", [1e-4, 1e-8])
def test_a_window_far_narrower_than_a_step_is_found(height):
    """The coupling is above its threshold 2 only where (a − 0.3)² < height."""
    drift = f"(2 + {height} - (a - 0.3)^2)*R1*sin(Theta1 - phi)"
    model = fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(1), parameters={"a": 0})
    expected = pytest.approx(0.3 + np.sqrt(height) * np.array([-1, 1]), abs=1e-10)
    assert fp.incoherence_thresholds(model, "a", -1, 1).values == expected


def test_two_hopf_points_far_closer_than_a_step_are_found():
    """For two Lorentzians of half-width 1 the Hopf curve is K = 4."""
    drift = "(4.000001 - (a - 0.3)^2)*R1*sin(Theta1 - phi)"
    model = fp.Model.from_drift(drift, noise=0, frequencies=peaks(1, -2, 2), parameters={"a": 0})
    assert values(fp.branch(model, "a", -1, 1), "hopf", "incoherent") == pytest.approx([0.299, 0.301], abs=1e-9)


def test_two_folds_within_a_step_are_found():
    """Just below the cusp of the forced model, of Childs and Strogatz, which lies at (3.5445075, 3.4164133)."""
    drift = f"-Omega - F*sin(phi) + {KURAMOTO}"
    model = fp.Model.from_drift(
        drift, noise=0, frequencies=fp.Lorentzian(1), parameters={"Omega": 3.544, "F": 3, "K": 5}
    )

    def force(R):
        return 2 * R * np.hypot((1 - 2.5 * (1 - R**2)) / (1 - R**2), 3.544 / (1 + R**2))

    R = np.linspace(0.5, 0.9, 4001)
    turns = R[1:-1][np.diff(np.sign(np.diff(force(R)))) != 0]
    exact = [force(optimize.brentq(lambda x: force(x + 1e-5) - force(x - 1e-5), at - 2e-4, at + 2e-4)) for at in turns]
    assert len(exact) == 2
    assert values(fp.branch(model, "F", 1, 6), "fold") == pytest.approx(sorted(exact), abs=1e-9)


# Two bifurcations within a step


def test_a_hopf_point_beside_a_pitchfork_leaves_a_stable_window():
    drifts = [f"-sin(phi)*(K*(1 + re(Z1)) + C*(1 + re(Z1_{other})))" for other in "ba"]
    found = fp.branch(alike(drifts, 0.1, fp.Identical(1), K=0.5, C=-0.1), "K", 0.2, 1.2)
    assert pytest.approx(0.94530832, abs=1e-8) in values(found, "hopf")
    assert pytest.approx(0.9492404, abs=1e-7) in values(found, "pitchfork")
    curve = found.curves[0]
    assert set(curve.unstable[(curve.values > 0.9453082) & (curve.values < 0.9492405)]) == {0}


def test_two_hopf_points_within_a_step_are_both_listed():
    model = fp.Model.from_drift(KURAMOTO, noise=0, frequencies=peaks(0.15, -1, 0, 1), parameters={"K": 2})
    assert values(fp.branch(model, "K", 0.5, 3), "hopf") == pytest.approx([0.91907126, 0.92919738], abs=1e-8)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 0])
def test_the_thresholds_of_two_harmonics_are_told_apart_or_found_together(gap):
    """Harmonic m sets in at the strength 2 m D / K_m."""
    found = fp.incoherence_thresholds(fp.Model(coupling=[1, 2 / (1 + gap)], noise=0.25), "strength", 0.1, 3)
    assert (found.values, found.harmonic.tolist()) == (pytest.approx([0.5, 0.5 + gap / 2], abs=1e-12), [1, 2])


def test_a_hopf_point_and_a_pitchfork_that_cancel_in_the_count_are_both_listed():
    """Harmonic 2 becomes stable at a = 1, and just after that the wave of harmonic 1, which has a lag, sets in."""
    drift = "0.4996*a/cos(0.3)*R1*sin(Theta1 - phi - 0.3) + (2 - a)*R2*sin(Theta2 - 2*phi)"
    found = fp.incoherence_thresholds(fp.Model.from_drift(drift, noise=0.25, parameters={"a": 1}), "a", 0.3, 1.9)
    assert (found.values, found.harmonic.tolist()) == (pytest.approx([1, 0.5 / 0.4996], abs=1e-12), [2, 1])


def test_nearly_alike_populations_have_no_false_crossing():
    """The pitchfork of alike ones opens into a fold, across a gap that a step could jump."""
    drifts = [
        f"{gain}*K*im(Z1*exp(-i*(phi - 0.94))) + 0.11*K*im(Z1_{other}*exp(-i*(phi - 0.84)))"
        for gain, other in ((1, "b"), (1.00001, "a"))
    ]
    found = fp.branch(alike(drifts, 0, fp.Lorentzian(0.14), K=1), "K", 0.8, 1.5)
    assert {point.type for point in found.bifurcations} == {"fold"}


# Alike populations


def all_to_all(count, own, between, lag, /, **rest):
    names = "abcd"[:count]
    drifts = [
        f"K*im(({own}*Z1 + {between}*({' + '.join(f'Z1_{q}' for q in names if q != p)}))*exp(-i*(phi + {lag})))"
        for p in names
    ]
    return alike(drifts, K=1, **rest)


def test_three_alike_populations_have_double_zeros_with_their_branches():
    found = fp.branch(all_to_all(3, 0.9, 0.05, 1.2, frequencies=fp.Lorentzian(1)), "K", 5, 7.2)
    of_synchrony, of_incoherence = (point for point in found.bifurcations if point.multiplicity == 2)
    assert (of_synchrony.type, of_synchrony.value) == ("transcritical", pytest.approx(6.26974301, abs=1e-8))
    assert (of_incoherence.kind, of_incoherence.value) == ("incoherent", pytest.approx(6.49342024, abs=1e-8))
    assert "a double zero" in repr(of_synchrony)
    # One population against two, on both sides; and two splay states, and three each of two kinds of antiphase.
    for point, count in ((of_synchrony, 6), (of_incoherence, 8)):
        assert sum(point.value in curve.values[[0, -1]] for curve in found.curves) == count
    at_the_end = sorted(np.round(curve.R[curve.values.argmax()].ravel(), 7).tolist() for curve in found.curves)
    states = fp.stationary_states(found.model.with_parameters(K=7.2))
    assert sorted(np.round(state.R.ravel(), 7).tolist() for state in states) == at_the_end


@pytest.mark.parametrize(
    "seed", [pytest.param(23, marks=pytest.mark.slow), pytest.param(28, marks=pytest.mark.slow), 3]
)
def test_random_alike_populations_agree_with_a_dense_jacobian(seed):
    """Three forced ones, whose static matrix is nearly defective; three with a margin of the order R⁴; and two."""
    case = dense.random_case(seed)
    assert dense.differences_from_dense(case, fp.branch(case.model, "K", *case.ranges["K"])) == []


def test_a_ring_with_a_direction_has_a_threshold_for_each_twist():
    """The twist q feels K + c exp(i(2πq/3 − 0.3)), whose real part must reach 2 × 0.1."""
    drifts = [f"{KURAMOTO} + 0.1*R1_{other}*sin(Theta1_{other} - phi - 0.3)" for other in "bca"]
    found = fp.branch(alike(drifts, 0, fp.Lorentzian(0.1), K=1), "K", 0.05, 0.29)
    exact = np.sort(0.2 - 0.1 * np.cos(2 * np.pi * np.arange(3) / 3 - 0.3))
    assert values(found, "hopf", "incoherent") == pytest.approx(exact, abs=1e-10)


def test_two_peaks_as_populations_have_the_bifurcations_of_the_mixture():
    drifts = ["K*im((Z1_a + Z1_b)/2*exp(-i*phi))"] * 2
    split = fp.branch(alike(drifts, 0, [fp.Lorentzian(1, -1.3), fp.Lorentzian(1, 1.3)], K=4), "K", 3, 8)
    whole = fp.branch(fp.Model(coupling=[4], noise=0, frequencies=peaks(1, -1.3, 1.3)), "coupling", 3, 8)
    assert [(each.type, each.value) for each in split.bifurcations] == [
        (each.type, pytest.approx(each.value, abs=1e-9)) for each in whole.bifurcations
    ]


def test_at_no_coupling_between_them_two_populations_pass_from_in_phase_to_antiphase():
    drifts = [f"R1*sin(Theta1 - phi) + c*R1_{other}*sin(Theta1_{other} - phi)" for other in "ba"]
    found = fp.branch(alike(drifts, 0, fp.Lorentzian(0.3), c=0.1), "c", -0.05, 0.06)
    assert {point.type for point in found.bifurcations} == {"pitchfork", "vertical"}
    assert [point.value for point in found.bifurcations] == pytest.approx([0] * len(found.bifurcations), abs=1e-9)


# What the summary says of a branch that turns


def test_a_wave_that_ends_at_rest_on_both_sides_shows_how_fast_it_turns():
    field = "(p*R1_a*sin(Theta1_a - phi) + (1 - p)*R1_b*sin(Theta1_b - phi))"
    found = fp.branch(alike([field, f"-0.5*{field}"], 0, fp.Lorentzian(0.05), p=0.5), "p", 0.05, 0.95)
    backward, forward = (curve for curve in found.curves if curve.frequency.any())
    assert "it turns at -0.0872 to 0" in repr(backward)
    assert "it turns at 0 to 0.0872" in repr(forward)
    states = fp.stationary_states(found.model.with_parameters(p=0.53))
    assert sorted(state.frequency for state in states)[::3] == pytest.approx([-0.08646163, 0.08646163], abs=1e-8)


@pytest.mark.parametrize(("lag", "shown"), [("0.3*sin(a)", "-0.24 to 0"), ("0.3*sin(2*a)", "-0.24 to 0.24")])
def test_a_frequency_that_peaks_within_the_range_is_shown(lag, shown):
    """With Lorentzian frequencies it is width · tan(lag) − K sin(lag)."""
    drift = f"R1*sin(Theta1 - phi - {lag})"
    model = fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(0.1795), parameters={"a": 0})
    curve = fp.branch(model, "a", 0, np.pi).curves[1]
    low, high = (float(word) for word in repr(curve).split("it turns at ")[1].split(" to "))
    assert [low, high] == pytest.approx([float(word) for word in shown.split(" to ")], abs=1e-3)


# Ranges that end on a bifurcation, or hold little else


@pytest.mark.parametrize("ends", [(0.1, 0.5), (0.5, 1), (0.49999, 0.50001), (0, 500)])
def test_a_threshold_is_listed_at_either_end_of_a_range_and_in_any_range(ends):
    found = fp.branch(fp.Model(coupling=[1], noise=0.25), "coupling", *ends)
    assert [(point.type, point.value) for point in found.bifurcations] == [("pitchfork", pytest.approx(0.5, abs=1e-10))]
    assert len(found.curves) == 1 + (ends[1] > 0.5)


def test_a_force_may_start_from_zero_where_the_state_turns_freely():
    """The fold is that of F = R (2·width/(1 − R²) − 1), for a state that stands against the force."""
    model = fp.Model.from_drift(
        f"{KURAMOTO} - F*sin(phi)", noise=0, frequencies=fp.Lorentzian(0.1), parameters={"K": 1, "F": 1}
    )
    found = fp.branch(model, "F", 0, 1)
    fold = optimize.minimize_scalar(lambda R: R * (0.2 / (1 - R**2) - 1), bounds=(0, 0.9), options={"xatol": 1e-9})
    assert values(found, "fold") == pytest.approx([-fold.fun], abs=1e-9)
    assert {point.type for point in found.bifurcations if point.value < 1e-9} == {"vertical", "pitchfork"}


@pytest.mark.parametrize(("K", "lag"), [(5.25228, 1.06952), (5.29657, 1.09588), (4.70262, 1.04508)])
def test_two_populations_in_antiphase_beside_an_incoherent_one_are_found(K, lag):
    """The pulls on the third cancel, and each of the two is a Kuramoto model with the coupling K (0.9 − 0.05)."""
    drifts = [f"K*im((0.85*Z1 + 0.05*(Z1_a + Z1_b + Z1_c))*exp(-i*(phi + {lag})))"] * 3
    states = fp.stationary_states(alike(drifts, 0, fp.Lorentzian(1), K=K))
    R = np.sqrt(1 - 2 / (0.85 * K * np.cos(lag)))
    assert [np.sort(each.R.ravel()) for each in states if each.R.min() < 1e-9 < each.R.max()] == [
        pytest.approx([0, R, R], abs=1e-9)
    ] * 3
