import os

os.environ["OMP_NUM_THREADS"] = "1"

import gc
import sys

import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # imports and compiling make many objects, and little garbage
settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """The command line in this process, in an empty folder: returns the status, the output and the errors."""
    from fp_dedalus.cli.main import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["fp-dedalus", *map(str, arguments)])
        try:
            main()
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call
