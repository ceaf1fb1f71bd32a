import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from uq.core import InputError, ModelError, UQWarning
from uq.models import Model

X = np.arange(12.0).reshape(6, 2)
SUMS = X.sum(axis=1)


@given(st.integers(0, 4), st.integers(1, 4), st.sampled_from([(), (1,), (3,)]), st.booleans())
def test_n_points_give_n_outputs(n, d, shape, vectorized):
    x = np.arange(n * d, dtype=float).reshape(n, d)
    model = Model(lambda x: np.multiply.outer(x.sum(axis=-1), np.ones(shape)), vectorized)
    assert_array_equal(model(x), np.multiply.outer(x.sum(axis=1), np.ones(shape if n else ())))
    assert model.calls == n


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_lambda_runs_on_other_processes_and_results_keep_their_order(vectorized):
    def slow_first(x):
        time.sleep(0.3 * (x.min() == 0))
        return np.stack([x.sum(axis=-1), 0 * x[..., 0] + os.getpid()], axis=-1)

    with Model(lambda x: slow_first(x), vectorized, workers=2) as model:
        y, again = model(X), model(X)
    assert_array_equal(y[:, 0], SUMS)
    assert len({*y[:, 1], *again[:, 1]} - {os.getpid()}) == 2


@pytest.mark.parametrize("timeout", [None, 30])
@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_executor_serves_and_is_left_open(kind, timeout):
    spawn = [multiprocessing.get_context("spawn")] * (kind is ProcessPoolExecutor)
    with kind(2, *spawn) as executor:
        with Model(lambda x: x.sum(), executor=executor, timeout=timeout) as model:
            assert_array_equal(model(X[:2]), SUMS[:2])
        assert executor.submit(abs, -1).result() == 1


def test_a_registered_executor_gets_its_options(plugin):
    asked = []

    def pool(size, cores_per_run):
        asked.append((size, cores_per_run))
        return ThreadPoolExecutor(size)

    plugin(uq_executors={"pool": pool})
    with Model(sum, executor={"name": "pool", "size": 3}, cores=2) as model:
        assert_array_equal([model(X), model(X)], [SUMS, SUMS])
    assert asked == [(3, 2)]


def test_cores_count_against_the_budget():
    busy, counts, lock = [], [], threading.Lock()

    def work(x):
        with lock:
            busy.append(1)
            counts.append(len(busy))
        time.sleep(0.05)
        busy.pop()
        return x.sum()

    with ThreadPoolExecutor(8) as pool:
        assert_array_equal(Model(work, workers=4, cores=2, executor=pool)(X), SUMS)
    assert max(counts) == 2


def faulty(x):
    return {2: lambda: 1 / 0, 4: lambda: "text", 6: lambda: np.nan, 8: lambda: [1, 2]}.get(
        x[0], x.sum
    )()


def test_the_batch_finishes_and_then_one_error_lists_the_failed_rows():
    with pytest.raises(ModelError) as caught:
        Model(faulty)(X)
    caught.match(r"(?s)4 of 6 runs failed.*row 1: ZeroDivisionError.*test_model\.py, line \d+")
    caught.match(
        r"(?s)row 2: it returned 'text'.*row 3: it returned nan.*row 4: it returned 2 numbers"
    )
    assert_array_equal(caught.value.y, [1, np.nan, np.nan, np.nan, np.nan, 21])


def test_failures_can_be_nan_instead():
    model = Model(
        lambda x: np.where(x[:, 0] == 4, np.inf, x.sum(axis=1)), True, on_failure="nan", batch=4
    )
    with pytest.warns(UQWarning, match="1 of 6 runs failed"):
        assert_array_equal(model(X), np.where(SUMS == 9, np.nan, SUMS))
    assert [failure.row for failure in model.failures] == [2]


def test_a_retry_repeats_only_the_failed_run():
    seen = []

    def flaky(x):
        seen.append(x[0])
        return x.sum() / (x[0] != 4 or seen.count(4) == 3)

    model = Model(flaky, retries=2)
    assert_array_equal(model(X), SUMS)
    assert model.calls == 8


def test_a_dead_worker_fails_its_run_alone():
    with Model(lambda x: os._exit(3) if x[0] == 4 else x.sum(), workers=2) as model:
        with pytest.raises(ModelError, match="row 2: its worker process died") as caught:
            model(X)
        assert model.calls == 6
    assert_array_equal(np.delete(caught.value.y, 2), np.delete(SUMS, 2))


def test_a_time_out_ends_the_functions_whole_process_tree(tmp_path, wait_until, has_ended):
    def hang(x):
        if x[0] == 0:
            child = subprocess.Popen(
                [sys.executable, "-c", "import time; time.sleep(99)"], start_new_session=True
            )
            (tmp_path / "pid").write_text(str(child.pid))
            child.wait()
        return x.sum()

    with (
        Model(hang, timeout=2) as model,
        pytest.raises(ModelError, match="row 0: it timed out") as caught,
    ):
        model(X)
    assert_array_equal(caught.value.y[1:], SUMS[1:])
    wait_until(lambda: has_ended((tmp_path / "pid").read_text()))


def test_ctrl_c_hands_over_the_finished_runs():
    def interrupted(x):
        if x[0] == 6:
            raise KeyboardInterrupt
        return x.sum()

    with pytest.raises(KeyboardInterrupt) as caught:
        Model(interrupted)(X)
    assert_array_equal(caught.value.y[:3], SUMS[:3])


def test_the_progress_bar_counts_the_runs(capsys):
    Model(sum, progress=True)(X)
    assert "6/6" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Model("solver"), "must be callable"),
        (lambda: Model(sum, worker=2), "Did you mean 'workers'"),
        (lambda: Model(sum, workers=2, cores=4), "takes 4 cores, but workers allows 2"),
        (lambda: Model(sum, executor="thread"), "Did you mean 'threads'"),
        (lambda: Model(sum, on_failure="skip"), "Choose from: raise, nan"),
        (lambda: Model(sum)([[1, np.nan]]), "NaN at row 0"),
        (lambda: Model(lambda x, lock=threading.Lock(): 1, workers=2)(X), "cannot be sent"),  # noqa: B008
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
