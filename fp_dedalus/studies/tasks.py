"""A study that is a list of independent tasks: shared among the ranks, and kept as they finish."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from fp_dedalus import sharing
from fp_dedalus.studies.hooks import Keeper, Progress, on_rank_zero
from fp_dedalus.studies.result import Result

R = TypeVar("R", bound=Result)


def complete(
    tasks: Sequence[Any],
    done: dict[Any, Any],
    work: Callable[[Any, Callable[[], None]], Any],
    assemble: Callable[[dict[Any, Any]], R],
    keeper: Keeper,
    progress: Progress | None,
    comm: Any,
) -> R:
    """Do the tasks that are not in `done`. `assemble` makes a result of the values so far."""
    report, saved = on_rank_zero(progress, comm), len(done)

    def collect(task: Any, value: Any) -> None:
        done[task] = value
        report(len(done), len(tasks), f"{comm.size} rank(s)")

    def between() -> bool:
        nonlocal saved
        # Without waiting for the other ranks, since mpirun leaves little time between SIGTERM and SIGKILL.
        if comm.rank == 0 and len(done) > saved and keeper.due():
            keeper.write(assemble(done))
            saved = len(done)
        return keeper.stopping

    sharing.share(comm, [task for task in tasks if task not in done], work, collect, between)
    result, finished = comm.bcast((assemble(done), len(done) == len(tasks)) if comm.rank == 0 else None)
    if not finished:
        keeper.save(result)
    return keeper.finish(result)
