"""What symmetry says about the modes that become neutral together.

The matrix A(λ) = I − χ(λ) J of a state commutes with the elements ρ of the state's subgroup. Two things follow.

A falls into blocks, the *sectors*. They are the eigenspaces of a generic symmetric sum of the ρ, since A commutes with
that too. A double eigenvalue that the symmetry forces lies in two alike sectors, and is simple in each.

Where several modes are neutral at once, new branches leave along the *axes*: the lines in the neutral space that a
subgroup singles out. That is the equivariant branching lemma, and for waves the equivariant Hopf theorem.
"""

from collections.abc import Sequence

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.branches.family import Family
from fp_dedalus.model.group import Element
from fp_dedalus.model.mean_field import as_reals
from fp_dedalus.states.symmetry import Symmetry, allowed

_SAME = 1e-6  # two eigenvalues of a matrix of order one; or two spaces
_GENERIC_ANGLES = (0.0, 0.7, 1.9)  # that stand for all rotations


def representation(family: Family, symmetry: Symmetry | None) -> list[Reals]:
    """The ρ of a class on the real coordinates of Z. Incoherence has the whole group."""
    elements: Sequence[Element] = [
        each._replace(angle=angle) for each in family.group.elements for angle in _GENERIC_ANGLES
    ]
    if symmetry is not None:
        elements = symmetry.subgroup.elements
    return [element.matrix(family.structure.shape[1]) for element in elements]


def sectors(family: Family, symmetry: Symmetry | None) -> list[Complexes]:
    """An orthonormal basis of each, as columns.

    It is real unless the symmetry turns the sector's modes without reflecting them. They are then waves that run one
    way, with the eigenvalue iν, or the other way, and the antisymmetric part of the sum tells the two apart.
    """
    matrices = np.array(representation(family, symmetry))
    generic = np.tensordot(np.random.default_rng(0).normal(size=len(matrices)), matrices, 1)
    symmetric = generic + generic.T
    if symmetry is not None:  # a population that nothing gathers has modes of its own, whatever the group
        symmetric += np.diag(as_reals(allowed(symmetry.clusters, family.structure.shape[1]) * (1 + 1j)))
    found = []
    for block in _eigenspaces(symmetric):
        turning = block.T @ (generic - generic.T) @ block
        found += [block] if abs(turning).max() < _SAME else [block @ each for each in _eigenspaces(1j * turning)]
    return found


def _eigenspaces(hermitian: Complexes) -> list[Complexes]:
    values, vectors = np.linalg.eigh(hermitian)
    return np.split(vectors, np.flatnonzero(np.diff(values) > _SAME) + 1, axis=1)


def most_singular(bases: list[Complexes], matrix: Complexes) -> Complexes:
    """The sector in which a matrix is singular."""
    return min(bases, key=lambda basis: np.linalg.svd(basis.conj().T @ matrix @ basis, compute_uv=False)[-1])


def null_space(matrix: Complexes, below: float = _SAME, at_least: int = 0) -> Complexes:
    """An orthonormal basis, as columns."""
    _, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    count = max(at_least, int(np.sum(singular_values < below)))
    return right[len(right) - count :].conj().T


def axes_in(space: Complexes, matrices: Sequence[Reals]) -> list[Complexes]:
    """A vector along each line that is all that some of the matrices fix in a space, given by orthonormal columns.

    In a complex space it is enough that they turn the line into itself, since a shift in time undoes that.
    """
    spaces = [space]
    for own in spaces:  # which grows, by the parts of each
        for matrix in matrices if own.shape[1] > 1 else ():
            factors = np.linalg.eigvals(own.conj().T @ matrix @ own) if np.iscomplexobj(space) else [1.0]
            for factor in factors:
                part = own @ null_space(matrix @ own - factor * own)
                if part.size and not any(_span_the_same(part, known) for known in spaces):
                    spaces.append(part)
    return [each[:, 0] for each in spaces if each.shape[1] == 1]


def _span_the_same(first: Complexes, second: Complexes) -> bool:
    return first.shape == second.shape and bool(abs(first - second @ (second.conj().T @ first)).max() < _SAME)
