"""Seeded random models, and their states and stability from a dense Jacobian that shares no code with the package.

Each population is a few nodes: the poles of Lorentzians, or single frequencies. With noise a node has Fourier modes.
Without, it has the one equation of Ott and Antonsen, off whose manifold every mode is stable.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import fp_dedalus as fp

PHI = 2 * np.pi * np.arange(8) / 8
NAMES = "abc"


@dataclass
class Case:
    """`velocities(Z, **values)` is (..., population, PHI), for Z as (..., population, harmonic, 1)."""

    model: fp.Model
    ranges: dict
    velocities: Callable
    peaks: list
    noise: float
    rotates: bool

    def __post_init__(self):
        rows = [(p, mean + 1j * width, share) for p, own in enumerate(self.peaks) for mean, width, share in own]
        self.population, self.omega, shares = map(np.array, zip(*rows, strict=True))
        self.weights = shares * (self.population == np.arange(len(self.peaks))[:, None])
        self.shape = len(self.peaks), self.model.harmonics
        self.modes = 26 if self.noise else 1

    def harmonics(self, Z, values):
        """v_m at each node for m = −2 ... 2, where the velocity is Σ v_m exp(imφ)."""
        own = {name: np.asarray(values.get(name, self.model.parameters[name]))[..., None] for name in self.ranges}
        waves = np.exp(-1j * np.outer(PHI, np.arange(-2, 3))) / PHI.size
        return (self.velocities(Z[..., None], **own) @ waves)[..., self.population, :]

    def order_parameters(self, z):
        return self.weights @ (z[..., : self.shape[1]] if self.noise else z ** np.arange(1, self.shape[1] + 1))

    def frozen(self, Z, frequency, values):
        """The moments (..., node, k) at rest in the field of Z."""
        v = self.harmonics(Z, values)
        x = self.omega + v[..., 2].real - np.asarray(frequency)[..., None]
        if not self.noise:
            root = np.sqrt(x**2 - 4 * v[..., 1] * v[..., 3])
            return (-2 * v[..., 1] / np.where(abs(x + root) > abs(x - root), x + root, x - root))[..., None]
        k = np.arange(-self.modes, self.modes + 1)
        matrix = sum(v[..., m + 2, None, None] * np.eye(k.size, k=m) for m in (-2, -1, 1, 2))
        diagonal = np.where(k > 0, x[..., None], x[..., None].conj()) + 1j * self.noise * k
        matrix = matrix + diagonal[..., None] * np.eye(k.size)
        matrix[..., self.modes, :] = k == 0
        return np.linalg.solve(matrix, (k == 0) + 0j)[..., self.modes + 1 :]

    def rates(self, z, frequency, values):
        v = self.harmonics(self.order_parameters(z), values)
        k = np.arange(1, self.modes + 1)
        above = np.zeros((*z.shape[:-1], 2)) if self.noise else z ** np.arange(2, 4)
        full = np.concatenate([z[..., :1].conj(), np.ones((*z.shape[:-1], 1)), z, above], axis=-1)
        flux = sum(v[..., m + 2, None] * full[..., k + 1 + m] for m in range(-2, 3))
        return 1j * k * (flux + (self.omega - frequency)[:, None] * z) - self.noise * k**2 * z

    def eigenvalues(self, Z, frequency, values):
        """Less that of the rotation."""
        z = self.frozen(Z, frequency, values)
        steps = 1e-5 * np.eye(2 * z.size).view(complex).reshape(-1, *z.shape)
        changes = self.rates(z + steps, frequency, values) - self.rates(z - steps, frequency, values)
        found = np.linalg.eigvals(changes.reshape(len(steps), -1).view(float) / 2e-5)
        return np.delete(found, abs(found).argmin()) if self.rotates and abs(Z).max() > 1e-9 else found

    def unstable(self, Z, frequency, values):
        """None if an eigenvalue is too close to the axis to tell."""
        growth = self.eigenvalues(Z, frequency, values).real
        return None if abs(growth).min() < 2e-7 else int(np.sum(growth > 0))

    def state_near(self, Z, frequency, values, free=None, steps=6):
        """By the shortest steps of Newton's method, in which the parameter `free` may move too. None if it fails."""
        span = np.ptp(self.ranges[free]) if free else 0.0

        def unpacked(x):
            own = np.ascontiguousarray(x[..., :-2]).view(complex).reshape(*x.shape[:-1], *self.shape)
            moved = values | ({free: values[free] + span * x[..., -1]} if free else {})
            return own, frequency + self.rotates * x[..., -2], moved

        x = np.append((Z + 0j).ravel().view(float), [0, 0])
        for _ in range(steps):
            state = unpacked(x + 1e-7 * np.eye(x.size + 1, x.size, -1))
            gaps = (self.order_parameters(self.frozen(*state)) - state[0]).reshape(x.size + 1, -1).view(float)
            if abs(gaps[0]).max() < 1e-12:
                return unpacked(x)
            step = np.linalg.lstsq((gaps[1:] - gaps[0]).T / 1e-7, -gaps[0], rcond=1e-9)[0]
            x = x + step / max(1, abs(step).max() / 0.3)
        return None

    def some_states(self, values, random, starts):
        """From random starts, other than incoherence."""
        for _ in range(starts):
            first = random.uniform(0.2, 0.95, self.shape[0]) * np.exp(2j * np.pi * random.random(self.shape[0]))
            Z = first[:, None] ** np.arange(1, self.shape[1] + 1)
            frequency = self.rotates * (random.choice(self.omega.real) + random.normal(0, 0.3))
            state = self.state_near(Z, frequency, values, steps=20)
            if state and abs(state[0]).max() > 1e-3:
                yield state


