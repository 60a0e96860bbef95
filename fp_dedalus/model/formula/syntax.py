"""Read the text of a formula into a tree.

Python's parser finds the structure, but sees none of the user's words: each name and number reaches it as `x`. So
`lambda` is a name like any other, and no letter is normalised. Parts that hold only numbers are worked out at once.
"""

import ast
import math
import re
from itertools import pairwise
from typing import NamedTuple

from fp_dedalus.model.formula.limits import MOST_CHARACTERS, MOST_NESTING
from fp_dedalus.model.formula.names import FUNCTIONS, NAME, Variable, Vocabulary, our_word_for
from fp_dedalus.model.formula.refusal import LONGEST_QUOTATION, Refusal, Source, quoted, shortened
from fp_dedalus.model.formula.steps import fold

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?")
_WORD = re.compile(f"{_NUMBER.pattern}|{NAME}")
_TOKEN = re.compile(rf"{_WORD.pattern}|\*\*|\S")
_SIGNS = {sign: sign for sign in ("+", "-", "*", "/", "**", "(", ")")}
_SIGNS |= {"^": "**", "−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*"}
# Each token takes so many columns in what Python parses, so that a column tells which token it belongs to.
_COLUMNS = 3
# The characters that are shown on each side of a syntax error.
_CONTEXT = 30
_FROM_A_LIBRARY = re.compile(rf"\b(?:np|numpy|jnp|math|cmath|sp|sympy)\.({NAME})")
# As in K(t), Z1(t - tau) or f(phi), where the brackets do not mean a product.
_ARGUMENTS = ("t", "phi", "φ", "ϕ")


class Node(NamedTuple):
    """A "number", "name" or "variable" with its `value`; or a "sum", "product", "inverse", "power" or function."""

    kind: str
    source: Source
    children: tuple["Node", ...] = ()
    value: complex | str | Variable = 0j


class _Token(NamedTuple):
    text: str
    start: int
    end: int
    python: str


def read(text: str, vocabulary: Vocabulary) -> Node:
    """The formula as the sum of its terms, of which there may be just one."""
    if len(text) > MOST_CHARACTERS:
        raise Refusal(f"{quoted(text)} has {len(text)} characters, but the limit is {MOST_CHARACTERS}")
    if not text.strip():
        raise Refusal('the formula is empty. Write "0" for no drift')
    return _Reader(text, vocabulary).formula()


def names_in(node: Node) -> set[str]:
    """The parameters that appear in `node`, and "t" if it does."""
    if isinstance(node.value, str):
        return {node.value}
    return {name for child in node.children for name in names_in(child)}


