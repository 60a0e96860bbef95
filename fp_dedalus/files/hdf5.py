"""A tree of named arrays in an HDF5 file that follows the netCDF conventions, so that xarray opens it."""

import json
import tempfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from fp_dedalus import memory
from fp_dedalus.files import mapped

_SLAB_BYTES = 1 << 20  # large enough for a disk's full speed
_MOST_BYTES_IN_MEMORY = 1 << 22  # a larger array stays on disk when it is read
_MOST_COMPRESSION = 1000  # about the best that gzip can do, if a user has repacked the file


@dataclass
class Tree:
    """One group of a file. Each array stands as (the names of its axes, its values)."""

    attributes: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, tuple[tuple[str, ...], NDArray]] = field(default_factory=dict)
    groups: dict[str, "Tree"] = field(default_factory=dict)


class _Dimension(NamedTuple):
    size: int
    #: The array of the same name as the axis, if there is one. xarray takes it as the coordinate.
    labels: NDArray | None


def slabs(array: NDArray | h5py.Dataset) -> Iterator[tuple[slice, NDArray]]:
    """An array in pieces along its first axis. One that is mapped from disk never stays in memory."""
    rows = max(1, _SLAB_BYTES * len(array) // max(1, array.nbytes))
    for start in range(0, len(array), rows):
        part = slice(start, min(start + rows, len(array)))
        yield part, np.ascontiguousarray(array[part])
        mapped.release_memory(array)


def checksum(tree: Tree, running: int = 0) -> int:
    """CRC-32 of the attributes as JSON, then of the arrays' bytes, then of the groups; each in order of name."""
    running = zlib.crc32(json.dumps(tree.attributes, sort_keys=True).encode(), running)
    for _, (_, array) in sorted(tree.arrays.items()):
        for _, slab in slabs(_storable(array)):
            running = zlib.crc32(slab.data, running)
    for _, group in sorted(tree.groups.items()):
        running = checksum(group, running)
    return running


def _storable(array: NDArray) -> NDArray:
    """netCDF has neither NumPy's text nor its truth values."""
    if array.dtype.kind == "U":
        return np.char.encode(array, "utf-8") if array.size else np.zeros(array.shape, dtype="S1")
    return array.astype(np.int8) if array.dtype == bool else array


def write(tree: Tree, stream: IO[bytes], header: dict[str, Any]) -> None:
    """`header` holds further attributes of the root."""
    import h5netcdf

    with h5netcdf.File(stream, "w") as file:
        file.attrs.update(header)
        _write_group(tree, file, {})


def _write_group(tree: Tree, group: Any, outer_axes: dict[str, _Dimension]) -> None:
    group.attrs.update(tree.attributes)
    # Readers ignore what users add to a file, so it lists what is its own.
    kinds = {name: array.dtype.kind for name, (_, array) in tree.arrays.items()}
    contents = {"attributes": list(tree.attributes), "groups": list(tree.groups), "arrays": kinds}
    group.attrs["contents"] = json.dumps(contents)

    axes = _axes_of(tree)
    prefix = tree.attributes.get("result", "inner")
    stored_name = {name: _name_without_clash(name, axis, outer_axes, prefix) for name, axis in axes.items()}
    group.dimensions = {stored_name[name]: axis.size for name, axis in axes.items()}
    for name, (axis_names, array) in tree.arrays.items():
        _write_array(group, name, tuple(stored_name[axis] for axis in axis_names), array)

    # An axis under another name has no coordinate.
    visible = outer_axes | {
        stored_name[name]: axis if stored_name[name] == name else _Dimension(axis.size, None)
        for name, axis in axes.items()
    }
    for name, subtree in tree.groups.items():
        _write_group(subtree, group.create_group(name), visible)


def _axes_of(tree: Tree) -> dict[str, _Dimension]:
    axes = {}
    for axis_names, array in tree.arrays.values():
        for name, size in zip(axis_names, array.shape, strict=True):
            labels = tree.arrays[name][1] if name in tree.arrays else None
            axes[name] = _Dimension(size, labels)
    return axes


def _name_without_clash(name: str, axis: _Dimension, outer_axes: dict[str, _Dimension], prefix: str) -> str:
    """xarray takes an axis to be that of the same name in an outer group. One that is not gets a prefix."""
    while name in outer_axes and not _agrees(axis, outer_axes[name]):
        name = f"{prefix}_{name}"
    return name


def _agrees(inner: _Dimension, outer: _Dimension) -> bool:
    if outer.labels is None:
        return inner.size == outer.size
    return inner.labels is not None and np.array_equal(inner.labels, outer.labels)


def _write_array(group: Any, name: str, axis_names: tuple[str, ...], array: NDArray) -> None:
    is_text = array.dtype.kind == "U"
    values = array.astype(object) if is_text else _storable(array)
    variable = group.create_variable(name, axis_names, h5py.string_dtype() if is_text else values.dtype)
    if values.size:
        for part, slab in slabs(values):
            variable[part] = slab


def attribute(group: h5py.Group, name: str) -> Any:
    """As a plain Python number or text."""
    value = group.attrs[name]
    if isinstance(value, h5py.Empty):  # how netCDF stores an empty text
        return ""
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    return value.decode() if isinstance(value, bytes) else value


def read(group: h5py.Group, stream: IO[bytes], in_place: Collection[str] = ()) -> Tree:
    """The tree in `group`, a part of the file `stream`. The names of axes are left out.

    A large array is mapped from a copy of its own, so that nothing that later happens to the file can change it.
    Those named in `in_place` are mapped from the file itself.
    """
    contents = json.loads(attribute(group, "contents"))
    tree = Tree({name: attribute(group, name) for name in contents["attributes"]})
    for name, kind in contents["arrays"].items():
        tree.arrays[name] = ((), _read_array(_member(group, name), kind, stream if name in in_place else None))
    for name in contents["groups"]:
        tree.groups[name] = read(_member(group, name), stream, in_place)
    return tree


def _member(group: h5py.Group, name: str) -> h5py.Group | h5py.Dataset:
    """Links are not followed, since they may lead to other files."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is missing")
    return group[name]


def _read_array(dataset: h5py.Dataset, kind: str, map_from: IO[bytes] | None) -> NDArray:
    """`kind` is NumPy's letter for the type that the array had before it was stored."""
    if kind == "U":
        return np.array(dataset.asstr()[...], dtype=str)
    mostly_absent = dataset.nbytes > _MOST_COMPRESSION * (dataset.id.get_storage_size() + 1)
    if dataset.external or dataset.is_virtual or mostly_absent:
        raise ValueError(f"{dataset.name} is not stored in the file")
    if kind == "b":
        return dataset[...].astype(bool)
    if dataset.nbytes <= _MOST_BYTES_IN_MEMORY or dataset.dtype.kind not in "fc":
        return dataset[...]
    offset = dataset.id.get_offset()  # None unless it is stored in one piece
    if map_from is not None and offset is not None:
        return mapped.array_in(map_from, dataset.dtype, dataset.shape, offset)
    return _private_copy(dataset)


def _private_copy(dataset: h5py.Dataset) -> NDArray:
    """In a nameless temporary file, which the system removes with the array. In memory if there is no room for one."""
    try:
        with tempfile.TemporaryFile() as copy:
            for _, slab in slabs(dataset):
                copy.write(slab.data)
            copy.flush()
            return mapped.array_in(copy, dataset.dtype, dataset.shape)
    except OSError:
        memory.require(dataset.nbytes, f"its array {dataset.name}", "Set TMPDIR to a folder that has room for it")
        return dataset[...]
