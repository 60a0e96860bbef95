"""Reading a Dedalus equation of the form  dt(ρ) − L ρ = G mean_field_flux(ρ),  for our own time steppers.

L and G may multiply each wavenumber at each node by any complex number, but must not mix them. So Dedalus evaluates
them, as they were written, on a field whose coefficients are all 1.
"""

import numpy as np
from dedalus.core.field import Operand
from dedalus.core.future import Future
from dedalus.core.problems import InitialValueProblem

from fp_dedalus.arrays import Complexes
from fp_dedalus.spectral.mean_field import MeanFieldFlux


class Terms:
    """`rates` and `factors` are L and G, as (node, k = 1, 2, ...)."""

    #: The nonlinear operator on the right side.
    flux: type = MeanFieldFlux

    def __init__(self, problem: InitialValueProblem) -> None:
        (self.density,) = problem.variables
        (self._equation,) = problem.equations
        self.axis, _ = self.density.domain.bases
        right_side = self._equation["F"]
        if np.any(self._multipliers(self._equation["M"]) != 1):
            raise ValueError("ETDRK4 needs a plain dt(rho)")
        self.factors = self._stepped(self._multipliers(right_side.replace(self._flux_in(right_side), self.density)))
        self._read_for = b""
        self._rates = self.rates

    @property
    def rates(self) -> Complexes:
        """They are read again if the frequencies or the noise of the axis have changed."""
        coefficients = self.axis.nodes.omega.tobytes() + self.axis.noise.tobytes()
        if coefficients != self._read_for:
            self._rates = -self._stepped(self._multipliers(self._equation["L"]))
            self._read_for = coefficients
        return self._rates

    @property
    def band(self) -> int:
        """The harmonics of φ in the velocity, which set the width of the band."""
        return max(1, *self.axis.field.highest_in_phi)

    def _multipliers(self, expression: Operand) -> Complexes:
        kept = self.density["c"].copy()
        self.density["c"].view(complex)[:] = 1
        multipliers = expression.evaluate()["c"].view(complex).copy()
        self.density["c"] = kept
        _forget_outputs(expression)
        return multipliers

    def _stepped(self, multipliers: Complexes) -> Complexes:
        """Those of the coefficients that change."""
        if multipliers[:, 0].any():
            raise ValueError("ETDRK4 needs an equation that conserves probability")
        return multipliers[:, 1:].copy()

    def _flux_in(self, expression: Operand) -> Operand:
        while not isinstance(expression, self.flux):
            operands = [argument for argument in getattr(expression, "args", ()) if hasattr(argument, "domain")]
            if len(operands) != 1:
                break
            expression = operands[0]
        if not isinstance(expression, self.flux) or expression.args[0] is not self.density:  # type: ignore[attr-defined]
            raise ValueError("ETDRK4 needs a right-hand side that is linear in one mean_field_flux(rho)")
        return expression


def _forget_outputs(expression: Operand) -> None:
    """Dedalus keeps a whole field for each operator that it has evaluated."""
    if isinstance(expression, Future):
        expression.out = None
        for operand in expression.args:
            _forget_outputs(operand)
