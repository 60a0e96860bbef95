"""Dedalus solvers that are kept for another use.

A problem is built for a number of nodes and of modes. For other frequencies, noise or mean field, its coefficients are
changed in place. So the orbits of a family, or the steps of a sweep, all use the same few problems.
"""

import weakref
from collections.abc import Callable, Hashable
from typing import TypeVar

from dedalus.core.solvers import InitialValueSolver

Solver = TypeVar("Solver", bound=InitialValueSolver)

_MOST_IDLE_UNKNOWNS = 100_000
_OVERHEAD = 1000  # the memory of a solver itself, in unknowns
#: Those that nobody uses at present, each with its shape and its unknowns. The latest is last.
_idle: list[tuple[Hashable, int, InitialValueSolver]] = []


def lend(borrower: object, shape: Hashable, build: Callable[[], Solver]) -> Solver:
    """An idle solver of this shape, or else a new one. It is idle again once the borrower is gone."""
    entry = next((each for each in tuple(_idle) if each[0] == shape), None)
    if entry is None:
        solver = build()
        entry = shape, solver.state[0].data.size + _OVERHEAD, solver
    else:
        _idle.remove(entry)
    weakref.finalize(borrower, _take_back, entry).atexit = False
    return entry[-1]


def _take_back(entry: tuple[Hashable, int, InitialValueSolver]) -> None:
    entry[-1].timestepper = None  # its tables are the larger part
    _idle.append(entry)
    while sum(unknowns for _, unknowns, _ in _idle) > _MOST_IDLE_UNKNOWNS:
        del _idle[0]
