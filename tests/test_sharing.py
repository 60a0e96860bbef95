"""The functions named `check_...` run on three ranks, which start this file as a script."""

import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from fp_dedalus import parallel
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.parallel import sharing, stopping, timer


def wait_for(path):
    deadline = time.monotonic() + 100  # only so that a failure is no hang
    while not path.exists():
        assert time.monotonic() < deadline, f"{path} did not appear"
        time.sleep(0.005)


def check_every_task_is_done_once(comm):
    for count in (0, 1, 2, 3, 4, 200):
        mine = []

        def square(item, mine=mine):
            mine.append(item)
            return item**2

        assert sharing.shared_map(comm, square, range(count)) == [item**2 for item in range(count)]
        assert sorted(comm.allreduce(mine)) == list(range(count))


def check_large_values_arrive(comm):
    values = sharing.shared_map(comm, lambda item: np.full(300_000, item), range(7))
    assert [value.sum() for value in values] == [300_000 * item for item in range(7)]


def check_nobody_waits_for_a_long_task(comm):
    """One task lasts until all the others are done."""
    for long_task in range(comm.size):

        def work(item, long_task=long_task):
            Path(f"{long_task}-{item}").touch()
            if item == long_task:
                for other in range(9):
                    wait_for(Path(f"{long_task}-{other}"))
            return comm.rank

        assert len(sharing.shared_map(comm, work, range(9))) == 9


def check_a_failure_reaches_every_rank(comm):
    for failing in range(comm.size):

        def work(item, failing=failing):
            if item == failing:
                raise InputError("no such item")

        with pytest.raises(InputError, match="no such item"):
            sharing.shared_map(comm, work, range(20))
    with pytest.raises((ZeroDivisionError, ComputationError), match="division"):
        sharing.share(comm, range(20), lambda task: task, lambda task, value: 1 / 0)
    with pytest.raises((TypeError, ComputationError), match="pickle"):
        sharing.shared_map(comm, lambda item: sys.stdout, range(5))


def check_values_are_collected_during_a_long_task(comm):
    def work(item):
        if item == 0:
            wait_for(Path("collected-5"))

    sharing.share(comm, range(6), work, lambda task, value: Path(f"collected-{task}").touch())


def check_a_signal_to_any_rank_stops_all_in_the_middle_of_a_task(comm):
    for signalled in range(comm.size):
        values = {}

        def work(task, signalled=signalled):
            if comm.rank == signalled and task != comm.rank:
                signal.raise_signal(signal.SIGTERM)
                wait_for(Path("never"))
            time.sleep(0.001)

        with (
            pytest.raises(ComputationError, match="SIGTERM True"),
            stopping.at_signals(comm, lambda stop: ComputationError(f"{stop.cause} {stop.together}")),
        ):
            stopping._SECONDS_TO_STOP_TOGETHER = 100  # however crowded the machine is
            sharing.share(comm, range(100_000), work, values.__setitem__)
        if comm.rank == 0:
            assert signalled in values
            assert len(values) < 100_000


def check_a_users_alarm_is_left_running(comm):
    signal.alarm(1000)
    assert sharing.shared_map(comm, lambda item: -item, range(9)) == [-item for item in range(9)]
    assert signal.alarm(0) > 0


@pytest.mark.parametrize("transport", ["ENVIRONMENT", "OVER_TCP"], ids=["shared memory", "TCP"])
def test_on_three_ranks(transport, tmp_path):
    from tests import processes

    environment = getattr(processes, transport) | {"MPI4PY_RC_THREAD_LEVEL": "single"}
    done = processes.python("-P", __file__, ranks=3, cwd=tmp_path, environment=environment)
    assert done.stdout.split() == [name for name in globals() if name.startswith("check_")]


def test_the_timer_is_put_back_after_a_failure():
    calls = []
    handler = signal.getsignal(signal.SIGALRM)
    with pytest.raises(ZeroDivisionError), timer.calling_every(0.001, lambda: calls.append(0)):
        while len(calls) < 3:
            time.sleep(0.001)
        raise ZeroDivisionError
    assert signal.getsignal(signal.SIGALRM) == handler
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_blocks_share_the_timer():
    calls = []

    def wait_for_call(name):
        calls.clear()
        while calls.count(name) < 3:
            time.sleep(0.001)

    with timer.calling_every(0.002, lambda: calls.append("outer")):
        with timer.calling_every(0.001, lambda: calls.append("inner")):
            wait_for_call("outer")
            assert "inner" in calls
        wait_for_call("outer")
        assert "inner" not in calls
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_an_action_that_may_import_waits_for_an_import(tmp_path, monkeypatch):
    (tmp_path / "slow_module.py").write_text("import time\ntime.sleep(0.1)\nis_whole = True")
    monkeypatch.syspath_prepend(tmp_path)
    seen = {False: set(), True: set()}

    def look(may_import):
        if module := sys.modules.get("slow_module"):
            seen[may_import].add(hasattr(module, "is_whole"))

    with (
        timer.calling_every(0.001, lambda: look(False)),
        timer.calling_every(0.001, lambda: look(True), may_import=True),
    ):
        __import__("slow_module")
        while not seen[True]:
            time.sleep(0.001)
    assert False in seen[False]
    assert seen[True] == {True}


if __name__ == "__main__":
    for name, check in list(globals().items()):
        if name.startswith("check_"):
            check(parallel.world())
            if parallel.world().rank == 0:
                print(name, flush=True)
