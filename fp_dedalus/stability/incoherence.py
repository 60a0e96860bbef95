"""The waves on incoherence, for a model with the rotation symmetry.

About incoherence the harmonics decouple. Population p has the frequencies g_p, the noise D_p, the order parameters Z_pm
and the field H_pm. A wave exp(im(φ − Ωt)), which turns at the frequency Ω, is neutral where

    det(I − diag(G_p) A/2) = 0,        G_p = ∫ g_p(ω) dω / (m D_p + i(Ω − ω))

and A_pq = ∂H_pm/∂Z_qm is the linear coupling among the populations. For one population that is K_m G = 2.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.system import System

_RIGHT_OF_THE_AXIS = 1e-300  # without noise, G is the limit from that side


def linear_couplings(system: System, m: int) -> Complexes:
    """A_pq for harmonic m. By the rotation symmetry, the change of (Re H, Im H) with Re Z_qm determines it."""
    M = system.harmonics
    jacobian = system.field.jacobian(np.zeros(system.shape, dtype=complex))
    by_real_part = jacobian[:, :, m - 1 :: 2 * M]
    return by_real_part[:, m - 1] + 1j * by_real_part[:, M + m - 1]


def wave_matrices(system: System, m: int, frequencies: Reals) -> Complexes:
    """I − diag(G) A/2 at each frequency."""
    s = 1j * frequencies + _RIGHT_OF_THE_AXIS
    G = np.stack([g.laplace(s + m * noise) for g, noise in zip(system.g, system.noise, strict=True)], axis=-1)
    return np.eye(system.populations) - G[..., None] * linear_couplings(system, m) / 2
