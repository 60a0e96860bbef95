from typing import TYPE_CHECKING

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing("evolve", options.t_end, options.resume, options.csv)
def command(job: "Job") -> None:
    """Evolve the density in time."""
    model, t_end, initial = job.problem.model, job.required("t_end"), job.problem.initial
    checkpoint = job.checkpoint()
    from fp_dedalus.studies.evolve.study import evolve

    run = evolve(
        model,
        t_end,
        initial=initial,
        resolution=job.resolution,
        checkpoint=checkpoint,
        progress=job.progress,
        **job.settings,
    )
    answer = {"t": run.t[-1], "R": run.R[-1], "Theta": run.Theta[-1], "error": run.error, "final_error": run.errors[-1]}
    job.deliver(run, answer | {"density_error": run.density_error, "resolution": run.resolution.to_table()})
