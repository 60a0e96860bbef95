"""What the tasks of a two-parameter diagram find. It is all tuples and arrays, which a checkpoint keeps as lists."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.group import Element, Group
from fp_dedalus.states.symmetry import Pattern, Symmetry

_SAME_POINT = 1e-5  # of the window


class Seed(NamedTuple):
    """A bifurcation from which a curve is to be followed. `form` names the equations of loci.py that hold along it."""

    form: str
    type: str
    #: The state's class. Both are empty for incoherence.
    clusters: Pattern
    subgroup: tuple[Element, ...]
    sector: Complexes
    #: The curve's unknowns, and the direction in them that is held fixed while the first point is corrected.
    y: Reals
    held: Reals

    @property
    def symmetry(self) -> Symmetry | None:
        elements = tuple(Element(tuple(order), reflects, angle) for order, reflects, angle in self.subgroup)
        return Symmetry(tuple(self.clusters), Group(elements)) if self.clusters else None

    @property
    def kind(self) -> str:
        """Seeds of different kinds cannot lie on the same curve."""
        return f"{self.form} {self.symmetry and self.symmetry.signature} {self.sector.shape[1]}"


class Traced(NamedTuple):
    """A curve. `u` and `R` are those of its points, and `path` holds all unknowns at many places between them."""

    type: str
    kind: str
    u: Reals
    R: Reals
    error: float
    path: Reals
    seed: Seed

    @property
    def outline(self) -> Reals:
        return self.path[:, -2:].clip(0, 1)


class FoundPoint(NamedTuple):
    type: str
    u: Reals
    R: Reals
    error: float


class Census(NamedTuple):
    """The kind of every state at one place, and its number of unstable eigenvalues, or −1 if that is unknown."""

    kinds: list[str]
    unstable: list[int]

    def agrees_with(self, other: "Census") -> bool:
        return sorted(zip(*self, strict=True)) == sorted(zip(*other, strict=True))

    @property
    def stable(self) -> tuple[str, ...] | None:
        if -1 in self.unstable:
            return None
        return tuple(kind for kind, count in zip(self.kinds, self.unstable, strict=True) if not count)


class Findings(NamedTuple):
    seeds: list[Seed]
    curves: list[Traced]
    special: list[FoundPoint]
    censuses: list[Census]
    warnings: list[str]

    @classmethod
    def none(cls) -> "Findings":
        return cls([], [], [], [], [])

    @classmethod
    def joined(cls, parts: Iterable["Findings"]) -> "Findings":
        whole = cls.none()
        for part in parts:
            for items, more in zip(whole, part, strict=True):
                items.extend(more)  # type: ignore[attr-defined]
        return whole

    @classmethod
    def restored(cls, stored: Any) -> "Findings":
        seeds, curves, special, censuses, warnings = stored
        return cls(
            [Seed(*each) for each in seeds],
            [Traced(*each)._replace(seed=Seed(*each[-1])) for each in curves],
            [FoundPoint(*each) for each in special],
            [Census(*each) for each in censuses],
            list(warnings),
        )


Task = Callable[[], Findings]


def each_once(points: list[FoundPoint]) -> list[FoundPoint]:
    """A special point is found on all the curves through it. The most exact finding is kept."""
    kept: list[FoundPoint] = []
    for each in sorted(points, key=lambda each: each.error):
        if not any(old.type == each.type and abs(old.u - each.u).max() < _SAME_POINT for old in kept):
            kept.append(each)
    return sorted(kept, key=lambda each: (each.type, *each.u))
