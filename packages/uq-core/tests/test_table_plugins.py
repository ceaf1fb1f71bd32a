import csv
import decimal
import gzip
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from uq.core import InputError, Registry, Table, hookimpl, read_table, register, unregister
from uq.core.tables import formats

COLUMNS = {"run": ["a", "b"], "Load [kN]": [1.5, 2.5], "sag": [3, None]}
VALUES = [[1.5, 3], [2.5, np.nan]]


@pytest.fixture
def offer():
    added = []

    def add(readers):
        class Plugin:
            @hookimpl
            def uq_table_formats(self):
                return readers

        added.append(Plugin())
        register(added[-1])

    yield add
    for plugin in added:
        unregister(plugin)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "runs.rig").write_text(json.dumps(COLUMNS))
    return tmp_path / "runs.rig"


def read_json(path):
    return json.loads(path.read_text())


def test_the_built_in_formats_are_registered():
    assert {"csv", "mat", "npy", "npz", "xlsx"} <= set(Registry("uq_table_formats"))


@pytest.mark.parametrize("name", ["rig", ".rig", "RIG"])
def test_a_formats_name_is_its_suffix_in_any_spelling(offer, path, name):
    offer({name: read_json})
    assert_array_equal(read_table(path.rename(path.with_name("v1.2.Rig"))).values, VALUES)


@pytest.mark.parametrize(
    "content",
    [
        COLUMNS,
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).convert_dtypes().astype({"run": "category"}),
        pd.DataFrame(COLUMNS).set_index(["run", "Load [kN]"]),
        [{"run": "a", "Load [kN]": 1.5, "sag": 3}, {"run": "b", "Load [kN]": 2.5}],
        COLUMNS | {"Load [kN]": ["1,5", "2,5"], "sag": [b"3", b"n/a"]},
        COLUMNS | {"Load [kN]": [decimal.Decimal("1.5"), decimal.Decimal("2.5")]},
        COLUMNS | {"sag": np.ma.masked_array([3, 4], [False, True])},
        Table(("Load [kN]", "sag"), np.array(VALUES), np.array([1, 2]), ("run",)),
    ],
)
def test_what_a_reader_returns_is_selected_from_as_a_text_table_is(offer, path, content):
    offer({"rig": lambda path: content})
    table = read_table(path)
    assert (table.names, table.others) == (("Load [kN]", "sag"), ("run",))
    assert_array_equal(table.values, VALUES)
    assert table.lines.tolist() == [1, 2]
    assert read_table(path, ["SAG"], optional=["load", "span"]).names == ("SAG", "load")
    assert read_table(path, [-1, 0]).names == ("sag", "Load [kN]")
    with pytest.raises(InputError, match=r"runs\.rig has no column 'sga'.*'sag'"):
        read_table(path, ["sga"])


def test_a_cell_that_is_no_number_is_reported_with_its_place(offer, path):
    offer({"rig": lambda path: {"a": [1, "2 m", 3], "b": ["1,234", "2", "3"]}})
    with pytest.raises(InputError, match=r"runs\.rig, row 2, column 'a': '2 m' is not a number"):
        read_table(path)
    with pytest.raises(InputError, match="row 1, column 'b': '1,234'"):
        read_table(path, ["b"])
    assert read_table(path, ["b"], decimal=",")["b"][0] == 1.234


def test_a_reader_gets_the_options_that_it_names(offer, path):
    offer({"rig": lambda path, columns, sheet="first": {sheet: [1.0]}, "plain": read_json})
    assert read_table(path, ["first"], decimal=",").names == ("first",)
    assert read_table(path, sheet="second").names == ("second",)
    with pytest.raises(InputError, match="no sheet 'second'"):
        read_table(path.rename(path.with_suffix(".plain")), sheet="second")


def test_the_longest_suffix_wins_over_the_content(offer, tmp_path):
    def read_packed(path):
        with gzip.open(path, "rt") as file:
            return list(csv.DictReader(file))

    (tmp_path / "runs.csv.gz").write_bytes(gzip.compress(b"a,b\n1,2\n"))
    offer({"gz": read_json, "csv.gz": read_packed})
    assert read_table(tmp_path / "runs.csv.gz").values.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (KeyError("units"), r"format 'rig' failed on .*runs\.rig \(KeyError: 'units'\)"),
        (InputError("no header."), r"runs\.rig: no header\."),
    ],
)
def test_a_readers_exception_names_the_file(offer, path, error, message):
    def fail(path):
        raise error

    offer({"rig": fail})
    with pytest.raises(InputError, match=message):
        read_table(path)


def test_a_result_that_is_no_table_is_refused(offer, path):
    offer({"rig": lambda path: None})
    with pytest.raises(InputError, match=r"runs\.rig must return a dict of columns"):
        read_table(path)


def test_a_reader_never_gets_a_missing_or_too_large_file(offer, path, monkeypatch):
    offer({"rig": pytest.fail})
    with pytest.raises(InputError, match=r"cannot read .*other\.rig"):
        read_table(path.with_stem("other"))
    monkeypatch.setattr(formats, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(path)


@pytest.mark.parametrize("start", [b"PAR1\x15", b"\x89HDF\r\n\x1a\n", b"MATLAB 7.3 MAT-file"])
def test_a_known_format_without_its_plugin_names_the_package(tmp_path, monkeypatch, start):
    monkeypatch.setattr(formats, "_READERS", {})
    (tmp_path / "runs").write_bytes(start)
    with pytest.raises(InputError, match="Install the package uq-tables-extra"):
        read_table(tmp_path / "runs")


def test_reading_a_text_table_imports_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text("a\n1\n")
    code = """
import sys, uq.core
with uq.core.Progress("tables") as bar:
    bar.advance(len(uq.core.read_table("a.csv")))
assert not {"h5py", "openpyxl", "pandas", "pyarrow", "scipy", "tqdm"} & {*sys.modules}
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
