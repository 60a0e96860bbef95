"""Symmetry and a single maximum are found on the scale of each part of a distribution."""

import math

import numpy as np
import pytest
from scipy import special, stats

import fp_dedalus as fp
from fp_dedalus import Discrete, Gaussian, Identical, Lorentzian, Mixture, Samples, Tabulated, Uniform
from fp_dedalus.model.frequencies import as_frequencies, frequencies_from_table

OMEGA = np.linspace(-1.6, 1.6, 641)
BELL = np.exp(-((OMEGA / 0.2) ** 2) / 2)
SKEWED = Tabulated([0, 1, 2, 4], [0, 3, 1, 0])
MIRROR_OF_SKEWED = Tabulated([0, -1, -2, -4], [0, 6, 2, 0])
NORMAL_QUANTILES = special.ndtri((np.arange(200) + 0.5) / 200)


def pair(kind, width, distance):
    return Mixture([kind(width, 0.3 - distance), kind(width, 0.3 + distance)])


def spikes(*centres):
    """A table with a narrow triangle at each centre, on a pedestal."""
    omega = np.add.outer(centres, [-1e-5, 0, 1e-5]).ravel()
    return Tabulated([-1, *omega, 1], [1, *np.tile([1, 50, 1], len(centres)), 1])


UNIMODAL = {
    "concentric Gaussians": Mixture([Gaussian(1), Gaussian(2)]),
    "all kinds at one centre": Mixture([Lorentzian(1, 0.1), Uniform(2, 0.1), Identical(0.1)], [1, 2, 4]),
    "one frequency three times": Mixture([Identical(0.1)] * 3),
    "Gaussians at their limit": pair(Gaussian, 0.7, 0.7),
    "Lorentzians at their limit": pair(Lorentzian, 0.7, 0.7 / math.sqrt(3)),
    "a close pair on a pedestal": Mixture([pair(Gaussian, 1, 0.9), Uniform(3, 0.3)]),
    "a dip that is filled": Mixture([pair(Gaussian, 1, 1.5), Gaussian(1, 0.3)]),
    "boxes that touch": pair(Uniform, 0.1, 0.1),
    "boxes that overlap": pair(Uniform, 1, 0.4),
    "a table": Tabulated(OMEGA + 100, BELL),
    "a parabola on uneven knots": Tabulated([-1, -0.2, 0.5, 0.6, 1], [0, 0.96, 0.75, 0.64, 0]),
    "smoothed samples": Samples(NORMAL_QUANTILES, 0.5),
    "two smoothed samples": Samples([1, 3], 1),
    "very many peaks": Mixture([Gaussian(0.5, centre) for centre in np.linspace(-1, 1, 201)]),
}
SEVERAL_PEAKS = {
    "Gaussians past their limit": pair(Gaussian, 0.7, 0.7 + 1e-9),
    "Lorentzians past their limit": pair(Lorentzian, 0.7, 0.7 / math.sqrt(3) + 1e-9),
    "a dip that is not filled": Mixture([pair(Gaussian, 1, 1.5), Gaussian(1, 0.3)], [10, 1]),
    "narrow side peaks": Mixture([Gaussian(1, 0.3), pair(Lorentzian, 1e-6, 0.5)], [1, 1e-6]),
    "boxes with a gap": pair(Uniform, 1, 1 + 1e-6),
    "boxes that are cut differently": Mixture([Uniform(1, -2), Uniform(0.5, 1.5), Uniform(0.5, 2.5)], [2, 1, 1]),
    "a repeated part": Mixture([Gaussian(1, -2), Gaussian(1, 2), Gaussian(1, 2)], [2, 1, 1]),
    "skewed inner mixtures": Mixture(
        [Mixture([Gaussian(1, -3), Lorentzian(2, 1)], [1, 2]), Mixture([Lorentzian(2, -1), Gaussian(1, 3)], [2, 1])]
    ),
    "points of three kinds": Mixture([Discrete([-1, 0.3]), Identical(1), Samples([-0.3])], [2, 1, 1]),
    "two points": Discrete([-1, 1]),
    "a dip that is barely open": Mixture([pair(Gaussian, 1, 1.01), Uniform(3, 0.3)]),
    "points beside a bell": Mixture([Discrete([-0.1, 0.1]), Gaussian(1)]),
    "tables that are mirror images": Mixture([SKEWED, MIRROR_OF_SKEWED]),
    "a spline that overshoots a flat top": Tabulated(range(7), [0, 0.5, 1, 1, 1, 0.5, 0]),
    "a table with spikes": spikes(-0.4, 0.4),
    "samples and their mirror image": Mixture([Samples([1, 2], 0.1), Gaussian(0.1, -1), Gaussian(0.1, -2)], [2, 1, 1]),
    "many samples": Samples(7 + np.outer([1, -1], np.random.default_rng(0).normal(size=20_000)).ravel()),
}
ASYMMETRIC = {
    "a point just off centre": Mixture([Identical(-0.5), Identical(0.002), Identical(0.5)]),
    "a point barely off centre": Discrete([-0.5, 1e-12, 0.5]),
    "narrow bells": Mixture([Gaussian(1e-5, centre) for centre in (-0.5, 0.002, 0.5)]),
    "narrow boxes": Mixture([Uniform(1e-5, centre) for centre in (-0.5, 0.002, 0.5)]),
    "narrow samples": Samples([-0.5, 0.002, 0.5], 1e-4),
    "skewed within a bell": Mixture([Gaussian(1), Discrete([-0.002, 0.001], [1, 2])]),
    "skewed within a bell, too finely for its transform": Mixture([Gaussian(1), Discrete([-2e-5, 1e-5], [1, 2])]),
    "unequal widths": Mixture([Gaussian(1e-4, -1), Gaussian(2e-4, 1)]),
    "unequal kinds": Mixture([Gaussian(1, -1), Lorentzian(1, 1)]),
    "unequal weights": Mixture([Gaussian(1, -1), Gaussian(1, 1)], [1, 1 + 1e-11]),
    "spikes in a table": spikes(-0.003, 0.001, 0.002),
    "one row of a table": Tabulated(OMEGA, BELL + 1e-9 * (np.arange(641) == 300)),
    "a skewed table twice": Mixture([SKEWED.moved(-3, 1), SKEWED.moved(3, 1)]),
}


