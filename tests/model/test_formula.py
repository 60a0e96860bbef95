import cmath
import math
import pickle
import random

import numpy as np
import pytest

from fp_dedalus.errors import InputError
from fp_dedalus.model import formula
from fp_dedalus.model.formula import check_parameter_name, check_population_name, expand, limits
from fp_dedalus.model.terms import Factor, Term

VALUES = {"K": 1.5, "a": 0.7, "b": -0.4, "F": 2.0, "sigma": 3.0, "alpha": 0.3}
NAMES = tuple(VALUES)
POPULATIONS = ("core", "shell")
Z1 = Factor(0, 1)
Z2 = Factor(0, 2)
CONJ_Z1 = Factor(0, 1, True)


def table(text, t=0.0, **changed):
    expansion = expand(text, NAMES, POPULATIONS)
    return dict(zip(expansion.terms, expansion.coefficients(VALUES | changed, t), strict=True))


def refusal(call, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        call(*arguments, **keywords)
    message = str(caught.value)
    assert message.startswith("drift")
    assert message.isprintable()
    return message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("K*R1*sin(Theta1 - phi)", {Term(0, 1, (Z1,)): 1.5}),
        ("–10e–1*K*R1*sin(Theta1 – phi)", {Term(0, 1, (Z1,)): -1.5}),
        ("K·R1·SIN(θ1\n  − φ − π)", {Term(0, 1, (Z1,)): -1.5}),
        ("R1*(sin(Theta1)*cos(phi) - cos(Theta1)*sin(phi))", {Term(0, 1, (Z1,)): 1}),
        ("-R1^2", {Term(0, 0, (Z1, CONJ_Z1)): -1j}),
        ("2*abs(Z1)**2", {Term(0, 0, (Z1, CONJ_Z1)): 2j}),
        ("R1^2*sin(2*Theta1 - 2*phi)", {Term(0, 2, (Z1, Z1)): 1}),
        ("R2*R1*sin(Theta2 - Theta1 - phi)", {Term(0, 1, (CONJ_Z1, Z2)): 1}),
        ("im(Z2*conj(Z1)*exp(-i*phi))", {Term(0, 1, (CONJ_Z1, Z2)): 1}),
        ("Im(Z1/exp(i*phi))", {Term(0, 1, (Z1,)): 1}),
        ("im(conj(Z1))", {Term(0, 0, (Z1,)): -1}),
        ("(1 + cos(phi))^2", {Term(0, 0): 1.5j, Term(0, 1): 2j, Term(0, 2): 0.5j}),
        ("omega - F*sin(phi)*(1 + re(Z1))", {Term(0, 1): 2, Term(0, 1, (Z1,)): 1, Term(0, 1, (CONJ_Z1,)): 1}),
        ("R1_shell*sin(Theta1_shell - phi)/F", {Term(0, 1, (Factor(1, 1),)): 0.5}),
        ("re(Z1_core) + re(Z1)", {Term(0, 0, (Z1,)): 2j}),
        ("2^3^2 - 2^-1 + 007", {Term(0, 0): 518.5j}),
        ("ω", {}),
        ("0", {}),
    ],
)
def test_exact_tables(text, expected):
    assert table(text) == expected


def test_lags():
    text = "K*R1*sin(Theta1 - phi - alpha)"
    term = Term(0, 1, (Z1,))
    assert table(text)[term] == pytest.approx(1.5 * cmath.exp(-0.3j), abs=1e-15)
    for alpha, expected in ((0, 1.5), (math.pi / 2, -1.5j), (math.pi, -1.5)):
        assert table(text, alpha=alpha) == {term: expected}


