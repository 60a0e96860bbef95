"""The result for one family of periodic orbits."""

from typing import ClassVar

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes, Integers, Reals, Texts
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.described import Table
from fp_dedalus.model.model import Model
from fp_dedalus.studies import export
from fp_dedalus.studies.orbit import Orbit, refine_orbit
from fp_dedalus.studies.result import Result, axes, warn_and_return


class OrbitFamily(Result):
    """One family of periodic orbits along a parameter, in order along it.

    Attributes
    ----------
    values, period : array (point)
        The parameter, and the period of each orbit.
    R_min, R_max : array (point, harmonic), or (point, population, harmonic)
        The extremes of each R.
    unstable : array (point)
        The number of multipliers outside the unit circle, or −1 where that is unknown.
    bifurcation : array (point)
        "fold", "period-doubling", "torus" or "branch-point" at an orbit that is one, and else empty.
    errors : array (point)
        The distance of each orbit from the true family: in Z, in the period relative to itself, and in the parameter
        relative to its range.
    ends : (str, str)
        Why it stops at its first and its last point: "hopf", "range", "closed", "infinite period at a saddle",
        "infinite period at a fold", "period-doubling" where it joins a family of half the period, "stalled", or "under
        way" in a checkpoint.
    end_values, end_errors : array (end)
        The parameter at which each end lies. For a bifurcation, that is just past the last orbit.
    model, parameter
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "orbit-family"
    model: Model
    parameter: str
    values: Reals = axes("point")
    period: Reals = axes("point")
    R_min: Reals = axes("point", "harmonic")
    R_max: Reals = axes("point", "harmonic")
    unstable: Integers = axes("point")
    bifurcation: Texts = axes("point")
    errors: Reals = axes("point")
    ends: tuple[str, ...]
    end_values: Reals = axes("end")
    end_errors: Reals = axes("end")
    #: What it takes to go on from any orbit: its density at t = 0, its angle, and the grid and the seed of them all.
    _moments: Complexes = axes("point", "node", "k")
    _angle: Reals = axes("point")
    _solver: Table

    def orbit(self, index: int, *, count: int = 6, tolerance: float = 1e-8) -> Orbit:
        """The whole `Orbit` at one of the points, stable or not, with its multipliers. It is refined anew.

        Parameters
        ----------
        index : int
            Of the point.
        count, tolerance : optional
            As for `orbit`.

        Raises
        ------
        ComputationError
            If Newton's method fails, as it may right at a fold.
        """
        index = checks.integer("index", index, -self.values.size, self.values.size - 1)
        grid = self._grid(index)
        start = grid.as_start(self._moments[index])
        period = float(self.period[index])
        found = refine_orbit(self._model(index), start, start, period, grid.frame, count, tolerance, parallel.alone())
        return warn_and_return(found)

    def _model(self, index: int) -> Model:
        return self.model.with_parameters(**{self.parameter: self.values[index]})

    def _grid(self, index: int) -> Discretisation:
        return Discretisation.from_table(self._solver["mesh"], self._model(index)._system)

    def _summary(self) -> list[str]:
        first, last = (
            f"{value:.7g}{f' ± {error:.0e}' if error > 1e-7 * abs(value) else ''} ({end})"
            for value, error, end in zip(self.end_values, self.end_errors, self.ends, strict=True)
        )
        periods = f"periods from {self.period.min():.6g} to {self.period.max():.6g}"
        lines = [
            f"orbits from {first} to {last}: {self.values.size} points, {np.sum(self.unstable == 0)} stable, {periods}"
        ]
        for index in np.flatnonzero(self.bifurcation != ""):
            lines.append(
                f"  {self.bifurcation[index]} of orbits at {self.values[index]:.8g}, period {self.period[index]:.8g}"
            )
        return lines

    _picture: ClassVar[str] = "orbit_family.plot_family"

    def _json(self) -> export.Json:
        points = {
            "value": self.values,
            **export.picked(self, "period", "R_min", "R_max"),
            "unstable": export.known_counts(self.unstable),
            "bifurcation": [name or None for name in self.bifurcation],
            "error": self.errors,
        }
        ends = {"kind": self.ends, "value": self.end_values, "error": self.end_errors}
        return {"points": export.rows(points), "ends": export.rows(ends)}

    def _columns(self) -> export.Columns:
        return export.with_parameters({}, {self.parameter: self.values}, self._columns_of_orbits())

    def _columns_of_orbits(self) -> export.Columns:
        return {
            "period": self.period,
            **export.by_harmonic(self.model, "R", self.R_min, "_min"),
            **export.by_harmonic(self.model, "R", self.R_max, "_max"),
            "unstable": self.unstable,
            "bifurcation": self.bifurcation,
            "error": self.errors,
        }
