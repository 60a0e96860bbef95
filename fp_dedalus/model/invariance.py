"""Finding the symmetry group of a model.

An element g is a symmetry if it takes each population to one with the same noise and frequencies, mirrored if g
reflects, and if it commutes with the mean field:

    field(g Z) = g field(Z)

The field is a polynomial in Z, so one random Z tells. Without the rotation symmetry the angle of g must be found too.
The function θ ↦ (field of Z turned by θ, turned back) is a Fourier series, which a symmetry can only shift in θ.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Reals
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.group import Element, Group, turned_by
from fp_dedalus.model.mean_field import as_reals
from fp_dedalus.model.system import System

#: Permutations of the populations. Six alike ones have so many. With more, the first few populations are held in place.
MOST_ORDERS = 720
_MOST_TRIALS = 20_000  # of single places, in the search for permutations
_ROUNDING = 1e-12  # relative
#: Where the Laplace transforms of two distributions are compared, in units of their width.
_LAPLACE_POINTS = np.array([0.11 + 0.37j, 0.23 - 0.93j, 0.41 + 1.77j, 1.3 - 0.19j])


def group_of(systems: Sequence[System]) -> Group:
    """The elements that are symmetries of all these systems, which are one model at several values."""
    populations = systems[0].populations
    rotates_freely = all(system.rotates_freely for system in systems)
    alike_pairs = [_alike_pairs(systems, reflects) for reflects in (False, True)]
    links = np.stack([_links(system) for system in systems], axis=-1)
    for held in range(populations):
        permutations = [_permutations(alike, links, held) for alike in alike_pairs]
        if permutations[0] is not None and permutations[1] is not None:
            break
    elements = []
    for reflects, allowed in zip((False, True), permutations, strict=True):
        for order in allowed or ():
            plain = Element(order, reflects)
            for angle in [0.0] if rotates_freely else _angles(systems, plain):
                element = plain._replace(angle=angle)
                if all(_commutes(system, element) for system in systems):
                    elements.append(element)
    return Group(tuple(elements), rotates_freely)


# Which populations can take each other's places


def _alike_pairs(systems: Sequence[System], reflects: bool) -> Flags:
    """(p, q): whether the oscillators of q, perhaps reflected, are like those of p."""
    places = range(systems[0].populations)
    return np.array([[all(_are_alike(system, p, q, reflects) for system in systems) for q in places] for p in places])


def _are_alike(system: System, p: int, q: int, reflects: bool) -> bool:
    first, second = system.g[p], system.g[q]
    offset, other_offset = first.mean - system.frame, second.mean - system.frame
    rounding = 4 * float(np.finfo(float).eps) * max(abs(first.mean), abs(second.mean))
    same_mean = abs(offset + other_offset if reflects else offset - other_offset) <= rounding
    if not same_mean or system.noise[p] != system.noise[q]:
        return False
    if first == second:
        return not reflects or first.symmetric
    return _have_one_shape(first, second, reflects)


def _have_one_shape(first: Frequencies, second: Frequencies, reflects: bool) -> bool:
    """Reflecting g about its mean takes the transform G(s) to conj G(conj s)."""
    if not (first.width and second.width):
        return first.width == second.width
    s = first.width * _LAPLACE_POINTS
    own, other = (g.moved(0.0, g.width) for g in (first, second))
    of_other = other.laplace(s.conj()).conj() if reflects else other.laplace(s)
    return bool(np.allclose(own.laplace(s), of_other, rtol=_ROUNDING, atol=0))


def _links(system: System) -> Reals:
    """(p, q): how strongly p feels q, by a measure that no rotation or reflection changes."""
    links = np.zeros((system.populations, system.populations))
    for term, coefficient in zip(system.field.terms, system.field.coefficients, strict=True):
        for factor in term.factors:
            links[term.population, factor.population] += abs(coefficient) * factor.harmonic
    return links / (system.field.speed or 1.0)


def _permutations(alike: Flags, links: Reals, held: int) -> list[tuple[int, ...]] | None:
    """Those that keep the links, and leave the first `held` populations in place. None if they are too many."""
    trials = 0

    def completions(order: list[int]) -> Iterator[tuple[int, ...]]:
        nonlocal trials
        p = len(order)
        if p == len(links):
            yield tuple(order)
            return
        for q in [p] if p < held else range(len(links)):
            if q in order or not alike[p, q] or (trials := trials + 1) > _MOST_TRIALS:
                continue
            longer = [*order, q]
            gaps = links[q, longer] - links[p, : p + 1], links[longer, q] - links[: p + 1, p]
            if abs(np.array(gaps)).max() <= _ROUNDING:
                yield from completions(longer)

    found = list(islice(completions([]), MOST_ORDERS + 1))
    return found if len(found) <= MOST_ORDERS and trials <= _MOST_TRIALS else None


# The mean field


def _random_Z(system: System) -> Complexes:
    """In a square that lies within the unit disc."""
    return np.random.default_rng(0).uniform(-0.7, 0.7, (*system.shape, 2)) @ np.array([1, 1j])


def _commutes(system: System, element: Element) -> bool:
    Z = _random_Z(system)
    own, of_image = system.field(Z), system.field(element(Z))
    shift_gap = abs(of_image.shift - element.sign * own.shift[list(element.order)]).max()
    return bool(max(shift_gap, abs(of_image.H - element(own.H)).max()) <= _ROUNDING * system.field.speed)


def _angles(systems: Sequence[System], plain: Element) -> list[float]:
    """The rotations that may make a symmetry of an element without one."""
    system = next(each for each in systems if not each.rotates_freely)
    highest_charge = system.harmonics * (1 + system.field.table.factors.shape[1])
    count = 2 * highest_charge + 1
    angles = 2 * np.pi * np.arange(count) / count
    Z = _random_Z(system)

    def series(shift: Reals, H: Complexes) -> Complexes:
        """The Fourier coefficients in θ, for the charges 1, 2, ..."""
        return np.fft.fft(np.hstack([shift, as_reals(H)]), axis=0)[1 : highest_charge + 1]

    # The image of Z turned by θ, against the image of the field at Z turned so that it would give that.
    shift, H = system.field(turned_by(plain(Z), angles))
    of_image = series(shift, turned_by(H, -angles))
    shift, H = system.field(turned_by(Z, plain.sign * angles))
    wanted = series(plain.sign * shift[:, list(plain.order)], turned_by(plain(H), -angles))

    # A shift by θ multiplies the coefficients of charge n by exp(inθ).
    overlaps = (of_image.conj() * wanted).sum(axis=1)
    charge = int(abs(overlaps).argmax()) + 1
    phase = float(np.angle(overlaps[charge - 1]))
    if abs(phase - np.pi * round(phase / np.pi)) < _ROUNDING:
        phase = np.pi * abs(round(phase / np.pi))
    return [(phase + 2 * np.pi * turn) / charge for turn in range(charge)]
