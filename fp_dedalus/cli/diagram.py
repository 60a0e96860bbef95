from typing import TYPE_CHECKING

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing("diagram", options.tolerance, options.csv)
def command(job: "Job") -> None:
    """Trace the phase diagram in the (q, T) plane. It needs only s."""
    s, shape = job.problem._plane()
    from fp_dedalus.studies.diagram import phase_diagram

    result = phase_diagram(s, frequencies=shape, tolerance=job.tolerance(), progress=job.progress)
    points = options.picked(result, "crossing", "p1", "p2")
    lines = {name: getattr(result, f"{name}_line") for name in ("first", "second", "fold", "cluster")}
    job.deliver(result, {"s": s, "points": points, "lines": lines, "error": result.error})