def _frequencies(peaks):
    if not peaks[0][1]:
        return fp.Discrete([mean for mean, _, _ in peaks], [share for _, _, share in peaks])
    parts = [fp.Lorentzian(width, mean) for mean, width, _ in peaks]
    return parts[0] if len(parts) == 1 else fp.Mixture(parts, [share for _, _, share in peaks])


def _pull(Z, lag=0.0, m=1):
    return (Z * np.exp(-1j * (m * PHI + lag))).imag


def _single(drift, velocity, ranges, peaks, noise, rotates):
    values = {name: float(np.mean(ends)) for name, ends in ranges.items()}
    model = fp.Model.from_drift(drift, noise=noise, frequencies=_frequencies(peaks), parameters=values)
    return Case(model, ranges, lambda Z, **own: velocity(Z[..., 0, :, :], **own)[..., None, :], [peaks], noise, rotates)


def _forced(draw, noise, width):
    K, lag, gap = draw(0.6, 2.2), draw(-0.6, 0.6) * (draw(0, 1) < 0.6), draw(0.2, 0.8)
    peaks = [(0, width, 1)] if draw(0, 1) < 0.5 else [(-gap, width, 0.5), (gap, width, 0.5)]
    return _single(
        f"{K}*R1*sin(Theta1 - phi - ({lag})) - sigma - F*sin(phi)",
        lambda Z, F, sigma: K * _pull(Z[..., 0, :], lag) - sigma - F * np.sin(PHI),
        {"F": (0.02, draw(0.8, 1.3)), "sigma": (0.03, draw(0.5, 1.1))},
        peaks,
        noise,
        rotates=False,
    )


def _pulsed(draw, noise, width):
    first, second = draw(0.8, 1.4), draw(0.1, 0.4)
    return _single(
        f"K*(sin(beta) - sin(phi + beta))*(1 + {first}*re(Z1) + {second}*re(Z2))",
        lambda Z, K, beta: (
            K * (np.sin(beta) - np.sin(PHI + beta)) * (1 + first * Z[..., 0, :].real + second * Z[..., 1, :].real)
        ),
        {"beta": (draw(-1.5, -0.8), draw(0.5, 1.4)), "K": (0.1, draw(0.7, 1.3))},
        [(1, width / 2, 1)],
        noise / 2,
        rotates=False,
    )


