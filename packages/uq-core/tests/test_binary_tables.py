import datetime
import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from uq.core import InputError, read_table

VALUES = np.array([[1500.5, 0.002], [-2.25, 31000], [1 / 3, 7]])
LOAD, SPAN = VALUES.T
ROWS = [["load", "span"], *VALUES.tolist()]


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "runs.xlsx")
        return tmp_path / "runs.xlsx"

    return write


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Runs of 3 May"], [], ["Load [kN]", "SPAN"], ["kN", "m"], *ROWS[1:]],
        [[], *([None, None, *row] for row in ROWS)],
        [
            ["when", "load", "span", 'a "note"'],
            *([datetime.date(2024, 5, 3), *r] for r in ROWS[1:]),
        ],
        [ROWS[0], ["1500,5", "0.002", None, "see\tthe\nlog"], [], *ROWS[2:]],
    ],
)
def test_a_sheet_as_people_keep_it_reads_like_a_clean_one(workbook, rows):
    path = workbook(notes=[["version", "day"], [1, 2]], runs=rows)
    assert_array_equal(read_table(path, ["load", "span"]).values, VALUES)


def test_a_sheets_gaps_and_faults_have_their_row(workbook):
    table = read_table(workbook(runs=[*ROWS, [], [4], [5, "#DIV/0!"]]))
    assert table.lines[np.isnan(table["span"])].tolist() == [6, 7]
    for cell in ("2 m", "1,234"):
        with pytest.raises(InputError, match="sheet 'runs', line 5, column 'span'"):
            read_table(workbook(runs=[*ROWS, [1, cell]]))


def test_two_sheets_with_the_columns_need_a_choice(workbook):
    path = workbook(old=ROWS[:2], new=ROWS)
    with pytest.raises(InputError, match="sheets 'old', 'new'"):
        read_table(path)
    assert len(read_table(path, sheet="New")) == 3


WRITERS = {
    "runs.mat": savemat,
    "packed.mat": lambda path, content: savemat(path, content, do_compression=True),
    "runs.npz": lambda path, content: np.savez_compressed(path, **content),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "content",
    [
        {"load": LOAD[:, None], "span": SPAN[None], "seed": 3, "title": "runs", "more": np.ones(9)},
        {"data": VALUES, "colheaders": np.array(["Load", "span (m)"])},
        {"runs": np.rec.fromarrays([LOAD, SPAN], names="load,span")},
    ],
)
def test_variables_become_columns(tmp_path, name, content):
    WRITERS[name](tmp_path / name, content)
    assert_array_equal(read_table(tmp_path / name, ["load", "span"]).values, VALUES)
    assert_array_equal(read_table(tmp_path / name).values, VALUES)


def test_structs_cells_and_unnamed_matrices(tmp_path):
    savemat(tmp_path / "a.mat", {"ED": {"X": VALUES, "Y": LOAD}})
    assert read_table(tmp_path / "a.mat").names == ("X0", "X1", "Y")
    savemat(tmp_path / "a.mat", {"X": VALUES, "names": np.array(["a", "bc"], object)})
    assert read_table(tmp_path / "a.mat").names == ("a", "bc")
    np.save(tmp_path / "a.npy", VALUES)
    assert read_table(tmp_path / "a.npy").names == ("x0", "x1")


def test_columns_of_two_lengths_are_refused_and_pickles_are_left_shut(tmp_path):
    np.savez(tmp_path / "a.npz", a=LOAD, b=np.ones(4), c=np.array([{}, print]))
    with pytest.raises(InputError, match="'a' has 3 and 'b' has 4"):
        read_table(tmp_path / "a.npz")
    with pytest.raises(InputError, match="no column 'c'"):
        read_table(tmp_path / "a.npz", ["c"])


@pytest.mark.parametrize("name", [*WRITERS, "runs.xlsx"])
def test_a_cut_off_file_is_an_error(tmp_path, workbook, name):
    WRITERS.get(name, lambda *_: workbook(runs=ROWS))(
        tmp_path / name, {"x": np.tile(VALUES, (9, 1))}
    )
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-30])
    with pytest.raises(InputError, match="cut off or damaged"):
        read_table(tmp_path / name)


def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    packed = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(64))
    head = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    (tmp_path / "a.mat").write_bytes(head + packed)
    with pytest.raises(InputError, match="larger than the limit of 1024 MiB"):
        read_table(tmp_path / "a.mat")
    monkeypatch.setattr("uq.core.tables.formats.MAX_BYTES", 2**20)
    np.savez_compressed(tmp_path / "a.npz", x=np.zeros(2**18))
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(tmp_path / "a.npz")


def test_other_formats_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr("uq.core.tables.formats._READERS", {})  # As without uq-tables-extra.
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("content.xml", "")
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file")
    for name, mend in (("a.ods", "Export the table as CSV"), ("a.mat", "the option -v7")):
        with pytest.raises(InputError, match=mend):
            read_table(tmp_path / name)