def test_attributes_and_times():
    text = "F*sin(sigma*t - phi) + R3_core*cos(Theta3_core) + 0*a"
    expansion = expand(text, NAMES, POPULATIONS, 1)
    assert expansion is expand(text, NAMES, POPULATIONS, 1)
    assert expansion.terms == (Term(1, 0, (Factor(0, 3),)), Term(1, 1))
    assert expansion.timed == (False, True)
    assert expansion.used == {"F", "sigma", "a"}
    assert expansion.harmonics == 3
    copy = pickle.loads(pickle.dumps(expansion))
    assert copy == expansion
    t = np.linspace(0, 5, 6).reshape(2, 3)
    expected = np.stack([np.full(t.shape, 1j), 2 * np.exp(3j * t)], axis=-1)
    np.testing.assert_allclose(copy.coefficients(VALUES, t), expected, rtol=0, atol=1e-14)
    assert expand("0", ()).coefficients({}, t).shape == (2, 3, 0)
    assert expand("0", ()).harmonics == 1


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("K*R1*sin(Theta1 - phi) - a", ["Im[(−0.7i)]", "Im[(1.5) Z1 exp(−iφ)]"]),
        ("(K + b*t)*R1^3*sin(Theta1 - 2*phi)", ["Im[(1.5 − 0.4 t) Z1^2 conj(Z1) exp(−2iφ)]"]),
        ("F*sin(sigma*t - phi)", ["Im[(2 exp(3i t)) exp(−iφ)]"]),
        ("tanh(5*sin(t))*sin(phi)", ["Im[(−tanh(5 sin(t))) exp(−iφ)]"]),
        ("K/t", ["Im[(1.5i t^(−1))]"]),
    ],
)
def test_description(text, lines):
    assert expand(text, NAMES).describe(VALUES) == lines


@pytest.mark.parametrize(
    "zero",
    [
        "a - a",
        "0.1 + 0.2 - 0.3",
        "cos(pi/2)",
        "(a + b)^2 - a^2 - 2*a*b - b^2",
        "sin(a)^2 + cos(a)^2 - 1",
        "sin(phi + a) - sin(phi)*cos(a) - cos(phi)*sin(a)",
        "sqrt(a)*abs(b) - abs(b)*sqrt(a)",
    ],
)
def test_what_vanishes_identically_is_left_out(zero):
    assert table(f"({zero})*sin(phi)") == {}


@pytest.mark.parametrize(
    ("text", "t", "expected"),
    [
        ("1 + tanh(t - 100)", 200, 2),
        ("tanh(t - 100) - tanh(t - 110)", 105, 2 * math.tanh(5)),
        ("exp(-(t - 500)^2)", 500, 1),
        ("1 - exp(-(t/1000)^8)", 1000, 1 - 1 / math.e),
        ("1 - 1/(1 + (t/1000)^8)", 1000, 0.5),
        ("1 - cos(1e-9*t)", 1e9, 1 - math.cos(1)),
        ("abs(t - 50) + t - 50", 51, 2),
        ("sqrt((t - 50)^2) + t - 50", 51, 2),
        ("abs(b) - b", 0, 0.8),
        ("im(sqrt(b))", 0, math.sqrt(0.4)),
        ("sqrt(t - 50)", 54, 2),
        ("(-t)^101", 1, -1),
        ("1e-200*t", 1e200, 1),
    ],
)
def test_what_vanishes_or_is_complex_only_in_places_is_kept(text, t, expected):
    assert table(f"({text})*sin(-phi)", t) == {Term(0, 1): pytest.approx(expected, rel=1e-14)}


FUNCTIONS = {
    "sin": cmath.sin,
    "cos": cmath.cos,
    "tanh": cmath.tanh,
    "exp": cmath.exp,
    "re": lambda z: z.real,
    "im": lambda z: z.imag,
    "conj": lambda z: z.conjugate(),
    "abs": abs,
}


