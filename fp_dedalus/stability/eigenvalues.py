"""The spectrum of one state, from the Dedalus EVP, with each number checked by a second computation.

    finitely many frequencies   no continuum: the rightmost eigenvalues, checked against fewer modes
    a continuous g              the eigenvalues right of the continuum, checked against the determinant's zeros;
                                and the resonances left of it, checked against another contour

The unstable eigenvalues are counted twice, by the determinant and by the EVP alone. If the two disagree it is an error.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.errors import ComputationError
from fp_dedalus.model import closure
from fp_dedalus.model.frequencies import Frequencies, Mixture, Samples
from fp_dedalus.model.frequencies.contour import FINER
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.response.population import Response
from fp_dedalus.response.quadrature import FEW_FREQUENCIES
from fp_dedalus.spectral.evp import LinearisedProblem
from fp_dedalus.stability import aimed, cayley, continuum, resonances
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.stability.linearised import (
    MORE_MODES,
    Eigenpairs,
    is_closed,
    linearised,
    modes_needed,
    nodes_for_rates,
    rightmost_first,
)
from fp_dedalus.stability.rightmost import rightmost
from fp_dedalus.stability.zeros import zeros

_EDGE_MARGIN = 0.03  # on real nodes, eigenvalues this close to the continuum's edge, relatively, are not told from it
_MOST_REAL_MODES = 120  # for which the modes are shown on real nodes, though a contour would do


@dataclass
class RawSpectrum:
    eigenvalues: Eigenpairs = field(default_factory=Eigenpairs.none)
    resonances: Eigenpairs = field(default_factory=Eigenpairs.none)
    #: Whether resonances could be looked for.
    continued: bool = False
    #: The eigenvalue of the rotation mode, which should be 0.
    rotation: complex | None = None
    edge: float | None = None
    warnings: list[str] = field(default_factory=list)


def is_finite(g: Frequencies) -> bool:
    """Whether it has no continuum. Many samples stand for a density."""
    if isinstance(g, Mixture):
        return all(map(is_finite, g.components))
    exact = g.exact_rule()
    return exact is not None and not (isinstance(g, Samples) and exact.nodes.size > FEW_FREQUENCIES)


def spectrum(determinant: Determinant, count: int, thorough: bool) -> RawSpectrum:
    """A scan is not `thorough`: it leaves out the rotation mode, the modes at real ω and the EVP's own count."""
    if all(map(is_finite, determinant.system.g)):
        return _without_continuum(determinant, count)
    found = _beside_continuum(determinant, count, thorough)
    if thorough and (missed := cayley.unstable_besides(determinant, found.eigenvalues.values)):
        raise _counts_differ(determinant, determinant.axis.count + len(missed))
    found.eigenvalues = found.eigenvalues.chosen(slice(count))
    return found


def _counts_differ(determinant: Determinant, unstable: int) -> ComputationError:
    return ComputationError(
        f"the eigenvalue problem has {unstable} unstable eigenvalues at R1 = {abs(determinant.Z[0, 0]):.6g}, but the "
        f"determinant counts {determinant.axis.count}"
    )


# Without a continuum


def _without_continuum(determinant: Determinant, count: int) -> RawSpectrum:
    rules = [g.exact_rule() for g in determinant.system.g]
    nodes = Nodes.joined([(rule.nodes, rule.weights) for rule in rules if rule])
    modes = modes_needed(determinant, determinant.responses, 1.0) + count // 2 + 1
    found = _of_finite_problem(determinant, nodes, modes, count)
    growth = found.eigenvalues.values.real
    # Rounding may put one on either side of the determinant's line.
    if not np.sum(growth > 2 * determinant.slow) <= determinant.axis.count <= np.sum(growth > determinant.slow / 2):
        raise _counts_differ(determinant, int(np.sum(growth > determinant.slow)))
    found.eigenvalues = found.eigenvalues.chosen(slice(count))
    return found


