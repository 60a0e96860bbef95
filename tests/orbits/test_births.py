"""Families of orbits that are born where an exchange of populations takes part in the symmetry."""

import numpy as np
import pytest

import fp_dedalus as fp
from tests.branches.test_whole_branches import alike
from tests.orbits.test_survey_audit import period_at

pytestmark = pytest.mark.slow
BOTH_PEAKS = ["K*im((Z1_a + Z1_b)/2*exp(-i*phi))"] * 2


def test_two_peaks_as_populations_have_a_stable_standing_wave():
    model = alike(BOTH_PEAKS, 0, [fp.Lorentzian(1, -1.3), fp.Lorentzian(1, 1.3)], K=4)
    found = fp.branch(model, "K", 3, 8, orbits=True)
    (family,) = found.orbits
    assert found.bifurcations[0].criticality == "supercritical"
    assert family.end_values == pytest.approx([4, 4.4046757], abs=1e-5)
    assert period_at(family, 4.1) == pytest.approx(4.191141, abs=1e-3)
    assert not family.unstable.any()


@pytest.mark.parametrize(
    ("noise", "peaks", "low", "high"),
    [
        (0.1, [fp.Identical(0.2), fp.Identical(1.2)], 0.3, 0.7),
        (0.05, [fp.Gaussian(0.1, -0.5), fp.Gaussian(0.1, 0.5)], 0.2, 0.7),
    ],
)
def test_their_standing_wave_is_that_of_the_mixture(noise, peaks, low, high):
    split = fp.branch(alike(BOTH_PEAKS, noise, peaks, K=1), "K", low, high, orbits=True)
    mixture = fp.Model(coupling=[1], noise=noise, frequencies=fp.Mixture(peaks))
    whole = fp.branch(mixture, "coupling", low, high, orbits=True)
    (ours,), (theirs,) = split.orbits, whole.orbits
    assert ours.ends == theirs.ends
    assert ours.end_values == pytest.approx(theirs.end_values, abs=1e-8)
    assert ours.period[-1] == pytest.approx(theirs.period[-1], abs=1e-6)


def test_a_double_hopf_point_of_three_alike_populations_has_a_family_for_each_pattern():
    """The equivariant Hopf theorem gives three: a wave, two populations alike, and two half a period apart."""
    others = ["Z1_b + Z1_c", "Z1_a + Z1_c", "Z1_a + Z1_b"]
    drifts = [f"im((K*Z1 - 0.1*({pair}))*exp(-i*phi)) - 0.5*sin(phi)" for pair in others]
    found = fp.branch(alike(drifts, 0, fp.Lorentzian(0.5, 3), K=1), "K", 0.8, 1.0, orbits=True)
    (hopf,) = found.bifurcations
    assert (hopf.type, hopf.multiplicity) == ("hopf", 2)
    assert all(family.end_values[0] == pytest.approx(hopf.value) for family in found.orbits)
    # The last two patterns have three images each. The second multiplier of one leaves 1 only as the amplitude⁴.
    swings = [(family.R_max - family.R_min)[-1, :, 0] for family in found.orbits]
    patterns = [
        (np.unique(swing.round(3)).size, *np.unique(family.unstable))
        for swing, family in zip(swings, found.orbits, strict=True)
    ]
    assert sorted(patterns) == [(1, 0), *[(2, 1)] * 3, *[(2, 2)] * 3]
    assert not found.warnings
