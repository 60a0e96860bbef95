"""Saving and loading results: each is turned into a tree of attributes, arrays and groups, which `hdf5` stores."""

import dataclasses
import json
import sys
from collections.abc import Callable, Collection
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.errors import InputError
from fp_dedalus.files import hdf5, migrations, safe
from fp_dedalus.files.hdf5 import Tree
from fp_dedalus.model.described import Table
from fp_dedalus.model.initial import Initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.model.tables import model_from_tables
from fp_dedalus.runs.starts import initial_from_stored
from fp_dedalus.studies.kinds import class_of
from fp_dedalus.studies.result import Result, as_tuples, group_of_arrays
from fp_dedalus.version import __version__

FORMAT = "fp-dedalus"
#: Raise it with any change to what is stored, and add to `migrations`.
FORMAT_VERSION = 3

# What h5py, JSON and the results' own checks raise on a damaged file.
_SIGNS_OF_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)

#: Fields that are stored as a table in JSON: for each encoding its class, and what rebuilds it from the table.
_DESCRIPTIONS: dict[str, tuple[type, Callable[[Table], Any]]] = {
    "model": (Model, model_from_tables),
    "initial": (Initial, initial_from_stored),
    "resolution": (Resolution, lambda table: Resolution(**table)),
}


def save(result: Result, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a result to one HDF5 file, whole or not at all.

    Under MPI any ranks may call it: the first writes, and the others find the same result there.

    Parameters
    ----------
    result : Result
        What a study returned.
    path : str or Path
        The file, usually named `.h5`.
    overwrite : bool
        Replace the file if there is one.

    Raises
    ------
    InputError
        If the file exists, cannot be made, or is being written by another job.
    ComputationError
        If the writing fails, as on a full disk. An earlier file is then left as it was.

    Examples
    --------
    >>> import fp_dedalus as fp
    >>> fp.save(fp.stationary_states(fp.Model(coupling=[1], noise=0.2)), "states.h5")
    """
    checks.instance("the result", result, Result)
    path = safe.result_path(path)
    tree = _to_tree(result)
    several_ranks = parallel.launched()

    def saved_by_another_rank() -> bool:
        return several_ranks and path.is_file() and stored_checksum(path) == hdf5.checksum(tree)

    with safe.locked(path, wait=several_ranks):
        if saved_by_another_rank():
            return
        try:
            safe.check_writable(path, overwrite)
        except InputError:
            if saved_by_another_rank():  # just now, which can happen on a file system without locks
                return
            raise
        _write(tree, path)


def stored_checksum(path: Path) -> int | None:
    """The checksum in a file's header, which tells one result from another. None if there is none to read."""
    try:
        # Through a stream, since HDF5 would lock a file that it opens by name, and not every file system can.
        with path.open("rb") as stream, h5py.File(stream) as file:
            return int(hdf5.attribute(file, "checksum"))
    except _SIGNS_OF_DAMAGE:
        return None


def write_locked(result: Result, path: Path) -> None:
    """For whoever holds the file's lock."""
    _write(_to_tree(result), path)


def _write(tree: Tree, path: Path) -> None:
    versions = {"fp-dedalus": __version__, "python": sys.version.split()[0]}
    versions |= {name: metadata.version(name) for name in ("dedalus", "mpi4py", "numba", "numpy", "scipy")}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "versions": json.dumps(versions)}
    safe.replace_whole(path, lambda stream: hdf5.write(tree, stream, header | {"checksum": hdf5.checksum(tree)}))


def load(path: str | Path) -> Any:
    """Read back a result that this release or an earlier one saved.

    Arrays of over 4 MB are copied to the temporary folder (TMPDIR), and come into memory only as they are used.
    Nothing that later happens to the file changes the result.

    Parameters
    ----------
    path : str or Path
        A file written by `save`, a `Checkpoint`, or a command's `-o`.

    Returns
    -------
    Result
        Of the class that was saved, such as `Run` or `Scan`.

    Raises
    ------
    InputError
        If the file is missing, damaged, edited, not a result, or of a newer format.

    Examples
    --------
    >>> import fp_dedalus as fp
    >>> fp.save(fp.stationary_states(fp.Model(coupling=[1], noise=0.2)), "kuramoto.h5")
    >>> fp.load("kuramoto.h5").model.noise
    0.2
    """
    return read(safe.as_path(path))


