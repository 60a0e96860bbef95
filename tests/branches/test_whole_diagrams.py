"""Diagrams with curves that touch, that are short, or that belong to alike populations."""

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.branches.regions import cells_between
from tests.branches.test_whole_branches import KURAMOTO, alike, all_to_all, peaks
from tests.studies import dense_pictures as dense


def curves(diagram, type, kind):
    return [curve for curve in diagram.curves if (curve.type, curve.kind) == (type, kind)]


def special(diagram, type):
    return np.array([point.at for point in diagram.special if point.type == type])


def test_a_hopf_curve_that_only_dips_into_the_window_is_found():
    drift = "K*(sin(beta) - sin(phi + beta))*(1 + re(Z1))"
    model = fp.Model.from_drift(drift, noise=0.02, frequencies=fp.Lorentzian(0.05, 1), parameters={"K": 0.2, "beta": 0})
    diagram = fp.bifurcation_diagram(model, {"beta": (-3, 3), "K": (0.1, 0.29)})
    (curve,) = diagram.curves
    assert sorted(curve.points[[0, -1], 0]) == pytest.approx([-0.48924801, -0.04630441], abs=1e-8)
    assert diagram.region(-0.27, 0.289).stable == ()


@pytest.mark.slow
@pytest.mark.parametrize(("K", "width"), [(2.4, 0.4), (2.2, 0.35), (2.6, 0.5)])
def test_regions_stay_apart_where_a_hopf_curve_touches_a_fold(K, width):
    drift = f"{KURAMOTO} - sigma - F*sin(phi)"
    model = fp.Model.from_drift(
        drift, noise=0, frequencies=peaks(width, -1, 1), parameters={"K": K, "F": 1, "sigma": 1}
    )
    diagram = fp.bifurcation_diagram(model, {"F": (0.01, 1.5), "sigma": (0, 1.5)})
    assert dense.differences_from_states(diagram, 1, 6) == []
    for F, sigma in [(0.069, 0.793), (0.15, 0.5), (0.25, 0.1), (0.24, 0.27)]:
        states = fp.stationary_states(model.with_parameters(F=F, sigma=sigma))
        assert len(diagram.region(F, sigma).stable) == sum(not state.unstable for state in states)
    assert K != 2.4 or diagram.region(0.069, 0.793).stable == ()


@pytest.mark.parametrize("gap", [3e-6, 0, -3e-6])
def test_curves_that_touch_part_the_cells_even_if_their_chords_miss(gap):
    x = np.linspace(0, 1, 301)
    cells = cells_between([np.column_stack([x, 0.5 + 0 * x]), np.column_stack([x, 0.5 + gap + (x - 0.4) ** 2])])
    assert [cell.holds(np.array([0.1, 0.52])) + cell.holds(np.array([0.9, 0.52])) for cell in cells].count(2) == 0
    assert len(cells) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "frequencies", "vary", "corner"),
    [
        (0, [fp.Lorentzian(1, -1.3), fp.Lorentzian(1, 1.3)], {"K": (2, 10), "width": (0.3, 2)}, (5.2, 1.3)),
        (0.2, [fp.Identical(0.6), fp.Identical(1.4)], {"K": (1, 2.5), "noise": (0.2, 0.6)}, (1.6, 0.4)),
        (0.1, [fp.Lorentzian(1, -3.5), fp.Lorentzian(1, -2.5)], {"K": (1, 3), "width": (0.2, 0.7)}, (2, 0.4)),
    ],
)
def test_two_peaks_as_populations_have_the_takens_bogdanov_point_of_the_mixture(noise, frequencies, vary, corner):
    """Their symmetry is a reflection together with an exchange. With γ = noise + width and the peaks at ±ω,
    incoherence has a Hopf curve K = 4γ and a pitchfork curve K = 2(γ + ω²/γ), which meet at γ = ω.
    """
    diagram = fp.bifurcation_diagram(alike(["K*im((Z1_a + Z1_b)/2*exp(-i*phi))"] * 2, noise, frequencies, K=4), vary)
    offset, omega = noise * ("width" in vary), (frequencies[1].mean - frequencies[0].mean) / 2
    (hopf,), (pitchfork,) = (curves(diagram, type, "incoherent") for type in ("hopf", "pitchfork"))
    assert hopf.points[:, 0] == pytest.approx(4 * (hopf.points[:, 1] + offset), abs=1e-8)
    gamma = pitchfork.points[:, 1] + offset
    assert pitchfork.points[:, 0] == pytest.approx(2 * (gamma + omega**2 / gamma), abs=1e-8)
    assert special(diagram, "takens-bogdanov") == pytest.approx(np.array([corner]), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("own", "between", "width"), [(0.94, 0.84, 0.14), (1.1, 1.0, 0.1), (0.8, 0.9, 0.2)])
