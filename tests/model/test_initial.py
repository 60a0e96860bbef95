import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.model.initial import as_initial, density_on_grid

OMEGA = np.array([-1.0, 0.5])


def test_a_function_is_normalised_at_each_frequency():
    start = as_initial(lambda phi, omega: (2 + omega) / (1.25 - np.cos(phi - omega)))
    expected = [fp.PoissonKernel(0.5, w).moments(OMEGA, 10)[0] for w in OMEGA]
    assert abs(start.moments(OMEGA, 10) - expected).max() < 1e-14


@pytest.mark.parametrize("function", [lambda p, w: np.cos(p), lambda p, w: np.nan, lambda p, w: 0, lambda p, w: [1, 2]])
def test_what_is_no_density_is_refused(function):
    with pytest.raises(fp.InputError, match="initial density must"):
        as_initial(function).moments(OMEGA, 10)


def test_the_default_is_seeded_and_has_no_symmetry():
    z = fp.PerturbedIncoherence().moments(OMEGA, 8)[0]
    assert np.array_equal(z[:5], fp.PerturbedIncoherence().moments(OMEGA, 5)[0])
    assert not np.allclose(z, fp.PerturbedIncoherence(seed=1).moments(OMEGA, 8)[0])
    assert abs(z).min() > 0
    assert abs(np.sin(np.angle(z[1] / z[0] ** 2))) > 0.05


def test_two_clusters_sit_where_they_are_put():
    density = density_on_grid(fp.TwoClusters(0.1, 0.75, np.pi / 2).moments(OMEGA, 90)[0], 64)
    assert density[[0, 16]] * 0.1 * np.sqrt(2 * np.pi) == pytest.approx([0.75, 0.25])
