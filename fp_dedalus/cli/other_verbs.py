"""The verbs that run no study: they show a model, draw a saved result, or copy out the ready problems."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fp_dedalus import parallel
from fp_dedalus.cli import options
from fp_dedalus.cli.options import FILE, epilog
from fp_dedalus.errors import InputError

if TYPE_CHECKING:
    from fp_dedalus.cli.job import Job
    from fp_dedalus.model.model import Model

READY = Path(__file__).parents[1] / "problems"


@options.computing(
    saves=False,
    examples={
        "See how a formula was expanded, and draw its velocity": "active-rotators.toml --plot model.png",
        "Check a coupling that is fitted to data": "cells.toml --plot fit.png",
    },
)
def model(job: Job) -> None:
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


def _of_each_population(model: Model) -> dict[str, Any]:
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


@click.command(epilog=epilog("plot", {"Draw what -o has saved": "run.h5 -o run.pdf"}))
@click.argument("result", type=FILE, metavar="RESULT.h5")
@click.option(
    "-o", "--output", "--plot", type=FILE, metavar="FILE", help="A .png, .pdf or .svg. By default, RESULT.png."
)
@click.option("--overwrite", is_flag=True, help="Replace a file that exists.")
def plot(result: Path, output: Path | None, overwrite: bool) -> None:
    """Draw a saved result."""
    from fp_dedalus.cli import pictures
    from fp_dedalus.files import results, safe

    def draw() -> None:
        loaded = results.load(result)
        path = output or result.with_suffix(".png")
        pictures.check_format(path)
        safe.check_writable(path, overwrite)
        pictures.write(loaded, path, overwrite)
        click.echo(f"wrote {path}", err=True)

    if parallel.launched():
        parallel.on_root(parallel.world(), draw)
    else:
        draw()


@click.command(epilog=epilog("problems", {"Copy two into a folder": "winfree chimeras -o mine"}))
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("-o", "--output", type=FILE, default=".", metavar="FOLDER", help="Where the copies go.  [default: .]")
@options.overwrite
def problems(names: tuple[str, ...], output: Path, overwrite: bool) -> None:
    """List the ready problems, or copy some out with their data."""
    from fp_dedalus import checks

    paths = {path.stem: path for pattern in ("*.toml", "*/*.toml") for path in sorted(READY.glob(pattern))}
    if names:
        chosen = [paths[checks.choice("the problem", name.removesuffix(".toml"), paths)] for name in names]
        _copy(chosen, output, overwrite)
        return
    for name, path in paths.items():
        first_comment = path.read_text(encoding="utf-8").splitlines()[0]
        click.echo(f"{name:<22}{first_comment.removeprefix('# ')}")


def _copy(problems: list[Path], output: Path, overwrite: bool) -> None:
    """All of them or none. The data of NAME.toml is in the files NAME-*.csv."""
    from fp_dedalus.files import safe

    sources = [file for path in problems for file in (path, *path.parent.glob(f"{path.stem}-*.csv"))]
    copies = {output / source.name: source for source in sources}
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {output}: {error.strerror}") from None
    for target in copies:
        safe.check_writable(target, overwrite)
    for target, source in copies.items():
        safe.write_bytes(target, source.read_bytes(), overwrite)
        click.echo(f"wrote {target}", err=True)


VERBS = (model, plot, problems)
