"""Continuation on normal forms. The last unknown is the parameter p, which runs from 0 to 1."""

import numpy as np
import pytest

from fp_dedalus.continuation.curve import CLOSED, LEFT_RANGE, STALLED, correct, point_at, trace
from fp_dedalus.continuation.grid import starts_on_grid
from fp_dedalus.continuation.problem import Linearisation, Problem
from fp_dedalus.continuation.special import BRANCH_POINT, FOLD, VERTICAL, special_points
from fp_dedalus.continuation.switching import PITCHFORK, TRANSCRITICAL, other_direction
from fp_dedalus.errors import ComputationError


class Equations(Problem):
    """A problem from plain functions. Without a `jacobian`, it is found by central differences."""

    difference = 1e-5

    def __init__(self, residual, jacobian=None, tests=lambda point: {}):
        self.residual, self.jacobian, self.tests = residual, jacobian, tests

    def linearise(self, y, last):
        if self.jacobian is not None:
            return Linearisation(self.residual(y), self.jacobian(y))
        steps = self.difference * np.eye(y.size)
        columns = [(self.residual(y + step) - self.residual(y - step)) / (2 * self.difference) for step in steps]
        return Linearisation(self.residual(y), np.transpose(columns))


def equation(f, **options):
    return Equations(lambda y: np.array([f(*y)]), **options)


def traced(problem, x, p, along=(0.1, 1)):
    y = np.array([x, p], dtype=float)
    return trace(problem, point_at(y, problem.linearise(y, None), np.array(along, dtype=float)), both_ways=True)


def located(problem, curve):
    found, failures = special_points(problem, curve)
    assert not failures
    return found


def coordinates(curve):
    return np.transpose([point.y for point in curve.points])


def test_a_fold_and_points_exactly_at_the_end_of_the_range():
    problem = equation(lambda x, p: p - 0.36 - x**2, jacobian=lambda y: np.array([[-2 * y[0], 1]]))
    curve = traced(problem, 0.5, 0.61)
    (fold,) = located(problem, curve)
    assert (fold.test, *fold.point.y) == (FOLD, pytest.approx(0, abs=1e-9), pytest.approx(0.36, abs=1e-12))
    assert fold.point in curve.points
    x, p = coordinates(curve)
    assert abs(p - 0.36 - x**2).max() < 1e-12
    assert np.all(np.diff(x) < 0)
    assert curve.ends == [LEFT_RANGE, LEFT_RANGE]
    assert [*x[[0, -1]], *p[[0, -1]]] == pytest.approx([0.8, -0.8, 1, 1], abs=1e-14)


@pytest.mark.parametrize("p", [0, 1])
def test_a_start_at_an_end_of_the_range(p):
    curve = traced(equation(lambda x, p: x - p**2), p, p)
    assert curve.ends == [LEFT_RANGE, LEFT_RANGE]
    assert coordinates(curve)[1, [0, -1]] == pytest.approx([1, 0], abs=1e-14)
    assert np.all(np.diff(coordinates(curve)[1]) < 0)


@pytest.mark.parametrize("radius", [0.3, 0.004])
@pytest.mark.parametrize("angle", [0, 1, np.pi / 2])
def test_a_circle_is_gone_round_once(radius, angle):
    problem = equation(lambda x, p: x**2 + (p - 0.5) ** 2 - radius**2)
    curve = traced(problem, radius * np.cos(angle), 0.5 + radius * np.sin(angle))
    assert curve.ends == [CLOSED, CLOSED]
    folds = located(problem, curve)
    assert [each.test for each in folds] == [FOLD, FOLD]
    assert sorted(each.point.parameter for each in folds) == pytest.approx([0.5 - radius, 0.5 + radius], abs=1e-10)
    x, p = coordinates(curve)
    assert np.ptp(np.unwrap(np.arctan2(p - 0.5, x))) == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("bend", [0, 0.7], ids=["straight", "bent"])
@pytest.mark.parametrize(("power", "kind"), [(2, PITCHFORK), (1, TRANSCRITICAL)])
def test_switching_at_a_branch_point(power, kind, bend):
    """The curves u = 0 and p = 0.4 + uⁿ cross, where u = x − bend·p²."""
    problem = equation(lambda x, p: (x - bend * p**2) * (p - 0.4 - (x - bend * p**2) ** power))
    (crossing,) = located(problem, traced(problem, bend / 100, 0.1))
    assert crossing.test == BRANCH_POINT
    assert crossing.point.y == pytest.approx([0.16 * bend, 0.4], abs=1e-9)

    found, direction = other_direction(problem, crossing.point)
    assert found == kind
    start = correct(problem, crossing.point.y + 0.01 * direction, direction, 0.01)
    other = trace(problem, start, both_ways=True)
    x, p = coordinates(other)
    assert abs(p - 0.4 - (x - bend * p**2) ** power).max() < 1e-9
    assert other.ends == [LEFT_RANGE, LEFT_RANGE]
    # Seen from the other curve it is the same point, and no fold, though p turns there in a pitchfork.
    (again,) = located(problem, other)
    assert (again.test, other_direction(problem, again.point)[0]) == (BRANCH_POINT, kind)
    assert again.point.y == pytest.approx(crossing.point.y, abs=1e-8)


def test_a_vertical_segment_is_reported_once():
    problem = equation(lambda x, p: p - 0.5 - np.sign(x) * max(abs(x) - 0.25, 0) ** 2)
    (segment,) = located(problem, traced(problem, 0.75, 0.75))
    assert (segment.test, segment.point.parameter) == (VERTICAL, pytest.approx(0.5, abs=1e-10))
    assert sorted([segment.other_end.y[0], segment.point.y[0]]) == pytest.approx([-0.25, 0.25], abs=1e-5)


def test_a_test_function_of_ones_own_and_a_curve_that_ends_at_its_zero():
    problem = equation(lambda x, p: x - np.exp(p), tests=lambda point: {"two": point.y[0] - 2})
    (zero,) = located(problem, traced(problem, 1, 0))
    assert (zero.test, zero.point.parameter) == ("two", pytest.approx(np.log(2), abs=1e-10))
    problem.final_tests = ("two",)
    curve = traced(problem, 1, 0)
    located(problem, curve)
    assert set(curve.ends) == {"two", LEFT_RANGE}
    assert coordinates(curve)[0].max() == pytest.approx(2, abs=1e-10)


def test_a_stall_keeps_its_points_and_its_reason():
    def line(x, p):
        if p > 0.6:
            raise ComputationError("no further")
        return x - p

    curve = traced(equation(line), 0.2, 0.2)
    assert (curve.ends, curve.trouble) == ([STALLED, LEFT_RANGE], ["no further", None])
    x, p = coordinates(curve)
    assert x == pytest.approx(p, abs=1e-12)
    assert p[[0, -1]] == pytest.approx([0.6, 0], abs=1e-4)


def test_a_grid_gives_a_start_beside_each_zero():
    points = np.stack(np.meshgrid(*2 * [np.linspace(-1, 1, 20)], indexing="ij"), axis=-1)
    x, y = points[..., 0], points[..., 1]
    starts = np.array(list(starts_on_grid(points, np.stack([x**2 + y**2 - 0.5, x - y], axis=-1))))
    assert abs(abs(starts) - 0.5).max() < 0.05
    assert set(np.sign(starts[:, 0])) == {-1, 1}
