"""Sharing tasks of uneven cost among the ranks."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fp_dedalus import parallel


class _Stop(Exception):
    pass


def share(
    comm: Any,
    tasks: Sequence[Any],
    work: Callable[[Any, Callable[[], None]], Any],
    collect: Callable[[Any, Any], None],
    between: Callable[[], bool],
) -> None:
    """Each rank takes the next task whenever it is free, and rank 0 `collect`s each task with its value.

    `work` gets a function to call now and then. That, and the end of a task, calls `between`, which returns whether
    to stop. If anything raises on one rank, it raises on all.
    """
    queue = _Queue(comm.Dup())
    senders = queue.comm.size - 1
    sends: list[Any] = []

    def receive() -> None:
        nonlocal senders
        while queue.comm.rank == 0 and senders and queue.comm.iprobe():
            if (message := queue.comm.recv()) is None:
                senders -= 1
            else:
                collect(tasks[message[0]], message[1])

    def pause() -> None:
        receive()
        if between():
            raise _Stop

    failure = None
    try:
        # One thread, or the ranks would fight over the cores and the digits would depend on their number.
        with threadpool_limits(1):
            while (index := queue.take()) < len(tasks):
                value = work(tasks[index], pause)
                if queue.comm.rank == 0:
                    collect(tasks[index], value)
                else:
                    sends = [send for send in sends if not send.Test()] + [queue.comm.isend((index, value), 0)]
                pause()
    except Exception as error:
        queue.take(len(tasks))
        failure = None if isinstance(error, _Stop) else error
    if queue.comm.rank:
        for send in (*sends, queue.comm.isend(None, 0)):
            send.wait()
    while queue.comm.rank == 0 and senders:
        try:
            receive()
            time.sleep(0.002)
            if failure is None and between():
                queue.take(len(tasks))
        except Exception as error:
            failure = failure or error
    queue.close()
    with parallel.together(comm):
        if failure is not None:
            raise failure


class _Queue:
    """A counter on rank 0 that any rank can advance without rank 0's help."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self.comm, self._count, self._window = comm, 0, None
        if comm.size > 1:
            self._window = MPI.Win.Allocate(8, 8, comm=comm)
            self._window.Lock(comm.rank)
            self._window.Put(np.zeros(1, dtype=np.int64), comm.rank)
            self._window.Unlock(comm.rank)
            comm.Barrier()

    def take(self, count: int = 1) -> int:
        if self._window is None:
            self._count += count
            return self._count - count
        before = np.zeros(1, dtype=np.int64)
        self._window.Lock(0)
        self._window.Fetch_and_op(np.array([count], dtype=np.int64), before, 0)
        self._window.Unlock(0)
        return int(before[0])

    def close(self) -> None:
        if self._window is not None:
            self._window.Free()
        self.comm.Free()


def shared_map(comm: Any, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`work` on each item, in order, on every rank."""
    values: dict[int, Any] = {}
    share(comm, range(len(items)), lambda index, pause: work(items[index]), values.__setitem__, lambda: False)
    return comm.bcast([values.get(index) for index in range(len(items))])
