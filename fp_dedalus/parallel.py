"""Starting MPI, and failing together."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from fp_dedalus.errors import ComputationError, InputError

T = TypeVar("T")

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK")


def _launcher_says_several() -> bool:
    def largest(names: Sequence[str]) -> int:
        return max(int(value) if (value := os.environ.get(name, "")).isdigit() else 0 for name in names)

    return largest(_SIZE_VARIABLES) > 1 or largest(_RANK_VARIABLES) > 0


def launched() -> bool:
    """Whether there may be other ranks. It does not start MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD.size > 1 if mpi else any(name in os.environ for name in _SIZE_VARIABLES + _RANK_VARIABLES)


def spare_the_network() -> None:
    """For a process that is alone, Open MPI need not start a daemon or look for adapters. That takes it 0.3 s."""
    if not launched() and "SLURM_PROCID" not in os.environ:
        for name, value in (("ess_singleton_isolated", "1"), ("pml", "ob1"), ("btl", "self")):
            os.environ.setdefault(f"OMPI_MCA_{name}", value)


@cache
def world() -> Any:
    """COMM_WORLD. From the first call on, an uncaught exception on one rank ends them all."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).strip().splitlines()[0]
        raise ComputationError(
            f"MPI cannot be loaded ({cause}). Install Open MPI, or load your cluster's module"
        ) from None
    if MPI.COMM_WORLD.size == 1 and _launcher_says_several():
        library = MPI.Get_library_version().splitlines()[0].split(",")[0]
        raise ComputationError(
            f"this mpirun belongs to another MPI than mpi4py's ({library}), so every process would be rank 0. "
            "Use the mpirun of that MPI"
        )
    if MPI.COMM_WORLD.size > 1:
        report = sys.excepthook

        def report_and_abort(*exception: Any) -> None:
            report(*exception)
            sys.stderr.flush()
            MPI.COMM_WORLD.Abort(1)

        sys.excepthook = report_and_abort
    return MPI.COMM_WORLD


def alone() -> Any:
    """For work that one rank does by itself."""
    world()
    return sys.modules["mpi4py.MPI"].COMM_SELF


def communicator(comm: Any) -> Any:
    return world() if comm is None else comm


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """Run a block without communication in it. If it raises on any rank, it raises on all."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    report = None if failure is None else (isinstance(failure, InputError), _one_line(failure))
    reports = list(filter(None, comm.allgather(report)))
    if failure is not None:
        raise failure
    if reports:
        bad_input, message = reports[0]
        raise InputError(message) if bad_input else ComputationError(message)


def _one_line(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | ComputationError) else f"{type(error).__name__}: {error}"


def on_root(comm: Any, action: Callable[[], T]) -> T:
    """Do something on rank 0 alone; every rank gets its value or its error."""
    value = None
    with together(comm):
        if comm.rank == 0:
            value = action()
    return comm.bcast(value) if comm.size > 1 else value  # type: ignore[return-value]
