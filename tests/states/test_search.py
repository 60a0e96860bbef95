"""The search for all states of many populations."""

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.states import catalogue, search
from tests import processes
from tests.comparing import assert_same


def ring(count, noise=0.0):
    def population(index):
        name = f"p{(index + 1) % count}"
        drift = f"R1*sin(Theta1 - phi) + 0.2*R1_{name}*sin(Theta1_{name} - phi - 0.3)"
        return fp.Population(drift=drift, noise=noise, frequencies=fp.Lorentzian(0.1 if noise else 0.2))

    return fp.Model.from_populations({f"p{index}": population(index) for index in range(count)})


def test_each_state_of_a_ring_solves_the_reduced_equations_and_has_its_images():
    """dZ_p/dt = −γ Z_p + (H_p − conj(H_p) Z_p²)/2"""
    states = fp.stationary_states(ring(5))
    for state in states:
        Z = state.Z[:, 0]
        H = Z + 0.2 * np.exp(-0.3j) * np.roll(Z, -1)
        assert abs(-0.2 * Z + (H - H.conj() * Z**2) / 2 - 1j * state.frequency * Z).max() < 1e-10
        assert abs(states.R - np.roll(state.R, 1, axis=0)).max(axis=(1, 2)).min() < 1e-9
    assert sum(np.ptp(state.R) < 1e-9 for state in states) == 6  # incoherence, and a wave of each twist


def test_varying_known_states_finds_more_than_random_starts_alone(monkeypatch):
    system = ring(6)._system
    found, _ = search.all_solutions(system)
    monkeypatch.setattr(search._Search, "_varies_states", False)
    by_chance, _ = search.all_solutions(system)
    sizes = np.array([abs(each.Z) for each in found])
    assert len(by_chance) < len(found)
    assert all(abs(sizes - abs(each.Z)).max(axis=(1, 2)).min() < 1e-8 for each in by_chance)


def test_the_images_of_a_state_have_their_own_densities():
    for state in fp.stationary_states(ring(3, noise=0.2)):
        Z = np.bincount(state.population_of_omega, state.weights * state.moments[:, 0].real)
        assert pytest.approx(state.Z[:, 0].real, abs=1e-8) == Z


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(catalogue, "MOST_STATES", 5)
    with pytest.warns(fp.AccuracyWarning, match="the search stopped at .* and there are more"):
        fp.stationary_states(ring(5))


def on_all_ranks(path):
    found = fp.spectra(ring(3), count=2, comm=parallel.world())
    if parallel.world().rank == 1:
        fp.save(found, path)


def test_two_ranks_give_the_same_states_and_spectra(tmp_path):
    code = f"from tests.states.test_search import on_all_ranks; on_all_ranks({str(tmp_path / 'two.h5')!r})"
    processes.python("-c", code, ranks=2, cwd=processes.ROOT)
    assert_same(fp.load(tmp_path / "two.h5"), fp.spectra(ring(3), count=2))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:states may be missing")
def test_a_ring_of_eight():
    """30,000 further starts find no other."""
    assert len(fp.stationary_states(ring(8, noise=0.2))) == 401
