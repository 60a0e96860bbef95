"""Families of orbits: their bifurcations against the reduced equations, their ends, stalls, and files."""

import json
import signal

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.branches.family import Axis, Family
from fp_dedalus.orbits import flow
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.survey import OrbitSurvey
from fp_dedalus.studies.orbit_conversion import as_given, as_result
from tests import processes
from tests.comparing import assert_same
from tests.studies.reduced_orbits import Driven, Hysteretic, solve

slow = pytest.mark.slow
FOLD = (0.83399390, 2.12410487)  # K and the period, of the hysteretic model


def survey(model, name, low, high):
    """Of the orbits alone, without the states."""
    return OrbitSurvey(
        Family(model, [Axis.checked(model, name, low, high)]), [], 1e-8, parallel.alone(), lambda _: None
    )


def families_of(found):
    return [as_result(each, found.family) for each in found.families]


def family_through(orbit, name, low, high):
    found = survey(orbit.model, name, low, high)
    found.from_orbit(as_given(orbit, found.family), 0)
    assert not found.warnings
    (family,) = families_of(found)
    assert not family.warnings
    return family


def hysteretic(**settings):
    return fp.branch(Hysteretic().model(0.9), "K", 0.8, 1.0, orbits=True, **settings)


@pytest.fixture(scope="module")
def whole():
    return hysteretic()


def test_a_subcritical_hopf_point_and_a_fold_of_cycles(whole):
    assert solve(Hysteretic(), R=0.54, K=0.83, bifurcation="fold")[:2] == pytest.approx(FOLD, abs=1e-8)
    (hopf,) = whole.bifurcations
    (family,) = whole.orbits
    assert (hopf.type, hopf.criticality) == ("hopf", "subcritical")
    assert family.ends == ("hopf", "range")
    assert family.values[-1] == 1.0
    (at,) = np.flatnonzero(family.bifurcation != "")
    assert family.bifurcation[at] == "fold"
    assert (family.values[at], family.period[at]) == pytest.approx(FOLD, abs=1e-7)
    assert set(family.unstable[:at]) == {1}
    assert set(family.unstable[at + 1 :]) == {0}


def test_any_point_of_a_saved_family_gives_its_orbit(whole, tmp_path):
    fp.save(whole, tmp_path / "branches.h5")
    loaded = fp.load(tmp_path / "branches.h5")
    assert_same(loaded, whole)
    (family,) = loaded.orbits
    for index in (7, -1):
        orbit = family.orbit(index, count=1)
        _, period, multiplier = solve(Hysteretic(), R=family.R_max[index, 0], K=family.values[index])
        assert (orbit.period, orbit.multipliers[0]) == pytest.approx((period, multiplier), abs=1e-6)
        assert orbit.R_max == pytest.approx(family.R_max[index], abs=1e-7)
        assert orbit.unstable == family.unstable[index] == (index > 0)
    with pytest.raises(fp.InputError, match="index"):
        family.orbit(family.values.size)


@pytest.mark.parametrize(
    ("mean_B", "bifurcation", "expected", "unstable"),
    [(1.5, "period-doubling", (0.73887614, 2.13716445), 1), (0.9, "torus", (1.00183573, 2.13293126), 2)],
)
def test_where_a_driven_population_destabilises_the_orbit(mean_B, bifurcation, expected, unstable):
    case = Driven(mean_B)
    K = round(expected[0], 1)
    assert solve(case, R=0.45, K=K, bifurcation=bifurcation)[:2] == pytest.approx(expected, abs=1e-8)
    start = fp.evolve(case.model(0.5), 30, initial=fp.WrappedNormal())
    orbit = fp.orbit(case.model(K), initial=start, period=2.1, count=1)
    family = family_through(orbit, "K", K - 0.03, K + 0.06)
    assert family.ends == ("range", "range")
    assert family.values[[0, -1]] == pytest.approx([K - 0.03, K + 0.06], abs=1e-12)
    (at,) = np.flatnonzero(family.bifurcation != "")
    assert family.bifurcation[at] == bifurcation
    assert (family.values[at], family.period[at]) == pytest.approx(expected, abs=1e-7)
    assert set(family.unstable[:at]) == {0}
    assert set(family.unstable[at + 1 :]) == {unstable}