class RandomFormula:
    """Makes a text together with its value at one random point, by plain complex arithmetic."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        draw = self.random.uniform
        self.values = {name: draw(-2, 2) for name in NAMES}
        self.t = draw(-3, 3)
        self.phi = draw(0, 7)
        self.Z = {(p, m): cmath.rect(draw(0.2, 1), draw(0, 7)) for p in range(2) for m in (1, 2, 3)}

    def coefficient(self, depth):
        if not depth:
            return self.random.choice([*self.values.items(), ("t", self.t), ("0.3", 0.3), ("2", 2), ("i", 1j)])
        x, u = self.coefficient(depth - 1)
        y, v = self.coefficient(self.random.randrange(depth))
        name = self.random.choice(list(FUNCTIONS))
        return self.random.choice(
            [
                (f"({x} - {y})", u - v),
                (f"({x}*{y})", u * v),
                (f"({x}/(1 + abs({y})^2))", u / (1 + abs(v) ** 2)),
                (f"sqrt(1 + abs({x}))", math.sqrt(1 + abs(u))),
                (f"(2^{x})", 2**u),
                (f"{name}({x})", FUNCTIONS[name](u)),
            ]
        )

    def factor(self):
        p, m = self.random.choice(list(self.Z))
        label = f"{m}{self.random.choice(['', '_shell']) if p else '_core'}"
        Z = self.Z[p, m]
        k = self.random.randint(-2, 2)
        lag, angle = self.coefficient(1)
        wave = self.random.choice(["sin", "cos"])
        return self.random.choice(
            [
                self.coefficient(2),
                (f"Z{label}", Z),
                (f"R{label}^2", abs(Z) ** 2),
                (f"exp({k}*i*phi)", cmath.exp(1j * k * self.phi)),
                (f"{wave}({lag} - phi)", FUNCTIONS[wave](angle - self.phi)),
                (f"R{label}*{wave}(Theta{label} + {k}*phi)", abs(Z) * FUNCTIONS[wave](cmath.phase(Z) + k * self.phi)),
            ]
        )

    def polynomial(self, depth):
        if not depth:
            return self.factor()
        x, u = self.polynomial(depth - 1)
        y, v = self.polynomial(self.random.randrange(depth))
        name = self.random.choice(["re", "im", "conj"])
        choices = [(f"{x} + {y}", u + v), (f"-({x})*({y})", -u * v), (f"{name}({x}) - ({y})", FUNCTIONS[name](u) - v)]
        if depth < 3:
            choices += [(f"({x})^2", u**2), (f"abs({x})^2", abs(u) ** 2)]
        return self.random.choice(choices)


def test_random_formulas_against_direct_evaluation():
    for seed in range(300):
        point = RandomFormula(seed)
        text, value = point.polynomial(seed % 4)
        expansion = expand(f"re({text})", NAMES, POPULATIONS, 1)
        assert list(expansion.terms) == sorted(set(expansion.terms))
        coefficients = expansion.coefficients(point.values, point.t)
        drift = 0
        for term, product in zip(expansion.terms, coefficients, strict=True):
            assert term.population == 1
            assert term.harmonic >= 0
            assert list(term.factors) == sorted(term.factors)
            for population, harmonic, conjugated in term.factors:
                Z = point.Z[population, harmonic]
                product *= Z.conjugate() if conjugated else Z
            drift += (product * cmath.exp(-1j * term.harmonic * point.phi)).imag
        assert abs(drift - value.real) < 1e-12 * (1 + abs(coefficients).sum()), text
        at_two_times = expansion.coefficients(point.values, np.array([0.1, point.t]))
        np.testing.assert_allclose(at_two_times[1], coefficients, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        ("R1", "power of R1 must be 0, 2"),
        ("abs(Z1_shell)", "power of R1_shell must be 0, 2"),
        ("sin(Theta1)", "power of R1 must be 1, 3"),
        ("R1*sin(2*Theta1 - phi)", "power of R1 must be 2, 4"),
        ("K*sin(phi/2)", "whole number"),
        ("sin(a*phi)", "whole number"),
        ("exp(phi)", "i times a whole number"),
        ("sin(sin(phi))", "no polynomial"),
        ("cos(phi^2)", "no polynomial"),
        ("1/R1", "divide only by"),
        ("R1^-2", "divide only by"),
        ("1/(2 + cos(phi))", "divide only by"),
        ("R1^a", "whole number"),
        ("R1^0.5", "whole number"),
        ("2^cos(phi)", "whole number"),
        ("phi", "not periodic"),
        ("K*Theta1", "not periodic"),
        ("tanh(R1^2)", "tanh may hold only"),
        ("abs(sin(phi))", "even power"),
        ("2*omega", "plain term"),
        ("omega*sin(phi)", "plain term"),
        ("sin(omega*t)", "plain term"),
        ("exp(i*phi)", "not real"),
        ("i*K", "not real"),
        ("Z1", "not real"),
        ("2 sin(phi)", "* is missing"),
        ("2phi", "* is missing"),
        ("(a)(b)", "* is missing"),
        ("K(1 + a)", "Is a * missing?"),
        ("sin phi", "in brackets"),
        ("sin()", "value is missing"),
        ("K*", "value is missing"),
        ("K//2", "value is missing"),
        ("sin(phi", "never closed"),
        ("phi)", "never opened"),
        ("sin(a, b)", "no meaning"),
        ("K.real", "no meaning"),
        ("Z0", "harmonic of 1 or more"),
        ("sin(phi - alpah)", "Did you mean alpha?"),
        ("k*sin(phi)", "Did you mean K?"),
        ("R2*sin(theta2)", "Did you mean Theta2?"),
        ("sine(phi)", "Did you mean sin?"),
        ("re(Z1_shel)", "unknown population. Did you mean shell?"),
        ("re(Z1_x)", "this model has core, shell"),
        ("K/0", "division by zero"),
        ("sin(phi)/(a - a)", "division by zero"),
        ("1e999", "overflows"),
        ("9^9^9^9", "overflows"),
    ],
)
def test_refusals_show_the_term_and_say_why(term, reason):
    message = refusal(expand, f"F*cos(phi) + {term}", NAMES, POPULATIONS)
    assert message.startswith("drift of core: ")
    assert term in message
    assert reason in message


def test_other_refusals():
    assert "empty" in refusal(expand, " \n", ())
    assert "formula in quotes" in refusal(expand, ["K"], ())
    assert "no named populations" in refusal(expand, "re(Z1_core)", ())
    assert "plain term" in refusal(expand, "omega - omega", ())


@pytest.mark.parametrize(
    ("term", "a", "reason"),
    [
        ("K/a*sin(phi)", 0, "division by zero (with K = 1.5, a = 0)"),
        ("a^-2", 0, "division by zero"),
        ("sin(phi)/(t - a)", 1, "division by zero"),
        ("exp(a*t)*sin(phi)", 1000, "overflows"),
        ("a^3*R1^2", 1e50, "overflows"),
        ("sqrt(a)*sin(phi)", -1, "not real (with a = -1)"),
        ("a^0.5", -1, "not real"),
        ("sqrt(a - t)*cos(phi)", 1.5, "not real"),
        ("abs(a)*exp(i*phi)", 1, "not real"),
        ("a*sin(phi)", math.nan, "finite"),
        ("a*sin(phi)", None, "a number"),
    ],
)
def test_refusals_at_given_values(term, a, reason):
    expansion = expand(f"F*cos(phi) + {term}", NAMES)
    message = refusal(expansion.coefficients, VALUES | {"a": a}, np.arange(3.0))
    assert term in message
    assert reason in message
    assert "F*cos" not in message


def test_names():
    # The micro sign and the Greek mu differ, though Python would take them for one name.
    names = ("lambda", "in", "E", "I", "N", "S", "gamma", "Omega", "T", "α", "ω0", "K_1", "k_1", "None", "\xb5", "μ")
    values = {name: 2.0**power for power, name in enumerate(names)}
    assert expand(" + ".join(names), names).coefficients(values) == [1j * (2 ** len(names) - 1)]
    for name in ("E", "I", "1", "in", "left_side"):
        assert expand(f"im(Z1_{name})", (), ("other", name)).terms == (Term(0, 0, (Factor(1, 1),)),)
    for name in ("", "a b", "a-b", "a\n", 3, "phi", "φ", "t", "i", "pi", "omega", "Sin", "Z1", "R2_core", "Θ3"):
        for check in (check_parameter_name, check_population_name):
            with pytest.raises(InputError, match="name is"):
                check(name)
    for name in ("2K", "noise", "width", "mean_core", "strength", "separation", "second_branch", "coupling_1", "lag_2"):
        with pytest.raises(InputError, match="name is"):
            check_parameter_name(name)


MANY = "(" + " + ".join(f"Z{m}" for m in range(1, 21)) + ")"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("1" + " " * limits.MOST_CHARACTERS, limits.MOST_CHARACTERS),
        ("(" * 500 + "1" + ")" * 500, limits.MOST_NESTING),
        ("-" * 100 + "1", limits.MOST_NESTING),
        ("a^" * 100 + "a", limits.MOST_NESTING),
        ("R1^34", limits.MOST_DEGREE),
        ("R1^1e300", limits.MOST_DEGREE),
        (MANY + "^50", limits.MOST_DEGREE),
        (MANY + "^5", limits.MOST_MONOMIALS),
        ("*".join([MANY] * 3), limits.MOST_MONOMIALS),
        ("sin(65*phi)", limits.MOST_HARMONICS),
        ("sin(1e300*1e8*phi*1e300)", limits.MOST_HARMONICS),
        ("sin(33*phi)^2", limits.MOST_HARMONICS),
        ("re(Z65)", limits.MOST_HARMONICS),
        ("Z" + "9" * 4500, limits.MOST_HARMONICS),
    ],
    ids=lambda value: str(value)[:20],
)
def test_limits_come_before_any_expansion(text, limit, monkeypatch):
    monkeypatch.delattr(formula.table, "Algebra")
    assert f"limit is {limit}" in refusal(expand, text, NAMES)


def test_other_limits():
    names = tuple(f"p{index}" for index in range(limits.MOST_POPULATIONS + 1))
    assert "limit is 64" in refusal(expand, "0", (), names)
    laborious = "+".join(["sin(phi + 0*(1 + cos(phi))^64)"] * 20)
    assert f"limit is {limits.MOST_OPERATIONS}" in refusal(expand, laborious, ())
    refusal(expand, "-" * 4999 + "1", ())


def test_large_formulas_fit():
    names = tuple(f"group_{index}" for index in range(limits.MOST_POPULATIONS))
    text = " + ".join(f"K*R1_{name}*sin(Theta1_{name} - phi - alpha)" for name in names)
    assert len(expand(text, NAMES, names).terms) == limits.MOST_POPULATIONS
    assert table("(1 + cos(phi))^64")[Term(0, 64)] == 2j * 0.5**64
    assert table("R64*sin(Theta64 - 64*phi)") == {Term(0, 64, (Factor(0, 64),)): 1}
    assert table("+".join(["F"] * 1000)) == {Term(0, 0): 2000j}


def fuzzed(generator):
    words = ["K", "a", "t", "i", "pi", "phi", "omega", "Z1", "R1", "Theta1", "Z2_shell", "0", "2", "0.5", "64", "1e308"]
    junk = [*"()+-*/^,.[]'\"\\#=:_ \n\0²−\u2028\ud800", "**", "1e", "lambda", "sin", "0x1", "1j", "1e-320"]

    def grown(depth):
        if depth == 0 or generator.random() < 0.2:
            return generator.choice(words)
        if generator.random() < 0.4:
            return f"{generator.choice([*FUNCTIONS, 'sqrt', '-'])}({grown(depth - 1)})"
        return f"({grown(depth - 1)}{generator.choice('+-**/^')}{grown(depth - 1)})"

    text = grown(generator.randint(1, 5))
    for _ in range(generator.choice([0, 0, 1, 3])):
        place = generator.randrange(len(text) + 1)
        text = text[:place] + generator.choice(junk) + text[place + generator.randint(0, 2) :]
    return text


def test_fuzz():
    generator = random.Random(1)
    messages = []
    for _ in range(3000):
        text = fuzzed(generator)
        try:
            expansion = expand(text, NAMES, POPULATIONS)
            assert len(expansion.describe(VALUES)) == len(expansion.terms)
            assert np.isfinite(expansion.coefficients(VALUES, np.array([0.0, 800.0]))).all()
        except InputError as error:
            messages.append(str(error))
    assert 1000 < len(messages) < 2800
    for message in messages:
        assert message.startswith("drift of core: ")
        assert message.isprintable()
        assert len(message) < 400
