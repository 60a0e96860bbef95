"""The equation in Dedalus. No other package imports Dedalus.

Its first import adds a handler to the root logger, changes that logger's level, and complains unless
OMP_NUM_THREADS is 1. It happens here, once, and leaves none of that behind.
"""

import logging
import os

from fp_dedalus import parallel


def _import_dedalus() -> None:
    parallel.world()
    level, handlers = logging.root.level, list(logging.root.handlers)
    threads = {name: os.environ.get(name) for name in ("OMP_NUM_THREADS", "NUMEXPR_MAX_THREADS")}
    os.environ["OMP_NUM_THREADS"] = "1"
    try:
        import dedalus

        logging.root.handlers[:] = handlers
        logging.root.setLevel(level)
        import dedalus.core.problems  # noqa: F401
    finally:
        for name, value in threads.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


_import_dedalus()
