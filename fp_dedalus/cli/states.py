from typing import TYPE_CHECKING, Any

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


def described(state: Any) -> dict[str, Any]:
    return options.picked(state, "kind", "R", "Theta", "frequency", "unstable", "error")


@options.computing("states", options.tolerance)
def command(job: "Job") -> None:
    """Find every stationary or rotating state, with its stability."""
    model = job.problem.model
    from fp_dedalus.studies.states import stationary_states

    states = job.once(lambda: stationary_states(model, tolerance=job.tolerance()))
    job.deliver(states, {"states": [described(state) for state in states]})
