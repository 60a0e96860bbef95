"""An independent solver for orbits: SciPy's shooting on the Ott–Antonsen equations, with their variational equations.

Without noise, a Lorentzian population with the velocity ω + Im(H exp(−iφ)) obeys

    dZ/dt = (i·mean − width) Z + (H − conj(H) Z²)/2
"""

import numpy as np
from scipy import integrate, optimize

import fp_dedalus as fp

WIDTH = 0.5
FORCE = 0.5
MEAN = 3.0


def _population(drift, mean=MEAN):
    return fp.Population(drift=drift, noise=0, frequencies=fp.Lorentzian(WIDTH, mean=mean))


class Hysteretic:
    """One forced population whose coupling grows with R. Its Hopf point is subcritical."""

    means = np.array([MEAN])

    def model(self, K):
        drift = f"(K + 2*R1^2)*R1*sin(Theta1 - phi) - {FORCE}*sin(phi)"
        return fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(WIDTH, mean=MEAN), parameters={"K": K})

    def field(self, Z, K):
        return (K + 2 * abs(Z) ** 2) * Z + FORCE


class Driven:
    """An oscillating population A drives B. At half of A's frequency B doubles the period, and else gives a torus."""

    def __init__(self, mean_B):
        self.means = np.array([MEAN, mean_B])

    def model(self, K):
        A = f"1.3*R1*sin(Theta1 - phi) - {FORCE}*sin(phi) + 0.3*R1_B*sin(Theta1_B - phi)"
        B = "K*R1*sin(Theta1 - phi) + 0.3*R1_A*sin(Theta1_A - phi) + 0.6*im(Z1_A*conj(Z1)*exp(-i*phi))"
        populations = {"A": _population(A), "B": _population(B, self.means[1])}
        return fp.Model.from_populations(populations, parameters={"K": K})

    def field(self, Z, K):
        A, B = Z
        return np.array([1.3 * A + FORCE + 0.3 * B, K * B + 0.3 * A + 0.6 * A * B.conj()])


class Followers:
    """A drives alike populations, so its orbit has multiple multipliers. Their coupling is K, or a formula.

    At half of A's frequency they double the period, and at 0.9 they give a torus. At 0 they leave incoherence.
    """

    def __init__(self, count, mean_B):
        self.means = np.array([MEAN, *[mean_B] * count])

    def model(self, coupling="K", **parameters):
        A = f"1.3*R1*sin(Theta1 - phi) - {FORCE}*sin(phi)"
        drive = "0.3*Z1_A + 0.6*Z1_A*conj(Z1)" if self.means[1] else "0.6*R1_A^2*conj(Z1)"
        B = _population(f"im((({coupling})*Z1 + {drive})*exp(-i*phi))", self.means[1])
        followers = dict.fromkeys("BCDE"[: self.means.size - 1], B)
        return fp.Model.from_populations({"A": _population(A), **followers}, parameters=parameters)

    def field(self, Z, K):
        A, B = Z[:1], Z[1:]
        drive = 0.3 * A + 0.6 * A * B.conj() if self.means[1] else 0.6 * abs(A) ** 2 * B.conj()
        return np.concatenate([1.3 * A + FORCE, K * B + drive])


def _rates(case, x, K):
    """For columns x of the real parts of Z, and then the imaginary ones."""
    real, imaginary = np.split(x, 2)
    Z = real + 1j * imaginary
    H = case.field(Z, K)
    change = (1j * case.means[:, None] - WIDTH) * Z + (H - H.conj() * Z**2) / 2
    return np.concatenate([change.real, change.imag])


def _around(case, x, period, K):
    """The end of one period, and the monodromy matrix."""
    n, nudge = x.size, 1e-5

    def with_variations(t, y):
        point, variations = y[:n, None], y[n:].reshape(n, n)
        rates = _rates(case, np.hstack([point, point + nudge * variations, point - nudge * variations]), K)
        return np.append(rates[:, 0], (rates[:, 1 : n + 1] - rates[:, n + 1 :]) / (2 * nudge))

    end = integrate.solve_ivp(with_variations, (0, period), np.append(x, np.eye(n)), "DOP853", rtol=1e-10, atol=1e-11)
    return end.y[:n, -1], end.y[n:, -1].reshape(n, n)


def _multipliers(monodromy):
    values = np.linalg.eigvals(monodromy)
    values = np.delete(values, np.argmin(abs(values - 1)))
    return values[np.argsort(-abs(values))]


CONDITIONS = {
    "fold": lambda monodromy: np.linalg.det(monodromy) - 1,  # in two dimensions
    "period-doubling": lambda monodromy: np.linalg.det(monodromy + np.eye(len(monodromy))),
    "torus": lambda monodromy: abs(_multipliers(monodromy)[0]) - 1,
}


def solve(case, R, K, bifurcation=None):
    """K, the period, and the multiplier of largest size."""
    value, period, multipliers = with_all_multipliers(case, R, K, bifurcation)
    return value, period, multipliers[0]


def with_all_multipliers(case, R, K, bifurcation=None):
    """The orbit whose first Z passes near the real R, at this K or at a bifurcation near it."""

    def unpacked(unknowns):
        return unknowns[:-2], unknowns[-2], unknowns[-1]

    def equations(unknowns):
        x, period, value = unpacked(unknowns)
        end, monodromy = _around(case, x, period, value)
        condition = CONDITIONS[bifurcation](monodromy) if bifurcation else value - K
        return np.append(end - x, [x[case.means.size], condition])

    guess = np.append(R * np.eye(2 * case.means.size)[0], [2 * np.pi / MEAN, K])
    found = optimize.root(equations, guess, tol=1e-10, options={"eps": 1e-12, "diag": np.ones(guess.size)}).x
    assert abs(equations(found)).max() < 1e-9
    x, period, value = unpacked(found)
    return value, period, _multipliers(_around(case, x, period, value)[1])


def period_of_run(rates, Z, t_end):
    """Of dZ/dt = rates(Z), from the last two times at which the first Z passes through the positive real axis."""

    def on_axis(t, Z):
        return Z[0].imag

    run = integrate.solve_ivp(lambda t, Z: rates(Z), (0, t_end), Z, "DOP853", events=on_axis, rtol=1e-11, atol=1e-12)
    return np.diff(run.t_events[0][run.y_events[0][:, 0].real > 0])[-1]
