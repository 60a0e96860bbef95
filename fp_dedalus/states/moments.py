"""The moments z_k(ω) of a whole state and of its eigenmodes: as a result holds them, and as the start of a run."""

from dataclasses import replace

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.model.carried import turned, with_modes
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.system import System
from fp_dedalus.response.population import Response
from fp_dedalus.states.density import NearState, field_changes, real_part
from fp_dedalus.states.symmetry import Solution, Structure

_MORE_MODES = 1.15  # for the density, than for the order parameters
_SAME_DIGITS = 11  # of two fields that are the same, in units of the noise
_MOST_SHOWN_MODES = 600  # where a contour gives the state anyway, a sharper density is left out


def state_moments(
    system: System, solution: Solution, wanted: bool, known: dict | None = None
) -> tuple[Nodes, Complexes]:
    """A rule over each g, and the moments (node, k). A population has no nodes if it is too sharp, or not `wanted`.

    The images of a state have its populations in another order, and turned. `known` keeps those for the next image.
    """
    known = {} if known is None else known
    shift, fields = system.field(solution.Z)
    rules, parts = [], []
    for p, (g, noise, H) in enumerate(zip(system.g, system.noise, fields, strict=True)):
        too_sharp = not noise or (system.analytic[p] and 36 * abs(H).sum() > noise * _MOST_SHOWN_MODES**2)
        if too_sharp or not wanted:
            rules.append((np.zeros(0), np.zeros(0)))
            parts.append(np.zeros((0, system.harmonics), dtype=complex))
            continue
        # In the angle nφ the clusters are one, so their shares cannot come out unequal.
        n = (solution.symmetry.clusters[p] if solution.symmetry else 1) or 1
        response = Response(g, n * noise, extra=_MORE_MODES)
        own_field, frequency = H[n - 1 :: n], solution.frequency - shift[p]
        angle = np.angle(own_field[0])
        upright = turned(own_field, -angle, 1.0)
        key = response, *np.round(np.append(upright, frequency) / noise, _SAME_DIGITS).tolist()
        if key not in known:
            omega, weights = response.rule(upright, frequency, 1e-10).flat
            known[key] = omega, weights, response.frozen(upright, frequency).moments_at(omega)
        omega, weights, own = known[key]
        moments = np.zeros((omega.size, n * own.shape[1]), dtype=complex)
        moments[:, n - 1 :: n] = turned(own, angle, 1.0)
        rules.append((omega, weights))
        parts.append(moments)
    modes = max(system.harmonics, *(part.shape[1] for part in parts))
    return Nodes.joined(rules), np.concatenate([with_modes(part, modes) for part in parts])


def as_starts(system: System, Z: Complexes, frequency: float, nodes: Nodes, moments: Complexes) -> list[NearState]:
    """The density of each population, from the nodes and the moments that `state_moments` gave."""
    shift, H = system.field(Z)
    parts = []
    for p, (g, noise) in enumerate(zip(system.g, system.noise, strict=True)):
        own_frequency = float(frequency - shift[p])
        if (own := nodes.population == p).any():
            all_moments = nodes.weights[own] @ moments[own]
        else:
            response = Structure.of(system).response(system, p)
            assert isinstance(response, Response)
            omega, weights = response.first_rule(own_frequency).flat
            all_moments = weights @ response.frozen(H[p], own_frequency).moments_at(omega)
        parts.append(NearState(H[p], own_frequency, noise, g.mean, g.width, all_moments))
    return parts


# An eigenmode is δz_k(ω), as an array (node, k = −K ... K).


def normalised(modes: Complexes, nodes: Nodes, populations: int) -> Complexes:
    """Turned in place, so that the real part is as large as can be, and scaled so that the largest δZ_k is 1.

    A mode of a real eigenvalue is then real, if it is simple.
    """
    for mode in modes:
        mode *= np.exp(-0.5j * np.angle(abs(nodes.weights) @ (mode * mode[:, ::-1]).sum(axis=1)))
        changes = nodes.integrals(real_part(mode), populations).ravel()
        if abs(changes).max() < 1e-8 * abs(mode).max():  # the frequencies' changes cancel
            changes = real_part(mode).ravel()
        largest = changes[np.argmax(abs(changes))]
        mode /= abs(largest) * (-1 if largest.real + largest.imag < 0 else 1)
    return modes


def with_mode_at_nodes(parts: list[NearState], mode: Complexes, nodes: Nodes) -> list[NearState]:
    """For finitely many frequencies, where a mode may leave the field alone: each part is handed its δz_k."""
    own = [nodes.population == p for p in range(len(parts))]
    return [replace(part, nodes=nodes.omega[own[p]], values=real_part(mode[own[p]])) for p, part in enumerate(parts)]


def with_field_of_mode(
    parts: list[NearState], mode: Complexes, nodes: Nodes, system: System, Z: Complexes
) -> list[NearState]:
    """For a continuous g: each part is handed the change of its field, from which δz_k follows at any ω."""
    P, M = system.shape
    centre = mode.shape[1] // 2
    # δZ_m and δZ_−m, and from them the complex amplitudes of Re Z and Im Z.
    plus = nodes.integrals(mode[:, centre + 1 : centre + M + 1], P)
    minus = nodes.integrals(mode[:, centre - M : centre][:, ::-1].conj(), P).conj()
    amplitudes = np.hstack([(plus + minus) / 2, (plus - minus) / 2j]).ravel()
    changes = field_changes(system.field.jacobian(Z), amplitudes)
    return [replace(part, field_change=change) for part, change in zip(parts, changes, strict=True)]
