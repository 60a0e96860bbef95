"""The mean field: the one place where order parameters become a velocity.

An oscillator of population p, with the natural frequency ω, moves at

    ω + shift_p + Σ_m Im(H_pm exp(−imφ))

The field (shift, H) is a polynomial in the order parameters Z_pm and their conjugates, given as a table of terms. The
Kuramoto–Daido model is the table H_m = K_m Z_m. Every solver takes its physics from here.

Z and H are arrays (population, harmonic). Where real numbers are needed, each population has the coordinates
(Re Z_1 ... Re Z_M, Im Z_1 ... Im Z_M) and (Re H_1 ... Re H_M, Im H_1 ... Im H_M, shift).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.model.terms import Factor, Term
from fp_dedalus.model.timeline import Timeline

_ROUNDING = 1e-15  # an imaginary part this small, relatively, is that of exp(iπ)


class Field(NamedTuple):
    """`shift` is (..., population), and `H` is (..., population, harmonic)."""

    shift: Reals
    H: Complexes


def as_reals(Z: Complexes) -> Reals:
    """The real coordinates of Z (..., population, harmonic), one population after another."""
    return np.concatenate([Z.real, Z.imag], axis=-1).reshape(*Z.shape[:-2], -1)


def as_complexes(x: Reals, populations: int) -> Complexes:
    """The inverse of `as_reals`."""
    parts = x.reshape(*x.shape[:-1], populations, 2, -1)
    return parts[..., 0, :] + 1j * parts[..., 1, :]


class TermArrays(NamedTuple):
    """The terms as arrays, for NumPy and for the compiled kernels."""

    population: Integers
    harmonic: Integers
    #: (term, factor): places in the vector (all Z, their conjugates, 1). Short products are filled up with the 1.
    factors: Integers


@lru_cache(maxsize=64)
def _as_table(terms: tuple[Term, ...], populations: int, harmonics: int) -> TermArrays:
    count = populations * harmonics
    degree = max((len(term.factors) for term in terms), default=0)
    factors = np.full((len(terms), max(degree, 1)), 2 * count)
    for row, term in zip(factors, terms, strict=True):
        for place, factor in enumerate(term.factors):
            row[place] = factor.conjugated * count + factor.population * harmonics + factor.harmonic - 1
    population = np.array([term.population for term in terms], dtype=int)
    harmonic = np.array([term.harmonic for term in terms], dtype=int)
    return TermArrays(population, harmonic, factors)


@lru_cache(maxsize=8)
def _changes_of_factors(count: int, populations: int) -> Complexes:
    """Of the vector (all Z, their conjugates, 1), with each real coordinate of Z."""
    changes = as_complexes(np.eye(2 * count), populations).reshape(2 * count, count)
    return np.hstack([changes, changes.conj(), np.zeros((2 * count, 1))])


@dataclass(frozen=True, eq=False)
class MeanField:
    """The `terms` with their `coefficients`.

    If those change with time, `in_time` gives them as (time, term), and `coefficients` are their usual sizes.
    In a pulse they are larger, and `timeline` says where.
    """

    populations: int
    #: The highest harmonic, of φ or of Z.
    harmonics: int
    terms: tuple[Term, ...]
    coefficients: Complexes
    in_time: Callable[[Reals], Complexes] | None = None
    #: Of a run with such a field, and the terms that it lists.
    timeline: Timeline | None = None
    timed: Flags | None = None

    @classmethod
    def pairwise(cls, K: Complexes) -> "MeanField":
        """H_m = K_m Z_m, for one population."""
        terms = tuple(Term(0, m, (Factor(0, m),)) for m in range(1, K.size + 1))
        return cls(1, K.size, terms, np.asarray(K, dtype=complex))

    @cached_property
    def table(self) -> TermArrays:
        return _as_table(self.terms, self.populations, self.harmonics)

    @cached_property
    def acting(self) -> tuple[Term, ...]:
        """The terms whose coefficient is not zero."""
        return tuple(term for term, coefficient in zip(self.terms, self.coefficients, strict=True) if coefficient)

    def coefficients_at(self, times: Reals) -> Complexes:
        """An array (time, term), with a single row if they are constant."""
        return self.coefficients[None] if self.in_time is None else self.in_time(times)

    # The field and its derivative

    def _factor_values(self, Z: Complexes) -> Complexes:
        flat = Z.reshape(*Z.shape[:-2], -1)
        values = np.concatenate([flat, flat.conj(), np.ones((*flat.shape[:-1], 1))], axis=-1)
        return values[..., self.table.factors]

    @cached_property
    def _targets(self) -> Reals:
        """The matrix (term, population · harmonic from 0) that adds up the terms."""
        table = self.table
        targets = np.zeros((len(self.terms), self.populations * (self.harmonics + 1)))
        targets[np.arange(len(self.terms)), table.population * (self.harmonics + 1) + table.harmonic] = 1
        return targets

    def _added_up(self, products: Complexes) -> Field:
        sums = (products @ self._targets).reshape(*products.shape[:-1], self.populations, -1)
        return Field(sums[..., 0].imag, sums[..., 1:])

    def __call__(self, Z: Complexes, t: float = 0.0) -> Field:
        """The field that the order parameters Z (..., population, harmonic) make."""
        coefficients = self.coefficients if self.in_time is None else self.in_time(np.array([t]))[0]
        return self._added_up(coefficients * self._factor_values(Z).prod(axis=-1))

    def jacobian(self, Z: Complexes) -> Reals:
        """The change of the field's real coordinates with those of Z: (..., population, 2M + 1, all of Z)."""
        return self._constant_jacobian if self.table.factors.shape[1] == 1 else self._product_rule(Z)

    @cached_property
    def _constant_jacobian(self) -> Reals:
        return self._product_rule(np.zeros((self.populations, self.harmonics), dtype=complex))

    def _product_rule(self, Z: Complexes) -> Reals:
        values = self._factor_values(Z)
        changes = _changes_of_factors(self.populations * self.harmonics, self.populations)[:, self.table.factors]
        products = np.zeros((*Z.shape[:-2], *changes.shape[:2]), dtype=complex)
        for place in range(values.shape[-1]):
            others = values[..., :place].prod(axis=-1) * values[..., place + 1 :].prod(axis=-1)
            products += (self.coefficients * others)[..., None, :] * changes[..., place]
        shift, H = self._added_up(products)
        return np.moveaxis(np.concatenate([H.real, H.imag, shift[..., None]], axis=-1), -3, -1)

    # Its scales. Each takes |Z| = 1, and is that of the population where it is largest.

    def _largest_sum(self, weights: Reals | float) -> float:
        sums = np.bincount(self.table.population, abs(self.coefficients) * weights, self.populations)
        return float(sums.max())

    @cached_property
    def speed(self) -> float:
        """The largest velocity that the field can give: Σ |K_m| for pairwise coupling."""
        return self._largest_sum(1.0)

    @cached_property
    def _rate_weights(self) -> Reals:
        degrees = np.array([len(term.factors) for term in self.terms])
        return np.maximum(self.table.harmonic, 1) * np.maximum(degrees, 1)

    @cached_property
    def rate(self) -> float:
        """The scale of its rates, which an eigenvalue may exceed: Σ m |K_m| for pairwise coupling."""
        return self._largest_sum(self._rate_weights)

    @property
    def pace(self) -> float:
        """The usual rate at which its coefficients change with time, relative to their sizes."""
        return self.timeline.usual_pace if self.timeline else 0.0

    def _largest_sums(self, weights: Reals) -> Reals:
        """As `_largest_sum`, in each span of the timeline."""
        assert self.timeline is not None and self.timed is not None
        by_population = weights[:, None] * np.eye(self.populations)[self.table.population]
        constant = abs(self.coefficients[~self.timed]) @ by_population[~self.timed]
        return (constant + self.timeline.sizes @ by_population[self.timed]).max(axis=1)

    @cached_property
    def speed_by_span(self) -> Reals:
        return self._largest_sums(np.ones(len(self.terms)))

    @cached_property
    def rate_by_span(self) -> Reals:
        return self._largest_sums(self._rate_weights)

    # Its symmetry

    @cached_property
    def rotation_order(self) -> int:
        """0 if turning all phases by any angle is a symmetry, and otherwise n for turns by 2π/n.

        A turn by θ multiplies Z_m by exp(imθ), and should multiply H_m by the same. A term's charge is its excess.
        """
        charges = (
            sum(-factor.harmonic if factor.conjugated else factor.harmonic for factor in term.factors) - term.harmonic
            for term in self.acting
        )
        return math.gcd(*charges)

    @cached_property
    def is_odd(self) -> bool:
        """Whether reflecting all phases reverses the velocity. It does if all coefficients are real."""
        return self.in_time is None and bool(np.all(abs(self.coefficients.imag) <= _ROUNDING * abs(self.coefficients)))

    @cached_property
    def highest_in_phi(self) -> tuple[int, ...]:
        """For each population, the highest harmonic of φ in its velocity."""
        highest = [0] * self.populations
        for term in self.acting:
            highest[term.population] = max(highest[term.population], term.harmonic)
        return tuple(highest)

    @cached_property
    def pairwise_couplings(self) -> Complexes | None:
        """The K_m, if there is one population and its field is H_m = K_m Z_m."""
        if self.populations > 1 or self.in_time is not None:
            return None
        K = np.zeros(self.harmonics, dtype=complex)
        for term, coefficient in zip(self.terms, self.coefficients, strict=True):
            if coefficient and term.factors != (Factor(0, term.harmonic),):
                return None
            K[term.harmonic - 1] += coefficient
        return K
