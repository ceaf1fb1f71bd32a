import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from uq.core import InputError
from uq.models import by_column, by_pattern
from uq.models.readers import last_line

FILE = "stdout.txt"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")

    def reading(reader, text):
        (folder / FILE).write_bytes(text.encode())
        return (by_pattern(FILE, reader) if isinstance(reader, str) else reader)(folder)

    return reading


EVERY_READER = {
    "label": ("stress", "stress = {}\n"),
    "label and unit": ("stress =", "stress = {} MPa\n"),
    "group": (r"stress = ([^ \n]+)", "stress = {}\n"),
    "column by name": (by_column(FILE, "stress", -1), "t\tstress\n1\t{}\n"),
    "column by position": (by_column(FILE, 1, -1), "t\tstress\n1\t{}\n"),
    "last line": (last_line, "done\n{}\n"),
}
WHOLE = {
    "-1.5D+03": -1500,
    "1.0-100": 1e-100,
    "0.15+101": 1.5e100,
    "1.5Q+03": 1500,
    "-.5": -0.5,
    "5.": 5,
    "5.E2": 500,
    "\u22121.5e\u22123": -0.0015,
    "2,3575E+02": 235.75,
    "1'234.5": 1234.5,
    "1\u202f234,5": 1234.5,
    "1\u00a0234\u00a0567": 1234567,
}
BROKEN = [
    *["1.#QNAN", "-1.#IND", "1.#INF", "-1.#INF00e+000", "1.#J", "1.$", "1,#QNAN", "1.#SNAN0"],
    *["NaN", "-nan(ind)", "Infinity", "********", "1,234", "1.5E", "1.5E+", "1.5D-", "1.5-3"],
    *["1.2.3", "1234.5671234.567", "1.0E+002.0E+00", "0x1F", "1_000", "12:30:45", "1/2", "3*1.5"],
    *["1.5x10^3", "10\u00b3", "1,23,456.78", "2024-01-05", "1.5+2.5j", "1.234(5)e-3"],
]


@pytest.mark.parametrize("reader", EVERY_READER)
def test_every_reader_has_the_same_grammar(read, reader):
    reader, form = EVERY_READER[reader]
    assert {token: read(reader, form.format(token)) for token in WHOLE} == WHOLE
    for token in BROKEN:
        with pytest.raises(InputError, match=re.escape(token) + "|no rows of numbers"):
            read(reader, form.format(token))