def read(path: Path, in_place: Collection[str] = ()) -> Result:
    """As `load`. The arrays named in `in_place` are not copied, so they last only while the file is unchanged."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with stream, h5py.File(stream) as file:
            if "format" not in file.attrs or hdf5.attribute(file, "format") != FORMAT:
                raise InputError("it is not a result of fp-dedalus")
            version = hdf5.attribute(file, "format_version")
            if version > FORMAT_VERSION:
                raise InputError(f"it has format version {version}, which needs a newer fp-dedalus")
            tree = hdf5.read(file, stream, in_place)
            if hdf5.checksum(tree) != hdf5.attribute(file, "checksum"):
                raise InputError("it is damaged or was edited (its checksum does not match)")
        return _from_tree(migrations.migrate(tree, version, FORMAT_VERSION))
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except _SIGNS_OF_DAMAGE:
        raise InputError(f"cannot read {path}: it is damaged, or not a result of fp-dedalus") from None


def _to_tree(result: Result, outer_populations: tuple[str, ...] = ()) -> Tree:
    """Arrays become variables, nested results groups, and the rest attributes; `encodings` says which are JSON."""
    populations = result._populations() or outer_populations  # a part of a result may have no model
    tree = Tree({"result": result.stored_as}, result._labelled_arrays(populations))
    encodings = {}
    for field in dataclasses.fields(result):
        name = field.name
        value = getattr(result, name)
        if name in tree.arrays:
            continue
        description = next((key for key, (kind, _) in _DESCRIPTIONS.items() if isinstance(value, kind)), None)
        if isinstance(value, Result):
            tree.groups[name] = _to_tree(value, populations)
        elif isinstance(value, tuple) and value and isinstance(value[0], Result):
            tree.groups[name] = Tree(groups={str(i): _to_tree(item, populations) for i, item in enumerate(value)})
            encodings[name] = "list"
        elif isinstance(value, int | float | str) and not isinstance(value, bool):
            tree.attributes[name] = value
        else:
            encodings[name] = description or "json"
            tree.attributes[name] = _to_json(value.to_table() if description else value, name, tree)
    tree.attributes["encodings"] = json.dumps(encodings)
    return tree


def _to_json(value: Any, name: str, tree: Tree) -> str:
    """Arrays inside it go to the group NAME_data, and {"$array": key} stands in their place."""

    def set_aside(array: Any) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        arrays = tree.groups.setdefault(group_of_arrays(name), Tree()).arrays
        key = f"array_{len(arrays)}"
        arrays[key] = (tuple(f"{key}_axis_{axis}" for axis in range(array.ndim)), array)
        return {"$array": key}

    return json.dumps(value, default=set_aside)


def _from_tree(tree: Tree) -> Result:
    kind = class_of(tree.attributes["result"])
    encodings = json.loads(tree.attributes["encodings"])
    names = [field.name for field in dataclasses.fields(kind)]
    return kind(**{name: _field(tree, name, encodings.get(name)) for name in names})


def _field(tree: Tree, name: str, encoding: str | None) -> Any:
    """The value of one field, from wherever `_to_tree` put it."""
    if name in tree.arrays:
        return tree.arrays[name][1]
    if encoding == "list":
        return tuple(_from_tree(item) for item in tree.groups[name].groups.values())
    if encoding is None:
        return _from_tree(tree.groups[name]) if name in tree.groups else tree.attributes[name]

    def restore(table: dict[str, Any]) -> Any:
        return tree.groups[group_of_arrays(name)].arrays[table["$array"]][1] if "$array" in table else table

    value = json.loads(tree.attributes[name], object_hook=restore)
    if encoding in _DESCRIPTIONS:
        _, rebuild = _DESCRIPTIONS[encoding]
        return rebuild(value)
    return as_tuples(value)
