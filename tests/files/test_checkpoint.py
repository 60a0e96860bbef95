"""Real jobs are killed, and go on where they stood."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import fp_dedalus as fp
from tests.comparing import assert_same
from tests.processes import ENVIRONMENT, command, fp_dedalus, python

FIXED = ["--set", "resolution.modes=16", "--set", "resolution.nodes=48", "--set", "resolution.dt=0.05"]
MODEL = ["--q", 0.5, "--T", 0.33, "--s", 0.5]
END = 45
BUNCH = ["--set", "initial.kind=wrapped-normal"]
JOBS = {
    "evolve": ["evolve", *MODEL, *FIXED, *BUNCH, "--set", "evolve.snapshot_interval=3", "--t-end", END],
    "sweep": ["sweep", *MODEL, *FIXED, "--vary", "T=0.3:0.38:2", "--t-end", 30],
    "scan": ["scan", *MODEL, "--vary", "T=0.33:0.4:70"],  # so many that one rank is not done before the other starts
    "lifetime": ["lifetime", "--q", 0.5, "--T", 0.47, "--s", 0.01, "--N", "250,500", "--runs", 30],
    "long": ["evolve", *MODEL, *FIXED, *BUNCH, "--set", "evolve.snapshot_interval=20", "--t-end", 3000],
    # Its snapshots make it look for a signal often, since mpirun kills the ranks soon after passing one on.
    "longer": ["evolve", *MODEL, *FIXED, *BUNCH, "--set", "evolve.snapshot_interval=20", "--t-end", 30000],
}
RESUME = ["-o", "job.h5", "--resume"]


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    @cache
    def result(verb):
        folder = tmp_path_factory.mktemp(verb)
        fp_dedalus(*JOBS[verb], *RESUME, cwd=folder)
        return fp.load(folder / "job.h5")

    return result


class Running:
    def __init__(self, verb, folder, ranks, seconds):
        arguments = ["-m", "fp_dedalus", *JOBS[verb], *RESUME, "--set", f"{JOBS[verb][0]}.checkpoint_seconds={seconds}"]
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        # Open MPI's usual second between SIGTERM and SIGKILL would make this a test of how busy the machine is.
        patient = ENVIRONMENT | {"OMPI_MCA_odls_base_sigkill_timeout": "3"}
        self.process = subprocess.Popen(command(*arguments, ranks=ranks), cwd=folder, env=patient, **options)
        self.folder, self.ranks = folder, ranks

    def wait_for(self, name):
        while not (self.folder / name).exists():
            assert self.process.poll() is None, self.process.stderr.read()
            time.sleep(0.001)

    def end(self, number):
        """As a scheduler does: the signal goes to the ranks themselves."""
        pid = self.process.pid
        ranks = Path(f"/proc/{pid}/task/{pid}/children").read_text().split() if self.ranks > 1 else [pid]
        for rank in ranks:
            with suppress(ProcessLookupError):
                os.kill(int(rank), number)
        return self.process.communicate(timeout=100)[1]


def assert_resumes(verb, folder, ranks, expected):
    fp_dedalus(*JOBS[verb], *RESUME, cwd=folder, ranks=ranks)
    # What limits a run, and with it the factor in its error estimate, is found out a little later after a resume.
    assert_same(fp.load(folder / "job.h5"), expected, 1e-12, skip=("errors", "warnings"))
    assert [path.name for path in folder.iterdir()] == ["job.h5"]


@pytest.mark.parametrize(
    ("verb", "number", "ranks"),
    [
        ("evolve", signal.SIGKILL, 1),
        ("evolve", signal.SIGKILL, 2),
        ("evolve", signal.SIGTERM, 1),
        ("evolve", signal.SIGTERM, 2),
        pytest.param("sweep", signal.SIGKILL, 2, marks=pytest.mark.slow),
        ("sweep", signal.SIGINT, 1),
        ("scan", signal.SIGTERM, 2),
        pytest.param("lifetime", signal.SIGKILL, 1, marks=pytest.mark.slow),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_killed_job_resumes_on_another_rank_count(verb, number, ranks, tmp_path, uninterrupted):
    expected = uninterrupted(verb)  # first, so that no rank does the whole job while another compiles
    job = Running(verb, tmp_path, ranks, 0)
    job.wait_for("job.h5")
    if number == signal.SIGKILL:
        job.wait_for(".job.h5.partial")  # while the next checkpoint is being written
    errors = job.end(number)
    assert job.process.returncode
    if number != signal.SIGKILL:
        assert errors.count(f"error: stopped by {number.name}") == 1
        assert "--resume" in errors
    saved = fp.load(tmp_path / "job.h5")
    assert saved.t[-1] < END if verb == "evolve" else "are done" in saved.warnings[0]
    assert_resumes(verb, tmp_path, 3 - ranks, expected)


def test_sigterm_to_mpirun_saves_a_job_that_has_no_checkpoint_yet(tmp_path):
    job = Running("longer", tmp_path, 2, 1000)
    job.wait_for(".job.h5.lock")
    time.sleep(2)
    with pytest.raises(fp.InputError, match="another job is writing"):
        fp.evolve(fp.Model(coupling=[1], noise=1), 1, checkpoint=fp.Checkpoint(tmp_path / "job.h5", resume=True))
    job.process.terminate()
    job.process.communicate(timeout=100)
    assert job.process.returncode
    assert fp.load(tmp_path / "job.h5").t[-1] < 30000


@pytest.mark.slow
def test_a_hundred_kills_at_random_times(tmp_path_factory, uninterrupted):
    rng, kills = np.random.default_rng(0), 0
    while kills < 100:
        folder, reached = tmp_path_factory.mktemp("kills"), 0
        while kills < 100 and reached < 3000:
            job = Running("long", folder, rng.integers(1, 3), 0.02)
            with suppress(subprocess.TimeoutExpired):
                job.process.wait(rng.uniform(1.5, 4))
            if job.process.poll() is None:
                job.end(signal.SIGKILL if rng.random() < 0.75 else signal.SIGTERM)
                kills += 1
            if (folder / "job.h5").exists():
                before, reached = reached, fp.load(folder / "job.h5").t[-1]
                assert reached >= before
        assert_resumes("long", folder, 1, uninterrupted("long"))


def test_a_full_disk_leaves_the_last_checkpoint(tmp_path, uninterrupted):
    code = (
        "import resource, fp_dedalus.spectral, fp_dedalus.cli.main as cli;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000)); cli.main()"
    )
    expected = uninterrupted("evolve")
    done = python(
        "-c", code, *JOBS["evolve"], *RESUME, "--set", "evolve.checkpoint_seconds=0.003", cwd=tmp_path, status=1
    )
    assert done.stderr.splitlines()[-1].startswith("error: cannot write")
    assert 0 < fp.load(tmp_path / "job.h5").t[-1] < END
    assert_resumes("evolve", tmp_path, 1, expected)


def test_a_run_is_extended_but_never_changed(cli):
    flags = ["evolve", *MODEL, *FIXED, "--set", "evolve.record_interval=0.5", *BUNCH]
    assert cli(*flags, "--t-end", 5, *RESUME)[0] == cli(*flags, "--t-end", 10, *RESUME)[0] == 0
    cli(*flags, "--t-end", 10, "-o", "whole.h5")
    assert_same(fp.load("job.h5"), fp.load("whole.h5"), 1e-12)
    before = Path("job.h5").read_bytes()
    for change, words in ((["--T", 0.4], "model.T was 0.33 and is now 0.4"), (["--t-end", 3], "10 or more")):
        status, _, err = cli(*flags, "--t-end", 20, *change, *RESUME)
        assert (status, words in err) == (2, True)
    assert "it holds a run, not a scan" in cli(*JOBS["scan"], *RESUME)[2]
    assert Path("job.h5").read_bytes() == before
    Path("job.h5").write_bytes(before[:-3000])
    assert "cannot read job.h5: it is damaged" in cli(*flags, "--t-end", 20, *RESUME)[2]
    assert Path("job.h5").read_bytes() == before[:-3000]


def test_memory_does_not_grow_with_the_length_of_a_run(tmp_path):
    code = (
        "import fp_dedalus.cli.main as cli; cli.main(); print(open('/proc/self/status').read().split('VmHWM')[1][:10])"
    )
    flags = ["evolve", *MODEL, "--set", "resolution.nodes=400", "--set", "evolve.snapshot_interval=0.5", "--overwrite"]
    peaks = [
        int(python("-c", code, *flags, "-o", "a.h5", "--t-end", t, cwd=tmp_path).stdout.split()[-1]) for t in (40, 400)
    ]
    assert (tmp_path / "a.h5").stat().st_size > 0.5 * 1024 * peaks[0]
    assert peaks[1] < 1.1 * peaks[0]
