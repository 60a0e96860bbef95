"""`fp-dedalus spectrum`: the rightmost eigenvalues and resonances of every state."""

from typing import TYPE_CHECKING

import click

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "spectrum",
    click.option("--count", type=int, help="How many eigenvalues, at most.  [default: 6]"),
    options.tolerance,
    examples={"Draw the three rightmost of each state": "--q 0.36 --T 0.19 --s 1 --count 3 --plot spectrum.png"},
)
def command(job: "Job") -> None:
    """Find the rightmost eigenvalues and resonances of every state."""
    model = job.problem.model
    from fp_dedalus.studies.spectrum import spectra

    found = job.once(lambda: spectra(model, tolerance=job.tolerance(), progress=job.progress, **job.settings))
    job.deliver(found)
