"""Sharing tasks of uneven cost among the ranks: whichever rank is free takes the next.

Rank r starts with task r. From then on rank 0 hands out the tasks, and works on them too:

    another rank                          rank 0
    sends (task's index, its value)  -->  keeps the value
    starts on that task, or ends     <--  replies with the next index, or None if there is none
    sends None, if it cannot go on   -->  hands out no more tasks

These are plain blocking messages, which every MPI delivers over every network. So that nobody waits for the end of
rank 0's own task, a timer interrupts that task to reply, and to keep the values. Without the timer (see `timer`) the
results are the same, but replies come only between tasks.
"""

from __future__ import annotations

import pickle
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING, Generic, TypeVar

from threadpoolctl import threadpool_limits

from fp_dedalus.parallel import stopping, timer
from fp_dedalus.parallel.collective import broadcast, together

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Task = TypeVar("Task")
Value = TypeVar("Value")

# A tenth of the shortest usual task, and far more than a poll for messages costs.
_SECONDS_BETWEEN_REPLIES = 0.002
_SECONDS_BETWEEN_COLLECTIONS = 0.1


def share(
    comm: Intracomm, tasks: Sequence[Task], work: Callable[[Task], Value], collect: Callable[[Task, Value], None]
) -> None:
    """Do each task on one of the ranks. If anything raises on one rank, or one is asked to stop, it raises on all.

    `work(task)` computes a task's value. Rank 0 is handed each value in `collect(task, value)`, which may be in the
    middle of a task of its own.
    """
    from mpi4py.util import pkl5  # for values of over 2 GiB

    private = pkl5.Intracomm(comm.Dup())  # so that our messages cannot meet the user's
    try:
        # One thread, or the ranks would fight over the cores and the digits would depend on their number.
        with together(comm), threadpool_limits(1), suppress(stopping.TaskAbandoned):
            if comm.rank == 0:
                _Manager(private, tasks, work, collect).run()
            else:
                _work_for_manager(private, tasks, work)
    finally:
        private.Free()
    stopping.stop_if_asked(comm)


def shared_map(comm: Intracomm | None, work: Callable[[Task], Value], items: Sequence[Task]) -> list[Value]:
    """`[work(item) for item in items]`, computed by all ranks and returned on all. None is this process alone."""
    if comm is None:
        return [work(item) for item in items]
    indices = range(len(items))
    values: dict[int, Value] = {}
    share(comm, indices, lambda index: work(items[index]), values.__setitem__)
    return broadcast(comm, [values[index] for index in indices] if comm.rank == 0 else None)


def _work_for_manager(comm: Intracomm, tasks: Sequence[Task], work: Callable[[Task], Value]) -> None:
    """The part of every rank but 0."""
    index = comm.rank if comm.rank < len(tasks) else None
    try:
        while index is not None:
            value = stopping.as_task(partial(work, tasks[index]))
            # As bytes, since unpickling may import modules, which rank 0 cannot do at every moment.
            comm.send((index, pickle.dumps(value)), dest=0)
            index = comm.recv(source=0)
    except (Exception, stopping.TaskAbandoned):
        if index is not None:  # rank 0 is waiting for that task
            comm.send(None, dest=0)
        raise


class _Manager(Generic[Task, Value]):
    """The part of rank 0."""

    def __init__(
        self,
        comm: Intracomm,
        tasks: Sequence[Task],
        work: Callable[[Task], Value],
        collect: Callable[[Task, Value], None],
    ) -> None:
        self._comm = comm
        self._tasks = tasks
        self._work = work
        self._collect = collect
        self._unstarted = deque(range(comm.size, len(tasks)))
        self._busy_ranks = set(range(1, min(comm.size, len(tasks))))
        self._uncollected: deque[tuple[int, bytes]] = deque()
        self._replying = False
        self._working = False
        self._failure: Exception | None = None

    def run(self) -> None:
        with ExitStack() as timers:
            if self._busy_ranks:
                timers.enter_context(timer.calling_every(_SECONDS_BETWEEN_REPLIES, self._reply))
                timers.enter_context(
                    timer.calling_every(_SECONDS_BETWEEN_COLLECTIONS, self._collect_during_task, may_import=True)
                )
            self._attempt(self._do_own_tasks)
        # Even after a failure, the other ranks need their replies, and their values are worth keeping.
        while self._busy_ranks or self._uncollected:
            self._attempt(self._collect_values)
            if self._busy_ranks:
                time.sleep(_SECONDS_BETWEEN_REPLIES / 10)  # with no task of its own, it can reply sooner
        if self._failure is not None:
            raise self._failure

    def _attempt(self, step: Callable[[], None]) -> None:
        """After a failure or a stop no more tasks are handed out. The first failure is kept for the end."""
        try:
            step()
        except stopping.TaskAbandoned:
            self._unstarted.clear()
        except Exception as error:
            self._unstarted.clear()
            self._failure = self._failure or error

    def _do_own_tasks(self) -> None:
        index = 0 if len(self._tasks) else None
        while index is not None:
            task = self._tasks[index]
            self._working = True
            try:
                value = stopping.as_task(partial(self._work, task))
            finally:
                self._working = False
            self._collect(task, value)
            self._collect_values()
            index = self._next_index()

    def _next_index(self) -> int | None:
        try:
            return self._unstarted.popleft()  # in one step, since the timer may take a task at any moment
        except IndexError:
            return None

    def _collect_during_task(self) -> None:
        """Or what the other ranks finish could not be saved until a long task of this one ends."""
        if self._working:
            with stopping.held_back():
                self._attempt(self._collect_values)

    def _collect_values(self) -> None:
        self._reply()
        # Only those that are here now: more may arrive as fast as they are collected.
        for _ in range(len(self._uncollected)):
            index, pickled = self._uncollected.popleft()
            self._collect(self._tasks[index], pickle.loads(pickled))

    @stopping.held_back()
    def _reply(self) -> None:
        """Give each waiting rank its next task. The timer calls this too, so it runs none of the study's code."""
        if self._replying or not self._busy_ranks:
            return
        from mpi4py import MPI

        self._replying = True
        try:
            status = MPI.Status()
            # One round at most, so that rank 0 gets back to its own work.
            for _ in range(len(self._busy_ranks)):
                # A probe may only fetch a message from the network, and leave it for the next probe to see.
                if not (self._comm.iprobe(status=status) or self._comm.iprobe(status=status)):
                    break
                self._reply_to(status.source)
        finally:
            self._replying = False

    def _reply_to(self, rank: int) -> None:
        message = self._comm.recv(source=rank)
        if message is None:
            self._unstarted.clear()
            self._busy_ranks.remove(rank)
            return
        self._uncollected.append(message)
        index = self._next_index()
        self._comm.send(index, dest=rank)
        if index is None:
            self._busy_ranks.remove(rank)
