"""Saving and loading results."""

import dataclasses
import json
import sys
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.errors import InputError
from fp_dedalus.files import hdf5, safe
from fp_dedalus.files.hdf5 import Tree
from fp_dedalus.model.continued import Continued
from fp_dedalus.model.described import Table
from fp_dedalus.model.initial import FORMULAS, DensityFunction, Initial
from fp_dedalus.model.model import Model, model_from_tables
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.studies.result import Result
from fp_dedalus.version import __version__

FORMAT = "fp-dedalus"
FORMAT_VERSION = 1

_CLASSES = {
    "run": "evolve.run.Run",
    "solver-state": "evolve.run.SolverState",
    "state": "states.State",
    "states": "states.States",
    "spectrum": "spectrum.Spectrum",
    "spectra": "spectrum.Spectra",
    "scan": "scan.Scan",
    "thresholds": "thresholds.Thresholds",
    "branches": "branch.Branches",
    "curve": "branch.Curve",
    "bifurcation": "branch.Bifurcation",
    "diagram": "diagram.Diagram",
    "relaxation": "relaxation.Relaxation",
    "sweep": "sweep.Sweep",
    "ensemble": "ensemble.Ensemble",
    "lifetimes": "lifetime.Lifetimes",
}


def _stored_initial(table: Table) -> Initial:
    keys, kinds = dict(table), FORMULAS | {kind.kind: kind for kind in (DensityFunction, Continued)}
    if table["kind"] not in kinds:
        from fp_dedalus.steady.start import NearState

        kinds[NearState.kind] = NearState
    return kinds[keys.pop("kind")](**keys)


_DESCRIPTIONS: dict[str, tuple[type, Any]] = {
    "model": (Model, model_from_tables),
    "initial": (Initial, _stored_initial),
    "resolution": (Resolution, lambda table: Resolution(**table)),
}


def save(result: Result, path: str | Path, *, overwrite: bool = False) -> None:
    """Write one HDF5 file, whole or not at all.

    Under MPI any ranks may call it: the first writes, and the others find the same result there.
    """
    checks.instance("the result", result, Result)
    path, tree = safe.result_path(path), _to_tree(result)
    shared = parallel.launched()
    with safe.locked(path, wait=shared):
        if shared:
            with suppress(OSError, KeyError), h5py.File(path) as file:
                if hdf5.attribute(file, "checksum") == hdf5.checksum(tree):
                    return
        safe.check_writable(path, overwrite)
        _write(tree, path)


def write_locked(result: Result, path: Path) -> None:
    """For whoever holds the file's lock."""
    _write(_to_tree(result), path)


def _write(tree: Tree, path: Path) -> None:
    versions = {"fp-dedalus": __version__, "python": sys.version.split()[0]}
    versions |= {name: metadata.version(name) for name in ("dedalus", "mpi4py", "numba", "numpy", "scipy")}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "versions": json.dumps(versions)}
    safe.replace_whole(path, lambda stream: hdf5.write(tree, stream, header | {"checksum": hdf5.checksum(tree)}))


def load(path: str | Path) -> Any:
    """Read a result back. Large arrays stay on disk until they are used."""
    path = safe.as_path(path)
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with stream, h5py.File(stream) as file:
            if "format" not in file.attrs or hdf5.attribute(file, "format") != FORMAT:
                raise InputError("it is not a result of fp-dedalus")
            if (version := hdf5.attribute(file, "format_version")) > FORMAT_VERSION:
                raise InputError(f"it has format version {version}, which needs a newer fp-dedalus")
            tree = hdf5.read(file, stream)
            if hdf5.checksum(tree) != hdf5.attribute(file, "checksum"):
                raise InputError("it is damaged or was edited (its checksum does not match)")
        return _from_tree(tree)
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError):
        raise InputError(f"cannot read {path}: it is damaged, or not a result of fp-dedalus") from None


def _to_tree(result: Result) -> Tree:
    """Arrays become variables, nested results groups, and the rest attributes; `encodings` says which are JSON."""
    tree, encodings = Tree({"result": result.stored_as}, result._arrays()), {}
    for field in dataclasses.fields(result):
        name, value = field.name, getattr(result, field.name)
        if name in tree.arrays:
            continue
        description = next((key for key, (kind, _) in _DESCRIPTIONS.items() if isinstance(value, kind)), None)
        if isinstance(value, Result):
            tree.groups[name] = _to_tree(value)
        elif isinstance(value, tuple) and value and isinstance(value[0], Result):
            tree.groups[name] = Tree(groups={str(i): _to_tree(item) for i, item in enumerate(value)})
            encodings[name] = "list"
        elif isinstance(value, int | float | str) and not isinstance(value, bool):
            tree.attributes[name] = value
        else:
            encodings[name] = description or "json"
            tree.attributes[name] = _to_json(value.to_table() if description else value, name, tree)
    tree.attributes["encodings"] = json.dumps(encodings)
    return tree


def _to_json(value: Any, name: str, tree: Tree) -> str:
    """Arrays inside it go to a group of the same name."""

    def set_aside(array: Any) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        arrays = tree.groups.setdefault(f"{name}_data", Tree()).arrays
        key = f"array_{len(arrays)}"
        arrays[key] = (tuple(f"{key}_axis_{axis}" for axis in range(array.ndim)), array)
        return {"$array": key}

    return json.dumps(value, default=set_aside)


def _from_tree(tree: Tree) -> Result:
    module, _, name = _CLASSES[tree.attributes["result"]].rpartition(".")
    kind = getattr(import_module(f"fp_dedalus.studies.{module}"), name)
    encodings = json.loads(tree.attributes["encodings"])
    return kind(**{f.name: _field(tree, f.name, encodings.get(f.name)) for f in dataclasses.fields(kind)})


def _field(tree: Tree, name: str, encoding: str | None) -> Any:
    if name in tree.arrays:
        return tree.arrays[name][1]
    if encoding == "list":
        return tuple(_from_tree(item) for item in tree.groups[name].groups.values())
    if encoding is None:
        return _from_tree(tree.groups[name]) if name in tree.groups else tree.attributes[name]

    def restore(table: dict[str, Any]) -> Any:
        return tree.groups[f"{name}_data"].arrays[table["$array"]][1] if "$array" in table else table

    value = json.loads(tree.attributes[name], object_hook=restore)
    if encoding in _DESCRIPTIONS:
        return _DESCRIPTIONS[encoding][1](value)
    return tuple(value) if isinstance(value, list) else value
