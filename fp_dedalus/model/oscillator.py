"""The Fokker–Planck operator of one oscillator. Steppers, eigenvalue problems and responses all take it from here.

With the velocity v(φ) = Σ_m v_m exp(imφ) and the noise D, the moments z_k = ⟨exp(ikφ)⟩ obey

    dz_k/dt = Σ_m (ik v_m − k² d_m) z_(k+m),        d_0 = D, and every other d_m = 0

The field of mean_field.py gives v = shift + Σ_m Im(H_m exp(−imφ)), and so

    v_0 = shift,        v_m = i conj(H_m)/2,        v_−m = conj(v_m)

The natural frequency ω adds to v_0. Along their last axis, arrays here run over m = −M ... M or k = −K ... K.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals


def velocity_harmonic(H: Complexes) -> Complexes:
    """v_m from H_m. The kernels compile this very function."""
    return 0.5j * np.conj(H)


def velocity(shift: Reals | Complexes | float, H: Complexes, conjugate_H: Complexes | None = None) -> Complexes:
    """All v_m. In a change that grows as exp(λt) with a complex λ, the amplitude of conj(H) is a number of its own."""
    above = velocity_harmonic(H if conjugate_H is None else conjugate_H.conj())
    below = velocity_harmonic(H).conj()[..., ::-1]
    return np.concatenate([below, np.asarray(shift)[..., None], above], axis=-1)


def velocity_slopes(jacobian: Reals) -> Complexes:
    """The change of v with each real coordinate of Z, as (population, coordinate, m), from `MeanField.jacobian`."""
    M = jacobian.shape[1] // 2
    real, imaginary, shift = np.split(jacobian.transpose(0, 2, 1), [M, 2 * M], axis=-1)
    return velocity(shift[..., 0], real + 1j * imaginary)


def two_sided(z: Complexes, z_0: Reals | float = 1.0) -> Complexes:
    """z_−K ... z_K of a real density, from z_1 ... z_K."""
    middle = np.broadcast_to(z_0, z.shape[:-1])[..., None]
    return np.concatenate([z[..., ::-1].conj(), middle, z], axis=-1)


def flux(v: Complexes, z: Complexes) -> Complexes:
    """The moments of v ρ, which are Σ_m v_m z_(k+m). Moments past the last count as zero."""
    M = v.shape[-1] // 2
    size = z.shape[-1]
    padded = np.zeros((*z.shape[:-1], size + 2 * M), dtype=complex)
    padded[..., M : M + size] = z
    return sum(v[..., [M + m]] * padded[..., M + m : M + m + size] for m in range(-M, M + 1))  # type: ignore[return-value]


def bands(v: Complexes, noise: float, modes: int) -> Complexes:
    """The operator as (m, k): the factor ik v_m − k² d_m of z_(k+m) in dz_k/dt."""
    k = np.arange(-modes, modes + 1)
    factors = 1j * np.outer(v, k)
    factors[v.size // 2] -= noise * k**2
    return factors


def lower_bands(H: Complexes) -> Complexes:
    """h_m = i v_−m for m = 1 ... M. Row k has k h_m for z_(k−m), and −k conj(h_m) for z_(k+m)."""
    return 1j * velocity_harmonic(H).conj()


def matrix(v: Complexes, noise: float, modes: int) -> Complexes:
    """The operator as a dense matrix."""
    size = 2 * modes + 1
    M = v.size // 2
    return sum(band[:, None] * np.eye(size, k=m) for m, band in enumerate(bands(v, noise, modes), -M))  # type: ignore[return-value]
