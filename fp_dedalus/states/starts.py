"""Where Newton's method starts from, in the search for all the states of one class of symmetry.

    on a grid        with one or two unknowns, a grid covers every possible Z
    beside parents   just past a bifurcation, a state is closer to its more symmetric parent than any grid resolves

Two scales set how fine the starts are. The equation's `linear_range` is the width of the response's sharpest feature,
from the noise and from g, over the field's speed. Below an R of `nearly_linear_below` there is one root at most.

A class has a number of equal `clusters` for each population. Its `leading` order parameter is Z_n of the first that has
any, and is taken as real.

More than two unknowns are left to random_starts.py. Each function gives vectors x (unknowns.py).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Reals
from fp_dedalus.continuation.grid import starts_by_zooming, starts_on_grid
from fp_dedalus.model.group import turned_by
from fp_dedalus.stability.incoherence import linear_couplings
from fp_dedalus.states.equation import Equation
from fp_dedalus.states.symmetry import Solution, allowed, leading

# Without the rotation symmetry, the grid is a square around |Z| ≤ 1.
_HALF_SIDE = 1.03
_SQUARE_POINTS = 33
_OUTSIDE = 1.2  # a |Z| from which no cell reaches back into the unit disc
# With it, R doubles from point to point up to the knee, and is evenly spaced from there to 1.
_KNEE = 0.16
_EVEN_POINTS = 9
# A frequency has two points to the finest scale of the response, within these limits.
_FREQUENCY_POINTS = (24, 400)
_BEYOND_THE_BULK = 1.05  # in units of the field's speed, which is the most that it can pull
# The grid zooms in on a response whose linear range is below the first of these, down to that range or to the second.
_SHARP, _FINEST_CELL = 0.03, 1e-4

_ANGLES_TO_A_PARENT = 6
_SHARES_OF_G = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # the quantiles at which a wave on incoherence is tried
_RATIOS = np.append(0, np.geomspace(0.05, 50, 12))  # of Z_2 to Z_1, between which a change of sign is looked for


def on_a_grid(equation: Equation, effort: int) -> Iterator[Reals]:
    """One in each cell in which every equation comes near zero. `effort` multiplies the points along each axis."""
    points = np.stack(np.meshgrid(*_grid_axes(equation, effort), indexing="ij"), axis=-1)[..., : equation.size]
    possible = np.ones(points.shape[:2], dtype=bool)
    if not equation.structure.rotates_freely:
        possible = np.hypot(points[..., 0], points[..., 1]) < _OUTSIDE
    elif equation.symmetry.mirror and equation.size == 2 and equation.system.populations == 1:
        # A density has ⟨cos 2φ⟩ ≥ 2⟨cos φ⟩² − 1. The margin of two cells keeps the cells along that edge.
        margin = 2 * (1 - _KNEE) / (_EVEN_POINTS - 1)
        possible = points[..., 1] >= 2 * np.maximum(0, points[..., 0] - margin) ** 2 - 1 - margin

    def deflated(x: Reals) -> Reals:
        return equation.rough_residuals(x) / equation.unknowns.scales(x)

    residuals = np.full(points.shape, np.nan)
    residuals[possible] = deflated(points[possible])
    yield from starts_on_grid(points, residuals)
    # A narrow peak of g puts a kink into the response where it locks, and states crowd beside that.
    if equation.has_fixed_rules and equation.linear_range < _SHARP:
        yield from starts_by_zooming(points, residuals, deflated, max(equation.linear_range, _FINEST_CELL))


def _grid_axes(equation: Equation, effort: int) -> tuple[Reals, Reals]:
    """The values of the first and of the second unknown."""
    if not equation.structure.rotates_freely:  # they are Re Z and Im Z
        side = np.linspace(-_HALF_SIDE, _HALF_SIDE, effort * _SQUARE_POINTS)
        return side, side
    smallest = equation.nearly_linear_below
    doublings = math.ceil(effort * math.log2(_KNEE / smallest))
    R = np.append(
        np.geomspace(smallest, _KNEE, doublings, endpoint=False), np.linspace(_KNEE, 1, _EVEN_POINTS * effort)
    )
    if equation.size == 1:
        return R, np.zeros(1)
    if equation.symmetry.mirror:  # the second is another real Z. Without noise only Z_2 ≥ 0 has been solved
        return R, np.concatenate([-R[::-1] if equation.structure.smooth else [], [0], R])
    return R, _frequency_axis(equation, effort)


def _frequency_axis(equation: Equation, effort: int) -> Reals:
    """A state turns within the field's speed of the bulk of g."""
    (part,) = equation.parts
    g, speed = part.response.g, equation.structure.speed
    low, high = (g.bulk() - equation.frame) / speed + np.array([-_BEYOND_THE_BULK, _BEYOND_THE_BULK])
    finest_scale = max(part.response.finest_scale, g.smoothness) / speed
    return np.linspace(low, high, effort * int(np.clip(2 * (high - low) / finest_scale, *_FREQUENCY_POINTS)))