def _peaked(draw, noise, width):
    """With a mirror symmetry or without. Single frequencies also feel a second harmonic."""
    gap, side, tilt = draw(0.3, 0.8), draw(0.25, 0.4), draw(-0.1, 0.1) * (draw(0, 1) < 0.5)
    peaks = [(-gap, width, 0.5 - tilt), (gap, width, 0.5 + tilt)]
    if draw(0, 1) < 0.5:
        peaks = [(-gap, width, side - tilt), (0, width, 1 - 2 * side), (gap, width, side + tilt)]
    ranges = {"K": (0.2, draw(1.8, 2.6)), "c": (-0.3, draw(0.3, 0.7))}
    if width:
        drift = "K*(1 + c*R1^2)*R1*sin(Theta1 - phi)"
        return _single(
            drift,
            lambda Z, K, c: K * (1 + c * abs(Z[..., 0, :]) ** 2) * _pull(Z[..., 0, :]),
            ranges,
            peaks,
            noise,
            True,
        )
    drift = "K*R1*sin(Theta1 - phi) + c*R2*sin(Theta2 - 2*phi)"
    return _single(
        drift, lambda Z, K, c: K * _pull(Z[..., 0, :]) + c * _pull(Z[..., 1, :], m=2), ranges, peaks, noise, True
    )


def _populations(draw, noise, width, alike):
    """Each feels itself and the mean of the others. They turn freely, or are forced."""
    count = 3 if draw(0, 1) < 0.3 else 2
    own_lag, lag = (draw(-1.2, 1.2) for _ in range(2)) if draw(0, 1) < 0.7 else (0.0, 0.0)
    force = draw(0.5, 1.1) * (draw(0, 1) < 0.35)
    gains = [1.0 if alike else draw(0.7, 1.3) for _ in range(count)]
    peaks = [[(bool(force) + (0.0 if alike else draw(-0.25, 0.25)), width, 1)] for _ in range(count)]
    ranges = {"K": (0.15, draw(1.1, 1.8)), "c": (0.06, draw(0.3, 0.6))}
    sign = 1 if draw(0, 1) < 0.7 else -1
    populations = {}
    for name, gain, own in zip(NAMES, gains, peaks, strict=False):
        others = " + ".join(f"Z1_{other}" for other in NAMES[:count] if other != name)
        drift = f"{gain}*K*im(Z1*exp(-i*(phi + ({own_lag}))))"
        drift += f" + ({sign / (count - 1)})*c*im(({others})*exp(-i*(phi + ({lag}))))"
        drift += f" - {force}*sin(phi)" if force else ""
        populations[name] = fp.Population(drift=drift, noise=noise, frequencies=_frequencies(own))

    def velocities(Z, K, c):
        own = Z[..., 0, :]
        others = (own.sum(axis=-2, keepdims=True) - own) / (count - 1)
        inner = np.array(gains)[:, None] * K[..., None] * _pull(own, own_lag)
        return inner + sign * c[..., None] * _pull(others, lag) - force * np.sin(PHI)

    model = fp.Model.from_populations(
        populations, parameters={name: float(np.mean(each)) for name, each in ranges.items()}
    )
    return Case(model, ranges, velocities, peaks, noise, rotates=not force)


