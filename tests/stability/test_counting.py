"""The count of unstable eigenvalues, where the model's rate is no bound and where eigenvalues are multiple."""

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.stability.determinant import Determinant
from tests.branches.test_whole_branches import all_to_all


def dense_growth(state, harmonic, gain, noise, modes=90):
    """Of identical oscillators with the velocity −sin φ + gain · Im Z_harmonic."""
    k = np.arange(1, modes + 1)

    def rates(x):
        z = x.view(complex)
        return (
            k * (np.append(1, z[:-1]) - np.append(z[1:], 0)) / 2
            + (1j * k * gain * z[harmonic - 1].imag - noise * k**2) * z
        ).view(float)

    x = np.zeros(modes, dtype=complex)
    x[: min(modes, state.moments.shape[1])] = state.moments[0, :modes]
    return np.linalg.eigvals(
        [(rates(x.view(float) + step) - rates(x.view(float) - step)) / 2 for step in np.eye(2 * modes)]
    ).real.max()


@pytest.mark.parametrize(("harmonic", "gain", "noise"), [(8, 1, 0.005), (12, 0.5, 0.004), (6, 3, 0.01)])
def test_an_eigenvalue_far_above_the_models_rate_is_found(harmonic, gain, noise):
    """Z_m answers a shift m times as fast as Z_1 does."""
    model = fp.Model.from_drift(f"-sin(phi) + {gain}*im(Z{harmonic})", noise=noise)
    (saddle,) = (state for state in fp.stationary_states(model) if abs(state.Z.imag).max() < 1e-9)
    found = fp.spectrum(saddle, count=1)
    assert found.leading == pytest.approx(dense_growth(saddle, harmonic, gain, noise), abs=1e-6)
    assert found.leading.real > 2 * model._system.field.rate
    assert harmonic != 8 or found.leading == pytest.approx(5.816, abs=1e-3)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("growth", [1e-2, 1e-4, 1e-6, 3e-8, -3e-8, -1e-4])
def test_a_multiple_pair_near_the_axis_is_counted(count, growth):
    """On incoherence, the waves that add up to zero grow at the rate K (0.9 − 0.05) cos(1.2)/2 − 1."""
    K = 2 * (1 + growth) / (0.85 * np.cos(1.2))
    system = all_to_all(count, 0.9, 0.05, 1.2, frequencies=fp.Lorentzian(1)).with_parameters(K=K)._system
    assert Determinant(system, np.zeros((count, 1), dtype=complex), 0.0).unstable == (2 * count if growth > 0 else 2)
