"""One oscillator's operator, against the same product on a grid in φ."""

import numpy as np

from fp_dedalus.model import closure, oscillator

PHI = np.linspace(0, 2 * np.pi, 64, endpoint=False)


def test_the_flux_is_the_moments_of_the_velocity_times_the_density():
    H, shift, z = np.array([0.7 - 0.2j, 0.3j]), 0.4, 0.4 ** np.arange(1, 9) * np.exp(0.3j * np.arange(1, 9) ** 2)
    waves = np.exp(-1j * np.outer(PHI, np.arange(1, 9)))
    density = 1 + 2 * (waves @ z).real
    velocity = shift + (waves[:, :2] @ H).imag
    flux = oscillator.flux(oscillator.velocity(np.array(shift), H), oscillator.two_sided(z))
    assert abs(flux[9:] - (velocity * density) @ waves.conj() / PHI.size).max() < 1e-14


def test_the_closure_is_at_rest_and_decays_at_its_rate():
    x, H = np.array([-2, -0.5, 0.1, 0.9, 3]) + 0.05j, 0.6 - 0.5j

    def change(z):
        return 1j * x * z + (H - np.conj(H) * z**2) / 2

    z = closure.stationary(x, H)
    assert abs(change(z)).max() < 1e-15
    assert abs(z).max() < 1
    assert abs((change(z + 1e-3) - change(z - 1e-3)) / 2e-3 + closure.decay_rates(x, H)).max() < 1e-12
