"""`orbit`: a periodic orbit of the density, with its Floquet multipliers."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.discretisation.axis import OmegaAxis
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.initial import Initial, as_initial, joined
from fp_dedalus.model.model import Model
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.runs.trajectory import RunFailed
from fp_dedalus.studies import export
from fp_dedalus.studies.evolve.run import Run
from fp_dedalus.studies.hooks import Checkpointer, Progress, as_checkpointer, hooks_of_a_run, on_rank_zero
from fp_dedalus.studies.result import (
    Polar,
    Result,
    axes,
    complex_text,
    labelled,
    order_parameters_text,
    warn_and_return,
)

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from fp_dedalus.orbits.approach import Guess

_LONGEST_WAIT = 2e4  # for the run that approaches the orbit, in the model's shortest time scale
_MOST_MULTIPLIERS = 30


class Orbit(Polar, Result):
    """What `orbit` returns. It can start `evolve`, and a family in `branch`.

    Attributes
    ----------
    period : float
        The least time after which the density is the same, up to a rotation.
    angle : float
        That rotation, in the laboratory frame, between −π and π. 0 without the rotation symmetry.
    t, Z, R, Theta : array (t) and (t, harmonic), or (t, population, harmonic)
        The order parameters over one period, in the laboratory frame.
    R_min, R_max : array (harmonic), or (population, harmonic)
        The extremes of each R.
    multipliers : array (multiplier)
        The largest Floquet multipliers, of that return with the rotation undone, largest first. They are good to about
        1e-6, and the trivial ones are not among them. Those that belong to the continuum are left out.
    trivial_multipliers : array
        Those of the shift in time and of the rotation, which should be 1.
    unstable : int
        The number of multipliers outside the unit circle.
    error : float
        Of the extremes of R, and of the period relative to itself.
    nodes, weights, population_of_node, moments, lifted, frame
        The density at t = 0 as the solver holds it, and the frequency of the frame that it was solved in.
    model, initial, tolerance
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "orbit"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {"R": ("t", "harmonic"), "Theta": ("t", "harmonic")}
    model: Model
    initial: Initial
    tolerance: float
    period: float
    angle: float
    t: Reals = axes("t")
    Z: Complexes = axes("t", "harmonic")
    R_min: Reals = axes("harmonic")
    R_max: Reals = axes("harmonic")
    multipliers: Complexes = axes("multiplier")
    trivial_multipliers: Complexes = axes("symmetry")
    unstable: int
    error: float
    nodes: Complexes = axes("node")
    weights: Complexes = axes("node")
    population_of_node: Integers = axes("node")
    moments: Complexes = axes("node", "k")
    lifted: Flags = axes("lifted_population")
    frame: float

    @classmethod
    def _under_way_as(cls) -> tuple[type[Result], ...]:
        return (Run,)

    def as_initial(self) -> Initial:
        """The density at t = 0, to start a run with."""
        axis = OmegaAxis.of_nodes(Nodes(self.nodes, self.weights, self.population_of_node), tuple(self.lifted.tolist()))
        return joined(axis.as_starts(self.moments, self.model._system))

    def _summary(self) -> list[str]:
        lows, highs = (labelled(each, "R", self.model.populations) for each in (self.R_min, self.R_max))
        turning = f", after which it has turned by {self.angle:.7g}" if abs(self.angle) > 1e-7 else ""
        multipliers = ", ".join(complex_text(value) for value in np.round(self.multipliers, 6) + 0.0)
        return [
            f"Orbit of {self.model!r}",
            f"period {self.period:.9g}{turning}; {f'{self.unstable} unstable' if self.unstable else 'stable'}",
            ", ".join(f"{name} from {low:.8f} to {highs[name]:.8f}" for name, low in lows.items()),
            f"multipliers: {multipliers or 'none outside the continuum'}",
            f"error {self.error:.0e}; the trivial multipliers miss 1 by {abs(self.trivial_multipliers - 1).max():.0e}",
        ]

    _picture: ClassVar[str] = "orbit.plot_orbit"

    def _json(self) -> export.Json:
        shape = export.picked(self, "period", "angle", "R_min", "R_max")
        return shape | export.picked(self, "multipliers", "trivial_multipliers", "unstable", "error")

    def _columns(self) -> export.Columns:
        return {"t": self.t, **export.polar(self.model, self.Z)}


