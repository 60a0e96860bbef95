"""Integrating over g along a contour in the upper half of the complex ω plane.

If the velocity has only the first harmonic of φ, the equation of z_k holds no z of negative k. Then z_k(ω) is analytic
for Im ω > 0, and no larger than 1 there, so the path of ∫ g(ω) z_k(ω) dω may be lifted:

    Lorentzian   it closes around the pole: one node at mean + i·width, with the weight 1
    Gaussian     ω = mean + width·(x + i·height), by the trapezoid rule in x, with complex weights
    mixture      the nodes of its components

Up there a mode decays at the rate k·Im ω, so that few nodes and modes suffice at any noise, zero included.
"""

import math
from typing import NamedTuple

import numpy as np

from fp_dedalus.model.frequencies import Frequencies, Gaussian, Lorentzian, Mixture, Rule

_E_FOLDS = 34  # a Gaussian is cut where its weights have fallen to exp(−34) = 2e-15


class Contour(NamedTuple):
    """The line of a Gaussian, in units of its width.

    The trapezoid rule errs by exp(−2π·height/spacing) from the real axis below, and by exp(2π·(height − π/spacing)/
    spacing) from the growth of g above. Rounding grows as exp(height²/2).
    """

    height: float
    spacing: float


#: Both errors are 1e-14, on 31 nodes.
USUAL = Contour(2.85, 0.55)
#: To estimate that error.
FINER = Contour(2.6, 0.45)
#: As many nodes as the usual one, each beside its own. Its errors are 1e-13.
LOWER = Contour(2.6, 0.55)


def has_contour(g: Frequencies, noise: float) -> bool:
    """Single frequencies in a mixture stay on the real axis, where they need noise."""
    if isinstance(g, Mixture):
        lifted = [has_contour(part, noise) for part in g.components]
        staying = [part for part, is_lifted in zip(g.components, lifted, strict=True) if not is_lifted]
        return any(lifted) and all(noise > 0 and not part.width for part in staying)
    return isinstance(g, Gaussian | Lorentzian)


def narrowest_gaussian(g: Frequencies) -> float:
    """Its width, or infinity if there is none. Without one the rule is exact, and the same for every contour."""
    if isinstance(g, Mixture):
        return min(map(narrowest_gaussian, g.components))
    return g.width if isinstance(g, Gaussian) else math.inf


def contour_rule(g: Frequencies, contour: Contour = USUAL) -> Rule:
    """For a distribution that `has_contour`."""
    if isinstance(g, Mixture):
        rules = [contour_rule(part, contour) for part in g.components]
        weights = [share * rule.weights for share, rule in zip(g.weights, rules, strict=True)]
        return Rule(np.concatenate([rule.nodes for rule in rules]), np.concatenate(weights))
    if not isinstance(g, Gaussian):
        return Rule(np.array([g.mean + 1j * g.width]), np.ones(1, dtype=complex))
    each_side = round(math.sqrt(2 * _E_FOLDS + contour.height**2) / contour.spacing - 0.5)
    x = contour.spacing * np.arange(-each_side, each_side + 1) + 1j * contour.height
    return Rule(g.mean + g.width * x, contour.spacing * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi))
