from pathlib import Path

import click

from fp_dedalus.cli.options import FILE

READY = Path(__file__).parents[1] / "problems"


@click.command("problems")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("-o", "--output", type=FILE, default=".", metavar="FOLDER", help="Where the copies go.  [default: .]")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
def command(names: tuple[str, ...], output: Path, overwrite: bool) -> None:
    """List the ready problems, or copy some out with their data."""
    from fp_dedalus import checks
    from fp_dedalus.errors import InputError
    from fp_dedalus.files import safe

    paths = {path.stem: path for pattern in ("*.toml", "*/*.toml") for path in sorted(READY.glob(pattern))}
    for name, path in paths.items() if not names else ():
        click.echo(f"{name:<22}{path.read_text(encoding='utf-8').splitlines()[0].removeprefix('# ')}")
    chosen = [paths[checks.choice("the problem", name.removesuffix(".toml"), paths)] for name in names]
    copies = {output / file.name: file for path in chosen for file in (path, *path.parent.glob(f"{path.stem}-*.csv"))}
    try:
        for folder in {target.parent for target in copies}:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {output}: {error.strerror}") from None
    for target in copies:
        safe.check_writable(target, overwrite)
    for target, source in copies.items():
        safe.write_bytes(target, source.read_bytes(), overwrite)
        click.echo(f"wrote {target}", err=True)
