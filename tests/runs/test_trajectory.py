import pytest

import fp_dedalus as fp
from tests.comparing import assert_same
from tests.processes import ROOT


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/files/format_*/run*.h5")), ids=lambda path: path.parent.name)
def test_a_stored_run_loses_nothing_as_a_trajectory(path):
    run = fp.load(path)
    again = fp.Run._of(run._trajectory())
    assert_same(again, run, within=1e-15, skip=["grid"])
    # The grids of format 1 have fewer keys, and gain the defaults.
    assert again.solver.grid.items() >= run.solver.grid.items()
    assert again.shadow.grid.items() >= run.shadow.grid.items()


def test_nor_does_a_periodic_run_of_named_populations_of_which_one_is_on_a_contour():
    drift = "(R1_l*sin(Theta1_l - phi) + R1_r*sin(Theta1_r - phi))/2"
    populations = {
        "l": fp.Population(drift=drift, noise=0.15, frequencies=fp.Identical(-0.5)),
        "r": fp.Population(drift=drift, noise=0, frequencies=fp.Lorentzian(0.15, mean=0.5)),
    }
    run = fp.evolve(fp.Model.from_populations(populations), until_settled=True, tolerance=1e-4)
    assert run.outcome == "periodic"
    assert run._trajectory().plan.lifted == (False, True)
    assert_same(fp.Run._of(run._trajectory()), run)
