"""The words of a formula, and the names that are left for parameters and populations."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from fp_dedalus import checks
from fp_dedalus.errors import InputError
from fp_dedalus.model.formula.limits import MOST_HARMONICS
from fp_dedalus.model.formula.refusal import Source

NAME = r"[^\W\d]\w*"
FUNCTIONS = ("sin", "cos", "exp", "tanh", "sqrt", "re", "im", "conj", "abs")

_NUMBERS = {"i": 1j, "pi": complex(math.pi)}
_WORDS = ("phi", "t", "omega", *_NUMBERS)
_GREEK = {"φ": "phi", "ϕ": "phi", "π": "pi", "ω": "omega", "θ": "Theta", "ϑ": "Theta", "Θ": "Theta"}
_ORDER_PARAMETER = re.compile(r"(Z|R|Theta|θ|ϑ|Θ)([1-9][0-9]*)(?:_(\w*))?")
_WITHOUT_HARMONIC = re.compile(r"(Z|R|Theta|Θ)0*(_\w*)?")
#: What papers call an oscillator's phase.
_PHASES = {"phi", "φ", "ϕ", "theta", "θ", "ϑ", "x", "ph", "varphi", "phase"}
#: A function is offered only from here, and never for a slip of typing: tan is not tanh.
_OUR_WORD_FOR = {"sine": "sin", "cosine": "cos", "real": "re", "imag": "im", "conjugate": "conj", "absolute": "abs"}
_OUR_WORD_FOR |= {word: word for word in (*FUNCTIONS, "pi")}
_MODEL_PARAMETER = re.compile(r"(noise|width|mean|separation)(_\w*)?|strength|second_branch|(coupling|lag)_[0-9]+")


class Variable(NamedTuple):
    """What the drift is a function of: "phi", "omega", or the "Z", "R" or "Theta" of a population and harmonic."""

    kind: str
    population: int = 0
    harmonic: int = 0


@dataclass(frozen=True)
class Vocabulary:
    """The names that the drift of population `own` may use."""

    parameters: tuple[str, ...]
    populations: tuple[str, ...]
    own: int

    def meaning(self, source: Source, written: Collection[str]) -> complex | str | Variable:
        """What the word `source.part` stands for: a number, the name of a parameter or "t", or a variable.

        `written` are all the words of the formula.
        """
        word = source.part
        plain = _GREEK.get(word, word)
        if plain in _NUMBERS:
            return _NUMBERS[plain]
        if plain in ("phi", "omega"):
            return Variable(plain)
        if match := _ORDER_PARAMETER.fullmatch(word):
            return self._order_parameter(match, source)
        if word == "t" or word in self.parameters:
            return word
        if word.lower() in FUNCTIONS:
            raise source.refusal(f"is a function, so it needs an argument in brackets: {word}(...)")
        hint = self._hint(word, written) or ". The phase is phi, and the order parameters are Z1, R1, Theta1, Z2, ..."
        raise source.refusal(f"is an unknown name: it is not among the parameters{hint}")

    def error(self, reason: str) -> InputError:
        whose = f" of {self.populations[self.own]}" if self.populations else ""
        return InputError(f"drift{whose}: {reason}")

    def _order_parameter(self, match: re.Match[str], source: Source) -> Variable:
        letter, digits, population = match.groups()
        kind = _GREEK.get(letter, letter)
        # Unlike int, float takes any number of digits.
        if float(digits) > MOST_HARMONICS:
            raise source.refusal(f"has too high a harmonic: the limit is {MOST_HARMONICS}")
        if population is None:
            return Variable(kind, self.own, int(digits))
        if not self.populations:
            raise source.refusal("names an unknown population: this model has no named populations")
        if population not in self.populations:
            hint = checks.suggestion(population, self.populations) or f": this model has {', '.join(self.populations)}"
            raise source.refusal(f"names an unknown population{hint}")
        return Variable(kind, self.populations.index(population), int(digits))

    def _hint(self, word: str, written: Collection[str]) -> str:
        """No name is offered that the formula holds already: to make one name of two would change the model."""
        others = {_in_latin(other) for other in written if other != word}
        if word in _PHASES:
            return "" if others & _PHASES else ". Did you mean phi? That is the oscillator's own phase"
        if hint := checks.suggestion(word, [name for name in self.parameters if name not in others]):
            return hint
        if word.lower() == "pi":
            return ". Did you mean pi?"
        recased = word[0].upper() + word[1:]
        if _ORDER_PARAMETER.fullmatch(recased) and _in_latin(recased) not in others:
            return f". Did you mean {recased}? That is an order parameter"
        if (bare := _WITHOUT_HARMONIC.fullmatch(word)) and _in_latin(f"{bare[1]}1{bare[2] or ''}") not in others:
            return f", and an order parameter needs a harmonic of 1 or more, as in {bare[1]}1{bare[2] or ''}"
        return ""


def _in_latin(word: str) -> str:
    """Theta1 for θ1."""
    return _GREEK.get(word[0], word[0]) + word[1:] if _ORDER_PARAMETER.fullmatch(word) else word


def our_word_for(word: str) -> str | None:
    """The function or constant that another language calls `word`."""
    return _OUR_WORD_FOR.get(word.lower())


def check_parameter_name(name: str) -> None:
    """Raise InputError unless a formula can use `name` for a parameter."""
    what = "a parameter's name"
    if not isinstance(name, str) or not re.fullmatch(NAME, name):
        raise checks.refusal(what, name, "made of letters, digits and _, with no digit first")
    _check_is_free(what, name)
    if _MODEL_PARAMETER.fullmatch(name):
        raise checks.refusal(what, name, "another, since that one is kept for the model's own parameters")


def check_population_name(name: str) -> None:
    """Raise InputError unless a formula can use `name` for a population, as in Z1_name."""
    what = "a population's name"
    if not isinstance(name, str) or not re.fullmatch(r"\w+", name):
        raise checks.refusal(what, name, "made of letters, digits and _")
    _check_is_free(what, name)


def _check_is_free(what: str, name: str) -> None:
    if _GREEK.get(name, name) in _WORDS or name.lower() in FUNCTIONS or _ORDER_PARAMETER.fullmatch(name):
        raise checks.refusal(what, name, "another, since that one has its own meaning in a formula")
