"""Random starts for Newton's method, where a class has too many unknowns for a grid.

Most points of the cube |Z_m| ≤ 1 belong to no density, and lead nowhere. So each population gets a real density: a few
wrapped normals on an incoherent background,

    Z_m = gathered · Σ_j share_j exp(im phase_j − m²σ²/2)

The shares of the kinds of start below were chosen on seeded models, so that rare states need the fewest starts.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.group import Group, turned_by
from fp_dedalus.states.equation import Equation
from fp_dedalus.states.symmetry import Solution, leading

_WIDTHS = (0.1, 1.0)  # σ
_STRONG = 0.6  # the share of populations with much gathered. For the rest, that is spread evenly in its logarithm
_MUCH_GATHERED = (0.3, 1.0)
_ALIKE = 0.4  # the share of starts whose populations differ only by a twist, as in the waves on a ring
# The frequency. That of one population is one of its own, plus a pull of the field.
_AT_THE_MEAN = 0.3  # the share that takes the mean of g, and not a random quantile
_QUANTILES = (0.02, 0.98)
_MEAN_PULL = 0.6  # the share that takes the mean velocity as its pull, and not a random one
_LARGEST_PULL = 0.6  # in units of the field's speed
# Several populations pull each other about, so this share of their starts takes the best of some frequencies.
_FITTED = 0.7
_FREQUENCIES_TRIED = 25
_VARIATIONS = 3  # of a state, for each population
_TURNED = 0.25  # the share of them in which populations are turned


def at_random(equation: Equation, random: np.random.Generator, count: int) -> Reals:
    """As (start, unknown)."""
    Z = _order_parameters(equation, random, count)
    starts = np.array([equation.pack_upright(*each) for each in zip(Z, _frequencies(equation, Z, random), strict=True)])
    if equation.system.populations > 1:
        is_fitted = random.random(count) < _FITTED
        starts[is_fitted] = _with_best_frequency(equation, starts[is_fitted])
    return starts


def twisted(equation: Equation, group: Group, random: np.random.Generator, count: int) -> Reals:
    """Up to so many that an exchange of populations only turns, as it does two in antiphase beside an incoherent third.

    Newton's method keeps that symmetry, and few other starts lead to such a state. Each is the mean of a random start
    and its images under the powers of one exchange, each turned further than the last.
    """
    population, n = leading(equation.symmetry.clusters)
    starts = []
    for random_Z in _order_parameters(equation, random, count):
        exchange = group.exchanges.elements[random.integers(1, len(group.exchanges.elements))]
        images = [random_Z]
        while not np.array_equal(image := exchange(images[-1]), random_Z):
            images.append(image)
        twist = 2 * np.pi * random.integers(1, max(2, len(images))) / len(images) / n
        Z = turned_by(np.array(images), twist * np.arange(len(images))).mean(axis=0)
        if abs(Z[population, n - 1]) > equation.nearly_linear_below:  # else an image of it has a population to lead
            starts.append(equation.pack_upright(Z, equation.frame))
    return _with_best_frequency(equation, np.reshape(starts, (-1, equation.size)))


def variations(equation: Equation, state: Solution, random: np.random.Generator) -> Reals:
    """Starts that differ from a known state in a few of its populations.

    In most, one population is drawn anew. The others have a run of populations turned against the rest, which gives a
    ring or a chain another twist.
    """
    populations = equation.system.populations
    count = _VARIATIONS * len(equation.parts)
    starts = []
    for drawn in _order_parameters(equation, random, count):
        Z = state.Z.copy()
        first = random.choice([part.population for part in equation.parts])
        if random.random() < _TURNED and not equation.symmetry.mirror:
            run = (first + np.arange(random.integers(1, populations))) % populations
            Z[run] = turned_by(Z[run], random.uniform(0, 2 * np.pi))
        else:
            Z[first] = drawn[first]
        starts.append(equation.pack_upright(Z, state.frequency))
    return np.array(starts)


def _order_parameters(equation: Equation, random: np.random.Generator, count: int) -> Complexes:
    """(start, population, harmonic)"""
    populations = equation.system.populations
    Z = np.zeros((count, *equation.system.shape), dtype=complex)
    for part in equation.parts:
        harmonics = part.places.size // 2
        Z[:, part.population, part.harmonics] = _moments(random, count, harmonics, equation.nearly_linear_below / 2)
    if populations > 1:
        twists = 2 * np.pi * random.integers(populations, size=count) / populations
        first = Z[:, None, [equation.parts[0].population]]
        alike = turned_by(first, np.outer(twists, np.arange(populations)))[:, :, 0]
        is_alike = random.random((count, 1, 1)) < _ALIKE
        Z = np.where(is_alike & (alike != 0) & (Z != 0), alike, Z)
    return Z.real + 0j if equation.symmetry.mirror else Z


def _moments(random: np.random.Generator, count: int, harmonics: int, least_gathered: float) -> Complexes:
    """(start, m), of up to as many clusters as there are harmonics."""
    m = np.arange(1, harmonics + 1)
    is_present = m <= random.integers(1, harmonics + 1, (count, 1))
    shares = is_present * random.exponential(size=(count, harmonics))
    shares /= shares.sum(axis=1, keepdims=True)
    phases = random.uniform(0, 2 * np.pi, (count, harmonics, 1))
    sigma = random.uniform(*_WIDTHS, (count, 1))
    is_strong = random.random(count) < _STRONG
    gathered = np.where(is_strong, random.uniform(*_MUCH_GATHERED, count), least_gathered ** random.random(count))
    clusters = np.sum(shares[..., None] * np.exp(1j * phases * m), axis=1)
    return gathered[:, None] * clusters * np.exp(-((m * sigma) ** 2) / 2)


def _frequencies(equation: Equation, Z: Complexes, random: np.random.Generator) -> Reals:
    """About those at which a random one of the populations would turn."""
    system, count = equation.system, len(Z)
    p = random.choice([part.population for part in equation.parts], count)
    shares = random.uniform(*_QUANTILES, count)
    at_the_mean = random.random(count) < _AT_THE_MEAN
    own = np.array([np.where(at_the_mean, g.mean, g._rough_quantiles(shares)) for g in system.g]).T
    shift, H = system.field(Z)
    mean_velocity = shift + np.sum(Z.conj() * H, axis=-1).imag
    random_pull = random.uniform(-_LARGEST_PULL, _LARGEST_PULL, (count, 1)) * equation.structure.speed
    pull = np.where(random.random((count, 1)) < _MEAN_PULL, mean_velocity, random_pull)
    return (own + pull)[np.arange(count), p]


def _with_best_frequency(equation: Equation, starts: Reals) -> Reals:
    """That with the least residual. It is the last unknown, unless a mirror symmetry fixes it."""
    if not (equation.unknowns.drifts and starts.size):
        return starts
    tried = np.repeat(starts[:, None], _FREQUENCIES_TRIED, axis=1)
    reach = 1 + equation.system.detuning / equation.structure.speed
    tried[..., -1] = reach * np.linspace(-1, 1, _FREQUENCIES_TRIED)
    residuals = equation.rough_residuals(tried.reshape(-1, equation.size)).reshape(tried.shape)
    return tried[np.arange(len(starts)), np.linalg.norm(residuals, axis=-1).argmin(axis=1)]
