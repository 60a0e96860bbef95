"""The results of `bifurcation_diagram`."""

from typing import ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.described import Table
from fp_dedalus.model.model import Model
from fp_dedalus.studies import export
from fp_dedalus.studies.result import Result, axes


class BifurcationCurve(Result):
    """One curve of a `BifurcationDiagram`.

    Attributes
    ----------
    type : str
        "fold", "hopf", "pitchfork" or "transcritical".
    kind : str
        Of the state that bifurcates, as for a `State`.
    points : array (point, parameter)
        In order along the curve.
    R : array (point, harmonic), or (point, population, harmonic)
        Of that state.
    error : float
        Of the points, as a share of the window.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "bifurcation-curve"
    type: str
    kind: str
    points: Reals = axes("point", "parameter")
    R: Reals = axes("point", "harmonic")
    error: float

    def _summary(self) -> list[str]:
        first, last = (", ".join(f"{value:.6g}" for value in point) for point in self.points[[0, -1]])
        return [f"{self.type:<9} curve ({self.kind}) from ({first}) to ({last}): {len(self.points)} points"]


class SpecialPoint(Result):
    """A point of a `BifurcationDiagram` at which a curve changes its nature.

    Attributes
    ----------
    type : str
        "cusp"; "takens-bogdanov"; or "tricritical", where an onset turns hysteretic.
    at : array (parameter)
    R : array (harmonic), or (population, harmonic)
        Of the state there.
    error : float
        Of `at`, as a share of the window.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "special-point"
    type: str
    at: Reals = axes("parameter")
    R: Reals = axes("harmonic")
    error: float

    def _summary(self) -> list[str]:
        return [f"{self.type} at ({self.at[0]:.8g}, {self.at[1]:.8g})"]


class Region(Result):
    """A part of a `BifurcationDiagram` that no curve crosses.

    Attributes
    ----------
    stable : tuple of str, or None
        The kind of each stable state. Where there is none, the density keeps moving. None if it is unknown.
    outline : array (corner, parameter)
        It may hold smaller regions.
    inside : array (parameter)
        The point at which the states were found.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "region"
    stable: tuple[str, ...] | None
    outline: Reals = axes("corner", "parameter")
    inside: Reals = axes("parameter")

    def _label(self) -> str:
        if self.stable is None:
            return "stability unknown"
        counts = {kind: self.stable.count(kind) for kind in self.stable}
        return " + ".join(kind if n == 1 else f"{n} {kind}" for kind, n in counts.items()) or "no stable state"

    def _summary(self) -> list[str]:
        return [f"region around ({self.inside[0]:.6g}, {self.inside[1]:.6g}): {self._label()}"]


class BifurcationDiagram(Result):
    """What `bifurcation_diagram` returns. Points are pairs of the two parameters.

    Attributes
    ----------
    names : (str, str)
    window : array (parameter, end)
    curves : tuple of BifurcationCurve
    special : tuple of SpecialPoint
    regions : tuple of Region
        The largest first. `region` says which one a point is in.
    checked : tuple of str
        What the audit found afresh and compared. Anything that it could not mend is among the warnings.
    model, tolerance
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "bifurcation-diagram"
    model: Model
    names: tuple[str, ...]
    window: Reals = axes("parameter", "end")
    tolerance: float
    curves: tuple[BifurcationCurve, ...]
    special: tuple[SpecialPoint, ...]
    regions: tuple[Region, ...]
    checked: tuple[str, ...] = ()
    #: The tasks that are done, while a checkpoint is unfinished.
    _work: Table | None

    def region(self, first: float, second: float) -> Region:
        """The region that holds the point with these values of the two parameters."""
        import shapely

        if not self.regions:
            raise InputError("this diagram is unfinished, and has no regions yet")
        values = [
            checks.number(name, value, *ends)
            for name, value, ends in zip(self.names, (first, second), self.window, strict=True)
        ]
        spans = np.ptp(self.window, axis=1)
        point = shapely.Point(values / spans)
        return min(reversed(self.regions), key=lambda each: shapely.Polygon(each.outline / spans).distance(point))

    def _summary(self) -> list[str]:
        ranges = ", ".join(
            f"{name} from {low:g} to {high:g}" for name, (low, high) in zip(self.names, self.window, strict=True)
        )
        parts = (*self.curves, *self.special, *self.regions)
        return [
            f"Bifurcation diagram of {self.model._text(self.names)}",
            ranges,
            *(line for part in parts for line in part._summary()),
            *(f"checked: {line}" for line in self.checked),
        ]

    _picture: ClassVar[str] = "bifurcation_diagram.plot_bifurcation_diagram"

    def _json(self) -> export.Json:
        return {
            "parameters": self.names,
            "window": self.window,
            "curves": [export.picked(curve, "type", "kind", "points", "R", "error") for curve in self.curves],
            "special": [export.picked(point, "type", "at", "R", "error") for point in self.special],
            "regions": [export.picked(region, "stable", "inside", "outline") for region in self.regions],
            "checked": self.checked,
        }

    def _columns(self) -> export.Columns:
        """Each special point follows the curves, as one of a single row."""
        pieces = [(curve.type, curve.kind, curve.points, curve.R, curve.error) for curve in self.curves]
        pieces += [(point.type, "", point.at[None], point.R[None], point.error) for point in self.special]
        if not pieces:
            return export.with_parameters({"curve": [], "type": [], "kind": []}, {name: [] for name in self.names}, {})
        parts = []
        for index, (type_, kind, points, R, error) in enumerate(pieces):
            parameters = dict(zip(self.names, points.T, strict=True))
            state = export.by_harmonic(self.model, "R", R) | {"error": error}
            parts.append(export.with_parameters({"curve": index, "type": type_, "kind": kind}, parameters, state))
        return export.stacked(parts)
