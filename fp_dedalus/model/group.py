"""The symmetry group of a model, and how it acts on a state.

An element may exchange populations, reflect all phases, and turn them, in that order:

    Z_pm  →  exp(imθ) Z_qm    or    exp(imθ) conj(Z_qm),        q = order[p]

A reflection also reverses the *drift* of a state: its frequency in the natural frame, here in any unit. The elements
that leave a state as it is are its isotropy subgroup. invariance.py finds the group of a model.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.model.mean_field import as_complexes, as_reals

#: Two states that differ by less, relative to their size, are the same.
SAME_STATE = 1e-7
_POLISHING_STEPS = 3  # of Newton's method, on an angle that the largest harmonic has nearly given
_LARGEST_DENOMINATOR = 4096  # of an angle as a share of a turn: the most populations times the most harmonics


def turned_by(Z: Complexes, angle: float | Reals) -> Complexes:
    """Z is (..., population, harmonic), with one angle or one for each of the leading places."""
    return Z * np.exp(1j * np.asarray(angle)[..., None, None] * np.arange(1, Z.shape[-1] + 1))


def angle_onto(Z: Complexes, target: Complexes) -> Reals:
    """The θ that turns Z closest to the target. It maximises f(θ) = Re Σ_m c_m exp(imθ), where c_m is their overlap."""
    overlaps = (target.conj() * Z).sum(axis=-2)
    m = np.arange(1, overlaps.shape[-1] + 1)
    largest = m[abs(overlaps).reshape(-1, m.size).sum(axis=0).argmax()]
    if m.size == 1:
        return -np.angle(overlaps[..., 0])
    # The largest harmonic leaves several angles to choose from.
    angles = (2 * np.pi * np.arange(largest) - np.angle(overlaps[..., largest - 1, None])) / largest
    for _ in range(_POLISHING_STEPS):
        terms = overlaps[..., None, :] * np.exp(1j * angles[..., None] * m)
        slope, curvature = -terms.imag @ m, -terms.real @ m**2
        angles = angles - slope / np.where(curvature < 0, curvature, -np.inf)
    heights = (overlaps[..., None, :] * np.exp(1j * angles[..., None] * m)).real.sum(axis=-1)
    return np.take_along_axis(angles, heights.argmax(axis=-1)[..., None], axis=-1)[..., 0]


class Element(NamedTuple):
    order: tuple[int, ...]
    reflects: bool = False
    angle: float = 0.0

    def __call__(self, Z: Complexes) -> Complexes:
        """The image of Z (..., population, harmonic)."""
        exchanged = Z[..., list(self.order), :]
        return turned_by(exchanged.conj() if self.reflects else exchanged, self.angle)

    @property
    def sign(self) -> int:
        """What it multiplies a drift by."""
        return -1 if self.reflects else 1

    def matrix(self, harmonics: int) -> Reals:
        """Its action on the real coordinates of Z."""
        populations = len(self.order)
        return as_reals(self(as_complexes(np.eye(2 * populations * harmonics), populations))).T


@dataclass(frozen=True)
class Group:
    """The identity is its first element. If it `rotates_freely`, each element may be followed by any rotation."""

    elements: tuple[Element, ...]
    rotates_freely: bool = False

    def __hash__(self) -> int:
        return hash((len(self.elements), self.elements[-1]))  # quick, since classes of states are keys of caches

    @classmethod
    def trivial(cls, populations: int) -> "Group":
        return cls((Element(tuple(range(populations))),))

    @classmethod
    def of_mirror(cls, populations: int) -> "Group":
        """That of the states with real Z and no drift."""
        return cls(tuple(Element(tuple(range(populations)), reflects) for reflects in (False, True)))

    @cached_property
    def reflects(self) -> bool:
        return any(element.reflects for element in self.elements)

    @cached_property
    def exchanges(self) -> "Group":
        """The subgroup that only exchanges populations."""
        return Group(tuple(each for each in self.elements if not (each.reflects or each.angle)), self.rotates_freely)

    @cached_property
    def _arrays(self) -> tuple[Integers, Flags, Reals]:
        orders, reflects, angles = map(np.array, zip(*self.elements, strict=True))
        return orders, reflects, angles

    def images(self, Z: Complexes, drift: float = 0.0) -> tuple[Complexes, Reals]:
        """Of one state, under each element."""
        orders, reflects, angles = self._arrays
        exchanged = np.where(reflects[:, None, None], Z.conj()[orders], Z[orders])
        return turned_by(exchanged, angles), np.where(reflects, -drift, drift)

    def distances(self, Z: Complexes, drift: float, target: Complexes, target_drift: float) -> tuple[Reals, Reals]:
        """From the target to each image of a state, and the further rotation of that image which makes it least."""
        images, drifts = self.images(Z, drift)
        angles = np.zeros(len(images))
        if self.rotates_freely:
            angles = angle_onto(images, target)
            images = turned_by(images, angles)
        return np.sqrt((abs(images - target) ** 2).sum(axis=(1, 2)) + (drifts - target_drift) ** 2), angles

    def nearest(self, Z: Complexes, drift: float, target: Complexes, target_drift: float) -> tuple[Element, float]:
        """The element that takes a state closest to the target, and the distance that is left."""
        distances, angles = self.distances(Z, drift, target, target_drift)
        best = int(distances.argmin())
        element = self.elements[best]
        return element._replace(angle=element.angle + float(angles[best])), float(distances[best])

    def distinct(self, Z: Complexes, drift: float, error: float = 0.0) -> list[Element]:
        """One element for each different image of a state. Those that differ only by a free rotation count as one."""
        if len(self.elements) == 1:
            return list(self.elements)
        images, drifts = self.images(Z, drift)
        left = np.arange(len(images))
        found = []
        while left.size:
            found.append(self.elements[left[0]])
            gaps = self._gaps(images[left], drifts[left], images[left[0]], drifts[left[0]])
            left = left[gaps > _same_within(Z) + 10 * error]
        return found

    def _gaps(self, Z: Complexes, drifts: Reals, target: Complexes, target_drift: float) -> Reals:
        """From the target to each of many states, after the best free rotation but with no element applied."""
        if self.rotates_freely:
            Z = turned_by(Z, angle_onto(Z, target))
        return np.sqrt((abs(Z - target) ** 2).sum(axis=(1, 2)) + (drifts - target_drift) ** 2)

    def isotropy(self, Z: Complexes, drift: float) -> tuple["Group", float]:
        """The subgroup that fixes a state, once that is turned by the angle which is also returned.

        The turn puts the state's axis of reflection at φ = 0, so that every angle is a simple share of a turn.
        """
        distances, angles = self.distances(Z, drift, Z, drift)
        fixing = np.flatnonzero(distances <= _same_within(Z)).tolist()
        if not self.rotates_freely:
            return Group(tuple(self.elements[index] for index in fixing)), 0.0
        clusters = math.gcd(*(np.nonzero(abs(Z) > _same_within(Z))[1] + 1))
        period = 2 * np.pi / clusters
        axes = [math.remainder(angles[index], period) / 2 for index in fixing if self.elements[index].reflects]
        axis = axes[0] if axes else 0.0

        def with_angles(index: int) -> Iterator[Element]:
            element = self.elements[index]
            share = Fraction((angles[index] - 2 * axis * element.reflects) / (2 * np.pi))
            least = share.limit_denominator(_LARGEST_DENOMINATOR) % Fraction(1, clusters)
            return (element._replace(angle=2 * np.pi * float(least) + turn * period) for turn in range(clusters))

        return Group(tuple(element for index in fixing for element in with_angles(index))), -axis

    def besides(self, subgroup: "Group") -> "Group | None":
        """The elements that are not in a subgroup, if there are any. They are no group, but act in the same way."""

        def key(element: Element) -> tuple:
            return element[:2] if self.rotates_freely else element

        inside = set(map(key, subgroup.elements))
        others = tuple(element for element in self.elements if key(element) not in inside)
        return Group(others, self.rotates_freely) if others else None


def _same_within(Z: Complexes) -> float:
    rounding = 1e-12  # of a state that should vanish
    return SAME_STATE * float(abs(Z).max()) + rounding
