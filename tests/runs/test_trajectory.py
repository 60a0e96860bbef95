import pytest

import fp_dedalus as fp
from tests.comparing import assert_same
from tests.processes import ROOT


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/files/format_*/run*.h5")), ids=lambda path: path.parent.name)
def test_a_stored_run_loses_nothing_as_a_trajectory(path):
    run = fp.load(path)
    again = fp.Run._of(run._trajectory())
    # Older formats have no weights, and other keys beside those of today's grid.
    assert_same(again, run, within=1e-15, skip=[] if "blind_time" in run.solver.grid else ["grid", "solver", "shadow"])
    for new, old in ((again.solver, run.solver), (again.shadow, run.shadow)):
        assert_same(new, old, within=1e-15, skip=["grid", "weights", "shown_weights"])
        assert all(new.grid[key] == old.grid[key] for key in ("modes", "tail", "frame", "accurate_dt"))


def test_a_checkpoint_resumes_on_its_own_nodes_whatever_the_rules_give_by_then(tmp_path, monkeypatch):
    model, start = fp.Model(coupling=[1], noise=0.2, frequencies=fp.Uniform(0.3)), fp.WrappedNormal()
    first = fp.evolve(model, 1, initial=start, checkpoint=fp.Checkpoint(tmp_path / "a.h5"))
    rule = fp.Uniform.rule
    monkeypatch.setattr(fp.Uniform, "rule", lambda g, count, tails: rule(g, count + 3, tails))
    resumed = fp.evolve(model, 2, initial=start, checkpoint=fp.Checkpoint(tmp_path / "a.h5", resume=True))
    afresh = fp.evolve(model, 2, initial=start)
    assert resumed.omega.tolist() == first.omega.tolist() != afresh.omega.tolist()
    assert resumed.Z[-1] == pytest.approx(afresh.Z[-1], abs=2e-8)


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
