"""No verb is silent for long, and only an interrupt is called one."""

import math
import time

import pytest

import fp_dedalus as fp
from fp_dedalus.cli import progress
from fp_dedalus.cli.job import Job

MODEL = ["--q", 0.5, "--T", 0.35, "--s", 1]


def test_states_and_spectra_report_each_stage():
    model, reports = fp.Model(coupling=[1], noise=0.2), []
    fp.stationary_states(model, progress=lambda *report: reports.append(report))
    assert reports[0][:2] == (0, math.inf)
    assert reports[-2:] == [(0, 2, "stability"), (1, 2, "stability")]
    again = []
    fp.spectra(model, progress=lambda *report: again.append(report))
    assert again == [*reports, (0, 2, "spectra"), (1, 2, "spectra")]


@pytest.mark.parametrize(("verb", "last"), [("states", "stability"), ("spectrum", "spectra")])
def test_the_verbs_show_it(cli, monkeypatch, verb, last):
    notes = []
    monkeypatch.setattr(progress.Reporter, "_show", lambda self, done, total, note: notes.append(note))
    assert cli(verb, *MODEL)[0] == 0
    assert notes[-1] == last


@pytest.mark.parametrize("terminal", [False, True])
def test_the_last_report_is_repeated_during_a_long_step(monkeypatch, capsys, terminal):
    for name in ("_FIRST_BAR", "_FIRST_LINE", "_BETWEEN_REPEATS"):
        monkeypatch.setattr(progress, name, 0.01)
    monkeypatch.setattr(progress.sys.stderr, "isatty", lambda: terminal)
    reporter, shown = progress.Reporter("orbit"), ""
    deadline = time.monotonic() + 60  # only so that a failure is no hang
    with reporter:
        reporter(0, math.inf, "Newton's method")
        while shown.count("Newton's method") < 3 and time.monotonic() < deadline:
            time.sleep(0.01)
            shown += capsys.readouterr().err
        reporter.close()  # before the result is printed
        capsys.readouterr()
        time.sleep(0.2)
        assert not capsys.readouterr().err
    assert shown.count("Newton's method") >= 3
    assert ("orbit 00:00, Newton" if terminal else "orbit: under way after") in shown


@pytest.mark.parametrize(
    ("kind", "message"),
    [(KeyboardInterrupt, "interrupted"), (EOFError, "an unexpected EOFError, which is a bug in fp-dedalus")],
)
def test_only_an_interrupt_is_called_one(cli, monkeypatch, kind, message):
    def fail(self):
        raise kind

    monkeypatch.setattr(Job, "tolerance", fail)
    status, _, err = cli("states", *MODEL)
    assert (status, err.splitlines()[-1]) == (1, f"error: {message}")
