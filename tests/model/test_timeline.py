"""The bounds on a formula over a span of time, against its values there, and the sizes and pace that follow."""

import numpy as np
import pytest
from scipy import special

import fp_dedalus as fp
from fp_dedalus.model.assembly import system_of
from fp_dedalus.model.formula import expand

CENTRES = np.random.default_rng(0).uniform(-4, 4, 400)
RADII = 10 ** np.random.default_rng(1).uniform(-3, 0.5, 400)

# Each formula, and its analytic continuation from around the time c.
CONTINUED = {
    "sin(3*t)*cos(t) - t": lambda t, c: np.sin(3 * t) * np.cos(t) - t,
    "exp(-(3*t)^2)": lambda t, c: np.exp(-((3 * t) ** 2)),
    "tanh(4*t) - tanh(4*t - 2)": lambda t, c: np.tanh(4 * t) - np.tanh(4 * t - 2),
    "1/(0.1 + t^2)": lambda t, c: 1 / (0.1 + t**2),
    "(2 + cos(t))^(-3)": lambda t, c: (2 + np.cos(t)) ** -3,
    "sqrt(1 + t^2)": lambda t, c: np.sqrt(1 + t**2),
    "(6 + t)^sin(t)": lambda t, c: (6 + t) ** np.sin(t),
    "sin(t) + abs(sin(t))": lambda t, c: (1 + np.sign(np.sin(c))) * np.sin(t),
    "abs(t)^1.5": lambda t, c: (np.sign(c) * t) ** 1.5,
    "abs(t + 0.5*i)": lambda t, c: np.sqrt(t**2 + 0.25),
    "im(exp(i*t^2))": lambda t, c: np.sin(t**2),
}


def bounds(text):
    return expand(f"({text})*sin(phi)", ()).moves({}, CENTRES, RADII, RADII)[..., 0]


@pytest.mark.parametrize("text", CONTINUED)
def test_a_coefficient_stays_within_its_bound_all_over_the_disc(text):
    in_disc = bounds(text)[1]
    known = np.isfinite(in_disc)
    assert known.mean() > 0.7
    c, function = CENTRES[known], CONTINUED[text]
    circle = c + RADII[known] * np.exp(2j * np.pi * np.arange(64) / 64)[:, None]
    moved = abs(function(circle, c) - function(c + 0j, c)).max(axis=0)
    assert np.all(moved <= in_disc[known] * (1 + 1e-9) + 1e-14)


@pytest.mark.parametrize("text", [*CONTINUED, "sqrt(abs(sin(t)))", "im(sqrt(exp(i*t)))", "abs(1 - abs(3*t))"])
def test_a_coefficient_stays_within_its_bound_over_the_span_with_its_kinks(text):
    times = CENTRES + RADII / 2 * np.linspace(-1, 1, 41)[:, None]
    values = expand(f"({text})*sin(phi)", ()).coefficients({}, times)[..., 0]
    in_span = bounds(text)[0]
    assert np.isfinite(in_span).mean() > 0.7
    assert not np.any(abs(values - values[20]).max(axis=0) > in_span * (1 + 1e-9) + 1e-14)


def field_of(drift, t_end):
    return system_of(fp.Model.from_drift(drift, noise=0.1), t_end).field


@pytest.mark.parametrize(("sigma", "t_end"), [(0.26, 240), (1.7, 33), (40, 1000)])
def test_a_periodic_force_has_its_own_size_and_frequency(sigma, t_end):
    field = field_of(f"0.4*sin({sigma}*t - phi)", t_end)
    assert (field.speed, field.pace) == (pytest.approx(0.4), pytest.approx(sigma, rel=0.06))


def test_a_pulse_counts_by_its_area_and_is_found_at_its_height():
    field = field_of("1e6*exp(-((t - 77.7)/1e-6)^2)*sin(phi)", 1000)
    mean = np.sqrt(np.pi) / 1000
    assert 2 * mean <= field.speed < 4 * mean  # each span counts with its largest value
    assert field.speed_by_span.max() == pytest.approx(1e6, rel=0.01)


@pytest.mark.parametrize("coefficient", ["sin(t) + abs(sin(t))", "sin(t) + sin(1e6*t)*exp(-(1e5*(t - 7))^2)"])
def test_kinks_and_bursts_do_not_raise_the_usual_pace(coefficient):
    assert field_of(f"({coefficient})*sin(phi)", 100).pace < 2


@pytest.mark.parametrize("study", [fp.evolve, lambda model, t_end: fp.ensemble(model, 10, t_end)])
@pytest.mark.parametrize(
    ("coefficient", "reason"),
    [
        ("1/(t - 3.3)", "is singular at t = 3.3,"),
        ("1e-9/cos(t)^2", "is singular at t = 1.5708,"),
        ("sqrt((t - 3.3)^2 - 1e-8)", "is not real"),
        pytest.param("sin(1e12*t)", "changes too often", marks=pytest.mark.slow),
    ],
)
def test_a_formula_that_cannot_be_followed_is_refused_in_one_line(study, coefficient, reason):
    model = fp.Model.from_drift(f"cos(t) + {coefficient}*sin(phi)", noise=0.1)
    with pytest.raises(fp.InputError, match=rf"^drift: '.*\*sin\(phi\)' {reason}[^\n]*$"):
        study(model, 10)


@pytest.mark.parametrize(
    ("velocity", "gained"),
    [
        ("(t - 3.3)/abs(t - 3.3)", lambda t: abs(t - 3.3) - 3.3),
        ("sin(t - 3.3)/(t - 3.3)", lambda t: special.sici(t - 3.3)[0] + special.sici(3.3)[0]),
    ],
)
def test_a_jump_and_a_removable_singularity_are_followed(velocity, gained):
    run = fp.evolve(fp.Model.from_drift(velocity, noise=0), 10, initial=fp.PoissonKernel(0.5))
    assert abs(run.Z[:, 0] - 0.5 * np.exp(1j * gained(run.t))).max() < 1e-8


def test_a_singularity_after_the_end_does_no_harm():
    """Under the velocity 1/(3.3 − t), every phase gains ln(3.3/(3.3 − t))."""
    run = fp.evolve(fp.Model.from_drift("1/(3.3 - t)", noise=0), 3.299, initial=fp.PoissonKernel(0.5))
    assert abs(run.Z[:, 0] - 0.5 * (3.3 / (3.3 - run.t)) ** 1j).max() < 1e-8


def test_a_formula_need_only_hold_up_to_the_end():
    """The velocity √(7.3 − t) turns every phase by (2/3) 7.3^(3/2) in all."""
    run = fp.evolve(
        fp.Model.from_drift("sqrt(7.3 - t)*(1 + 1e-12*sin(phi))", noise=0), 7.3, initial=fp.PoissonKernel(0.5)
    )
    assert abs(run.Z[-1, 0] - 0.5 * np.exp(2j / 3 * 7.3**1.5)) < 1e-8
