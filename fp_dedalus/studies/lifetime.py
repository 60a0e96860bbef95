"""`lifetimes`: how long incoherence lasts in finite ensembles.

A run's lifetime τ is the first time at which an R1 is above the threshold. For each N, log10 τ is fitted by a normal
law (see particles/survival.py), and the means of those by the power law τ ~ N^exponent.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Flags, Integers, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.model import Model
from fp_dedalus.particles import draws, simulation, survival
from fp_dedalus.particles.oscillators import MOST_OSCILLATORS, require_memory
from fp_dedalus.particles.scales import total_coupling
from fp_dedalus.runs.times import ensemble_step
from fp_dedalus.studies import export, tasks
from fp_dedalus.studies.hooks import Checkpointer, Progress, as_checkpointer
from fp_dedalus.studies.result import Result, axes, warn_and_return

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MOST_RUNS = 1_000_000  # over all sizes
_USUAL_LIMIT = 2e4  # times the total coupling's time scale
_UNLIKELY = 0.01  # a chance of the scatter about the power law that speaks against that law

#: The index of a size, and the number of a run.
_Task = tuple[int, int]


class Lifetimes(Result):
    """What `lifetimes` returns. A run that has not escaped by `t_end` is *censored*.

    Attributes
    ----------
    N, dt : array (N)
        The sizes, and the time step of each.
    tau : array (N, run)
        The lifetimes. Infinite for a censored run, and NaN for one that is not done.
    mean_log10, std_log10, error_log10 : array (N)
        The mean of log10 τ, its standard deviation, and the mean's standard error. Where runs are censored, they are
        those of the likeliest log-normal law. NaN where too few runs escaped.
    censored : array (N)
        How many runs are.
    exponent, exponent_error : float
        Of τ ~ N^exponent. See also `fit`.
    exponent_range : (int, int) or None
        The least and the largest size in that fit.
    model, seed, sampling, threshold, t_end
        As they were given, or by default.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "lifetimes"
    derived: ClassVar[dict[str, tuple[str, ...]]] = dict.fromkeys(
        ("mean_log10", "std_log10", "error_log10", "censored"), ("N",)
    )
    model: Model
    seed: int
    sampling: str
    threshold: float
    t_end: float
    N: Integers = axes("N")
    dt: Reals = axes("N")
    tau: Reals = axes("N", "run")

    @cached_property
    def _laws(self) -> Reals:
        """The rows mean, deviation and error, with a column for each size."""
        return np.array([survival.log_normal(row, self.t_end) for row in self.tau]).T

    @property
    def mean_log10(self) -> Reals:
        return self._laws[0]

    @property
    def std_log10(self) -> Reals:
        return self._laws[1]

    @property
    def error_log10(self) -> Reals:
        return self._laws[2]

    @property
    def censored(self) -> Integers:
        return np.isinf(self.tau).sum(axis=1)

    def _fitted(self, low: float = 0, high: float = math.inf) -> Flags:
        """Which sizes enter the power law."""
        escaped = np.isfinite(self.tau).sum(axis=1)
        usable = (self.error_log10 > 0) & (self.censored <= escaped)
        return usable & (low <= self.N) & (high >= self.N)

    def _line(self, rows: Flags) -> survival.StraightLine:
        return survival.fit_line(np.log10(self.N[rows]), self.mean_log10[rows], self.error_log10[rows])

    def fit(self, low: float = 0, high: float = math.inf) -> tuple[float, float]:
        """Fit τ ~ N^exponent to a range of sizes. A size whose runs are mostly censored is left out.

        Parameters
        ----------
        low, high : float, optional
            The least and the largest N to use.

        Returns
        -------
        exponent, error : float
            NaN if fewer than two sizes are left.
        """
        line = self._line(self._fitted(low, high))
        return line.slope, line.error

    @property
    def exponent(self) -> float:
        return self.fit()[0]

    @property
    def exponent_error(self) -> float:
        return self.fit()[1]

    @property
    def exponent_range(self) -> tuple[int, int] | None:
        sizes = self.N[self._fitted()].tolist()
        return (min(sizes), max(sizes)) if len(sizes) > 1 else None

    def _shortcomings(self) -> list[str]:
        found = []
        done = np.sum(~np.isnan(self.tau))
        if done < self.tau.size:
            found.append(f"only {done} of {self.tau.size} runs are done")
        if self.censored.any():
            found.append(
                f"{self.censored.sum()} of {done} runs had not escaped by t = {self.t_end:g}. They count as lower "
                "bounds in a log-normal fit, and a mostly censored size is left out of the exponent. Raise t_end"
            )
        if at_once := np.sum(self.tau <= self.dt[:, None]):
            found.append(f"{at_once} runs were past the threshold after one step, so their τ is the time step")
        if self._line(self._fitted()).chance < _UNLIKELY:
            found.append("the lifetimes do not follow one power law: fit a part of the range, with fit(low, high)")
        return found

    def _summary(self) -> list[str]:
        rows = zip(self.N, *self._laws, self.censored, strict=True)
        R1 = "any R1" if self.model.populations else "R1"
        lines = [
            f"Lifetimes of incoherence in {self.model!r}",
            f"until {R1} > {self.threshold:g}: {self.tau.shape[1]} runs, {self.sampling} frequencies, seed {self.seed}",
        ]
        for size, mean, deviation, error, censored in rows:
            law = f"log10 τ = {mean:.3f} ± {error:.3f}, deviation {deviation:.3f}"
            lines.append(f"N = {size:<7} {'too few escapes' if math.isnan(mean) else law}, {censored} censored")
        if sizes := self.exponent_range:
            lines.append(f"exponent {self.exponent:.3f} ± {self.exponent_error:.3f}, from N = {sizes[0]} to {sizes[1]}")
        return lines

    _picture: ClassVar[str] = "ensemble.plot_lifetimes"

    def _json(self) -> export.Json:
        laws = export.picked(self, "N", "mean_log10", "std_log10", "error_log10", "censored")
        return laws | export.picked(self, "exponent", "exponent_error", "exponent_range", "t_end", "dt", "tau")

    def _columns(self) -> export.Columns:
        """A censored run has the time limit as its τ."""
        size, run = np.indices(self.tau.shape).reshape(2, -1)
        tau = self.tau.ravel()
        return {"N": self.N[size], "run": run, "tau": tau.clip(max=self.t_end), "censored": np.isinf(tau).astype(int)}


