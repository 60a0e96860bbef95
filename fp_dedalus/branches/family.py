"""A model as a function of one or two parameters, each scaled to run from 0 to 1 over its range."""

import itertools
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.frequencies.contour import USUAL
from fp_dedalus.model.group import SAME_STATE, Element, Group, turned_by
from fp_dedalus.model.invariance import group_of
from fp_dedalus.model.model import Model
from fp_dedalus.model.system import System
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.states.equation import Equation
from fp_dedalus.states.symmetry import Solution, Structure, Symmetry, closure, leading, pattern_of
from fp_dedalus.states.unknowns import unknowns_of

_LEAST_NOISE = 1e-3  # of the field's speed, where a range runs down to no noise at all
_BESIDE_AN_END = 1e-4  # of the range
_KEPT_MODELS = 512  # so that those of a branch's points are still there when it is counted
_SAMPLED = (0.371, 0.0, 1.0)  # the ends, and a value that is special in no way


class Axis(NamedTuple):
    name: str
    low: float
    high: float

    @classmethod
    def checked(cls, model: Model, name: str, low: float, high: float) -> "Axis":
        checks.instance("model", model, Model)
        name = model.parameter_name(name)
        low, high = sorted([checks.number("low", low), checks.number("high", high)])
        if not high - low > 1e-9 * max(abs(low), abs(high)):
            raise InputError(f"the range of {name} from {low:g} to {high:g} is empty")
        return cls(name, low, high)

    def value(self, u: float) -> float:
        return self.high if u >= 1 else self.low + max(float(u), 0.0) * (self.high - self.low)

    def scaled(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


class Family:
    """Its methods take a scaled value u for each of the `axes`."""

    def __init__(self, model: Model, axes: Sequence[Axis]) -> None:
        self.base, self.axes = model, tuple(axes)
        self.model = lru_cache(maxsize=_KEPT_MODELS)(self._model)
        self.equation = lru_cache(maxsize=_KEPT_MODELS)(self._equation)
        self._other_elements = lru_cache(maxsize=32)(lambda symmetry: self.group.besides(symmetry.subgroup))

    def _model(self, *u: float) -> Model:
        return self.base.with_parameters(**{axis.name: axis.value(own) for axis, own in zip(self.axes, u, strict=True)})

    def system(self, *u: float) -> System:
        return self.model(*u)._system

    @cached_property
    def samples(self) -> list[System]:
        return [self.system(*u) for u in itertools.product(_SAMPLED, repeat=len(self.axes))]

    @cached_property
    def structure(self) -> Structure:
        return Structure.of(*self.samples)

    @cached_property
    def group(self) -> Group:
        """The symmetries that hold at all values."""
        return group_of(self.samples)

    def _equation(self, symmetry: Symmetry, *u: float) -> Equation:
        return Equation(self.system(*u), self.structure, symmetry)

    def determinant(self, solution: Solution, *u: float) -> Determinant:
        if solution.symmetry is None:
            return Determinant(self.system(*u), solution.Z, solution.frequency)
        contours = [USUAL if analytic else None for analytic in self.structure.analytic]
        forced = not self.structure.rotates_freely
        return Determinant(self.system(*u), solution.Z, solution.frequency, contours, forced)

    def where(self, *u: float, digits: int = 8) -> str:
        return ", ".join(f"{axis.name} = {axis.value(own):.{digits}g}" for axis, own in zip(self.axes, u, strict=True))

    # Symmetry

    def drift(self, frequency: float, *u: float) -> float:
        """A state's frequency in the natural frame, in units of the field's speed."""
        return (frequency - self.system(*u).frame) / self.structure.speed if self.structure.rotates_freely else 0.0

    def image(self, element: Element, solution: Solution, *u: float) -> tuple[Complexes, float]:
        """The order parameters and the frequency that an element of the group makes of a state."""
        if element.reflects and self.structure.rotates_freely:
            return element(solution.Z), 2 * self.system(*u).frame - solution.frequency
        return element(solution.Z), solution.frequency

    def images(self, solution: Solution, *u: float) -> list[Element]:
        """An element for each different image of a state, the identity first."""
        return self.group.distinct(solution.Z, self.drift(solution.frequency, *u) if solution.symmetry else 0.0)

    def without_images(self, solutions: list[Solution], *u: float) -> list[Solution]:
        """The states other than incoherence, less those that are images of earlier ones."""
        kept: list[tuple[Solution, float]] = []
        for each in solutions:
            drift = self.drift(each.frequency, *u)
            gaps = (self.group.nearest(each.Z, drift, old.Z, old_drift)[1] for old, old_drift in kept)
            if each.symmetry and not any(gap < SAME_STATE for gap in gaps):
                kept.append((each, drift))
        return [solution for solution, _ in kept]

    def symmetry_of(self, Z: Complexes, drift: float) -> tuple[Symmetry, float]:
        """The most symmetric class that holds a state, and the angle that turns the state as that class has it."""
        subgroup, angle = self.group.isotropy(Z, drift)
        if not self.structure.rotates_freely:
            return Symmetry(self.structure.patterns[0], subgroup), angle
        pattern = pattern_of(abs(Z) > SAME_STATE * abs(Z).max())
        return Symmetry(closure(self.structure.terms, pattern), subgroup), angle

    def classified(self, Z: Complexes, frequency: float, *u: float) -> tuple[Symmetry, Reals]:
        """A state's class, and its unknowns there."""
        drift = self.drift(frequency, *u)
        symmetry, angle = self.symmetry_of(Z, drift)
        return symmetry, unknowns_of(self.structure, symmetry).pack(turned_by(Z, angle), drift)

    def distance_to_parent(self, symmetry: Symmetry, x: Reals) -> float:
        """To the nearest state of more symmetry, or 1 if there is none. It lies halfway to the nearest image."""
        unknowns = unknowns_of(self.structure, symmetry)
        others = self._other_elements(symmetry)
        if others is None:
            return unknowns.amplitude(x)
        Z, drift = unknowns.unpack(x)
        return min(unknowns.amplitude(x), float(others.distances(Z, float(drift), Z, float(drift))[0].min()) / 2)

    def smallest_amplitude(self, symmetry: Symmetry, *u: float) -> float:
        """Where a branch is taken up or left at its parent: well inside the boundary layer of small noise."""
        if not self.structure.smooth:
            return 2e-5
        usual = 0.01
        if self._other_elements(symmetry):  # alike populations may part linearly in the parameter, not as its root
            usual = 2e-3
        if leading(symmetry.clusters)[1] > 1:  # clusters can break up very soon after they form
            usual = 5e-4
        return usual * min(1, 3 * self.equation(symmetry, *u).linear_range)


class Cut(Family):
    """The straight line between two places in a plane, with the plane's structure and group."""

    def __init__(self, plane: Family, start: Sequence[float], stop: Sequence[float]) -> None:
        super().__init__(plane.base, [Axis("the cut", 0.0, 1.0)])
        self.plane, self.start, self.direction = plane, np.array(start), np.subtract(stop, start)
        self.structure, self.group = plane.structure, plane.group

    def place(self, u: float) -> list[float]:
        return (self.start + min(max(u, 0.0), 1.0) * self.direction).tolist()

    def _model(self, *u: float) -> Model:
        return self.plane._model(*self.place(*u))

    def where(self, *u: float, digits: int = 8) -> str:
        return self.plane.where(*self.place(*u), digits=digits)


def away_from_no_noise(family: Family) -> tuple[Family, list[str]]:
    """On real nodes the limit of no noise is singular, so a noisy branch cannot be followed into it."""
    axes, notes = list(family.axes), []
    for index, axis in enumerate(family.axes):

        def finest_scale(u: float, index: int = index) -> float:
            system = family.system(*(u if other == index else 0.5 for other in range(len(axes))))
            own = zip(system.noise, system.g, family.structure.analytic, strict=True)
            return min(noise + g.smoothness * analytic for noise, g, analytic in own)

        if not family.structure.smooth or (finest_scale(0) and finest_scale(1)):
            continue
        least = min(_LEAST_NOISE * family.structure.speed, finest_scale(0.5) / 10)
        end = 1 if finest_scale(0) else 0
        value = axis.value(
            optimize.brentq(lambda u, least=least, finest_scale=finest_scale: finest_scale(u) - least, end, 0.5)
        )
        notes.append(f"the branches stop at {axis.name} = {value:.4g}, since the noise vanishes at {axis.value(end):g}")
        axes[index] = axis._replace(high=value) if end else axis._replace(low=value)
    return (Family(family.base, axes) if notes else family), notes


def without_singular_ends(family: Family) -> Family:
    """With neither noise nor a density of frequencies, the response has poles on the imaginary axis."""
    (axis,) = family.axes

    def is_singular(u: float) -> bool:
        system = family.system(u)
        return not all(noise or g.smoothness for g, noise in zip(system.g, system.noise, strict=True))

    if is_singular(0.5):
        raise InputError("without noise, thresholds need frequencies that have a density. Add noise, or a bandwidth")
    low, high = axis.value(_BESIDE_AN_END * is_singular(0)), axis.value(1 - _BESIDE_AN_END * is_singular(1))
    return Family(family.base, [axis._replace(low=low, high=high)])