def test_curves_of_lopsided_states_end_on_the_symmetric_ones(own, between, width):
    drifts = [f"K*im((Z1*exp({own}*i) + c*exp({between}*i)*Z1_{other}/2)*exp(-i*phi))" for other in "ba"]
    diagram = fp.bifurcation_diagram(
        alike(drifts, 0, fp.Lorentzian(width), K=1, c=1), {"K": (0.3, 3), "c": (0.05, 0.8)}
    )
    at = special(diagram, "tricritical")[0]
    ends = [(fold.points[end], fold.R[end]) for fold in curves(diagram, "fold", "synchronous") for end in (0, -1)]
    (R,) = (R for point, R in ends if abs(point - at).max() < 1e-9)
    assert R[0] == pytest.approx(R[1], abs=1e-6)
    branches = fp.branch(diagram.model.with_parameters(c=at[1] + 1e-9), "K", 0.9 * at[0], 1.1 * at[0], tolerance=1e-4)
    assert pytest.approx(at[0], abs=1e-6) in [each.value for each in branches.bifurcations if each.type == "pitchfork"]
    assert dense.differences_from_states(diagram, 2, 6) == []


@pytest.mark.slow
def test_three_alike_populations_have_a_whole_diagram():
    """Incoherence has a simple and a double wave, which set in where K (0.9 + 0.05·{2, −1}) cos(lag) = 2."""
    model = all_to_all(3, 0.9, 0.05, "lag", frequencies=fp.Lorentzian(1), lag=1)
    diagram = fp.bifurcation_diagram(model, {"K": (4, 8), "lag": (1.0, 1.3)})
    gains = [2 / (curve.points[:, 0] * np.cos(curve.points[:, 1])) for curve in curves(diagram, "hopf", "incoherent")]
    assert sorted(gain.mean() for gain in gains) == pytest.approx([0.85, 1], abs=1e-8)
    (crossing,) = curves(diagram, "transcritical", "synchronous")
    assert np.interp(1.2, *crossing.points[crossing.points[:, 1].argsort()].T[::-1]) == pytest.approx(
        6.269743, abs=2e-3
    )
    # Two fold curves reach the symmetric state from opposite sides, and so check each other's ends.
    ends = np.concatenate([curve.points[[0, -1]] for curve in curves(diagram, "fold", "synchronous")])
    first, second = ends[abs(ends - [5.66, 1.147]).max(axis=1) < 0.02]
    assert first == pytest.approx(second, abs=1e-7)
    assert dense.differences_from_states(diagram, 3, 6) == []


def test_a_window_may_have_its_corner_where_the_force_vanishes():
    drift = f"{KURAMOTO} - Omega - F*sin(phi)"
    model = fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(1), parameters={"K": 5, "F": 1, "Omega": 1})
    diagram = fp.bifurcation_diagram(model, {"Omega": (0, 2), "F": (0, 2)})
    assert [diagram.region(*point).stable for point in [(0.1, 0.05), (0.05, 0.1)]] == [(), ("synchronous",)]
