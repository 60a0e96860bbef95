"""Eigenvalues beside a continuum. The determinant says where they are, and the Dedalus EVP is solved right beside each.

Without that aim, shift-and-invert would stall among the many eigenvalues of the discretised continuum. The two have
different nodes and modes, so their difference is the error.
"""

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import ComputationError
from fp_dedalus.spectral.evp import LinearisedProblem
from fp_dedalus.stability.linearised import Eigenpairs

_SAME = 1e-5  # of the rate: an eigenvalue this close to an aim is the one that was meant


def solve_at(
    problem: LinearisedProblem, wanted: Complexes, neighbours: Complexes, edge: float, rate: float
) -> Eigenpairs:
    """The eigenpair at each of the `wanted` zeros, or NaN where the problem has none.

    `neighbours` are all the eigenvalues that are known, and the continuum ends at `edge`.
    """
    values = np.full(wanted.size, complex(np.nan))
    modes = np.zeros((wanted.size, len(problem.z), 2 * problem.shown_modes + 1), dtype=complex)
    for index, aim in enumerate(wanted):
        if not np.isnan(values[index]):
            continue
        try:
            found, vectors = beside(problem, aim, neighbours, edge, rate)
        except ComputationError:
            continue
        for value, mode in zip(found, problem.modes_of(vectors), strict=True):
            # The equation is real, so the conjugate of a mode is one too.
            pairs = [(value, mode), (value.conjugate(), mode[:, ::-1].conj())] if aim.imag else [(value, mode)]
            for own_value, own_mode in pairs:
                gaps = np.where(np.isnan(values), abs(wanted - own_value), np.inf)
                if gaps.min() < _SAME * rate:
                    values[gaps.argmin()], modes[gaps.argmin()] = own_value, own_mode
    return Eigenpairs(values, abs(values - wanted), modes, problem.nodes)


def beside(
    problem: LinearisedProblem, aim: complex, neighbours: Complexes, edge: float, rate: float
) -> tuple[Complexes, Complexes]:
    """As many eigenvalues as coincide at the aim, from a shift far closer to them than to any other."""
    distances = abs(neighbours - aim)
    same = distances < min(1e-6 * rate, 1e-3 * (aim.real - edge))
    gap = min(aim.real - edge, distances[~same].min(initial=np.inf))
    return problem.nearest(aim + gap / 1000, max(1, int(same.sum())))