@slow
def test_a_doubled_family_ends_where_it_was_born():
    orbit = fp.orbit(Driven(1.5).model(0.8), initial=fp.WrappedNormal())
    family = family_through(orbit, "K", 0.7, 0.8)
    assert family.ends == ("period-doubling", "range")
    assert abs(family.end_values[0] - 0.73887614) < min(family.end_errors[0], 1e-6)
    assert family.period[0] == pytest.approx(2 * 2.13716445, abs=1e-4)


@slow
def test_a_closed_family():
    """K = 0.85 − p² passes the fold twice, and never reaches the Hopf point."""
    drift = "(0.85 - p^2 + 2*R1^2)*R1*sin(Theta1 - phi) - 0.5*sin(phi)"
    model = fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(0.5, mean=3), parameters={"p": 0.02})
    orbit = fp.orbit(model, initial=fp.WrappedNormal())
    (family,) = fp.branch(model, "p", -0.5, 0.5, orbits=[orbit, orbit]).orbits
    assert family.ends == ("closed", "closed")
    assert family.values[0] == pytest.approx(family.values[-1], abs=1e-8)
    fold = np.sqrt(0.85 - FOLD[0])
    assert family.values[family.bifurcation != ""] == pytest.approx([fold, -fold], abs=1e-7)


@slow
def test_a_standing_wave_is_born_supercritically_and_ends_at_a_fold():
    peaks = fp.Mixture([fp.Lorentzian(0.15, mean=-0.5), fp.Lorentzian(0.15, mean=0.5)])
    found = fp.branch(fp.Model(coupling=[1], noise=0, frequencies=peaks), "coupling_1", 0.4, 1.6, orbits=True)
    hopf, fold = found.bifurcations[:2]
    (family,) = found.orbits
    assert hopf.criticality == "supercritical"
    assert family.ends == ("hopf", "infinite period at a fold")
    assert family.end_values == pytest.approx([4 * 0.15, fold.value], abs=1e-8)
    assert not family.unstable.any()


@slow
def test_a_breathing_chimera_ends_at_a_saddle():
    """Floriach, Garcia-Ojalvo and Clusella give 7.36666792 for its birth, and about 7.88 for its end.

    There it joins its image, and beyond that the two populations take turns.
    """
    drift = "K*0.9*R1*sin(Theta1 - phi - 1.2) + K*0.1*R1_{0}*sin(Theta1_{0} - phi - 1.2)"
    populations = {
        own: fp.Population(drift=drift.format(other), noise=0, frequencies=fp.Lorentzian(1))
        for own, other in ("AB", "BA")
    }
    found = fp.branch(fp.Model.from_populations(populations, parameters={"K": 7}), "K", 7, 8, orbits=True)
    *breathing, alternating = found.orbits
    assert alternating.ends == ("infinite period at a saddle", "range")
    assert alternating.end_values[0] == pytest.approx(breathing[0].end_values[1], abs=1e-4)
    assert alternating.R_max[:, 0] == pytest.approx(alternating.R_max[:, 1], abs=1e-7)
    assert len(breathing) == 2  # either population may be the one that breathes
    for family in breathing:
        assert family.ends == ("hopf", "infinite period at a saddle")
        assert family.end_values[0] == pytest.approx(7.36666792, abs=1e-7)
        assert family.end_values[1] == pytest.approx(7.88, abs=0.01)
        assert set(family.bifurcation) == {""}


def test_a_supercritical_hopf_point():
    model = fp.Model.from_drift(
        "-K*sin(phi)*(1 + re(Z1))", noise=0.05, frequencies=fp.Identical(1), parameters={"K": 1}
    )
    found = fp.branch(model, "K", 0.1, 0.25, orbits=True)
    (hopf,) = found.bifurcations
    (family,) = found.orbits
    assert hopf.criticality == "supercritical"
    assert family.period[0] == pytest.approx(2 * np.pi / hopf.oscillation, rel=1e-4)
    assert not family.unstable.any()


@pytest.mark.parametrize("method", ["linearise", "multipliers"])
def test_a_stalled_family_keeps_what_it_has(whole, monkeypatch, method):
    working = getattr(OrbitProblem, method)

    def failing(self, where, *rest):
        if getattr(where, "y", where)[-1] < 0.9:
            raise fp.ComputationError("a test's obstacle")
        return working(self, where, *rest)

    monkeypatch.setattr(OrbitProblem, method, failing)
    with pytest.warns(fp.AccuracyWarning) as caught:
        family = hysteretic().orbits[0]  # a run then finds the stable orbits beyond the obstacle
    assert any("stops at K = 0.98" in str(each.message) and "obstacle" in str(each.message) for each in caught)
    assert family.ends == ("hopf", "stalled")
    assert family.values[:3] == pytest.approx(whole.orbits[0].values[:3], abs=1e-9)


