"""Exchanging populations. If that is a symmetry, the image of a family of orbits is one too, and needs no tracing."""

import numpy as np

from fp_dedalus.arrays import Integers
from fp_dedalus.branches.events import Event
from fp_dedalus.branches.family import Family
from fp_dedalus.model.group import turned_by
from fp_dedalus.model.system import System

_SAME = 1e-6  # in Z, and in the scaled parameter
_TRIED_AT = (0.0, 0.371, 1.0)  # the ends of the range, and a value that is special in no way


def exchange_between(family: Family, first: Event, second: Event) -> Integers | None:
    """The order of the populations that turns the first Hopf point into the second, if one does and is a symmetry."""
    old, new = first.solution.Z, second.solution.Z
    order = abs(abs(new)[:, None] - abs(old)).max(axis=2).argmin(axis=1)
    is_exchange = np.array_equal(np.sort(order), np.arange(order.size)) and np.any(order != np.arange(order.size))
    if not is_exchange or abs(first.u - second.u) > _SAME:
        return None
    image = old[order]
    if family.structure.rotates_freely:
        image = turned_by(image, float(np.angle(np.vdot(image[:, 0], new[:, 0]))))
    if abs(image - new).max() > _SAME or not all(_is_symmetry(family.system(u), order) for u in _TRIED_AT):
        return None
    return order


def _is_symmetry(system: System, order: Integers) -> bool:
    """The field is a polynomial, so one random Z tells."""
    if any(system.g[p] != system.g[q] or system.noise[p] != system.noise[q] for p, q in enumerate(order)):
        return False
    Z = np.random.default_rng(0).uniform(-0.7, 0.7, (*system.shape, 2)) @ np.array([1, 1j])
    pairs = zip(system.field(Z[order]), system.field(Z), strict=True)
    return all(abs(of_image - own[order]).max() <= 1e-13 * system.field.speed for of_image, own in pairs)
