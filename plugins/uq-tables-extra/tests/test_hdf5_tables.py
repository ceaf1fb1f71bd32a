"""HDF5 files and MAT 7.3 files. samples/README.md tells how the samples were written."""

import gzip
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from uq.core import InputError, UQWarning, read_table

VALUES = np.array([[1500.5, 0.002], [-2.25, 31000], [1 / 3, 7]])
LOAD, SPAN = VALUES.T


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.h5"


@pytest.fixture
def sample(tmp_path):
    def unpack(name):
        packed = Path(__file__).parent / "samples" / f"{name}.gz"
        (tmp_path / name).write_bytes(gzip.decompress(packed.read_bytes()))
        return tmp_path / name

    return unpack


def write(path, datasets, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(datasets)
    return path


@pytest.mark.parametrize("options", [{}, {"userblock_size": 1024}])
@pytest.mark.parametrize(
    "datasets",
    [
        {"load": LOAD, "span": SPAN, "id": ["a", "b", "c"], "seed": 3, "field": np.ones((3, 2, 2))},
        {"inputs/load": LOAD[:, None], "outputs/tip/span": SPAN[None], "mesh": np.ones(9)},
        {"data": VALUES, "names": ["Load", "span (m)"]},
        {"runs": np.rec.fromarrays([[b"a", b"b", b"c"], LOAD, SPAN], names="id,load,span")},
    ],
)
def test_datasets_become_columns(path, datasets, options):
    write(path, datasets, **options)
    assert_array_equal(read_table(path, ["load", "span"]).values, VALUES)
    assert_array_equal(read_table(path).values, VALUES)


@pytest.mark.parametrize("header", [["load", "span"], np.array([b"load", b"span"]), "load, span"])
def test_an_attribute_names_the_columns_of_a_matrix(path, header):
    assert read_table(write(path, {"X": VALUES})).names == ("X0", "X1")
    with h5py.File(path, "a") as file:
        file["X"].attrs["column_names"] = header
    assert_array_equal(read_table(path, ["load", "span"]).values, VALUES)


def test_datasets_of_one_name_are_told_apart_by_their_groups(path):
    write(path, {"fine/y": LOAD, "coarse/y": SPAN, "in/x": LOAD})
    assert read_table(path).names == ("coarse/y", "fine/y", "x")


def test_links_inside_the_file_add_no_columns(path):
    with h5py.File(write(path, {"runs/load": LOAD}), "a") as file:
        file["runs/up"], file["latest"] = file["/"], h5py.SoftLink("/runs")
    assert read_table(path).names == ("load",)


@pytest.mark.parametrize("kind", ["link", "virtual", "raw"])
def test_data_in_other_files_is_left_out(path, tmp_path, kind):
    other = str(write(tmp_path / "other.h5", {"span": SPAN}))
    with h5py.File(write(path, {"load": LOAD}), "a") as file:
        if kind == "link":
            file["span"] = h5py.ExternalLink(other, "span")
        elif kind == "virtual":
            layout = h5py.VirtualLayout((3,), float)
            layout[:] = h5py.VirtualSource(other, "span", (3,))
            file.create_virtual_dataset("span", layout)
        else:
            file.create_dataset("span", (3,), float, external=[(other, 0, 24)])
    with pytest.warns(UQWarning, match="span' is left out, because its data is in another file"):
        assert read_table(path).names == ("load",)


def test_a_small_file_that_unpacks_past_the_limit_is_refused(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (2**40,), np.int8, chunks=(1024,))
    with pytest.raises(InputError, match="larger than the limit of 1024 MiB"):
        read_table(path)


def test_a_cut_off_file_is_an_error(path):
    path.write_bytes(write(path, {"load": LOAD}).read_bytes()[:-10])
    with pytest.raises(InputError, match=r"runs\.h5 is cut off or damaged"):
        read_table(path)


def test_a_frame_of_pandas_is_read_without_its_pickles(sample, monkeypatch):
    monkeypatch.setattr(pickle, "loads", pytest.fail)
    table = read_table(sample("pandas-fixed.h5"))
    assert (table.names, table.others) == (("run", "load", "count", "span", "ok"), ("note", "day"))
    assert_array_equal(table.values.T, [[7, 8, 9], LOAD, [1, 2, 3], SPAN, [1, 0, 1]])
    with pytest.raises(InputError, match=r"to_hdf\(format='fixed'\)"):
        read_table(sample("pandas-table.h5"))


def test_the_numeric_levels_of_a_frames_index_are_columns(sample):
    table = read_table(sample("pandas-levels.h5"))
    assert table.names == ("span", "load", "count", "ok")
    assert_array_equal(table.values[:, :2].T, [SPAN, LOAD])


MATLAB_VARIABLES = {
    "vectors": {
        "load": LOAD[:, None],
        "span": SPAN[None],
        "seed": 3.0,
        "z": 1j * LOAD,
        "t": "runs",
    },
    "struct": {"ED": {"Y": np.arange(3)[:, None], "X": VALUES}},
    "square": {"data": VALUES[:2], "names": np.array(["load", "span"], object)},
    "struct-array": {"runs": np.rec.fromarrays([LOAD, SPAN], names="load,span")},
}


@pytest.mark.parametrize("name", MATLAB_VARIABLES)
def test_a_mat_file_reads_the_same_in_version_7_3_as_in_version_5(sample, tmp_path, name):
    savemat(tmp_path / "old.mat", MATLAB_VARIABLES[name])
    found, expected = read_table(sample(f"{name}.mat")), read_table(tmp_path / "old.mat")
    assert found.names == expected.names
    assert_array_equal(found.values, expected.values)
