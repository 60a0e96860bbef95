"""What it costs to keep a long run on disk."""

import tempfile
import time
from pathlib import Path

from timing import in_fresh_process, peak_bytes, report

import fp_dedalus as fp


class Timed(fp.Checkpoint):
    """Adds up the time of each part that a run without checkpoints would not have."""

    polling = 0.0

    def due(self):
        start, answer = time.perf_counter(), super().due()
        self.polling += time.perf_counter() - start
        return answer

    def finish(self, result):
        self.writing = self._seconds_writing  # any job writes its final result
        return super().finish(result)


def run(t_end, snapshot_interval=0.5):
    model, grid = fp.Model.biharmonic(0.5, 0.35, 0.1), fp.Resolution(modes=39, nodes=512, dt=0.025)
    with tempfile.TemporaryDirectory() as folder:
        checkpoint, start = Timed(Path(folder, "run.h5")), time.perf_counter()
        fp.evolve(
            model,
            t_end,
            initial=fp.WrappedNormal(),
            resolution=grid,
            snapshot_interval=snapshot_interval,
            checkpoint=checkpoint,
        )
        seconds = time.perf_counter() - start
        return peak_bytes(), Path(folder, "run.h5").stat().st_size, seconds, checkpoint.polling + checkpoint.writing


def main():
    short, long = (in_fresh_process(run, t_end) for t_end in (40, 400))
    label = (
        f"peak memory with {short[1] / 1e6:.0f} and {long[1] / 1e6:.0f} MB of snapshots: {short[0] / 1e6:.0f} MB, then"
    )
    report(label, f"{long[0] / short[0]:.3f}× that", "1.1 at most")
    _, _, seconds, keeping = in_fresh_process(run, 4000, 10)
    report(f"checkpoints at the default cadence, in a run of {seconds:.0f} s", f"{keeping / seconds:.2%}", "2% at most")
