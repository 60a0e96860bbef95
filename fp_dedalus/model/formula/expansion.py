"""An expanded formula: its terms, and their coefficients at given values of the parameters and t."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.formula import discs, display
from fp_dedalus.model.formula.names import NAME, Vocabulary
from fp_dedalus.model.formula.recorder import CANCELLED
from fp_dedalus.model.formula.refusal import Refusal, Source
from fp_dedalus.model.formula.steps import ROUNDING, ArithmeticStep, as_numpy, run
from fp_dedalus.model.terms import Term


class Output(NamedTuple):
    """The step that gives a number, and the user's term that the number comes from."""

    step: int
    source: Source


@dataclass(frozen=True)
class Expansion:
    """A drift as Σ Im(coefficient · factors · exp(−i harmonic φ)).

    Attributes
    ----------
    terms : tuple of Term
        Sorted, and each once.
    timed : tuple of bool
        For each term, whether its coefficient depends on t.
    used : frozenset of str
        The parameters that appear in the formula.
    harmonics : int
        The highest harmonic of φ or of any Z in the terms, and at least 1.
    """

    terms: tuple[Term, ...]
    timed: tuple[bool, ...]
    used: frozenset[str]
    harmonics: int
    _vocabulary: Vocabulary = field(repr=False)
    _steps: tuple[ArithmeticStep, ...] = field(repr=False)
    _coefficients: tuple[Output, ...] = field(repr=False)
    # The imaginary parts of the drift that only the parameters' values can show to vanish, as with sqrt(a).
    _remainders: tuple[Output, ...] = field(repr=False)

    def coefficients(self, values: Mapping[str, float], t: float | Reals = 0.0) -> Complexes:
        """The coefficient of each term, with shape (*shape(t), terms), for these values of the parameters.

        Raises InputError if one is not finite, or if the drift is not real.
        """
        results = self._results(values, t)
        table = np.empty((*np.shape(t), len(self.terms)), dtype=complex)
        for column, output in enumerate(self._coefficients):
            table[..., column] = results[output.step]
        real_sizes, imaginary_sizes = abs(table.real), abs(table.imag)
        sizes = np.maximum(real_sizes, imaginary_sizes)
        self._check(values, sizes, results)
        # A lag of π/2 or π leaves rounding in the part that is 0, which would hide a symmetry.
        noise = ROUNDING * sizes
        table.real[real_sizes <= noise] = 0
        table.imag[imaginary_sizes <= noise] = 0
        return table

    def moves(self, values: Mapping[str, float], centres: Reals, lengths: Reals, reach: Reals) -> Reals:
        """How far each coefficient that depends on t can move from its value at the centre of each span of time.

        An array (2, span, coefficient): first within the span, then within the `reach` of its centre in the complex
        plane. It is infinite or NaN where no bound is known.
        """
        results = self._results(values, centres)
        in_span = discs.radii(self._steps, results, lengths / 2)
        in_disc = discs.radii(self._steps, results, reach, in_span)
        moves = np.empty((2, centres.size, sum(self.timed)))
        for column, output in enumerate(compress(self._coefficients, self.timed)):
            moves[..., column] = in_span[output.step], in_disc[output.step]
        return moves

    def error(self, term: int, values: Mapping[str, float], reason: str) -> InputError:
        """For a fault of one term's coefficient. It quotes the part of the formula that this comes from."""
        return self._error_at(values, self._coefficients[term].source.refusal(reason))

    def describe(self, values: Mapping[str, float]) -> list[str]:
        """A line for each term with the values put in, such as `Im[(0.5 + 0.01 t) Z1 exp(−iφ)]`."""
        results = self._results(values, t=None)
        texts = display.coefficient_texts(self._steps, results, [output.step for output in self._coefficients])
        populations = self._vocabulary.populations
        return [display.term_text(term, text, populations) for term, text in zip(self.terms, texts, strict=True)]

    def _results(self, values: Mapping[str, float], t: float | Reals | None) -> list[Complexes]:
        """Those of all steps, or without t, of the steps that do not need it."""
        inputs = self._inputs(values)
        try:
            if t is not None:
                if any(self.timed) and not np.isfinite(t).all():
                    raise Refusal("t is not finite")
                inputs["t"] = as_numpy(t)
            return run(self._steps, inputs)
        except Refusal as refusal:
            raise self._error_at(values, refusal) from None

    def _inputs(self, values: Mapping[str, float]) -> dict[str, Complexes]:
        inputs = {}
        for name in sorted(self.used):
            try:
                inputs[name] = as_numpy(checks.number(name, values.get(name)))
            except InputError as error:
                first_use = next((step.source for step in self._steps if step.value == name), Source(name, name))
                refusal = first_use.refusal(f"has no usable value: {error}")
                raise self._vocabulary.error(str(refusal)) from None
        return inputs

    def _check(self, values: Mapping[str, float], sizes: Reals, results: list[Complexes]) -> None:
        moderate = sizes < checks.LARGEST
        if not moderate.all():
            column = np.argwhere(~moderate)[0, -1]
            raise self.error(column, values, f"overflows: it must stay below {checks.LARGEST:g}")
        for remainder in self._remainders:
            if not np.all(abs(results[remainder.step]) <= CANCELLED * sizes.max(axis=-1, initial=0)):
                raise self._error_at(values, remainder.source.refusal("is not real"))

    def _error_at(self, values: Mapping[str, float], refusal: Refusal) -> InputError:
        """The error for `refusal`, with the values of the parameters in the term that it shows."""
        shown = sorted(self.used & set(re.findall(NAME, refusal.term)))
        settings = ", ".join(f"{name} = {values[name]:.9g}" for name in shown)
        return self._vocabulary.error(f"{refusal} (with {settings})" if settings else str(refusal))
