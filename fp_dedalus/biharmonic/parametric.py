"""The bi-harmonic model's mirror-symmetric states in parametric form.

The model has the couplings (q, 1 − q), the noise sT and frequencies of the width (1 − s)T. With time measured in 1/T,
the couplings are K_1 = q/T and K_2 = (1 − q)/T, and the field is h_m = K_m Z_m. Choosing h fixes Z, and with it the
couplings that make it self-consistent, with no iteration:

    h_1/Z_1 = q/T,        h_2/Z_2 = (1 − q)/T
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.model import Model
from fp_dedalus.response.population import Response
from fp_dedalus.states.symmetry import Structure

_VANISHING = 1e-7  # of the noise and of the field: a weaker h_1 counts as zero
#: Times the field if that is weak, since Z is then small too, and h/Z needs its relative error.
Z_TOLERANCE = 1e-12
_CHI_TOLERANCE = 1e-11


class ParametricSolution(NamedTuple):
    q: Reals
    T: Reals
    R1: Reals
    R2: Reals


def q_and_T(K1: float, K2: float) -> Reals:
    """From the couplings K1 = q/T and K2 = (1 − q)/T."""
    return np.array([K1, 1]) / (K1 + K2)


def unit_model(s: float, frequencies: Any, second_branch: float = 0.0) -> Model:
    """At T = 1, about the mean frequency 0. Its q is a placeholder."""
    model = Model.biharmonic(0.5, 1.0, s, frequencies=frequencies, second_branch=second_branch)
    if not model.g.symmetric:
        raise InputError("the parametric form needs frequencies that are symmetric about their mean")
    return model.with_parameters(mean=0.0)


def parametric_solution(
    alpha: ArrayLike, R: ArrayLike, s: float, *, frequencies: Any = None, second_branch: float = 0.0
) -> ParametricSolution:
    """The state of the bi-harmonic model whose field is q R1/T = R cos α and (1 − q) R2/T = R sin α.

    Parameters
    ----------
    alpha, R : float or array
        The angle and the size of the field. Arrays broadcast. At α = π/2 the result is the limit of the synchronous
        states, which is where they meet the two-cluster state.
    s : float
        The noise's share of the disorder.
    frequencies, second_branch : optional
        As for `Model.biharmonic`. The frequencies must be symmetric about their mean.

    Returns
    -------
    q, T, R1, R2
        The parameters at which that field is self-consistent, and the state. R2 is negative where arg Z2 = π. For
        some α < 0 the couplings add up to zero or less. T is then infinite or negative: no model has that state.

    Raises
    ------
    InputError
        If α is not between −π/2 (0 without noise) and π/2, or R is not positive.

    Examples
    --------
    >>> q, T, R1, R2 = fp.parametric_solution(0.0, 2.0, s=1)
    >>> print(f"{q:.1f} {T:.6f} {R1:.6f}")
    1.0 0.348887 0.697775
    """
    system = unit_model(s, frequencies, second_branch)._system
    response = Structure.of(system).response(system, 0)
    angles, sizes = np.broadcast_arrays(alpha, R)
    results = np.empty((4, *angles.shape))
    for index in np.ndindex(angles.shape):
        angle = checks.number("alpha", angles[index], -np.pi / 2 if s else 0, np.pi / 2)
        size = checks.positive("R", sizes[index])
        h = size * np.array([np.cos(angle), np.sin(angle)], dtype=complex)
        if isinstance(response, Response) and abs(h[0]) < _VANISHING * min(s, size):
            h[0] = 0  # h_1/Z_1 is then 0/0, and its limit is 1/χ_11
            K1 = 1 / response.susceptibility(h, 0.0, np.zeros(1, complex), _CHI_TOLERANCE)[0, 0, 0].real
        rule = response.rule(h, 0.0, Z_TOLERANCE * min(1, size))
        Z = response.order_parameters(h, 0.0, rule).real  # type: ignore[arg-type]
        if h[0]:
            K1 = h[0].real / Z[0]
        q, T = q_and_T(K1, h[1].real / Z[1])
        R1 = Z[0] if h[0] else 0
        results[:, *index] = q, T, R1, Z[1]
    return ParametricSolution(*results)
