"""The unstable eigenvalues of the Dedalus EVP, found without the determinant, as a check on its count.

The Cayley transform μ = (λ − γ + σ)/(λ − γ − σ) maps the half plane Re λ > γ to |μ| > 1, and all the rest, the
continuum included, into the unit disc. Arnoldi's method then finds the unstable eigenvalues first. A product of such
factors, with σ on several scales, amplifies slow and fast ones alike.
"""

from contextlib import suppress

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import ComputationError
from fp_dedalus.krylov import Arnoldi
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.spectral.evp import LinearisedProblem
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.stability.linearised import linearised, modes_needed, nodes_for_rates

#: γ, in units of the determinant's `rate`. Slower growth is not seen.
SLOWEST = 2e-3
_SMALLEST_SCALE = 0.02  # σ, in the same units
_LARGEST_SCALE = 0.5  # σ, as a share of the bound on Re λ
_STEPS = 48
_CONVERGED = 1e-3
_FEWER_MODES = 0.7  # than the determinant has: a few digits suffice
# Shares of Re λ: within the first a candidate is a known eigenvalue, and within the second a refined one is.
_SAME_CANDIDATE, _SAME_EIGENVALUE = 0.05, 1e-3
_SPACINGS_IN_A_PANEL = 16  # a little more than it has nodes
_SHIFT_ASIDE = 0.01  # of Re λ, so that the shifted matrix is not singular


def _rough_nodes(determinant: Determinant) -> Nodes:
    """Close enough together that the gaps between them do not pass for an instability."""
    rules = []
    for response, frequency in zip(determinant.responses, determinant.frequencies, strict=True):
        spacing = max(response.noise, 4 * SLOWEST * determinant.rate)
        rule = response.first_rule(frequency, widest=_SPACINGS_IN_A_PANEL * spacing)
        rules.append(rule.flat)
    return Nodes.joined(rules)


def _candidates(problem: LinearisedProblem, rate: float, largest_growth: float) -> Complexes:
    gamma = SLOWEST * rate
    scales = np.geomspace(_SMALLEST_SCALE * rate, _LARGEST_SCALE * largest_growth, 3)
    factors = [(sigma, problem.inverse_about(gamma + sigma)) for sigma in scales]

    def transform(vector: Complexes) -> Complexes:
        for sigma, inverse in factors:
            vector = vector + 2 * sigma * inverse(vector)  # μ = 1 + 2σ/(λ − γ − σ)
        return vector

    # One inverse takes out the part of the start that belongs to no eigenvalue.
    _, inverse = factors[-1]
    start = inverse(problem.random_vectors(1)[0])
    arnoldi = Arnoldi(transform, start[None], _STEPS)
    arnoldi.advance(_STEPS)
    pairs = arnoldi.ritz_pairs()
    outside = (abs(pairs.values) > 1) & (pairs.residuals < _CONVERGED * abs(pairs.values))
    values = np.array([problem.growth_rate(vector) for vector in pairs.vectors(outside)], dtype=complex)
    # Right of the bound lie only the false, infinite eigenvalues of a singular mass matrix.
    return values[(values.real > gamma) & (values.real < largest_growth)]


def unstable_besides(determinant: Determinant, known: Complexes) -> list[complex]:
    """The unstable eigenvalues that are not among the `known` ones.

    Each candidate is computed again on frequencies that are refined for it, and kept only if it is still unstable.
    """
    modes = max(determinant.system.harmonics, modes_needed(determinant, determinant.responses, _FEWER_MODES))
    found: list[complex] = []

    def is_new(value: complex, within: float) -> bool:
        return bool(np.all(abs(np.append(known, found) - value) > within))

    rough_problem = linearised(determinant, _rough_nodes(determinant), modes)
    for rough in _candidates(rough_problem, determinant.rate, determinant.largest_growth):
        if not is_new(rough, _SAME_CANDIDATE * rough.real):
            continue
        nodes = nodes_for_rates(determinant, determinant.responses, np.array([rough]), 1e-8)
        problem = linearised(determinant, nodes, modes_needed(determinant, determinant.responses))
        with suppress(ComputationError):  # then there is only the continuum nearby
            (value,), _ = problem.nearest(rough + _SHIFT_ASIDE * rough.real)
            if value.real > SLOWEST * determinant.rate and is_new(value, _SAME_EIGENVALUE * value.real):
                found.append(complex(value))
    return found
