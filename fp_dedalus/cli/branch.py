from typing import TYPE_CHECKING

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing("branch", options.vary("T=0.05:0.5", "The parameter and its range."), options.tolerance, options.csv)
def command(job: "Job") -> None:
    """Follow all branches of states along one parameter."""
    (along,) = job.required("vary")
    model = job.model_along([along])
    from fp_dedalus.studies.branch import branch

    result = branch(model, along.name, along.start, along.stop, tolerance=job.tolerance(), progress=job.progress)
    keys = ("type", "value", "R", "kind", "frequency", "oscillation", "error")
    curves = [
        {
            "kind": c.kind,
            "values": c.values,
            "R": c.R,
            "frequency": c.frequency,
            "unstable": [None if n < 0 else n for n in c.unstable],
        }
        for c in result.curves
    ]
    bifurcations = [options.picked(point, *keys) for point in result.bifurcations]
    job.deliver(
        result, {"parameter": result.parameter, "bifurcations": bifurcations, "route": result.route, "curves": curves}
    )
