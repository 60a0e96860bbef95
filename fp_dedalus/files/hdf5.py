"""A tree of named arrays in an HDF5 file that follows the netCDF conventions, so that xarray opens it."""

import json
import mmap
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

_SLAB_BYTES = 1 << 20
_MAPPED_BYTES = 1 << 22


@dataclass
class Tree:
    attributes: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, tuple[tuple[str, ...], Any]] = field(default_factory=dict)
    groups: dict[str, "Tree"] = field(default_factory=dict)


def slabs(array: Any) -> Iterator[tuple[slice, Any]]:
    """An array in pieces along its first axis. One that is mapped from disk never stays in memory."""
    rows = max(1, _SLAB_BYTES * len(array) // max(1, array.nbytes))
    mapped = isinstance(array, np.memmap) and array.mode == "r" and isinstance(array.base, mmap.mmap)
    for start in range(0, len(array), rows):
        part = slice(start, min(start + rows, len(array)))
        yield part, np.ascontiguousarray(array[part])
        if mapped:
            array.base.madvise(mmap.MADV_DONTNEED)


def checksum(tree: Tree, running: int = 0) -> int:
    """CRC-32 of the attributes as JSON, then of the arrays' bytes, then of the groups; each in order of name."""
    running = zlib.crc32(json.dumps(tree.attributes, sort_keys=True).encode(), running)
    for _, (_, array) in sorted(tree.arrays.items()):
        for _, slab in slabs(_storable(array)):
            running = zlib.crc32(slab, running)
    for _, group in sorted(tree.groups.items()):
        running = checksum(group, running)
    return running


def _storable(array: Any) -> Any:
    if array.dtype.kind == "U":
        return np.char.encode(array, "utf-8") if array.size else np.zeros(array.shape, dtype="S1")
    return array.astype(np.int8) if array.dtype == bool else array


def write(tree: Tree, stream: Any, header: dict[str, Any]) -> None:
    import h5netcdf

    with h5netcdf.File(stream, "w") as file:
        file.attrs.update(header)
        _write_group(tree, file)


def _write_group(tree: Tree, group: Any) -> None:
    group.attrs.update(tree.attributes)
    # Readers ignore what users add to a file, so it lists what is its own.
    contents = {"attributes": list(tree.attributes), "groups": list(tree.groups)}
    group.attrs["contents"] = json.dumps(contents | {"arrays": {k: a.dtype.kind for k, (_, a) in tree.arrays.items()}})
    group.dimensions = {
        name: size for dims, a in tree.arrays.values() for name, size in zip(dims, a.shape, strict=True)
    }
    for name, (dims, array) in tree.arrays.items():
        text = array.dtype.kind == "U"
        values = array.astype(object) if text else _storable(array)
        variable = group.create_variable(name, dims, h5py.string_dtype() if text else values.dtype)
        for part, slab in slabs(values) if values.size else ():
            variable[part] = slab
    for name, subtree in tree.groups.items():
        _write_group(subtree, group.create_group(name))


def attribute(group: Any, name: str) -> Any:
    value = group.attrs[name]
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    return value.decode() if isinstance(value, bytes) else "" if isinstance(value, h5py.Empty) else value


def read(group: Any, stream: Any) -> Tree:
    """Axis names are left out. Large arrays are mapped from `stream`, not read."""
    contents = json.loads(attribute(group, "contents"))
    return Tree(
        {name: attribute(group, name) for name in contents["attributes"]},
        {name: ((), _array(_own(group, name), kind, stream)) for name, kind in contents["arrays"].items()},
        {name: read(_own(group, name), stream) for name in contents["groups"]},
    )


def _own(group: Any, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is missing")
    return group[name]


def _array(dataset: Any, kind: str, stream: Any) -> Any:
    if kind == "U":
        return np.array(dataset.asstr()[...], dtype=str)
    if dataset.external or dataset.is_virtual or dataset.nbytes > 1000 * (dataset.id.get_storage_size() + 1):
        raise ValueError(f"{dataset.name} is not stored in the file")
    if dataset.nbytes > _MAPPED_BYTES and dataset.dtype.kind in "fc" and (offset := dataset.id.get_offset()):
        return np.memmap(stream, dataset.dtype, "r", offset, dataset.shape)
    return dataset[...].astype(bool) if kind == "b" else dataset[...]
