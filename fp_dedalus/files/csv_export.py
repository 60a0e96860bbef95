"""Curves as CSV."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fp_dedalus import checks
from fp_dedalus.files import safe

Columns = dict[str, Any]


def _polar(Z: Any) -> Columns:
    return {
        f"{name}{m}": part(column)
        for name, part in (("R", abs), ("Theta", np.angle))
        for m, column in enumerate(Z.T, 1)
    }


def _stacked(parts: list[Columns]) -> Columns:
    """Single values are repeated down their part."""
    sizes = [max(np.size(column) for column in part.values()) for part in parts]
    return {
        name: np.concatenate([np.broadcast_to(p[name], n) for p, n in zip(parts, sizes, strict=True)])
        for name in parts[0]
    }


def _branches(result: Any) -> Columns:
    return _stacked(
        [
            {
                "curve": i,
                "kind": c.kind,
                result.parameter: c.values,
                **_polar(c.Z),
                "frequency": c.frequency,
                "unstable": c.unstable,
                "error": c.errors,
            }
            for i, c in enumerate(result.curves)
        ]
    )


def _diagram(result: Any) -> Columns:
    names = ("first_line", "second_line", "fold_line", "cluster_line", "crossing", "p1", "p2")
    return _stacked(
        [{"curve": name, "q": getattr(result, name)[..., 0], "T": getattr(result, name)[..., 1]} for name in names]
    )


def _scan(result: Any) -> Columns:
    return {
        **dict(zip(result.names, result.values[result.point_index].T, strict=True)),
        "kind": result.kind,
        **_polar(result.Z),
        "frequency": result.frequency,
        "unstable": result.unstable,
        "leading_re": result.leading.real,
        "leading_im": result.leading.imag,
        "collective": result.collective.astype(int),
        "error": result.error,
    }


def _sweep(result: Any) -> Columns:
    way = np.where(result.forward, "forward", "backward")
    rest = {key: getattr(result, key) for key in ("outcome", "frequency", "period", "time", "error")}
    return {"direction": way, result.parameter: result.values, **_polar(result.Z), **rest}


def _lifetimes(result: Any) -> Columns:
    """A censored run has the time limit as its τ."""
    size, run = np.indices(result.tau.shape).reshape(2, -1)
    tau = result.tau.ravel()
    return {"N": result.N[size], "run": run, "tau": tau.clip(max=result.t_end), "censored": np.isinf(tau).astype(int)}


_COLUMNS: dict[str, Callable[[Any], Columns]] = {
    "run": lambda run: {"t": run.t, **_polar(run.Z), "error": run.errors},
    "branches": _branches,
    "diagram": _diagram,
    "scan": _scan,
    "sweep": _sweep,
    "ensemble": lambda run: {"t": run.t, **_polar(run.Z)},
    "lifetimes": _lifetimes,
    "relaxation": lambda result: {"t": result.t, "distance": result.distance},
}


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") else value


def save_csv(result: Any, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a result's curves as one table, with every digit."""
    if getattr(result, "stored_as", None) not in _COLUMNS:
        raise checks.refusal(
            "the result", getattr(result, "stored_as", result), f"one of {', '.join(_COLUMNS)} for a CSV"
        )
    columns, text = _COLUMNS[result.stored_as](result), io.StringIO()
    rows = [list(columns), *zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)]
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    safe.write_bytes(safe.as_path(path), text.getvalue().encode(), overwrite)
