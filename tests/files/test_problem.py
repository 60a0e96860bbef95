"""Problem files as people type them, and the data that they point to."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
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
        ("[1.0, -0.5]", "1,2", "line 2: .*or a list without brackets"),
        ("2.0", "σ", "line 3: .*invalid value"),
        ("/a", "\\a", "line 6: .*with /"),
        ("a.csv", "b.csv", "frequencies.file: cannot read .*b.csv: No such file"),
    ],
)
def test_a_slip_is_named_with_its_line(read, old, new, words):
    with pytest.raises(fp.InputError, match=words):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("content", "key"),
    [
        ('[model]\ndrift = "α*sin(phi)"\nnoise = 1\n[parameters]\nKEY = 1', "α"),
        ('model = { drift = "a*sin(phi - K_φ)", noise = 1 }\nparameters = { a = 1.5, KEY = 2 }  # é = 1', "K_φ"),
        ('[populations.KEY]  # ours\ndrift = "sin(phi)"\nnoise = 1', "cœur"),
        ('populations.KEY.drift = "sin(phi)"\npopulations.KEY.noise = 1', "внутри"),
    ],
)
def test_a_key_outside_ascii_gets_advice_that_works(read, content, key):
    with pytest.raises(fp.InputError, match=f'line .*needs quotes: write "{key}"$'):
        read(content.replace("KEY", key))
    model = read(content.replace("KEY", f'"{key}"'))
    assert key in {*model.parameters, *model.populations}


def test_a_note_with_a_line_break_adds_no_period(read):
    data = 'cell,period,note,cycles\n1,23.8,ok,6\n2,24.1,"medium changed\nday 3",5\n3,24.4,ok,7\n4,26.6,ok,6\n'
    model = read(CLEAN + 'column = "period"\nunit = "period"', data)
    assert sorted(2 * np.pi / model.frequencies.values) == pytest.approx([23.8, 24.1, 24.4, 26.6])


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


COUPLING = '[model]\nnoise = 0.1\n[coupling]\nfile = "mes données/a.csv"\nharmonics = 2\n'


def against(x, period):
    """Rows of x and Γ, with the coupling (1, 0.25) and the lags (0.3, 0)."""
    phases = 2 * np.pi * x / period
    values = np.sin(phases - 0.3) + 0.25 * np.sin(2 * phases)
    return [(f"{position:.10g}", f"{value:.10g}") for position, value in zip(x, values, strict=True)]


def as_text(rows):
    return "".join(f"{x} {value} \n" for x, value in rows)


def assert_is_that_coupling(model):
    assert [*model.coupling, *model.lags, model.constant] == pytest.approx([1, 0.25, 0.3, 0, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("period", "words"), [(1, "well short"), (4.5, "well short"), (7.5, "well past"), (24, "well past")]
)
def test_a_coupling_against_time_needs_its_period(read, period, words):
    rows = against(np.linspace(0, period, 31), period)
    xppaut_table = f"31\n0\n{period}\n" + "".join(f"{value}\n" for _, value in rows)
    for data in (as_text(rows), xppaut_table):
        assert_is_that_coupling(read(COUPLING + f"period = {period}", data))
        with pytest.raises(fp.InputError, match=f"from 0 to {period}, {words} .* Set period"):
            read(COUPLING, data)


@pytest.mark.parametrize("period", [5.9, 6.6])
def test_a_period_near_a_turn_in_radians_is_noticed(read, period):
    with pytest.warns(fp.AccuracyWarning, match="not over just one turn"):
        read(COUPLING, as_text(against(np.linspace(0, period, 61), period)))


@pytest.mark.parametrize(
    "x",
    [
        np.linspace(-np.pi, np.pi, 9),
        np.arange(5) * 2 * np.pi / 5,
        np.arange(0, 6.3, 0.5),
        np.array([1, 2.2, 3, 4, 5, 5.5]),
    ],
)
def test_coarse_phases_in_radians_are_one_turn(read, x):
    assert_is_that_coupling(read(COUPLING, as_text(against(x, 2 * np.pi))))


def test_period_and_unit_must_agree(read):
    data = as_text(against(np.arange(0, 720, 20), 360))
    with pytest.warns(fp.AccuracyWarning, match="well past a turn in degrees"):
        assert_is_that_coupling(read(COUPLING + 'unit = "degrees"', data))
    assert_is_that_coupling(read(COUPLING + 'unit = "degrees"\nperiod = 360', data))
    with pytest.raises(fp.InputError, match=r"coupling.period is 4.5, but a turn in degrees is 360"):
        read(COUPLING + 'unit = "degrees"\nperiod = 4.5', data)
    with pytest.raises(fp.InputError, match=r"coupling.period is 0, but it must be more than 0"):
        read(COUPLING + "period = 0", data)


def test_row_names_and_headers_are_no_samples(read):
    assert read(CLEAN + "column = 2", ",0\n0,6.1\n1,6.3\n").frequencies.values.tolist() == [6.1, 6.3]
    assert read(CLEAN, ",0\n7,6.1\n2,6.3\n").frequencies.values.tolist() == [6.1, 6.3]
    assert read(CLEAN + "header_lines = 1", "0\n6.1\n6.3\n").frequencies.values.tolist() == [6.1, 6.3]
    from_r = '"period"\t"amp"\n"1"\t2\t0.4\n"2"\t4\t0.5\n'
    assert read(CLEAN + 'column = "period"\nunit = "period"', from_r).frequencies.mean == pytest.approx(0.75 * np.pi)
    with pytest.raises(fp.InputError, match="unit is missing"):
        read(CLEAN, "period\n1 23.5\n2 24.5\n")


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
VALID = {
    "model.coupling": ["1", "-1", "0.5", "[1, 2]"],
    "model.noise": ["1", "0", "0.5"],
    "model.constant": ["1", "0", "-1", "0.5"],
    "frequencies.column": ["1", '"x"'],
}


@settings(max_examples=500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.one_of(st.binary(max_size=30), st.dictionaries(LINES, st.sampled_from(VALUES), max_size=3)))
@example({})
@example({"model.noise": "0.5", "model.constant": "-1"})
@example({"model.noise": "-1"})
def test_anything_ends_in_a_model_or_one_line(read, content):
    is_valid = False
    if isinstance(content, dict):
        is_valid = all(value in VALID.get(key, ()) for key, value in content.items())
        keys = START | content
        content = "".join(f"{key} = {value}\n" for key, value in keys.items())
    try:
        model = read(content)
    except fp.InputError as error:
        assert "\n" not in str(error)
        assert not is_valid
    else:
        assert np.isfinite(model.g.mean)
        assert model.noise == float(keys["model.noise"]) >= 0
        if is_valid:
            assert model.frequencies.values.tolist() == [1, 2, 4]