def decisions(g):
    """Of the distribution, of a moved copy, and of that copy built anew, as when it is read from a file."""
    moved = g.moved(-2.3, 0.37 * g.width)
    rebuilt = frequencies_from_table(moved.to_table())
    assert rebuilt == moved
    assert hash(rebuilt) == hash(moved)
    return {(each.symmetric, each.symmetric_unimodal) for each in (g, moved, rebuilt)}


@pytest.mark.parametrize("name", UNIMODAL)
def test_symmetric_and_unimodal(name):
    assert decisions(UNIMODAL[name]) == {(True, True)}


@pytest.mark.parametrize("name", SEVERAL_PEAKS)
def test_symmetric_with_several_peaks(name):
    assert decisions(SEVERAL_PEAKS[name]) == {(True, False)}


@pytest.mark.parametrize("name", ASYMMETRIC)
def test_asymmetric(name):
    assert decisions(ASYMMETRIC[name]) == {(False, False)}


def test_tabulated_scipy_distributions_keep_their_symmetry():
    assert as_frequencies(stats.logistic(3, 0.2)).symmetric_unimodal
    assert not as_frequencies(stats.skewnorm(0.01)).symmetric


def test_one_sample_in_a_million_breaks_the_symmetry():
    half = np.random.default_rng(0).normal(size=500_000)
    values = np.append(half, -half)
    assert Samples(values).symmetric
    values[:2] += [1e-9, -1e-9]  # which keeps the mean
    assert not Samples(values).symmetric


def test_a_single_maximum_is_found_where_a_fine_grid_finds_one():
    random = np.random.default_rng(0)
    omega = np.linspace(0.3, 5, 5000)
    outcomes = []
    for _ in range(40):
        peaks = [*pair(Gaussian, *random.uniform(0.4, 1.5, 2)).components]
        peaks += pair(Lorentzian, *random.uniform(0.3, 1, 2)).components
        falls = np.all(np.diff(sum(peak.density(omega) for peak in peaks)) < 0)
        assert Mixture(peaks).symmetric_unimodal == falls
        outcomes.append(falls)
    assert 5 < sum(outcomes) < 35


@pytest.mark.parametrize("kind", [Identical, lambda mean: Gaussian(1e-6, mean)])
def test_a_frequency_just_off_centre_gives_one_rotating_state(kind):
    g = Mixture([kind(-0.5), kind(0.002), kind(0.5)])
    _, *states = fp.stationary_states(fp.Model(coupling=[1.5], noise=0.2, frequencies=g))
    assert [state.frequency for state in states] == pytest.approx([0.000682258], abs=1e-9)


def test_the_diagram_of_concentric_gaussians_agrees_with_a_branch():
    g = Mixture([Gaussian(1), Gaussian(2)])
    diagram = fp.phase_diagram(0.5, frequencies=g)
    q, T = diagram.fold_line[len(diagram.fold_line) // 2]
    branches = fp.branch(fp.Model.biharmonic(q, T, 0.5, frequencies=g), "T", 0.7 * T, 1.2 * T)
    folds = [point.value for point in branches.bifurcations if point.type == "fold"]
    assert folds == pytest.approx([T], abs=1e-7)

    # Incoherence turns unstable where (K/2) ∫ g(ω) / (D − iω) dω = 1. For a Gaussian the integral is an erfcx.
    deviations = 0.5 * np.array([1, 2]) / math.sqrt(2.5)
    integral = np.mean(math.sqrt(math.pi / 2) / deviations * special.erfcx(0.5 / deviations / math.sqrt(2)))
    assert diagram.first_line[1, 1] == pytest.approx(integral / 2, abs=1e-10)