def _of_finite_problem(determinant: Determinant, nodes: Nodes, modes: int, count: int) -> RawSpectrum:
    """The `count` rightmost eigenvalues and all unstable ones, on more than `modes` modes and checked on those."""
    system = determinant.system
    coarse = linearised(determinant, nodes, modes)
    needs_modes = determinant.H.any() and not is_closed(determinant)
    problem = linearised(determinant, nodes, round(MORE_MODES * modes) + 2) if needs_modes else coarse
    # A drifting oscillator's k-th mode swings at k times its frequency, and decays the faster for it.
    highest_mode = max(system.harmonics, 1 + count // (2 * nodes.omega.size))
    height = highest_mode * determinant.spread() + determinant.largest_growth
    multiplicity = 2 * max(system.populations - 1, min(system.populations, 2))  # as alike populations can have
    wanted = count + determinant.has_rotation_mode
    values, vectors, complete = rightmost(problem, wanted, determinant.largest_growth, height, multiplicity)

    found = RawSpectrum()
    if not complete:
        found.warnings.append("the search for the rightmost eigenvalues was cut short, so one may be missing")
    if determinant.has_rotation_mode:
        likeness = abs(vectors @ problem.rotation_vector().conj()) / np.linalg.norm(vectors, axis=1)
        index = np.argmax(likeness * (abs(values) <= max(determinant.slow, abs(values).min())))
        found.rotation = complex(values[index])
        values, vectors = np.delete(values, index), np.delete(vectors, index, axis=0)
    order = rightmost_first(values, determinant.rate)[: max(count, np.sum(values.real > 0))]
    errors = np.zeros(order.size) if problem is coarse else _distances_to(coarse, values[order], determinant.rate)
    found.eigenvalues = Eigenpairs(values[order], errors, problem.modes_of(vectors[order]), nodes)
    return found


def _distances_to(problem: LinearisedProblem, values: Complexes, rate: float) -> Complexes:
    """From each value to the problem's nearest eigenvalue, by a few steps of inverse iteration."""
    distances: list[float] = []
    for value in values:
        if value.imag < 0 and distances and abs(value - values[len(distances) - 1].conjugate()) < 1e-12 * rate:
            distances.append(distances[-1])
            continue
        shift = value + 1e-9 * rate
        inverse = problem.inverse_about(shift)
        vector = problem.random_vectors(1)[0]
        for _ in range(3):
            before = vector / np.linalg.norm(vector)
            vector = inverse(before)
        distances.append(abs(shift + np.vdot(vector, before) / np.vdot(vector, vector) - value))
    return np.array(distances)


# Beside a continuum


def _beside_continuum(determinant: Determinant, count: int, thorough: bool) -> RawSpectrum:
    """With all the unstable eigenvalues, even if they are more than `count`."""
    system = determinant.system
    own = zip(system.g, determinant.H, determinant.frequencies, system.noise, strict=True)
    found = RawSpectrum(continued=resonances.can_continue(determinant))
    # A scan needs to know no more of the continuum than that it lies left of the leading eigenvalue.
    is_needed = thorough or found.continued or determinant.axis.count < count
    found.edge = edge = max(continuum.edge(*each) for each in own) + 0.0 if is_needed else 0.0
    is_isolated = edge < -100 * determinant.slow
    left_of = (1 - _EDGE_MARGIN) * edge if is_isolated else determinant.slow
    if found.continued and not thorough and resonances.gaussian_width(determinant) < math.inf:
        with suppress(ComputationError):  # one problem serves both lists, if all goes well
            pairs = resonances.uncovered(determinant, left_of, count, on_the_right=count)
            unstable = np.sum(pairs.values.real > determinant.slow)
            if (
                pairs.values.size
                and not np.isnan(pairs.values).any()
                and unstable == min(count, determinant.axis.count)
            ):
                found.eigenvalues = pairs.chosen(pairs.values.real > left_of)
                found.resonances = pairs.chosen(pairs.values.real <= left_of)
                return found
    line = determinant.axis
    if is_isolated and line.count < count:
        line = determinant.along(left_of)
    aims = zeros(determinant, line)
    wanted = aims[: max(count, determinant.axis.count)]
    neighbours = np.append(aims, [0] if determinant.has_rotation_mode else [])

    with_rotation = thorough and determinant.has_rotation_mode
    if wanted.size or with_rotation:
        responses = _responses_for_modes(determinant, thorough)
        rates = np.unique(np.append(wanted.real + 1j * abs(wanted.imag), [0] if with_rotation else []))
        modes = modes_needed(determinant, responses) + 1
        problem = linearised(determinant, nodes_for_rates(determinant, responses, rates), modes)
        own_edge = edge - min(response.height for response in responses)
        found.eigenvalues = aimed.solve_at(problem, wanted, neighbours, own_edge, determinant.rate)
        if (lost := wanted[np.isnan(found.eigenvalues.values)]).size:
            raise ComputationError(
                f"the determinant has a zero at {lost[0]:.8g}, but the eigenvalue problem has none there"
            )
        if with_rotation and own_edge < -100 * determinant.slow:
            found.rotation = complex(min(aimed.beside(problem, 0j, neighbours, own_edge, determinant.rate)[0], key=abs))
        elif with_rotation:  # it is lost among the deep wells' rates of hopping
            found.rotation = problem.growth_rate(problem.rotation_vector())

    if found.continued:
        try:
            found.resonances = _resonances(determinant, left_of, count)
        except ComputationError as error:
            found.warnings.append(f"the resonances were not found: {error}")
    return found


def _responses_for_modes(determinant: Determinant, thorough: bool) -> list[Response]:
    """Users want a mode at real ω, unless the noise is too weak. Else another contour than the determinant's."""
    responses = []
    for response, H in zip(determinant.responses, determinant.H, strict=True):
        real_modes = math.sqrt(36 * abs(H).sum() / response.noise) if response.noise else math.inf
        on_real_axis = response.contour is None or (thorough and real_modes < _MOST_REAL_MODES)
        responses.append(replace(response, contour=None if on_real_axis else FINER))
    return responses


def _resonances(determinant: Determinant, left_of: float, count: int) -> Eigenpairs:
    if resonances.gaussian_width(determinant) < math.inf:
        pairs = resonances.uncovered(determinant, left_of, count)
        return pairs.chosen(~np.isnan(pairs.values))
    # Lorentzians leave finitely many nodes. Without a field, only the model's own harmonics reach Z.
    responses = resonances.lifted_responses(determinant)
    nodes = nodes_for_rates(determinant, responses, np.zeros(1, dtype=complex))
    modes = modes_needed(determinant, responses, 1.0) + (count // 2 + 1) * bool(determinant.H.any())
    beyond = determinant.along(left_of).count
    pairs = _of_finite_problem(determinant, nodes, modes, beyond + count).eigenvalues
    if is_closed(determinant):
        pairs = _with_multiples(determinant, pairs, count)
    return pairs.chosen(pairs.values.real <= left_of).chosen(slice(count))


def _with_multiples(determinant: Determinant, pairs: Eigenpairs, count: int) -> Eigenpairs:
    """Off the family z_k = z_1^k, the rates at each node are −2s, −3s, ... and their conjugates. They have no modes."""
    population = pairs.nodes.population
    s = closure.decay_rates(pairs.nodes.omega - determinant.frequencies[population], determinant.H[population, 0])
    multiples = -np.outer(s, np.arange(2, count + 2)).ravel()
    values = np.concatenate([pairs.values, multiples, multiples.conj()])
    errors = np.append(pairs.errors, np.zeros(2 * multiples.size))
    order = rightmost_first(values, determinant.rate)
    return Eigenpairs(values, errors, np.zeros((values.size, 0, 0)), pairs.nodes).chosen(order)