def beside_parents(equation: Equation, parents: list[Solution]) -> Iterator[Reals]:
    """Each is a parent, plus a little of the order parameters that the parent lacks."""
    structure, symmetry = equation.structure, equation.symmetry
    if not structure.rotates_freely:  # then there are no parents, but a weak force leaves a state near Z = 0
        yield np.zeros(equation.size)
        return
    if not structure.smooth and equation.size > 1:
        yield from _beside_incoherence_without_noise(equation)
    population, n = leading(symmetry.clusters)
    for parent in parents:
        if parent.symmetry is None:
            yield from _beside_incoherence(equation)
            continue
        is_new = allowed(symmetry.clusters, equation.system.harmonics) & (parent.Z == 0)
        is_lowest_new = is_new & (np.cumsum(is_new, axis=1) == 1)
        seed = equation.nearly_linear_below * is_lowest_new
        if not (seed.any() and (parent.Z[population, n - 1] or seed[population, n - 1])):
            continue  # nothing is new, or the start would have no leading order parameter
        # The new order parameters may form at any angle to the parent's. A mirror leaves two, and no noise one.
        count = 1 if not structure.smooth else 2 if symmetry.mirror else _ANGLES_TO_A_PARENT
        period = 2 * np.pi / leading(parent.symmetry.clusters)[1]
        for angle in period * np.arange(count) / count:
            yield equation.pack_upright(turned_by(parent.Z, angle) + seed, parent.frequency)


def _beside_incoherence(equation: Equation) -> Iterator[Reals]:
    """Along each wave that the linear coupling picks out among the populations, at frequencies across g."""
    population, n = leading(equation.symmetry.clusters)
    takes_part = allowed(equation.symmetry.clusters, equation.system.harmonics)
    shares = np.array([0.5]) if equation.symmetry.mirror else _SHARES_OF_G
    frequencies = np.unique(equation.system.g[population]._rough_quantiles(shares))
    for wave in np.linalg.eig(linear_couplings(equation.system, n)).eigenvectors.T:
        Z = np.zeros(takes_part.shape, dtype=complex)
        Z[:, n - 1] = equation.nearly_linear_below * wave * takes_part[:, n - 1]
        if Z[population, n - 1]:
            yield from (equation.pack_upright(Z, frequency) for frequency in frequencies)


def _beside_incoherence_without_noise(equation: Equation) -> Iterator[Reals]:
    """Z_2 then stays in proportion to Z_1 all the way to zero, so their ratio is found first."""

    def point(ratio: float) -> Reals:
        return equation.nearly_linear_below * np.append([1, ratio], np.zeros(equation.size - 2))

    def equation_of_Z2(ratio: float) -> float:
        return float(equation.residual(point(ratio), [None])[1])  # without noise it needs no quadrature rule

    for i in np.flatnonzero(np.diff(np.sign([equation_of_Z2(ratio) for ratio in _RATIOS]))):
        yield point(optimize.brentq(equation_of_Z2, _RATIOS[i], _RATIOS[i + 1], xtol=1e-8))
