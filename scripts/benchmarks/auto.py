"""Building and running AUTO-07p, on one thread and without its Python front end."""

import os
import shutil
import subprocess
import time
from pathlib import Path

from timing import ENVIRONMENT

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib")
UNUSED_ROUTINES = "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))
SKIPPED = "the comparison with AUTO is skipped: it needs auto-07p (or AUTO_DIR) and gfortran"


def is_installed():
    return (LIBRARY / "main.o").exists() and shutil.which("gfortran") is not None


def build(folder, equations):
    """Compile the Fortran routines `func` and `stpnt` into a program in the folder."""
    (folder / "model.f90").write_text(equations + UNUSED_ROUTINES)
    command = ["gfortran", "-O2", "-fopenmp", "model.f90", *LIBRARY.glob("*.o"), "-o", "model"]
    subprocess.run(command, cwd=folder, env=ENVIRONMENT, check=True)


def run(folder, constants, limit):
    """The seconds that AUTO took or, if the limit stopped it, those until it wrote its last point."""
    (folder / "fort.2").write_text(constants)
    start = time.time()
    try:
        subprocess.run(["./model"], cwd=folder, env=ENVIRONMENT, timeout=limit, check=True, capture_output=True)
    except subprocess.TimeoutExpired:
        return (folder / "fort.7").stat().st_mtime - start
    return time.time() - start  # a file's time is too coarse for a run of milliseconds


def keep_as_start(folder):
    """Let the next run start from a labelled point of the last one."""
    (folder / "fort.8").rename(folder / "fort.3")


def rows(folder):
    """The last run's points, as words: branch, point, type, label, parameter, norms, and last an orbit's period."""
    lines = (folder / "fort.7").read_text().split("\n")[:-1]  # a stopped run may leave half a line
    return [row for row in map(str.split, lines) if row[0] != "0"]  # branch 0 marks a heading
