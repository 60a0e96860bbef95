"""The parts of a parameter's range in which nothing stable is known. The density must do something there, too."""

from collections.abc import Iterable

import numpy as np

from fp_dedalus.arrays import Integers, Reals


def gaps(curves: Iterable[tuple[Reals, Integers]], low: float, high: float) -> list[tuple[float, float]]:
    """From the parameter and the number of unstable directions along each curve, where −1 stands for unknown.

    A bifurcation has the count of its more stable side, so a stable stretch has that count at both its ends.
    """
    covered = [(high, high)]
    for values, unstable in curves:
        may_be_stable = (unstable[:-1] <= 0) & (unstable[1:] <= 0)
        covered += [(min(values[i : i + 2]), max(values[i : i + 2])) for i in np.flatnonzero(may_be_stable)]
    found = []
    reached = low
    for start, stop in sorted(covered):
        if start > reached:
            found.append((float(reached), float(start)))
        reached = max(reached, stop)
    return found
