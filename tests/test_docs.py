"""The manual's commands and snippets run, its links lead somewhere, and the example scripts work."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import fp_dedalus as fp
from tests.processes import ENVIRONMENT, ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/measured-data.md"])
def test_the_blocks_of_a_page_run_in_order(page, cli):
    """Those marked `sh` and `python`, and `toml` with a file name. `bash` is for installing, and is not run."""
    blocks, names = re.findall(r"```(sh|python|toml)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL), {}
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)", code)):
            Path(name[1]).write_text(code)
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "fp-dedalus":
                status, _, errors = cli(*arguments)
                assert (status, "warning" in errors) == (0, False), errors
            else:
                path = f"{Path(sys.executable).parent}:{ENVIRONMENT['PATH']}"
                subprocess.run([program, *arguments], env=ENVIRONMENT | {"PATH": path}, check=True, timeout=300)


def test_links_and_the_index():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs/python.md").read_text()
    assert [name for name in fp.__all__ if not re.search(rf"`(fp\.)?{name}\b", text)] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("evolve_mpi.py", "at t = 60: R1 = "),
        ("scan_mpi.py", "165 of 165 points done, 0 failed"),
        ("critical_slowing.py", "1.0e-04 below the fold: rate -0.003"),
        ("hysteresis.py", "between T = 0.330 and 0.325"),
        ("figures 2 5 -o .", "figure 5: "),
    ],
)
def test_the_example_scripts(script, words, tmp_path):
    name, *arguments = script.split()
    ranks = 1 if name in ("critical_slowing.py", "hysteresis.py") else 2  # their grids are too small to split
    done = python(ROOT / "scripts" / name, *arguments, ranks=ranks, cwd=tmp_path)
    assert words in done.stdout
    assert "AccuracyWarning" not in done.stderr
    assert list(tmp_path.glob("*.png"))
