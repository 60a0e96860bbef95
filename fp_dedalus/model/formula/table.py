"""Turn a formula into a table of terms.

A real drift holds each monomial M with its conjugate, and the two make one term:

    c M + conj(c M) = Im(2i c M),    M = factor · factor · ... · exp(−i harmonic φ),  harmonic ≥ 0.

A monomial that is its own conjugate, such as 1 or |Z1|², has a real c and gives Im(i c M).
"""

from functools import lru_cache

from fp_dedalus import checks
from fp_dedalus.errors import InputError
from fp_dedalus.model.formula.expansion import Expansion, Output
from fp_dedalus.model.formula.limits import MOST_POPULATIONS
from fp_dedalus.model.formula.names import Variable, Vocabulary
from fp_dedalus.model.formula.polynomial import OMEGA_RULE, WAVES, Algebra, Monomial, Polynomial, conjugate_monomial
from fp_dedalus.model.formula.recorder import ONE, ZERO, Coefficient, Recorder
from fp_dedalus.model.formula.refusal import Refusal, Source
from fp_dedalus.model.formula.size import check_harmonic, checked_size
from fp_dedalus.model.formula.syntax import Node, names_in, read
from fp_dedalus.model.terms import Factor, Term

_OMEGA: Monomial = ((Variable("omega"), 1),)


def expand(text: str, parameters: tuple[str, ...], populations: tuple[str, ...] = (), own: int = 0) -> Expansion:
    """Expand the drift of population number `own`, or raise InputError with the term that cannot be used.

    `parameters` and `populations` are the model's checked names, in order. One unnamed population has no `populations`.
    """
    if not isinstance(text, str):
        raise checks.refusal("drift", text, 'a formula in quotes, such as "-a*sin(phi)"')
    if len(populations) > MOST_POPULATIONS:
        raise InputError(f"drift: there are {len(populations)} populations, but the limit is {MOST_POPULATIONS}")
    return _expand(text, Vocabulary(tuple(parameters), tuple(populations), own))


# Room for every population of a few large models.
@lru_cache(maxsize=8 * MOST_POPULATIONS)
def _expand(text: str, vocabulary: Vocabulary) -> Expansion:
    try:
        formula = read(text, vocabulary)
        checked_size(formula)
        return _tabulate(formula, vocabulary)
    except Refusal as refusal:
        raise vocabulary.error(str(refusal)) from None


def _tabulate(formula: Node, vocabulary: Vocabulary) -> Expansion:
    recorder = Recorder(formula.source)
    algebra = Algebra(recorder)
    parts = [algebra.expand(child) for child in formula.children]
    recorder.source = formula.source
    drift = algebra.add(parts)

    # For each monomial, the user's terms that hold it.
    origins: dict[Monomial, list[tuple[Source, Polynomial]]] = {}
    for child, part in zip(formula.children, parts, strict=True):
        for monomial in part:
            origins.setdefault(monomial, []).append((Source(child.source.term, child.source.term), part))
    if _OMEGA in origins and drift.pop(_OMEGA, ZERO) != ONE:
        raise origins[_OMEGA][-1][0].refusal(f"is not allowed: {OMEGA_RULE}")

    coefficients: dict[Term, Output] = {}
    remainders = []
    for monomial, coefficient in drift.items():
        source = recorder.source = origins[monomial][0][0]
        term = _term(monomial, vocabulary, source)
        mirror = conjugate_monomial(monomial)
        # Of a conjugate pair, keep the one with exp(−i m φ), m > 0, or else the one whose factors come first.
        mirror_term = _term(mirror, vocabulary, source)
        kept = (-term.harmonic, term.factors) <= (-mirror_term.harmonic, mirror_term.factors)
        if not kept and mirror in drift:
            continue
        remainder = _remainder(recorder, drift, monomial)
        if remainder != ZERO:
            suspects = origins[monomial] + origins.get(mirror, [])
            culprit = next((place for place, part in suspects if _remainder(recorder, part, monomial) != ZERO), source)
            if recorder.surely_differ(coefficient, recorder.conjugate(drift.get(mirror, ZERO))):
                raise culprit.refusal("is not real. Take its re(...) or im(...)")
            remainders.append(Output(recorder.place(remainder), culprit))
        if mirror == monomial:
            coefficient = recorder.multiply(Coefficient(1j), recorder.apply("re", coefficient))
        else:
            coefficient = recorder.multiply(Coefficient(2j), coefficient)
        if kept:
            coefficients[term] = Output(recorder.place(coefficient), source)

    terms = tuple(sorted(coefficients))
    outputs = [coefficients[term] for term in terms]
    steps, places = recorder.needed([output.step for output in outputs + remainders])
    harmonics = [term.harmonic for term in terms]
    harmonics += [factor.harmonic for term in terms for factor in term.factors]
    return Expansion(
        terms=terms,
        timed=tuple(recorder.steps[output.step].timed for output in outputs),
        used=frozenset(names_in(formula) - {"t"}),
        harmonics=max([1, *harmonics]),
        _vocabulary=vocabulary,
        _steps=steps,
        _coefficients=tuple(Output(places[step], source) for step, source in outputs),
        _remainders=tuple(Output(places[step], source) for step, source in remainders),
    )


def _remainder(recorder: Recorder, polynomial: Polynomial, monomial: Monomial) -> Coefficient:
    """The coefficient of `monomial` in polynomial − conj(polynomial), which is 0 if the polynomial is real."""
    mirrored = recorder.conjugate(polynomial.get(conjugate_monomial(monomial), ZERO))
    return recorder.add(polynomial.get(monomial, ZERO), recorder.multiply(Coefficient(-1 + 0j), mirrored))


def _term(monomial: Monomial, vocabulary: Vocabulary, source: Source) -> Term:
    """The monomial in Z and its conjugate: R^r exp(i n Θ) = Z^((r + n)/2) conj(Z)^((r − n)/2)."""
    powers = dict(monomial)
    for variable in powers:
        if variable.kind == "omega":
            raise source.refusal(f"is not allowed: {OMEGA_RULE}")
        if variable.kind in WAVES:
            raise source.refusal(f"is not periodic: {variable.kind} may stand only inside sin, cos or exp(i*...)")
    harmonic = -powers.pop(Variable(WAVES["phi"]), 0)
    check_harmonic(harmonic, source)
    factors = []
    for population, m in sorted({(variable.population, variable.harmonic) for variable in powers}):
        r = powers.get(Variable("R", population, m), 0)
        n = powers.get(Variable(WAVES["Theta"], population, m), 0)
        if r < abs(n) or (r - n) % 2:
            label = f"{m}" if population == vocabulary.own else f"{m}_{vocabulary.populations[population]}"
            subject = f"with {abs(n)}*Theta{label}" if n else f"without Theta{label}"
            raise source.refusal(
                f"is no polynomial in Z{label} and its conjugate: {subject}, the power of R{label} must be "
                f"{abs(n)}, {abs(n) + 2}, {abs(n) + 4}, ..., but it is {r}"
            )
        factors += [Factor(population, m)] * ((r + n) // 2)
        factors += [Factor(population, m, conjugated=True)] * ((r - n) // 2)
    return Term(vocabulary.own, harmonic, tuple(factors))
