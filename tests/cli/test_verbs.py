"""Every verb writes what can be read and drawn again, and refuses bad input in one line."""

import csv
import json
from pathlib import Path

import pytest
import xarray

import fp_dedalus as fp
from tests.comparing import assert_same

MODEL = ["--q", 0.36, "--T", 0.19, "--s", 1]
VERBS = {
    "states": ([], {"states"}),
    "spectrum": (["--count", 2], {"states"}),
    "scan": (["--vary", "q=0.3:0.5:2", "--vary", "T=0.15:0.3:2"], {"points", "failed"}),
    "branch": (["--vary", "T=0.17:0.22"], {"bifurcations"}),
    "diagram": ([], {"points"}),
    "sweep": (["--vary", "T=0.15:0.3:2"], {"forward", "backward"}),
    "ensemble": (["--N", 100, "--t-end", 3], {"t", "R", "Theta"}),
    "lifetime": (["--N", "20,40", "--runs", 5], {"N", "mean_log10", "std_log10", "censored", "exponent"}),
}


@pytest.mark.parametrize("verb", VERBS)
def test_outputs(cli, verb):
    flags, keys = VERBS[verb]
    curves = [] if verb in ("states", "spectrum") else ["--csv", "a.csv"]
    status, out, _ = cli(verb, *MODEL, *flags, *curves, "--json", "-o", "a.h5")
    assert status == 0
    assert keys <= json.loads(out).keys()
    result = fp.load("a.h5")
    fp.save(result, "b.h5")
    assert_same(fp.load("b.h5"), result)
    assert repr(result).count("\n") > 1
    with xarray.open_dataset("a.h5", engine="h5netcdf") as data:
        assert data.variables.keys() == result.to_xarray().variables.keys()
    assert cli("plot", "a.h5", "-o", "a.svg")[0] == 0
    assert "<svg" in Path("a.svg").read_text()
    if curves:
        assert len({len(row) for row in csv.reader(Path("a.csv").read_text().splitlines())}) == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["scan", "--vary", "q=0:1"], "name=low:high:count"),
        (["scan", "--vary", "q"], "name=low:high:count"),
        (["scan", "--vary", "q=0:1:0"], "1 or more"),
        (["scan", "--vary", "q=1:1:5"], "not empty"),
        (["scan", "--vary", "nois=0:1:3"], "Did you mean noise?"),
        (["scan", "--vary", "s=0:2:3"], "between 0 and 1"),
        (["scan", "--vary", "q=0:1:3", "--vary", "Q=0:1:3"], "two different"),
        (["scan"], "give --vary"),
        (["states", "--noise", 1], "--set model.noise=VALUE"),
        (["states", "-o", "a.csv"], "name it .h5"),
        (["scan", "--vary", "q=0:1:3", "--resume"], "needs -o"),
        (["branch", "--vary", "T=0.2:0.2"], "not empty"),
        (["branch", "--vary", "T=0.1:nan"], "finite"),
        (["sweep", "--vary", "T=0.1:0.2:3", "--vary", "q=0:1:3"], "must be once"),
        (["spectrum", "--s", 0], "needs noise"),
        (["spectrum", "--count", 0], "1 or more"),
        (["states", "--s", 0, "--q", 1.5], "without noise"),
        (["diagram", "--s", 0], "more than 0"),
        (["ensemble", "--N", 0, "--t-end", 1], "1 or more"),
        (["ensemble", "--N", 2.5, "--t-end", 1], "whole number"),
        (["ensemble", "--N", 1e12, "--t-end", 1], "at most"),
        (["lifetime", "--N", "10,-5"], "1 or more"),
        (["lifetime", "--N", "many"], "whole numbers"),
        (["lifetime", "--N", 10, "--runs", 0], "1 or more"),
        (["lifetime", "--N", 10, "--threshold", 1], "less than 1"),
        (["lifetime", "--N", 10, "--seed", -1], "0 or more"),
    ],
    ids=lambda value: " ".join(map(str, value)) if isinstance(value, list) else "",
)
def test_bad_input_gets_one_line_and_status_2(cli, flags, words):
    status, out, err = cli(flags[0], *MODEL, *flags[1:])
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_a_state_and_its_mode_start_a_run(cli):
    start = ["--set", "initial.kind=state", "--set", "initial.index=1", "--set", "initial.mode=0"]
    assert cli("evolve", *MODEL, *start, "--until-settled", "--set", "resolution.tolerance=1e-5", "-o", "a.h5")[0] == 0
    run = fp.load("a.h5")
    assert run.R[[0, -1], 0] == pytest.approx([0.177671659 + 1e-4, 0.676645269], abs=1e-5)
