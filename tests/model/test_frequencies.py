import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fp_dedalus as fp
from fp_dedalus.model.frequencies import Tails

VALUES = np.random.default_rng(0).normal(size=3000)
WITH_TRANSFORMS = [
    (fp.Gaussian(0.3, 0.2), lambda t: np.exp(0.2j * t - (0.3 * t) ** 2 / 2)),
    (fp.Uniform(0.5), lambda t: np.sinc(0.5 * t / np.pi)),
    (fp.Discrete(VALUES), lambda t: np.exp(1j * np.outer(t, VALUES)).mean(axis=1)),
    (
        fp.Mixture([fp.Gaussian(0.1, -1), fp.Identical(0.5)], [3, 1]),
        lambda t: 0.75 * np.exp(-1j * t - (0.1 * t) ** 2 / 2) + 0.25 * np.exp(0.5j * t),
    ),
]


@pytest.mark.parametrize(("g", "transform"), WITH_TRANSFORMS)
def test_a_rule_holds_up_to_its_echo_time(g, transform):
    tails, t = Tails(1e-10, 1), np.linspace(0, 60, 200)
    rule = g.rule(g.nodes_for(2 * np.pi / 60, tails), tails)
    assert rule.nodes.size < 400
    assert abs(np.exp(1j * np.outer(t, rule.nodes)) @ rule.weights - transform(t)).max() < 2e-9


@pytest.mark.parametrize(("g", "transform"), WITH_TRANSFORMS)
def test_panels_integrate(g, transform):
    edges = np.linspace(0, g.panel_edges()[-1], 33)
    nodes, weights = (part.ravel() for part in g.panels(edges[:-1], edges[1:]))
    t = np.linspace(0, 20, 50)
    assert abs(np.exp(1j * np.outer(t, nodes)) @ weights - transform(t)).max() < 1e-12


def test_the_lorentzian_rule_keeps_the_mass_and_converges_as_the_fifth_power_of_its_reach():
    g, reaches, errors = fp.Lorentzian(0.2), [], []
    for tails in (Tails(1e-7, 1), Tails(1e-9, 1), Tails(1e-11, 1), Tails(1e-12, 1)):  # the floor is 1e-12
        rule = g.rule(g.nodes_for(0.05, tails), tails)
        assert rule.weights.sum() == pytest.approx(1, abs=1e-14)
        reaches.append(rule.nodes.max())
        errors.append(abs(rule.weights @ (1 / (0.5 - 1j * rule.nodes)) - 1 / 0.7))
    assert np.polyfit(np.log(reaches), np.log(errors), 1)[0] == pytest.approx(-5, abs=0.1)
    assert errors[-1] < 1e-10


@given(st.floats(1e-6, 1 - 1e-6))
def test_quantiles_invert_the_cumulative(share):
    for g in (fp.Gaussian(2, 1), fp.Lorentzian(), fp.Uniform(), fp.Mixture([fp.Gaussian(1, -2), fp.Lorentzian(1, 2)])):
        assert g.cumulative(g.quantiles(np.array([share]))) == pytest.approx(share, abs=1e-10)
