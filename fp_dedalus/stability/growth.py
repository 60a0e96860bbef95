"""The unstable eigenvalues near the density of a run, which its time step must follow."""

import math
from dataclasses import dataclass

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.system import System
from fp_dedalus.response.frozen import FrozenField
from fp_dedalus.response.quadrature import Panels
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.stability.zeros import zeros

_SELF_CONSISTENT = 0.02  # the largest distance of Z from the stationary response to its field
_INCOHERENT = 1e-9


@dataclass(frozen=True)
class _GivenDensity:
    """Stands in for `Response`, where the density is not the stationary one, as while wells exchange oscillators."""

    rule: Panels
    z: Complexes
    noise: float
    contour = True  # its rule is fixed
    is_closed = False

    def susceptibility(self, H: Complexes, frequency: float, rates: Complexes, tolerance: Reals) -> Complexes:
        count = len(self.rule.nodes)
        panels = np.repeat(np.arange(count), rates.size)
        frozen = FrozenField(H, frequency, self.noise, self.z.shape[1])
        sums = frozen.summed(self.rule.nodes, self.z, panels, np.tile(rates, count), self.rule.weights[panels])
        return sums.reshape(count, rates.size, *sums.shape[1:]).sum(axis=0)


def fastest_unstable(system: System, Z: Complexes, frequency: float, nodes: Nodes, moments: Complexes) -> float:
    """The largest |λ| with Re λ > 0, about a density that turns at `frequency`. Infinite if that is unknown."""
    Z = np.where(abs(Z).max() > _INCOHERENT, Z, 0)
    try:
        determinant = Determinant(system, Z, frequency)
        for p, (response, H, own) in enumerate(
            zip(determinant.responses, determinant.H, determinant.frequencies, strict=True)
        ):
            stationary = response.order_parameters(H, own, response.rule(H, own, 1e-4))
            if abs(stationary - Z[p]).max() > _SELF_CONSISTENT:
                chosen = np.flatnonzero((nodes.population == p) & (nodes.weights != 0))
                rule = Panels.fixed(nodes.omega[chosen], nodes.weights[chosen])
                z = moments[chosen.take(np.arange(rule.nodes.size), mode="clip")]
                determinant.responses[p] = _GivenDensity(rule, z, response.noise)  # type: ignore[call-overload]
        # The determinant's frame for incoherence need not be the run's.
        offset = system.harmonics * abs(determinant.frequency - frequency)
        unstable = zeros(determinant, determinant.axis)
    except (ComputationError, np.linalg.LinAlgError):
        return math.inf
    return float(abs(unstable).max() + offset) if unstable.size else 0.0
