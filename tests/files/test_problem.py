"""Problem files as people type them, and the data that they point to."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fp_dedalus as fp
from tests.processes import ROOT

CLEAN = '[model]\ncoupling = [1.0, -0.5]\nnoise = 2.0\n[frequencies]\nkind = "samples"\nfile = "mes données/a.csv"\n'


@pytest.fixture
def read(tmp_path):
    (tmp_path / "mes données").mkdir()
    (tmp_path / "mes données/a.csv").write_text("x\n1\n2\n4\n")

    def call(content, data=None):
        (tmp_path / "p.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        if data is not None:
            (tmp_path / "mes données/a.csv").write_text(data)
        return fp.read_problem(tmp_path / "p.toml").model

    return call


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(".0", ""),
        CLEAN.replace("model", "MODEL").replace("noise", "Noise").replace("kind", "Kind").replace("samples", "Samples"),
        CLEAN.replace("-0.5", "−0.5").replace(" = ", "\xa0= "),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("/", "\\\\"),
    ],
    ids=range(10),
)
def test_every_form_reads_as_the_clean_one(read, content):
    assert read(content) == fp.Model(coupling=[1, -0.5], noise=2, frequencies=[1, 2, 4])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2.0", "2,0", "line 3: .*decimal comma"),
        ("1.0, -0.5", "1,0, -0,5", "line 2: .*decimal commas"),
        ('"samples"', "“samples”", "line 5: .*curly quote"),
        ('"samples"', "samples", "line 5: .*needs quotes"),
        ("2.0", ".2", "line 3: .*both sides"),
        ("noise = 2.0", "noise = 2.0\nnoise = 1", "line 4: .*twice"),
        ("[model]", "[model", "line 1: "),
        ("/a", "\\a", "line 6: .*with /"),
        ("a.csv", "b.csv", "frequencies.file: cannot read .*b.csv: No such file"),
    ],
)
def test_a_slip_is_named_with_its_line(read, old, new, words):
    with pytest.raises(fp.InputError, match=words):
        read(CLEAN.replace(old, new))


def test_units(read):
    assert read(CLEAN + 'unit = "hz"').frequencies.values == pytest.approx(2 * np.pi * np.array([1, 2, 4]))
    assert read(CLEAN + 'unit = "period"').frequencies.values == pytest.approx(2 * np.pi / np.array([1, 2, 4]))
    with pytest.raises(fp.InputError, match=r"line 3: 0 is not a period"):
        read(CLEAN + 'unit = "period"', "x\n1\n0\n")
    with pytest.raises(fp.InputError, match=r"unit is missing, and the column is headed 'f \(Hz\)'"):
        read(CLEAN, "f (Hz)\n1\n2\n")
    with pytest.raises(fp.InputError, match=r"2 column.* 'id', 'x'. Set column"):
        read(CLEAN, "id,x\n1,0.5\n2,0.7\n")
    with pytest.raises(fp.InputError, match="just counts the rows"):
        read(CLEAN, "id,x\n1,\n2,\n3,\n4,\n")
    with pytest.raises(fp.InputError, match="'density' comes first"):
        read(CLEAN.replace("samples", "table"), "density,omega\n1,0.5\n2,0.7\n")
    assert read(CLEAN, "0.5, 0.7, 0.8\n").frequencies.values.tolist() == [0.5, 0.7, 0.8]


def test_a_density_of_periods_becomes_one_of_frequencies(read):
    period = np.linspace(3, 16, 400)
    density = np.exp(-(((2 * np.pi / period - 1) / 0.08) ** 2) / 2) / period**2
    data = "".join(f"{x},{y}\n" for x, y in zip(period, density, strict=True))
    g = read(CLEAN.replace("samples", "table") + 'unit = "period"', data).frequencies
    assert [g.mean, g.width] == pytest.approx([1, 0.08], abs=1e-6)


def test_a_coupling_table_in_degrees_and_the_other_convention(read):
    x = np.random.default_rng(0).uniform(0, 360, 30)
    data = "".join(f"{each};{0.1 - np.sin(np.radians(each) + 0.3)}\n" for each in x)
    text = (
        '[model]\nnoise = 0.1\n[coupling]\nfile = "mes données/a.csv"\nharmonics = 1\nconvention = "own-minus-other"\n'
    )
    model = read(text + 'unit = "degrees"', data)
    assert [*model.coupling, *model.lags, model.constant] == pytest.approx([1, 0.3, 0.1], abs=1e-13)
    with pytest.raises(fp.InputError, match=r"coupling.unit is missing"):
        read(text)
    with pytest.raises(fp.InputError, match="cover the whole circle"):
        read(text + 'unit = "degrees"', "".join(f"{each},{np.sin(each)}\n" for each in np.radians(x)))


def test_the_worked_example_stands_without_its_files(cli):
    assert "cells " in cli("problems")[1]
    assert cli("problems", "cells")[0] == 0
    assert cli("problems", "cells")[0] == 2
    Path("cells-periods.csv").write_text(Path("cells-periods.csv").read_text() + "401,NA\n")
    answer = json.loads(cli("model", "cells.toml", "--json", "--plot", "model.png")[1])
    assert answer["coupling"] == pytest.approx([0.04, 0.012], abs=0.0015)
    assert answer["residual"] == pytest.approx(0.003, rel=0.25)
    assert "skipped 1 of 401 rows" in answer["warnings"][0]
    assert cli("evolve", "cells.toml", "--t-end", 20, "-o", "a.h5")[0] == 0
    for path in Path().glob("cells*"):
        path.unlink()
    loaded = fp.load("a.h5").model
    assert loaded == fp.read_problem(ROOT / "problems/cells.toml").model
    assert (loaded.fit.values.size, loaded.frequencies.values.size) == (60, 400)


KEYS = {
    "model": ["q", "T", "s", "coupling", "noise", "lags", "constant"],
    "frequencies": [
        "kind",
        "width",
        "values",
        "weights",
        "file",
        "column",
        "unit",
        "components",
        "bandwidth",
        "omega",
        "density",
    ],
    "coupling": ["file", "harmonics", "columns", "separator", "decimal"],
    "lifetime": ["N"],
    "scan": ["vary"],
}
VALUES = [
    "1",
    "0",
    "-1",
    "0.5",
    "nan",
    "1e400",
    "[]",
    "[1, 2]",
    "[[1]]",
    "{}",
    "[{}]",
    "true",
    '""',
    "1979-05-27",
    "“",
    "0,5",
]
VALUES += [f'"{word}"' for word in ("samples", "table", "mixture", "discrete", "mes données/a.csv", ".", "x")]
LINES = st.sampled_from([f"{table}.{key}" for table, keys in KEYS.items() for key in keys])
START = {
    "model.coupling": "[1]",
    "model.noise": "1",
    "frequencies.kind": '"samples"',
    "frequencies.file": '"mes données/a.csv"',
}


@settings(max_examples=500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.one_of(st.binary(max_size=30), st.dictionaries(LINES, st.sampled_from(VALUES), max_size=3)))
def test_anything_ends_in_a_model_or_one_line(read, content):
    if isinstance(content, dict):
        content = "".join(f"{key} = {value}\n" for key, value in (START | content).items())
    try:
        assert np.isfinite(read(content).g.mean)
    except fp.InputError as error:
        assert "\n" not in str(error)
