"""Brief pulses in a drift, against the mode equations integrated by SciPy, which is told where each pulse lies."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate

import fp_dedalus as fp
from fp_dedalus.particles.oscillators import Oscillators
from fp_dedalus.spectral.exponential import ETDRK4

START = fp.WrappedNormal(0.7, 1.5)
NOISE = 0.02
COUPLING = "0.1*R1*sin(Theta1 - phi)"


def mode_equations(force, t, marks, modes=48):
    """Z1 under the velocity Im((0.1 Z1 + force(t)) exp(−iφ)). The integration starts anew at each of the marks."""
    k = np.arange(1, modes + 1)

    def rates(time, z):
        H, full = 0.1 * z[0] + force(time), np.concatenate([[1], z, [0]])
        return k / 2 * (H * full[:-2] - np.conj(H) * full[2:]) - NOISE * k**2 * z

    z = np.exp(1.5j * k - (0.7 * k) ** 2 / 2)
    found = {0.0: z[0]}
    for span in pairwise(np.union1d(t, np.clip(marks, 0, t[-1]))):
        z = integrate.solve_ivp(rates, span, z, "DOP853", rtol=1e-12, atol=1e-14, max_step=0.1).y[:, -1]
        found[span[1]] = z[0]
    return np.array([found[time] for time in t])


def around(places, width):
    distances = width * 2.0 ** np.arange(-1, 16)
    return np.add.outer(places, [0, *distances, *-distances]).ravel()


def flash(on, length=1 / 30, edge=0.005, height=10):
    """The drift, its force, and the marks."""
    return (
        f"-(0.001 + {height}*(tanh((t - {on})/{edge}) - tanh((t - {on} - {length})/{edge}))/2)*sin(phi)",
        lambda t: 0.001 + height * (np.tanh((t - on) / edge) - np.tanh((t - on - length) / edge)) / 2,
        around([on, on + length], edge),
    )


def gaussian(on, width, height):
    return (
        f"-(0.2 + {height}*exp(-((t - {on})/{width})^2))*sin(phi)",
        lambda t: 0.2 + height * np.exp(-(((t - on) / width) ** 2)),
        around([on], width),
    )


def model_of(drift):
    return fp.Model.from_drift(f"{COUPLING} + {drift}", noise=NOISE)


PULSES = {
    "flash": flash(14.9),
    "narrow": gaussian(7.321, 1e-5, 4e4),
    "faint": gaussian(7.321, 1e-3, 1e-3),
    "train": (
        "-60*exp(20000*(cos(2*t - 1) - 1))*sin(phi)",
        lambda t: 60 * np.exp(20000 * (np.cos(2 * t - 1) - 1)),
        around(0.5 + np.pi * np.arange(7), 0.003),
    ),
    "in a phase": (
        "-sin(phi - 3*exp(-((t - 11.13)/0.02)^2))",
        lambda t: np.exp(3j * np.exp(-(((t - 11.13) / 0.02) ** 2))),
        around([11.13], 0.02),
    ),
    "with kinks": (
        "-2000*(1 - abs(t - 5.17)/1e-4 + abs(1 - abs(t - 5.17)/1e-4))*sin(phi)",
        lambda t: 4000 * max(0, 1 - abs(t - 5.17) / 1e-4),
        around([5.17], 1e-4),
    ),
}


def assert_right_with_an_honest_error(run, force, marks, modes=48):
    error = abs(run.Z[:, 0] - mode_equations(force, run.t, marks, modes)).max()
    assert max(error, run.error) <= run.requested.tolerance
    assert error < 2 * run.error + 3e-11  # the oracle's own error


@pytest.fixture
def steps(monkeypatch):
    """The (t, dt, count) of all the steps that are taken."""
    taken = []
    take_steps, advance = ETDRK4.take_steps, Oscillators.advance
    monkeypatch.setattr(
        ETDRK4, "take_steps", lambda self, dt, n, t: taken.append((t, dt, n)) or take_steps(self, dt, n, t)
    )
    monkeypatch.setattr(
        Oscillators, "advance", lambda self, dt, n: taken.append((self.t, dt, n)) or advance(self, dt, n)
    )
    return taken


def assert_short_only_near(time, steps, most):
    t, dt, count = np.transpose(steps)
    assert dt[abs(t - time) > 2].min() > 0.1 > 0.005 > dt.min()
    assert count.sum() < most


def test_a_flash_of_two_minutes_in_ten_days(steps):
    run = fp.evolve(model_of(flash(204.9)[0]), 240, initial=START)
    assert [run.R[-1, 0], run.Theta[-1, 0]] == pytest.approx([0.8781154, 1.0225264], abs=6e-8)
    assert_short_only_near(204.9, steps, most=3000)  # with those of the shadow


def test_an_ensemble_feels_that_flash(steps):
    run = fp.ensemble(model_of(flash(204.9)[0]), 100_000, 240, initial=START)
    assert abs(run.Z[-1, 0] - 0.8781154 * np.exp(1.0225264j)) < 0.03  # the mean phase diffuses by 0.01
    assert_short_only_near(204.9, steps, most=1000)


@pytest.mark.parametrize("name", PULSES)
def test_a_run_follows_a_pulse(name):
    drift, force, marks = PULSES[name]
    assert_right_with_an_honest_error(fp.evolve(model_of(drift), 20, initial=START), force, marks)


@pytest.mark.parametrize("name", sorted(PULSES.keys() - {"faint"}))
def test_an_ensemble_follows_a_pulse(name):
    drift, force, marks = PULSES[name]
    run = fp.ensemble(model_of(drift), 100_000, 20, initial=START)
    assert abs(run.Z[:, 0] - mode_equations(force, run.t, marks)).max() < 3 / np.sqrt(run.N)


@pytest.mark.parametrize("seed", [n if n < 3 else pytest.param(n, marks=pytest.mark.slow) for n in range(40)])
def test_a_flash_is_followed_wherever_it_falls(seed):
    """The first ones lie across the start, across a sample, and across the end."""
    rng = np.random.default_rng(seed)
    length = 10 ** rng.uniform(-4, -0.5)
    on = 10 * seed - length / 2 if seed < 3 else rng.uniform(0, 20)
    drift, force, marks = flash(on, length, length * 10 ** rng.uniform(-3, 0), rng.uniform(0.01, 1) / length)
    run = fp.evolve(model_of(drift), 20, initial=START, tolerance=[1e-8, 1e-5][seed % 2])
    assert_right_with_an_honest_error(run, force, marks)


def test_a_strong_flash_gets_the_modes_that_it_needs():
    drift, force, marks = flash(3.3, length=0.01, edge=1e-4, height=400)
    assert_right_with_an_honest_error(fp.evolve(model_of(drift), 6, initial=START), force, marks, modes=128)


def test_a_kick_to_one_population_of_two_on_a_contour():
    """Each Z1 decays at the Lorentzian's half-width, and the kick turns one of them by its area."""
    drifts = {"calm": "0", "kicked": "1000*exp(-((t - 1.2345)/0.001)^2)"}
    model = fp.Model.from_populations(
        {name: fp.Population(drift=drift, noise=0, frequencies=fp.Lorentzian(0.1)) for name, drift in drifts.items()}
    )
    exact = 0.5 * np.exp(-0.3 + 1j * np.array([0, np.sqrt(np.pi)]))
    start = fp.PoissonKernel(0.5)
    assert abs(fp.evolve(model, 3, initial=start).Z[-1, :, 0] - exact).max() < 1e-8
    assert abs(fp.ensemble(model, 100_000, 3, initial=start).Z[-1, :, 0] - exact).max() < 3 / np.sqrt(100_000)


