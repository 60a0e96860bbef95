"""To follow a hint gives the model that was meant. Where that is in doubt, there is no hint."""

import re

import pytest

import fp_dedalus as fp
from fp_dedalus import checks
from fp_dedalus.model.formula import expand
from fp_dedalus.model.tables import model_from_tables

VALUES = {"K": 1.5, "K2": 0.5, "Kei": 0.2, "beta": 0.3, "alpha": 0.4}
KURAMOTO = "R1*sin(Theta1 - phi)"
TWICE_I_TIMES_KURAMOTO = "(Z1*exp(-i*phi) - conj(Z1)*exp(i*phi))"


def terms(drift):
    expansion = expand(drift, tuple(VALUES))
    return dict(zip(expansion.terms, expansion.coefficients(VALUES, 0.0), strict=True))


def message(call, *arguments):
    with pytest.raises(fp.InputError) as caught:
        call(*arguments)
    return str(caught.value)


def followed(drift):
    """The formula after doing just what its refusal says."""
    hint = re.search(r"'([^']+)' (?:has no meaning|is [^']*)\. (?:Write|Did you mean) ([^?]+)", message(terms, drift))
    return re.sub(rf"\b{re.escape(hint[1])}\b", hint[2], drift)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (f"{TWICE_I_TIMES_KURAMOTO}/2i", KURAMOTO),
        (f"{TWICE_I_TIMES_KURAMOTO}/2.0j", KURAMOTO),
        ("im(Z1*exp(-1j*phi))", KURAMOTO),
        ("R1*sin(Theta1 - theta)", KURAMOTO),
        ("R1*sin(θ1 - θ)", KURAMOTO),
        ("R1*sin(Theta1 - x)", KURAMOTO),
        ("R1*np.sin(Theta1 - phi)", KURAMOTO),
        ("numpy.imag(Z1*exp(-i*phi))", KURAMOTO),
        ("imag(Z1*exp(-i*phi))", KURAMOTO),
        ("r1*sin(Theta1 - phi)", KURAMOTO),
        ("sin(phi + math.pi)", "-sin(phi)"),
        ("k*sin(phi - beta)", "K*sin(phi - beta)"),
        ("sin(phi - alhpa)", "sin(phi - alpha)"),
    ],
)
def test_following_a_hint_gives_the_formula_that_was_meant(typed, meant):
    assert terms(followed(typed)) == pytest.approx(terms(meant))


@pytest.mark.parametrize(
    "drift",
    [
        "R1*sin(theta - phi)",
        "R1*sin(theta - x)",
        "R1*sin(Phi - phi)",
        "R1*sin(psi - phi)",
        "R1*sin(Theta1 - theta1)",
        "R1*sin(Θ1 - Theta)",
        "sin(phi - phi0)",
        "sin(Omega*t - phi)",
        "omega0 + sin(phi)",
        "T*sin(phi)",
        "I*sin(phi)",
        "R1²",
        "K3*sin(phi)",
        "Kie*sin(phi)",
        "eta*sin(phi)",
        "K*sin(phi) + k*cos(phi)",
        "sinh(K)",
        "tan(K)",
        "sqr(K)",
        "np.cosh(K)",
        "K(t)*sin(phi)",
        "re(Z1(t - 1))",
    ],
)
def test_what_may_mean_something_else_gets_no_hint(drift):
    assert not re.search(r"Did you mean|Write|missing\?|as in", message(terms, drift))


@pytest.mark.parametrize(
    ("drift", "brackets"),
    [
        ("sin(phi)/2pi", "all that divides"),
        ("1/-sqrt(K + 1) beta", "all that divides"),
        ("1/K^2 beta", "all that divides"),
        ("1/(K + 1)(K - 1)", "all that divides"),
        ("1/K(1 + beta)", "all that divides"),
        ("K^2beta", "all of the exponent"),
        ("1/(2K)", None),
        ("1/2*K beta", None),
        ("1/2 - 2K", None),
    ],
)
def test_a_missing_operator_needs_brackets_in_a_divisor_or_an_exponent(drift, brackets):
    assert message(terms, drift).partition("Put brackets around ")[2].partition(":")[0] == (brackets or "")


@pytest.mark.parametrize(
    ("model", "frequencies", "meant"),
    [
        ({}, {"kind": "normal"}, "gaussian"),
        ({}, {"kind": "Cauchy"}, "lorentzian"),
        ({}, {"kind": "lorentzien"}, "lorentzian"),
        ({}, {"kind": "lognormal"}, None),
        ({}, {"kind": "nonuniform"}, None),
        ({}, {"kind": "stable"}, None),
        ({}, {"kind": "nonidentical"}, None),
        ({}, {"widht": 1}, "width"),
        ({}, {"fullwidth": 1}, None),
        ({"D": 1}, {}, "noise"),
        ({"sigma": 1}, {}, None),
        ({"coupling2": 1}, {}, None),
    ],
)
def test_keys_and_kinds(model, frequencies, meant):
    tables = {"model": {"coupling": [1], "noise": 1} | model, "frequencies": frequencies}
    assert message(model_from_tables, tables).partition("Did you mean ")[2] == (f"{meant}?" if meant else "")


def test_units_and_varied_parameters():
    assert not checks.suggestion("kHz", ["rad/s", "Hz", "period"])
    assert not checks.suggestion("rad/min", ["rad/s", "Hz", "period"])
    assert not checks.suggestion("cell", ["cells", "cello"])
    model = fp.Model(coupling=[1, 2], noise=1)
    assert message(model.parameter_name, "D").endswith("Did you mean noise?")
    assert message(model.parameter_name, "copling_2").endswith("Did you mean coupling_2?")
    assert "Did you mean" not in message(model.parameter_name, "coupling_3")
