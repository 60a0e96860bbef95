"""What it costs to keep a long run on disk."""

import tempfile
import time
from pathlib import Path

from timing import in_fresh_process, peak_bytes, report

import fp_dedalus as fp
from fp_dedalus.files.checkpoint import DEFAULT_SECONDS


class Timed(fp.Checkpoint):
    """Adds up the time of each part that a run without checkpoints would not have."""

    polling = writing = 0.0

    def due(self):
        start, answer = time.perf_counter(), super().due()
        self.polling += time.perf_counter() - start
        return answer

    def write(self, result):
        start = time.perf_counter()
        super().write(result)
        self.writing = time.perf_counter() - start


def run(t_end):
    model, grid = fp.Model.biharmonic(0.5, 0.35, 0.1), fp.Resolution(modes=39, nodes=512, dt=0.025)
    with tempfile.TemporaryDirectory() as folder:
        checkpoint, start = Timed(Path(folder, "run.h5")), time.perf_counter()
        fp.evolve(
            model, t_end, initial=fp.WrappedNormal(), resolution=grid, snapshot_interval=0.5, checkpoint=checkpoint
        )
        share = checkpoint.polling / (time.perf_counter() - start)
        return peak_bytes(), Path(folder, "run.h5").stat().st_size, checkpoint.writing, share


def main():
    short, long = (in_fresh_process(run, t_end) for t_end in (40, 400))
    label = (
        f"peak memory with {short[1] / 1e6:.0f} and {long[1] / 1e6:.0f} MB of snapshots: {short[0] / 1e6:.0f} MB, then"
    )
    report(label, f"{long[0] / short[0]:.3f}× that", "1.1 at most")
    share = long[3] + long[2] / max(DEFAULT_SECONDS, 100 * long[2])
    report(
        f"a checkpoint of the larger takes {long[2]:.2f} s, which at the default cadence is",
        f"{share:.2%}",
        "2% at most",
    )
