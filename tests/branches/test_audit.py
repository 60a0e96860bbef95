"""With the tracing made to drop something, the audit mends the picture or says where it is wrong."""

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.branches import chart, plane, regions, resolving, survey
from fp_dedalus.branches.findings import Findings

DRIFT = "K*(sin(beta) - sin(phi + beta))*(1 + re(Z1))"
PULSES = fp.Model.from_drift(DRIFT, noise=0.02, frequencies=fp.Lorentzian(0.05, 1), parameters={"K": 0.29, "beta": 0})
HOPF_POINTS = pytest.approx([-0.48924801, -0.04630441], abs=1e-8)
THREE_BODY = fp.Model.from_drift(
    "(K1 + K2*R1^2)*R1*sin(Theta1 - phi)", noise=0, frequencies=fp.Lorentzian(1), parameters={"K1": 1, "K2": 5}
)
WINDOW = {"K1": (0.5, 3), "K2": (3, 6)}


def after_resolving(monkeypatch, spoil):
    honest = resolving.resolve

    def resolve(branch, mapper):
        honest(branch, mapper)
        spoil(branch)

    monkeypatch.setattr(resolving, "resolve", resolve)


def test_a_dropped_bifurcation_is_found_again(monkeypatch):
    after_resolving(monkeypatch, lambda branch: branch.curve.points.remove(branch.events.pop().point))
    found = fp.branch(PULSES, "beta", -3, 3)
    assert [point.value for point in found.bifurcations] == HOPF_POINTS
    assert "added 1 " in found.checked[0]


def test_a_stretch_that_was_filled_in_as_stable_is_found(monkeypatch):
    def fill_in(branch):
        branch.curve.points = [point for point in branch.curve.points if point in branch.stability]
        branch.events.clear()
        for point, own in branch.stability.items():
            branch.stability[point] = own._replace(unstable=0, margins=[])

    after_resolving(monkeypatch, fill_in)
    found = fp.branch(PULSES, "beta", -0.8, 0.2)
    assert [point.value for point in found.bifurcations] == HOPF_POINTS
    (curve,) = found.curves
    assert (curve.unstable == 2).tolist() == (abs(curve.values + 0.26777621) < 0.2214717).tolist()


def test_a_bifurcation_that_cannot_be_found_again_is_a_warning(monkeypatch):
    monkeypatch.setattr(resolving, "resolve_step", lambda branch, first, last: [])
    with pytest.warns(fp.AccuracyWarning, match=r"the audit finds a change of stability near beta = -0\.[0-5]"):
        assert len(fp.branch(PULSES, "beta", -0.8, 0.2).warnings) == 2


def test_a_branch_that_was_not_started_is_found(monkeypatch):
    """It lives between its two thresholds, so that neither end of the range meets it."""
    monkeypatch.setattr(survey.Survey, "_break_symmetry", lambda *arguments: None)
    drift = "(3 - a^2)*R1*sin(Theta1 - phi)"
    found = fp.branch(
        fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(1), parameters={"a": 0}), "a", -2, 2
    )
    curve = found.curves[1]
    assert sorted(curve.values[[0, -1]]) == pytest.approx([-1, 1], abs=1e-10)
    assert curve.R[:, 0] ** 2 == pytest.approx(1 - 2 / (3 - curve.values**2), abs=1e-9)


def test_a_closed_branch_that_touches_no_other_is_found():
    """It has folds where K1 = 2√(2 K2) − K2."""
    drift = "(1.6 - a^2 + 5*R1^2)*R1*sin(Theta1 - phi)"
    found = fp.branch(
        fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(1), parameters={"a": 0}), "a", -1, 1
    )
    exact = np.sqrt(1.6 - 2 * np.sqrt(10) + 5)
    assert [point.value for point in found.bifurcations] == pytest.approx([-exact, exact], abs=1e-9)


def test_curves_that_no_cut_met_are_found(monkeypatch):
    monkeypatch.setattr(chart, "CUTS", [])
    diagram = fp.bifurcation_diagram(THREE_BODY, WINDOW)
    assert sorted(curve.type for curve in diagram.curves) == ["fold", "pitchfork"]
    assert "added 2 curves" in diagram.checked[0]
    assert diagram.region(1.8, 5.5).stable == ("incoherent", "synchronous")


def test_a_curve_that_cannot_be_followed_is_a_warning_and_leaves_its_region_unnamed(monkeypatch):
    honest = plane.curves_from
    monkeypatch.setattr(
        plane,
        "curves_from",
        lambda family, seeds, known: Findings.none() if seeds[0].type == "fold" else honest(family, seeds, known),
    )
    with pytest.warns(fp.AccuracyWarning, match=r"a curve is missing: the states at \(K1 = "):
        diagram = fp.bifurcation_diagram(THREE_BODY, WINDOW)
    assert diagram.region(1.8, 5.5).stable is None
    assert diagram.region(2.5, 5.5).stable == ("synchronous",)


def test_a_curve_that_parts_nothing_is_a_warning(monkeypatch):
    honest = regions.both_sides
    monkeypatch.setattr(regions, "both_sides", lambda *each: [side + np.array([0.05, 0]) for side in honest(*each)])
    with pytest.warns(fp.AccuracyWarning, match="the audit finds no bifurcation on the curve between"):
        fp.bifurcation_diagram(THREE_BODY, WINDOW)
