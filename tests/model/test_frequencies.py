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


def test_quantiles_hit_point_masses_exactly():
    g = fp.Mixture([fp.Uniform(1), fp.Mixture([fp.Identical(0.1), fp.Identical(3)])])
    assert g.quantiles(np.array([0.28, 0.52, 0.76, 0.99])).tolist() == [0.1, 0.1, 3, 3]
    assert g.quantiles(np.array([0.125, 0.625])) == pytest.approx([-0.5, 0.5], abs=1e-14)


def test_quantiles_are_right_far_into_the_tails_and_across_batches():
    shares = np.append(np.geomspace(1e-200, 1e-3, 50), np.linspace(0.01, 0.99, 40_000))
    for copies in (2, 30):
        found = fp.Mixture([fp.Gaussian(2, 1)] * copies).quantiles(shares)
        assert abs(found - fp.Gaussian(2, 1).quantiles(shares)).max() < 1e-12
    ramp = fp.Tabulated([0, 0.4, 1], [0, 0.4, 1])
    assert abs(ramp.quantiles(shares) - np.sqrt(shares)).max() < 1e-14


def test_distributions_are_keys():
    def several():
        changed = VALUES.copy()
        changed[1] += 1
        bells = [fp.Gaussian(1), fp.Gaussian(2), fp.Lorentzian(1)]
        return [*bells, fp.Mixture(bells), fp.Mixture(bells, [1, 2, 3]), fp.Samples(VALUES), fp.Samples(changed)]

    places = {g: place for place, g in enumerate(several())}
    assert [places[g] for g in several()] == list(range(7))
    assert len({hash(fp.Mixture(several()).moved(0, width)) for width in range(1, 21)}) == 20


# The number of nodes, Σ |node| and Σ weight · |node|.
@pytest.mark.parametrize(
    ("g", "size", "sums"),
    [
        (fp.Gaussian(0.3, 0.2), 150, [130.684643382, 0.290675140644]),
        (fp.Lorentzian(0.2), 150, [1125, 0.690990551246]),
        (fp.Uniform(0.5), 150, [47.6562418801, 0.250009078264]),
        (fp.Samples(np.linspace(0, 1, 3000) ** 3), 144, [71.9763211242, 0.25008336112]),
        (fp.Tabulated([0, 1, 2, 4], [0, 3, 1, 0]), 144, [287.843923312, 1.25370138018]),
        (fp.Mixture([fp.Gaussian(0.1, -1), fp.Uniform(2, 1)]), 150, [202.472705455, 1.12500507145]),
    ],
)
def test_rules_keep_their_nodes(g, size, sums):
    rule = g.rule(150, Tails(1e-8, 1))
    assert rule.nodes.size == size
    assert [abs(rule.nodes).sum(), rule.weights @ abs(rule.nodes)] == pytest.approx(sums, rel=1e-10)
