"""Two-parameter diagrams, against closed forms, published points, and the bi-harmonic model's own diagram."""

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.branches import chart, plane
from fp_dedalus.branches.family import Axis, Family
from fp_dedalus.branches.regions import cells_between
from tests.processes import python

KURAMOTO = "K*R1*sin(Theta1 - phi)"
ROTATORS = fp.Model.from_drift(
    f"-a*sin(phi) + {KURAMOTO}", noise=0.1, frequencies=fp.Identical(1), parameters={"a": 1, "K": 1}
)
ROTATORS_WINDOW = {"a": (0.9, 1.2), "noise": (0.05, 0.3)}


def lorentzian(drift, **parameters):
    return fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(1), parameters=parameters)


def special(diagram):
    return [(point.type, *point.at) for point in diagram.special]


def near(name, *at, within=1e-7):
    return (name, *(pytest.approx(value, abs=within) for value in at))


def points_of(diagram, type, kind="synchronous"):
    return np.vstack([curve.points for curve in diagram.curves if (curve.type, curve.kind) == (type, kind)]).T


def assert_regions_hold_their_states(diagram, count):
    """At random points, not at those from which the regions were named."""
    values = np.random.default_rng(3).uniform(*diagram.window.T, (count, 2))
    nudged = [0.999 * region.inside + 0.001 * region.outline[0] for region in diagram.regions]
    for point in [*values, *nudged]:
        states = fp.stationary_states(diagram.model.with_parameters(**dict(zip(diagram.names, point, strict=True))))
        assert diagram.region(*point).stable == tuple(state.kind for state in states if not state.unstable)


@pytest.fixture(scope="module")
def rotators():
    return fp.bifurcation_diagram(ROTATORS, ROTATORS_WINDOW)


def test_active_rotators_have_the_published_points(rotators):
    assert special(rotators) == [near("cusp", 1.0754565, 0.1388303), near("takens-bogdanov", 1.0825603, 0.1066256)]
    assert sorted(curve.type for curve in rotators.curves) == ["fold", "hopf"]


def test_each_region_has_the_stable_states_that_a_search_finds(rotators):
    assert sorted(len(region.stable) for region in rotators.regions) == [0, 1, 1, 2]
    assert_regions_hold_their_states(rotators, 6)


def test_a_point_outside_the_window_is_refused(rotators):
    with pytest.raises(fp.InputError, match="noise"):
        rotators.region(1, 0.4)


@pytest.mark.slow
def test_the_forced_model_has_its_closed_hopf_curve():
    """Of Childs and Strogatz, with K = 5."""
    model = lorentzian(f"-Omega - F*sin(phi) + {KURAMOTO}", Omega=3, F=3, K=5)
    diagram = fp.bifurcation_diagram(model, {"Omega": (1, 5), "F": (1, 5)})
    assert special(diagram) == [near("cusp", 3.5445075, 3.4164133), near("takens-bogdanov", 75 / 28, 2.6440634)]
    Omega, F = points_of(diagram, "hopf")
    K = 5
    squared = (K - 2) * (K**4 - 4 * K**3 + 4 * (Omega**2 + 1) * K**2 + 16 * Omega**2 * K + 16 * Omega**2) / (K + 2)
    assert pytest.approx(np.sqrt(squared) / (2 * K), abs=1e-8) == F


@pytest.mark.parametrize("height", [0.35, pytest.param(0.66, marks=pytest.mark.slow)])
def test_three_body_coupling_turns_the_onset_hysteretic(height):
    model = lorentzian("K1*R1*sin(Theta1 - phi) + K2*im(Z2*conj(Z1)*exp(-i*phi))", K1=1, K2=1)
    family = Family(model, [Axis("K1", 0, 3), Axis("K2", 0, 8)])
    seeds = chart.along_cut(family, (0, height), (1, height)).seeds
    found = plane.curves_from(family, [seed for seed in seeds if seed.type == "fold"], [])
    K1, K2 = (found.curves[0].u * [3, 8]).T
    assert pytest.approx(2 * np.sqrt(2 * K2) - K2, abs=1e-8) == K1
    assert [(each.type, *each.u) for each in found.special] == [near("tricritical", 2 / 3, 2 / 8, within=1e-9)]
    assert not found.warnings


