import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet

from uq.core import InputError, read_table

RUNS = pd.DataFrame({"Load [kN]": [1500.5, -2.25, 0.125], "span": [2, 31000, 7]})


@pytest.mark.parametrize(
    "frame",
    [
        RUNS,
        RUNS.iloc[[2, 0, 1]],
        RUNS.rename_axis("run"),
        RUNS.set_index("span"),
        RUNS.set_axis(["a", "b", "c"]).rename_axis("case"),
        RUNS.astype({"Load [kN]": "float32", "span": "category"}),
        RUNS.assign(count=pd.array([1, None, 3], "Int64"), gap=[np.nan, 1, 2], none=None),
        RUNS.assign(note=["ok", None, "x"], steel=pd.Categorical(["S235", "S355", None])),
        RUNS.assign(day=pd.date_range("2024-05-03", periods=3, tz="UTC")),
        RUNS.assign(text=["1.5", "n/a", "2e3"], cost=[decimal.Decimal("0.10"), None, None]),
    ],
)
def test_a_frame_reads_the_same_from_parquet_as_from_csv(tmp_path, frame):
    frame.to_parquet(tmp_path / "runs.parquet", row_group_size=2)
    frame.to_csv(tmp_path / "runs.csv")
    found, expected = read_table(tmp_path / "runs.parquet"), read_table(tmp_path / "runs.csv")
    assert (found.names, found.others) == (expected.names, expected.others)
    assert_array_equal(found.values, expected.values)


def test_flags_lists_and_structs_become_columns(tmp_path):
    columns = {
        "ok": [True, None],
        "u": [[1.0, 2.0], None],
        "tip": [{"x": 3}, {"x": 4}],
        "history": [[1], [2, 3]],
    }
    parquet.write_table(pa.table(columns), tmp_path / "runs.dat")
    table = read_table(tmp_path / "runs.dat")
    assert (table.names, table.others) == (("ok", "u0", "u1", "tip.x"), ("history",))
    assert_array_equal(table.values, [[1, 1, 2, 3], [np.nan, np.nan, np.nan, 4]])


def test_a_column_of_text_is_refused_when_it_is_asked_for(tmp_path):
    RUNS.assign(steel="S235").to_parquet(tmp_path / "runs.parquet")
    with pytest.raises(InputError, match="row 1, column 'steel': 'S235' is not a number"):
        read_table(tmp_path / "runs.parquet", ["load", "steel"])


def test_a_cut_off_or_empty_file_is_an_error(tmp_path):
    (tmp_path / "runs.parquet").write_bytes(RUNS.to_parquet()[:-30])
    with pytest.raises(InputError, match=r"runs\.parquet is cut off or damaged"):
        read_table(tmp_path / "runs.parquet")
    RUNS.iloc[:0].to_parquet(tmp_path / "runs.parquet")
    with pytest.raises(InputError, match="no vector or matrix of real numbers"):
        read_table(tmp_path / "runs.parquet")


def test_the_size_is_checked_before_the_data_is_read(tmp_path, monkeypatch):
    parquet.write_table(pa.table({"x": np.zeros(2**18, np.int8)}), tmp_path / "runs.parquet")
    monkeypatch.setattr("uq_tables_extra.limits.MAX_BYTES", 2**20)
    monkeypatch.setattr(parquet.ParquetFile, "read", pytest.fail)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read_table(tmp_path / "runs.parquet")


def test_a_column_of_text_is_read_as_labels(tmp_path):
    columns = {"material": ["steel", None, "alu"], "y": [1.0, 2.0, 3.0]}
    parquet.write_table(pa.table(columns), tmp_path / "runs.parquet")
    table = read_table(tmp_path / "runs.parquet", categorical=["material"])
    assert table.labels == {"material": ("alu", "steel")}
    assert_array_equal(table["material"], [1, np.nan, 0])
