"""A study that is a list of independent tasks: shared among the ranks, and kept as they finish."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from fp_dedalus import parallel
from fp_dedalus.parallel import sharing
from fp_dedalus.studies.hooks import Checkpointer, Progress, on_rank_zero
from fp_dedalus.studies.result import Result

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Task = TypeVar("Task")
Value = TypeVar("Value")
R = TypeVar("R", bound=Result)


def complete(
    tasks: Sequence[Task],
    done: dict[Task, Value],
    work: Callable[[Task], Value],
    assemble: Callable[[dict[Task, Value]], R],
    checkpointer: Checkpointer,
    progress: Progress | None,
    comm: Intracomm,
) -> R:
    """Do the tasks that have no value in `done` yet, and return the result on every rank.

    `work(task)` computes a value. `assemble` makes a result of the values so far.
    """
    report = on_rank_zero(progress, comm)

    def collect(task: Task, value: Value) -> None:
        done[task] = value
        checkpointer.keep(lambda: assemble(done))
        report(len(done), len(tasks), f"{comm.size} rank(s)")

    report(len(done), len(tasks), f"{comm.size} rank(s)")
    sharing.share(comm, [task for task in tasks if task not in done], work, collect)
    return checkpointer.finish(parallel.on_root(comm, lambda: assemble(done)))
