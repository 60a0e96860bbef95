"""`fp-dedalus lifetime`: time the escape of finite ensembles from incoherence."""

from typing import TYPE_CHECKING

import click

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "lifetime",
    click.option("--N", "N", metavar="250,1000", help="The numbers of oscillators."),
    click.option("--runs", type=int, help="For each number.  [default: 100]"),
    click.option("--threshold", type=float, help="The R1 at which incoherence has ended.  [default: 0.6]"),
    click.option("--t-end", type=float, help="The time at which a run is censored.  [default: 20000/coupling]"),
    options.seed,
    options.resume,
    options.csv,
    examples={"Compare two sizes": "--q 0.5 --T 0.35 --s 0.5 --N 50,100 --runs 20 --plot lifetimes.png"},
)
def command(job: "Job") -> None:
    """Measure how long incoherence lasts in finite ensembles."""
    model = job.problem.model
    N = job.required("N")
    checkpoint = job.checkpoint()
    from fp_dedalus.studies.lifetime import lifetimes

    job.deliver(lifetimes(model, N, checkpoint=checkpoint, **job.drawn()))
