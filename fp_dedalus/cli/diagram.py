"""`fp-dedalus diagram`: the bifurcations of any model in a plane, or the bi-harmonic model's phase diagram."""

from typing import TYPE_CHECKING

from fp_dedalus.cli import options
from fp_dedalus.errors import InputError

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


def _of_any_model(job: "Job") -> None:
    ranges = job.required("vary")
    model = job.model_along(ranges)
    vary = {each.name: (each.start, each.stop) for each in ranges}
    if len(vary) < len(ranges):
        raise InputError(f"{ranges[0].name} is varied twice")
    from fp_dedalus.studies.bifurcation_diagram import bifurcation_diagram

    result = bifurcation_diagram(
        model, vary, tolerance=job.tolerance(), checkpoint=job.checkpoint(), progress=job.progress
    )
    job.deliver(result)


def _biharmonic(job: "Job") -> None:
    s, shape = job.problem._plane()
    if job.resume:
        raise InputError("--resume is for a diagram with --vary twice. The one in q and T keeps nothing on the way")
    from fp_dedalus.studies.diagram import phase_diagram

    job.deliver(phase_diagram(s, frequencies=shape, tolerance=job.tolerance(), progress=job.progress))


@options.computing(
    "diagram",
    options.vary("a=0.9:1.2", "A parameter and its range. Give it twice: first across, then up."),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Draw a formula's diagram": "active-rotators.toml --vary a=0.9:1.2 --vary noise=0.05:0.3 --plot diagram.png",
        "Take the ranges from the file, in a job that can go on": "forced-kuramoto.toml -o diagram.h5 --resume",
        "Draw the bi-harmonic model's phase diagram": "--s 1 --plot phases.png",
    },
)
def command(job: "Job") -> None:
    """Trace the bifurcations in the plane of two parameters.

    Without --vary, this is the bi-harmonic model's phase diagram in the (q, T) plane, which needs only s.
    """
    if "vary" in job.settings:
        _of_any_model(job)
    else:
        _biharmonic(job)
