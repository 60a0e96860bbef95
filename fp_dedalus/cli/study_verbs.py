"""The verbs that run a study. Each takes its input from the `Job`, calls the public function, and delivers the result.

A name such as `fp.evolve` is imported on first use. That is slow, so a verb checks its input first.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import click

import fp_dedalus as fp
from fp_dedalus.cli import options
from fp_dedalus.errors import ComputationError, InputError

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    options.t_end,
    options.switch("--until-settled", "End once the run is within the tolerance of its limit; --t-end is then a cap."),
    options.switch("--relaxation", "Fit the approach to the limit, beside its prediction. --plot then draws that."),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Run the bi-harmonic model, and draw it": "--q 0.9 --T 0.3 --s 0.5 --t-end 60 --plot run.png",
        "Run a formula with another value, and save it": "winfree.toml --set parameters.K=0.4 -o run.h5",
        "Measure a decay rate": "--q 0.9 --T 0.3 --s 1 --until-settled --relaxation",
    },
)
def evolve(job: Job) -> None:
    """Evolve the density in time."""
    model = job.problem.model
    fits_relaxation = job.settings.pop("relaxation", False)
    t_end = job.settings.pop("t_end", None) if job.settings.get("until_settled") else job.required("t_end")
    initial = job.problem.initial
    run = fp.evolve(model, t_end, initial=initial, **job.running())
    fit = job.once(partial(fp.relaxation, run)) if fits_relaxation else None
    job.deliver(run, analysis=fit)


@options.computing(
    options.tolerance,
    examples={
        "List the states of the bi-harmonic model": "--q 0.5 --T 0.35 --s 0.5",
        "Change one population, and print JSON": "circadian-clock.toml --set populations.core.noise=0.01 --json",
    },
)
def states(job: Job) -> None:
    """Find every stationary or rotating state, with its stability."""
    model = job.problem.model
    found = fp.stationary_states(model, tolerance=job.tolerance(), progress=job.progress, comm=job.comm)
    job.deliver(found)


@options.computing(
    click.option("--count", type=int, help="How many eigenvalues, at most.  [default: 6]"),
    options.tolerance,
    examples={"Draw the three rightmost of each state": "--q 0.36 --T 0.19 --s 1 --count 3 --plot spectrum.png"},
)
def spectrum(job: Job) -> None:
    """Find the rightmost eigenvalues and resonances of every state."""
    model = job.problem.model
    found = fp.spectra(model, tolerance=job.tolerance(), progress=job.progress, comm=job.comm, **job.settings)
    job.deliver(found)


@options.computing(
    click.option("--period", type=float, help="A guess. No run is then made, so the start must lie near the orbit."),
    click.option("--t-end", type=float, help="The longest that the run towards the orbit may take."),
    click.option("--count", type=int, help="How many multipliers, at most.  [default: 6]"),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Find the orbit that a run approaches, and save it": "winfree.toml -o orbit.h5 --plot orbit.png",
        "Refine a saved orbit at another value": (
            "winfree.toml --set parameters.K=0.49 --set initial.kind=result --set initial.file=orbit.h5"
        ),
    },
)
def orbit(job: Job) -> None:
    """Find a periodic orbit and its Floquet multipliers."""
    model = job.problem.model
    density = job.problem.initial
    initial = job.problem._saved_orbit() or density
    checkpoint = job.checkpoint()
    try:
        found = fp.orbit(
            model,
            initial=initial,
            tolerance=job.tolerance(),
            checkpoint=checkpoint,
            progress=job.progress,
            **job.settings,
        )
    except ComputationError as error:
        if error.partial is None or checkpoint is None:
            raise
        raise ComputationError(f"{error}. The run is saved in {job.output}", error.partial) from None
    job.deliver(found)


@options.computing(
    options.vary("q=0:1:41", "A parameter's values. Give it once or twice."),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Map the stable states": "--s 1 --vary q=0.2:0.8:7 --vary T=0.15:0.45:7 --plot scan.png",
        "Vary a formula's parameter, in a job that can go on": "three-body.toml --vary K1=1:3:10 -o scan.h5 --resume",
    },
)
def scan(job: Job) -> None:
    """Find all states and their stability on a grid of parameters."""
    model, ranges = job.varied()
    vary = {each.name: each.values for each in ranges}
    job.deliver(fp.scan(model, vary, tolerance=job.tolerance(), checkpoint=job.checkpoint(), progress=job.progress))


@options.computing(
    options.vary("T=0.05:0.5", "The parameter and its range."),
    options.switch("--orbits", "Also follow the families of periodic orbits."),
    click.option(
        "--through", multiple=True, metavar="ORBIT.h5", help="As --orbits, and also the family of this saved orbit."
    ),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Draw the states of the bi-harmonic model": "--q 0.36 --s 1 --vary T=0.17:0.25 --plot branches.png",
        "Add orbits, in a job that can go on": "active-rotators.toml --vary noise=0.17:0.2 --orbits -o a.h5 --resume",
    },
)
def branch(job: Job) -> None:
    """Follow all branches of states, and of orbits, along one parameter."""
    model, (along,) = job.varied()
    orbits = job.problem._orbits_to_follow() or job.settings.get("orbits", False)
    # Only orbits are kept on the way. States alone are saved at the end.
    checkpoint = job.checkpoint() if orbits or job.resume else None
    result = fp.branch(
        model,
        along.name,
        along.start,
        along.stop,
        orbits=orbits,
        tolerance=job.tolerance(),
        checkpoint=checkpoint,
        progress=job.progress,
    )
    answer = result._json()
    if not orbits:
        del answer["orbits"]  # an empty list would say that none was found
    job.deliver(result, answer)
    if orbits and not result.orbits and not job.as_json and job.comm.rank == 0:
        print("  no periodic orbit was found. A density that only turns is listed as a state")


@options.computing(
    options.vary("a=0.9:1.2", "A parameter and its range. Give it twice: first across, then up."),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Draw a formula's diagram": "active-rotators.toml --vary a=0.9:1.2 --vary noise=0.05:0.3 --plot diagram.png",
        "Take the ranges from the file, in a job that can go on": "forced-kuramoto.toml -o diagram.h5 --resume",
        "Draw the bi-harmonic model's phase diagram": "--s 1 --plot phases.png",
    },
)
def diagram(job: Job) -> None:
    """Trace the bifurcations in the plane of two parameters.

    Without --vary, this is the bi-harmonic model's phase diagram in the (q, T) plane, which needs only s.
    """
    if "vary" in job.settings:
        _bifurcation_diagram(job)
    else:
        _phase_diagram(job)


def _bifurcation_diagram(job: Job) -> None:
    model, ranges = job.varied()
    vary = {each.name: (each.start, each.stop) for each in ranges}
    result = fp.bifurcation_diagram(
        model, vary, tolerance=job.tolerance(), checkpoint=job.checkpoint(), progress=job.progress
    )
    job.deliver(result)


def _phase_diagram(job: Job) -> None:
    s, shape = job.problem._plane()
    if job.resume:
        raise InputError("--resume is for a diagram with --vary twice. The one in q and T keeps nothing on the way")
    job.deliver(fp.phase_diagram(s, frequencies=shape, tolerance=job.tolerance(), progress=job.progress))


@options.computing(
    options.vary("T=0.3:0.5:21", "The parameter's values, taken there and back."),
    click.option("--t-end", type=float, help="The longest that one step may run."),
    options.seed,
    options.tolerance,
    options.resume,
    options.csv,
    examples={"Draw a hysteresis loop over its branches": "three-body.toml --vary K1=1:2.5:6 --plot sweep.png"},
)
def sweep(job: Job) -> None:
    """Step a parameter there and back, to find hysteresis."""
    model, (along,) = job.varied()
    initial = job.problem._initial_for(model.with_parameters(**{along.name: along.start}))
    job.deliver(fp.sweep(model, along.name, along.values, initial=initial, **job.running()))


@options.computing(
    click.option("--N", "N", type=float, metavar="INTEGER", help="The number of oscillators in each population."),
    options.t_end,
    options.seed,
    options.csv,
    examples={"Draw 1000 oscillators over the density": "noisy-kuramoto.toml --N 1000 --t-end 40 --plot ensemble.png"},
)
def ensemble(job: Job) -> None:
    """Simulate a finite ensemble of oscillators."""
    model = job.problem.model
    N = job.required("N")
    t_end = job.required("t_end")
    job.deliver(fp.ensemble(model, N, t_end, initial=job.problem.initial, **job.drawn()))


@options.computing(
    click.option("--N", "N", metavar="250,1000", help="The numbers of oscillators."),
    click.option("--runs", type=int, help="For each number.  [default: 100]"),
    click.option("--threshold", type=float, help="The R1 at which incoherence has ended.  [default: 0.6]"),
    click.option("--t-end", type=float, help="The time at which a run is censored.  [default: 20000/coupling]"),
    options.seed,
    options.resume,
    options.csv,
    examples={"Compare two sizes": "--q 0.5 --T 0.35 --s 0.5 --N 50,100 --runs 20 --plot lifetimes.png"},
)
def lifetime(job: Job) -> None:
    """Measure how long incoherence lasts in finite ensembles."""
    model = job.problem.model
    N = job.required("N")
    checkpoint = job.checkpoint()
    job.deliver(fp.lifetimes(model, N, checkpoint=checkpoint, **job.drawn()))


VERBS = (evolve, states, spectrum, orbit, scan, branch, diagram, sweep, ensemble, lifetime)
