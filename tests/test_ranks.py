"""Long steps, formulas and populations give the same on one rank and on two."""

import fp_dedalus as fp
from tests.comparing import assert_same
from tests.processes import ROOT, python


def studies():
    """The second rank holds nodes of both populations, and more of one than of the other."""
    core = fp.Population(
        drift="R1*sin(Theta1 - phi - 0.2) + 0.3*im(Z2_shell*conj(Z1)*exp(-i*phi))",
        noise=0.1,
        frequencies=fp.Uniform(0.2),
    )
    shell = fp.Population(drift="R1_core*sin(Theta1_core - phi)", noise=0.2, frequencies=fp.Discrete([-0.1, 0, 0.3]))
    model = fp.Model.from_populations({"core": core, "shell": shell})
    forced = fp.Population(drift="0.5*sin(1.2*t - phi)", noise=0.1, frequencies=fp.Lorentzian(0.2))
    driven = fp.Model.from_populations({"core": forced, "shell": shell})
    flash = fp.Population(drift="-500*exp(-((t - 3.21)/0.001)^2)*sin(phi)", noise=0.1, frequencies=fp.Uniform(0.2))
    flashed = fp.Model.from_populations({"core": flash, "shell": shell})
    start = {"core": fp.WrappedNormal(), "shell": fp.PoissonKernel(0.3, 1.0)}
    return {
        "long": fp.evolve(model, 1500, initial=start, record_interval=10),
        "driven": fp.evolve(driven, 5, initial=start),
        "flashed": fp.evolve(flashed, 5, initial=start),
        "ensemble": fp.ensemble(model, 3000, 1, initial=start, seed=1),
    }


def test_one_rank_and_two_agree(tmp_path):
    code = "import fp_dedalus as fp, sys; from tests.test_ranks import studies\n"
    code += "for name, result in studies().items(): fp.save(result, f'{sys.argv[1]}/{name}.h5')"
    alone = studies()
    python("-c", code, tmp_path, ranks=2, cwd=ROOT)
    shared = {name: fp.load(tmp_path / f"{name}.h5") for name in alone}
    assert shared["long"].long_steps == alone["long"].long_steps > 0
    assert abs(shared["long"].Z - alone["long"].Z).max() < 1e-9
    assert abs(shared["driven"].Z - alone["driven"].Z).max() < 1e-13
    assert abs(shared["driven"].moments - alone["driven"].moments).max() < 1e-13
    assert abs(shared["flashed"].Z - alone["flashed"].Z).max() < 1e-13
    assert_same(shared["ensemble"], alone["ensemble"], skip=("model", "initial"))
