"""Timing in this process, and in fresh ones."""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

# Taken before MPI starts here, since a started MPI leaves variables that break a child's mpirun.
ENVIRONMENT = dict(os.environ, OMP_NUM_THREADS="1")


def seconds(action, repeats=5):
    """The best of several times, after the caller has warmed up whatever compiles."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def in_fresh_process(function, *arguments, ranks=1):
    """Call a function of these benchmarks under mpirun, and return rank 0's value."""
    code = (
        f"import json, {function.__module__} as module; from mpi4py import MPI;"
        f"value = module.{function.__name__}(*json.loads({json.dumps(arguments)!r}));"
        "MPI.COMM_WORLD.rank or print(json.dumps(value))"
    )
    command = ["mpirun", "-n", str(ranks), sys.executable, "-c", code]
    done = subprocess.run(command, cwd=Path(__file__).parent, env=ENVIRONMENT, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def report(label, value, target=""):
    print(f"{label:<78} {value}" + (f"   (target {target})" if target else ""), flush=True)


def command_seconds(*arguments, ranks=1, cwd=None):
    """The time of a whole Python process, and what it prints."""
    launcher, start = ["mpirun", "-n", str(ranks)] if ranks > 1 else [], time.perf_counter()
    done = subprocess.run(
        [*launcher, sys.executable, *map(str, arguments)], cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, done.stdout


def peak_bytes():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
