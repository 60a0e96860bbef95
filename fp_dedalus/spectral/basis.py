"""The domain: a nodal ω axis, then a Fourier axis in φ.

At each node ω, the density is held by its moments z_k = ∫ ρ exp(ikφ) dφ, with z_0 = 1 and z_−k = conj(z_k):

    ρ(φ | ω) = (1/2π) Σ z_k(ω) exp(−ikφ),    k = −modes ... modes

Each rank holds some of the nodes, and to Dedalus those are a whole problem on one process. The ranks meet only in the
sums that give the order parameters.
"""

from functools import cache
from typing import Any

import numpy as np
from dedalus.core.basis import Basis, ComplexFourier, IntervalBasis, RealFourier
from dedalus.core.coords import CartesianCoordinates
from dedalus.core.distributor import Distributor, Layout
from dedalus.core.domain import Domain
from dedalus.core.field import Field
from dedalus.core.operators import ConvertConstant, SpectralOperator1D
from mpi4py import MPI
from scipy import sparse

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.system import System
from fp_dedalus.spectral.products import BuildsProducts

COORDINATES = CartesianCoordinates("omega", "phi")

SOLVER_OPTIONS = {
    "matrix_coupling": [True, True],  # one matrix for the whole plane, and not one for each node or wavenumber
    "entry_cutoff": 0,  # the weight of a far node is tiny, but it is no rounding error
    # A solver would otherwise take these from the user's dedalus.cfg.
    "bc_top": False,
    "tau_left": False,
    "interleave_components": False,
    "store_expanded_matrices": True,
}

#: Dedalus names a subproblem by its mode along each axis, with None for an axis that it spans.
Groupset = tuple[int | None, ...]
_WHOLE_PLANE: Groupset = (None, None)
#: For each axis, the points of the grid for each coefficient.
Scales = float | tuple[float, ...]


class Nodal(BuildsProducts, IntervalBasis):
    """The values at so many nodes of the ω axis, which serve as grid and as coefficients alike.

    It carries the coefficients of the equation, and the operators read them from here whenever they are used. So
    `set_equation` changes a Dedalus problem in place.
    """

    #: Dedalus maps these onto the bounds. The two are made the same, so the nodes stay put, also those outside.
    native_bounds = (-1, 1)
    #: Each coefficient stands alone, unlike the cosine and the sine of a wavenumber.
    group_shape = (1,)

    def __init__(self, size: int) -> None:
        super().__init__(COORDINATES["omega"], size, self.native_bounds, dealias=1)

    def set_equation(self, system: System, nodes: Nodes, comm: MPI.Intracomm = MPI.COMM_SELF) -> None:
        """`nodes` are those of this rank, with their frequencies in the frame of the problem."""
        self.nodes = nodes
        self.noise = np.array(system.noise)[nodes.population]
        self.field = system.field
        self.comm = comm

    def add_other_ranks(self, Z: Complexes) -> None:
        """Turn this rank's share of a sum over the nodes into the whole, in place. The ranks exchange nothing else."""
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, Z)

    def order_parameters(self, coefficients: Reals, count: int) -> Complexes:
        """Z_1 ... Z_count as (population, harmonic), from the real Fourier coefficients of a density."""
        Z = self.nodes.integrals(moments_of(coefficients[:, : 2 * (count + 1)]), self.field.populations)
        self.add_other_ranks(Z)
        return Z

    # What Dedalus asks of a basis

    def __add__(self, other: Basis | None) -> "Nodal":
        """The basis of a sum of two fields. None is that of a field that does not depend on ω."""
        if other is None or other is self:
            return self
        return NotImplemented

    # The same holds for a product, and for one with a non-constant coefficient.
    __mul__ = __add__
    __rmatmul__ = __add__

    def _native_grid(self, scale: float) -> Reals:
        return self.nodes.omega.real

    def grid_shape(self, scales: tuple[float]) -> tuple[int]:
        """A change of a field's scales refines φ alone, since nothing is known between the nodes."""
        return self.shape

    def elements_to_groups(self, grid_space: Flags, elements: Integers) -> Integers:
        return elements

    def valid_elements(self, tensorsig: tuple[()], grid_space: Flags, elements: Integers) -> Flags:
        return np.ones(elements[0].shape, dtype=bool)

    def forward_transform(self, field: Field, axis: int, gdata: Reals | Complexes, cdata: Reals | Complexes) -> None:
        np.copyto(cdata, gdata)

    def backward_transform(self, field: Field, axis: int, cdata: Reals | Complexes, gdata: Reals | Complexes) -> None:
        np.copyto(gdata, cdata)


