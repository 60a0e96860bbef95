"""Drift formulas: from the user's text to a table of terms. The text is never run as Python.

`syntax` reads the text into a tree, and `size` bounds its expansion. `polynomial` multiplies it out, with the
coefficients recorded by `recorder` as a list of `steps`. `table` turns the monomials into the terms of an
`expansion`. `discs` bounds the coefficients over a span of time.
"""

from fp_dedalus.model.formula.expansion import Expansion
from fp_dedalus.model.formula.limits import MOST_POPULATIONS
from fp_dedalus.model.formula.names import check_parameter_name, check_population_name
from fp_dedalus.model.formula.table import expand

__all__ = ["MOST_POPULATIONS", "Expansion", "check_parameter_name", "check_population_name", "expand"]
