"""`ensemble`: one run of N oscillators in each population. The equations are in particles/oscillators.py."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.continued import Continued
from fp_dedalus.model.initial import Initial, as_initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.system import System
from fp_dedalus.particles import draws, simulation
from fp_dedalus.particles.oscillators import MOST_OSCILLATORS
from fp_dedalus.runs.plan import system_until
from fp_dedalus.runs.times import ensemble_step, recording_interval
from fp_dedalus.studies import export
from fp_dedalus.studies.hooks import Progress, on_rank_zero
from fp_dedalus.studies.result import Polar, Result, axes, order_parameters_text, warn_and_return

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Ensemble(Polar, Result):
    """What `ensemble` returns: one realisation, whose order parameters fluctuate by about 1/√N.

    With named populations, `Z`, `R`, `Theta`, `omega` and `phases` have the axis `population` before their last.

    Attributes
    ----------
    t : array (t)
        The times of the samples.
    Z, R, Theta : array (t, harmonic)
        The order parameters Z_m = R_m exp(iΘ_m), which are the means of exp(imφ) over the oscillators.
    omega : array (oscillator)
        The natural frequencies, with any constant term of the velocity added.
    phases : array (oscillator)
        At the end, in [0, 2π).
    dt : float
        The time step, away from any pulse. A last interval between samples that is shorter than the others has its own.
    model, initial, N, seed, sampling
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "ensemble"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {"R": ("t", "harmonic"), "Theta": ("t", "harmonic")}

    model: Model
    initial: Initial
    N: int
    seed: int
    sampling: str
    dt: float

    t: Reals = axes("t")
    Z: Complexes = axes("t", "harmonic")
    omega: Reals = axes("oscillator")
    phases: Reals = axes("oscillator")

    def _summary(self) -> list[str]:
        where = " in each population" if self.model.populations else ""
        final = order_parameters_text(self.Z[-1], 5, self.model.populations)
        return [
            f"Ensemble of {self.N} oscillators{where} of {self.model!r}",
            f"at t = {self.t[-1]:g}: {final}, give or take {self.N**-0.5:.0e}",
            f"seed {self.seed}, {self.sampling} frequencies, dt {self.dt:.4g}",
        ]

    _picture: ClassVar[str] = "ensemble.plot_ensemble"

    def _json(self) -> export.Json:
        return {"t": self.t[-1], "R": self.R[-1], "Theta": self.Theta[-1]} | export.picked(self, "N", "seed", "dt")

    def _columns(self) -> export.Columns:
        return {"t": self.t, **export.polar(self.model, self.Z)}


def ensemble(
    model: Model,
    N: int,
    t_end: float,
    *,
    initial: Any = None,
    seed: int = 0,
    sampling: str = "random",
    dt: float | None = None,
    record_interval: float | None = None,
    progress: Progress | None = None,
    comm: Intracomm | None = None,
) -> Ensemble:
    """Simulate finitely many oscillators under the model's Langevin equations.

    As N grows, their order parameters approach those of `evolve` as 1/√N.

    Parameters
    ----------
    model : Model
        Its drift may depend on t.
    N : int
        The number of oscillators in each population.
    t_end : float
        The time to stop at.
    initial : optional
        The density that the phases are drawn from: whatever `evolve` takes, so for named populations also a dict by
        name. A `Run` that holds its density at complex frequencies is first repeated at real ones.
    seed : int, optional
        Fixes the frequencies, the initial phases and the noise.
    sampling : {"random", "quantiles"}, optional
        Whether the frequencies are drawn from g, or placed at its evenly spaced quantiles.
    dt : float, optional
        The longest time step. By default its bias stays below the fluctuations. A pulse in the drift gets shorter ones.
    record_interval : float, optional
        The time between samples of Z.
    progress : callable, optional
        Called on rank 0 with (t, t_end, note).
    comm : MPI communicator, optional
        All ranks by default. Each must make the call, and gets the result. One of them does the work.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If an argument cannot be used, or the ensemble would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If `dt` is so long that it may bias the result.

    Examples
    --------
    >>> model = fp.Model.biharmonic(q=0.5, T=0.35, s=0.5)
    >>> particles = fp.ensemble(model, N=20_000, t_end=20, initial=fp.WrappedNormal(1.0))
    >>> print(f"{particles.R[-1, 0]:.1f}")
    0.6
    """
    checks.instance("model", model, Model)
    N = checks.integer("N", N, 1, MOST_OSCILLATORS)
    t_end = checks.number("t_end", t_end, 0)
    initial = as_initial(initial, list(model.populations))
    seed = checks.integer("seed", seed)
    sampling = checks.choice("sampling", sampling, draws.SAMPLINGS)
    record = None if record_interval is None else checks.positive("record_interval", record_interval)
    system = system_until(model, t_end)
    longest_step, warnings = ensemble_step(system, N, dt, t_end)
    interval = recording_interval(system, t_end, dt, record, snapshot=None, open_ended=False)

    comm = parallel.communicator(comm)
    simulation.check_memory(system, N, t_end / interval, comm)
    start = _with_real_density(initial, system, comm)
    report = on_rank_zero(progress, comm)
    note = f"{N * system.populations} oscillators"

    def simulate() -> tuple[Reals, Complexes, Reals, Reals]:
        oscillators = simulation.drawn(system, N, start, sampling, seed)
        t, Z = simulation.record(oscillators, t_end, interval, longest_step, lambda now: report(now, t_end, note))
        return t, Z, oscillators.omega, oscillators.phases

    t, Z, omega, phases = parallel.on_root(comm, simulate)
    result = Ensemble(
        model=model,
        initial=initial,
        N=N,
        seed=seed,
        sampling=sampling,
        dt=interval / simulation.steps_in(interval, longest_step),
        t=t,
        Z=model._as_shown(Z),
        omega=model._as_shown(omega),
        phases=model._as_shown(phases),
        warnings=warnings,
    )
    return warn_and_return(result, comm)


def _with_real_density(initial: Initial, system: System, comm: Intracomm) -> Initial:
    """The same start, with a density at real ω. The end of a run on a complex contour has none."""
    parts = [initial.of_population(p) for p in range(system.populations)]
    if not any(isinstance(part, Continued) and part.lifted for part in parts):
        return initial
    from fp_dedalus.runs.control import on_real_nodes  # which starts Dedalus

    return on_real_nodes(initial, [g.width > 0 for g in system.g], comm)
