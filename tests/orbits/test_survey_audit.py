"""The audit of the orbits finds what the tracing was made to drop, and what no Hopf point leads to."""

import json
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.orbits.gaps import gaps
from fp_dedalus.orbits.survey import OrbitSurvey
from fp_dedalus.orbits.survey_audit import SurveyAudit
from fp_dedalus.orbits.tracing import Tracer
from fp_dedalus.studies.orbit_conversion import as_given, as_sampled
from tests import processes
from tests.comparing import assert_same
from tests.orbits.test_crossings import THRESHOLD, orbit_of
from tests.studies.reduced_orbits import Driven, Followers, Hysteretic, period_of_run, solve
from tests.studies.test_orbit import MODELS
from tests.studies.test_orbit_families import FOLD, families_of, survey

slow = pytest.mark.slow


def audit_of(found, curves=()):
    return SurveyAudit(found, [as_sampled(each, found.family) for each in curves], str, lambda note: None)


def audited(model, name, low, high):
    """With no family from a Hopf point."""
    found = survey(model, name, low, high)
    checked = audit_of(found, fp.branch(model, name, low, high).curves).check()
    return SimpleNamespace(families=families_of(found), warnings=found.warnings, checked=checked)


def period_at(family, value):
    order = np.argsort(family.values)
    nearest = order[np.argsort(abs(family.values[order] - value))[:4]]
    return np.polynomial.Polynomial.fit(family.values[nearest], family.period[nearest], 3)(value)


# Along a family


@pytest.fixture
def without_its_bifurcation(monkeypatch):
    """A survey whose tracing has dropped a period doubling."""
    orbit = orbit_of(Followers(1, 1.5).model(K=0.68), count=1)
    found = survey(orbit.model, "K", 0.68, 0.75)
    with monkeypatch.context() as patch:
        patch.setattr(Tracer, "bifurcations_between", lambda *arguments: [])
        found.from_orbit(as_given(orbit, found.family), 0)
    assert set(families_of(found)[0].bifurcation) == {""}
    return found


def test_a_dropped_bifurcation_is_put_back_or_warned_of(without_its_bifurcation, monkeypatch):
    found = without_its_bifurcation
    with monkeypatch.context() as patch:
        patch.setattr(Tracer, "bifurcations_between", lambda *arguments: [])
        audit_of(found).check_family(0)
    (warning,) = found.warnings
    assert "orbits change their stability between K = 0.72" in warning

    found.warnings.clear()
    audits = audit_of(found).check_family(0)
    (family,) = families_of(found)
    assert family.values[family.bifurcation == "period-doubling"] == pytest.approx([THRESHOLD[1.5]], abs=2e-8)
    assert np.all(np.diff(family.values) > 0)
    assert sum(each.mended for each in audits) == 1
    assert not found.warnings


@slow
def test_wrong_counts_are_mended_from_one_place_on(without_its_bifurcation):
    """They are all the same, so only the count that is made afresh can show it."""
    found = without_its_bifurcation
    (true,) = found.families
    found.families[0] = true._replace(members=tuple(each._replace(unstable=3) for each in true.members))
    audit_of(found).check_family(0)
    (family,) = families_of(found)
    assert family.values[family.bifurcation != ""] == pytest.approx([THRESHOLD[1.5]], abs=2e-8)
    assert family.unstable.tolist() == (family.values > THRESHOLD[1.5] + 1e-7).tolist()


# Runs


def test_a_dropped_family_is_found_beside_a_stable_state(monkeypatch):
    monkeypatch.setattr(OrbitSurvey, "from_hopf_points", lambda self: None)
    found = fp.branch(Hysteretic().model(0.9), "K", 0.82, 0.95, orbits=True)
    assert not found.curves[0].unstable.any()
    (family,) = found.orbits
    assert family.values[family.bifurcation == "fold"] == pytest.approx([FOLD[0]], abs=1e-7)


def test_a_stable_state_that_no_branch_shows_is_warned_of():
    model = Hysteretic().model(0.5)
    (curve,) = fp.branch(model, "K", 0.4, 0.6).curves
    found = survey(model, "K", 0.4, 0.6)
    assert audit_of(found, [curve]).check() == "3 of 3 runs from random starts end on a listed state or orbit"
    assert not found.warnings
    audit_of(found, [replace(curve, Z=curve.Z + 0.3)]).check()
    assert len(found.warnings) == 3
    assert all("a run at K = 0." in each and "which no branch shows" in each for each in found.warnings)


def test_gaps_are_where_no_curve_may_be_stable():
    state = np.array([0.0, 1, 2, 3, 9]), np.array([0, 0, 1, 1, 1])
    backward = np.array([8.0, 7, 6, 5, 4]), np.array([-1, -1, 2, 0, 0])
    assert gaps([state, backward], 0, 9) == [(1, 4), (5, 7), (8, 9)]
    assert gaps([], 0, 9) == [(0, 9)]


def test_a_run_finds_the_orbit_that_no_hopf_point_leads_to():
    found = audited(Hysteretic().model(1.1), "K", 1.05, 1.1)
    (family,) = found.families
    assert family.end_values == pytest.approx([1.05, 1.1])
    assert family.period[-1] == pytest.approx(solve(Hysteretic(), R=0.75, K=1.1)[1], abs=1e-7)
    assert not found.warnings
    assert "families added: 1" in found.checked


