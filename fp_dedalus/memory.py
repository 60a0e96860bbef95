"""Refusing work that will not fit in memory, before anything large is allocated."""

import math
import os
import resource
from pathlib import Path

from fp_dedalus.errors import InputError

_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The least of the machine's memory, a container's limit, and what is left under `ulimit -v`."""
    page = os.sysconf("SC_PAGE_SIZE")
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    address_space = math.inf if limit == resource.RLIM_INFINITY else limit - page * _first_number("/proc/self/statm", 0)
    return min(page * os.sysconf("SC_PHYS_PAGES"), address_space, *(_first_number(p, math.inf) for p in _GROUP_LIMITS))


def _first_number(path: str, default: float) -> float:
    try:
        return int(Path(path).read_text().split()[0])
    except (OSError, ValueError):
        return default


def require(size: float, what: str, remedy: str) -> None:
    if size > 1e7 and size > (available := available_bytes()):
        raise InputError(f"{what} would need {size / 1e9:.3g} GB, but {available / 1e9:.3g} GB are available. {remedy}")
