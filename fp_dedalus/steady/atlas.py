"""All the branches of a family: from incoherence, from each bifurcation, and from states found by search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.steady import bifurcations, incoherence, search
from fp_dedalus.steady.bifurcations import Event
from fp_dedalus.steady.continuation import Path, trace
from fp_dedalus.steady.equation import Solution, Symmetry
from fp_dedalus.steady.family import Family, Point, correct

_SEARCHED = (1e-7, 0.36, 0.68, 1 - 1e-7)  # values of u; just inside, since an end may have more symmetry

#: Like `map`, but it may share the items among ranks.
Mapper = Callable[[Callable[[Any], Any], list[Any]], list[Any]]


class Atlas:
    def __init__(self, family: Family, mapper: Mapper, report: Callable[[str], None]) -> None:
        self.family, self._map, self._report = family, mapper, report
        self.paths: list[Path] = []
        self.events: list[Event] = []
        self.doubts: list[str] = []
        searches = mapper(self._search, list(_SEARCHED))
        self._add_events(self._onsets() if family.noisy else [])
        seeds = [(u, solution) for u, (found, _) in zip(_SEARCHED, searches, strict=True) for solution in found]
        for u, solution in sorted(seeds, key=lambda seed: (-seed[1].symmetry.clusters, not seed[1].symmetry.mirror)):
            self._start_from_state(u, solution)
        self.doubts += [doubt for _, doubts in searches for doubt in doubts]
        for path in self.paths if family.noisy else ():
            self._report("stability")
            self.events += bifurcations.set_stability(family, path, self.events, self._count)
        self.doubts += [stall for path in self.paths for stall in path.stalls]

    def _search(self, u: float) -> tuple[list[Solution], list[str]]:
        self._report("searching")
        try:
            found, doubts = search.all_solutions(self.family.model(u))
        except ComputationError as error:
            found, doubts = [], [f"the search for states failed: {error}"]
        where = f"at {self.family.name} = {self.family.value(u):.6g}"
        return [solution for solution in found if solution.symmetry], [f"{where}, {doubt}" for doubt in doubts]

    def _onsets(self) -> list[Event]:
        family, events = self.family, []
        for onset in incoherence.onsets(family.model_at, family.low, family.high):
            model = family.model_at(onset.value)
            u, drift = (onset.value - family.low) / (family.high - family.low), onset.frequency - model.g.mean
            state = Solution(np.zeros(model.harmonics, dtype=complex), onset.frequency, None)
            direction = np.eye(model.harmonics, dtype=complex)[onset.harmonic - 1]
            events.append(
                Event("hopf" if drift else "pitchfork", u, state, 1e-12, 2, onset.harmonic * abs(drift), direction)
            )
        return events

    def _add_events(self, events: list[Event]) -> None:
        self.events += events
        for event in events:
            for symmetry, guess, direction in bifurcations.departures(self.family, event):
                # From a bifurcation at an end, the branch may well leave the range.
                self._start(symmetry, guess, direction, from_parent=True, may_fail=min(event.u, 1 - event.u) < 1e-3)

    def _start_from_state(self, u: float, solution: Any) -> None:
        symmetry = Symmetry(solution.symmetry.clusters, solution.symmetry.mirror and self.family.mirror)
        guess = np.append(self.family.equation(symmetry, u).unknowns(solution), u)
        near_parent = self.family.equation(symmetry, u).amplitude(guess) < self.family.smallest_amplitude(symmetry, u)
        if not (near_parent and self.family.noisy):
            self._start(symmetry, guess, np.eye(guess.size)[-1], from_parent=False, may_fail=False)

    def _start(self, symmetry: Symmetry, guess: Reals, direction: Reals, from_parent: bool, may_fail: bool) -> None:
        family = self.family
        try:
            start = correct(family, symmetry, guess, direction, 0.3)
        except ComputationError:
            start = None
        if start is None:
            if not may_fail:
                self.doubts.append(f"a branch at {family.name} = {family.value(guess[-1]):.8g} could not be started")
        elif not any(path.symmetry == symmetry and path.holds(start.y) for path in self.paths):
            self._report(f"branch {len(self.paths) + 1}")
            self.paths.append(path := trace(family, start, direction, both_ways=not from_parent))
            self._add_events(bifurcations.static_events(family, path))

    def _count(self, points: list[Point]) -> None:
        def unstable(point: Point) -> int | str:
            try:
                return bifurcations.dispersion_at(point).unstable
            except ComputationError as error:
                return f"the stability at {self.family.name} = {self.family.value(point.u):.8g} is unknown: {error}"

        for point, answer in zip(points, self._map(unstable, points), strict=True):
            if isinstance(answer, str):
                self.doubts.append(answer)
            else:
                point.unstable = answer

    def parent_of(self, path: Path, end: int) -> Event | None:
        """The bifurcation at which this end of a branch meets its parent."""
        point = path.points[end]
        solution = point.solution()

        def gap(event: Event) -> float:
            turning = abs(event.solution.frequency - solution.frequency) / self.family.rate
            return float(max(abs(event.u - point.u), abs(abs(event.solution.Z) - abs(solution.Z)).max(), turning))

        def fits(event: Event) -> bool:
            if event.direction is None:
                return False
            harmonics = np.flatnonzero(abs(event.solution.Z) + abs(event.direction))
            return np.gcd.reduce(harmonics + 1) == path.symmetry.clusters

        nearest = min(filter(fits, self.events), key=gap, default=None)
        inward = path.points[:2][-1] if end == 0 else path.points[-2:][0]
        if nearest is not None and (
            len(path.points) == 1 or gap(nearest) < 10 * (point.amplitude + abs(point.u - inward.u))
        ):
            return nearest
        if self.family.noisy or len(path.points) < 3:
            if 1e-3 < point.u < 1 - 1e-3:
                where = f"{self.family.name} = {self.family.value(point.u):.8g}"
                self.doubts.append(f"a branch meets its parent near {where}, at a bifurcation that was not located")
            return None
        # Without noise no eigenvalue crosses there, so the point comes from the branch itself.
        last = path.points[:3] if end == 0 else path.points[:-4:-1]
        amplitudes, ys = [each.amplitude for each in last], np.array([each.y for each in last])
        limit, linear = (np.polynomial.polynomial.polyfit(amplitudes[:n], ys[:n], n - 1)[0] for n in (3, 2))
        Z = point.equation.solution(np.append(1e-300, limit[1:-1])).Z
        Z = np.where(abs(Z) < 1e-6, 0, Z)
        state = Solution(Z, solution.frequency, Symmetry(2, True) if Z.any() else None)
        self.events.append(Event("onset", float(limit[-1]), state, float(abs(limit - linear)[-1])))
        return self.events[-1]
