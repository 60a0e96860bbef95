"""Stepping many copies of a small problem at once, as the Jacobian of an orbit needs."""

from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.model.mean_field import MeanField
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.spectral.copy_kernels import step_copies

# Python can only act on a signal between two calls of the kernel. In numbers × steps, about 0.1 s:
_WORK_OF_A_CALL = 10_000_000


class CopyStepper(NamedTuple):
    """With the L and G (node, size) that were read from a Dedalus problem.

    For a Möbius map, `starts` are the moments (node, n = 0, 1, ...) of the density that it maps.
    """

    field: MeanField
    nodes: Nodes
    rates: Complexes
    factors: Complexes
    starts: Complexes

    def advance(self, copies: Complexes, dt: float, steps: int, count: int, t: float = 0.0) -> Complexes:
        """The `copies` (copy, node, size) in place, through `count` intervals of so many `steps`, from the time t.

        Returns Z (copy, time, population, harmonic), from the start on.
        """
        most_steps = 1 + _WORK_OF_A_CALL // (copies.size + len(copies) * self.starts.size)
        if steps * count <= most_steps:
            return self._in_one_call(copies, dt, steps, count, t)
        if count > 1:
            first = self.advance(copies, dt, steps, count // 2, t)
            rest = self.advance(copies, dt, steps, count - count // 2, t + count // 2 * steps * dt)
            return np.concatenate([first, rest[:, 1:]], axis=1)
        first = self.advance(copies, dt, steps // 2, 1, t)
        rest = self.advance(copies, dt, steps - steps // 2, 1, t + steps // 2 * dt)
        return np.stack([first[:, 0], rest[:, 1]], axis=1)

    def _in_one_call(self, copies: Complexes, dt: float, steps: int, count: int, t: float) -> Complexes:
        field, (_, weights, population) = self.field, self.nodes
        coefficients = field.coefficients[None]
        if field.in_time:
            coefficients = np.ascontiguousarray(field.in_time(t + dt / 2 * np.arange(2 * steps * count + 1)))
        size = copies.shape[-1]
        rates, factors = np.ascontiguousarray(self.rates[:, :size]), np.ascontiguousarray(self.factors[:, :size])
        Z = np.empty((len(copies), count + 1, field.populations, field.harmonics), dtype=complex)
        nodes = weights + 0j, population, self.starts
        mean_field = tuple(field.table), coefficients, max(1, *field.highest_in_phi)
        step_copies(copies.reshape(len(copies), -1), rates, factors, *nodes, *mean_field, dt, steps, Z)
        return Z