def test_a_given_step_does_not_pass_over_a_pulse():
    drift, force, marks = PULSES["narrow"]
    run = fp.evolve(model_of(drift), 20, initial=START, resolution=fp.Resolution(dt=0.02))
    assert run.resolution.dt == pytest.approx(0.02)
    assert_right_with_an_honest_error(run, force, marks)
    particles = fp.ensemble(model_of(drift), 100_000, 8, initial=START, dt=0.1)
    assert abs(particles.Z[:, 0] - mode_equations(force, particles.t, marks)).max() < 3 / np.sqrt(particles.N)


@pytest.mark.parametrize("stop", [10, 14.91, 16], ids=["before", "within", "after"])
def test_a_run_resumes_around_a_flash(stop, tmp_path):
    drift, force, marks = PULSES["flash"]
    for t_end in (stop, 20):
        run = fp.evolve(model_of(drift), t_end, initial=START, checkpoint=fp.Checkpoint(tmp_path / "a.h5", resume=True))
    assert_right_with_an_honest_error(run, force, marks)


def test_a_run_has_not_settled_while_a_pulse_is_to_come():
    forced = "sin(t - phi) + 0.5*sin(phi)"
    ends = [
        fp.evolve(fp.Model.from_drift(drift, noise=0.5), 400, until_settled=True, tolerance=1e-5).t[-1]
        for drift in (forced, f"{forced} + 100*exp(-((t - 250)/0.01)^2)")
    ]
    assert ends[0] < 250 < ends[1]


def test_a_pulse_too_high_for_the_digits_of_t_gets_a_warning():
    with pytest.warns(fp.AccuracyWarning, match="rounding of t"):
        fp.evolve(model_of(gaussian(19.3, 1e-7, 4e6)[0]), 20, initial=START)


def test_a_sudden_change_is_seen_to_be_out_of_reach_of_heavy_tails():
    """R1 is that of a run on 30,000 nodes, which is good to 4e-7."""
    drift = "0.05*R1*sin(Theta1 - phi) - (1 + tanh(30*(t - 20)))/2*(0.1*sin(phi) + 0.035*sin(2*phi - 1.4))"
    model = fp.Model.from_drift(drift, noise=0.002, frequencies=fp.Lorentzian(0.024, 0.26))
    with pytest.warns(fp.AccuracyWarning) as said:
        run = fp.evolve(model, 72, initial=fp.PoissonKernel(0.8, 1.8))
    assert "changes too suddenly" in str(said[-1].message)
    assert run.resolution.nodes < 3000
    assert abs(run.R[-1, 0] - 0.358648475) < run.errors[-1] < 1e-4
