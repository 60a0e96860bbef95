"""A stationary state, with or without a small eigenmode, as an initial density."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import linalg

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.carried import Carried, with_modes
from fp_dedalus.steady.continuum import generator
from fp_dedalus.steady.response import Oscillators, modes_for


@dataclass(frozen=True, eq=False, repr=False)
class NearState(Carried):
    """The density in the field `H`, computed anew at whatever nodes a run has.

    The mode grows at `rate[0]` and changes H_m and H_−m by `field_change`. For finitely many frequencies it may leave
    the field alone, so there its `values` δz_k at the frequencies `nodes` are given instead.
    """

    kind: ClassVar[str] = "stationary-state"
    H: Any
    frequency: float
    noise: float
    mean: float
    width: float
    all_moments: Any
    rate: Any = None
    field_change: Any = None
    nodes: Any = None
    values: Any = None

    def __repr__(self) -> str:
        return f"<a stationary state{'' if self.rate is None else f' and its mode at {self.rate[0]:.6g}'}>"

    def marginal(self, modes: int) -> Complexes:
        own = self.all_moments if self.width else self.moments(np.array([self.mean]), modes)[0]
        return with_modes(own, modes)

    def moments(self, omega: Reals, modes: int) -> Complexes:
        own_modes = max(modes_for(self.H, self.noise, 1.25), self.H.size + 1)
        z = Oscillators(self.H, self.frequency, self.noise, own_modes).moments_at(omega)
        if self.rate is None:
            return with_modes(z, modes)
        if self.values is None:
            change = self._mode(omega - self.frequency, z)
        else:
            change = self.values[abs(omega[:, None] - self.nodes).argmin(axis=1)]
        return with_modes(z, modes) + with_modes(change, modes)

    def _mode(self, x: Reals, z: Complexes) -> Complexes:
        """The mode plus its conjugate, from (rate − L) δz = the source that the change of field makes."""
        M, modes = self.H.size, z.shape[1]
        k, m = np.arange(-modes, modes + 1), np.arange(1, M + 1)
        full = np.pad(np.hstack([z[:, ::-1].conj(), np.ones((x.size, 1)), z]), ((0, 0), (M, M)))
        at = k[:, None] + modes + M
        sources = k / 2 * (full[:, at - m] @ self.field_change[:M] - full[:, at + m] @ self.field_change[M:])
        matrix = self.rate[0] * np.eye(k.size) - generator(self.H, self.noise, modes)
        matrix[modes, modes] = 1
        bands = np.array([np.pad(np.diag(matrix, d), (max(d, 0), max(-d, 0))) for d in range(M, -M - 1, -1)])
        rotation = 1j * k * (np.arange(2 * M + 1) == M)[:, None]
        mode = np.array(
            [linalg.solve_banded((M, M), bands - own * rotation, b) for own, b in zip(x, sources, strict=True)]
        )
        return real_part(mode)


def real_part(mode: Complexes) -> Complexes:
    """δz_1, δz_2, ... of the real density whose complex form has δz_−K ... δz_K."""
    modes = mode.shape[-1] // 2
    return (mode[..., modes + 1 :] + mode[..., modes - 1 :: -1].conj()) / 2
