"""The bi-harmonic model's mirror-symmetric states in parametric form.

Time is measured in 1/T, so the noise is s and the width 1 − s. A field h then fixes Z, and with it the couplings
h_m/Z_m = q/T and (1 − q)/T that make it self-consistent.
"""

from typing import Any, NamedTuple

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.model import Model
from fp_dedalus.steady.equation import response_of


class ParametricSolution(NamedTuple):
    q: Any
    T: Any
    R1: Any
    R2: Any


def q_and_T(first: Any, second: Any) -> tuple[Any, Any]:
    """From the couplings q/T and (1 − q)/T."""
    return first / (first + second), 1 / (first + second)


def unit_model(s: float, frequencies: Any, second_branch: float = 0.0) -> Model:
    model = Model.biharmonic(0.5, 1.0, s, frequencies=frequencies, second_branch=second_branch)
    if not model.g.symmetric:
        raise InputError("the parametric form needs frequencies that are symmetric about their mean")
    return model.with_parameters(mean=0.0)


def parametric_solution(
    alpha: Any, R: Any, s: float, *, frequencies: Any = None, second_branch: float = 0.0
) -> ParametricSolution:
    """(q, T, R1, R2) of the state in the field q R1/T = R cos α, (1 − q) R2/T = R sin α. Arrays broadcast.

    R2 is negative for the states with Θ2 = π. At α = π/2 the result is the limit of the synchronous states, which
    is where they meet the two-cluster state.
    """
    response = response_of(unit_model(s, frequencies, second_branch))
    alpha, R = np.broadcast_arrays(alpha, R)
    results = np.empty((4, *alpha.shape))
    for index in np.ndindex(alpha.shape):
        angle = checks.number("alpha", alpha[index], -np.pi / 2 if s else 0, np.pi / 2)
        size = checks.positive("R", R[index])
        h: Reals = size * np.array([np.cos(angle), np.sin(angle)], dtype=complex)
        if s and abs(h[0]) < 1e-7 * min(s, size):
            h[0] = 0
        Z = response.order_parameters(h, 0.0, response.rule(h, 0.0, 1e-12 * min(1, size)))
        first = (
            (h[0] / Z[0]).real
            if h[0]
            else 1 / response.susceptibility(h, 0.0, np.zeros(1, complex), 1e-11)[0, 0, 0].real
        )
        results[:, *index] = *q_and_T(first, h[1].real / Z[1].real), Z[0].real if h[0] else 0, Z[1].real
    return ParametricSolution(*results)