def stop_at(orbits):
    def progress(done, total, note):
        if f": {orbits} orbits" in note:
            signal.raise_signal(signal.SIGTERM)

    return progress


def test_a_stopped_family_resumes(whole, tmp_path):
    path = tmp_path / "job.h5"
    with pytest.raises(fp.ComputationError, match="stopped by SIGTERM"):
        hysteretic(checkpoint=fp.Checkpoint(path), progress=stop_at(9))
    (saved,) = fp.load(path).orbits
    assert saved.ends == ("hopf", "under way")
    notes = []
    resumed = hysteretic(checkpoint=fp.Checkpoint(path, resume=True), progress=lambda *all: notes.append(all[-1]))
    assert next(note for note in notes if "family" in note).startswith("family 1: 10 orbits")
    (family,) = resumed.orbits
    assert family.values[:9] == pytest.approx(saved.values, abs=1e-14)
    assert family.values[family.bifurcation == "fold"] == pytest.approx([FOLD[0]], abs=1e-7)
    assert family.R_max[-1] == pytest.approx(whole.orbits[0].R_max[-1], abs=1e-7)
    assert resumed.bifurcations[0].criticality == "subcritical"
    assert_same(hysteretic(checkpoint=fp.Checkpoint(path, resume=True)).orbits[0], family, within=1e-14)


@slow
def test_a_family_through_an_orbit_resumes_after_every_point(tmp_path):
    orbit = fp.orbit(Hysteretic().model(0.9), initial=fp.WrappedNormal())

    def job(progress=None):
        checkpoint = fp.Checkpoint(tmp_path / "job.h5", resume=True)
        return fp.branch(orbit.model, "K", 0.88, 0.92, orbits=orbit, checkpoint=checkpoint, progress=progress)

    (expected,) = fp.branch(orbit.model, "K", 0.88, 0.92, orbits=orbit).orbits
    stops = 0
    while True:
        try:
            (family,) = job(stop_at(stops + 2)).orbits
            break
        except fp.ComputationError:
            stops += 1
    assert stops == family.values.size - 1
    assert family.ends == ("range", "range")
    assert np.all(np.diff(family.values) > 0)
    assert family.R_max[[0, -1]] == pytest.approx(expected.R_max[[0, -1]], abs=1e-7)


def on_all_ranks():
    """An orbit and a family, with their nodes split over the ranks."""
    flow._WORTH_SPLITTING = 0
    orbit = fp.orbit(Driven(0.9).model(0.5), initial=fp.WrappedNormal(), count=1, tolerance=1e-5)
    (family,) = fp.branch(orbit.model, "K", 0.5, 0.52, orbits=orbit, tolerance=1e-5).orbits
    found = parallel.world().gather([orbit.period, abs(orbit.multipliers[0]), family.period[-1]])
    if found:
        print(json.dumps(found))


@slow
def test_two_ranks_agree_with_the_reduced_equations():
    code = "from tests.studies.test_orbit_families import on_all_ranks; on_all_ranks()"
    first, second = json.loads(processes.python("-c", code, ranks=2, cwd=processes.ROOT).stdout)
    _, period, multiplier = solve(Driven(0.9), R=0.45, K=0.5)
    assert first == second
    assert first == pytest.approx([period, abs(multiplier), solve(Driven(0.9), R=0.45, K=0.52)[1]], abs=1e-5)


@pytest.mark.slow
def test_the_family_with_its_populations_exchanged_is_a_true_one():
    """The breathing chimeras. The second family is not traced, so one of its orbits is found again by itself."""
    drift = "K*(0.9*R1*sin(Theta1 - phi - 1.2) + 0.1*R1_{0}*sin(Theta1_{0} - phi - 1.2))"
    populations = {
        name: fp.Population(drift=drift.format(other), noise=0, frequencies=fp.Lorentzian(1))
        for name, other in ("AB", "BA")
    }
    model = fp.Model.from_populations(populations, parameters={"K": 7})
    first, second = fp.branch(model, "K", 7.35, 7.38, orbits=True, tolerance=1e-6).orbits
    assert first.R_min[-1, 0] > first.R_max[-1, 1]
    again = second.orbit(-1, tolerance=1e-6)
    assert again.R_max == pytest.approx(second.R_max[-1], abs=1e-5)
    assert again.R_max == pytest.approx(first.R_max[-1, ::-1], abs=1e-5)
