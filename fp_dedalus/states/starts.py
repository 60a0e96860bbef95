"""Where Newton's method starts from, in the search for all the states of one class of symmetry."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.continuation.grid import starts_on_grid
from fp_dedalus.model.group import Group, turned_by
from fp_dedalus.stability.incoherence import linear_couplings
from fp_dedalus.states.equation import Equation
from fp_dedalus.states.symmetry import Solution, allowed, leading, upright

_KNEE = 0.16  # below this R the grid is geometric, and above it even
_EVEN_POINTS = 9
_FREQUENCIES_TRIED = 25
_SQUARE_POINTS = 33  # on each side of the square around |Z| ≤ 1


def packed(equation: Equation, Z: Complexes, frequency: float) -> Reals:
    """The unknowns of a state in any orientation. The search keeps the leading order parameter positive."""
    if equation.structure.rotates_freely:
        Z = upright(Z, equation.symmetry.clusters)
    return equation.pack(Z, frequency)


def from_grid(equation: Equation, effort: int) -> Iterator[Reals]:
    """For one or two unknowns: the cells of a grid over all possible Z in which every equation comes near zero."""
    points = np.stack(np.meshgrid(*_grid_axes(equation, effort), indexing="ij"), axis=-1)[..., : equation.size]
    possible = np.ones(points.shape[:2], dtype=bool)
    if not equation.structure.rotates_freely:
        possible = np.hypot(points[..., 0], points[..., 1]) < 1.2
    elif equation.symmetry.mirror and equation.size == 2 and equation.system.populations == 1:
        # A density has ⟨cos 2φ⟩ ≥ 2⟨cos φ⟩² − 1. The margin of two cells keeps the cells along that edge.
        margin = 2 * (1 - _KNEE) / (_EVEN_POINTS - 1)
        possible = points[..., 1] >= 2 * np.maximum(0, points[..., 0] - margin) ** 2 - 1 - margin
    values = np.full(points.shape, np.nan)
    values[possible] = equation.rough_residuals(points[possible]) / equation.unknowns.scales(points[possible])
    return starts_on_grid(points, values)


def _grid_axes(equation: Equation, effort: int) -> tuple[Reals, Reals]:
    if not equation.structure.rotates_freely:
        side = np.linspace(-1.03, 1.03, effort * _SQUARE_POINTS)
        return side, side
    smallest = equation.nearly_linear_below
    doublings = math.ceil(effort * math.log2(_KNEE / smallest))
    R = np.append(
        np.geomspace(smallest, _KNEE, doublings, endpoint=False), np.linspace(_KNEE, 1, _EVEN_POINTS * effort)
    )
    if equation.size == 1:
        return R, np.zeros(1)
    if equation.symmetry.mirror:  # without noise, only Z_2 ≥ 0 is a state
        return R, np.concatenate([-R[::-1] if equation.structure.smooth else [], [0], R])
    # The second unknown is the frequency. A stable state turns within the field's speed of the bulk of g.
    (part,) = equation.parts
    g, speed = part.response.g, equation.structure.speed
    bulk = g.mean + (g._rough_quantiles(np.array([0.01, 0.99])) - g.mean).clip(-6 * g.width, 6 * g.width)
    low, high = (bulk - equation.frame) / speed + np.array([-1.05, 1.05])
    detail = max(part.response.blur, g.smoothness) / speed
    return R, np.linspace(low, high, effort * int(np.clip(2 * (high - low) / detail, 24, 400)))


def beside_parents(equation: Equation, parents: list[Solution]) -> Iterator[Reals]:
    """Just past a bifurcation, a state is closer to its more symmetric parent than any grid resolves."""
    if not equation.structure.rotates_freely:
        yield np.zeros(equation.size)
        return
    if not equation.structure.smooth and equation.size > 1:
        yield from _without_noise(equation)
    population, n = leading(equation.symmetry.clusters)
    smallest = equation.nearly_linear_below
    for parent in parents:
        if parent.symmetry is None:
            yield from _beside_incoherence(equation)
            continue
        # The new order parameters may form at any angle to the parent's.
        new = allowed(equation.symmetry.clusters, equation.system.harmonics) & (parent.Z == 0)
        seed = smallest * (new & (np.cumsum(new, axis=1) == 1))
        if not (seed.any() and (parent.Z[population, n - 1] or seed[population, n - 1])):
            continue
        turns = 1 if not equation.structure.smooth else 2 if equation.symmetry.mirror else 6
        for turn in range(turns):
            angle = 2 * np.pi * turn / turns / leading(parent.symmetry.clusters)[1]
            yield packed(equation, turned_by(parent.Z, angle) + seed, parent.frequency)


def _beside_incoherence(equation: Equation) -> Iterator[Reals]:
    """Along each wave that the coupling picks out among the populations, at frequencies across g."""
    population, n = leading(equation.symmetry.clusters)
    own = allowed(equation.symmetry.clusters, equation.system.harmonics)
    shares = np.array([0.5] if equation.symmetry.mirror else [0.1, 0.3, 0.5, 0.7, 0.9])
    frequencies = np.unique(equation.system.g[population]._rough_quantiles(shares))
    for wave in np.linalg.eig(linear_couplings(equation.system, n)).eigenvectors.T:
        Z = np.zeros(own.shape, dtype=complex)
        Z[:, n - 1] = equation.nearly_linear_below * wave * own[:, n - 1]
        if Z[population, n - 1]:
            yield from (packed(equation, Z, frequency) for frequency in frequencies)


def _without_noise(equation: Equation) -> Iterator[Reals]:
    """Z_2 then stays in proportion to Z_1 all the way to zero, so the ratio must be found first."""

    def point(ratio: float) -> Reals:
        return equation.nearly_linear_below * np.append([1, ratio], np.zeros(equation.size - 2))

    def second_equation(ratio: float) -> float:
        return float(equation.residual(point(ratio), [None])[1])

    ratios = np.append(0, np.geomspace(0.05, 50, 12))
    for i in np.flatnonzero(np.diff(np.sign([second_equation(ratio) for ratio in ratios]))):
        yield point(optimize.brentq(second_equation, ratios[i], ratios[i + 1], xtol=1e-8))


def at_random(equation: Equation, random: np.random.Generator) -> Reals:
    """A few clusters on an incoherent background in each population, turning about as such clusters would."""
    system = equation.system
    Z = np.zeros(system.shape, dtype=complex)
    for part in equation.parts:
        Z[part.population, part.harmonics] = _random_moments(
            part.places.size // 2, equation.nearly_linear_below, random
        )
    if system.populations > 1 and random.random() < 0.4:
        # Alike but for a twist, as in the symmetric states of a symmetric network.
        twist = 2 * np.pi * random.integers(system.populations) / system.populations
        first = Z[[equation.parts[0].population]]
        alike = turned_by(first, twist * np.arange(system.populations))[:, 0]
        Z = np.where((alike != 0) & (Z != 0), alike, Z)
    if equation.symmetry.mirror:
        Z = Z.real + 0j

    if system.populations > 1 and random.random() < 0.7:
        return _with_fitting_frequency(equation, Z)
    p = equation.parts[random.integers(len(equation.parts)) if len(equation.parts) > 1 else 0].population
    g = system.g[p]
    own = g.mean if random.random() < 0.3 else g._rough_quantiles(random.uniform(0.02, 0.98, 1))[0]
    shift, H = system.field(Z)
    mean_velocity = shift[p] + np.vdot(Z[p], H[p]).imag
    pull = mean_velocity if random.random() < 0.6 else random.uniform(-0.6, 0.6) * equation.structure.speed
    return packed(equation, Z, own + pull)


def twisted_at_random(equation: Equation, group: Group, random: np.random.Generator) -> Reals | None:
    """One that an exchange of populations only turns, as it does two in antiphase beside an incoherent third.

    Newton's method keeps that symmetry, and few other starts lead to such a state.
    """
    exchange = group.exchanges.elements[random.integers(1, len(group.exchanges.elements))]
    images = [equation.unpack(at_random(equation, random))[0]]
    while not np.array_equal(image := exchange(images[-1]), images[0]):
        images.append(image)
    if len(images) == 1:
        return None
    population, n = leading(equation.symmetry.clusters)
    twist = 2 * np.pi * random.integers(1, len(images)) / len(images) / n
    Z = turned_by(np.array(images), twist * np.arange(len(images))).mean(axis=0)
    if abs(Z[population, n - 1]) < equation.nearly_linear_below:  # an image of it has a population to lead
        return None
    return _with_fitting_frequency(equation, Z)


def _with_fitting_frequency(equation: Equation, Z: Complexes) -> Reals:
    """Populations pull each other's frequencies about, so the one that fits best is taken."""
    x = packed(equation, Z, equation.frame)
    if not equation.unknowns.drifts:
        return x
    candidates = np.tile(x, (_FREQUENCIES_TRIED, 1))
    reach = 1 + equation.system.detuning / equation.structure.speed
    candidates[:, -1] = reach * np.linspace(-1, 1, _FREQUENCIES_TRIED)
    return candidates[np.argmin(np.linalg.norm(equation.rough_residuals(candidates), axis=1))]


def _random_moments(harmonics: int, smallest: float, random: np.random.Generator) -> Complexes:
    m = np.arange(1, harmonics + 1)
    clusters = random.integers(1, harmonics + 1)
    phases = random.uniform(0, 2 * np.pi, clusters)
    shares = random.dirichlet(np.ones(clusters))
    spread = random.uniform(0.1, 1)
    gathered = random.uniform(0.3, 1) if random.random() < 0.6 else (smallest / 2) ** random.random()
    return gathered * shares @ np.exp(1j * np.outer(phases, m) - (m * spread) ** 2 / 2)
