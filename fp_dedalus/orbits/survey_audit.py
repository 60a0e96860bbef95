"""Checking a survey of orbits at places that its tracing did not choose. What differs is mended, or warned of.

Runs from random starts look for what is stable and not listed (random_runs.py): first where nothing stable is known,
and then elsewhere. After that, each family's stability is counted afresh (audit.py).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.orbits import random_runs
from fp_dedalus.orbits.audit import FamilyAudit
from fp_dedalus.orbits.families import FamilyUnderWay
from fp_dedalus.orbits.flow import ranks_for
from fp_dedalus.orbits.gaps import gaps
from fp_dedalus.orbits.known import SampledBranch
from fp_dedalus.orbits.problem import OrbitProblem
from fp_dedalus.orbits.random_runs import KNOWN, NEW_ORBIT, UNDECIDED, UNEXPLAINED, Ending
from fp_dedalus.orbits.survey import OrbitSurvey
from fp_dedalus.orbits.tracing import Tracer

_NARROWEST_GAP = 1e-4  # of the range, in which a run is made if nothing is stable there
_MOST_RUNS_IN_GAPS = 4
_RUNS_ELSEWHERE = 3


class SurveyAudit:
    """It adds to the families and the warnings of the `survey`. `states` are the branches of states.

    `describe` puts order parameters in words, for a warning. `on_note` gets a few words now and then.
    """

    def __init__(
        self,
        survey: OrbitSurvey,
        states: Sequence[SampledBranch],
        describe: Callable[[Complexes], str],
        on_note: Callable[[str], None],
    ) -> None:
        self.survey = survey
        self.family = survey.family
        (self.axis,) = survey.family.axes
        self.states = states
        self._describe = describe
        self._on_note = on_note

    def check(self) -> str:
        """Returns what was checked, in a line for the summary."""
        families = self.survey.families
        traced = len(families)
        endings = self._runs_in_gaps()
        endings += self._runs_elsewhere()
        audits = [audit for index in range(len(families)) for audit in self.check_family(index)]
        explained = sum(each.kind in (KNOWN, NEW_ORBIT) for each in endings)
        line = f"{explained} of {len(endings)} runs from random starts end on a listed state or orbit"
        if families:
            line += f"; stability counted afresh at {sum(each.places for each in audits)} more of the orbits"
        if added := len(families) - traced:
            line += f"; families added: {added}"
        if mended := sum(each.mended for each in audits):
            line += f"; steps mended: {mended}"
        return line

    def _report(self, note: str) -> None:
        self.survey.report_families()
        self._on_note(note)

    def _run(self, u: float, seed: str) -> Ending:
        """If it ends on a new orbit, its family is followed. `seed` names that in a checkpoint, and fixes the start."""
        survey, family = self.survey, self.family
        start = random_runs.lopsided_start(family.system(u).populations, _random(seed))
        known = survey.known_at(self.axis.value(u), self.states)
        note = f"a run at {family.where(u, digits=6)}"
        ending = random_runs.end_of_run(
            family, u, start, known, survey.comm, lambda t: self._report(f"{note}, t = {t:.4g}"), self._describe
        )
        if ending.guess is not None:
            before = len(survey.families)
            survey.through(u, family.structure.analytic, ending.guess, seed)
            if len(survey.families) == before:  # of which there is a warning already
                return ending._replace(kind=UNDECIDED)
        return ending

    def _runs_in_gaps(self) -> list[Ending]:
        """Where nothing is stable, the widest part first. Each part that stays open is warned of."""
        endings: dict[tuple[float, float], Ending] = {}
        for index in range(_MOST_RUNS_IN_GAPS):
            if untried := [each for each in self._gaps() if each not in endings]:
                gap = max(untried, key=np.ptp)
                endings[gap] = self._run(self.axis.scaled(sum(gap) / 2), f"run in gap {index}")
        for low, high in self._gaps():
            warning = f"no stable state or orbit is known for {self.axis.name} from {low:.6g} to {high:.6g}"
            if (ending := endings.get((low, high))) is None:
                self.survey.warnings.append(warning)
            elif ending.kind != KNOWN:
                self.survey.warnings.append(f"{warning}. A run at {(low + high) / 2:.6g} {ending.words}")
        return list(endings.values())

    def _runs_elsewhere(self) -> list[Ending]:
        """Something else may be stable beside what is known."""
        endings = []
        bifurcations = [event.u for event in self.survey.events]
        for index, u in enumerate(random_runs.places(_RUNS_ELSEWHERE, bifurcations, _random("places"))):
            if any(low < self.axis.value(u) < high for low, high in self._gaps()):
                continue
            endings.append(self._run(u, f"run {index}"))
            if endings[-1].kind == UNEXPLAINED:
                self.survey.warnings.append(f"a run at {self.family.where(u, digits=6)} {endings[-1].words}")
        return endings

    def _gaps(self) -> list[tuple[float, float]]:
        axis = self.axis
        width = axis.high - axis.low
        curves = [(each.values, each.unstable) for each in self.states]
        for each in self.survey.families:  # out to their ends, and as far as those are uncertain
            orbits = SampledBranch.of_orbits(each, axis)
            ends = np.array([axis.value(end.u) for end in each.ends])
            outward = np.sign(ends - orbits.values[[0, -1]])
            first, last = ends + outward * [end.error * width for end in each.ends]
            curves.append((np.array([first, *orbits.values, last]), np.pad(orbits.unstable, 1, "edge")))
        return [(low, high) for low, high in gaps(curves, axis.low, axis.high) if high - low > _NARROWEST_GAP * width]

    def check_family(self, index: int) -> list[FamilyAudit]:
        """One audit for each direction from its seed."""
        survey = self.survey
        found = survey.families[index]
        at_seed = found.members[found.seed_at]
        # Its own nodes, with the modes and the steps that serve any of its orbits.
        grid = survey.first_grid(found.grid.lifted, found.grid.frame, at_seed.u)
        grid = replace(grid.with_nodes(found.grid.counts, grid.tail), modes=at_seed.moments.shape[-1])
        copy = FamilyUnderWay(found.seed, OrbitProblem(self.family, grid, ranks_for(grid, survey.comm)))
        copy.restore(found)
        audits = []
        for half in (copy.onward, copy.backward):
            copy.problem.grid = grid
            tracer = Tracer(copy.problem, survey.events, survey.tolerance, half, lambda: None)
            audits.append(FamilyAudit(tracer, lambda: self._report(f"checking family {index + 1}")))
            audits[-1].check(_random(found.seed))
            survey.warnings += audits[-1].warnings
        if any(each.mended or each.warnings for each in audits):
            survey.families[index] = copy.traced()._replace(grid=found.grid)
        return audits


def _random(name: str) -> np.random.Generator:
    """The same on every rank, and after a resume."""
    return np.random.default_rng(list(name.encode()))
