"""The unknowns of a state within one class of symmetry, as a vector x of real numbers.

    Z = Σ_j x_j b_j

The b_j span the order parameters that the class allows. Each is 1 or i in one place, and whatever the subgroup makes of
that in others. With the rotation symmetry, x[0] is the leading order parameter. Unless a reflection gives the state an
axis, that is turned onto the real axis, and the drift (Ω − frame)/speed takes the place of its imaginary part.
"""

from functools import lru_cache

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Reals
from fp_dedalus.model.group import turned_by
from fp_dedalus.model.mean_field import as_reals
from fp_dedalus.states.symmetry import Structure, Symmetry, allowed, is_within

_TINY = 1e-150  # a distance whose square is still a number
_ROUNDING = 1e-9  # of a mean over a group, whose true values are 0 or at least one over its order


def _basis(symmetry: Symmetry, shape: tuple[int, int]) -> Complexes:
    """The b_j as (j, population, harmonic), the lowest harmonics first. A mean over the subgroup projects on them."""
    open_places = allowed(symmetry.clusters, shape[1])
    vectors = []
    for m, p in np.ndindex(shape[::-1]):
        if not open_places[p, m]:
            continue
        unit = np.zeros(shape, dtype=complex)
        unit[p, m] = 1
        own = [symmetry.subgroup.images(phase * unit)[0].mean(axis=0) for phase in (1, 1j)]
        independent = abs((own[0][p, m].conjugate() * own[1][p, m]).imag) > _ROUNDING
        for vector in own if independent else [max(own, key=lambda vector: abs(vector[p, m]))]:
            if abs(vector[p, m]) > _ROUNDING:
                parts = (vector / abs(vector[p, m])).view(float)
                vectors.append(np.where(abs(parts) < _ROUNDING, 0, parts).view(complex))
                open_places = open_places & (vectors[-1] == 0)
    return np.array(vectors)


class Unknowns:
    """`columns` takes x to (all of Z as reals, drift), and `rows` takes a gap in Z to the equations of the class."""

    def __init__(self, structure: Structure, symmetry: Symmetry) -> None:
        self.structure, self.symmetry = structure, symmetry
        basis = _basis(symmetry, structure.shape)
        self.size = len(basis)
        self.drifts = structure.rotates_freely and not symmetry.mirror
        if self.drifts:
            basis = basis[[0, *range(2, self.size), 1]]  # so that the leading one's imaginary part comes last
        reals = as_reals(basis)
        self.rows = reals / (reals**2).sum(axis=1, keepdims=True)
        self.is_of_Z: Flags = np.arange(self.size) < self.size - self.drifts
        self._basis = basis.reshape(self.size, -1) * self.is_of_Z[:, None]
        self._drift = 1.0 - self.is_of_Z
        self.columns = np.column_stack([reals * self.is_of_Z[:, None], self._drift]).T
        self.is_real_part: Flags = self.is_of_Z & ~basis.imag.any(axis=(1, 2))

        # For each more symmetric pattern: the equations that it satisfies by itself, and the unknowns that break it.
        inner = [
            each for each in structure.patterns if each != symmetry.clusters and is_within(each, symmetry.clusters)
        ]
        outside = [(basis * ~allowed(each, structure.shape[1])).any(axis=(1, 2)) for each in inner]
        self._trivial = np.array(outside, dtype=bool).reshape(-1, self.size)
        self._breaking = self._trivial & self.is_of_Z

    def unpack(self, x: Reals) -> tuple[Complexes, Reals]:
        """Z and the drift, from x (..., unknown). Further entries of x are ignored."""
        x = x[..., : self.size]
        return (x @ self._basis).reshape(*x.shape[:-1], *self.structure.shape), x @ self._drift

    def pack(self, Z: Complexes, drift: float, sign: float = 1.0) -> Reals:
        """The inverse of `unpack`. Unless the class has an axis, Z is first turned so that x[0] has this sign."""
        if self.drifts:
            population, m = np.argwhere(self._basis[0].reshape(Z.shape))[0]
            Z = turned_by(Z, -np.angle(sign * Z[population, m]) / (m + 1))
        return np.where(self.is_of_Z, self.rows @ as_reals(Z), drift)

    def amplitude(self, x: Reals) -> float:
        """The distance to the nearest state with more clusters or more incoherence, or 1 if there is none."""
        if not self._breaking.size:
            return 1.0
        return float(np.sqrt((self._breaking @ x[: self.size] ** 2).min()))

    def scales(self, x: Reals) -> Reals:
        """What each equation is divided by: the distance to the nearest pattern under which it holds trivially.

        Newton's method is then not drawn to incoherence, or to the cluster states.
        """
        if not self._breaking.size:
            return np.ones((*x.shape[:-1], self.size))
        return self._distances(x).min(axis=-2)

    def scales_with_gradients(self, x: Reals) -> tuple[Reals, Reals]:
        """The `scales`, and the gradients of their logarithms as (..., equation, unknown)."""
        if not self._breaking.size:
            return np.ones(self.size), np.zeros((self.size, self.size))
        distances = self._distances(x)
        scales = distances.min(axis=-2)
        return scales, self._breaking[distances.argmin(axis=-2)] * x[..., None, : self.size] / scales[..., None] ** 2

    def _distances(self, x: Reals) -> Reals:
        """(..., pattern, equation): to each pattern that makes the equation trivial, and infinite for the others."""
        distances = np.maximum(np.sqrt(x[..., : self.size] ** 2 @ self._breaking.T), _TINY)
        return np.where(self._trivial, distances[..., None], np.inf)


@lru_cache(maxsize=128)
def unknowns_of(structure: Structure, symmetry: Symmetry) -> Unknowns:
    return Unknowns(structure, symmetry)
