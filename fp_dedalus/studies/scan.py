"""`scan`: all states and their stability over a grid of one or two parameters."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes, Flags, Integers, Reals, Texts
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.model import Model
from fp_dedalus.model.parameters import check_ranges
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.states.search import all_solutions
from fp_dedalus.states.symmetry import Structure
from fp_dedalus.studies import export, tasks
from fp_dedalus.studies.hooks import Checkpointer, Progress, as_checkpointer
from fp_dedalus.studies.result import Polar, Result, axes, warn_and_return, warn_of_a_range
from fp_dedalus.studies.spectrum import spectrum_or_warning
from fp_dedalus.studies.states import determinant_of, state_of

MOST_POINTS = 1_000_000
_UNKNOWN = complex(np.nan, 0)


class _Row(NamedTuple):
    kind: str
    Z: Complexes
    frequency: float
    error: float
    unstable: int = -1
    leading: complex = _UNKNOWN
    collective: bool = False
    resonance: complex = _UNKNOWN


_COLUMN_TYPES = dict(zip(_Row._fields, (str, complex, float, float, int, complex, bool, complex), strict=True))


class _GridPoint(NamedTuple):
    rows: list[_Row]
    failure: str = ""
    note: str = ""


class Scan(Polar, Result):
    """What `scan` returns. Points run through the grid with the last parameter fastest, and each has some states.

    Attributes
    ----------
    names, vary : tuple of str, and dict
        The parameters in order, and the values of each. `shape` is that of the grid.
    values : array (point, parameter)
    stable_count : array on the grid
        How many states are stable. See also `growth_rate`.
    done, failures, notes : array (point)
        Whether a point is done, why it failed, and what falls short at it.
    point_index : array (state)
        The point that each state belongs to.
    kind, Z, R, Theta, frequency, error : array (state, ...)
        As for a `State`.
    unstable : array (state)
        The number of unstable eigenvalues, or −1 where that is unknown.
    leading, collective : array (state)
        The rightmost eigenvalue if `collective`, and else the edge of the continuum. NaN where it is unknown.
    resonance : array (state)
        The rightmost resonance, or NaN where there is none to be had.
    model, tolerance
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "scan"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {
        "values": ("point", "parameter"),
        "R": ("state", "harmonic"),
        "Theta": ("state", "harmonic"),
    }

    model: Model
    tolerance: float
    names: tuple[str, ...]
    vary: dict[str, Reals]

    done: Flags = axes("point")
    failures: Texts = axes("point")
    notes: Texts = axes("point")

    point_index: Integers = axes("state")
    kind: Texts = axes("state")
    Z: Complexes = axes("state", "harmonic")
    frequency: Reals = axes("state")
    unstable: Integers = axes("state")
    leading: Complexes = axes("state")
    collective: Flags = axes("state")
    resonance: Complexes = axes("state")
    error: Reals = axes("state")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.vary[name].size for name in self.names)

    @property
    def values(self) -> Reals:
        return np.stack(np.meshgrid(*self.vary.values(), indexing="ij"), axis=-1).reshape(-1, len(self.names))

    @property
    def stable_count(self) -> Integers:
        return np.bincount(self.point_index[self.unstable == 0], minlength=self.done.size).reshape(self.shape)

    def growth_rate(self, kind: str = "incoherent") -> Reals:
        """On the grid, the real part of `leading` for the most stable state of a kind. NaN where there is none."""
        kind = checks.choice("kind", kind, sorted({"incoherent", "two-cluster", "synchronous", *self.kind.tolist()}))
        rates = np.full(self.done.size, np.nan)
        np.fmin.at(rates, self.point_index[self.kind == kind], self.leading[self.kind == kind].real)
        return rates.reshape(self.shape)

    def _arrays(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        """Also what lies on the grid, with the parameters as its axes."""
        own = super()._arrays() | {"parameter": (("parameter",), np.array(self.names))}
        rates = {f"growth_rate_{kind.replace('-', '_')}": self.growth_rate(kind) for kind in np.unique(self.kind)}
        of_points = rates | {"stable_count": self.stable_count}
        dims = self._free_names(self.names, {*own, *of_points, *(dim for dims, _ in own.values() for dim in dims)})
        on_grid = {name: (dims, values) for name, values in of_points.items()}
        labels = {dim: ((dim,), values) for dim, values in zip(dims, self.vary.values(), strict=True)}
        return own | on_grid | labels

    def _points(self) -> dict[int, _GridPoint]:
        points = {int(i): _GridPoint([], str(self.failures[i]), str(self.notes[i])) for i in np.flatnonzero(self.done)}
        for index, *row in zip(self.point_index, *(getattr(self, name) for name in _Row._fields), strict=True):
            points[index].rows.append(_Row(*row))
        return points

    def _summary(self) -> list[str]:
        ranges = ", ".join(f"{name} from {v[0]:g} to {v[-1]:g} ({v.size})" for name, v in self.vary.items())
        lines = [
            f"Scan of {self.model._text(without=self.names)} over {ranges}",
            f"{self.done.sum()} of {self.done.size} points done, {np.sum(self.failures != '')} failed",
        ]

        def points_with(states: Flags) -> int:
            return np.unique(self.point_index[states]).size

        if np.any(self.unstable >= 0):
            stable = [
                f"{kind} at {points_with((self.kind == kind) & (self.unstable == 0))} points"
                for kind in np.unique(self.kind)
            ]
            lines.append("stable: " + ", ".join(stable))
            lines.append(f"more than one stable state at {np.sum(self.stable_count > 1)} points")
        if unknown := points_with(self.unstable < 0):
            lines.append(f"stability unknown at {unknown} points")
        return lines

    _picture: ClassVar[str] = "scan.plot_scan"

    def _json(self) -> export.Json:
        names = [export.parameter_key(name, taken=("states", "reason", "warning")) for name in self.names]
        points: list[export.Json] = []
        for values, reason, note in zip(self.values, self.failures, self.notes, strict=True):
            remarks = {key: text for key, text in (("reason", reason), ("warning", note)) if text}
            points.append({**dict(zip(names, values, strict=True)), "states": [], **remarks})
        states = {
            **export.picked(self, "kind", "R", "Theta", "frequency"),
            "unstable": export.known_counts(self.unstable),
            **export.picked(self, "leading", "collective", "resonance", "error"),
        }
        for index, state in zip(self.point_index, export.rows(states), strict=True):
            points[index]["states"].append(state)
        return {"points": points, "failed": [point for point in points if "reason" in point]}

    def _columns(self) -> export.Columns:
        parameters = dict(zip(self.names, self.values[self.point_index].T, strict=True))
        states: export.Columns = {
            "kind": self.kind,
            **export.polar(self.model, self.Z),
            "frequency": self.frequency,
            "unstable": self.unstable,
            **export.real_and_imaginary("leading", self.leading),
            "collective": self.collective.astype(int),
            "error": self.error,
            **export.real_and_imaginary("resonance", self.resonance),
        }
        return export.with_parameters({}, parameters, states)


def scan(
    model: Model,
    vary: Mapping[str, ArrayLike],
    *,
    tolerance: float = 1e-8,
    checkpoint: Checkpointer | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Scan:
    """Find all states, with the leading eigenvalue and resonance of each, on a grid of one or two parameters.

    Parameters
    ----------
    model : Model
    vary : dict
        For one or two keys of `model.parameters`, all their values, such as `np.linspace(0, 1, 41)`.
    tolerance : float, optional
        Absolute, on the order parameters.
    checkpoint : Checkpoint, optional
        Keeps the finished points in a file, and can resume.
    progress : callable, optional
        Called on rank 0 with (points done, all points, note).
    comm : MPI communicator, optional
        The ranks that share the points. All by default. The result does not depend on their number.

    Returns
    -------
    Scan

    Raises
    ------
    InputError
        If a parameter is unknown, or has no effect beside the other, or a corner of the grid is not a valid model.

    Warns
    -----
    AccuracyWarning
        If some points fail, or fall short. The others stand.

    Examples
    --------
    >>> found = fp.scan(fp.Model.biharmonic(0.5, 0.3, 1), {"q": [0.36, 0.9], "T": [0.19, 0.4]})
    >>> found.stable_count.tolist()
    [[2, 1], [1, 1]]
    """
    checks.instance("model", model, Model)
    tolerance = Resolution(tolerance=tolerance).tolerance
    grid = _checked_grid(model, vary)
    shape = tuple(values.size for values in grid.values())
    size = math.prod(shape)
    checkpointer = as_checkpointer(checkpoint)
    comm = parallel.communicator(comm)

    def values_at(index: int) -> dict[str, float]:
        return {name: grid[name][i] for name, i in zip(grid, np.unravel_index(index, shape), strict=True)}

    def work(index: int) -> _GridPoint:
        return _solve(model, values_at(index), tolerance)

    def assemble(done: dict[int, _GridPoint]) -> Scan:
        points = [done.get(index, _GridPoint([])) for index in range(size)]
        rows = [row for point in points for row in point.rows]
        columns: Any = {
            name: np.array([getattr(row, name) for row in rows], dtype=kind) for name, kind in _COLUMN_TYPES.items()
        }
        columns["Z"] = model._as_shown(columns["Z"].reshape(-1, *model._system.shape))
        notes = [f"only {len(done)} of {size} points are done"] if len(done) < size else []
        for field, words in (("failure", "failed"), ("note", "have a warning")):
            if hit := [index for index, point in enumerate(points) if getattr(point, field)]:
                where = ", ".join(f"{name} = {value:g}" for name, value in values_at(hit[0]).items())
                notes.append(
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
            warnings=tuple(notes),
            **columns,
        )

    with checkpointer.job(comm):
        earlier = checkpointer.earlier(Scan, model=model, tolerance=tolerance, names=tuple(grid), vary=grid)
        result = tasks.complete(
            range(size), earlier._points() if earlier else {}, work, assemble, checkpointer, progress, comm
        )
    return warn_and_return(result, comm)


def _checked_grid(model: Model, vary: Mapping[str, ArrayLike]) -> dict[str, Reals]:
    checks.instance("vary", vary, Mapping)
    grid = {model.parameter_name(name): checks.numbers(name, values) for name, values in vary.items()}
    if len(grid) != len(vary) or not 1 <= len(grid) <= 2:
        raise InputError(f"a scan varies one or two different parameters, not {', '.join(vary) or 'none'}")
    if (size := math.prod(values.size for values in grid.values())) > MOST_POINTS:
        raise InputError(f"the scan has {size} points, but the limit is {MOST_POINTS}")
    if model._system.field.in_time:
        Structure.of(model._system)  # which says how to do without t
    for name, values in vary.items():
        warn_of_a_range(name, values, stacklevel=4)
    check_ranges(model, {name: (values.min(), values.max()) for name, values in grid.items()})
    return grid


def _solve(base: Model, values: dict[str, float], tolerance: float) -> _GridPoint:
    try:
        model = base.with_parameters(**values)
        solutions, notes = all_solutions(model._system)
    except (ComputationError, InputError, np.linalg.LinAlgError) as error:
        return _GridPoint([], failure=str(error))
    rows = []
    for solution in solutions:
        determinant = determinant_of(model, solution)
        state = state_of(model, solution, determinant, tolerance, with_density=False)
        notes += state.warnings
        row = _Row(state.kind, state.Z, state.frequency, state.error)
        if state.unstable is not None:
            found = spectrum_or_warning(state, determinant, 1, thorough=False)
            resonance = found.resonances[0] if found.resonances.size else _UNKNOWN
            row = _Row(*row[:4], state.unstable, found.leading, bool(found.eigenvalues.size), resonance)
            notes += found.warnings
        rows.append(row)
    return _GridPoint(rows, note="; ".join(notes))
