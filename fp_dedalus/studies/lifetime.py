"""`lifetimes`: how long incoherence lasts in finite ensembles."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Integers, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.model import Model
from fp_dedalus.particles import draws, survival
from fp_dedalus.particles.oscillators import Oscillators, checked_size
from fp_dedalus.studies import tasks
from fp_dedalus.studies.ensemble import checked_step
from fp_dedalus.studies.hooks import Keeper, Progress, as_keeper
from fp_dedalus.studies.result import Result, announced, axes

MOST_RUNS = 1_000_000  # over all sizes
_USUAL_LIMIT = 2e4  # times the total coupling's time scale


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Lifetimes(Result):
    """Where runs are censored, the mean and the deviation of log10 τ are those of the likeliest log-normal law."""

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
    #: Infinite for a run that had not escaped by `t_end`, and NaN for one that is not done.
    tau: Reals = axes("N", "run")

    @cached_property
    def _laws(self) -> Reals:
        rows = (row[~np.isnan(row)] for row in self.tau)
        return np.array([survival.censored_normal(np.log10(row.clip(max=self.t_end)), np.isinf(row)) for row in rows]).T

    @property
    def mean_log10(self) -> Reals:
        return self._laws[0]

    @property
    def std_log10(self) -> Reals:
        return self._laws[1]

    @property
    def error_log10(self) -> Reals:
        """The standard error of `mean_log10`."""
        return self._laws[2]

    @property
    def censored(self) -> Integers:
        return np.isinf(self.tau).sum(axis=1)

    def _fitted(self, low: float = 0, high: float = math.inf) -> Any:
        usable = (self.error_log10 > 0) & (self.censored <= np.isfinite(self.tau).sum(axis=1))
        return usable & (low <= self.N) & (high >= self.N)

    def _line(self, rows: Any) -> tuple[float, float, float]:
        if rows.sum() < 2:
            return math.nan, math.nan, 1.0
        return survival.fit_line(np.log10(self.N[rows]), self.mean_log10[rows], self.error_log10[rows])

    def fit(self, low: float = 0, high: float = math.inf) -> tuple[float, float]:
        """The exponent of τ ~ N^exponent between two sizes, and its error. Mostly censored sizes are left out."""
        return self._line(self._fitted(low, high))[:2]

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

    def _summary(self) -> list[str]:
        rows = zip(self.N, *self._laws, self.censored, strict=True)
        lines = [
            f"Lifetimes of incoherence in {self.model!r}",
            f"until R1 > {self.threshold:g}: {self.tau.shape[1]} runs, {self.sampling} frequencies, seed {self.seed}",
        ]
        for size, mean, deviation, error, censored in rows:
            law = f"log10 τ = {mean:.3f} ± {error:.3f}, deviation {deviation:.3f}"
            lines.append(f"N = {size:<7} {'too few escapes' if math.isnan(mean) else law}, {censored} censored")
        if sizes := self.exponent_range:
            lines.append(f"exponent {self.exponent:.3f} ± {self.exponent_error:.3f}, from N = {sizes[0]} to {sizes[1]}")
        return lines

    def _doubts(self) -> list[str]:
        found, done = [], np.sum(~np.isnan(self.tau))
        if done < self.tau.size:
            found.append(f"only {done} of {self.tau.size} runs are done")
        if self.censored.any():
            found.append(
                f"{self.censored.sum()} of {done} runs had not escaped by t = {self.t_end:g}. They count as lower "
                "bounds in a log-normal fit, and a mostly censored size is left out of the exponent. Raise t_end"
            )
        if at_once := np.sum(self.tau <= self.dt[:, None]):
            found.append(f"{at_once} runs were past the threshold after one step, so their τ is the time step")
        if self._line(self._fitted())[2] < 0.01:
            found.append("the lifetimes do not follow one power law: fit a part of the range, with fit(low, high)")
        return found


def lifetimes(
    model: Model,
    N: Any,
    *,
    runs: int = 100,
    seed: int = 0,
    threshold: float = 0.6,
    t_end: float | None = None,
    sampling: str = "random",
    dt: float | None = None,
    checkpoint: Keeper | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Lifetimes:
    """For each size in `N`, many runs from uniformly random phases until R1 passes `threshold`, or until `t_end`."""
    checks.instance("model", model, Model)
    sizes = np.array([checked_size("N", size) for size in checks.sizes("N", N)])
    runs = checks.integer("runs", runs, 1, MOST_RUNS // sizes.size)
    if not 0 < (threshold := checks.number("threshold", threshold)) < 1:
        raise checks.refusal("threshold", threshold, "more than 0 and less than 1")
    t_end = _USUAL_LIMIT / (float(abs(model.K).sum()) or 1) if t_end is None else checks.positive("t_end", t_end)
    steps, notes = zip(*(checked_step(model, size, dt, t_end) for size in sizes), strict=True)
    seed, sampling = checks.integer("seed", seed), checks.choice("sampling", sampling, draws.SAMPLINGS)
    settings: dict[str, Any] = {"model": model, "seed": seed, "sampling": sampling, "threshold": threshold}

    def work(task: tuple[int, int], pause: Callable[[], None]) -> float:
        size, step = int(sizes[task[0]]), steps[task[0]]
        random = draws.stream(seed, size, task[1])
        omega = draws.frequencies(model.g, size, sampling, random)
        oscillators = Oscillators(model, omega, random.uniform(0, 2 * np.pi, size), random)
        taken = oscillators.advance(step, math.floor(t_end / step), threshold, pause)
        return taken * step if taken and abs(oscillators.Z[0]) > threshold else math.inf

    def assemble(done: dict[tuple[int, int], float]) -> Lifetimes:
        tau = np.array([[done.get((i, run), math.nan) for run in range(runs)] for i in range(sizes.size)])
        result = Lifetimes(**settings, N=sizes, dt=np.array(steps), t_end=t_end, tau=tau)
        return replace(result, warnings=(*max(notes), *result._doubts()))

    keeper, comm = as_keeper(checkpoint), parallel.communicator(comm)
    with keeper.job(comm):
        done = _still_valid(keeper.earlier(Lifetimes, **settings), sizes.tolist(), steps, runs, t_end)
        # The longest runs go first, so that no rank is left with one at the end.
        order = [(i, run) for i in np.argsort(-sizes).tolist() for run in range(runs)]
        return announced(tasks.complete(order, done, work, assemble, keeper, progress, comm), comm)


def _still_valid(
    earlier: Lifetimes | None, sizes: list[int], steps: tuple[float, ...], runs: int, t_end: float
) -> dict[tuple[int, int], float]:
    """A resumed study may have more sizes, more runs, and a later limit, for which the censored runs are repeated."""
    if earlier is None:
        return {}
    kept_steps = set(zip(earlier.N, earlier.dt, strict=True)) <= set(zip(sizes, steps, strict=True))
    if runs < earlier.tau.shape[1] or t_end < earlier.t_end or not kept_steps:
        raise InputError(
            f"cannot resume: the saved study has {earlier.tau.shape[1]} runs of N = {earlier.N.tolist()} up to "
            f"t = {earlier.t_end:g}. These may only be added to, at the same time step"
        )
    kept = np.isfinite(earlier.tau) if t_end > earlier.t_end else ~np.isnan(earlier.tau)
    return {(sizes.index(earlier.N[i]), run): float(earlier.tau[i, run]) for i, run in np.argwhere(kept).tolist()}
