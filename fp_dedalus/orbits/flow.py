"""The flow of the density over a given time, as a map of real vectors, by the Dedalus IVP.

A vector holds the real and imaginary parts of the moments z_k at each node, times the root of the node's share of g.
Its length is then that of the density, whatever the number of nodes. All methods take stacks of vectors too.
"""

import numpy as np
from mpi4py import MPI

from fp_dedalus import memory, parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.model import oscillator
from fp_dedalus.model.carried import with_modes
from fp_dedalus.spectral.moebius import integrator_for_copies

_LEAST_SHARE = 1e-12  # of a node, so that a vector gives its moments back
_BYTES_PER_MOMENT = 3000  # for the Krylov basis and the segments
_WORTH_SPLITTING = 20_000  # unknowns


def ranks_for(grid: Discretisation, comm: MPI.Intracomm) -> MPI.Intracomm:
    """Those that share a flow. With a small one every rank does the same work by itself, which is faster."""
    return comm if grid.unknowns > _WORTH_SPLITTING else parallel.alone()


def scales_of(grid: Discretisation) -> Reals:
    shares = abs(grid.nodes.weights) / abs(grid.nodes.weights).sum()
    return np.sqrt(np.maximum(shares, _LEAST_SHARE))[:, None]


class Flow:
    """Every rank holds whole vectors, and steps its share of the nodes.

    Along a family of orbits, vectors must mean the same whatever the parameter and the modes. They then keep the
    `scales` of one flow, and have `room` for more modes than are stepped.
    """

    def __init__(
        self, grid: Discretisation, comm: MPI.Intracomm, scales: Reals | None = None, room: int | None = None
    ) -> None:
        self.grid, self.system = grid, grid.system
        self.scales = scales_of(grid) if scales is None else scales
        self.room = room or grid.modes
        self._k = np.arange(1, self.room + 1)
        #: For each component of a vector.
        self.is_stepped = np.tile(np.repeat(self._k <= grid.modes, 2), len(self.scales))
        if len(self.scales) != grid.nodes.omega.size:
            raise ComputationError("the number of nodes changes with the parameter")
        with parallel.together(comm):
            memory.require(_BYTES_PER_MOMENT * self.scales.size * self.room, f"an orbit on {grid}", "Raise the noise")
        self.integrator = integrator_for_copies(grid, comm)
        self.steps_copies_at_once = self.integrator.copy_stepper is not None

    def vector(self, moments: Complexes) -> Reals:
        return with_modes(moments * self.scales, self.room).reshape(*moments.shape[:-2], -1).view(float)

    def moments(self, vector: Reals) -> Complexes:
        return np.ascontiguousarray(vector).view(complex).reshape(*vector.shape[:-1], -1, self.room) / self.scales

    def _stepped(self, vector: Reals) -> Complexes:
        """The moments that are stepped, as (copy, node, k)."""
        return self.moments(vector.reshape(-1, vector.shape[-1]))[..., : self.grid.modes]

    def __call__(self, vector: Reals, duration: float, steps: int) -> Reals:
        ends, _ = self.integrator.advance_copies(self._stepped(vector), duration, steps, 1)
        return self.vector(ends).reshape(vector.shape)

    def order_parameters(self, vectors: Reals, duration: float, steps: int) -> Complexes:
        """Z (vector, step, population, harmonic), from the start to the end."""
        return self.integrator.advance_copies(self._stepped(vectors), duration / steps, 1, steps)[1]

    def velocity(self, vector: Reals) -> Reals:
        """The change in time."""
        grid, population = self.grid, self.grid.nodes.population
        z = self._stepped(vector)
        shift, H = self.system.field(grid.order_parameters(z))
        v = oscillator.velocity(shift - grid.frame, H)[:, population]
        k = self._k[: grid.modes]
        free = (1j * np.outer(grid.nodes.omega, k) - np.outer(np.array(self.system.noise)[population], k**2)) * z
        known = grid.all_moments(z, grid.modes + 1)
        flux = oscillator.flux(v, oscillator.two_sided(known))[..., known.shape[-1] + 1 :][..., : grid.modes]
        return self.vector(free + 1j * k * flux).reshape(vector.shape)

    def turned(self, vector: Reals, angle: float) -> Reals:
        return self.vector(self.moments(vector) * np.exp(1j * angle * self._k)) if angle else vector

    def rotation(self, vector: Reals) -> Reals:
        """The change with the angle by which it is turned."""
        return self.vector(self.moments(vector) * 1j * self._k)
