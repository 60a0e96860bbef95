"""A signal ends a job wherever it falls, and what was finished is on disk before it comes."""

import errno
import signal
import subprocess
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.files import checkpoint, hdf5, results
from fp_dedalus.parallel import stopping
from fp_dedalus.studies import tasks
from tests.processes import ENVIRONMENT, command, python

KURAMOTO = fp.Model(coupling=[1], noise=0.2)
WAVES = fp.Model(coupling=[1], noise=0.15, frequencies=fp.Discrete([-0.5, 0.5]))
NEVER = 1e9  # seconds between writes
SAVED = "stopped by SIGTERM. Progress is saved"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(stopping, "_SECONDS_TO_STOP_TOGETHER", 0.01)
    return tmp_path / "job.h5"


def work_until(is_done):
    """Like a solver, it looks for no signal and recovers from every failure."""
    deadline = time.monotonic() + 60  # only so that a failure is no hang
    while time.monotonic() < deadline:
        with suppress(Exception):
            if is_done():
                return
            time.sleep(0.005)
    pytest.fail("the work went on")


def signal_and_work(number=signal.SIGTERM):
    signal.raise_signal(number)
    work_until(lambda: False)


def stuck_at(words):
    return lambda done, total, note: signal_and_work() if words in note else None


def scan_of(count):
    """A small result that says how far it got."""
    return fp.scan(KURAMOTO, {"noise": np.linspace(0.6, 0.7, count)})


def do_tasks(keeper, work, count=3):
    parts = {done: scan_of(done) for done in range(1, count + 1)}
    with keeper.job(parallel.world()):
        return tasks.complete(range(count), {}, work, lambda done: parts[len(done)], keeper, None, parallel.world())


def branch(path, words):
    keeper = fp.Checkpoint(path, resume=True, seconds=NEVER)
    return fp.branch(WAVES, "noise", 0.2, 0.3, orbits=True, checkpoint=keeper, progress=stuck_at(words))


def test_a_branch_keeps_nothing_in_its_search_then_its_states_then_its_orbits(path):
    with pytest.raises(fp.ComputationError, match=r"stopped by SIGTERM\. Nothing had been finished"):
        branch(path, "searching")
    assert not list(path.parent.iterdir())
    with pytest.raises(fp.ComputationError, match=SAVED):
        branch(path, "orbits")
    assert fp.load(path).bifurcations[0].value == pytest.approx(0.25)  # the Hopf point of incoherence, K/4
    assert fp.load(path).warnings == ("the orbits are unfinished",)
    with pytest.raises(fp.ComputationError, match=SAVED):
        branch(path, ": 3 orbits")
    assert fp.load(path).orbits[0].values.size == 2

    before = path.read_bytes()
    for words in ("searching", "orbits"):
        with pytest.raises(fp.ComputationError, match=SAVED):
            branch(path, words)
        assert path.read_bytes() == before


def test_an_orbit_that_is_being_refined_keeps_its_run(path):
    def job(progress=None):
        keeper = fp.Checkpoint(path, resume=True, seconds=NEVER)
        return fp.orbit(WAVES, initial=lambda phi, omega: 1 + np.cos(phi), checkpoint=keeper, progress=progress)

    with pytest.raises(fp.ComputationError, match=SAVED):
        job(stuck_at("Newton"))
    assert fp.load(path).outcome == "periodic"
    assert job().period == pytest.approx(9.046712, abs=1e-6)


def test_a_sweep_keeps_its_finished_steps(path):
    with pytest.raises(fp.ComputationError, match=SAVED):
        keeper = fp.Checkpoint(path, seconds=NEVER)
        fp.sweep(KURAMOTO, "noise", [0.2, 0.3], checkpoint=keeper, progress=stuck_at("noise = 0.3"))
    assert fp.load(path).values.tolist() == [0.2]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
def test_a_long_task_is_left_and_the_users_handler_comes_back(path, number):
    calls = []
    before = signal.signal(number, lambda *arguments: calls.append(0))
    try:
        with pytest.raises(fp.ComputationError, match=f"stopped by {number.name}. Progress"):
            do_tasks(fp.Checkpoint(path, seconds=NEVER), lambda task: task < 2 or signal_and_work(number))
        assert not calls
        signal.raise_signal(number)
        assert calls == [0]
    finally:
        signal.signal(number, before)
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
    assert fp.load(path).done.size == 2


def test_a_task_that_swallows_the_stop_is_not_kept(path):
    def work(task):
        with suppress(BaseException):
            return task < 1 or signal_and_work()

    with pytest.raises(fp.ComputationError, match=SAVED):
        do_tasks(fp.Checkpoint(path), work)
    assert fp.load(path).done.size == 1


