"""A table gives the same numbers however it was saved, or else a line that says why not."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fp_dedalus as fp

ROWS = [("-0.5", "1.25"), ("0.001", "2"), ("12.75", "-0.125"), ("3", "0.75")]
VALUES = np.array(ROWS, dtype=float).T


def table(separator=",", header=("omega", "gamma"), cell=lambda text: text, end="\n", after=""):
    rows = [header] * bool(header) + [map(cell, row) for row in ROWS]
    return "".join(separator.join(row) + after + end for row in rows)


def comma(text):
    return text.replace(".", ",")


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


FORMS = {
    "clean": table(),
    "utf-8 with a mark": table().encode("utf-8-sig"),
    "utf-16": table("\t").encode("utf-16"),
    "utf-16 big-endian, unmarked": table().encode("utf-16-be"),
    "windows-1252": ("Müller's cells, 25 °C\n" + table()).encode("cp1252"),
    "windows line ends": table(end="\r\n"),
    "old mac line ends": table(end="\r"),
    "no last line end": table()[:-1],
    "semicolons": table(";"),
    "tabs": table("\t"),
    "spaces": table("   ", cell=lambda text: text.rjust(8)),
    "commas and spaces": table(", "),
    "commas and spaces after whole numbers": "omega, gamma\n-5e-1, 1.25\n1e-3, 2\n1275e-2, -0.125\n3, 0.75\n",
    "decimal commas with semicolons": table(";", cell=comma),
    "decimal commas with tabs": table("\t", cell=comma),
    "decimal commas with spaces": table(" ", cell=comma),
    "decimal commas in quotes": table(cell=lambda text: f'"{comma(text)}"'),
    "quoted": table(header=('"omega"', '"gamma"'), cell=lambda text: f'"{text}"'),
    "unicode minus": table(cell=lambda text: text.replace("-", "−")),
    "fortran": table(" ", cell=lambda text: f"{float(text):.6E}".replace("E", "D")),
    "capitals and units": table(header=(" OMEGA (rad/s)", "Gamma [1/s]")),
    "units with spaces": table(" ", header=("omega (rad/s)", "gamma (1/s)")),
    "a row of units": table().replace("gamma\n", "gamma\nrad/s,1/s\n"),
    "a title": "Run 3, 2024\n\n" + table(),
    "a padded title": "Run 3;\n;\n" + table(";"),
    "comments": "# made by hand\n% at 25 C\n" + table().replace("0.001", "# again\n0.001"),
    "a commented header": "# " + table(" "),
    "empty rows": table(end="\n\n") + ",\n,\n",
    "trailing separators": table(after=",,"),
    "excel's hint": "sep=;\n" + table(";"),
    "a column of labels": "name," + table(cell=str).replace("\n", "\ncell a,")[:-7],
    "npy with names": npy(np.rec.fromarrays(VALUES, names="omega,gamma")),
}
NAMELESS = {
    "no header": table(header=None),
    "no header, decimal commas": table(" ", header=None, cell=comma),
    "npy": npy(VALUES.T),
}


@pytest.fixture
def read(tmp_path):
    def call(content, *columns, **options):
        (tmp_path / "données 1.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return fp.read_table(tmp_path / "données 1.csv", *columns, **options)

    return call


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_one(read, form):
    assert np.array_equal(read(FORMS[form]), VALUES)
    assert np.array_equal(read(FORMS[form], "gamma", "Omega"), VALUES[::-1])


@pytest.mark.parametrize("form", NAMELESS)
def test_columns_by_number(read, form):
    assert np.array_equal(read(NAMELESS[form], 2, 1), VALUES[::-1])


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("0,5\n1,25\n-3\n", {}, [0.5, 1.25, -3]),
        ("period\n24,5\n23,125\n", {}, [24.5, 23.125]),
        ("1,234\n2,345\n", {"decimal": ","}, [1.234, 2.345]),
        ("1,234\n2,345\n", {"decimal": "."}, [1234, 2345]),
        ('"1,234.5"\n"12"\n', {}, [1234.5, 12]),
        ("x;name\n1.234,5;a\n12;b\n", {}, [1234.5, 12]),
        ("measured frequencies\n1.5\n2.5\n", {}, [1.5, 2.5]),
        ("7.5\n", {}, [7.5]),
        ("x\n７．５\n1\n", {}, [7.5, 1]),
        (npy(np.arange(3)), {}, [0, 1, 2]),
    ],
)
def test_single_columns(read, content, options, values):
    assert read(content, **options).tolist() == [values]


def test_missing_values_are_counted(read):
    with pytest.warns(fp.AccuracyWarning, match="skipped 4 of 6 rows, the first in line 2"):
        assert read("id,x\n1,NA\n2,0.5\n3,\n4,nan\n5,#N/A\n6,1.5\n", "x").tolist() == [[0.5, 1.5]]


@pytest.mark.parametrize(
    ("content", "columns", "words"),
    [
        ("1,234\n2,845\n", (), r"line 1: '1,234' is ambiguous. Set decimal"),
        ("x\ty\n1\t1,234\n2\t2,845\n", ("y",), r"line 2: '1,234' is ambiguous"),
        ("1,24\n2,25\n3,23\n", (), r"line 1: '1,24' may be one number or two"),
        ("x\n1.5\n2.O\n3.5\n4.5\n", (), r"line 3: '2.O' is not a number"),
        ("1.5x\n2.0\n3.5\n", (), r"line 1: '1.5x' is not a number"),
        ("x;y\n1;0,5\n2;0,75\n3;1.250\n", ("y",), r"line 4: '1.250' is not a number, where the decimal mark is ','"),
        ("x,y\n1,0.5\n2,0,75\n3,1.5\n", ("y",), r"line 3: it has 3 cells"),
        ("x y\n1 0.5\n2\n3 1.5\n4 1\n", ("y",), r"line 3: it has 1 cells"),
        ("x\n1\ninf\n2\n", (), r"line 3: 'inf' is not a number"),
        ("x\n1\n1e999\n", (), r"line 3: inf is not a finite"),
        ("cell,x\na,1.5\nb,2.5\nMean,2.0\n", (), r"line 4: 'Mean' looks like a summary"),
        ("x,y\n1.0,2\n", ("z",), r"no column 'z' of numbers. Those are 'x', 'y'"),
        ("x,X\n1.0,2\n", ("x",), r"2 columns named"),
        ("id,x\n1,about 0.5\n2,0.7\n3,0.9\n", (), r"line 2: 'about 0.5' is not a number"),
        ("id,x\n1,0.5 Hz\n2,0.7 Hz\n", (), r"line 2: '0.5 Hz' is not a number"),
        ("", (), "no row"),
        ("x,y\n", (), "no column"),
        (b"PK\x03\x04sheet", (), "Save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0sheet", (), "Save the sheet as CSV"),
        (npy(np.array([{}], dtype=object)), (), "Python objects"),
        (npy(np.ones(3, dtype=complex)), (), "not columns of real numbers"),
    ],
)
def test_what_is_unclear_is_refused(read, content, columns, words):
    with pytest.raises(fp.InputError, match=words):
        read(content, *columns)


REUSED = settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
PIECES = st.sampled_from([*"0159,,;;\t  \n\n\n\r.-\"'#eD−x|", "NA", "sep=", "1,234", "2.5", "\x00", "²"])


@REUSED
@given(
    st.one_of(st.binary(max_size=40), st.lists(PIECES, max_size=30).map("".join)),
    st.sampled_from([(), (1,), ("x",), (2, 1)]),
)
def test_anything_ends_in_numbers_or_one_line(read, content, columns):
    with warnings.catch_warnings(action="ignore", category=fp.AccuracyWarning):
        try:
            values = read(content, *columns)
        except fp.InputError as error:
            assert "\n" not in str(error)
        else:
            assert values.size
            assert np.isfinite(values).all()


@REUSED
@given(
    st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 2), min_size=1, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["{!r}", "{:.2f}", "{:.3f}", "{:.0f}", "{:e}"]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_a_table_is_read_right_or_called_ambiguous(read, rows, marks, form, encoding, header):
    cells = [[form.format(value) for value in row] for row in rows]
    lines = [marks[0].join(cell.replace(".", marks[1]) for cell in row) for row in [["a", "b"]] * header + cells]
    try:
        assert np.array_equal(read("\n".join(lines).encode(encoding), 1, 2).T, np.array(cells, dtype=float))
    except fp.InputError as error:
        assert "is ambiguous" in str(error)
