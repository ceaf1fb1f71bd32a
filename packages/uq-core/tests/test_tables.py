import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from uq.core import InputError, parse_number, read_table, read_text, write_table

CLEAN = "load,span\n1500.5,0.002\n-2.25,31000\n"
VALUES = [[1500.5, 0.002], [-2.25, 31000]]


@pytest.fixture
def table(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, *args, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "    "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        "# Träger, by hand\n".encode("cp1252") + CLEAN.encode(),
        "Runs of 3 May 2024\n\n" + CLEAN,
        "sep=,\n" + CLEAN,
        "# " + CLEAN,
        CLEAN.replace("span\n", "span\nkN,m\n"),
        CLEAN.replace("load,span", " Load [kN], SPAN (m)"),
        CLEAN.replace("-2.25", "# a remark\n\u22122.25"),
        CLEAN.replace("-2.25", "\uff0d\uff12\uff0e\uff12\uff15"),
        CLEAN.replace("-2.25", "load,span\n-2.25"),
        CLEAN.replace("1500.5", "1.5005D+03"),
        CLEAN.replace("1500.5", '"1,500.5"'),
        'span,note,load\n0.002,"wet, cold",1500.5\n31000,dry,-2.25\n',
        "| load | span |\n|---|---|\n| 1500.5 | 0.002 |\n| -2.25 | 31000 |\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(table, content):
    assert_array_equal(table(content, ["load", "span"]).values, VALUES)


def test_columns_of_text_are_left_out_and_lines_are_kept(table):
    read = table("run,a\n\nfirst,1\nsecond,\nthird,#N/A\n")
    assert read.names == ("a",)
    assert_array_equal(read["a"], [1, np.nan, np.nan])
    assert_array_equal(read.lines, [3, 4, 5])


def test_a_table_without_a_header_gets_the_default_names(table):
    assert table("1 2\n3 4\n").names == ("x0", "x1")


@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1))
def test_every_double_comes_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "doubles.csv"
    path.write_text("a,b\n" + "".join(f"{a!r},{b!r}\n" for a, b in rows))
    assert_array_equal(read_table(path).values, rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lod,span\n1,2\n", r"no column 'load'.*Did you mean 'lod'"),
        ("load,load,span\n1,2,3\n", "columns 1 and 2 are all named 'load'"),
        (CLEAN + "1,2 m\n", "line 4, column 'span': '2 m' is not a number"),
        (CLEAN + "1,2,3\n", "line 4: the row has 3 cells"),
        ("load;span\n1,234;2\n", "line 2, column 'load': '1,234' may have a decimal mark"),
        ("load,span\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_a_fault_is_reported_with_its_place(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content, ["load", "span"])


def test_decimal_settles_what_the_numbers_leave_open(table):
    assert table("a;b\n1,234;2\n", decimal=",")["a"] == 1.234
    assert table("a;b\n1,234;2\n", decimal=".")["a"] == 1234


def test_a_missing_or_oversized_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        read_table(tmp_path / "absent.csv")
    (tmp_path / "large").write_text("1" * 11)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "large", max_bytes=10)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "  "])
@pytest.mark.parametrize(
    "odd", ["", "# 1 2 3", "x 7 n/a", "x 1D3 8", '"two\nlines" 7 8', "x 1 2 3"]
)
def test_a_long_table_treats_an_odd_line_as_a_short_one_does(table, delimiter, odd):
    def outcome(before):
        text = "note a b\n" + "x 0.5 2\n" * before + odd + "\nx 3 4\n"
        try:
            read = table(
                text.replace(" ", delimiter).replace(".", "," if delimiter == ";" else ".")
            )
        except InputError as error:
            return str(error).replace(f"line {before + 2}", "")
        assert read.values[:before].sum() == 2.5 * before
        return str((read.values[before:], read.lines[before:] - before))

    assert outcome(5000) == outcome(5)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1234,5", "1.234,5", "1,234.5", "1 234,5", "1'234.5", "1.2345Q+03"], 1234.5),
        (["1.#QNAN", "-1.#IND00", "1.#J", "-nan(ind)", "NaNQ", "********"], np.nan),
        (["-1.#INF", "-1,#INF00e+000", "-Infinity", "-\u221e"], -np.inf),
        (["1,234", "1,2,3", "1,234 567.5", "5,", "1.5E+", "1.2.3", "12 MPa"], None),
    ],
)
def test_a_number_is_read_whole_or_not_at_all(texts, expected):
    assert_array_equal([parse_number(text) for text in texts], [expected] * len(texts))


def test_a_failed_first_row_is_a_row_and_no_header(table):
    assert_array_equal(table("**** 1.#QNAN\n1 2\n").values, [[np.nan, np.nan], [1, 2]])


def test_a_file_that_stops_in_a_number_is_refused_if_that_column_is_wanted(table):
    with pytest.raises(InputError, match=r"line 3: the file ends in '2\.5'"):
        table("a,b\n1,2.500E+01\n2,2.5")
    assert_array_equal(table("a,b\n1,2.500E+01\n2,2.5", "a")["a"], [1, 2])


def test_positions_skip_columns_of_labels(table):
    assert table("run,a,b\nfirst,1,2\n", [-1, 0]).names == ("b", "a")
    with pytest.raises(InputError, match="all names or all positions"):
        table(CLEAN, ["load", 1])


@pytest.mark.slow
def test_many_comments_are_passed_within_the_time_limit_of_tests(table):
    # Looking ahead from each of them would take many minutes.
    assert_array_equal(table("#c\n" * 80_000 + CLEAN).values, VALUES)


def test_optional_columns_come_if_they_are_there(table):
    assert table(CLEAN, ["span"], optional=["mass", "Load"]).names == ("span", "Load")


def test_a_written_table_keeps_its_digits_and_its_names_as_text(tmp_path):
    names, values = ("=A1", 'Träger, "long"'), np.array([[0.1 + 0.2, 1e-300], [np.nan, -2.0]])
    write_table(tmp_path / "t.csv", names, values)
    assert (tmp_path / "t.csv").read_text("utf-8-sig").startswith("'=A1,")
    assert read_table(tmp_path / "t.csv").names == names
    assert_array_equal(read_table(tmp_path / "t.csv").values, values)
