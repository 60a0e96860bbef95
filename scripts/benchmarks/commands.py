"""Where the time of a small whole command goes, with warm caches."""

from timing import command_seconds, report

MODEL = ["--q", 0.5, "--T", 0.35, "--s", 0.5]
STAGES = """
import time
last = time.perf_counter()
def lap(name):
    global last
    print(f"{name} {time.perf_counter() - last:.2f}", end="; ")
    last = time.perf_counter()
import gc; gc.set_threshold(100_000)
import fp_dedalus as fp, fp_dedalus.cli.job
lap("NumPy, scipy.special and the input")
fp_dedalus.parallel.spare_the_network(); fp_dedalus.parallel.world()
lap("MPI")
import numba
lap("Numba")
study = fp.%s
lap("%s")
study(fp.Model.biharmonic(0.5, 0.35, 0.5), *%s)
first = time.perf_counter() - last
last = time.perf_counter()
study(fp.Model.biharmonic(0.5, 0.35, 0.5), *%s)
print(f"loading kernels {first - (time.perf_counter() - last):.2f}", end="; ")
lap("computing")
"""


def main():
    for verb, flags, stages in (
        ("evolve", ["--t-end", 20], ("evolve", "Dedalus and SciPy", [20], [20])),
        ("states", [], ("stationary_states", "SciPy", [], [])),
    ):
        took = min(command_seconds("-m", "fp_dedalus", verb, *MODEL, *flags)[0] for _ in range(5))
        report(f"the {verb} command at s = 0.5", f"{took:.2f} s", "2 s")
        print("  seconds:", min(command_seconds("-c", STAGES % stages) for _ in range(3))[1].rstrip("; "))
