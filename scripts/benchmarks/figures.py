"""The paper's figures on two ranks, figure 5 at its quick setting."""

import tempfile
from pathlib import Path

from timing import command_seconds, report


def main():
    with tempfile.TemporaryDirectory() as folder:
        for line in command_seconds(Path(__file__).parents[1] / "figures", "-o", folder, ranks=2)[1].splitlines():
            report(*line.partition(",")[0].split(": "))
    took = command_seconds("-m", "fp_dedalus", "diagram", "--s", 0.1, ranks=2)[0]
    report("the diagram command at s = 0.1", f"{took:.1f} s", "20 s")
