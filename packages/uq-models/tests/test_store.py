import contextlib
import functools
import signal
import sqlite3
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from uq.core import InputError, ModelError, UQWarning, read_table
from uq.models import Model, RunStore

X = np.arange(12.0).reshape(6, 2)
SUMS = X.sum(axis=1)
DRIVER = """
import os, sys, time
import numpy as np
from uq.models import Model

def work(x):
    while x[0] >= 10 and os.path.exists("hold"):
        open(f"held-{os.getpid()}", "w").close()
        time.sleep(0.02)
    time.sleep(0.02)
    with open("log", "a") as log:
        log.write(f"{x[0]:g}\\n")
    return 2 * x[0]

y = Model(work, workers=int(sys.argv[1]), store="runs.sqlite")(np.arange(30.0)[:, None])
assert y.tolist() == list(range(0, 60, 2))
"""


def driver(folder, workers):
    return subprocess.Popen([sys.executable, "-c", DRIVER, str(workers)], cwd=folder)


def logged(folder):
    return sorted(map(int, (folder / "log").read_text().split()))


@pytest.mark.parametrize("vectorized", [False, True])
def test_only_what_is_missing_is_run(tmp_path, vectorized):
    def calls(x):
        with Model(lambda x: x.sum(axis=-1), vectorized, store=tmp_path / "runs.sqlite") as model:
            assert_array_equal(model(x), x.sum(axis=1))
            return model.calls

    assert [calls(X[:4]), calls(X[::-1]), calls(X), calls(X[[0, 0]] + 0.5)] == [4, 2, 0, 1]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_a_killed_driver_resumes_with_nothing_lost_or_repeated(
    tmp_path, how, workers, wait_until, has_ended
):
    if how == "SIGINT" and sys.platform == "win32":
        pytest.skip("Windows sends Ctrl-C to a whole console, not to one process")
    (tmp_path / "hold").touch()
    with driver(tmp_path, workers) as first:
        wait_until(lambda: len(list(tmp_path.glob("held-*"))) == workers)
        if how == "SIGKILL":
            first.kill()
        else:
            first.send_signal(signal.SIGINT)
    for held in tmp_path.glob("held-*"):
        wait_until(functools.partial(has_ended, held.name[5:]))
    assert logged(tmp_path) == list(range(10))
    (tmp_path / "hold").unlink()
    assert driver(tmp_path, workers).wait() == 0
    assert logged(tmp_path) == list(range(30))


def test_two_processes_share_the_store_and_the_work(tmp_path, wait_until):
    (tmp_path / "hold").touch()
    with driver(tmp_path, 1) as first, driver(tmp_path, 1) as second:
        wait_until(lambda: len(list(tmp_path.glob("held-*"))) == 2)
        (tmp_path / "hold").unlink()
    assert first.returncode == second.returncode == 0
    assert logged(tmp_path) == list(range(30))


def scaled(x, factor=1):
    return factor * x.sum()


@pytest.mark.parametrize(
    ("function", "version", "factor"),
    [
        (lambda x: 2 * x.sum(), None, 2),
        (functools.partial(scaled, factor=3), None, 3),
        (scaled, "v2", 1),
    ],
)
def test_a_changed_model_is_never_answered_from_old_runs(tmp_path, function, version, factor):
    path = tmp_path / "runs.sqlite"
    with Model(scaled, store=path) as old:
        old(X)
    with Model(function, store=path, version=version) as new:
        with pytest.warns(UQWarning, match=f"has changed.*6 runs.*version='{old.fingerprint}'"):
            assert_array_equal(new(X), factor * SUMS)
        assert new.calls == 6
    with Model(function, store=path, version=old.fingerprint) as pinned:
        assert_array_equal(pinned(X), SUMS)


def test_failures_are_recorded_exported_as_text_and_tried_again(tmp_path):
    broken = {4}

    def model(x):
        if x[0] in broken:
            raise type("=cmd", (Exception,), {})("'); DROP TABLE runs; --")
        return [x.sum(), 1]

    with Model(model, store=tmp_path / "runs.sqlite") as stored:
        with pytest.raises(ModelError):
            stored(X)
        stored.export(tmp_path / "runs.csv", ["a", "b", "sum", "one"])
        broken.clear()
        assert_array_equal(stored(X)[:, 0], SUMS)
        assert stored.calls == 7
    assert ",failed," in (text := (tmp_path / "runs.csv").read_text())
    assert "'=cmd: '); DROP TABLE" in text
    assert_array_equal(read_table(tmp_path / "runs.csv")["sum"], np.where(SUMS == 9, np.nan, SUMS))
    with RunStore(tmp_path / "runs.sqlite") as store:
        assert [bool(run.error) for run in store.runs()] == [0, 0, 1, 0, 0, 0, 0]
        assert_array_equal(np.sort(store.table()["y0"]), SUMS)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE theirs (a)", "is not a run store"),
        ("PRAGMA application_id = 1970369139; PRAGMA user_version = 99", "format 99.*Upgrade"),
        (None, "file is not a database"),
    ],
)
def test_another_file_is_refused_and_left_as_it_is(tmp_path, script, message):
    path = tmp_path / "runs.sqlite"
    if script:
        with contextlib.closing(sqlite3.connect(path)) as db:
            db.executescript(script)
    else:
        path.write_text("a,b\n1,2\n" * 50)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Model(sum, store=path)(X)
    assert path.read_bytes() == before
