"""MPI: starting it (`start`), failing together (`collective`), sharing tasks (`sharing`), and signals (`stopping`).

Importing this package loads neither NumPy nor mpi4py, so that `--help` is quick.
"""

from fp_dedalus.parallel.collective import broadcast, on_root, others_are_waiting, together
from fp_dedalus.parallel.start import alone, communicator, launched, ranks_on_this_node, spare_the_network, world

__all__ = [
    "alone",
    "broadcast",
    "communicator",
    "launched",
    "on_root",
    "others_are_waiting",
    "ranks_on_this_node",
    "spare_the_network",
    "together",
    "world",
]
