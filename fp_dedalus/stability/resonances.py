"""Resonances: the poles of the response, continued to the left of the continuum. They set the decay that a run shows.

On a contour at the height y in the complex ω plane, the discretised continuum moves left by y. The eigenvalues that
this uncovers do not depend on the contour, and are the resonances. It takes a velocity with only the first harmonic
of φ, or a state without a field, and a g that has a contour.
"""

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import ComputationError
from fp_dedalus.model import closure
from fp_dedalus.model.frequencies.contour import Contour, has_contour, narrowest_gaussian
from fp_dedalus.response.population import Response
from fp_dedalus.stability import aimed, continuum
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.stability.linearised import Eigenpairs, linearised, modes_needed, nodes_for_rates
from fp_dedalus.stability.zeros import zeros

# Two contours, for the determinant and for the EVP. They are high, to uncover much, and finely spaced, to stay exact to
# 1e-10 at one width from their continuum.
_FIRST, _SECOND = Contour(4.5, 0.25), Contour(4.7, 0.26)
_DEPTHS = (0.43, 0.74, 0.93, 1.0)  # of the lines that are tried, as shares of the way to one width from that continuum


def can_continue(determinant: Determinant) -> bool:
    system = determinant.system
    return all(
        g.exact_rule() is not None or (has_contour(g, noise) and (analytic or not H.any()))
        for g, noise, analytic, H in zip(system.g, system.noise, system.analytic, determinant.H, strict=True)
    )


def lifted_responses(determinant: Determinant, contour: Contour = _SECOND) -> list[Response]:
    system = determinant.system
    return [
        Response(g, noise, None if g.exact_rule() else contour) for g, noise in zip(system.g, system.noise, strict=True)
    ]


def gaussian_width(determinant: Determinant) -> float:
    """That of the narrowest Gaussian. Infinite if the lifted nodes are finitely many poles, and leave no continuum."""
    return min(map(narrowest_gaussian, determinant.system.g))


def _lifted_edge(lifted: Determinant) -> float:
    edges = []
    for response, H, frequency in zip(lifted.responses, lifted.H, lifted.frequencies, strict=True):
        if response.contour is None:
            edges.append(continuum.edge(response.g, H, frequency, response.noise))
        elif response.is_closed:
            nodes = response.first_rule(frequency).flat[0]
            edges.append(-float(closure.decay_rates(nodes - frequency, H[0]).real.min()))
        else:
            nodes = response.first_rule(frequency).flat[0]
            edges.append(continuum.edge_on_contour(nodes, H, frequency, response.noise, response.frozen(H, 0).modes))
    return max(edges)


def uncovered(determinant: Determinant, left_of: float, count: int, on_the_right: int = 0) -> Eigenpairs:
    """For a g with a Gaussian in it: zeros of the determinant on one contour, solved for by the EVP on another.

    They are the `count` rightmost left of a real part, after the rightmost `on_the_right` of it. Where the EVP has no
    eigenvalue, the value is NaN.
    """
    contours = [response.contour for response in lifted_responses(determinant, _FIRST)]
    lifted = Determinant(determinant.system, determinant.Z, determinant.frequency, contours)
    edge = _lifted_edge(lifted)
    aims = _zeros_right_of(lifted, edge, left_of, count, determinant.axis.count)
    is_moved_rotation = lifted.has_rotation_mode & (abs(aims - lifted.rotation_moved_to) < 1e-6 * lifted.rate)
    wanted = np.append(
        aims[aims.real > left_of][:on_the_right], aims[(aims.real <= left_of) & ~is_moved_rotation][:count]
    )
    if not wanted.size:
        return Eigenpairs.none()
    responses = lifted_responses(determinant)
    problem = linearised(
        determinant, nodes_for_rates(determinant, responses, wanted), modes_needed(determinant, responses)
    )
    neighbours = np.append(aims, [0] if lifted.has_rotation_mode else [])
    return aimed.solve_at(problem, wanted, neighbours, edge, lifted.rate)


def _zeros_right_of(lifted: Determinant, edge: float, needed_up_to: float, count: int, on_the_right: int) -> Complexes:
    """Right of a line that is moved left until it has passed `count` beyond `needed_up_to`, or is near the `edge`.

    At least `on_the_right` zeros come before those.
    """
    # The pole of a Lorentzian or of a single frequency is sharp, and needs less room than a Gaussian's nodes do.
    clearance = min(gaussian_width(lifted), (needed_up_to - edge) / _FIRST.height)
    found, failure = None, None
    if clearance <= 0:
        return np.zeros(0, dtype=complex)
    for share in _DEPTHS:
        try:
            line = lifted.along(needed_up_to + share * (edge + clearance - needed_up_to))
            if line.count >= on_the_right + count or share == _DEPTHS[-1]:
                found = zeros(lifted, line)
                on_the_right = int(np.sum(found.real > needed_up_to))
                if found.size >= on_the_right + count:
                    break
        except ComputationError as error:  # a zero may sit right on the line
            failure = error
    if found is None and failure:
        raise failure
    return np.zeros(0, dtype=complex) if found is None else found
