"""The Dedalus eigenvalue problem of a state, on nodes that suit what is asked of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fp_dedalus import memory
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.response.frozen import FrozenField, modes_for
from fp_dedalus.response.population import Response
from fp_dedalus.spectral.evp import LinearisedProblem
from fp_dedalus.stability.determinant import Determinant

#: Times the modes of the determinant, so that the two differ by their errors.
MORE_MODES = 1.25
_BYTES_PER_MOMENT = 2000
_QUADRATURE_TOLERANCE = 3e-11


class Eigenpairs(NamedTuple):
    """Rightmost first. `modes` is (value, node, k = −K ... K)."""

    values: Complexes
    errors: Reals
    modes: Complexes
    nodes: Nodes

    @classmethod
    def none(cls) -> "Eigenpairs":
        nodes = Nodes(np.zeros(0), np.zeros(0), np.zeros(0, dtype=int))
        return cls(np.zeros(0, dtype=complex), np.zeros(0), np.zeros((0, 0, 3), dtype=complex), nodes)

    def chosen(self, which: object) -> "Eigenpairs":
        return Eigenpairs(self.values[which], self.errors[which], self.modes[which], self.nodes)  # type: ignore[call-overload]


def rightmost_first(values: Complexes, scale: float) -> Reals:
    """Their order. Of a conjugate pair, the upper comes first."""
    return np.lexsort((-values.imag, -np.round(values.real / scale, 9)))


def is_closed(determinant: Determinant) -> bool:
    """Whether the eigenvalue problem takes the closure. That of incoherence needs none, since its modes decouple."""
    return determinant.system.has_closure and bool(determinant.H.any())


def modes_needed(determinant: Determinant, responses: Sequence[Response], extra: float = MORE_MODES) -> int:
    if is_closed(determinant):
        return 1
    pairs = zip(responses, determinant.H, strict=True)
    return max(modes_for(H, response.noise, extra, response.height) for response, H in pairs)


def nodes_for_rates(
    determinant: Determinant, responses: Sequence[Response], rates: Complexes, tolerance: float = _QUADRATURE_TOLERANCE
) -> Nodes:
    """Those on which the response of each population is right at these growth rates."""
    rules = [
        replace(response, extra=1.0).rule_for_rates(H, frequency, rates, tolerance, determinant.speed).flat
        for response, H, frequency in zip(responses, determinant.H, determinant.frequencies, strict=True)
    ]
    return Nodes.joined(rules)


def linearised(determinant: Determinant, nodes: Nodes, modes: int) -> LinearisedProblem:
    system = determinant.system
    count = nodes.omega.size
    exact = is_closed(determinant)
    modes = 1 if exact else modes
    memory.require(
        _BYTES_PER_MOMENT * modes * count, f"the spectrum on {modes} modes × {count} nodes", "Raise the noise"
    )
    z = [
        FrozenField(H, frequency, noise, modes).moments_at(nodes.omega[nodes.population == p])
        for p, (H, frequency, noise) in enumerate(
            zip(determinant.H, determinant.frequencies, system.noise, strict=True)
        )
    ]
    grid = Discretisation.on_nodes(system, nodes, modes, determinant.frequency, exact)
    return LinearisedProblem(grid, determinant.Z, np.concatenate(z))
