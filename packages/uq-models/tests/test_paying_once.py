"""Kept output is read again, hopeless calls stop early, and cut-off output is a failed run."""

import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from uq.core import InputError, ModelError, UQWarning
from uq.models import Command, Model, RunStore, by_pattern

X = np.arange(12.0)[:, None]
SOLVER = """
import os, sys
a, home = float(sys.argv[1]), os.path.dirname(__file__)
open(os.path.join(home, "calls.log"), "a").write("run ")
print("stress =", 2 * a, "strain =", 3 * a)
is_cut_off = a == 1 and os.path.exists(os.path.join(home, "full"))
print(*[a, a, a][: 2 if is_cut_off else 3])
"""


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("solver.py").write_text(SOLVER)
    Path("calls.log").touch()


def solve(pattern=None, x=X, keep="all", **options):
    read = {"read": by_pattern("stdout.txt", pattern)} if pattern else {}
    solver = Command([sys.executable, "-S", "-E", "solver.py", "<a>"], ["a"], keep=keep, **read)
    with Model(solver, store="runs.sqlite", **options) as model:
        return model(x)


def paid():
    return Path("calls.log").read_text().count("run")


def test_a_typo_in_the_reader_costs_no_run():
    for typo in ("stres s", "stresss"):
        with pytest.raises(ModelError, match=f"(?s)first 5 runs all failed.*other 7.*'{typo}'"):
            solve(typo)
        assert paid() == 5
    assert_array_equal(solve("stress"), 2 * X[:, 0])
    assert_array_equal(solve("strain"), 3 * X[:, 0])
    assert paid() == 12


def test_another_reader_needs_the_folders_or_keep_runs():
    solve("stress", X[:2], keep="failed")
    assert_array_equal(solve("stress =", X[:2], keep="failed", keep_runs=True), [0, 2])
    assert paid() == 2
    with pytest.warns(UQWarning, match="no folder left to read"):
        assert_array_equal(solve("strain", X[:2], keep="failed"), [0, 3])


def test_the_output_of_a_solver_that_failed_is_never_read():
    Path("solver.py").write_text(SOLVER + "sys.exit(1)")
    for pattern in ("stres s", "stress"):
        with pytest.raises(ModelError, match="status 1"):
            solve(pattern, X[:1])


@pytest.mark.parametrize("keep", ["all", "none"])
def test_a_run_that_finished_but_never_reached_the_store_is_found(keep, monkeypatch):
    def full(*arguments):
        raise InputError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(RunStore, "_add", full)
        with pytest.raises(InputError, match="disk is full") as caught:
            solve("stress", X[1:3], keep)
    assert_array_equal(caught.value.y, [2, np.nan])
    assert_array_equal(solve("stress", X[1:3], keep), [2, 4])
    assert (paid(), len(list(Path("runs").iterdir()))) == (2, 2 if keep == "all" else 0)


@pytest.mark.parametrize("outputs", [None, 3])
@pytest.mark.parametrize("first", [0, 1])
def test_cut_off_output_is_a_failed_run_and_is_tried_again(outputs, first):
    Path("full").touch()
    with pytest.raises(ModelError, match="it returned 2 numbers"):
        solve(x=X[first:3], outputs=outputs)
    with RunStore("runs.sqlite") as store:
        assert 1 not in store.table()["x0"]
    Path("full").unlink()
    assert_array_equal(solve(x=X[:3], outputs=outputs), np.tile(X[:3], 3))
    assert paid() == 4


def test_a_wrong_count_in_outputs_costs_no_run():
    with pytest.raises(ModelError, match=r"(?s)first 5 runs.*returned 3 numbers instead of 2"):
        solve(outputs=2)
    assert_array_equal(solve(outputs=3), np.tile(X, 3))
    with pytest.raises(InputError, match="returns 3 numbers, but outputs has 4"):
        solve(outputs=4)
    assert paid() == 12


def never(x):
    raise ValueError("no licence")


@pytest.mark.parametrize(
    ("options", "calls"), [({}, 5), ({"stop_after": 0}, 100), ({"stop_after": 2, "retries": 1}, 4)]
)
def test_a_model_that_always_fails_stops_early(options, calls):
    model = Model(never, **options)
    with pytest.raises(ModelError, match="no licence"):
        model(np.arange(100.0)[:, None])
    assert (model.calls, len(model.failures)) == (calls, 100)


@pytest.mark.parametrize(("store", "calls"), [("runs.sqlite", 10), (None, 100)])
def test_accepted_failures_stop_later_and_only_where_runs_are_stored(store, calls):
    with Model(never, store=store, on_failure="nan") as model:
        with pytest.warns(UQWarning, match="no licence"):
            assert np.isnan(model(np.arange(100.0)[:, None])).all()
        assert model.calls == calls


def test_the_tasks_in_an_executors_queue_are_withdrawn():
    started = []

    def slow(x):
        started.append(x)
        time.sleep(0.02)
        return never(x)

    with ThreadPoolExecutor(1) as pool, pytest.raises(ModelError, match="were not started"):
        Model(slow, executor=pool)(np.arange(500.0)[:, None])
    assert len(started) < 100


def test_sorted_points_that_start_in_a_bad_region_all_run():
    model = Model(lambda x: x[0] if x[0] >= 60 else np.nan)
    with pytest.raises(ModelError, match="60 of 100 runs failed"):
        model(np.arange(100.0)[:, None])


def test_a_second_try_gets_further():
    def rare(x):
        return 1 if x[0] == 3 else np.nan

    for calls in (5, 12):
        with Model(rare, store="runs.sqlite") as model, pytest.raises(ModelError):
            model(X)
        assert model.calls == calls


def test_a_run_past_an_executors_own_time_limit_is_not_repeated():
    class Limited(Executor):
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            future = Future()
            future.set_exception(TimeoutError("it did not fit in the walltime"))
            return future

    with pytest.raises(ModelError, match="row 0: it did not fit in the walltime"):
        Model(sum, executor=(executor := Limited()))(X[:1])
    assert executor.submitted == 1
