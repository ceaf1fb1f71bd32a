"""Columns of labels, and text that is kept."""

import csv

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat

from uq.core import InputError, load, read_table, save, write_table

MATERIALS, SAGS = ["steel", "alu", " steel ", "none"], [0.5, 1.5, 0.25, 2.0]


def write_csv(path):
    rows = zip(MATERIALS, SAGS, strict=True)
    path.write_text("Material;sag\n" + "".join(f"{m};{s}\n".replace(".", ",") for m, s in rows))


def write_workbook(path):
    book = openpyxl.Workbook()
    for row in [("Material", "sag"), *zip(MATERIALS, SAGS, strict=True)]:
        book.active.append(row)
    book.save(path)


WRITERS = {
    "t.csv": write_csv,
    "t.xlsx": write_workbook,
    "t.npz": lambda path: np.savez(path, Material=MATERIALS, sag=SAGS),
    "t.mat": lambda path: savemat(path, {"Material": np.array(MATERIALS, object), "sag": SAGS}),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


def test_labels_are_sorted_and_outer_spaces_do_not_count(path):
    table = read_table(path, categorical=["material"])
    assert table.labels == {"material": ("alu", "none", "steel")}
    assert_array_equal(table.values, np.column_stack([[2, 0, 2, 1], SAGS]))
    assert read_table(path).names == ("sag",)


def test_given_labels_fix_the_indices_and_another_is_refused_with_the_nearest(path):
    known = {"material": ["steel", "none", "wood", "alu"]}
    assert_array_equal(read_table(path, ["material"], categorical=known)["material"], [0, 3, 0, 1])
    with pytest.raises(InputError, match=r"line [23], column 'material': .*'alu'.*mean 'alum'"):
        read_table(path, categorical={"material": ["steel", "none", "alum"]})


def test_codes_are_numbers_however_they_are_written(tmp_path):
    (tmp_path / "t.csv").write_text("grade,y\n10,1\n2.0,2\n,3\n2,4\n")
    table = read_table(tmp_path / "t.csv", categorical="grade")
    assert table.labels == {"grade": (2, 10)}
    assert_array_equal(table["grade"], [1, 0, np.nan, 0])
    as_text = read_table(tmp_path / "t.csv", categorical={"grade": ["10", "02"]})
    assert_array_equal(as_text["grade"], [0, 1, np.nan, 1])
    save(table, tmp_path / "t.uq")
    assert load(tmp_path / "t.uq").labels == table.labels


LABEL = st.text('aB1 ,;"#%=+-@|é', min_size=1, max_size=5).map(str.strip).filter(bool)


@settings(max_examples=150, derandomize=True)
@given(st.lists(LABEL, min_size=1, max_size=4, unique=True), st.booleans())
def test_written_labels_come_back_and_start_no_formula(tmp_path_factory, labels, is_first):
    path, names = tmp_path_factory.getbasetemp() / "labels.csv", ["kind", "y"]
    values = np.column_stack([np.arange(8) % len(labels), np.arange(8) / 4])
    order = [0, 1] if is_first else [1, 0]
    write_table(path, [names[j] for j in order], values[:, order], labels={"kind": labels})
    assert_array_equal(read_table(path, names, categorical={"kind": labels}).values, values)
    with path.open(encoding="utf-8-sig") as file:
        assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)


@pytest.mark.parametrize("labels", [["steel", "alu"], ["A", "B", "1"]])
def test_a_table_may_hold_nothing_but_labels(tmp_path, labels):
    values = np.arange(len(labels), dtype=float)[:, None]
    write_table(tmp_path / "t.csv", ["kind"], values, labels={"kind": labels})
    assert_array_equal(read_table(tmp_path / "t.csv", categorical={"kind": labels}).values, values)


def test_wrong_arguments_are_refused(tmp_path):
    with pytest.raises(InputError, match="whole number from 0 to 1"):
        write_table(tmp_path / "t.csv", ["m"], np.array([[2.0]]), labels={"m": ["a", "b"]})
    with pytest.raises(InputError, match="'n', which is no column"):
        write_table(tmp_path / "t.csv", ["m"], np.array([[1.0]]), labels={"n": ["a", "b"]})
    with pytest.raises(InputError, match="categorical names 'm', but columns does not"):
        read_table(tmp_path / "t.csv", ["y"], categorical=["m"])


@pytest.mark.parametrize("before", [0, 3000])
def test_kept_text_stands_in_its_row(tmp_path, before):
    text = "x,note,y\n" + "0.5,,1\n" * before + "1,a,error\n2,b,timeout\n3,c,4\n" + "0.5,,1\n" * 9
    (tmp_path / "t.csv").write_text(text)
    table = read_table(tmp_path / "t.csv", ["y", "x"], keep_text=True)
    assert table.texts["y"][before : before + 3] == ("error", "timeout", "")
    assert_array_equal(table["y"][before : before + 3], [np.nan, np.nan, 4])
    assert (list(table.texts), table.header) == (["y"], ("x", "note", "y"))