@pytest.mark.parametrize(
    ("pattern", "text", "expected"),
    [
        ("stress", "stress = 235,75", 235.75),
        ("stress", "stress = 235,75, strain = 0,5", 235.75),
        ("stress", "stress = 1,234,567.5", 1234567.5),
        (r"= (\S+)", "stress = 1.234,5", 1234.5),
        ("stress", "stress = 1.25E-12,2.0E+01", 1.25e-12),
        ("stress", "stress = 1.25,2.5", 1.25),
        ("stress", "stress = 12, 13", 12),
        ("stress", "stress = 1.0E+00-2.5E-01", 1),
        ("stress", "stress = 1.5-100.5", 1.5),
        ("stress", "stress = 1.5*******", 1.5),
        ("stress", "stress = 12.5MPa", 12.5),
        ("stress", "stress = 12.5+/-0.1", 12.5),
        ("gap", "gap 1.5eV", 1.5),
        ("stress is", "The stress is 235.75.", 235.75),
        (r"is ([\d.]+)", "The stress is 235.75.", 235.75),
        ("E", "E = 2.1E+11\n", 2.1e11),
        ("X", "G1 X12.5 Y3", 12.5),
        ("S11", "S11 235.5\n", 235.5),
        (r"stress\.+", "stress.......235.75", 235.75),
        ("^", "1\n2\n", 2),
        ("stress", "stress = 5\nwe have the stress\n", 5),
        ("stress", "stress = 0.125\nstress = 0.5", 0.5),
        ("stress", "stress = 1.5e-3", 0.0015),
        # The value is on a later line.
        ("x =", "x =\n\n    3.1416\n\n", 3.1416),
        (r"stress\n", "stress\n12 MPa\n", 12),
        (r"stress\n-+\n", "stress\n---\n\n 1.5 2.5\n", 1.5),
        (r"stress =\s*(\S+)", "stress =\n 235.75 MPa\n", 235.75),
        (r"(?s)node 2.*?u =", "node 1\nu = 1\nnode 2\nu = 2\n", 2),
        # The pattern itself says where the numbers end.
        (r"(\d+),(\d+)", "3,4", [3, 4]),
        (r"^12,(\d+),", "12,5,7", 5),
        (r",([^,]+)$", "10,235.75", 235.75),
        (r"^ +21 +(\S+)", " 21 345.6 mm", 345.6),
        (r"(\S+)$", "10 235.75", 235.75),
        (r"u = (\S+) (\S+)", "u = 120 130 140", [120, 130]),
        (r"step (\d+)/", "step 3/10", 3),
        (r"(.{8})(.{8})", "1234.5671234.567", [1234.567, 1234.567]),
        (r"^.{5}(.{8})", "   121234.567", 1234.567),
        (r"= ([\d.]+)", "u = 1.5E+00", 1.5),
        (r"u = ([\d.]+) mm", "u = 1.5 mm\nu = 0.06 in\n", 1.5),
        (r"stress +([\d.]+)", "stress 1.5\nstress analysis done\n", 1.5),
        # Labels with brackets.
        ("Max stress (MPa) =", "Max stress (MPa) = 235.75\n", 235.75),
        ("stress [MPa]", "stress [MPa]: 2.5\nstress analysis done\n", 2.5),
        ("u(1)", "u(1) = 7\nu1 = 5\n", 7),
        ("moment (N*m)", "moment (N*m) 3\n", 3),
        ("max |u| =", "max |u| = 3\nv = 4\n", 3),
    ],
)
def test_a_pattern_reads_the_whole_number(read, pattern, text, expected):
    assert_array_equal(read(pattern, text), expected)


