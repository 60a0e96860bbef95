"""What each kind of result declares is there, and a refusal lists the kinds that would do."""

from importlib import import_module
from pathlib import Path

import pytest

import fp_dedalus as fp
from fp_dedalus.studies.kinds import KINDS, class_of, kinds_with
from fp_dedalus.studies.result import Result


def test_every_public_result_is_listed_under_its_stored_name():
    public = {value for name in fp.__all__ if isinstance(value := getattr(fp, name), type)}
    assert {value for value in public if issubclass(value, Result)} <= set(map(class_of, KINDS))
    assert [class_of(kind).stored_as for kind in KINDS] == list(KINDS)


def test_every_declared_picture_exists():
    for kind in kinds_with("_picture"):
        module, _, name = class_of(kind)._picture.partition(".")
        assert callable(getattr(import_module(f"fp_dedalus.plots.{module}"), name))


def test_a_result_without_columns_or_a_picture_is_refused(tmp_path):
    thresholds = fp.load(Path(__file__).parent / "format_3" / "thresholds.h5")
    with pytest.raises(fp.InputError, match=r"is 'thresholds', but it must be one of run, scan, .* for a CSV"):
        fp.save_csv(thresholds, tmp_path / "a.csv")
    with pytest.raises(fp.InputError, match=r"one of Model, CouplingFit, run, state, .* for a plot"):
        fp.plot(thresholds)
    assert not any(tmp_path.iterdir())
