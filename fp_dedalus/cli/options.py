"""The flags that verbs share. Nothing heavy is imported here, so that `--help` is quick."""

import functools
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from fp_dedalus.errors import AccuracyWarning

#: Adds a flag to a command.
Flag = Callable[[Any], Any]

FILE = click.Path(path_type=Path, readable=False)

overwrite = click.option("--overwrite", is_flag=True, help="Replace files that exist.")
_COMMON = (
    click.argument("problem", required=False, type=FILE),
    click.option("--q", "q", type=float, help="The first harmonic's share of the coupling."),
    click.option("--T", "T", type=float, help="The disorder: noise plus frequency width."),
    click.option("--s", "s", type=float, help="The noise's share of the disorder, 0 to 1."),
    click.option(
        "--set", "assignments", multiple=True, metavar="TABLE.KEY=VALUE", help="Set any key of a problem file."
    ),
    click.option("--plot", type=FILE, metavar="FILE", help="Draw the result, as .png, .pdf or .svg."),
    overwrite,
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."),
)
_OUTPUT = click.option("-o", "--output", type=FILE, metavar="FILE.h5", help="Save the result.")
tolerance = click.option("--tolerance", type=float, help="Absolute, on the order parameters.  [default: 1e-8]")
resume = click.option("--resume", is_flag=True, help="Go on from the output file, if there is one.")
csv = click.option("--csv", type=FILE, metavar="FILE", help="Export the curves as a table.")
seed = click.option("--seed", type=int, help="Of the random numbers.  [default: 0]")
t_end = click.option("--t-end", type=float, help="The time to stop at.")


def switch(name: str, text: str) -> Flag:
    """Left out, it leaves the problem file's setting as it is."""
    return click.option(name, is_flag=True, default=None, help=text)


def vary(example: str, text: str) -> Flag:
    return click.option("--vary", multiple=True, metavar=example, help=text)


def epilog(verb: str, examples: Mapping[str, str]) -> str:
    """The end of a verb's help. `examples` maps what a command does to its arguments."""
    # Click does not rewrap a paragraph that starts with \b.
    paragraphs = [f"\b\n{purpose}:\n  fp-dedalus {verb} {arguments}" for purpose, arguments in examples.items()]
    if any(".toml" in arguments for arguments in examples.values()):
        paragraphs.append("`fp-dedalus problems NAME` copies out the ready problem NAME.toml.")
    return "\n\n".join(paragraphs)


def computing(
    *own: Flag, examples: Mapping[str, str] | None = None, saves: bool = True
) -> Callable[[Callable[..., None]], click.Command]:
    """Make a verb of a function that has its name and takes a `Job`. Its `own` flags set the keys of its table.

    `examples` end its help, as in {"Run to t = 40": "biharmonic.toml --t-end 40"}. A verb that `saves` has -o.
    """
    all_flags = [*own, _OUTPUT, *_COMMON] if saves else [*own, *_COMMON]

    def decorate(function: Callable[..., None]) -> click.Command:
        verb = function.__name__

        @functools.wraps(function)
        def start(**flags: Any) -> None:
            from fp_dedalus.cli.job import Job

            with warnings.catch_warnings(record=True) as notes:
                warnings.simplefilter("always", AccuracyWarning)
                job = Job(verb, notes, **flags)
                with job.progress:
                    function(job)

        command: Any = start
        for flag in reversed(all_flags):
            command = flag(command)
        return click.command(verb, epilog=epilog(verb, examples or {}))(command)

    return decorate
