"""The stationary response to a real field of two harmonics, as one banded system for LAPACK."""

import numpy as np
from scipy.linalg import solve_banded


def order_parameters(h, D, omega, weights, modes):
    k = np.tile(np.arange(1, modes + 1), omega.size)
    bands = np.zeros((5, k.size), dtype=complex)
    bands[2] = 2 * (1j * np.repeat(omega, modes) - D * k)
    for m in (1, 2):
        bands[2 - m], bands[2 + m] = -h[m - 1] * (k > m), h[m - 1] * (k + m <= modes)
    # z_0 = 1 drives the first solution, and z_−1 = conj(z_1) the second.
    sources = np.zeros((k.size, 2), dtype=complex)
    sources[::modes], sources[1::modes, 0] = -h, -h[1]
    solution = solve_banded((2, 2), bands, sources, overwrite_ab=True, overwrite_b=True, check_finite=False)
    a, b = solution.reshape(omega.size, modes, 2)[:, :2].T
    first = (a[0] + b[0] * a[0].conj()) / (1 - abs(b[0]) ** 2)
    return (a + b * first.conj()) @ weights
