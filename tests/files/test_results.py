import dataclasses
import json

import h5py
import numpy as np
import pytest
import xarray

import fp_dedalus as fp
from tests.comparing import assert_same

MODEL = fp.Model(
    coupling=[1, 0.3], noise=0.2, frequencies=fp.Mixture([fp.Gaussian(0.1, -0.3), fp.Discrete([0.2, 0.4])])
)


@pytest.fixture(scope="module")
def run():
    return fp.evolve(MODEL, 2, initial=lambda phi, omega: 2 + np.cos(phi - omega), snapshot_interval=1)


@pytest.fixture
def path(run, tmp_path):
    fp.save(run, tmp_path / "é run.h5")
    return tmp_path / "é run.h5"


def test_a_run_comes_back_whole(run, path):
    assert_same(fp.load(path), run)
    assert [p.name for p in path.parent.iterdir()] == [path.name]


def test_large_arrays_come_back_mapped(run, tmp_path):
    large = dataclasses.replace(run, snapshot_t=np.arange(600.0), snapshots=np.tile(run.snapshots, (200, 1, 1)))
    fp.save(large, tmp_path / "a.h5")
    loaded = fp.load(tmp_path / "a.h5")
    assert isinstance(loaded.snapshots, np.memmap)
    fp.save(loaded, tmp_path / "a.h5", overwrite=True)
    assert_same(fp.load(tmp_path / "a.h5"), large)


def test_h5py_and_xarray_see_named_axes(run, path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1
        assert "dedalus" in json.loads(file.attrs["versions"])
        assert [axis[0].name for axis in file["snapshots"].dims] == ["/snapshot_t", "/omega", "/phi"]
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert np.array_equal(data.Z.sel(harmonic=2), run.Z[:, 1])
        assert data.equals(run.to_xarray())


def test_a_file_is_replaced_only_on_request(run, path):
    path.write_text("precious")
    with pytest.raises(fp.InputError, match="exists"):
        fp.save(run, path)
    assert path.read_text() == "precious"
    fp.save(run, path, overwrite=True)
    assert fp.load(path).t[-1] == 2


def test_users_may_add_to_a_file(run, path):
    with h5py.File(path, "r+") as file:
        file.attrs["note"], file["extra"] = "mine", [1, 2]
    assert_same(fp.load(path), run)


def test_damage_and_newer_formats_are_refused(path):
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file["Z"][1, 1] += 1e-9
    with pytest.raises(fp.InputError, match="checksum"):
        fp.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(fp.InputError, match="newer"):
        fp.load(path)
    for content in (b"", whole[: len(whole) // 2], b"text"):
        path.write_bytes(content)
        with pytest.raises(fp.InputError, match="damaged"):
            fp.load(path)
