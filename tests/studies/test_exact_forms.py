"""No noise and one harmonic: the closure and the Möbius map, beside the Fourier form and beside exact results."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import fp_dedalus as fp
from fp_dedalus.model.system import System
from fp_dedalus.response.population import Response
from tests.comparing import assert_same
from tests.oracles import ott_antonsen_equations

WINFREE = "-K*sin(phi)*(1 + re(Z1) + 0.3*re(Z2))"
MIXED = fp.Mixture([fp.Gaussian(0.15, -0.2), fp.Lorentzian(0.1, 0.2)])
#: A pulse (1 + cos φ)^10 with the mean 1.
SHARP_PULSE = "1 + " + " + ".join(
    f"{2 * special.comb(20, 10 - m) / special.comb(20, 10)}*re(Z{m})" for m in range(1, 11)
)


@pytest.fixture
def in_fourier_form(monkeypatch):
    def switch():
        monkeypatch.setattr(System, "has_closure", False)
        monkeypatch.setattr(Response, "is_closed", False)

    return switch


def kuramoto(g, K=1.0, lag=0.0):
    return fp.Model(coupling=[K], lags=[lag], noise=0, frequencies=g)


def two_peaks(width, first=fp.Lorentzian):
    return kuramoto(fp.Mixture([first(width, -0.2), fp.Lorentzian(width, 0.2)]))


# States and spectra


@pytest.mark.parametrize("width", [1e-1, 1e-3, 1e-6])
def test_kuramotos_state_and_its_rates_at_any_width(width):
    """On the family z_k = z_1^k it decays at K − 2γ. Off it, at multiples of s = K − γ, from the second on."""
    _, found = fp.spectra(kuramoto(fp.Lorentzian(width)), count=5)
    assert found.state.R[0] == pytest.approx(np.sqrt(1 - 2 * width), abs=1e-12)
    s = 1 - width
    assert found.resonances == pytest.approx([2 * width - 1, -2 * s, -2 * s, -3 * s, -3 * s], abs=1e-10)


@pytest.mark.parametrize("width", [1e-1, 1e-3, 1e-6])
def test_kuramotos_equation_for_a_gaussian_of_any_width(width):
    """1 = K √(π/8)/σ · exp(−a) (I_0(a) + I_1(a)), with a = (KR/2σ)²."""

    def gap(R):
        a = (R / (2 * width)) ** 2
        bessel = special.i0e(a) + special.i1e(a)
        return np.sqrt(np.pi / 8) / width * bessel - 1

    state = fp.stationary_states(kuramoto(fp.Gaussian(width)))[-1]
    assert (state.R[0], state.unstable) == (pytest.approx(optimize.brentq(gap, 0.5, 1.1, xtol=1e-14), abs=1e-10), 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: kuramoto(fp.Lorentzian(0.2, 0.3), lag=0.4),
        lambda: kuramoto(fp.Mixture([fp.Lorentzian(0.15, -0.25), fp.Lorentzian(0.15, 0.25)]), K=0.82),
        lambda: kuramoto(MIXED, K=0.7),
        lambda: fp.Model.from_drift(WINFREE, noise=0, frequencies=fp.Lorentzian(0.3, 0.5), parameters={"K": 0.6}),
    ],
    ids=["lag", "two peaks", "mixture", "Winfree"],
)
def test_spectra_are_those_of_the_fourier_form(make, in_fourier_form):
    closed = fp.spectra(make(), count=5)
    in_fourier_form()
    for own, other in zip(closed, fp.spectra(make(), count=5), strict=True):
        assert pytest.approx(other.state.Z, abs=1e-9) == own.state.Z
        assert own.eigenvalues == pytest.approx(other.eigenvalues, abs=1e-8)
        both = min(own.resonances.size, other.resonances.size)
        assert own.resonances[:both] == pytest.approx(other.resonances[:both], abs=1e-7)
        assert own.resonances.size >= other.resonances.size


@pytest.mark.parametrize(("width", "first"), [(1e-3, fp.Lorentzian), (1e-6, fp.Lorentzian), (1e-6, fp.Gaussian)])
def test_the_states_beside_the_locking_of_a_narrow_peak(width, first):
    """One peak is locked. The other has just slipped, so it drifts, with z = H/(s − ix) and s = −i√(x² − H²)."""

    def gaps(unknowns):
        R, frequency = unknowns
        x = np.array([-0.2, 0.2]) - frequency + 1j * width
        gap = np.mean(R / (np.sqrt(R - x) * np.sqrt(R + x) - 1j * x)) - R
        return gap.real, gap.imag

    R, frequency = optimize.fsolve(gaps, [0.2071, 0.0074] if width > 1e-4 else [0.20909, 0.01006], xtol=1e-12)
    found = fp.spectra(two_peaks(width, first))
    waves = [each.state for each in found if abs(each.state.frequency) > 1e-3]
    assert sorted(wave.frequency for wave in waves) == pytest.approx([-frequency, frequency], abs=1e-5)
    assert [wave.R[0] for wave in waves] == pytest.approx([R, R], abs=1e-5)
    # Two pairs of double eigenvalues, which a Gaussian splits by 1e-6.
    assert found[0].eigenvalues == pytest.approx(np.array([0.4, 0.4, 0.1, 0.1]) - width, abs=1e-5)


def test_the_diagram_of_two_narrow_peaks():
    """Incoherence has a Hopf point at K = 4γ. The parameter `width` stretches the whole mixture."""
    model = two_peaks(0.01)
    (hopf,) = fp.bifurcation_diagram(model, {"coupling": (0.02, 0.06), "width": (0.15, 0.25)}).curves
    assert hopf.type == "hopf"
    assert hopf.points[:, 0] == pytest.approx(0.04 * hopf.points[:, 1] / model.frequencies.width, rel=1e-7)


# Runs


@pytest.mark.parametrize("g", [fp.Lorentzian(0.2, 0.3), fp.Gaussian(0.2, 0.3), MIXED], ids=lambda g: g.kind)
def test_a_run_from_two_clusters_is_that_of_the_fourier_form(g):
    pulsed = "R1*sin(Theta1 - phi - 0.3) - 2*exp(-(20*(t - 3))^2)*sin(phi) + 0.3*re(Z2)"
    model, start = fp.Model.from_drift(pulsed, noise=0, frequencies=g), fp.TwoClusters(0.6, 0.7, 2.0)
    exact = fp.evolve(model, 6, initial=start, record_interval=0.5)
    fourier = fp.evolve(model, 6, initial=start, record_interval=0.5, resolution=fp.Resolution(modes=150))
    assert abs(exact.Z - fourier.Z).max() < 2e-8


def test_a_density_that_no_modes_could_resolve():
    """With so small a width the oscillators are identical, and 200 of them are a quadrature of the start."""
    start = fp.TwoClusters(0.2, 0.7, 1.5)
    run = fp.evolve(kuramoto(fp.Lorentzian(1e-12), lag=0.4), 30, initial=start, record_interval=1)
    phi = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    z = start.moments(np.zeros(1), 60)[0]
    weights = (1 + 2 * (np.exp(-1j * np.outer(phi, np.arange(1, 61))) @ z).real) / phi.size

    def velocities(t, phases):
        return (weights @ np.exp(1j * phases) * np.exp(-1j * (phases + 0.4))).imag

    phases = integrate.solve_ivp(velocities, (0, 30), phi, "DOP853", run.t, rtol=1e-11, atol=1e-12).y
    assert abs(run.Z[:, 0] - weights @ np.exp(1j * phases)).max() < 1e-8


def test_a_slow_relaxation_takes_long_steps(monkeypatch):
    monkeypatch.setattr("fp_dedalus.runs.long_steps._WORTH_IT", 0)
    run = fp.evolve(kuramoto(fp.Lorentzian(0.499)), 4000, initial=fp.PoissonKernel(0.5), record_interval=20)
    assert run.long_steps > 0
    assert abs(run.Z[:, 0] - ott_antonsen_equations(1, np.array([0.499j]), np.ones(1), 0.5, run.t)).max() < 1e-8


def test_a_run_is_resumed_and_continued_whole(tmp_path):
    model, options = kuramoto(MIXED, lag=0.2), {"initial": fp.TwoClusters(0.6, 0.7, 2.0), "record_interval": 0.5}
    whole = fp.evolve(model, 8, **options)
    first = fp.evolve(model, 2, checkpoint=fp.Checkpoint(tmp_path / "run.h5"), **options)
    assert_same(fp.load(tmp_path / "run.h5"), first)
    resumed = fp.evolve(model, 8, checkpoint=fp.Checkpoint(tmp_path / "run.h5", resume=True), **options)
    continued = fp.evolve(model, 6, initial=first.as_initial(), record_interval=0.5)
    assert abs(resumed.Z - whole.Z).max() < 2e-8
    assert abs(continued.Z - whole.Z[4:]).max() < 2e-8


def test_a_sweep_of_a_narrow_lorentzian():
    found = fp.sweep(kuramoto(fp.Lorentzian(0.001)), "coupling", [0.2, 0.5, 1.0])
    assert found.R[:, 0] == pytest.approx(np.sqrt(1 - 0.002 / found.values), abs=1e-9)


# Orbits


def test_winfrees_orbit_with_a_sharp_pulse():
    model = fp.Model.from_drift(f"-0.4*sin(phi)*({SHARP_PULSE})", noise=0, frequencies=fp.Lorentzian(0.05, 1))
    assert fp.orbit(model).period == pytest.approx(6.65566299, abs=2e-8)


@pytest.mark.parametrize("g", [fp.Lorentzian(0.1, 1), fp.Gaussian(0.1, 1)], ids=lambda g: g.kind)
def test_multipliers_are_those_of_the_fourier_form(g, in_fourier_form):
    def orbit():
        return fp.orbit(fp.Model.from_drift(WINFREE, noise=0, frequencies=g, parameters={"K": 0.5}), count=5)

    closed = orbit()
    in_fourier_form()
    fourier = orbit()
    assert closed.period == pytest.approx(fourier.period, abs=1e-7)
    # The two forms discretise a Gaussian's continuum differently, and neither may list any of it.
    assert closed.multipliers.size == (5 if g.kind == "lorentzian" else 1)
    assert closed.multipliers == pytest.approx(fourier.multipliers, abs=1e-6)


def test_a_family_of_nonlinearly_coupled_rotators():
    """The values are AUTO's, on the Ott–Antonsen equation."""
    drift = "K*(0.23 + 0.82*R1^2)*R1*sin(Theta1 - phi - 0.78) + 0.73*R1^2 - 0.27*sin(phi)"
    model = fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(0.15, 0.18), parameters={"K": 1})
    (family,) = fp.branch(model, "K", 0.3, 3, orbits=True).orbits
    assert family.end_values == pytest.approx([1.967313, 3], abs=1e-6)
    assert family.period[-1] == pytest.approx(6.49965, abs=1e-5)
    assert not family.unstable.any()
