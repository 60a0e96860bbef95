"""Long implicit steps of the Möbius map (moebius.py), by the scheme of implicit.py.

In a given field, a stage  c − τ (L c + G N(c)) = known  is quadratic in c_0, and then linear in c_1 and c_2.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.compiled.packs import PACK
from fp_dedalus.model import oscillator
from fp_dedalus.model.closure import MAP_SIZE
from fp_dedalus.model.mean_field import Field
from fp_dedalus.spectral.implicit import SDIRK4


class MapSDIRK4(SDIRK4):
    """Its vectors hold the maps as reals, filled up to whole packs."""

    def _prepare(self) -> int:
        self._rates = self.terms.rates[:, 0]
        return -(-2 * MAP_SIZE * self._rates.size // PACK) * PACK

    def _maps_in(self, vector: Reals) -> Complexes:
        return vector[: 2 * MAP_SIZE * self._rates.size].view(complex).reshape(-1, MAP_SIZE)

    def _load(self, vector: Reals) -> Complexes:
        self._maps_in(vector)[:] = self.terms.density["c"][:, :MAP_SIZE]
        return self.axis.order_parameters_of(self._maps_in(vector))

    def _store(self, vector: Reals) -> None:
        self.terms.density["c"][:, :MAP_SIZE] = self._maps_in(vector)

    def _sizes_at_nodes(self, vector: Reals) -> Reals:
        return abs(self._maps_in(vector)).max(axis=1)

    def _in_field(self, known: Reals, field: Field, tau: float) -> Complexes:
        v = oscillator.velocity(field.shift, field.H[:, :1])[self.axis.nodes.population]
        below, at_0, above = (tau * self.terms.factors[:, :1] * v).T
        known_0, known_1, known_2 = self._maps_in(known).T
        # above · c_0² − linear · c_0 + constant = 0. The smaller root is the one that a short step leads to.
        linear = 1 - tau * self._rates - at_0
        constant = known_0 + below
        root = linear * np.sqrt(1 - 4 * above * constant / linear**2)
        c_0 = 2 * constant / (linear + root)
        c_1 = known_1 / root
        c_2 = (known_2 + above * c_1**2) / root
        stage = self._maps_in(self._stage)
        stage[:] = np.column_stack([c_0, c_1, c_2])
        return self.axis.order_parameters_of(stage)
