"""Stores of earlier formats, read-only stores, and file systems that SQLite's log cannot use."""

import contextlib
import errno
import os
import shutil
import sqlite3
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from uq.core import InputError, UQWarning
from uq.models import Command, Model, RunStore, Setting, by_column, by_pattern, kinds
from uq.models.readers import last_line

SAMPLES = Path(__file__).parent / "samples"
X = np.array([[1.0], [2.0], [3.0], [4.0]])
bytecode_of_the_sample = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11) or os.name != "posix",
    reason="Format 1 knows a model by its bytecode and paths, here of Python 3.11 on Linux.",
)


@pytest.fixture(autouse=True)
def bracket(tmp_path, monkeypatch):
    """Go to a copy of a folder in which a release of format 1 has run four models."""
    monkeypatch.chdir(shutil.copytree(SAMPLES / "bracket-1", tmp_path / "moved"))
    monkeypatch.setattr(sys, "path", list(sys.path))


def solver(read, keep="all"):
    return Command(["python", "solver.py", "<load>"], ["load"], read=read, keep=keep)


def stored(function, x, path="runs.sqlite", **options):
    with Model(function, store=path, **options) as model:
        y = model(x)
        assert model.calls == 0
        return y


def pragma(name, path="runs.sqlite"):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute(f"PRAGMA {name}").fetchone()[0]


def contents():
    with RunStore("runs.sqlite") as store:
        return repr({name: store.runs(name) for name in store.models()})


def test_format_1_is_read_as_it_is_and_migrated_whole():
    before = contents()
    assert pragma("user_version") == 1
    RunStore("runs.sqlite", create=True).close()
    assert (pragma("user_version"), contents()) == (2, before)
    assert before.count("Run(") == 16


@bytecode_of_the_sample
def test_every_model_of_format_1_finds_its_runs_in_a_moved_folder():
    function = kinds.function(Setting(("load",), Path.cwd(), Path.cwd()), function="post.py:model")
    assert_array_equal(stored(function, X), 5 * X[:, 0])
    assert_array_equal(stored(lambda point: 7 * point[0], X), 7 * X[:, 0])
    readers = [last_line, by_column("stderr.txt", 1, -1)]
    assert_array_equal(stored(solver(readers, "none"), X[:3]), X[:3] * [1, 3, 6])


@bytecode_of_the_sample
def test_a_number_that_format_1_misread_is_corrected_from_the_kept_output():
    with RunStore("runs.sqlite") as store:
        assert store.table(model=next(iter(store.models())))["y"].tolist() == [2, 4, 23]
    next(p for p in Path("runs").glob("*/stdout.txt") if "= 4.0" in p.read_text()).unlink()
    with pytest.warns(UQWarning, match="kept output of 1 runs"):
        assert_array_equal(
            stored(solver(by_pattern("stdout.txt", "stress")), X[:3]), [2, 4, 235.75]
        )
    assert_array_equal(stored(solver(by_pattern("stdout.txt", "stress")), X[:3]), [2, 4, 235.75])


def test_a_store_of_format_2_opens():
    shutil.copy(SAMPLES / "runs-2.sqlite", "runs.sqlite")
    function = kinds.function(Setting(("load",), Path.cwd(), Path.cwd()), function="post.py:model")
    assert_array_equal(stored(function, X), 5 * X[:, 0])


@pytest.mark.parametrize("has_log", [False, True])
def test_a_read_only_store_is_read_and_left_as_it_is(has_log):
    Path("locked").mkdir()
    with Model(sum, store="new.sqlite") as model:
        model(X[:3])
        if not has_log:
            model.close()
        for ending in ("", "-wal") if has_log else ("",):  # The log is what a kill leaves.
            shutil.copy(f"new.sqlite{ending}", "locked")
    files = {path: path.read_bytes() for path in Path("locked").iterdir()}
    for path in files:
        path.chmod(0o444)
    with RunStore("locked/new.sqlite") as store:
        assert store.table()["y"].tolist() == [1, 2, 3]
    assert_array_equal(stored(sum, X[:3], "locked/new.sqlite"), [1, 2, 3])
    with pytest.raises(InputError, match="read-only, and lacks 1 of the runs"):
        stored(sum, X, "locked/new.sqlite")
    assert {path: path.read_bytes() for path in Path("locked").iterdir()} == files


def no_shared_memory(monkeypatch):
    Path("runs.sqlite-shm").mkdir()


def on_nfs(monkeypatch):
    mounts = [(Path.cwd().anchor, "ext4"), (Path.cwd(), "autofs"), (Path.cwd(), "nfs4")]
    found = [SimpleNamespace(mountpoint=str(place), fstype=kind, opts="") for place, kind in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: found)


@pytest.mark.parametrize("is_new", [True, False])
@pytest.mark.parametrize("hinder", [no_shared_memory, on_nfs])
def test_a_store_works_where_the_write_ahead_log_does_not(hinder, is_new, monkeypatch):
    assert pragma("journal_mode") == "wal"
    if is_new:
        Path("runs.sqlite").unlink()
    hinder(monkeypatch)
    with RunStore("runs.sqlite", create=True) as store:
        assert sum(store.models().values()) == (0 if is_new else 14)
    changed = contextlib.nullcontext() if is_new else pytest.warns(UQWarning, match="has changed")
    with changed, Model(sum, store="runs.sqlite") as model:
        model(X)
    assert_array_equal(stored(sum, X), X[:, 0])
    assert pragma("journal_mode") == "delete"


@pytest.mark.skipif(os.name != "posix", reason="Windows always has locks.")
def test_a_store_works_without_file_locks(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.lockf", refuse)
    with pytest.warns(UQWarning, match="no file locks"), Model(sum, store="new.sqlite") as model:
        model(X)
    with RunStore("new.sqlite") as store:
        assert store.table()["y"].tolist() == [1, 2, 3, 4]
