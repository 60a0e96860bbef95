"""Points of a branch that are no plain fold, pitchfork or Hopf point are reported once, as what they are."""

import numpy as np
import pytest

import fp_dedalus as fp


def test_a_three_cluster_state_has_a_transcritical_point():
    branches = fp.branch(fp.Model(coupling=[0.3, 0.2, 1], noise=0.15), "noise", 0.156, 0.159)
    (point,) = branches.bifurcations
    assert (point.type, point.kind, point.value) == (
        "transcritical",
        "three-cluster",
        pytest.approx(0.157443, abs=1e-6),
    )
    # Branches leave on both sides, with R1 linear in the distance.
    slopes = []
    for curve in branches.curves:
        near = (curve.R[:, 0] > 1e-6) & (curve.R[:, 0] < 0.01)
        slopes += ((curve.values[near] - point.value) / curve.R[near, 0]).tolist()
    assert set(np.sign(slopes)) == {-1, 1}
    assert np.max(np.abs(slopes)) < 1.3 * np.min(np.abs(slopes))


@pytest.mark.parametrize(
    ("g", "vary", "value"),
    [
        (fp.Uniform(1), ("coupling", 1, 2), 4 / np.pi),
        (fp.Uniform(0.3, 0.7), ("coupling", 0.2, 0.6), 1.2 / np.pi),
        (fp.Uniform(1), ("width", 0.5, 1), np.pi / 4),
    ],
)
def test_uniform_frequencies_without_noise_jump_along_a_vertical_segment(g, vary, value):
    (point,) = fp.branch(fp.Model(coupling=[1], noise=0, frequencies=g), *vary).bifurcations
    assert (point.type, point.value) == ("vertical", pytest.approx(value, abs=1e-8))
    assert [abs(point.Z_from[0]), point.R[0]] == pytest.approx([0, np.pi / 4], abs=1e-6)


def test_two_frequencies_as_far_apart_as_the_noise_have_one_double_zero():
    branches = fp.branch(fp.Model(coupling=[1], noise=1, frequencies=fp.Discrete([-1, 1])), "coupling", 1, 9)
    assert [point.type for point in branches.bifurcations] == ["fold", "double-zero"]
    assert branches.bifurcations[1].value == pytest.approx(4, abs=1e-8)
