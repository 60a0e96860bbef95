"""Record the arithmetic on coefficients as steps, and notice the sums that vanish identically.

Each step is also carried out at a few probes: fixed pseudo-random values of the parameters and t. An analytic function
that is 0 there is 0 everywhere. But |a| − a is not analytic, and 1 + tanh(t − 100) rounds to 0 at any early time. So
where a step has a kink, saturates or loses digits, its result at the probes is replaced by a new random number. What
vanishes whatever that result is, vanishes for the true one. An identity may so be missed, but no term is lost.
"""

import cmath
import random
from collections.abc import Sequence
from typing import NamedTuple

from fp_dedalus.model.formula.limits import MOST_OPERATIONS
from fp_dedalus.model.formula.refusal import Source
from fp_dedalus.model.formula.steps import ArithmeticStep, attempt, fold

PROBES = 3
# A sum this far below its operands is the rounding of some hundred operations.
CANCELLED = 1e-13
# A step that costs a probe more than four digits is not trusted.
SMALL = 1e-4
# tanh is within SMALL of 1 from here on.
SATURATED = 5.0
# The product of two probes within this factor of 1 neither overflows nor underflows.
RANGE = 1e100


class Coefficient(NamedTuple):
    """`scale` times the result of a step. Step 0 is the number 1."""

    scale: complex
    step: int = 0


ZERO = Coefficient(0j)
ONE = Coefficient(1 + 0j)


class _Probed(NamedTuple):
    """A step's results at the probes, whether it is real by its form, and whether one on the way was replaced."""

    results: tuple[complex, ...]
    real: bool
    replaced: bool


