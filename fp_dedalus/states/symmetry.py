"""The classes of symmetry that a state can have: its clusters, and the subgroup of model/group.py that fixes it.

A population with n equal clusters has Z_m = 0 unless n divides m. A *pattern* gives such an n for each population,
with 0 for one that is incoherent. It is *invariant* if the field that its order parameters make keeps it: then states
can be sought within it, with fewer unknowns. Without the rotation symmetry no pattern is singled out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from fp_dedalus.arrays import Complexes, Flags
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies.contour import USUAL
from fp_dedalus.model.group import Group, turned_by
from fp_dedalus.model.system import System
from fp_dedalus.model.terms import Term
from fp_dedalus.response.noise_free import NoiseFreeResponse, biharmonic_frequencies
from fp_dedalus.response.population import Response

Pattern = tuple[int, ...]
MOST_PATTERNS = 256
_ROUNDING = 1e-14
_COUNTS = ("two", "three", "four", "five", "six", "seven", "eight", "nine")


@dataclass(frozen=True)
class Symmetry:
    """The states with these `clusters` that the `subgroup` leaves as they are."""

    clusters: Pattern
    subgroup: Group

    @classmethod
    def of_clusters(cls, clusters: Pattern, mirror: bool = False) -> "Symmetry":
        """With `mirror`, only the states with real Z that turn with the natural frame."""
        return cls(clusters, (Group.of_mirror if mirror else Group.trivial)(len(clusters)))

    @property
    def mirror(self) -> bool:
        """Whether a reflection fixes these states. They then have an axis, and turn with the natural frame."""
        return self.subgroup.reflects

    @property
    def signature(self) -> tuple[Pattern, int, bool]:
        """What the class has in common with its images under the model's group."""
        return tuple(sorted(self.clusters)), len(self.subgroup.elements), self.mirror


@dataclass(frozen=True)
class Solution:
    """Z (population, harmonic) turns at `frequency`. Its `symmetry` is None for incoherence, where that is a class."""

    Z: Complexes
    frequency: float
    symmetry: Symmetry | None
    error: float = 0.0
    #: Whether it stands for a continuous family of states, all with the same |Z| and frequency.
    continuous: bool = False
    #: The state that a search found, of which this is an image under the group. They have the same stability.
    original: "Solution | None" = None


def kind_of(Z: Complexes) -> str:
    """The name of a state, from which of its order parameters vanish."""
    n = math.gcd(*(np.nonzero(Z)[-1] + 1))
    if n <= 1:
        return "synchronous" if n else "incoherent"
    return f"{_COUNTS[n - 2] if n < 10 else n}-cluster"


def pattern_of(Z: Complexes) -> Pattern:
    return tuple(math.gcd(*(np.flatnonzero(own) + 1)) for own in Z)


def allowed(pattern: Pattern, harmonics: int) -> Flags:
    """Which Z (population, harmonic) need not vanish."""
    return np.array([[n > 0 and m % n == 0 for m in range(1, harmonics + 1)] for n in pattern])


def leading(pattern: Pattern) -> tuple[int, int]:
    """The population and the harmonic of the order parameter that is turned onto the real axis: the lowest there is."""
    n = min(n for n in pattern if n)
    return pattern.index(n), n


def upright(Z: Complexes, pattern: Pattern) -> Complexes:
    """Turned so that the pattern's leading order parameter is positive. Real ones stay exactly real."""
    population, n = leading(pattern)
    first = Z[population, n - 1]
    if first.imag:
        Z = turned_by(Z, -np.angle(first) / n)
        return np.where(abs(Z.imag) < _ROUNDING * abs(Z), Z.real, Z)
    if first.real >= 0:
        return Z
    half_turns = np.arange(1, Z.shape[1] + 1) / n
    return Z * np.where(half_turns % 1, np.exp(1j * np.pi * half_turns), 1 - 2 * (half_turns % 2)) + 0.0


def is_within(inner: Pattern, outer: Pattern) -> bool:
    return _joined(inner, outer) == outer


def _joined(a: Pattern, b: Pattern) -> Pattern:
    return tuple(math.gcd(n, m) for n, m in zip(a, b, strict=True))


def _pattern_of_field(terms: Sequence[Term], pattern: Pattern) -> Pattern:
    """The clusters that the field forms, when the order parameters have this pattern."""
    formed = [0] * len(pattern)
    for term in terms:
        if all(pattern[each.population] and each.harmonic % pattern[each.population] == 0 for each in term.factors):
            formed[term.population] = math.gcd(formed[term.population], term.harmonic)
    return tuple(formed)


