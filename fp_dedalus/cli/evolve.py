"""`fp-dedalus evolve`: run the density in time, and fit its relaxation if asked."""

from typing import TYPE_CHECKING

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "evolve",
    options.t_end,
    options.switch("--until-settled", "End once the run is within the tolerance of its limit; --t-end is then a cap."),
    options.switch("--relaxation", "Fit the approach to the limit, beside its prediction. --plot then draws that."),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Run the bi-harmonic model, and draw it": "--q 0.9 --T 0.3 --s 0.5 --t-end 60 --plot run.png",
        "Run a formula with another value, and save it": "winfree.toml --set parameters.K=0.4 -o run.h5",
        "Measure a decay rate": "--q 0.9 --T 0.3 --s 1 --until-settled --relaxation",
    },
)
def command(job: "Job") -> None:
    """Evolve the density in time."""
    model = job.problem.model
    fits_relaxation = job.settings.pop("relaxation", False)
    t_end = job.settings.pop("t_end", None) if job.settings.get("until_settled") else job.required("t_end")
    initial = job.problem.initial
    from fp_dedalus.studies.evolve.study import evolve

    run = evolve(model, t_end, initial=initial, **job.running())
    fit = None
    if fits_relaxation:
        from fp_dedalus.studies.relaxation import relaxation

        fit = job.once(lambda: relaxation(run))
    job.deliver(run, analysis=fit)
