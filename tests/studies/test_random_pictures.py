"""Over many random models, no picture is wrong in silence, and few warn."""

import numpy as np
import pytest

import fp_dedalus as fp
from tests.studies import dense_pictures as dense

pytestmark = pytest.mark.filterwarnings("ignore::fp_dedalus.AccuracyWarning")


def examine_branches(seed):
    """What is wrong, and the warnings. The two parameters take turns."""
    case = dense.random_case(seed)
    name, (low, high) = list(case.ranges.items())[seed // 10 % 4 == 3]
    middle = low + (high - low) * np.random.default_rng(seed).uniform(0.25, 0.75)
    whole, *parts = (fp.branch(case.model, name, *ends) for ends in ((low, high), (low, middle), (middle, high)))
    wrong = dense.differences_from_dense(case, whole, seed) + dense.differences_from_parts(whole, parts)
    return wrong, [text for each in (whole, *parts) for text in each.warnings]


def examine_diagram(seed):
    case = dense.random_case(seed)
    diagram = fp.bifurcation_diagram(case.model, case.ranges)
    return dense.differences_from_states(diagram, seed, 8), list(diagram.warnings)


@pytest.mark.parametrize("seed", [0, 6])
def test_a_few_random_branches(seed):
    assert examine_branches(seed) == ([], [])


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 100])
def test_a_hundred_random_models(first):
    """The first fifteen have a diagram too."""
    silently_wrong, warned = {}, {}
    for seed in range(first, first + 100):
        for wrong, warnings in [examine_branches(seed), *([examine_diagram(seed)] if seed < first + 15 else [])]:
            if warnings:
                warned[seed] = warnings
            elif wrong:
                silently_wrong[seed] = wrong
    assert not silently_wrong
    assert len(warned) <= 2, warned