class Recorder:
    """The steps that the coefficients of one formula need, each once. `source` is the part being expanded."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.steps: list[ArithmeticStep] = []
        self._probed: list[_Probed] = []
        self._places: dict[tuple[str, tuple[int, ...], complex | str], int] = {}
        self._random = random.Random(0)
        self._operations = 0
        self._record("number", value=ONE.scale)

    def name(self, name: str) -> Coefficient:
        return Coefficient(ONE.scale, self._record("name", value=name))

    def add(self, first: Coefficient, second: Coefficient) -> Coefficient:
        self._count()
        if ZERO in (first, second):
            return second if first == ZERO else first
        if first.step == second.step:
            return _scaled(fold("sum", [first.scale, second.scale], self.source), first.step)
        operands = sorted([self.place(first), self.place(second)])
        pairs = zip(*(self._probed[index].results for index in operands), strict=True)
        if all(abs(a + b) < CANCELLED * abs(a) for a, b in pairs):
            return ZERO
        return Coefficient(ONE.scale, self._record("sum", tuple(operands)))

    def multiply(self, first: Coefficient, second: Coefficient) -> Coefficient:
        self._count()
        scale = fold("product", [first.scale, second.scale], self.source)
        return _scaled(scale, self._product(first.step, second.step))

    def conjugate(self, coefficient: Coefficient) -> Coefficient:
        self._count()
        step = coefficient.step
        if self.steps[step].operation == "conj":
            step = self.steps[step].operands[0]
        elif not self._probed[step].real:
            step = self._record("conj", (step,))
        return Coefficient(coefficient.scale.conjugate(), step)

    def apply(self, operation: str, *arguments: Coefficient) -> Coefficient:
        """A function, an inverse or a power."""
        if not any(argument.step for argument in arguments):
            return Coefficient(fold(operation, [argument.scale for argument in arguments], self.source))
        first = arguments[0]
        if operation == "re" and self._probed[first.step].real:
            return _scaled(complex(first.scale.real), first.step)
        return Coefficient(ONE.scale, self._record(operation, tuple(map(self.place, arguments))))

    def surely_differ(self, first: Coefficient, second: Coefficient) -> bool:
        """Whether the probes show, by true results alone, that two coefficients are different functions."""
        left = self._probed[self.place(first)]
        right = self._probed[self.place(second)]
        if left.replaced or right.replaced:
            return False
        return all(abs(a - b) > SMALL * abs(a) for a, b in zip(left.results, right.results, strict=True))

    def place(self, coefficient: Coefficient) -> int:
        """The step whose result is the whole coefficient."""
        return self._product(self._record("number", value=coefficient.scale), coefficient.step)

    def needed(self, wanted: Sequence[int]) -> tuple[tuple[ArithmeticStep, ...], dict[int, int]]:
        """The steps that lead to those `wanted`, and the new place of each."""
        kept = set(wanted)
        for index in reversed(range(len(self.steps))):
            if index in kept:
                kept.update(self.steps[index].operands)
        places = {old: new for new, old in enumerate(sorted(kept))}
        steps = [self.steps[old] for old in places]
        return tuple(step._replace(operands=tuple(places[old] for old in step.operands)) for step in steps), places

    def _count(self) -> None:
        self._operations += 1
        if self._operations > MOST_OPERATIONS:
            raise self.source.refusal(f"takes too many operations to expand: the limit is {MOST_OPERATIONS}")

    def _product(self, first: int, second: int) -> int:
        if not first or not second:
            return first or second
        return self._record("product", (min(first, second), max(first, second)))

    def _record(self, operation: str, operands: tuple[int, ...] = (), value: complex | str = 0j) -> int:
        key = (operation, operands, value)
        if key not in self._places:
            timed = value == "t" or any(self.steps[index].timed for index in operands)
            step = ArithmeticStep(operation, operands, value, timed, self.source)
            self._places[key] = len(self.steps)
            self.steps.append(step)
            self._probed.append(self._probe(step))
        return self._places[key]

    def _probe(self, step: ArithmeticStep) -> _Probed:
        if isinstance(step.value, str):
            return _Probed(self._random_results(real=True), real=True, replaced=False)
        if step.operation == "number":
            return _Probed((step.value,) * PROBES, real=not step.value.imag, replaced=False)
        operands = [self._probed[index] for index in step.operands]
        analytic = step.operation not in ("abs", "sqrt", "power") or self._is_whole_power(step)
        real = step.operation in ("abs", "re") or (analytic and all(operand.real for operand in operands))
        arguments = list(zip(*(operand.results for operand in operands), strict=True))
        results = tuple(attempt(step.operation, numbers) for numbers in arguments)
        if analytic and all(_trusted(step.operation, *probe) for probe in zip(arguments, results, strict=True)):
            return _Probed(results, real, replaced=any(operand.replaced for operand in operands))
        return _Probed(self._random_results(real), real, replaced=True)

    def _is_whole_power(self, step: ArithmeticStep) -> bool:
        if step.operation != "power":
            return False
        exponent = self.steps[step.operands[1]]
        number = exponent.value
        return exponent.operation == "number" and isinstance(number, complex) and number == round(number.real)

    def _random_results(self, real: bool) -> tuple[complex, ...]:
        """Of order one, where no function saturates or overflows."""
        draw = self._random.uniform
        return tuple(complex(draw(0.5, 1.5), 0 if real else draw(0.5, 1.5)) for _ in range(PROBES))


def _scaled(scale: complex, step: int) -> Coefficient:
    return Coefficient(scale, step) if scale else ZERO


def _trusted(operation: str, arguments: Sequence[complex], result: complex) -> bool:
    """Whether `result` still tells of all its arguments, with most of its digits."""
    if not cmath.isfinite(2 * result) or not 1 / RANGE < abs(result) < RANGE:
        return False
    sizes = [abs(argument) for argument in arguments]
    if operation == "sum":
        return min(*sizes, abs(result)) > SMALL * max(sizes)
    if operation in ("sin", "cos", "exp", "tanh"):
        # cos x − 1 is of second order in x.
        return SMALL**0.5 < sizes[0] < SATURATED
    return True
