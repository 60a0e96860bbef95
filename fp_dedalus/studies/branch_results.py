"""The results of `branch`."""

from typing import Any, ClassVar

import numpy as np

from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.model.model import Model
from fp_dedalus.studies import export
from fp_dedalus.studies.orbit_family import OrbitFamily
from fp_dedalus.studies.result import Polar, Result, axes, order_parameters_text


class Bifurcation(Polar, Result):
    """A point of a branch at which a state changes its stability, or meets another.

    Attributes
    ----------
    type : str
        "fold", "pitchfork", "transcritical" or "hopf". Also "double-zero", where a Hopf point of incoherence has no
        frequency left; "degenerate", for any other multiple zero; "vertical", for a whole segment of states at one
        value; and "onset", where a branch without noise meets its parent.
    value, error : float
        Of the parameter.
    kind, Z, R, Theta, frequency
        Of the state there, as for a `State`.
    Z_from : array
        Where a vertical segment begins. It ends at `Z`. For other types the two are equal.
    oscillation : float
        The imaginary part of the eigenvalue that crosses.
    multiplicity : int
        How many real eigenvalues, complex pairs or waves cross together, as among alike populations. Mostly 1.
    criticality : str or None
        Of a Hopf point from which orbits were followed: "supercritical" or "subcritical".
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "bifurcation"
    type: str
    value: float
    kind: str
    Z: Complexes = axes("harmonic")
    Z_from: Complexes = axes("harmonic")
    frequency: float
    oscillation: float
    multiplicity: int = 1
    criticality: str | None
    error: float

    def _line(self, names: Any = ()) -> str:
        line = f"{self.type:<9} at {self.value:.9g} ({self.kind}): "
        if self.type == "vertical":
            line += f"from {order_parameters_text(self.Z_from, 6, names)} to "
        line += order_parameters_text(self.Z, 6, names)
        if self.oscillation:
            line += f", angular frequency {self.oscillation:.9g}"
        if self.multiplicity > 1:
            times = "double" if self.multiplicity == 2 else f"{self.multiplicity}-fold"
            line += f", a {times} {'pair' if self.oscillation and self.kind != 'incoherent' else 'zero'}"
        return f"{line}, {self.criticality}" if self.criticality else line

    def _summary(self) -> list[str]:
        return [self._line()]

    def _json(self) -> export.Json:
        where = export.picked(self, "type", "value", "R", "Theta", "kind", "frequency")
        crossing = export.picked(self, "oscillation", "multiplicity", "criticality", "error")
        return where | crossing | {"R_from": abs(self.Z_from)}


class Curve(Polar, Result):
    """One branch of states, in order along it.

    Attributes
    ----------
    kind : str
        As for a `State`.
    values : array (point)
        Of the parameter.
    Z, R, Theta, frequency : array (point, ...)
        As for a `State`.
    unstable : array (point)
        The number of unstable eigenvalues, or −1 where that is unknown.
    errors : array (point)
        The distance of each point from the true branch.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "curve"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {"R": ("point", "harmonic")}
    kind: str
    values: Reals = axes("point")
    Z: Complexes = axes("point", "harmonic")
    frequency: Reals = axes("point")
    unstable: Integers = axes("point")
    errors: Reals = axes("point")

    def _summary(self) -> list[str]:
        stable = "stability unknown" if np.all(self.unstable < 0) else f"{np.sum(self.unstable == 0)} stable"
        span = f"from {self.values.min():.6g} to {self.values.max():.6g}"
        turning = (
            f"; it turns at {self.frequency.min():.3g} to {self.frequency.max():.3g}"
            if abs(self.frequency).max() > 1e-9
            else ""
        )
        return [f"{self.kind} branch {span}: {self.values.size} points, {stable}{turning}"]

    def _json(self) -> export.Json:
        states = export.picked(self, "kind", "values", "R", "frequency")
        return states | {"unstable": export.known_counts(self.unstable)}


class Branches(Result):
    """What `branch` returns.

    Attributes
    ----------
    curves : tuple of Curve
        With the rotation symmetry, the first is incoherence.
    bifurcations : tuple of Bifurcation
        In the order of their values.
    orbits : tuple of OrbitFamily
        If they were asked for.
    route : str or None
        What follows where incoherence loses its stability: "supercritical" or "subcritical", or either of them after
        "two-cluster, then ".
    checked : tuple of str
        What the audit found afresh and compared. Anything that it could not mend is among the warnings.
    model, parameter, low, high, tolerance
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "branches"
    model: Model
    parameter: str
    low: float
    high: float
    tolerance: float
    curves: tuple[Curve, ...]
    bifurcations: tuple[Bifurcation, ...]
    orbits: tuple[OrbitFamily, ...]
    route: str | None
    checked: tuple[str, ...] = ()

    def _arrays(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        """All curves end to end, with the number of each point's curve."""
        arrays = [curve._arrays() for curve in self.curves]
        joined = {
            name: (dims, np.concatenate([each[name][1] for each in arrays]))
            for name, (dims, _) in (arrays[0] if arrays else {}).items()
        }
        sizes = [curve.values.size for curve in self.curves]
        return joined | {"curve": (("point",), np.repeat(np.arange(len(sizes)), sizes))}

    def _summary(self) -> list[str]:
        return [
            f"Branches of {self.model._text((self.parameter,))}",
            f"{self.parameter} from {self.low:g} to {self.high:g}",
            *(line for curve in self.curves for line in curve._summary()),
            *(point._line(self.model.populations) for point in self.bifurcations),
            *(line for family in self.orbits for line in family._summary()),
            *([f"route to synchrony: {self.route}"] if self.route else []),
            *(f"checked: {line}" for line in self.checked),
        ]

    _picture: ClassVar[str] = "branches.plot_branches"

    def _json(self) -> export.Json:
        return {
            "parameter": self.parameter,
            "bifurcations": [point._json() for point in self.bifurcations],
            "route": self.route,
            "curves": [curve._json() for curve in self.curves],
            "checked": self.checked,
            "orbits": [family._json() for family in self.orbits],
        }

    def _columns(self) -> export.Columns:
        """The families of orbits follow the states, as further curves of the kind "orbit"."""
        parts: list[export.Columns] = []
        for curve in self.curves:
            state = export.polar(self.model, curve.Z)
            state |= {"frequency": curve.frequency, "unstable": curve.unstable, "error": curve.errors}
            parts.append({"curve": len(parts), "kind": curve.kind, "value": curve.values, **state})
        for family in self.orbits:
            parts.append({"curve": len(parts), "kind": "orbit", "value": family.values, **family._columns_of_orbits()})
        table = export.stacked(parts) if parts else {"curve": [], "kind": [], "value": []}
        # The values take the parameter's name only now, when all other names are known.
        before = {name: table.pop(name) for name in ("curve", "kind")}
        values = table.pop("value")
        return export.with_parameters(before, {self.parameter: values}, table)
