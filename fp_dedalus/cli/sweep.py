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
)
def command(job: "Job") -> None:
    """Step a parameter there and back, to find hysteresis."""
    (along,) = job.required("vary")
    model = job.model_along([along])
    initial = job.problem._initial_for(model.with_parameters(**{along.name: along.start}))
    from fp_dedalus.studies.sweep import sweep

    result = sweep(model, along.name, along.values, initial=initial, **job.running())
    keys = ("R", "outcome", "frequency", "period", "amplitude", "time", "error")
    steps = [{"value": value} | {key: getattr(result, key)[i] for key in keys} for i, value in enumerate(result.values)]
    job.deliver(
        result, {"parameter": result.parameter, "forward": steps[: along.size], "backward": steps[along.size :]}
    )
