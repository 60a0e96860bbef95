"""The mode equations without Dedalus: in NumPy under SciPy's DOP853, and as a plain RK4 loop in Numba.

Each starts from the wrapped normal with sigma = 1, and returns Z at the times t.
"""

import numba
import numpy as np
from scipy.integrate import solve_ivp


def _start(nodes, modes):
    return np.tile(np.exp(-(np.arange(1.0, modes + 1) ** 2) / 2) + 0j, (nodes, 1))


def dop853(K, D, omega, weights, modes, tolerance, t):
    k = np.arange(1, modes + 1)[:, None]
    linear, half_k = 1j * k * omega - D * k**2, k / 2
    padded = np.zeros((modes + 4, omega.size), dtype=complex)  # k = −1 ... modes + 2
    padded[1] = 1

    def rates(_, y):
        z = y.reshape(modes, -1)
        padded[2:-2], padded[0] = z, z[0].conj()
        H1, H2 = K * (z[:2] @ weights)
        flux = H1 * padded[1:-3] - H1.conjugate() * padded[3:-1] + H2 * padded[:-4] - H2.conjugate() * padded[4:]
        return (linear * z + half_k * flux).ravel()

    y = solve_ivp(rates, (0, t[-1]), _start(omega.size, modes).T.ravel(), "DOP853", t, rtol=tolerance, atol=tolerance).y
    return np.einsum("mjt,j->tm", y.reshape(modes, omega.size, -1)[:2], weights)


@numba.njit(fastmath=True)
def _rates(z, K, D, omega, weights, out):
    """Rows are k = −1 ... modes + 2, so the inner loop runs over the nodes and vectorises."""
    H1 = H2 = 0j
    for j in range(omega.size):
        H1 += K[0] * weights[j] * z[2, j]
        H2 += K[1] * weights[j] * z[3, j]
        z[0, j] = z[2, j].conjugate()
    for k in range(1, len(z) - 3):
        a1, a2 = 0.5 * k * H1, 0.5 * k * H2
        for j in range(omega.size):
            flux = a1 * z[k, j] - a1.conjugate() * z[k + 2, j] + a2 * z[k - 1, j] - a2.conjugate() * z[k + 3, j]
            out[k + 1, j] = complex(-D * k * k, k * omega[j]) * z[k + 1, j] + flux


@numba.njit(fastmath=True)
def _rk4_steps(z, K, D, omega, weights, dt, steps):
    stage, new, slope = z.copy(), z.copy(), np.zeros_like(z)
    flat_z, flat_stage = z.ravel().view(np.float64), stage.ravel().view(np.float64)
    flat_new, flat_slope = new.ravel().view(np.float64), slope.ravel().view(np.float64)
    for _ in range(steps):
        for ahead, share in ((dt / 2, dt / 6), (dt / 2, dt / 3), (dt, dt / 3)):
            _rates(stage, K, D, omega, weights, slope)
            for i in range(flat_z.size):
                flat_new[i] += share * flat_slope[i]
                flat_stage[i] = flat_z[i] + ahead * flat_slope[i]
        _rates(stage, K, D, omega, weights, slope)
        for i in range(flat_z.size):
            flat_z[i] = flat_stage[i] = flat_new[i] = flat_new[i] + dt / 6 * flat_slope[i]


def rk4(K, D, omega, weights, modes, steps, t):
    """`steps` steps between two of the times."""
    z = np.zeros((modes + 4, omega.size), dtype=complex)
    z[1], z[2:-2] = 1, _start(omega.size, modes).T
    Z = [z[2:4] @ weights]
    with np.errstate(all="ignore"):
        for interval in np.diff(t):
            _rk4_steps(z, K, D, omega, weights, interval / steps, steps)
            Z.append(z[2:4] @ weights)
    return np.array(Z)