@pytest.mark.parametrize(
    ("pattern", "text", "quoted"),
    [
        ("stress =", "stress =\n12 warnings\n", "12 warnings"),
        (r"stress =\s*", "stress =\n12 warnings\n", "12 warnings"),
        (r"stress =\s*(\S+)", "stress =\n12 warnings\n", "12 warnings"),
        ("stress", "stress:\n\n3.5 s elapsed\n", "3.5 s"),
        ("stress", "time stress\n0.1 235.0\n", "0.1 235.0"),
        ("stress =", "stress = 1\nstress =", "no number follows"),
        ("stress", "stress = 1 234.5 MPa", "1 234.5"),
        ("stress", "stress = 1.250,2", "1.250,2"),
        ("stress", "stress = 1,2,3", "1,2,3"),
        ("stress", "stress = 1,5,-2,5", "1,5"),
        ("stress", "stress = 0.15E 03", "0.15E 03"),
        ("nodes", "t = 1.5, nodes = 3,4", "3,4"),
        ("stress", "stress2 = 5", "stress2"),
        ("node 1", "node 12 5.0", "node 12"),
        (r"stress\D*", "stress = -1.5", "-1.5"),
        (r"= ([\d.]+)", "stress = 235,75", "235,75"),
        (r"= ([^,]+),", "stress = 235,75, u = 1", "235,75"),
        (r"= ([\d.]+)", "stress = 1.5E+03", "1.5E+03"),
        (r"= ([\d.]+)\s*\w+", "stress = 1.5e3 MPa", "1.5e3"),
        (r"= ([\d.]+)", "stress = 1.#QNAN", "1.#QNAN"),
        (r"= ([\d.]+)", "stress = 1 234.5", "1 234.5"),
        (r"([\d.]+) MPa", "stress = 1 234.5 MPa", "1 234.5"),
        (r"([\d.]+) MPa", "stress = -1.5 MPa", "-1.5"),
        (r"(\S+) MPa", "stress = 1.5 E+03 MPa", "E+03"),
        (r"stress.*(\d+\.\d+)", "stress = 235.75", "235.75"),
        (r"([\d.]+)\s*([\d.]+)", "1.25", "1.25"),
        (r"^(.{7})", "1.2345678E+03", "1.2345678E+03"),
        (r"u = (.{5})", "u = -973\u202f179,00", "-973"),
        (r"([\d.,]+) mm", "u = -1 000 000 mm", "1 000 000"),
        (r"u = (.{5})", "u = -262.650.000 mm", "-262.650.000"),
        (r"u = (.{5})", "u = -9,997e-07 mm", "-9,997e-07"),
        # An earlier iteration must not stand in for the last.
        (r"u = ([\d.]+)", "u = 1.5\nu = NaN\n", "NaN"),
        (r"u = ([\d.]+)", "u = 1.5\nu = -2.5\n", "-2.5"),
        (r"step \d+ u = +([\d.]+)", "step 9 u =  1.5\nstep 10 u = ****\n", "****"),
        (r"u = (\S+) mm", "u = 1.5 mm\nu = 1.", "u = 1."),
        # The file stops in the number.
        ("u", "u = 1.5E+0", "cut off"),
        ("u", "u = 1.25E-1", "cut off"),
        (r"u = ([\d.]+)", "u = 1.5E+0", "cut off"),
        ("u", "u = 1.2345E+02\nu = 1.23", "cut off"),
        ("u", "u = 12.500000\nu = 1", "cut off"),
        (r"stress (MPa) =\s*(\S+)", "stress (MPa) = 1", "Brackets are special"),
    ],
)
def test_a_pattern_takes_no_part_of_a_number_and_no_other_number(read, pattern, text, quoted):
    with pytest.raises(InputError, match=re.escape(quoted)):
        read(pattern, text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("100 200 300", [100, 200, 300]),
        ("1. 2.\n\n", [1, 2]),
        ("1.25E-12,2.0E+01\n", [1.25e-12, 20]),
        ("1, 2; 3\n", [1, 2, 3]),
        ("1,5 2,5\n", [1.5, 2.5]),
        (" 1.0E+00-2.5E-01\n", [1, -0.25]),
    ],
)
def test_the_last_line_is_a_list_of_numbers(read, text, expected):
    assert_array_equal(read(last_line, text), expected)


@pytest.mark.parametrize(
    "text",
    ["", "3,4", "12,345.6", "1 000", "1 234,5", "12 warnings", "1 2.5E+0", "1 2.500E+01\n2 2.5"],
)
def test_a_doubtful_last_line_is_refused(read, text):
    with pytest.raises(InputError, match="is not all numbers"):
        read(last_line, text)


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("1 ***** 3.5\n2 ***** 4.5\n", 2, [3.5, 4.5]),
        ("node u v\ntip 1 2\n", 1, [2]),
        ("1 #### 3.5\n2 #### 4.5\n", 2, [3.5, 4.5]),
        ("t u v\n1 Overflow 3.5\n", 2, [3.5]),
        (",u\n0,1.5\n", 0, [1.5]),
        ("t,u,\n0,1.5,\n", -1, [1.5]),
        ("| t | u |\n| 0 | 1.5 |\n", 0, [0]),
        ("u u\n1 2\n", 1, [2]),
        ("1 1.0E+00-2.5E-01 7\n2 1.0E+00 2.5E-01 8\n", 2, [-0.25, 0.25]),
        ("1 2.5******* 7\n", 3, [7]),
        ("1,5 250,5\n2,5 260,5\n", 0, [1.5, 2.5]),
        ("-1,5 *****\n", 0, [-1.5]),
        ("-216\u202f132\n", 0, [-216132]),
        ("5,5 | 57\n-3 | -3,5\n", -1, [57, -3.5]),
        ("-1,#IND -9,5\n", 1, [-9.5]),
        ("0.5, NaN\n-3e+25, 7e+25\n", 0, [0.5, -3e25]),
        ("Results\n-2.5,-315\n711.227,787\n", 0, [-2.5, 711.227]),
        ("1,2\n3,4\n", 1, [2, 4]),
    ],
)
def test_a_position_counts_the_columns_meant_for_numbers(read, text, column, expected):
    assert_array_equal(read(by_column(FILE, column), text), expected)


