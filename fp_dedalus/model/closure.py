"""One oscillator in a frozen field, without noise and with only the first harmonic of φ. All is then in closed form.

The equation of z_k is solved by z_k = z^k, the family of Ott and Antonsen. At a complex frequency that family attracts
every other density. With x = ω − Ω,

    dz/dt = ixz + (H − conj(H) z²)/2

so that at rest

    z = H / (s − ix),        s = √(|H|² − x²)

A change of z decays as exp(−st). Off the family, the density has the further rates −2s, −3s, ... A change of the field
that grows as exp(λt) keeps the density on it, and gives

    δz = (δH − z² δconj(H) − 2iz δΩ) / 2(λ + s),        δz_m = m z^(m−1) δz
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals

#: Any other density is the image of its start under a Möbius map, which has so many coefficients (spectral/moebius.py).
MAP_SIZE = 3
_ABOVE_THE_AXIS = 1e-300j  # picks the side of the root's cut for a real frequency


def decay_rates(x: Reals | Complexes, H: Complexes | complex) -> Complexes:
    """s, whose real part is positive. As a product it keeps its digits where an oscillator is about to lock."""
    above = np.add(x, _ABOVE_THE_AXIS)
    return np.sqrt(abs(H) - above) * np.sqrt(abs(H) + above)


def stationary(x: Reals | Complexes, H: Complexes | complex) -> Complexes:
    """z. The arguments broadcast."""
    return H / (decay_rates(x, H) - 1j * np.add(x, _ABOVE_THE_AXIS))


def powers(z: Complexes, count: int) -> Complexes:
    """z_1 ... z_count, along a new last axis."""
    return z[..., None] if count == 1 else np.cumprod(np.repeat(z[..., None], count, axis=-1), axis=-1)


def slopes_of_powers(z: Complexes, count: int) -> Complexes:
    """dz_m/dz for m = 1 ... count, along a new last axis."""
    m = np.arange(1, count + 1)
    return m * z[..., None] ** (m - 1)


def susceptibility(x: Complexes, weights: Complexes, H: Complexes, rates: Complexes, harmonics: int) -> Complexes:
    """The change of (Re Z, Im Z) with (Re H, Im H, Ω), as (..., 2M, 2M + 1). Only H_1 is ever driven.

    x is (..., node). H and the `rates` λ are (..., 1).
    """
    s, z = decay_rates(x, H), stationary(x, H)
    sources = np.stack([(1 - z**2) / 2, 0.5j * (1 + z**2), -1j * z], axis=-1)
    to_Z = (weights[:, None] * slopes_of_powers(z, harmonics)).swapaxes(-1, -2)
    # δZ_m, and δZ_−m, which is the conjugate of the answer at the conjugate rate.
    plus = to_Z @ (sources / (rates + s)[..., None])
    minus = (to_Z @ (sources / (np.conj(rates) + s)[..., None]) if np.any(np.imag(rates)) else plus).conj()
    chi = np.zeros((*plus.shape[:-2], 2 * harmonics, 2 * harmonics + 1), dtype=complex)
    chi[..., :harmonics, ::harmonics] = (plus + minus) / 2
    chi[..., harmonics:, ::harmonics] = (plus - minus) / 2j
    return chi
