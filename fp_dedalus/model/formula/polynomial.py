"""Multiply a formula out, into monomials with coefficients that depend on the parameters and t.

With Z = R exp(iΘ) and sin x = (exp(ix) − exp(−ix)) / 2i, a monomial is a product of whole powers of

    R,  exp(iΘ),  exp(iφ),  and the bare Θ, φ and ω.

Bare angles become exponentials inside sin, cos and exp. Whether what remains is a polynomial in Z is judged later,
since `R1 * sin(Theta1 - phi)` is one although neither of its factors is.
"""

from collections.abc import Iterable

from fp_dedalus.model.formula.limits import MOST_HARMONICS
from fp_dedalus.model.formula.names import Variable
from fp_dedalus.model.formula.recorder import CANCELLED, ONE, ZERO, Coefficient, Recorder
from fp_dedalus.model.formula.size import check_harmonic, whole_exponent
from fp_dedalus.model.formula.syntax import Node

# Sorted pairs of a variable and its power, which is never 0.
Monomial = tuple[tuple[Variable, int], ...]
# No coefficient is ZERO.
Polynomial = dict[Monomial, Coefficient]

# The kind of the variable exp(i angle), for each kind of angle.
WAVES = {"phi": "exp(i phi)", "Theta": "exp(i Theta)"}
OMEGA_RULE = (
    "omega may only be added once, as a plain term. To spread any other coefficient, give populations their own"
)


def conjugate_monomial(monomial: Monomial) -> Monomial:
    return tuple((variable, -power if variable.kind in WAVES.values() else power) for variable, power in monomial)


def _monomial(powers: Iterable[tuple[Variable, int]]) -> Monomial:
    total: dict[Variable, int] = {}
    for variable, power in powers:
        total[variable] = total.get(variable, 0) + power
    return tuple(sorted((variable, power) for variable, power in total.items() if power))


def _constant(coefficient: Coefficient) -> Polynomial:
    return {} if coefficient == ZERO else {(): coefficient}


def _is_constant(polynomial: Polynomial) -> bool:
    return polynomial.keys() <= {()}


