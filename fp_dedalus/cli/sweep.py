"""`fp-dedalus sweep`: step a parameter there and back."""

from typing import TYPE_CHECKING

import click

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "sweep",
    options.vary("T=0.3:0.5:21", "The parameter's values, taken there and back."),
    click.option("--t-end", type=float, help="The longest that one step may run."),
    options.seed,
    options.tolerance,
    options.resume,
    options.csv,
    examples={"Draw a hysteresis loop over its branches": "three-body.toml --vary K1=1:2.5:6 --plot sweep.png"},
)
def command(job: "Job") -> None:
    """Step a parameter there and back, to find hysteresis."""
    (along,) = job.required("vary")
    model = job.model_along([along])
    initial = job.problem._initial_for(model.with_parameters(**{along.name: along.start}))
    from fp_dedalus.studies.sweep import sweep

    job.deliver(sweep(model, along.name, along.values, initial=initial, **job.running()))
