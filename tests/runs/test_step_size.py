import math

import pytest

from fp_dedalus.runs.step_size import IntegralController

CONTROLLER = IntegralController(least_stride=3)


def excess_of(stride):
    """Of a fourth-order scheme that just meets its tolerance with a stride of 1000."""
    return (stride / 1000) ** 4


def test_the_stride_doubles_up_to_just_below_the_longest_that_is_allowed():
    strides = [50]
    for _ in range(6):
        strides.append(CONTROLLER.after_accepted(strides[-1], excess_of(strides[-1]), strides[-1], elapsed=1e9))
    assert strides == [50, 100, 200, 400, 800, 850, 850]


@pytest.mark.parametrize(("stride", "following"), [(1001, 850), (3000, 850), (8000, 2000)])
def test_a_rejected_stride_falls_to_the_same_but_at_most_to_a_quarter(stride, following):
    assert CONTROLLER.after_rejected(stride, excess_of(stride)) == following


def test_a_step_that_was_cut_short_keeps_the_plan():
    assert CONTROLLER.after_accepted(10, 0.0, planned=850, elapsed=1e9) == 850


def test_a_stride_stays_short_in_a_young_run():
    assert CONTROLLER.after_accepted(10, 0.0, planned=10, elapsed=200) == 12


@pytest.mark.parametrize(("stride", "excess"), [(3, 1.001), (8, math.inf), (8, math.nan)])
def test_long_steps_end_below_the_least_stride(stride, excess):
    assert CONTROLLER.after_rejected(stride, excess) == 0
