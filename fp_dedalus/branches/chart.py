"""A whole two-parameter diagram: its curves, the regions between them, and the audit of both.

The bifurcations along a few straight cuts through the window are the seeds of the curves. The audit then takes a
*census* of all states at several places in each region, and on both sides of each curve. Within a region all must
agree, and across a curve they must differ. Where they do not, a cut is made from one place to the other:

    it may meet a curve that was missed, which is followed, and the audit starts again;
    it may carry along a state that a search had missed, which mends the census.

What still differs is a warning. The work is split into tasks that can be shared among ranks and kept in a checkpoint.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.branches import listing, plane, regions, seeds
from fp_dedalus.branches.events import DOUBLE_ZERO, HOPF
from fp_dedalus.branches.family import Cut, Family
from fp_dedalus.branches.findings import Census, Findings, Seed, Task
from fp_dedalus.branches.survey import ENDS, Survey
from fp_dedalus.continuation.special import FOLD, VERTICAL
from fp_dedalus.continuation.switching import PITCHFORK, TRANSCRITICAL
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.states import search
from fp_dedalus.states.symmetry import kind_of

Place = tuple[float, float]
#: Does the named tasks, unless they are done, and returns the findings of each.
Doer = Callable[[dict[str, Task]], list[Findings]]

#: The outer ones lie just inside the window, since an edge may have more symmetry.
CUTS: list[tuple[Place, Place]] = [
    cut for at in (0.002, 0.35, 0.66, 0.998) for cut in (((0.0, at), (1.0, at)), ((at, 0.0), (at, 1.0)))
]
_MOST_ROUNDS = 4  # of the audit
_PLACES_IN_A_REGION = 2  # at least, and with its share of the window it gets a share of the next number
_PLACES_BY_AREA = 8


class Area(NamedTuple):
    """A region, with the kinds of its `stable` states."""

    stable: tuple[str, ...] | None
    outline: Reals
    inside: Reals


def chart(family: Family, do: Doer) -> tuple[Findings, list[Area], str]:
    """The curves with their special points and the warnings; the regions; and a line on what was checked."""
    on_cuts = Findings.joined(do({f"cut {cut}": partial(along_cut, family, *cut) for cut in CUTS}))
    found = _with_curves(family, do, Findings.none(), on_cuts)
    traced = len(found.curves)
    for round_number in range(1, _MOST_ROUNDS + 1):
        audit = _Audit(family, do, [curve.outline for curve in found.curves])
        on_cuts = audit.cut_where_in_doubt()
        before = len(found.curves)
        found = _with_curves(family, do, found, on_cuts if round_number < _MOST_ROUNDS else Findings.none())
        if len(found.curves) == before:
            break
    found.warnings.extend(audit.warnings())
    checked = (
        f"the states at {len(audit.censuses)} places, in each region and on both sides of {len(audit.sides)} curves"
    )
    if len(found.curves) > traced:
        checked += f", which added {len(found.curves) - traced} curves"
    return found, audit.areas(), checked


def _with_curves(family: Family, do: Doer, found: Findings, new: Findings) -> Findings:
    """Also those through the new seeds, and through the seeds that those give in turn."""
    found = Findings.joined([found, new._replace(censuses=[])])
    while new.seeds:
        kinds: dict[str, list[Seed]] = {}
        for seed in new.seeds:
            kinds.setdefault(seed.kind, []).append(seed)
        tasks: dict[str, Task] = {
            f"curves {kind} after {len(found.seeds)} seeds": partial(plane.curves_from, family, own, found.curves)
            for kind, own in sorted(kinds.items())
        }
        new = Findings.joined(do(tasks))
        found = Findings.joined([found, new])
    return found


# The tasks


def along_cut(family: Family, start: Place, stop: Place) -> Findings:
    """The seeds on a cut, and the census at each of its ends."""
    cut = Cut(family, start, stop)
    survey = Survey(cut)
    survey.follow(survey.search(ENDS))
    found = Findings([], [], [], [_census_at_end(survey, end) for end in (0, 1)], survey.warnings)
    for branch in survey.branches:
        for event in branch.events:
            if event.type in (FOLD, HOPF, PITCHFORK, TRANSCRITICAL):
                found.seeds.append(seeds.on_cut(cut, branch, event))
            elif event.type not in (DOUBLE_ZERO, VERTICAL):  # which lie on other curves
                found.warnings.append(f"the {event.type} point at {cut.where(event.u, digits=6)} is not followed")
    return found


def _census_at_end(survey: Survey, end: int) -> Census:
    states = []
    for branch in survey.branches:
        for rows in listing.rows_of_images(branch):
            for index in {0, len(rows.u) - 1}:
                if abs(rows.u[index] - end) < 2 * ENDS[0]:
                    states.append((rows.Z[index], int(rows.unstable[index])))
    return _census(states)


def _census(states: Sequence[tuple[Complexes, int]]) -> Census:
    ordered = sorted(states, key=lambda state: tuple(np.round(abs(state[0]), 9).ravel()))
    return Census([kind_of(Z) for Z, _ in ordered], [count for _, count in ordered])


def census_at(family: Family, place: Place) -> Findings:
    states = []
    try:
        solutions, warnings = search.all_solutions(family.system(*place))
        for solution in solutions:
            states.append((solution.Z, family.determinant(solution, *place).unstable))
    except (ComputationError, InputError, np.linalg.LinAlgError) as error:
        states, warnings = [(np.zeros(1), -1)], [f"the states or their stability were not found: {error}"]
    return Findings(
        [], [], [], [_census(states)], [f"at {family.where(*place, digits=6)}, {text}" for text in warnings]
    )


# The audit


class _Audit:
    """Of the regions that some curves enclose."""

    def __init__(self, family: Family, do: Doer, outlines: list[Reals]) -> None:
        self.family, self._do = family, do
        self.cells = regions.cells_between(outlines)
        pairs = [regions.both_sides(outlines, index) for index in range(len(outlines))]
        self.sides = [(_as_place(pair[0]), _as_place(pair[1])) for pair in pairs if pair]
        #: In each cell. The first is the one that lies deepest in it.
        self.places = [self._places_in(cell) for cell in self.cells]
        everywhere = list(dict.fromkeys(place for own in (*self.places, *self.sides) for place in own))
        findings = do({f"census {place}": partial(census_at, family, place) for place in everywhere})
        self.censuses = {place: each.censuses[0] for place, each in zip(everywhere, findings, strict=True)}
        self._warnings = {place: each.warnings for place, each in zip(everywhere, findings, strict=True)}
        self._crossed: set[tuple[Place, Place]] = set()

    def _places_in(self, cell: regions.Cell) -> list[Place]:
        beside_curves = [place for pair in self.sides for place in pair if cell.holds(np.array(place))]
        wanted = _PLACES_IN_A_REGION + round(_PLACES_BY_AREA * cell.polygon.area)
        random = cell.random_points(max(wanted - 1 - len(beside_curves), wanted // 2 - 1))
        return [_as_place(cell.inside), *map(_as_place, random), *beside_curves]

    def _differences(self) -> list[tuple[Place, Place]]:
        """The pairs of places in one region whose states differ."""
        censuses = self.censuses
        return [
            (own[0], other) for own in self.places for other in own if not censuses[own[0]].agrees_with(censuses[other])
        ]

    def _likenesses(self) -> list[tuple[Place, Place]]:
        """The pairs across a curve whose states do not. Two states may have swapped their parts, which a cut shows."""
        alike = [(a, b) for a, b in self.sides if self.censuses[a].agrees_with(self.censuses[b])]
        return [pair for pair in alike if pair not in self._crossed]

    def cut_where_in_doubt(self) -> Findings:
        """Mends the censuses that it can, and returns what else the cuts have found.

        A mended census may in turn differ from the others of its region, which have all missed the same state.
        """
        made: dict[tuple[Place, Place], Findings] = {}
        while pairs := [pair for pair in self._differences() + self._likenesses() if pair not in made]:
            findings = self._do({f"cut {pair}": partial(along_cut, self.family, *pair) for pair in pairs})
            for pair, found in zip(pairs, findings, strict=True):
                made[pair] = found
                if found.seeds:
                    self._crossed.add(pair)
                for place, census in zip(pair, found.censuses, strict=True):
                    if len(census.kinds) > len(self.censuses[place].kinds) or -1 in self.censuses[place].unstable:
                        self.censuses[place] = census
        return Findings.joined(made.values())

    def warnings(self) -> list[str]:
        def where(place: Place) -> str:
            return f"({self.family.where(*place, digits=6)})"

        found = [text for own in self._warnings.values() for text in own]
        for first, other in self._differences():
            found.append(f"a curve is missing: the states at {where(first)} and {where(other)} differ, in one region")
        for first, other in self._likenesses():
            found.append(f"the audit finds no bifurcation on the curve between {where(first)} and {where(other)}")
        return found

    def areas(self) -> list[Area]:
        """A region whose places differ in their stable states has none that are known."""
        found = []
        for cell, own in zip(self.cells, self.places, strict=True):
            stable = [self.censuses[place].stable for place in own]
            is_clear = all(each is not None and sorted(each) == sorted(stable[0] or ()) for each in stable)
            found.append(Area(stable[0] if is_clear else None, cell.outline, cell.inside))
        return found


def _as_place(point: Reals) -> Place:
    """Rounded, so that it names the same task after a resume."""
    return round(float(point[0]), 9), round(float(point[1]), 9)
