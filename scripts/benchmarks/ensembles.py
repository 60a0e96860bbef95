"""The Langevin kernel against NumPy, and lifetimes on two ranks."""

import numpy as np
from timing import command_seconds, report, seconds

import fp_dedalus as fp
from fp_dedalus.particles.oscillators import Oscillators


def numpy_heun(K, D, omega, phi, dt, steps, random):
    """Two harmonics, with one sine and one cosine for each stage."""

    def speed(phi):
        cos, sin = np.cos(phi), np.sin(phi)
        cos2, sin2 = 2 * cos * cos - 1, 2 * sin * cos
        first = K[0] * sin.mean() * cos - K[0] * cos.mean() * sin
        return omega + first + K[1] * sin2.mean() * cos2 - K[1] * cos2.mean() * sin2

    for _ in range(steps):
        slope, kicked = speed(phi), phi + np.sqrt(2 * D * dt) * random.standard_normal(phi.size)
        phi = kicked + dt / 2 * (slope + speed(kicked + dt * slope))
    return phi


def main():
    model, random, N = fp.Model.biharmonic(0.5, 0.47, 0.01), np.random.default_rng(0), 8000
    omega, phi = random.normal(0, model.g.width, N), random.normal(0, 1, N)
    ours = Oscillators(model, omega, phi, random)
    ours.advance(0.1, 100)
    end = numpy_heun(model.coupling, model.noise, omega, phi, 0.1, 100, random)
    assert abs(ours.Z[0] - np.exp(1j * end).mean()) < 0.03, "the two do not solve the same problem"
    own = seconds(lambda: ours.advance(0.1, 2000)) / (2000 * N)
    plain = seconds(lambda: numpy_heun(model.coupling, model.noise, omega, phi, 0.1, 200, random)) / (200 * N)
    report(
        f"an oscillator's step at N = {N}: NumPy {1e9 * plain:.0f} ns, ours {1e9 * own:.1f} ns",
        f"{plain / own:.1f}×",
        "8",
    )
    study = ["-m", "fp_dedalus", "lifetime", "--q", 0.5, "--T", 0.47, "--s", 0.01, "--N", "1000,4000", "--runs", 80]
    one, two = (command_seconds(*study, ranks=ranks)[0] for ranks in (1, 2))
    report(f"the lifetime command: one rank {one:.1f} s, two {two:.1f} s", f"{one / two:.2f}×", "1.7")
