"""`fp-dedalus model`: show the model as it was understood."""

from typing import TYPE_CHECKING, Any

from fp_dedalus.cli import options

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job
    from fp_dedalus.model.model import Model


def _of_each_population(model: "Model") -> dict[str, Any]:
    """With named populations each entry is a list, in their order."""
    from fp_dedalus.model import assembly
    from fp_dedalus.studies.export import picked

    members: list[Any] = list(model.populations.values()) or [model]
    expansions = [formula.describe(model._values) for formula in assembly.expansions(model)]
    lists: dict[str, list[Any]] = {
        "noise": [member.noise for member in members],
        "frequencies": [picked(member.frequencies, "kind", "mean", "width") for member in members],
        "drift": [member.drift for member in members],
        "expansion": expansions or [[]],
    }
    return lists if model.populations else {key: only for key, (only,) in lists.items()}


@options.computing(
    "model",
    saves=False,
    examples={
        "See how a formula was expanded, and draw its velocity": "active-rotators.toml --plot model.png",
        "Check a coupling that is fitted to data": "cells.toml --plot fit.png",
    },
)
def command(job: "Job") -> None:
    """Show the model as it was understood: its terms, harmonics and symmetry."""
    from fp_dedalus.model import summary
    from fp_dedalus.studies.export import picked

    model = job.problem.model
    system = model._system
    answer = picked(model, "coupling", "lags", "constant", "strength", "harmonics", "parameters")
    answer["residual"] = model.fit.residual if model.fit else None
    answer["symmetry"] = {
        "text": summary.symmetry_in_words(system),
        "rotation_order": system.field.rotation_order,
        "reflection": system.has_mirror_symmetry,
    }
    answer["depends_on_t"] = system.field.in_time is not None
    job.deliver(model, answer | _of_each_population(model))