def orbit(
    model: Model,
    *,
    initial: Any = None,
    period: float | None = None,
    t_end: float | None = None,
    count: int = 6,
    tolerance: float = 1e-8,
    checkpoint: Checkpointer | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Orbit:
    """Find the periodic orbit that a run approaches, refine it by Newton's method, and compute its multipliers.

    An orbit may turn as a whole, and is then periodic up to a rotation.

    Parameters
    ----------
    model : Model
        Its drift must not depend on t.
    initial : optional
        Where the run starts, as for `evolve`. From an `Orbit`, even of a slightly different model, Newton's method
        starts at once.
    period : float, optional
        A guess. With it, too, no run is made: `initial` must then lie near the orbit, which may be unstable.
    t_end : float, optional
        The longest that the run may take. By default, 20,000 of the model's shortest time scale.
    count : int, optional
        How many multipliers, at most.
    tolerance : float, optional
        On the extremes of R, and on the period relative to itself.
    checkpoint, progress, comm : optional
        As for `evolve`. The checkpoint holds the run until the orbit is done.

    Returns
    -------
    Orbit

    Raises
    ------
    InputError
        If the drift depends on t, or the model has no noise and cannot do without it.
    ComputationError
        If the run approaches no orbit. The message says what it approached, and `partial` is the run.

    Examples
    --------
    >>> waves = fp.Model(coupling=[1], noise=0.15, frequencies=fp.Discrete([-0.5, 0.5]))
    >>> found = fp.orbit(waves, initial=fp.WrappedNormal())
    >>> print(f"{found.period:.6f} {abs(found.multipliers[0]):.5f}")
    9.046712 0.23317
    """
    from fp_dedalus.orbits.approach import Guess
    from fp_dedalus.states.symmetry import Structure

    checks.instance("model", model, Model)
    system = model._system
    if not (system.smooth or system.field.in_time):
        raise InputError(
            "an orbit needs noise, unless the velocity has only the first harmonic of φ "
            "and the frequencies are Gaussian or Lorentzian"
        )
    Structure.of(system)  # which refuses a drift with t, and populations that do not hold together
    count = checks.integer("count", count, 1, _MOST_MULTIPLIERS)
    tolerance = Resolution(tolerance=tolerance).tolerance
    frame = system.frame
    if period is not None:
        period = checks.positive("period", period)
    if isinstance(initial, Orbit):
        period = period or initial.period
        frame = initial.frame if system.rotates_freely else frame
    given = as_initial(initial, list(model.populations))
    t_end = _LONGEST_WAIT / system.fastest_rate if t_end is None else checks.positive("t_end", t_end)
    checkpointer = as_checkpointer(checkpoint)
    comm = parallel.communicator(comm)
    report = on_rank_zero(progress, comm)

    with checkpointer.job(comm):
        earlier: Any = checkpointer.earlier(Orbit, model=model, initial=given)
        if isinstance(earlier, Orbit):
            guess = Guess(earlier.as_initial(), earlier.period, earlier.frame)
        elif period is None:
            guess = _guess_by_a_run(model, given, t_end, checkpointer, report, comm, earlier)
        else:
            guess = Guess(given, period, frame)
        result = refine_orbit(model, given, *guess, count, tolerance, comm, lambda note: report(0, np.inf, note))
        return warn_and_return(checkpointer.finish(result), comm)


def _guess_by_a_run(
    model: Model,
    start: Initial,
    t_end: float,
    checkpointer: Checkpointer,
    report: Progress,
    comm: "Intracomm",
    earlier: Run | None,
) -> "Guess":
    from fp_dedalus.orbits.approach import Guess, approach, guess_of_run

    hooks = hooks_of_a_run(checkpointer, report, Run._of)
    try:
        found = approach(model, start, t_end, hooks, comm, earlier._trajectory() if earlier else None)
    except RunFailed as error:
        raise ComputationError(str(error), Run._of(error.trajectory)) from None
    if isinstance(found, Guess):
        return found
    run = Run._of(found)
    if run.period is not None:
        checkpointer.keep(lambda: run)
        return guess_of_run(found, run.period)
    end = order_parameters_text(run.Z[-1], 6, model.populations)
    if run.outcome == "not settled":
        what = (
            f"has not settled by t = {run.t[-1]:g}, where {end}. "
            "It may be slow, quasi-periodic or chaotic: raise t_end, or look at it with evolve"
        )
    else:
        what = f"approaches a {run.outcome} state, with {end}. Start elsewhere, or look for Hopf points with branch"
    raise ComputationError(f"there is no orbit to refine: the run {what}", checkpointer.finish(run))


def refine_orbit(
    model: Model,
    given: Initial,
    start: Initial,
    period: float,
    frame: float,
    count: int,
    tolerance: float,
    comm: "Intracomm",
    report: Callable[[str], None] = lambda note: None,
) -> Orbit:
    """From a `start` near the orbit, and about its period. `given` is the start that the user named."""
    from fp_dedalus.orbits.approach import usable_start
    from fp_dedalus.orbits.refine import refined  # reading an orbit need not start Dedalus

    system = model._system
    count = checks.integer("count", count, 1, _MOST_MULTIPLIERS)
    tolerance = Resolution(tolerance=tolerance).tolerance
    lifted, start = usable_start(model, start, comm)
    grid = Discretisation.for_any_orbit([system], lifted, tolerance, frame)
    found = refined(grid, start, period, count, tolerance, comm, report)
    flow, shot = found.shooting.flow, found.shooting.shot
    return Orbit(
        model=model,
        initial=given,
        tolerance=tolerance,
        period=shot.period,
        angle=float(np.angle(np.exp(1j * (shot.angle + frame * shot.period)))),
        t=found.shape.t,
        Z=model._as_shown(found.shape.Z),
        R_min=model._as_shown(found.shape.R_min),
        R_max=model._as_shown(found.shape.R_max),
        multipliers=found.multipliers,
        trivial_multipliers=found.trivial,
        unstable=found.unstable,
        error=found.error,
        nodes=flow.grid.nodes.omega + 0j,
        weights=flow.grid.nodes.weights + 0j,
        population_of_node=flow.grid.nodes.population,
        moments=flow.grid.all_moments(flow.moments(shot.starts[0])),
        lifted=np.array(lifted),
        frame=float(frame),
        warnings=tuple(found.warnings),
    )
