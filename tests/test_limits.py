"""Past a limit the refusal comes at once, here under caps on memory and processor time."""

import json

from tests.processes import python

SCRIPT = """
import contextlib, io, json, resource, sys
import fp_dedalus.studies.evolve.study, fp_dedalus.studies.lifetime, fp_dedalus.studies.scan
from fp_dedalus.cli.main import main

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
for arguments in json.loads(sys.argv[1]):
    sys.argv, errors = ["fp-dedalus", *arguments.split()], io.StringIO()
    try:
        with contextlib.redirect_stderr(errors):
            main()
    except SystemExit as stop:
        print(stop.code, errors.getvalue(), end="")
"""
MODEL = "--q 0.5 --T 0.3 --s 0.5"
SAMPLES = f"model {MODEL} --set frequencies.kind=samples --set frequencies.file="
LIMITS = {
    SAMPLES + "huge.csv": "the limit is 250 MB",
    SAMPLES + "long.csv": "the limits are 5000000",
    SAMPLES + "large.csv": "GB are available",
    SAMPLES + "/dev/zero": "not a regular file",
    SAMPLES + "two.csv --set frequencies.bandwidth=1e-9": "at least",
    "evolve huge.csv": "the limit is 10 MB",
    f"states --set model.noise=1 --set model.coupling={[1] * 65}".replace(", ", ","): "the limit is 64",
    f"evolve {MODEL} --t-end 1 --set resolution.modes=2000 --set resolution.nodes=2000": "GB are available",
    f"evolve {MODEL} --t-end 1e12": "the limit is 1e+10",
    f"scan {MODEL} --vary q=0:1:2000 --vary T=0.1:1:2000": "the limit is 1000000",
    f"sweep {MODEL} --vary q=0:1:200000": "100000 at most",
    f"ensemble {MODEL} --t-end 1 --N 100000000": "GB are available",
    f"lifetime {MODEL} --N 100,1e10": "1000000000 at most",
    f"lifetime {MODEL} --N 100 --runs 2000000": "1000000 at most",
}


def test_each_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**9)
    for name, rows in (("long", 6_000_000), ("large", 4_000_000)):
        (tmp_path / f"{name}.csv").write_text("1\n" * rows)
    (tmp_path / "two.csv").write_text("1\n2\n")
    lines = python("-c", SCRIPT, json.dumps(list(LIMITS)), cwd=tmp_path).stdout.splitlines()
    for line, words in zip(lines, LIMITS.values(), strict=True):
        assert line.startswith("2 error: ")
        assert words in line