@pytest.mark.parametrize(
    ("text", "column", "quoted"),
    [
        ("1 ***** 3.5\n2 ***** 4.5\n", 1, "1 ***** 3.5"),
        ("a b c\n1 ERROR 3.5\n", 1, "'ERROR' is not a number"),
        ("u\n*****\n1.5\n", 0, "line 2"),
        ("NaN NaN\n1 2\n", 0, "line 1"),
        ("1 2.0-3.0 4.0\n", 2, "2.0-3.0"),
        ("t u\nabout 0.5\n1 2\n", 0, "'about' is not a number"),
        ("u v\n-1,#IND *****\n", 0, "no rows of numbers"),
        ("# two words\n0.5, NaN\n1.5, 2\n", -1, "line 2"),
        ("NaN | NaN\n7,5 | 8,5\n", 0, "line 1"),
        ("Results\n1 234\n2 345\n", 0, "1 234"),
        ("235,75\n", 0, "235,75"),
        ("1 2.500E+01\n2 2.5", 1, "cut off"),
        ("1 2 3\n4 5", 1, "the row has 2 cells"),
        ("1 2\n", 2, "only 2 columns"),
    ],
)
def test_a_column_without_its_numbers_is_refused(read, text, column, quoted):
    with pytest.raises(InputError, match=re.escape(quoted)):
        read(by_column(FILE, column), text)


@pytest.mark.parametrize("reader", [by_pattern(FILE, "u"), by_column(FILE, 0), last_line])
def test_a_missing_file_is_the_cause_of_the_error(tmp_path, reader):
    with pytest.raises(InputError) as caught:
        reader(tmp_path)
    assert isinstance(caught.value.__cause__, FileNotFoundError)


def test_readers_keep_the_fields_by_which_stores_know_them():
    fields = dataclasses.asdict(by_pattern("a", "(?i)u|v"))
    assert fields == {"file": "a", "pattern": "(?i)(?:u|v)", "match": -1}
    assert dataclasses.asdict(by_column("a", 1)) == {"file": "a", "column": 1, "row": None}


def test_a_very_long_line_is_read_within_the_time_limit_of_tests(read):
    # A search of the whole line for each number would take many minutes.
    assert_array_equal(read(last_line, "1,5".ljust(400) * 10_000), np.full(10_000, 1.5))


values = st.floats(-1e200, 1e200)
styles = st.sampled_from(["", ".6e", ".3E", ".2f", "g", "+.4e"])


@given(values, styles, st.sampled_from(["", " MPa", "mm", ".", ", v = 2", ";3", " 7.5"]))
def test_a_printed_number_is_read_as_python_reads_it(read, value, style, after):
    printed = format(value, style)
    assert read("u =", f"u = {printed}{after}\n") == float(printed)


@given(
    values,
    st.sampled_from([".6e", ",.2f", ",.0f", ".3f"]),
    st.sampled_from([",.", ".,", " ,", "'.", " ."]),
    st.sampled_from(
        ["u", r"u = ([\d.]+)", r"(\d+) mm", r"u.*(\d)", r"u\D+([\d,]+)", r"(-?\d+\.?\d*)"]
    ),
)
def test_no_locale_and_no_careless_group_gives_a_wrong_number(read, value, style, marks, pattern):
    printed = format(value, style)
    local = printed.translate(str.maketrans(",.", marks))
    try:
        found = read(pattern, f"u = {local} mm\n")
    except InputError:
        found = None
    # With one point and no comma, 1.234 is a decimal fraction.
    right = {float(printed.replace(",", ""))}
    if re.fullmatch(r"-?\d+\.\d+", local):
        right = {float(local)}
    assert found is None or found in right


@given(st.floats(1, 1e90), st.integers(1, 11))
def test_a_last_value_that_is_cut_anywhere_is_refused(read, value, lost):
    with pytest.raises(InputError):
        read("u =", f"u = {np.pi:.6E}\nu = {value:.6E}"[:-lost])