def test_a_stop_that_is_dropped_or_turned_into_another_error_still_ends_the_job(path):
    with pytest.raises(fp.ComputationError, match="stopped by SIGTERM"), fp.Checkpoint(path).job(parallel.world()):
        with suppress(BaseException):  # as in a destructor
            signal_and_work()
        try:
            work_until(lambda: False)
        except stopping.Stopped:
            raise SystemError from None  # as compiled code may


def test_a_write_is_not_left_halfway(path, monkeypatch):
    write, writes = hdf5.write, []

    def slow_write(*arguments):
        signal.raise_signal(signal.SIGTERM)
        time.sleep(0.3)
        writes.append(write(*arguments))

    monkeypatch.setattr(hdf5, "write", slow_write)
    with pytest.raises(fp.ComputationError, match=SAVED):
        do_tasks(fp.Checkpoint(path, seconds=0), lambda task: task)
    assert len(writes) == fp.load(path).done.size == 1


def test_the_time_stepper_returns_to_python_often_and_gives_the_same_run(monkeypatch):
    from fp_dedalus.spectral import exponential

    def run():
        return fp.evolve(KURAMOTO, 2, initial=fp.WrappedNormal(), record_interval=1).Z

    whole = run()
    monkeypatch.setattr(exponential, "_WORK_OF_A_CALL", 100)
    assert np.array_equal(run(), whole)


def test_finished_work_is_written_during_a_long_task(path):
    whole = do_tasks(fp.Checkpoint(path), lambda task: task < 2 or work_until(lambda: fp.load(path).done.size == 2))
    assert whole.done.size == 3


def test_a_failed_write_ends_a_long_task_and_names_the_cause(path, monkeypatch):
    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(hdf5, "write", full_disk)
    with pytest.raises(fp.ComputationError, match=r"cannot write .* No space left"):
        do_tasks(fp.Checkpoint(path, seconds=0.2), lambda task: task < 1 or work_until(lambda: False))


@pytest.mark.parametrize("cost", [0.02, 1, 30])
def test_writes_come_early_and_take_a_small_share_of_the_time(path, monkeypatch, cost):
    clock, times = SimpleNamespace(now=0.0), []

    def write(result, path):
        times.append(clock.now)
        clock.now += cost

    result = scan_of(1)
    monkeypatch.setattr(checkpoint, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(results, "write_locked", write)
    keeper = fp.Checkpoint(path)
    with keeper.job(parallel.world()):
        while clock.now < 10_000:
            clock.now += 0.25 + clock.now / 1000
            keeper.keep(lambda: result)
    assert times[0] < 1
    assert np.all(cost * np.arange(len(times)) <= 0.3 + 0.01 * np.array(times))
    assert np.all(np.diff(times) < 1 + np.maximum(np.minimum(np.array(times[1:]) / 9, 311), 101 * cost))


def test_rank_zero_saves_and_ends_a_rank_that_waits_for_it(tmp_path):
    code = """
import signal, time
import fp_dedalus as fp
from fp_dedalus import parallel

comm, keeper = parallel.world(), fp.Checkpoint("job.h5", seconds=1e9)
states = fp.stationary_states(fp.Model(coupling=[1], noise=1))
try:
    with keeper.job(comm):
        keeper.keep(lambda: states)
        signal.raise_signal(signal.SIGTERM)
        parallel.on_root(comm, lambda: time.sleep(1000))
except fp.ComputationError as error:
    print(error, flush=True)
"""
    done = python("-c", code, ranks=2, cwd=tmp_path, status=1)
    assert done.stdout.count(SAVED) == 1
    assert len(fp.load(tmp_path / "job.h5")) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["job.h5"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        "branch active-rotators.toml --vary noise=0.05:0.3 --orbits --tolerance 1e-11",
        "diagram active-rotators.toml --vary a=0.9:1.2 --vary noise=0.05:0.3",
        "scan active-rotators.toml --vary a=0.9:1.2:1000",
        "evolve active-rotators.toml --t-end 1e6 --set evolve.until_settled=false",
    ],
    ids=lambda arguments: arguments.split()[0],
)
def test_a_job_under_mpirun_is_on_disk_before_the_signal(tmp_path, arguments):
    python("-m", "fp_dedalus", "problems", "active-rotators", cwd=tmp_path)
    line = command("-m", "fp_dedalus", *arguments.split(), "-o", "job.h5", ranks=2)
    with subprocess.Popen(line, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.DEVNULL) as job:
        try:
            work_until((tmp_path / "job.h5").exists)
            early = fp.load(tmp_path / "job.h5")
        finally:
            job.terminate()
    last = fp.load(tmp_path / "job.h5")
    for saved in (early, last):
        if isinstance(saved, fp.Run):
            assert saved.t[-1] < 1e6
        else:
            assert any("unfinished" in text or "are done" in text for text in saved.warnings)
