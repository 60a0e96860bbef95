import numpy as np
import pytest

from fp_dedalus.runs.turning import turning_rate, weighted_turning_rate

T = np.arange(0, 20, 0.5)


@pytest.mark.parametrize("rate_of", [turning_rate, weighted_turning_rate])
@pytest.mark.parametrize("sizes", [[[0.8, 0.3]], [[0, 0.5]], [[0, 0], [0.1, 0.6]]], ids=["Z1", "Z2", "two populations"])
def test_a_rotation_by_more_than_a_turn_to_a_sample(rate_of, sizes):
    Z = np.array(sizes) * np.exp(1j * 20.7 * np.outer(T, [1, 2]))[:, None, :]
    assert rate_of(T, Z, frame=20) == pytest.approx(20.7, abs=1e-12)


def test_the_jumps_of_a_standing_wave_are_no_rotation():
    Z = (np.cos(T) * np.exp(0.3j * T))[:, None, None]
    assert weighted_turning_rate(T, Z, frame=0) == pytest.approx(0.3, abs=1e-12)
    assert abs(turning_rate(T, Z, frame=0) - 0.3) > 0.5
