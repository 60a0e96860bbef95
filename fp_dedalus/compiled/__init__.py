"""Numba kernels, and the SIMD types that they compute with.

Kernels written in these types read like scalar formulas and are always vectorised, whereas LLVM gives up on loops
over as many arrays as ours touch. Numba's cache does not notice a change to them: delete `__pycache__` after one.
"""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and keep the machine code on disk wherever Numba finds a place for it."""
    options |= {"error_model": "numpy", "nogil": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home directory is writable
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel."""
    return numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function)
