"""Reading and compressing many samples."""

import tempfile
from pathlib import Path

import numpy as np
from timing import report, seconds

import fp_dedalus as fp
from fp_dedalus.model.frequencies import Tails


def main():
    for rows in (1000, 100_000, 1_000_000):
        values = np.random.default_rng(0).normal(0, 0.2, rows)
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(path := Path(folder, "a.csv"), values, "%.9f", header="omega", comments="")
            reading = seconds(lambda path=path: fp.read_table(path), 3)
        compressing = seconds(lambda values=values: fp.Samples(values).rule(120, Tails(1e-10, 1)), 3)
        study = seconds(
            lambda values=values: fp.stationary_states(fp.Model(coupling=[1], noise=0.1, frequencies=values)), 2
        )
        report(f"{rows} samples: read {reading:.3f} s, compress {compressing:.3f} s", f"all their states {study:.2f} s")
