"""Runs that change from explicit steps to long implicit ones, and back."""

from itertools import groupby

import numpy as np
import pytest
from scipy import optimize, special

import fp_dedalus as fp
from fp_dedalus.runs import long_steps, paired
from fp_dedalus.runs.plan import Plan
from tests.oracles import drift_equations

START = fp.WrappedNormal()
SLOW = fp.Model.biharmonic(0.5, 0.35, 0.5)
TURNING = fp.Model(coupling=[1, 0.3], lags=[0.5, 0.2], noise=0.2, frequencies=fp.Discrete([-0.2, 0.1, 0.3]))


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Long steps are taken wherever they are accurate, though these runs are too cheap to need them."""
    monkeypatch.setattr(long_steps, "_WORTH_IT", 0)
    monkeypatch.setattr(long_steps, "_IMPLICIT_OVERHEAD", 5000)


def explicit(run, dt=0.005):
    """The same run by short explicit steps alone, since a fixed dt is obeyed."""
    fixed = fp.Resolution(dt=dt, tolerance=run.requested.tolerance / 20)
    other = fp.evolve(run.model, run.t[-1], initial=run.initial, record_interval=run.record_interval, resolution=fixed)
    assert (other.long_steps, other.resolution.dt) == (0, pytest.approx(dt))
    return other


@pytest.mark.parametrize("tolerance", [1e-8, 1e-5])
@pytest.mark.parametrize(
    "model",
    [SLOW, TURNING, fp.Model(coupling=[1], lags=[0.4], noise=0, frequencies=fp.Lorentzian(0.4))],
    ids=["slow", "turning", "on a contour"],
)
def test_they_agree_with_explicit_steps_at_every_sample_and_within_the_estimate(model, tolerance):
    run = fp.evolve(model, 300, initial=START, record_interval=0.5, tolerance=tolerance)
    assert run.long_steps
    reference = explicit(run)
    errors = abs(run.Z - reference.Z).max(axis=1)
    assert max(errors.max(), run.error) <= tolerance
    assert errors.max() < 2 * run.error + reference.error
    if model is TURNING:
        assert abs(run.moments - reference.moments[:, : run.k.size]).mean(axis=0).max() < run.density_error + tolerance


@pytest.mark.parametrize(
    ("model", "eigenvalue"),
    [
        (fp.Model(coupling=[1], noise=0.498), 0.002),
        (fp.Model(coupling=[0.808], noise=0.2, frequencies=fp.Discrete([-0.5, 0.5])), 0.002 + 1j * 0.209196**0.5),
        (fp.Model(coupling=[0.808], noise=0.2, frequencies=fp.Discrete([-0.20204, 0.20204])), 0.002 + 0.004020149251j),
    ],
    ids=["real", "a fast pair", "a slow pair"],
)
def test_a_weak_instability_grows_at_its_rate_from_far_below_the_tolerance(model, eigenvalue):
    """While it is small, Z_1 = seed · Re(c·exp(λt)), with c from its value and its slope at t = 0."""
    seed, K, D = 1e-12, model.K[0].real, model.noise
    run = fp.evolve(model, 9000, initial=fp.PoissonKernel(seed), record_interval=1, tolerance=1e-6)
    slope = K / 2 - D
    c = 1 - 1j * (slope - eigenvalue.real) / eigenvalue.imag if eigenvalue.imag else 1
    envelope = seed * abs(c) * np.exp(eigenvalue.real * run.t)
    linear = seed * (c * np.exp(eigenvalue * run.t)).real
    errors = abs(run.Z[:, 0] - linear)[envelope < 1e-4]
    assert errors.max() < 1e-6
    # Long steps would damp the fast pair. The explicit ones are only as short as the absolute tolerance asks.
    is_fast = eigenvalue.imag > 0.1
    assert bool(run.long_steps) != is_fast
    assert (errors / envelope[: errors.size]).max() < (1e-2 if is_fast else 1e-5)


def test_they_are_dropped_for_the_escape_from_a_saddle_and_taken_up_again(monkeypatch):
    monkeypatch.setattr(long_steps, "_IMPLICIT_OVERHEAD", 9000)
    is_long = []

    def note_the_steps(t, t_end, note):
        if t < 10:  # a finer grid starts again
            is_long.clear()
        is_long.append("long steps" in note)

    model, start = fp.Model.biharmonic(0.36, 0.17, 1), fp.PoissonKernel(1e-3)
    run = fp.evolve(model, 1000, initial=start, record_interval=0.5, tolerance=1e-6, progress=note_the_steps)
    assert [kind for kind, _ in groupby(is_long)][-3:] == [True, False, True]
    assert abs(run.Z - explicit(run, dt=0.025).Z).max() < 1e-6


def test_a_run_settles_on_the_bessel_law():
    run = fp.evolve(fp.Model(coupling=[1], noise=0.497), initial=START, until_settled=True)
    R = optimize.brentq(lambda R: R - special.i1e(R / 0.497) / special.i0e(R / 0.497), 0.01, 1, xtol=1e-14)
    assert (run.outcome, run.R[-1, 0]) == ("stationary", pytest.approx(R, abs=1e-8))
    assert 0 < run.long_steps < run.t[-1] / 4


def test_a_sweep_ends_each_step_on_its_state():
    sweep = fp.sweep(TURNING, "noise", [0.36, 0.3])
    assert sweep.last_run.long_steps
    for value, R, frequency in zip(sweep.values, sweep.R, sweep.frequency, strict=True):
        state = fp.stationary_states(TURNING.with_parameters(noise=value))[-1]
        assert [*R, frequency] == pytest.approx([*state.R, state.frequency], abs=1e-8)


@pytest.mark.parametrize("model", [SLOW, TURNING], ids=["slow", "turning"])
def test_a_checkpoint_resumes_before_and_among_them(model, tmp_path):
    counts = []
    for t_end in (2, 150.2, 300):
        checkpoint = fp.Checkpoint(tmp_path / "a.h5", resume=True)
        run = fp.evolve(model, t_end, initial=START, record_interval=0.5, checkpoint=checkpoint)
        counts.append(run.long_steps)
    assert 0 == counts[0] < counts[1] < counts[2]
    reference = explicit(run)
    assert abs(run.Z[np.isin(run.t, reference.t)] - reference.Z).max() < 1e-8


def test_refinement_goes_on_from_a_saved_point(monkeypatch):
    """The first grid is made too coarse for the peak, which forms only late."""
    monkeypatch.setattr(paired, "_WORTH_KEEPING", 0)
    monkeypatch.setattr(Plan, "_first_modes", lambda plan: 8)
    model, start, times = fp.Model.from_drift("-0.02*t*sin(phi)", noise=0.3), fp.PoissonKernel(0), []
    run = fp.evolve(model, 100, initial=start, progress=lambda t, end, note: times.append(t))
    setbacks = np.array(times[1:])[np.diff(times) < 0]
    assert run.resolution.modes > 8
    assert setbacks.size and setbacks.min() > 10
    assert np.diff(run.t) == pytest.approx(run.record_interval)
    exact = drift_equations([lambda phi, Z, t: -0.02 * t * np.sin(phi)], [fp.Identical()], [0.3], [start], run.t, 18)
    assert abs(run.Z - exact[:, 0, :1]).max() < 1e-8