class _CopyToNodes(ConvertConstant, SpectralOperator1D):
    """Gives a field without ω the same value at each node. Dedalus finds it by its `output_basis_type`, for a sum."""

    output_basis_type = Nodal
    subaxis_dependence = (True,)
    subaxis_coupling = (True,)

    @staticmethod
    def _full_matrix(input_basis: None, output_basis: Nodal) -> sparse.csr_matrix:
        return sparse.csr_matrix(np.ones((output_basis.size, 1)))


class _WholeLayout(Layout):
    """The layout of the coefficients. It answers at once for a subproblem that spans both axes.

    Dedalus's own layout loops over the coefficients in Python, and caches arrays of their size for good.
    """

    def __init__(self, stock: Layout) -> None:
        super().__init__(stock.dist, stock.local, stock.grid_space)
        # A cached method reached through super() would replace its override, so the rest goes to the stock layout.
        self.stock = stock
        self.index = stock.index

    def local_groupsets(self, coupling: tuple[bool, ...], *arguments: Any, **options: Any) -> list[Groupset]:
        """The subproblems that there are, if the matrices couple the modes along these axes."""
        if all(coupling):
            return [_WHOLE_PLANE]
        return self.stock.local_groupsets(coupling, *arguments, **options)

    def local_groupset_slices(
        self, groupset: Groupset, domain: Domain, scales: Scales, **options: Any
    ) -> list[tuple[slice, ...]]:
        """Where a subproblem's coefficients lie in a field."""
        if groupset == _WHOLE_PLANE:
            return [tuple(slice(0, size) for size in self.local_shape(domain, scales))]
        return self.stock.local_groupset_slices(groupset, domain, scales, **options)

    def valid_elements(self, tensorsig: tuple[()], domain: Domain, scales: Scales) -> Flags:
        """Which coefficients are unknowns: all but that of sin(0·φ) in a real Fourier basis."""
        valid = np.ones(self.local_shape(domain, scales), dtype=bool)
        _, fourier = domain.full_bases
        if fourier is not None:
            valid &= fourier.valid_elements(tensorsig=(), grid_space=[False], elements=np.arange(fourier.size)[None])
        return valid


class RankDistributor(Distributor):
    """Dedalus's distributor, with `_WholeLayout` in each place where it keeps the layout of the coefficients."""

    def _build_layouts(self, dry_run: bool = False) -> None:
        super()._build_layouts(dry_run)
        layout = _WholeLayout(self.layouts[0])
        self.coeff_layout = layout
        self.layouts[0] = layout
        self.layout_references["c"] = layout
        self.paths[0].layout0 = layout


@cache
def distributor(dtype: type) -> Distributor:
    """That of this rank alone. All problems share it, since Dedalus never frees a distributor's communicator.

    It gets the coordinates one by one. Dedalus then leaves the matrix of a product to the bases.
    """
    return RankDistributor(COORDINATES.coords, comm=MPI.COMM_SELF, dtype=dtype)


class _RealFourier(BuildsProducts, RealFourier):
    pass


def real_fourier(modes: int, dealias: int = 1) -> RealFourier:
    """The basis cos kφ, −sin kφ for k = 0 ... modes.

    A density's pairs of coefficients, viewed as complex numbers, are conj(z_k)/π for k ≥ 1, and z_0/2π for k = 0.
    """
    return _RealFourier(COORDINATES["phi"], size=2 * (modes + 1), bounds=(0, 2 * np.pi), dealias=dealias)


def moments_of(coefficients: Reals) -> Complexes:
    """z_1, z_2, ... at each node."""
    return np.pi * coefficients.view(complex)[:, 1:].conj()


def set_moments(density: Field, moments: Complexes, z_0: Reals | float = 1.0) -> None:
    """The inverse of `moments_of`."""
    density.preset_layout("c")
    coefficients = density.data.view(complex)
    coefficients[:, 0] = z_0 / (2 * np.pi)
    coefficients[:, 1:] = moments.conj() / np.pi


def complex_fourier(modes: int) -> ComplexFourier:
    """The basis exp(ikφ) for k = 0 ... modes, −modes ... −1. A density's coefficients are z_−k/2π.

    The size is odd, since Dedalus drops a Nyquist mode.
    """
    return ComplexFourier(COORDINATES["phi"], size=2 * modes + 1, bounds=(0, 2 * np.pi))
