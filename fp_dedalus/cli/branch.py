"""`fp-dedalus branch`: all branches of states along one parameter, and the families of periodic orbits."""

from typing import TYPE_CHECKING, Any

import click

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job
    from fp_dedalus.studies.branch_results import Bifurcation, Curve
    from fp_dedalus.studies.orbit_family import OrbitFamily

_BIFURCATION_KEYS = ("type", "value", "R", "Theta", "kind", "frequency", "oscillation", "multiplicity", "criticality")


def _count(unstable: int) -> int | None:
    """A result holds −1 where the number is unknown."""
    return None if unstable < 0 else unstable


def _curve(curve: "Curve") -> dict[str, Any]:
    table = options.picked(curve, "kind", "values", "R", "frequency")
    return table | {"unstable": [_count(number) for number in curve.unstable]}


def _bifurcation(point: "Bifurcation") -> dict[str, Any]:
    return options.picked(point, *_BIFURCATION_KEYS, "error") | {"R_from": abs(point.Z_from)}


def _family(family: "OrbitFamily") -> dict[str, Any]:
    points = [
        {
            "value": value,
            "period": family.period[index],
            "R_min": family.R_min[index],
            "R_max": family.R_max[index],
            "unstable": _count(family.unstable[index]),
            "bifurcation": family.bifurcation[index] or None,
            "error": family.errors[index],
        }
        for index, value in enumerate(family.values)
    ]
    ends = [
        {"kind": kind, "value": value, "error": error}
        for kind, value, error in zip(family.ends, family.end_values, family.end_errors, strict=True)
    ]
    return {"points": points, "ends": ends}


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
    answer = {
        "parameter": result.parameter,
        "bifurcations": [_bifurcation(point) for point in result.bifurcations],
        "route": result.route,
        "curves": [_curve(curve) for curve in result.curves],
        "checked": result.checked,
    }
    if orbits:
        answer["orbits"] = [_family(family) for family in result.orbits]
    job.deliver(result, answer)
    if orbits and not result.orbits and not job.as_json and job.comm.rank == 0:
        print("  no periodic orbit was found. A density that only turns is listed as a state")
