"""`fp-dedalus orbit`: a periodic orbit, with its Floquet multipliers."""

from typing import TYPE_CHECKING

import click

from fp_dedalus.cli import options
from fp_dedalus.errors import ComputationError

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "orbit",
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
def command(job: "Job") -> None:
    """Find a periodic orbit and its Floquet multipliers."""
    model = job.problem.model
    density = job.problem.initial
    initial = job.problem._saved_orbit() or density
    checkpoint = job.checkpoint()
    from fp_dedalus.studies.orbit import orbit

    try:
        found = orbit(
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
