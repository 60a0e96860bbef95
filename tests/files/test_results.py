import dataclasses
import gc
import json
import os
import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import fp_dedalus as fp
from fp_dedalus.files import hdf5, migrations, results
from tests.comparing import assert_same

RELEASED = Path(__file__).parent / "format_1"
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


@pytest.fixture
def large(run):
    """With 5 MB of snapshots, which is more than is read into memory."""
    count = 5_000_000 // run.snapshots[0].nbytes
    snapshots = np.random.default_rng(0).random((count, *run.snapshots.shape[1:]))
    return dataclasses.replace(run, snapshot_t=np.arange(float(count)), snapshots=snapshots)


@pytest.mark.parametrize("room_for_a_copy", [True, False])
def test_a_loaded_result_outlasts_changes_to_its_file(large, path, tmp_path, monkeypatch, room_for_a_copy):
    fp.save(large, tmp_path / "a.h5")
    fp.save(dataclasses.replace(large, snapshots=-large.snapshots), tmp_path / "b.h5")
    if not room_for_a_copy:
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    loaded = fp.load(tmp_path / "a.h5")
    assert loaded.snapshots.flags.owndata != room_for_a_copy
    for other in (tmp_path / "b.h5", path):  # one as long, and one shorter
        shutil.copyfile(other, tmp_path / "a.h5")
        assert np.array_equal(loaded.snapshots, large.snapshots)
    fp.save(loaded, tmp_path / "a.h5", overwrite=True)
    assert_same(fp.load(tmp_path / "a.h5"), large)


def test_loaded_results_hold_no_descriptors_and_free_their_copies(large, tmp_path):
    def mapped_copies():
        return Path("/proc/self/maps").read_text().count("(deleted)")

    fp.save(large, tmp_path / "a.h5")
    descriptors = len(os.listdir("/proc/self/fd"))
    loaded = [fp.load(tmp_path / "a.h5") for _ in range(8)]
    assert len(os.listdir("/proc/self/fd")) <= descriptors
    copies = mapped_copies()
    last_row = loaded[0].snapshots[-1]
    del loaded
    gc.collect()
    assert mapped_copies() <= copies - 7
    assert np.array_equal(last_row, large.snapshots[-1])


@pytest.mark.parametrize("released", sorted(RELEASED.glob("*.h5")), ids=lambda path: path.stem)
def test_every_kind_opens_as_a_datatree(released, tmp_path):
    fp.save(fp.load(released), tmp_path / "a.h5")
    assert_same(fp.load(tmp_path / "a.h5"), fp.load(released))
    with xarray.open_datatree(tmp_path / "a.h5", engine="h5netcdf") as tree, h5py.File(tmp_path / "a.h5") as file:
        for node in tree.subtree:
            for name in json.loads(node.attrs["contents"])["arrays"]:
                if file[node.path][name].dtype != object:
                    np.testing.assert_array_equal(node[name], file[node.path][name][...])


@pytest.mark.parametrize("kind", ["run", "states", "branches", "scan"])
def test_populations_are_a_coordinate_in_every_group_with_their_axis(kind, tmp_path):
    alone = fp.Population(drift="K*R1*sin(Theta1 - phi)", noise=0.2)
    driven = fp.Population(drift="R1_b*sin(Theta1_b - phi)", noise=0.3)
    model = fp.Model.from_populations({"b": alone, "ä": driven}, parameters={"K": 1})
    studies = {
        "run": lambda: fp.evolve(model, 1),
        "states": lambda: fp.stationary_states(model),
        "branches": lambda: fp.branch(model, "K", 0.3, 0.5),
        "scan": lambda: fp.scan(model, {"K": [0.3, 1]}),
    }
    result = studies[kind]()
    fp.save(result, tmp_path / "a.h5")
    assert_same(fp.load(tmp_path / "a.h5"), result)
    with h5py.File(tmp_path / "a.h5") as file:
        groups = ["/"]
        file.visititems(lambda name, item: groups.append(name) if isinstance(item, h5py.Group) else None)
    stored = [xarray.load_dataset(tmp_path / "a.h5", group=group, engine="h5netcdf") for group in groups]
    assert stored[0].equals(result.to_xarray())
    with_axis = [data for data in stored if any(dim.endswith("population") for dim in data.dims)]
    assert with_axis
    for data in with_axis:
        assert data.sel(population="ä").equals(data.isel(population=1))
    xarray.open_datatree(tmp_path / "a.h5", engine="h5netcdf").close()


def test_a_scanned_parameter_may_have_any_name_that_is_stored(tmp_path):
    def model(first, second):
        drift = f"{first}*R1*sin(Theta1 - phi) + {second}"
        g = fp.Discrete([-0.1, 0.1])
        return fp.Model.from_drift(drift, noise=0.2, frequencies=g, parameters={first: 1, second: 0})

    found = fp.scan(model("a", "b"), {"a": [0.1, 0.2], "b": [0, 0.1, 0.2]})
    fp.save(found, tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        names = {*file, *file.attrs, *file["vary_data"], *file["model_data"], "population", "α"}
    assert {"vary_data", "model_data", "tolerance", "growth_rate_incoherent", "Z"} < names
    for name in sorted(names):
        pair = (name, f"{name}_")
        vary = dict(zip(pair, found.vary.values(), strict=True))
        renamed = dataclasses.replace(found, model=model(*pair), names=pair, vary=vary)
        fp.save(renamed, tmp_path / "a.h5", overwrite=True)
        assert_same(fp.load(tmp_path / "a.h5"), renamed)
        with xarray.open_datatree(tmp_path / "a.h5", engine="h5netcdf") as tree:
            assert tree.to_dataset().equals(renamed.to_xarray())
            rates = tree["growth_rate_incoherent"]
            assert np.array_equal(rates, found.growth_rate())
            assert [rates[dim].values.tolist() for dim in rates.dims] == [[0.1, 0.2], [0, 0.1, 0.2]]


def test_migrations_reach_nested_results_in_order(monkeypatch):
    def double_frequencies(tree):
        if tree.attributes["result"] == "curve":
            tree.arrays["frequency"] = ((), 2 * tree.arrays["values"][1])
        if tree.attributes["result"] == "branches":  # its curves are done already
            tree.attributes["low"] = tree.groups["curves"].groups["0"].arrays["frequency"][1][0]
        return tree

    def add_one(tree):
        if tree.attributes["result"] != "curve":
            return tree
        return hdf5.Tree(tree.attributes, tree.arrays | {"frequency": ((), tree.arrays["frequency"][1] + 1)})

    now = results.FORMAT_VERSION
    monkeypatch.setitem(migrations.MIGRATIONS, now, double_frequencies)
    monkeypatch.setitem(migrations.MIGRATIONS, now + 1, add_one)
    monkeypatch.setattr(results, "FORMAT_VERSION", now + 2)
    branches = fp.load(RELEASED / "branches.h5")
    assert branches.low == 2 * branches.curves[0].values[0]
    assert len(branches.curves) > 1
    for curve in branches.curves:
        assert np.array_equal(curve.frequency, 2 * curve.values + 1)


def test_a_file_of_todays_version_is_not_migrated(run, path, monkeypatch):
    monkeypatch.setitem(migrations.MIGRATIONS, results.FORMAT_VERSION - 1, lambda tree: hdf5.Tree())
    assert_same(fp.load(path), run)


def test_every_earlier_version_has_a_migration():
    assert sorted(migrations.MIGRATIONS) == list(range(1, results.FORMAT_VERSION))


def test_h5py_and_xarray_see_named_axes(run, path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == results.FORMAT_VERSION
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
