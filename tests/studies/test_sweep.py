import json
import shutil

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.runs.trajectory import RunFailed
from tests.processes import ROOT


@pytest.mark.parametrize(
    ("vary", "step"), [("T=0.32:0.36:3", 0.02), pytest.param("T=0.3:0.5:41", 0.005, marks=pytest.mark.slow)]
)
def test_the_loop_jumps_at_the_onset_and_at_the_fold(cli, vary, step):
    answer = json.loads(cli("sweep", "--q", 0.5, "--s", 0.5, "--vary", vary, "--json")[1])
    there, back = ([each["value"] for each in answer[way] if each["R"][0] > 0.3] for way in ("forward", "backward"))
    assert 0 < 0.35599 - max(there) < step
    assert 0 < 0.32784 - max(back) < step
    assert answer["forward"][0]["R"] == pytest.approx(answer["backward"][-1]["R"], abs=1e-10)
    assert answer["warnings"] == []


def test_the_kick_leaves_an_unstable_state():
    model, options = fp.Model(coupling=[1], noise=0.6), {"initial": fp.PerturbedIncoherence(0), "t_end": 300}
    assert fp.sweep(model, "noise", [0.6, 0.3], **options).R[1, 0] > 0.7
    with pytest.warns(fp.AccuracyWarning, match="has not settled"):
        assert not fp.sweep(model, "noise", [0.6, 0.3], kick=0, **options).R.any()


def test_from_identical_frequencies_to_a_spread_and_back():
    sweep = fp.sweep(fp.Model.biharmonic(0.9, 0.3, 1), "s", [1, 0.6])
    exact = [fp.stationary_states(fp.Model.biharmonic(0.9, 0.3, s))[-1].R for s in sweep.values]
    assert pytest.approx(np.array(exact), abs=1e-9) == sweep.R


def test_a_periodic_step_is_as_exact_as_the_others():
    model = fp.Model(coupling=[1], noise=0.2, frequencies=fp.Discrete([-0.5, 0.5]))
    sweep = fp.sweep(model, "coupling", [0.5, 1])
    assert sweep.outcome.tolist() == ["stationary", "periodic", "periodic", "stationary"]
    assert sweep.amplitude[1] == pytest.approx(fp.evolve(model, until_settled=True).amplitude, abs=1e-8)


def test_a_resumed_step_that_fails_is_still_under_way(tmp_path, monkeypatch):
    saved = fp.load(path := shutil.copy(ROOT / "tests/files/format_1/sweep.h5", tmp_path))

    def blow_up(*arguments):
        raise RunFailed("it blows up", saved.last_run._trajectory())

    monkeypatch.setattr("fp_dedalus.runs.control.carry_out", blow_up)
    with pytest.raises(fp.ComputationError, match=r"at T = 0.7, it blows up"):
        fp.sweep(saved.model, "T", saved.grid, checkpoint=fp.Checkpoint(path, resume=True))
    assert fp.load(path).under_way


@pytest.mark.parametrize(
    ("model", "name", "values"),
    [
        (fp.Model.biharmonic(1, 0.3, 0.5, frequencies=fp.Lorentzian()), "q", [1, 0.9]),
        (fp.Model(coupling=[1, 0], noise=0.15, frequencies=fp.Lorentzian(0.1, 0.5)), "coupling_2", [0.1, 0]),
        (fp.Model(coupling=[1, 0], lags=[0.3, 0], noise=0.03, frequencies=fp.Gaussian(0.4)), "coupling_2", [0, 0.1]),
    ],
)
def test_a_second_harmonic_comes_and_goes(model, name, values):
    """Only without it could the run be on a contour."""
    sweep = fp.sweep(model, name, values)
    exact = [fp.stationary_states(model.with_parameters(**{name: value}))[-1].R for value in values]
    assert pytest.approx(np.array(exact + exact[::-1]), abs=1e-8) == sweep.R


def test_three_values_that_look_like_a_range_are_noticed():
    with pytest.warns(fp.AccuracyWarning, match=r"For a range, pass np.linspace\(0.1, 1, 5\)"):
        fp.sweep(fp.Model(coupling=[1], noise=0.3), "coupling", (0.1, 1, 5))
