"""Runs that check a picture of states and orbits: from a seeded start, each should end on something stable in it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fp_dedalus.arrays import Complexes
from fp_dedalus.branches.family import Family
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.initial import Initial, TwoClusters, joined
from fp_dedalus.orbits.approach import Guess, guess_at_end, plain_run, stretches
from fp_dedalus.orbits.flow import ranks_for
from fp_dedalus.orbits.known import SAME_R, Known
from fp_dedalus.orbits.refine import converged
from fp_dedalus.runs import outcome

_CANDIDATES = 4  # for each place
_RUN_TOLERANCE = 1e-5  # of its grid
_SETTLED = 1e-4  # near enough to an orbit for Newton's method
# In the model's shortest time scale: a run that something known may still attract, and any run.
_SHORT_RUN = 3e3
_LONG_RUN = 2e4
_STEADY = 0.03  # of a run's swing, by which its extremes move from one quarter to the next if it is no transient
#: How a run ends.
KNOWN, NEW_ORBIT, UNEXPLAINED, UNDECIDED = "known", "new orbit", "unexplained", "undecided"


class Ending(NamedTuple):
    """`words` say what a run does that has not ended on anything known. A new orbit comes with its `guess`."""

    kind: str
    words: str = ""
    guess: Guess | None = None


def places(count: int, bifurcations: Sequence[float], random: np.random.Generator) -> Iterator[float]:
    """One in each of `count` equal parts of the range. It keeps away from the bifurcations, where a run is slow."""
    for part in range(count):
        candidates = (part + random.uniform(size=_CANDIDATES)) / count
        distances = abs(candidates[:, None] - np.array(bifurcations)).min(axis=1, initial=1)
        yield float(candidates[distances.argmax()])


def lopsided_start(populations: int, random: np.random.Generator) -> Initial:
    """A run keeps each symmetry of its start, and would miss what breaks it. Two unequal clusters have none."""
    return joined(
        [
            TwoClusters(
                sigma=random.uniform(0.4, 1.4),
                share=random.uniform(0.7, 0.9),
                separation=random.uniform(1, 2),
                phase=random.uniform(-np.pi, np.pi),
            )
            for _ in range(populations)
        ]
    )


def end_of_run(
    family: Family,
    u: float,
    start: Initial,
    known: list[Known],
    comm: MPI.Intracomm,
    on_time: Callable[[float], None],
    describe: Callable[[Complexes], str],
) -> Ending:
    """`on_time` is called now and then, with the time that the run has reached. `describe` puts Z in words."""
    system = family.system(u)
    stable = [each for each in known if each.may_be_stable]
    try:
        grid = Discretisation.for_any_orbit([system], family.structure.analytic, _RUN_TOLERANCE, system.frame)
        run = plain_run(grid, ranks_for(grid, comm))
    except ComputationError as error:
        return Ending(UNDECIDED, f"cannot be made: {error}")

    for t, Z in stretches(run, start, _LONG_RUN / system.fastest_rate):
        on_time(t[-1])
        if not np.all(np.isfinite(Z)):
            return Ending(UNDECIDED, "blows up")
        *_, earlier, latest = (np.array([R.min(axis=0), R.max(axis=0)]) for R in np.array_split(abs(Z), 4))
        if any(each.has_extremes(latest) for each in stable):
            return Ending(KNOWN)
        found = outcome.judge(system, t, Z, system.frame, _SETTLED, _RUN_TOLERANCE)
        if found.period is not None:
            return _on_orbit(grid, guess_at_end(run, t, Z, found.period), known, comm)
        if found.settled:
            return Ending(UNEXPLAINED, f"ends on a stable state with {describe(Z[-1])}, which no branch shows")
        swing = np.ptp(latest, axis=0).max()
        is_steady = swing > SAME_R and abs(latest - earlier).max() < _STEADY * swing
        if stable and not is_steady and t[-1] > _SHORT_RUN / system.fastest_rate:
            break
    if is_steady:
        return Ending(UNEXPLAINED, f"keeps swinging until t = {t[-1]:.4g}, and may be quasi-periodic or chaotic")
    return Ending(UNDECIDED, f"has not settled by t = {t[-1]:.4g}. It may be slow, quasi-periodic or chaotic")


def _on_orbit(grid: Discretisation, guess: Guess, known: list[Known], comm: MPI.Intracomm) -> Ending:
    """Newton's method gives the orbit's least period and its true extremes, by which it may yet be known."""
    try:
        shooting, shape = converged(replace(grid, frame=guess.frame), guess.start, guess.period, _RUN_TOLERANCE, comm)
    except ComputationError:
        return Ending(UNEXPLAINED, f"seems to have the period {guess.period:.6g}, but Newton's method finds no orbit")
    period = shooting.shot.period
    R = np.array([shape.R_min, shape.R_max])
    same = [each for each in known if each.has_period(period) and each.has_extremes(R)]
    if any(each.may_be_stable for each in same):
        return Ending(KNOWN)
    if same:
        return Ending(UNEXPLAINED, f"stays near the orbit of period {period:.6g}, which is listed as unstable")
    start = shooting.flow.grid.as_start(shooting.flow.moments(shooting.shot.starts[0]))
    return Ending(NEW_ORBIT, f"ends on an orbit of period {period:.6g}", Guess(start, period, guess.frame))
