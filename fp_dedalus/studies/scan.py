"""`scan`: all states and their stability over a grid of one or two parameters."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.studies import tasks
from fp_dedalus.studies.hooks import Keeper, Progress, as_keeper
from fp_dedalus.studies.result import Polar, Result, announced, axes
from fp_dedalus.studies.spectrum import spectrum_of
from fp_dedalus.studies.states import find_states

MOST_POINTS = 1_000_000


class _Row(NamedTuple):
    kind: str
    Z: Complexes
    frequency: float
    unstable: int
    leading: complex
    collective: bool
    error: float


class _Point(NamedTuple):
    rows: list[_Row]
    failure: str = ""
    note: str = ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scan(Polar, Result):
    """Points run through the grid with the last parameter fastest. Each has some rows of the table of states."""

    stored_as: ClassVar[str] = "scan"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {
        "values": ("point", "parameter"),
        "R": ("state", "harmonic"),
        "Theta": ("state", "harmonic"),
    }

    model: Model
    tolerance: float
    #: The parameters in order, and the values of each.
    names: tuple[str, ...]
    vary: dict[str, Reals]

    done: Any = axes("point")
    #: Why a point failed, and what falls short at it; empty otherwise.
    failures: Any = axes("point")
    notes: Any = axes("point")

    point_index: Integers = axes("state")
    kind: Any = axes("state")
    Z: Complexes = axes("state", "harmonic")
    frequency: Reals = axes("state")
    #: −1 without noise, where `leading` is NaN.
    unstable: Integers = axes("state")
    #: The rightmost eigenvalue if `collective`, else the edge of the continuum.
    leading: Complexes = axes("state")
    collective: Any = axes("state")
    error: Reals = axes("state")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.vary[name].size for name in self.names)

    @property
    def values(self) -> Reals:
        return np.stack(np.meshgrid(*self.vary.values(), indexing="ij"), axis=-1).reshape(-1, len(self.names))

    @property
    def stable_count(self) -> Integers:
        """How many states are stable, on the grid."""
        return np.bincount(self.point_index[self.unstable == 0], minlength=self.done.size).reshape(self.shape)

    def growth_rate(self, kind: str = "incoherent") -> Reals:
        """On the grid, the real part of `leading` for the most stable state of a kind. NaN where there is none."""
        kind = checks.choice("kind", kind, sorted({"incoherent", "two-cluster", "synchronous", *self.kind.tolist()}))
        rates = np.full(self.done.size, np.nan)
        np.fmin.at(rates, self.point_index[self.kind == kind], self.leading[self.kind == kind].real)
        return rates.reshape(self.shape)

    def _arrays(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        """Also what lies on the grid, with the parameters as its axes."""
        rates = {f"growth_rate_{kind.replace('-', '_')}": self.growth_rate(kind) for kind in np.unique(self.kind)}
        on_grid = {name: (self.names, values) for name, values in (rates | {"stable_count": self.stable_count}).items()}
        labels = {name: ((name,), values) for name, values in self.vary.items()}
        return super()._arrays() | on_grid | labels | {"parameter": (("parameter",), np.array(self.names))}

    def _points(self) -> dict[int, _Point]:
        points = {int(i): _Point([], str(self.failures[i]), str(self.notes[i])) for i in np.flatnonzero(self.done)}
        for index, *row in zip(self.point_index, *(getattr(self, name) for name in _Row._fields), strict=True):
            points[index].rows.append(_Row(*row))
        return points

    def _summary(self) -> list[str]:
        ranges = ", ".join(f"{name} from {v[0]:g} to {v[-1]:g} ({v.size})" for name, v in self.vary.items())
        stable = {
            kind: np.unique(self.point_index[(self.kind == kind) & (self.unstable == 0)]).size
            for kind in np.unique(self.kind)
        }
        return [
            f"Scan of {self.model._text(without=self.names)} over {ranges}",
            f"{self.done.sum()} of {self.done.size} points done, {np.sum(self.failures != '')} failed",
            "stable: " + ", ".join(f"{kind} at {count} points" for kind, count in stable.items()),
            f"more than one stable state at {np.sum(self.stable_count > 1)} points",
        ]


def scan(
    model: Model,
    vary: Mapping[str, Any],
    *,
    tolerance: float = 1e-8,
    checkpoint: Keeper | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Scan:
    """All states, with the leading eigenvalue of each, where `vary` maps one or two parameters to their values."""
    checks.instance("model", model, Model)
    checks.instance("vary", vary, Mapping)
    tolerance = Resolution(tolerance=tolerance).tolerance
    grid = {model.parameter_name(name): checks.numbers(name, values) for name, values in vary.items()}
    if len(grid) != len(vary) or not 1 <= len(grid) <= 2:
        raise InputError(f"a scan varies one or two different parameters, not {', '.join(vary) or 'none'}")
    shape = tuple(values.size for values in grid.values())
    if (size := math.prod(shape)) > MOST_POINTS:
        raise InputError(f"the scan has {size} points, but the limit is {MOST_POINTS}")
    for corner in itertools.product(*((values.min(), values.max()) for values in grid.values())):
        model.with_parameters(**dict(zip(grid, corner, strict=True)))
    keeper, comm = as_keeper(checkpoint), parallel.communicator(comm)

    def values_at(index: int) -> dict[str, float]:
        return {name: grid[name][i] for name, i in zip(grid, np.unravel_index(index, shape), strict=True)}

    def assemble(done: dict[int, _Point]) -> Scan:
        points = [done.get(index, _Point([])) for index in range(size)]
        rows = [row for point in points for row in point.rows]
        types = (str, complex, float, int, complex, bool, float)
        columns: Any = {
            name: np.array([getattr(row, name) for row in rows], dtype=t)
            for name, t in zip(_Row._fields, types, strict=True)
        }
        columns["Z"] = columns["Z"].reshape(-1, model.harmonics)
        warnings = [f"only {len(done)} of {size} points are done"] if len(done) < size else []
        for field, words in (("failure", "failed"), ("note", "have a warning")):
            if hit := [index for index, point in enumerate(points) if getattr(point, field)]:
                where = ", ".join(f"{name} = {value:g}" for name, value in values_at(hit[0]).items())
                warnings.append(
                    f"{len(hit)} of {size} points {words}, the first at {where}: {getattr(points[hit[0]], field)}"
                )
        return Scan(
            model=model,
            tolerance=tolerance,
            names=tuple(grid),
            vary=grid,
            done=np.isin(np.arange(size), list(done)),
            failures=np.array([point.failure for point in points]),
            notes=np.array([point.note for point in points]),
            point_index=np.repeat(np.arange(size), [len(point.rows) for point in points]),
            warnings=tuple(warnings),
            **columns,
        )

    with keeper.job(comm):
        earlier = keeper.earlier(Scan, model=model, tolerance=tolerance, names=tuple(grid), vary=grid)

        def work(index: int, pause: Any) -> _Point:
            return _solve(model, values_at(index), tolerance)

        result = tasks.complete(
            range(size), earlier._points() if earlier else {}, work, assemble, keeper, progress, comm
        )
    return announced(result, comm)


def _solve(base: Model, values: dict[str, float], tolerance: float) -> _Point:
    try:
        states, dispersions = find_states(base.with_parameters(**values), tolerance)
        rows, notes = [], list(states.warnings)
        for state, dispersion in zip(states, dispersions, strict=True):
            stability = -1, complex(np.nan), False
            if dispersion is not None:
                found = spectrum_of(state, dispersion, 1, with_rotation=False)
                stability = dispersion.unstable, found.leading, bool(found.eigenvalues.size)
                notes += found.warnings
            rows.append(_Row(state.kind, state.Z, state.frequency, *stability, state.error))
    except (ComputationError, InputError, np.linalg.LinAlgError) as error:
        return _Point([], failure=str(error))
    return _Point(rows, note="; ".join(notes))
