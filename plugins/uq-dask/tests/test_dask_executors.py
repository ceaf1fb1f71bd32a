import os
import signal
import subprocess
import sys
import time
from concurrent.futures import CancelledError, wait

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from uq.core import InputError, ModelError
from uq.models import Model
from uq_dask import dask_executor, job_script

X = np.arange(12.0)[:, None]


@pytest.fixture(scope="module")
def cluster():
    with dask_executor(workers=2) as executor:
        yield executor


def test_a_killed_worker_costs_no_result(cluster, tmp_path):
    def work(x):
        if x[0] == 5 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.05)
        return 2 * x[0]

    with Model(work, executor=cluster, store=tmp_path / "runs.sqlite") as model:
        assert_array_equal(model(X), 2 * X[:, 0])
    assert (tmp_path / "killed").exists()


def test_equal_calls_are_not_merged_at_a_schedulers_address(cluster):
    executor = {"name": "dask", "address": cluster.cluster.scheduler_address}
    with Model(lambda x: np.random.default_rng().random(), executor=executor) as model:
        assert len(set(model(np.zeros((6, 1))))) == 6


def test_a_time_out_holds_on_the_cluster(cluster):
    model = Model(lambda x: time.sleep(99 * x[0]) or 7, executor=cluster, timeout=1)
    with pytest.raises(ModelError, match="row 1: it timed out") as caught:
        model([[0], [1]])
    assert caught.value.y[0] == 7


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def test_only_calls_that_have_not_begun_can_be_cancelled(cluster, tmp_path):
    def call(key):  # Dask has an option of this name.
        (tmp_path / f"began-{key}").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.02)
        return key

    futures = [cluster.submit(call, key=key) for key in range(6)]
    wait_until(lambda: sum(future.running() for future in futures) == 2)
    kept = [key for key, future in enumerate(futures) if not future.cancel()]
    wait_until(lambda: len(cluster.cluster.scheduler.tasks) == 2)
    (tmp_path / "go").touch()
    assert not wait(futures, timeout=60).not_done
    assert [future.result() for future in futures if not future.cancelled()] == kept
    assert len(kept) == 2


def test_a_call_hears_of_its_interruption_through_dask_alone(cluster, tmp_path):
    class Call:
        interrupted = False

        def __call__(self):
            while not self.interrupted:
                time.sleep(0.02)
            (tmp_path / "heard").touch()

        def interrupt(self):
            self.interrupted = True

    future = cluster.submit(Call())
    wait_until(future.running)
    future.interrupt()
    assert isinstance(future.exception(), CancelledError)
    wait_until((tmp_path / "heard").exists)


DRIVER = """
import sys
from uq.models import Command, Model

solver = Command(["sh", "-c", "sleep 999 & echo $!; wait", "<a>"], ["a"])
try:
    Model(solver, executor={"name": "dask", "address": sys.argv[1]})([1, 2, 3, 4])
except KeyboardInterrupt:
    input()
"""


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_solvers_end_with_their_driver_on_workers_that_live_on(cluster, tmp_path, name):
    def pids():
        texts = [path.read_text() for path in tmp_path.glob("runs/*/stdout.txt")]
        return [int(text) for text in texts if text]

    command = [sys.executable, "-c", DRIVER, cluster.cluster.scheduler_address]
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, cwd=tmp_path, env=env, stdin=subprocess.PIPE) as driver:
        try:
            wait_until(lambda: len(pids()) == 2)
            driver.send_signal(getattr(signal, name))
            wait_until(lambda: not any(map(psutil.pid_exists, pids())))
        finally:
            driver.kill()
    assert cluster.submit(abs, -1).result() == 1
    assert len(pids()) == 2


def test_a_local_worker_may_be_silent_for_any_time(cluster):
    assert not cluster.cluster.scheduler.worker_ttl


def test_the_job_script_asks_for_what_was_given(tmp_path):
    options = {"queue": "long", "walltime": "12:00:00", "directives": ["--qos=high"]}
    script = job_script(
        8, "16GiB", cores_per_run=2, prologue=["module load ccx"], directory=tmp_path, **options
    )
    for part in ("-p long", "-t 12:00:00", "--cpus-per-task=8", "--mem=16G", "#SBATCH --qos=high"):
        assert part in script
    assert (
        script.index("module load ccx")
        < script.index("--nthreads 1")
        < script.index("--nworkers 4")
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"queue": "a\nrm -r x"}, "queue may hold only"),
        ({"directives": ["--qos=a\nid"]}, "directives must be a list"),
        ({"walltime": "1 h"}, "a time such as"),
        ({"cores_per_run": 16}, "a job has 8"),
    ],
)
def test_bad_job_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        job_script(8, "16GB", **options)


def test_a_local_cluster_limits_its_workers_threads_and_not_the_callers(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = dict(os.environ)
    with dask_executor(workers=2, cores_per_run=2) as executor:
        assert executor.submit(os.getenv, "OMP_NUM_THREADS").result() == "2"
    assert dict(os.environ) == before
