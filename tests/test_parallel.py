import json

import pytest

import fp_dedalus as fp
from tests.processes import ENVIRONMENT, fp_dedalus, python

FIXED = ["--set", "resolution.modes=20", "--set", "resolution.dt=0.05", "--set", "initial.kind=two-clusters"]
LAGGED = ["--set", "model.coupling=[1, 0.4]", "--set", "model.lags=[0.3, 0.1]", "--set", "model.noise=0.1"]


@pytest.mark.parametrize(
    "frequencies",
    [["frequencies.width=0.3", "resolution.nodes=47"], ["frequencies.kind=discrete", "frequencies.values=[-0.2, 0.4]"]],
    ids=["gaussian", "more ranks than nodes"],
)
def test_one_two_and_three_ranks_agree(tmp_path, frequencies):
    runs = []
    for ranks in (1, 2, 3):
        path = tmp_path / f"{ranks}.h5"
        settings = ["--set", frequencies[0], "--set", frequencies[1], "--set", "evolve.snapshot_interval=2"]
        done = fp_dedalus("evolve", *LAGGED, *FIXED, *settings, "--t-end", 6, "-o", path, "--json", ranks=ranks)
        runs.append(fp.load(path))
        assert json.loads(done.stdout)["R"] == runs[-1].R[-1].tolist()
    assert len(list(tmp_path.iterdir())) == 3
    for run in runs[1:]:
        for name in ("Z", "moments", "snapshots", "phase_density"):
            assert abs(getattr(run, name) - getattr(runs[0], name)).max() < 1e-12


@pytest.mark.parametrize(
    "code",
    [
        "fp.evolve(model, 1, initial=lambda phi, omega: 1 + 0 * phi if omega.max() < 0.3 else 1 / 0)",
        "fp.evolve(model, 1, progress=lambda *_: 1 / 0)",
    ],
    ids=["in a user's density", "in the middle of a run"],
)
def test_an_error_on_one_rank_ends_all(code):
    done = python(
        "-c", f"import fp_dedalus as fp; model = fp.Model.biharmonic(0.5, 0.4, 0.5); {code}", ranks=2, status=1
    )
    assert "ZeroDivisionError" in done.stderr


def test_bad_input_is_reported_once():
    done = fp_dedalus("evolve", "--q", 0.5, "--T", 0.3, "--s", 2, "--t-end", 1, ranks=2, status=2)
    assert done.stderr.count("error: model.s is 2.0") == 1
    assert "Traceback" not in done.stderr


def test_the_mpirun_of_another_mpi_is_refused(tmp_path):
    foreign = ENVIRONMENT | {"PMI_SIZE": "2", "PMI_RANK": "1"}
    arguments = ["evolve", "--q", 0.5, "--T", 0.3, "--s", 1, "--t-end", 1, "-o", "a.h5"]
    done = fp_dedalus(*arguments, environment=foreign, status=1, cwd=tmp_path)
    assert done.stderr.startswith("error: this mpirun belongs to another MPI")
    assert not list(tmp_path.iterdir())
