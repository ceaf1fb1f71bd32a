"""Tables as other programs and libraries write them."""

import struct

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal
from scipy.io import savemat

from uq.core import InputError, read_table

VALUES = [[210.5, 2.0, 0.25], [190.0, 3.5, 0.125]]
COMSOL = (
    "% Model:              beam.mph\n% Version:            COMSOL 6.1.0.252\n"
    "% Date:               Mar 3 2024, 10:15\n% Table:              Table 1 - Global Evaluation 1\n"
)
COMSOL_CSV = '% Model,beam.mph\n% Version,COMSOL 6.1.0.252\n% Date,"Mar 3 2024, 10:15"\n'
ANSYS = """#
# 03/03/2024 10:15:00
# The parameters defined in the project are:
# ,P1 - E [GPa],P7 - Wall, inner [mm],P4 - Total Deformation [mm]
#
# The following header line defines the name of the columns by reference to the parameters.
Name,P1,P7,P4
DP 0,210.5,2,0.25
DP 1,190,3.5,0.125
"""


@pytest.fixture
def read(tmp_path):
    def call(text, *columns):
        (tmp_path / "export.txt").write_text(text)
        return read_table(tmp_path / "export.txt", columns or None)

    return call


@pytest.mark.parametrize(
    "names",
    [
        ("E (GPa)", "t", "y (mm)"),
        ("E", "t", "y"),
        ("Young's modulus (GPa)", "wall thickness", "Total displacement (mm), Point: 3"),
        ("Young's modulus of the upper flange (GPa)", "t (mm)", "solid.disp (mm) @ t=0.5"),
        ("comp1.solid.disp (mm) @ t=0.25", "comp1.solid.disp (mm) @ t=0.5", "int1(x, y) (m^2)"),
    ],
)
def test_comsols_names_may_hold_spaces_and_commas(read, names):
    rows = ["".join(f"{cell:<24} " for cell in row) for row in (names, *VALUES)]
    quoted = [f'"{name}"' if ", Point" in name else name for name in names]
    separated = [",".join(map(str, row)) for row in (quoted, *VALUES)]
    for top, lines in ((COMSOL, rows), (COMSOL_CSV, separated)):
        table = read(top + "% " + "\n".join(lines) + "\n")
        assert table.names == names
        assert_array_equal(table.values, VALUES)


def test_units_after_one_space_stay_with_their_names(read):
    assert read("E [GPa] t y (m s)\n1 2 3\n4 5 6\n").names == ("E [GPa]", "t", "y (m s)")


@pytest.mark.parametrize(
    "columns",
    [(), ("P1", "P7", "P4"), ("E", "Wall, inner [mm]", "total deformation"), ("E", "P7", "P4")],
)
def test_both_names_of_an_ansys_parameter_serve(read, columns):
    table = read(ANSYS, *columns)
    assert table.names == (columns or ("P1", "P7", "P4"))
    assert_array_equal(table.values, VALUES)


def test_dakotas_header_is_a_comment(read):
    table = read("%eval_id interface    E    y \n1  NO_ID  210  0.5 \n3  NO_ID  190  0.25 \n")
    assert (table.names, table.others) == (("eval_id", "E", "y"), ("interface",))


def test_a_mat_file_of_version_4_is_read_in_both_byte_orders(tmp_path):
    savemat(tmp_path / "a.mat", {"X": np.array(VALUES), "title": "runs"}, format="4")
    assert_array_equal(read_table(tmp_path / "a.mat").values, VALUES)
    (tmp_path / "b.mat").write_bytes(struct.pack(">5i2s2d", 1000, 2, 1, 0, 2, b"y\0", 1.5, 2.5))
    assert_array_equal(read_table(tmp_path / "b.mat")["y"], [1.5, 2.5])


def with_xlsxwriter(path, rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            sheet.write_row(i, 0, row)


def with_openpyxl(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


@pytest.mark.parametrize("write", [with_xlsxwriter, with_openpyxl])
def test_a_formula_that_was_never_calculated_is_refused_only_if_it_is_wanted(tmp_path, write):
    path = tmp_path / "t.xlsx"
    write(path, [["x", "y"], [0, "=A2*2"], [3, "=A3*2"]])
    for columns in (None, ["x", "y"]):
        with pytest.raises(InputError, match="line 2, column 'y': the formula was never calc"):
            read_table(path, columns)
    assert_array_equal(read_table(path, ["x"])["x"], [0, 3])
    assert read_table(path, keep_text=True).texts == {"y": ("=", "=")}


def test_values_that_were_given_with_the_formulas_are_read(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        for row, x in ((1, 0), (2, 3)):
            sheet.write(row, 0, x)
            sheet.write_formula(row, 1, f"=A{row + 1}*2", None, 2 * x)
    assert_array_equal(read_table(tmp_path / "t.xlsx")["y"], [0, 6])
