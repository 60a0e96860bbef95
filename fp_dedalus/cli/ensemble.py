"""`fp-dedalus ensemble`: simulate finitely many oscillators."""

from typing import TYPE_CHECKING

import click

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "ensemble",
    click.option("--N", "N", type=float, metavar="INTEGER", help="The number of oscillators in each population."),
    options.t_end,
    options.seed,
    options.csv,
    examples={"Draw 1000 oscillators over the density": "noisy-kuramoto.toml --N 1000 --t-end 40 --plot ensemble.png"},
)
def command(job: "Job") -> None:
    """Simulate a finite ensemble of oscillators."""
    model = job.problem.model
    N = job.required("N")
    t_end = job.required("t_end")
    from fp_dedalus.studies.ensemble import ensemble

    job.deliver(ensemble(model, N, t_end, initial=job.problem.initial, **job.drawn()))
