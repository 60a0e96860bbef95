"""Numba kernels, and the SIMD types that they compute with.

SIMD (single instruction, multiple data) is a processor's way to do one operation on several numbers at once. Each
number has its own "lane" of a wide register. `packs` has complex doubles for the frequency nodes, and `lanes` has
single-precision numbers for the oscillators of a finite ensemble.

Kernels written in these types read like scalar formulas and are always vectorised, whereas LLVM gives up on loops
over as many arrays as ours touch. Numba's cache does not notice a change to them: delete `__pycache__` after one.
"""

import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_CHECKSUM_BYTES = 4  # of CRC-32


class _CheckedFiles(IndexDataCacheFile):
    """Numba's index and machine code, each ending in a checksum. A file that fails it counts as absent.

    Catching errors would not do, since damaged machine code may load, and then crash or compute something else.
    """

    def _checksum(self, content: bytes) -> bytes:
        # The source's stamp counts too: after a failed write, a new index may point at the code of an older source.
        of_source = zlib.crc32(repr(self._source_stamp).encode())
        return zlib.crc32(content, of_source).to_bytes(_CHECKSUM_BYTES)

    def _is_whole(self, path: str) -> bool:
        try:
            stored = Path(path).read_bytes()
        except OSError:
            return False
        return stored[-_CHECKSUM_BYTES:] == self._checksum(stored[:-_CHECKSUM_BYTES])

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + self._checksum(content.getvalue()))

    def _load_index(self) -> dict[Any, str]:
        return super()._load_index() if self._is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if self._is_whole(self._data_path(name)) else None


class _OptionalCache(FunctionCache):
    """Numba's cache on disk, except that a full quota or a damaged file only costs the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and keep the machine code on disk wherever Numba finds a place for it.

    A division by zero gives inf or NaN, as in NumPy.
    """
    options |= {"error_model": "numpy", "nogil": True}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither the install nor the home directory is writable
        compiled._cache = _OptionalCache(function)  # what `cache=True` does with Numba's own class
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, which is copied into its callers. It counts no references, so it cannot make arrays."""
    return numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function)
