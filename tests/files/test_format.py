"""Files of each format version open whole, and those of unfinished jobs resume. Never write these files again."""

import dataclasses
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.files import results
from fp_dedalus.studies.kinds import KINDS

FOLDER = Path(__file__).parent / "format_1"
SECOND = Path(__file__).parent / "format_2"
NEWEST = Path(__file__).parent / "format_3"
ALL_FILES = sorted(FOLDER.parent.glob("format_*/*.h5"))


def assert_whole(result, group):
    """Against the file as plain h5py sees it."""
    encodings = json.loads(group.attrs["encodings"])
    for name, stored in group.items():
        if encodings.get(name) == "list":
            for index, item in stored.items():
                assert_whole(getattr(result, name)[int(index)], item)
        elif isinstance(stored, h5py.Group) and "result" in stored.attrs:
            assert_whole(getattr(result, name), stored)
        elif name in {field.name for field in dataclasses.fields(result)} and isinstance(stored, h5py.Dataset):
            np.testing.assert_array_equal(
                getattr(result, name), stored.asstr()[...] if stored.dtype == object else stored[...]
            )
    for name in json.loads(group.attrs["contents"])["attributes"]:
        if name not in (*encodings, "result", "encodings"):
            assert getattr(result, name) == results.hdf5.attribute(group, name)


@pytest.mark.parametrize("path", ALL_FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_file_opens_whole(path):
    result = fp.load(path)
    with h5py.File(path) as file:
        assert (file.attrs["format_version"], file.attrs["result"]) == (int(path.parent.name[-1]), result.stored_as)
        assert_whole(result, file)
    assert repr(result)


def test_there_is_a_file_of_each_kind():
    # These are inside the others.
    parts = {"solver-state", "curve", "bifurcation", "state", "spectrum"}
    parts |= {"orbit-family", "bifurcation-curve", "special-point", "region"}
    assert {fp.load(path).stored_as for path in NEWEST.glob("*.h5")} == KINDS.keys() - parts
    assert NEWEST.name == f"format_{results.FORMAT_VERSION}"


def test_a_run_of_populations_goes_on(tmp_path):
    saved = fp.load(shutil.copy(SECOND / "run.h5", tmp_path))
    resumed = fp.evolve(
        saved.model, 3, initial=saved.initial, checkpoint=fp.Checkpoint(tmp_path / "run.h5", resume=True)
    )
    assert list(saved.model.populations) == ["core", "shell"]
    assert resumed.Z[-1] == pytest.approx(fp.evolve(saved.model, 3, initial=saved.initial).Z[-1], abs=2e-8)


def test_a_stored_family_gives_its_orbits_again():
    (family,) = fp.load(SECOND / "branches.h5").orbits
    assert family.orbit(-1).period == pytest.approx(family.period[-1], rel=1e-5)


def test_models_and_starts_come_back():
    measured = fp.load(FOLDER / "ensemble.h5")
    assert measured.model.frequencies == fp.Mixture([fp.Samples([0, 0.1], 0.05), fp.Tabulated([0, 1, 2], [0, 1, 0])])
    assert measured.model.fit.phases.tolist() == [0, 1, 2, 3, 4, 5]
    assert measured.initial == fp.TwoClusters(0.4, 0.7)
    assert fp.load(FOLDER / "run-from-state.h5").initial.moments(np.zeros(1), 1) == pytest.approx(0.741987288, abs=2e-4)


def test_an_unfinished_run_resumes(tmp_path):
    saved = fp.load(shutil.copy(FOLDER / "run.h5", tmp_path))
    options = {"initial": saved.initial, "resolution": saved.requested, "snapshot_interval": 1}
    resumed = fp.evolve(saved.model, 3, checkpoint=fp.Checkpoint(tmp_path / "run.h5", resume=True), **options)
    assert resumed.Z[-1] == pytest.approx(fp.evolve(saved.model, 3, initial=saved.initial).Z[-1], abs=1e-4)


def test_an_unfinished_sweep_resumes(tmp_path):
    saved = fp.load(shutil.copy(FOLDER / "sweep.h5", tmp_path))
    assert saved.under_way
    resumed = fp.sweep(saved.model, "T", saved.grid, checkpoint=fp.Checkpoint(tmp_path / "sweep.h5", resume=True))
    assert resumed.R[:, 0] == pytest.approx([0.741987288, 0, 0, 0.741987288], abs=1e-8)


@pytest.mark.parametrize("folder", [SECOND, NEWEST], ids=lambda folder: folder.name)
def test_stored_orbits_are_taken_up_and_not_traced_again(tmp_path, folder):
    saved = fp.load(shutil.copy(folder / "branches.h5", tmp_path))
    checkpoint = fp.Checkpoint(tmp_path / "branches.h5", resume=True)
    ends = saved.parameter, saved.low, saved.high
    resumed = fp.branch(saved.model, *ends, orbits=True, tolerance=saved.tolerance, checkpoint=checkpoint)
    assert resumed.orbits[0].period.tolist() == saved.orbits[0].period.tolist()


@pytest.mark.parametrize("folder", [SECOND, NEWEST], ids=lambda folder: folder.name)
def test_an_unfinished_diagram_resumes(tmp_path, folder):
    saved = fp.load(shutil.copy(folder / "unfinished-diagram.h5", tmp_path))
    checkpoint = fp.Checkpoint(tmp_path / "unfinished-diagram.h5", resume=True)
    vary = dict(zip(saved.names, saved.window, strict=True))
    resumed = fp.bifurcation_diagram(saved.model, vary, checkpoint=checkpoint)
    (fold,) = (curve for curve in resumed.curves if curve.type == "fold")
    K1, K2 = fold.points.T
    assert not saved.regions
    assert pytest.approx(2 * np.sqrt(2 * K2) - K2, abs=1e-8) == K1
