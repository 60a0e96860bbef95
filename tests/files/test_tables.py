"""A table gives the same numbers however it was saved, or else a line that says why not."""

import csv
import io
import re
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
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


NOTES = ["medium changed\nday 3", '\n# no comment\n\n5" dish, "new"; 7\n', "a\tb|c\n---", "ok"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize("place", [0, 1, 2])
def test_quoted_cells_may_hold_line_breaks(read, place, separator, end):
    rows = [["omega\n(rad/s)", "gamma"], *map(list, ROWS)]
    for row, note in zip(rows, ["a\nnote", *NOTES], strict=True):
        row.insert(place, note.replace('"', "") if separator == " " else note)
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerows(rows)
    content = stream.getvalue().replace("\n", end)
    assert np.array_equal(read(content, "omega", "gamma"), VALUES)
    assert np.array_equal(read(content, header_lines=3), VALUES)


@pytest.mark.parametrize(
    "content",
    [
        'x,a,b\n1.5,"one\nday 2","three\nday 4"\n2.5,c,d\n',
        'x,a\n1.5,5" dish\n2.5,6" dish\n',
        'x,a\n1.5,the "old\n2.5,the 6"\n',
        '# the "old\nx a\n1.5 a # so-called "b\n2.5 b\n',
    ],
)
def test_a_quote_opens_only_at_the_start_of_a_cell(read, content):
    assert read(content, "x").tolist() == [[1.5, 2.5]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('x,a\n1.5,"b\n2.5,c\n', "line 2: a quote .* is never closed"),
        ('x;a\n1,5;"b\n2,5;"c"\n3,5;d\n', "line 2: a quote .* is never closed"),
        ('x,a,b\n1.5,"b\nc","d\n2.5,e,f\n', "line 3: a quote .* is never closed"),
        ('x,a\n1.5,"b\nc"\n2.O,d\n3.5,e\n', "line 4: '2.O' is not a number"),
        ('x,a\n1.5,b\n"1\n234",c\n2.5,d\n', "line 3: '1↵234' is not a number"),
    ],
)
def test_a_slip_among_quotes_is_named_with_its_line(read, content, words):
    with pytest.raises(fp.InputError, match=words):
        read(content, "x")


def test_a_row_between_ditto_marks_is_not_lost_in_silence(read):
    with pytest.warns(fp.AccuracyWarning, match="line 4 are left out, as part of a quoted cell"):
        assert read('x,a\n1.5,ok\n2.5,"\n3.5,"\n4.5,ok\n', "x").tolist() == [[1.5, 2.5, 4.5]]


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
        ("x\n1,24\n2,25\n3,23\n", (), r"line 2: '1,24' may be one number or two"),
        ("x,y\n1,\n2,failed\n3,0.5\n4,0.7\n", ("y",), r"line 3: 'failed' is not a number"),
        ("x,y\n1,2.5\n2,3.5\nx,y\n3,4.5\n", ("y",), r"line 4: 'y' is not a number"),
        (npy(np.ones((2, 1001))), (), "Save it transposed"),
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


TWO_TABLES = """Means
Group,N,,Period
wild,2,,24.1
mutant,1,,26.9

Ref,Label,Status,,Period,Error
B1,wild,,,23.8,0.1
B2,wild,,,24.4,0.2
C1,mutant,FAILED
C2,mutant,,,26.9,0.1
C3,mutant,,,27.2,0.1
"""


def test_a_table_above_the_data_is_named_by_its_lines(read):
    expected = [[23.8, 24.4, 26.9, 27.2]]
    with pytest.warns(fp.AccuracyWarning) as warned:
        assert read(TWO_TABLES, "Period").tolist() == expected
    assert re.search("lines 3, 4 are left out.* header_lines = 6", str(warned[0].message))
    assert "skipped 1 of 5 rows, the first in line 9" in str(warned[1].message)
    assert read(TWO_TABLES.replace("C1,mutant,FAILED\n", ""), "Period", header_lines=6).tolist() == expected