class _Reader:
    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self.text = text
        self.vocabulary = vocabulary
        self.tokens = [self._token(match) for match in _TOKEN.finditer(text)]
        self.words = {token.text for token in self.tokens}
        self.term = text

    def formula(self) -> Node:
        self._check_brackets()
        self._check_neighbours()
        python = "".join(token.python.ljust(_COLUMNS) for token in self.tokens)
        try:
            tree = ast.parse(python, mode="eval").body
        except (RecursionError, MemoryError):
            raise Refusal(f"{quoted(self.text)} chains too many operations. Group them with brackets") from None
        terms = []
        for negative, term in _chain(tree, ast.Add, ast.Sub):
            self.term = self._written(term)
            node = self._node(term, depth=0)
            terms.append(_negated(node) if negative else node)
        return Node("sum", Source(self.text, self.text), tuple(terms))

    def _token(self, match: re.Match[str]) -> _Token:
        word = match.group()
        token = _Token(word, match.start(), match.end(), _SIGNS.get(word, "x"))
        if word not in _SIGNS and not _WORD.fullmatch(word):
            for dotted in _FROM_A_LIBRARY.finditer(self.text):
                if dotted.start(1) == token.end and (ours := our_word_for(dotted[1])):
                    raise self._syntax_error(token, f"{quoted(dotted[0])} has no meaning. Write {ours}")
            reason = f"{quoted(word)} has no meaning. A formula has + - * / ^ and round brackets"
            raise self._syntax_error(token, reason)
        return token

    def _check_brackets(self) -> None:
        opened = []
        for token in self.tokens:
            if token.python == "(":
                opened.append(token)
            elif token.python == ")":
                if not opened:
                    raise self._syntax_error(token, "a bracket is closed that was never opened")
                opened.pop()
            if len(opened) > MOST_NESTING:
                raise self._syntax_error(token, f"the brackets are nested too deeply: the limit is {MOST_NESTING}")
        if opened:
            raise self._syntax_error(opened[-1], "a bracket is never closed")

    def _check_neighbours(self) -> None:
        """Values and operators must take turns. That leaves Python's parser no syntax error to find."""
        start = _Token("", 0, 0, "(")
        end = _Token("", len(self.text), len(self.text), ")")
        for left, right in pairwise([start, *self.tokens, end]):
            if left.python not in ("x", ")"):
                if right.python not in ("x", "(", "+", "-"):
                    place = f"after {quoted(left.text)}" if left.text else f"before {quoted(right.text)}"
                    raise self._syntax_error(right, f"a value is missing {place}")
            elif left.text.lower() in FUNCTIONS:
                if right.python != "(":
                    raise self._syntax_error(right, f"{left.text} needs its argument in brackets")
            elif right.python == "(" and re.fullmatch(NAME, left.text):
                continue  # A call, whose name is checked once its term is known.
            elif right.python in ("x", "("):
                raise self._syntax_error(right, self._missing_operator(left, right))

    def _missing_operator(self, left: _Token, right: _Token) -> str:
        is_unit = right.text in ("i", "j") and right.text not in self.vocabulary.parameters
        if is_unit and _NUMBER.fullmatch(left.text) and left.end == right.start:
            # With brackets, since a/2*i is −a/(2i).
            ours = "i" if left.text == "1" else f"({left.text}*i)"
            return f"{quoted(left.text + right.text)} has no meaning. Write {shortened(ours, LONGEST_QUOTATION)}"
        return f"an operator such as * is missing before {quoted(right.text)}{self._need_of_brackets(left)}"

    def _need_of_brackets(self, last: _Token) -> str:
        """Advice for a factor that ends in `last`. In a divisor or an exponent, a bare * after it would end that."""
        depth = 0
        signs = ""  # back to the start of the factor, without what it has in brackets
        for token in reversed(self.tokens[: self.tokens.index(last) + 1]):
            depth += (token.python == ")") - (token.python == "(")
            if depth < 0:
                break
            if depth == 0:
                signs = token.python.replace("**", "^") + signs
        if re.search(r"/[-+]*[x(]+(\^[-+]*[x(]+)*$", signs):
            return ". Put brackets around all that divides: a/(b*c) is not a/b*c"
        if re.search(r"\^[-+]*[x(]+$", signs):
            return ". Put brackets around all of the exponent: a^(b*c) is not a^b*c"
        return ""

    def _syntax_error(self, token: _Token, reason: str) -> Refusal:
        around = self.text[max(token.start - _CONTEXT, 0) : token.end + _CONTEXT]
        return Refusal(f"in {quoted(around)}, {reason}")

    def _written(self, tree: ast.expr) -> str:
        first = self.tokens[tree.col_offset // _COLUMNS]
        last = self.tokens[(tree.end_col_offset or 0) // _COLUMNS]
        return self.text[first.start : last.end]

    def _node(self, tree: ast.expr, depth: int) -> Node:
        source = Source(self._written(tree), self.term)
        if depth > MOST_NESTING:
            raise Source(self.term, self.term).refusal(f"is nested too deeply: the limit is {MOST_NESTING}")
        depth += 1
        match tree:
            case ast.Name():
                return self._word(source)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._node(tree.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                return _negated(self._node(tree.operand, depth))
            case ast.BinOp(op=ast.Pow()):
                return _combined("power", source, [self._node(tree.left, depth), self._node(tree.right, depth)])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                summands = []
                for negative, operand in _chain(tree, ast.Add, ast.Sub):
                    node = self._node(operand, depth)
                    summands.append(_negated(node) if negative else node)
                return _combined("sum", source, summands)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                factors = []
                for divisor, operand in _chain(tree, ast.Mult, ast.Div):
                    node = self._node(operand, depth)
                    factors.append(_combined("inverse", node.source, [node]) if divisor else node)
                return _combined("product", source, factors)
            case ast.Call(func=ast.Name(), args=[argument], keywords=[]):
                return _combined(self._function(tree.func), source, [self._node(argument, depth)])
        raise source.refusal("is not allowed in a formula")

    def _word(self, source: Source) -> Node:
        if _NUMBER.fullmatch(source.part):
            number = float(source.part.replace("−", "-").replace("–", "-"))
            if not math.isfinite(number):
                raise source.refusal("overflows")
            return Node("number", source, value=complex(number))
        meaning = self.vocabulary.meaning(source, self.words)
        if isinstance(meaning, Variable):
            return Node("variable", source, value=meaning)
        return Node("name" if isinstance(meaning, str) else "number", source, value=meaning)

    def _function(self, tree: ast.expr) -> str:
        word = self._written(tree)
        if word.lower() in FUNCTIONS:
            return word.lower()
        name, _, first_within = self.tokens[tree.col_offset // _COLUMNS :][:3]
        hint = ""
        if word in (*self.vocabulary.parameters, "i", "pi", "π"):
            if first_within.text not in _ARGUMENTS:
                hint = f". Is a * missing?{self._need_of_brackets(name).removeprefix('.')}"
        elif (ours := our_word_for(word)) in FUNCTIONS:
            hint = f". Did you mean {ours}?"
        raise Source(word, self.term).refusal(f"is none of the functions {', '.join(FUNCTIONS)}{hint}")


def _chain(tree: ast.expr, direct: type[ast.operator], inverse: type[ast.operator]) -> list[tuple[bool, ast.expr]]:
    """The operands of a + b − c or of a * b / c, each with whether it follows the inverse operator."""
    operands = []
    while isinstance(tree, ast.BinOp) and isinstance(tree.op, (direct, inverse)):
        operands.append((isinstance(tree.op, inverse), tree.right))
        tree = tree.left
    operands.append((False, tree))
    return operands[::-1]


def _negated(node: Node) -> Node:
    return _combined("product", node.source, [Node("number", node.source, value=-1 + 0j), node])


def _combined(kind: str, source: Source, children: list[Node]) -> Node:
    """The node that applies `kind` to `children`, or its number if they are all numbers."""
    numbers = [child.value for child in children if child.kind == "number" and isinstance(child.value, complex)]
    if len(numbers) < len(children):
        return Node(kind, source, tuple(children))
    result = fold(kind, numbers[:2], source)
    for number in numbers[2:]:
        result = fold(kind, [result, number], source)
    return Node("number", source, value=result)
