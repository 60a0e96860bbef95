"""`fp-dedalus scan`: all states and their stability on a grid of parameters."""

from typing import TYPE_CHECKING

from fp_dedalus.cli import options
from fp_dedalus.errors import InputError

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "scan",
    options.vary("q=0:1:41", "A parameter's values. Give it once or twice."),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Map the stable states": "--s 1 --vary q=0.2:0.8:7 --vary T=0.15:0.45:7 --plot scan.png",
        "Vary a formula's parameter, in a job that can go on": "three-body.toml --vary K1=1:3:10 -o scan.h5 --resume",
    },
)
def command(job: "Job") -> None:
    """Find all states and their stability on a grid of parameters."""
    ranges = job.required("vary")
    model = job.model_along(ranges)
    vary = {each.name: each.values for each in ranges}
    if len(vary) < len(ranges):
        raise InputError(f"{ranges[0].name} is varied twice")
    from fp_dedalus.studies.scan import scan

    job.deliver(scan(model, vary, tolerance=job.tolerance(), checkpoint=job.checkpoint(), progress=job.progress))