@pytest.mark.parametrize(
    ("content", "column", "values", "words"),
    [
        ("Gain,25\nid,x,y\na,1.5,2\nb,2.5,3\n", "x", [1.5, 2.5], "line 1 are left out"),
        ("T = 25.5\n0.5 1.5\n0.7 2.5\n", 2, [1.5, 2.5], "line 1 are left out"),
        ("time,1,2\n0,1.5,2\n1,2.5,3\n", 2, [1.5, 2.5], "line 1 are left out.*header_lines = 1"),
        ("id,x\n#1,0.5\n2b,1.5\n3c,2.5\n", "x", [1.5, 2.5], "line 2 are left out as comments"),
        (",2023,2024\n0,1.5,2\n1,2.5,3\n", 2, [2023, 1.5, 2.5], "line 1 is taken as data"),
        ('"2023","2024"\n1.5,2\n2.5,3\n', 1, [2023, 1.5, 2.5], "line 1 is taken as data"),
    ],
)
def test_what_may_be_meant_otherwise_gets_a_warning(read, content, column, values, words):
    with pytest.warns(fp.AccuracyWarning, match=words):
        assert read(content, column).tolist() == [values]


@pytest.mark.parametrize(
    "content", ["id,x,y\n---,1.5,2\nb,2.5,3\n", "Results\n1,1.5,failed\n2,2.5,3\n", "x,y\n0.5,1.5,9\n0.7,2.5,9\n"]
)
def test_odd_rows_of_data_are_kept(read, content):
    assert read(content, 2).tolist() == [[1.5, 2.5]]


REUSED = settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
PIECES = st.sampled_from([*"0159,,;;\t  \n\n\n\r.-\"'#eD−x|", "NA", "sep=", "1,234", "2.5", "\x00", "²"])


@REUSED
@given(
    st.one_of(st.binary(max_size=40), st.lists(PIECES, max_size=30).map("".join)),
    st.sampled_from([(), (1,), ("x",), (2, 1)]),
)
@example("x\n2.5\n", ("x",))
def test_anything_ends_in_numbers_or_one_line(read, content, columns):
    is_plain_column = isinstance(content, str) and re.fullmatch(r"x\n([0-9]+(\.[0-9]+)?\n)+", content)
    with warnings.catch_warnings(action="ignore", category=fp.AccuracyWarning):
        try:
            values = read(content, *columns)
        except fp.InputError as error:
            assert "\n" not in str(error)
            assert not is_plain_column or 2 in columns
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
def test_a_table_is_read_right_unless_it_is_ambiguous(read, rows, marks, form, encoding, header):
    separator, decimal = marks
    cells = [[form.format(value) for value in row] for row in rows]
    written = [[cell.replace(".", decimal) for cell in row] for row in cells]
    content = "\n".join(separator.join(row) for row in [["a", "b"]] * header + written).encode(encoding)
    with_comma = [cell for row in written for cell in row if "," in cell]
    may_be_thousands = all(re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}(e.*)?", cell) for cell in with_comma)
    options = {}
    if with_comma and may_be_thousands and separator != ";":
        with pytest.raises(fp.InputError, match="is ambiguous"):
            read(content, 1, 2)
        options["decimal"] = ","
    if not header and cells[0] == ["0", "1"]:  # as pandas names columns
        options["header_lines"] = 0
    assert np.array_equal(read(content, 1, 2, **options).T, np.array(cells, dtype=float))


@REUSED
@given(
    st.lists(
        st.sampled_from(["a,{},1", "b,{}", "c,{},failed", "d,{},", "e", "#1,{},2", "---,{},3", "id,x,y"]), max_size=6
    )
)
def test_no_row_is_left_out_without_a_word(read, forms):
    forms = ["id,x,y", *forms, "f,{},4", "g,{},5"]
    lines = [form.format(number + 0.5) for number, form in enumerate(forms)]
    expected = [number + 0.5 for number, form in enumerate(forms) if "{}" in form]
    with warnings.catch_warnings(record=True, action="always") as warned:
        try:
            values = read("\n".join(lines), "x", separator=",")[0].tolist()
        except fp.InputError as error:
            assert re.search(r"line \d", str(error))
            assert {"id,x,y", "b,{}", "e"} & set(forms[1:])
            return
    assert set(values) <= set(expected)
    assert values == expected or any("left out" in str(warning.message) for warning in warned)
