"""A continuous family of states is listed once, and named as that."""

import numpy as np
import pytest

import fp_dedalus as fp
from tests.branches.test_whole_branches import alike

OWN = "R1*sin(Theta1 - phi)"


def pulls(c, *names):
    return " + ".join([OWN, *(f"({c})*R1_{name}*sin(Theta1_{name} - phi)" for name in names)])


@pytest.mark.parametrize(
    ("drifts", "noise", "g", "own_coupling"),
    [
        ([pulls(0.2, *pair) for pair in ("db", "ac", "bd", "ca")], 0.2, fp.Gaussian(0.1), 1),
        pytest.param(
            [pulls(-0.1, *rest) for rest in ("bcd", "acd", "abd", "abc")],
            0,
            fp.Lorentzian(0.3),
            1.1,
            marks=pytest.mark.slow,
        ),
        (
            [
                pulls(-0.2, "b") + " + 0.1*R1_c*sin(Theta1_c - phi)*abs(Z1_a + Z1_b)^2",
                pulls(-0.2, "a"),
                pulls(0.2, "a", "b"),
            ],
            0,
            fp.Lorentzian(0.3),
            None,
        ),
    ],
)
def test_populations_whose_pulls_cancel_turn_freely(drifts, noise, g, own_coupling):
    """A ring with opposite pairs in antiphase; four that repel and add up to zero; one that feels an antiphase pair."""
    states = fp.stationary_states(alike(drifts, noise, g))
    (family,) = (state for state in states if state.continuous)
    assert repr(states).count("continuous family") == 1
    assert sum(np.allclose(state.R, family.R, atol=1e-6) for state in states) == 1
    alone = fp.stationary_states(fp.Model(coupling=[own_coupling or 1], noise=noise, frequencies=g))[-1]
    assert family.R[-1] == pytest.approx(alone.R, abs=1e-8)


def test_a_state_right_at_a_fold_is_no_family():
    drift = "(K + 8*R1^2)*R1*sin(Theta1 - phi)"  # whose fold lies at K = 0
    model = fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(1), parameters={"K": 1e-15})
    with pytest.warns(fp.AccuracyWarning):
        assert not any(state.continuous for state in fp.stationary_states(model, tolerance=1e-10))
