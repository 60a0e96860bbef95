from typing import TYPE_CHECKING

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing("model", saves=False)
def command(job: "Job") -> None:
    """Show the model as it was read, with the fit of its coupling."""
    model = job.problem.model
    answer = options.picked(model, "coupling", "lags", "constant", "strength", "noise")
    answer["residual"] = model.fit.residual if model.fit else None
    job.deliver(model, answer | {"frequencies": options.picked(model.frequencies, "kind", "mean", "width")})