@slow
def test_a_gap_of_a_thousandth_of_the_range_is_looked_into():
    model = Hysteretic().model(0.9)
    (hopf,) = fp.branch(model, "K", 0.8, 1).bifurcations
    found = audited(model, "K", -2, hopf.value + 0.003)
    (family,) = found.families
    assert family._solver["seed"] == "run in gap 0"
    assert family.values[family.bifurcation == "fold"] == pytest.approx([FOLD[0]], abs=1e-7)


@slow
def test_a_run_leaves_the_states_in_which_two_populations_are_alike():
    """The breathing chimera. Its image, with the populations exchanged, is not taken for another family."""
    drift = "K*(0.9*R1*sin(Theta1 - phi - 1.2) + 0.1*R1_{0}*sin(Theta1_{0} - phi - 1.2))"
    populations = {
        name: fp.Population(drift=drift.format(other), noise=0, frequencies=fp.Lorentzian(1))
        for name, other in ("AB", "BA")
    }
    found = audited(fp.Model.from_populations(populations, parameters={"K": 7}), "K", 7.55, 7.6)
    (family,) = found.families
    assert family.period[-1] == pytest.approx(14.9217624, rel=1e-6)
    assert not found.warnings


@slow
def test_a_run_finds_the_standing_wave_of_two_populations():
    drift = "K*(R1_l*sin(Theta1_l - phi) + R1_r*sin(Theta1_r - phi))/2"
    populations = {
        name: fp.Population(drift=drift, noise=0, frequencies=fp.Lorentzian(1, mean=mean))
        for name, mean in (("l", -1.3), ("r", 1.3))
    }
    (family,) = audited(fp.Model.from_populations(populations, parameters={"K": 4}), "K", 3, 8).families
    assert family.ends == ("hopf", "infinite period at a saddle")
    assert family.end_values == pytest.approx([4, 4.4046757], abs=1e-5)
    assert period_at(family, 4.1) == pytest.approx(4.191141, abs=1e-3)


@slow
def test_a_run_on_real_nodes_finds_its_orbit():
    (family,) = audited(MODELS["two harmonics"], "coupling_1", 0.98, 1).families
    assert family.period[-1] == pytest.approx(9.3051252, rel=1e-6)


@slow
def test_a_range_with_only_a_torus_is_warned_of():
    found = survey(Driven(0.9).model(1.1), "K", 1.1, 1.2)
    audit_of(found).check()
    (warning,) = found.warnings
    assert "no stable state or orbit is known for K from 1.1 to 1.2" in warning
    assert "quasi-periodic" in warning
    assert "t_end" not in warning


@slow
@pytest.mark.parametrize(
    ("drift", "field", "width", "mean", "low", "high"),
    [
        (
            "im((1 - (0.8 - 1.5*i)*R1^2)*Z1*exp(-i*phi)) - F*sin(phi)",
            lambda Z, F: (1 - (0.8 - 1.5j) * abs(Z) ** 2) * Z + F,
            0.1,
            -0.5,
            0.07,
            0.0796876,
        ),
        ("4*R1*sin(Theta1 - phi) - F*sin(phi)", lambda Z, F: 4 * Z + F, 1, 0.03, 0.015, 0.02),
    ],
    ids=["shear", "slow drift"],
)
def test_a_slow_cycle_is_found_and_followed(drift, field, width, mean, low, high):
    def rates(Z):
        H = field(Z, high)
        return (1j * mean - width) * Z + (H - H.conj() * Z**2) / 2

    model = fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(width, mean=mean), parameters={"F": high})
    (family,) = fp.branch(model, "F", low, high, orbits=True).orbits
    assert family.period[-1] == pytest.approx(period_of_run(rates, [0.7 + 0j], 1500), rel=1e-7)


# Jobs


def by_a_run(**settings):
    return fp.branch(Hysteretic().model(1.1), "K", 1.05, 1.1, orbits=True, **settings)


@slow
@pytest.mark.parametrize("words", ["family 1: 5 orbits", "checking family 1"])
def test_a_job_that_is_stopped_in_its_audit_resumes(words, tmp_path):
    def stop(done, total, note):
        if words in note:
            signal.raise_signal(signal.SIGTERM)

    path = tmp_path / "job.h5"
    with pytest.raises(fp.ComputationError, match="stopped by SIGTERM"):
        by_a_run(checkpoint=fp.Checkpoint(path), progress=stop)
    (saved,) = fp.load(path).orbits
    (family,) = by_a_run(checkpoint=fp.Checkpoint(path, resume=True)).orbits
    assert all(np.isclose(family.values, value, 0, 1e-14).any() for value in saved.values)
    assert family.period[[0, -1]] == pytest.approx(by_a_run().orbits[0].period[[0, -1]], abs=1e-7)
    assert_same(by_a_run(checkpoint=fp.Checkpoint(path, resume=True)).orbits[0], family, within=1e-14)


def on_all_ranks():
    found = parallel.world().gather(by_a_run().orbits[0].values.tolist())
    if found:
        print(json.dumps(found))


@slow
def test_two_ranks_find_the_same_family():
    code = "from tests.orbits.test_survey_audit import on_all_ranks; on_all_ranks()"
    first, second = json.loads(processes.python("-c", code, ranks=2, cwd=processes.ROOT).stdout)
    assert first == second == pytest.approx(by_a_run().orbits[0].values, abs=1e-12)
