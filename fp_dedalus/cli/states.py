"""`fp-dedalus states`: every stationary or rotating state."""

from typing import TYPE_CHECKING

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "states",
    options.tolerance,
    examples={
        "List the states of the bi-harmonic model": "--q 0.5 --T 0.35 --s 0.5",
        "Change one population, and print JSON": "circadian-clock.toml --set populations.core.noise=0.01 --json",
    },
)
def command(job: "Job") -> None:
    """Find every stationary or rotating state, with its stability."""
    model = job.problem.model
    from fp_dedalus.studies.states import stationary_states

    states = job.once(lambda: stationary_states(model, tolerance=job.tolerance(), progress=job.progress))
    job.deliver(states)
