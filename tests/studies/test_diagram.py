from functools import cache

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.biharmonic.plane import REGIONS

diagram = cache(fp.phase_diagram)


def test_the_points_for_identical_oscillators():
    assert diagram(1).p1 == pytest.approx([1 / 2, 1 / 4], abs=1e-12)
    assert diagram(1).crossing == pytest.approx([1 / 3, 1 / 6], abs=1e-12)
    assert diagram(1).p2 == pytest.approx([0.234199, 0.170206], abs=2e-5)


def test_the_lines_pass_through_the_bifurcations_of_a_branch():
    for line, T in ((diagram(1).fold_line, 0.180313023), (diagram(1).cluster_line, 0.1744395)):
        near = line[np.argsort(abs(line - [0.28, T]).sum(axis=1))[:5]]
        assert np.polyfit(near[:, 0] - 0.28, near[:, 1], 4)[-1] == pytest.approx(T, abs=1e-7)


@pytest.mark.parametrize(
    ("letter", "q", "T"), [("A", 0.5, 0.3), ("B", 0.7, 0.2), ("C", 0.1, 0.18), ("D", 0.36, 0.19), ("E", 0.28, 0.177)]
)
def test_a_region_has_the_stable_states_that_its_letter_says(letter, q, T):
    model = fp.Model.biharmonic(q, T, 1)
    stable = [state for state in fp.stationary_states(model) if not state.unstable]
    assert diagram(1).region(q, T) == letter
    assert tuple(state.kind for state in stable) == REGIONS[letter]
    options = {"until_settled": True, "resolution": fp.Resolution(tolerance=1e-5)}
    ends = [fp.evolve(model, initial=start, **options).R[-1] for start in (None, fp.WrappedNormal(0.5))]
    assert np.array(ends) == pytest.approx(np.array([stable[0].R, stable[-1].R]), abs=1e-4)


@pytest.mark.parametrize("s", [0.5, pytest.param(0.1, marks=pytest.mark.slow)])
def test_the_thin_region_is_resolved(s):
    plane = diagram(s)
    q = (plane.crossing[0] + plane.p2[0]) / 2
    inside = [T for T in (1 - q) * plane.second_line[0, 1] - np.geomspace(1e-6, 0.02, 30) if plane.region(q, T) == "E"]
    states = fp.stationary_states(fp.Model.biharmonic(q, inside[-2], s))
    assert tuple(state.kind for state in states if not state.unstable) == REGIONS["E"]


def test_other_frequencies_are_pointed_to_scan():
    with pytest.raises(fp.InputError, match="Use scan"):
        fp.phase_diagram(0.5, frequencies=fp.Discrete([-1, 1]))