def closure(terms: Sequence[Term], pattern: Pattern) -> Pattern:
    """The smallest invariant pattern that holds this one."""
    while (wider := _joined(pattern, _pattern_of_field(terms, pattern))) != pattern:
        pattern = wider
    return pattern


@lru_cache(maxsize=32)
def _invariant_patterns(terms: tuple[Term, ...], populations: int, harmonics: int) -> tuple[Pattern, ...]:
    """Each is a union of the closures of single order parameters. The most symmetric come first."""
    nothing = (0,) * populations
    seeds = {
        closure(terms, (*nothing[:p], n, *nothing[p + 1 :]))
        for p in range(populations)
        for n in range(1, harmonics + 1)
    }
    found = {nothing, (1,) * populations}
    for seed in sorted(seeds):
        if len(found) < MOST_PATTERNS:
            found |= {closure(terms, _joined(seed, known)) for known in found}
    return tuple(sorted(found, key=lambda pattern: (allowed(pattern, harmonics).sum(), [-n for n in pattern])))


@dataclass(frozen=True)
class Structure:
    """What is the same for a model at all the values of a parameter, and so fixes the form of its equations."""

    shape: tuple[int, int]
    terms: tuple[Term, ...]
    rotates_freely: bool
    mirror: bool
    analytic: tuple[bool, ...]
    #: Whether the response is a smooth function of the field, as it is unless oscillators lock without noise.
    smooth: bool
    #: The unit of frequency among the unknowns.
    speed: float

    @classmethod
    def of(cls, *systems: System) -> "Structure":
        """From the model at one value, or at a few. A model whose states cannot be found is refused."""
        first = systems[0]
        if first.field.in_time is not None:
            raise InputError(
                "the drift depends on t, so the model has no stationary states: use evolve or ensemble. Or write a "
                "periodic force in its own frame: F*sin(sigma*t - phi) becomes -sigma - F*sin(phi)"
            )
        rotates_freely = all(system.rotates_freely for system in systems)
        analytic = tuple(all(system.analytic[p] for system in systems) for p in range(first.populations))
        structure = cls(
            shape=first.shape,
            terms=tuple(dict.fromkeys(term for system in systems for term in system.field.acting)),
            rotates_freely=rotates_freely,
            mirror=rotates_freely and all(system.has_mirror_symmetry for system in systems),
            analytic=analytic,
            smooth=all(analytic[p] or any(system.noise[p] for system in systems) for p in range(first.populations)),
            speed=max(system.field.speed for system in systems) or 1.0,
        )
        if not structure.smooth:
            for system in systems:
                biharmonic_frequencies(system)
        if first.populations > 1 and structure._free_angles() > rotates_freely:
            raise InputError(
                "some populations can turn without the others feeling it, so no state is isolated. Couple them, or "
                "solve each group as a model of its own"
            )
        return structure

    def _free_angles(self) -> int:
        """In how many ways the populations can be turned, each by its own angle, without changing any term."""
        charges = np.zeros((len(self.terms) + 1, self.shape[0]))
        for row, term in zip(charges, self.terms, strict=False):
            row[term.population] -= term.harmonic
            for factor in term.factors:
                row[factor.population] += -factor.harmonic if factor.conjugated else factor.harmonic
        # A population that nothing gathers stays incoherent, and has no angle.
        gathered = sorted({term.population for term in self.terms if term.harmonic})
        return linalg.null_space(charges[:, gathered]).shape[1] if gathered else 0

    @cached_property
    def patterns(self) -> tuple[Pattern, ...]:
        """The invariant ones."""
        return _invariant_patterns(self.terms, *self.shape) if self.rotates_freely else ((1,) * self.shape[0],)

    @cached_property
    def sustained(self) -> tuple[Pattern, ...]:
        """Those that can hold a state other than incoherence: their field forms just the clusters that they have."""
        if not self.rotates_freely:
            return self.patterns
        return tuple(each for each in self.patterns if any(each) and _pattern_of_field(self.terms, each) == each)

    def response(self, system: System, population: int, clusters: int = 1) -> Response | NoiseFreeResponse:
        """In the angle nφ, n equal clusters are a single one with n times the noise."""
        if not self.smooth:
            return NoiseFreeResponse(biharmonic_frequencies(system), system.second_branch)
        contour = USUAL if self.analytic[population] else None
        return Response(system.g[population], clusters * system.noise[population], contour)