def test_a_hopf_curve_that_meets_no_cut_starts_from_its_takens_bogdanov_point(monkeypatch, rotators):
    monkeypatch.setattr(chart, "CUTS", [((0.0, 0.05), (1.0, 0.05))])  # below the Hopf curve
    (hopf,) = (each for each in fp.bifurcation_diagram(ROTATORS, ROTATORS_WINDOW).curves if each.type == "hopf")
    (known,) = (each for each in rotators.curves if each.type == "hopf")
    assert np.sort(hopf.points[[0, -1]], axis=0) == pytest.approx(np.sort(known.points[[0, -1]], axis=0), abs=1e-8)


def test_a_stopped_diagram_resumes(tmp_path, rotators):
    class Stop(Exception):
        pass

    def stop(done, total, note):
        if done == 5:
            raise Stop

    path = tmp_path / "diagram.h5"
    with pytest.raises(Stop):
        fp.bifurcation_diagram(ROTATORS, ROTATORS_WINDOW, checkpoint=fp.Checkpoint(path, seconds=1e-9), progress=stop)
    assert "unfinished" in repr(fp.load(path))
    reported = []
    resumed = fp.bifurcation_diagram(
        ROTATORS,
        ROTATORS_WINDOW,
        checkpoint=fp.Checkpoint(path, resume=True),
        progress=lambda n, *_: reported.append(n),
    )
    assert min(reported) >= 4
    assert repr(resumed) == repr(fp.load(path)) == repr(rotators)


@pytest.mark.slow
def test_two_ranks_give_the_same_diagram(tmp_path, rotators):
    fp.save(rotators, tmp_path / "one.h5")
    code = (
        "import fp_dedalus as fp; one = fp.load('one.h5')\n"
        "fp.save(fp.bifurcation_diagram(one.model, dict(zip(one.names, one.window))), 'two.h5')"
    )
    python("-c", code, ranks=2, cwd=tmp_path)
    for one, two in zip(rotators.curves, fp.load(tmp_path / "two.h5").curves, strict=True):
        assert two.points == pytest.approx(one.points, abs=1e-9)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [({"a": (0, 1)}, "two different"), ({"a": (1, 1), "K": (0, 1)}, "empty"), ({"a": (0, 1, 2), "K": (0, 1)}, "range")],
)
def test_a_bad_window_is_refused(vary, cause):
    with pytest.raises(fp.InputError, match=cause):
        fp.bifurcation_diagram(ROTATORS, vary)


def test_curves_cut_the_square_into_cells():
    across = np.array([[0, 0.5], [1, 0.5]])
    nearly_to_it = np.array([[0.25, 1], [0.25, 0.5002]])
    loose_end = np.array([[0.5, 0], [0.5, 0.3]])
    cells = cells_between([across, nearly_to_it, loose_end])
    assert [np.prod(np.ptp(cell.outline, axis=0)) for cell in cells] == pytest.approx([0.5, 0.375, 0.125])


@pytest.mark.slow
def test_the_general_diagram_is_the_biharmonic_one():
    own = fp.phase_diagram(0.5)
    diagram = fp.bifurcation_diagram(own.model, {"q": (0.1, 0.9), "T": (0.2, 0.6)})
    tricritical = sorted(tuple(point.at) for point in diagram.special if point.type == "tricritical")
    assert np.array(tricritical) == pytest.approx(np.array(sorted([tuple(own.p1), tuple(own.p2)])), abs=1e-7)
    for curve in diagram.curves:
        if curve.kind == "incoherent":
            for q, T in curve.points[::6]:
                thresholds = fp.incoherence_thresholds(own.model.with_parameters(q=q), "T", 0.1, 0.7).values
                assert abs(thresholds - T).min() < 1e-8
    letters = {
        ("incoherent",): "A",
        ("synchronous",): "B",
        ("two-cluster",): "C",
        ("incoherent", "synchronous"): "D",
        ("two-cluster", "synchronous"): "E",
    }
    # Just to each side of every curve, the two diagrams name the same region.
    for curve in diagram.curves:
        for q, T in curve.points[2:-2:3]:
            for beside in (T - 2e-4, T + 2e-4):
                if 0.2 < beside < 0.6:
                    assert letters[diagram.region(q, beside).stable] == own.region(q, beside)
    assert {letters[region.stable] for region in diagram.regions} == set("ABCDE")
    assert_regions_hold_their_states(diagram, 6)