class Algebra:
    """The arithmetic of polynomials whose coefficients are recorded in `recorder`."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder

    def expand(self, node: Node) -> Polynomial:
        if isinstance(node.value, Variable):
            if node.value.kind == "Z":
                halves = [(node.value._replace(kind=kind), 1) for kind in ("R", WAVES["Theta"])]
                return {_monomial(halves): ONE}
            return {((node.value, 1),): ONE}
        if isinstance(node.value, str):
            self.recorder.source = node.source
            return _constant(self.recorder.name(node.value))
        if node.kind == "number":
            return _constant(Coefficient(node.value))
        if node.kind == "power":
            return self._power(node)
        parts = [self.expand(child) for child in node.children]
        self.recorder.source = node.source
        if node.kind == "sum":
            return self.add(parts)
        if node.kind == "product":
            return self._multiply(parts)
        return self._function(node, parts[0])

    def add(self, parts: Iterable[Polynomial]) -> Polynomial:
        return self._gather(pair for part in parts for pair in part.items())

    def _gather(self, pairs: Iterable[tuple[Monomial, Coefficient]]) -> Polynomial:
        total: Polynomial = {}
        for monomial, coefficient in pairs:
            total[monomial] = self.recorder.add(total.get(monomial, ZERO), coefficient)
        return {monomial: coefficient for monomial, coefficient in total.items() if coefficient != ZERO}

    def _multiply(self, parts: Iterable[Polynomial]) -> Polynomial:
        product = _constant(ONE)
        # Short factors first, so that a long one is gone through only once.
        for part in sorted(parts, key=len):
            product = self._gather(
                (_monomial(left + right), self.recorder.multiply(first, second))
                for left, first in product.items()
                for right, second in part.items()
            )
        return product

    def _scale(self, number: complex, polynomial: Polynomial) -> Polynomial:
        return self._multiply([_constant(Coefficient(complex(number))), polynomial])

    def _conjugate(self, polynomial: Polynomial) -> Polynomial:
        return {conjugate_monomial(monomial): self.recorder.conjugate(value) for monomial, value in polynomial.items()}

    def _function(self, node: Node, argument: Polynomial) -> Polynomial:
        if node.kind == "conj":
            return self._conjugate(argument)
        if node.kind == "re":
            return self._scale(0.5, self.add([argument, self._conjugate(argument)]))
        if node.kind == "im":
            return self._scale(-0.5j, self.add([argument, self._scale(-1, self._conjugate(argument))]))
        if _is_constant(argument):
            return _constant(self.recorder.apply(node.kind, argument.get((), ZERO)))
        if any(variable.kind == "omega" for monomial in argument for variable, _ in monomial):
            raise node.source.refusal(f"is not allowed: {OMEGA_RULE}")
        if node.kind == "inverse":
            return self._inverse(node, argument)
        if node.kind == "abs":
            return self._modulus(node, argument)
        if node.kind == "exp":
            return self._exponential(node, argument)
        if node.kind in ("sin", "cos"):
            forward = self._exponential(node, self._scale(1j, argument))
            backward = self._exponential(node, self._scale(-1j, argument))
            if node.kind == "cos":
                return self._scale(0.5, self.add([forward, backward]))
            return self._scale(-0.5j, self.add([forward, self._scale(-1, backward)]))
        raise node.source.refusal(f"is no polynomial: {node.kind} may hold only numbers, parameters and t")

    def _exponential(self, node: Node, exponent: Polynomial) -> Polynomial:
        """exp(c + i Σ n · angle) = exp(c) Π exp(i angle)^n, for whole numbers n."""
        waves = []
        for monomial, coefficient in exponent.items():
            if not monomial:
                continue
            angle, power = monomial[0]
            if len(monomial) > 1 or power != 1 or angle.kind not in WAVES:
                raise node.source.refusal(
                    f"is no polynomial: {node.kind} may hold only multiples of phi and Theta, parameters and t"
                )
            multiple = round(coefficient.scale.imag)
            if coefficient.step or abs(coefficient.scale - 1j * multiple) > CANCELLED * abs(multiple):
                need = "i times a whole number" if node.kind == "exp" else "a whole number"
                raise node.source.refusal(f"is not periodic: {angle.kind} may be multiplied only by {need}")
            check_harmonic(multiple, node.source)
            waves.append((angle._replace(kind=WAVES[angle.kind]), multiple))
        return self._gather([(_monomial(waves), self.recorder.apply("exp", exponent.get((), ZERO)))])

    def _inverse(self, node: Node, divisor: Polynomial) -> Polynomial:
        """1 / (c exp(ix)) = exp(−ix) / c. No other inverse is a polynomial."""
        monomial = next(iter(divisor))
        if len(divisor) > 1 or any(variable.kind not in WAVES.values() for variable, _ in monomial):
            raise node.source.refusal("gives no polynomial: a formula may divide only by numbers, parameters and t")
        return {conjugate_monomial(monomial): self.recorder.apply("inverse", divisor[monomial])}

    def _modulus(self, node: Node, argument: Polynomial) -> Polynomial:
        """|c R^n exp(ix)| = |c| R^n."""
        monomial = next(iter(argument))
        if len(argument) > 1 or any(variable.kind in WAVES for variable, _ in monomial):
            raise node.source.refusal("is no polynomial, unless it is raised to an even power")
        moduli = tuple((variable, power) for variable, power in monomial if variable.kind == "R")
        return {moduli: self.recorder.apply("abs", argument[monomial])}

    def _power(self, node: Node) -> Polynomial:
        base_node, exponent_node = node.children
        exponent = self.expand(exponent_node)
        even = exponent_node.value in range(2, MOST_HARMONICS + 1, 2)
        if base_node.kind == "abs" and even:
            # |x|^2n = (x conj x)^n
            inner = self.expand(base_node.children[0])
            self.recorder.source = node.source
            if not _is_constant(inner):
                return self._multiply([inner, self._conjugate(inner)] * (whole_exponent(node) // 2))
            base = self._function(base_node, inner)
        else:
            base = self.expand(base_node)
        self.recorder.source = node.source
        if _is_constant(base) and _is_constant(exponent):
            return _constant(self.recorder.apply("power", base.get((), ZERO), exponent.get((), ZERO)))
        count = whole_exponent(node)
        if count < 0:
            base = self._inverse(node, base)
        return self._multiply([base] * abs(count))