def lifetimes(
    model: Model,
    N: ArrayLike,
    *,
    runs: int = 100,
    seed: int = 0,
    threshold: float = 0.6,
    t_end: float | None = None,
    sampling: str = "random",
    dt: float | None = None,
    checkpoint: Checkpointer | None = None,
    progress: Progress | None = None,
    comm: Intracomm | None = None,
) -> Lifetimes:
    """Measure how long incoherence lasts: many runs of finite ensembles, each from uniformly random phases.

    Parameters
    ----------
    model : Model
        Its drift must not depend on t.
    N : int or sequence of int
        The numbers of oscillators in each population.
    runs : int, optional
        For each of those sizes.
    seed : int, optional
        With the size and the number of a run, it fixes that run.
    threshold : float, optional
        A run ends when R1 passes it. With several populations, that is the largest R1 among them.
    t_end : float, optional
        The time at which a run is censored. By default 20000 over the total coupling, Σ |K_m| or its like.
    sampling, dt : optional
        As for `ensemble`.
    checkpoint : Checkpoint, optional
        Keeps the finished runs in a file. It can resume, also with more sizes, more runs or a later `t_end`.
    progress : callable, optional
        Called on rank 0 with (runs done, all runs, note).
    comm : MPI communicator, optional
        The ranks that share the runs. All by default. The result does not depend on their number.

    Returns
    -------
    Lifetimes

    Raises
    ------
    InputError
        If an argument cannot be used, an ensemble would not fit in memory, or the checkpoint is of another study.

    Warns
    -----
    AccuracyWarning
        If runs are censored or escape at once, if no one power law fits, or if `dt` is too long.

    Examples
    --------
    >>> study = fp.lifetimes(fp.Model.biharmonic(q=0.5, T=0.47, s=0.01), N=[125, 250], runs=20)
    >>> study.tau.shape
    (2, 20)
    """
    checks.instance("model", model, Model)
    system = model._system
    if system.field.in_time is not None:
        raise InputError(
            "the drift depends on t, so incoherence has no lifetime of its own: use evolve or ensemble. Or write a "
            "periodic force in its own frame: F*sin(sigma*t - phi) becomes -sigma - F*sin(phi)"
        )
    sizes = [checks.integer("N", size, 1, MOST_OSCILLATORS) for size in checks.sizes("N", N)]
    require_memory(max(sizes), system.populations)
    runs = checks.integer("runs", runs, 1, MOST_RUNS // len(sizes))
    threshold = checks.number("threshold", threshold)
    if not 0 < threshold < 1:
        raise checks.refusal("threshold", threshold, "more than 0 and less than 1")
    t_end = _USUAL_LIMIT / (total_coupling(system.field) or 1) if t_end is None else checks.positive("t_end", t_end)
    time_steps, step_warnings = zip(*(ensemble_step(system, size, dt, t_end) for size in sizes), strict=True)
    seed = checks.integer("seed", seed)
    sampling = checks.choice("sampling", sampling, draws.SAMPLINGS)
    settings: dict[str, Any] = {"model": model, "seed": seed, "sampling": sampling, "threshold": threshold}

    def lifetime(task: _Task) -> float:
        index, run = task
        oscillators = simulation.drawn(system, sizes[index], None, sampling, seed, run)
        return simulation.escape_time(oscillators, threshold, t_end, time_steps[index])

    def assemble(done: dict[_Task, float]) -> Lifetimes:
        tau = np.array([[done.get((index, run), math.nan) for run in range(runs)] for index in range(len(sizes))])
        result = Lifetimes(**settings, N=np.array(sizes), dt=np.array(time_steps), t_end=t_end, tau=tau)
        of_largest_size = step_warnings[np.argmax(sizes)]  # which needs the shortest step
        return replace(result, warnings=(*of_largest_size, *result._shortcomings()))

    checkpointer = as_checkpointer(checkpoint)
    comm = parallel.communicator(comm)
    with checkpointer.job(comm):
        done = _still_valid(checkpointer.earlier(Lifetimes, **settings), sizes, time_steps, runs, t_end)
        # The longest runs go first, so that no rank is left with one at the end.
        order = [(index, run) for index in np.argsort(sizes)[::-1].tolist() for run in range(runs)]
        return warn_and_return(tasks.complete(order, done, lifetime, assemble, checkpointer, progress, comm), comm)


def _still_valid(
    earlier: Lifetimes | None, sizes: list[int], time_steps: tuple[float, ...], runs: int, t_end: float
) -> dict[_Task, float]:
    """A resumed study may have more sizes, more runs, and a later limit, for which the censored runs are repeated."""
    if earlier is None:
        return {}
    same_steps = set(zip(earlier.N, earlier.dt, strict=True)) <= set(zip(sizes, time_steps, strict=True))
    if runs < earlier.tau.shape[1] or t_end < earlier.t_end or not same_steps:
        raise InputError(
            f"cannot resume: the saved study has {earlier.tau.shape[1]} runs of N = {earlier.N.tolist()} up to "
            f"t = {earlier.t_end:g}. These may only be added to, at the same time step"
        )
    kept = np.isfinite(earlier.tau) if t_end > earlier.t_end else ~np.isnan(earlier.tau)
    return {(sizes.index(earlier.N[i]), run): float(earlier.tau[i, run]) for i, run in np.argwhere(kept).tolist()}
