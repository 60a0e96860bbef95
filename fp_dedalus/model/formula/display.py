"""Write terms out for a reader, with the parameters' values put in."""

from collections.abc import Sequence
from itertools import groupby

from fp_dedalus.arrays import Complexes
from fp_dedalus.model.formula.refusal import shortened
from fp_dedalus.model.formula.steps import ROUNDING, ArithmeticStep
from fp_dedalus.model.terms import Term

# Steps share their operands, so their text could double with each one.
LONGEST_COEFFICIENT = 300

# A sum, as the number that multiplies each function of t. The constant stands under "".
Form = dict[str, complex]


def coefficient_texts(
    steps: Sequence[ArithmeticStep], results: Sequence[Complexes], wanted: Sequence[int]
) -> list[str]:
    """The steps `wanted` as functions of t, given the `results` of all that do not depend on it."""
    forms: list[Form] = []
    for step, result in zip(steps, results, strict=True):
        if step.timed:
            forms.append(_form(step.operation, [forms[index] for index in step.operands]))
        else:
            forms.append({"": complex(result)})
    return [_text(forms[index]) for index in wanted]


def term_text(term: Term, coefficient: str, populations: Sequence[str]) -> str:
    words = [f"({coefficient})"]
    for factor, repeats in groupby(term.factors):
        word = f"Z{factor.harmonic}"
        if populations:
            word += f"_{populations[factor.population]}"
        if factor.conjugated:
            word = f"conj({word})"
        power = len(list(repeats))
        words.append(word if power == 1 else f"{word}^{power}")
    if term.harmonic:
        words.append("exp(−iφ)" if term.harmonic == 1 else f"exp(−{term.harmonic}iφ)")
    return f"Im[{' '.join(words)}]"


def _form(operation: str, operands: list[Form]) -> Form:
    if operation == "name":
        return {"t": 1}
    first, last = operands[0], operands[-1]
    if operation == "sum":
        return {text: first.get(text, 0) + last.get(text, 0) for text in first | last}
    if operation == "product":
        for constant, other in ((first, last), (last, first)):
            if constant.keys() == {""}:
                return {text: constant[""] * number for text, number in other.items()}
        left, left_number = _as_factor(first)
        right, right_number = _as_factor(last)
        return {shortened(f"{left} {right}", LONGEST_COEFFICIENT): left_number * right_number}
    if operation == "inverse":
        return {f"{_bracketed(first)}^(−1)": 1}
    if operation == "power":
        return {f"{_bracketed(first)}^{_bracketed(last)}": 1}
    return {f"{operation}({_text(first)})": 1}


def _as_factor(form: Form) -> tuple[str, complex]:
    return next(iter(form.items())) if len(form) == 1 else (f"({_text(form)})", 1)


def _bracketed(form: Form) -> str:
    text = _text(form)
    return text if text == "t" or text.isdigit() else f"({text})"


def _text(form: Form) -> str:
    summands = []
    for function, number in form.items():
        multiplier = _number(number)
        if not function:
            summands.append(multiplier)
        elif multiplier in ("1", "−1"):
            summands.append(multiplier.removesuffix("1") + function)
        elif " " in multiplier:
            summands.append(f"({multiplier}) {function}")
        else:
            summands.append(f"{multiplier} {function}")
    return shortened(" + ".join(summands).replace("+ −", "− "), LONGEST_COEFFICIENT)


def _number(number: complex) -> str:
    noise = ROUNDING * max(abs(number.real), abs(number.imag))
    parts = []
    if abs(number.real) > noise:
        parts.append(f"{number.real:.9g}")
    if abs(number.imag) > noise:
        digits = f"{number.imag:.9g}"
        parts.append(digits.removesuffix("1") + "i" if digits in ("1", "-1") else digits + "i")
    return " + ".join(parts).replace("+ -", "− ").replace("-", "−").replace("e−", "e-") or "0"