def random_case(seed):
    """Five kinds in turn: forced, pulsed, with several peaks, of alike populations, and of unlike ones."""
    random = np.random.default_rng(seed)

    def draw(low, high):
        return round(float(random.uniform(low, high)), 3)

    noise = draw(0.1, 0.25) * (seed // 5 % 2)
    width = draw(0.08, 0.25) * (1 if not noise else 0.5 * (draw(0, 1) < 0.5))
    if seed % 5 < 3:
        return (_forced, _pulsed, _peaked)[seed % 5](draw, noise, width)
    return _populations(draw, noise, width, alike=seed % 5 == 3)


# The checks. Each returns what is wrong, in words.


def _state(case, Z):
    return Z.reshape(case.shape)


def differences_from_dense(case, branches, seed=0):
    """The count halfway along every step, an eigenvalue at every bifurcation, and the states at two random values."""
    name, found = branches.parameter, []
    at_bifurcations = [point.value for point in branches.bifurcations]
    for curve in {curve.values.tobytes(): curve for curve in branches.curves}.values():  # images have the same values
        for i in range(curve.values.size - 1):
            labels = {int(curve.unstable[j]) for j in (i, i + 1) if curve.values[j] not in at_bifurcations}
            Z, frequency, value = (each[i : i + 2].mean(axis=0) for each in (curve.Z, curve.frequency, curve.values))
            if abs(curve.Z[i] - curve.Z[i + 1]).max() > 0.1:  # it was turned, to keep an order parameter positive
                continue
            state = case.state_near(_state(case, Z), frequency, {name: value}, free=name)
            count = case.unstable(*state) if state else None
            if count is not None and labels - {count}:
                found.append(f"{count} unstable at {value:.7g}, R = {abs(Z).ravel()}, but the labels are {labels}")
    for point in branches.bifurcations:
        frame = np.mean(case.weights @ case.omega.real) if case.rotates and not point.Z.any() else point.frequency
        values = case.eigenvalues(_state(case, point.Z), frame, {name: point.value})
        if np.sort(abs(values - 1j * point.oscillation))[point.multiplicity - 1] > 3e-5:
            found.append(f"no eigenvalue at the {point.type} point {point.value:.9g}")
    random = np.random.default_rng(seed)
    for value in random.uniform(branches.low, branches.high, 2):
        for Z, _, _ in case.some_states({name: value}, random, 8):
            if _distance_to_curves(branches, abs(Z).ravel(), value) > 3e-3:
                found.append(f"the state with R = {abs(Z).ravel()} at {value:.7g} is on no branch")
    return found


def _distance_to_curves(branches, R, value):
    span, gaps = branches.high - branches.low, []
    for curve in branches.curves:
        corners = np.column_stack([curve.R.reshape(curve.values.size, -1) - R, (curve.values - value) / span])
        chords = np.diff(corners, axis=0)
        along = (-np.sum(corners[:-1] * chords, axis=1) / (np.sum(chords**2, axis=1) + 1e-300)).clip(0, 1)
        gaps.append(np.linalg.norm(corners[:-1] + along[:, None] * chords, axis=1).min())
    return min(gaps)


def differences_from_parts(whole, parts):
    def listed(*results):
        return [(point.type, point.value, point.R.ravel()) for each in results for point in each.bifurcations]

    def missing(these, among):
        return [
            f"{kind} at {value:.9g}"
            for kind, value, R in these
            if not any(
                kind == other[0] and abs(value - other[1]) < 1e-7 and abs(R - other[2]).max() < 1e-4 for other in among
            )
        ]

    own, others = listed(whole), listed(*parts)
    found = [f"only the whole has the {each}" for each in missing(own, others)]
    found += [f"only a part has the {each}" for each in missing(others, own)]
    return found or ([f"{len(own)} bifurcations, but {len(others)} in the parts"] if len(own) != len(others) else [])


def differences_from_states(diagram, seed, count):
    """The stable states at random points."""
    found = []
    for point in np.random.default_rng(seed).uniform(*diagram.window.T, (count, 2)):
        states = fp.stationary_states(diagram.model.with_parameters(**dict(zip(diagram.names, point, strict=True))))
        stable, named = sorted(state.kind for state in states if not state.unstable), diagram.region(*point).stable
        if named is None or sorted(named) != stable:
            found.append(f"at {point} the stable states are {stable}, but the region has {named}")
    return found
