"""`fp-dedalus branch`: all branches of states along one parameter, and the families of periodic orbits."""

from typing import TYPE_CHECKING

import click

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job


@options.computing(
    "branch",
    options.vary("T=0.05:0.5", "The parameter and its range."),
    options.switch("--orbits", "Also follow the families of periodic orbits."),
    click.option(
        "--through", multiple=True, metavar="ORBIT.h5", help="As --orbits, and also the family of this saved orbit."
    ),
    options.tolerance,
    options.resume,
    options.csv,
    examples={
        "Draw the states of the bi-harmonic model": "--q 0.36 --s 1 --vary T=0.17:0.25 --plot branches.png",
        "Add orbits, in a job that can go on": "active-rotators.toml --vary noise=0.17:0.2 --orbits -o a.h5 --resume",
    },
)
def command(job: "Job") -> None:
    """Follow all branches of states, and of orbits, along one parameter."""
    (along,) = job.required("vary")
    model = job.model_along([along])
    orbits = job.problem._orbits_to_follow() or job.settings.get("orbits", False)
    # Only orbits are kept on the way. States alone are saved at the end.
    checkpoint = job.checkpoint() if orbits or job.resume else None
    from fp_dedalus.studies.branch import branch

    result = branch(
        model,
        along.name,
        along.start,
        along.stop,
        orbits=orbits,
        tolerance=job.tolerance(),
        checkpoint=checkpoint,
        progress=job.progress,
    )
    answer = result._json()
    if not orbits:
        del answer["orbits"]  # an empty list would say that none was found
    job.deliver(result, answer)
    if orbits and not result.orbits and not job.as_json and job.comm.rank == 0:
        print("  no periodic orbit was found. A density that only turns is listed as a state")
