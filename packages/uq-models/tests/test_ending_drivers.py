"""Solvers and workers end with their driver, however that ends."""

import contextlib
import signal
import subprocess
import sys

import psutil
import pytest

from uq.models import RunStore
from uq.models.launch import FINISHED

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs a feature of Linux")

# Point 0 ends at once. Others start a grandchild, whose parent ends, and wait for the file `go`.
SOLVER = """
import os, subprocess, sys, time

home, role = os.path.dirname(__file__), sys.argv[1]
again = [sys.executable, "-S", __file__]
if role == "parent":
    subprocess.Popen([*again, "orphan"], start_new_session=sys.platform == "linux")
elif role != "0.0":
    if role != "orphan":
        subprocess.run([*again, "parent"])
    open(os.path.join(home, f"pid-{os.getpid()}"), "w").close()
    while role == "orphan" or not os.path.exists(os.path.join(home, "go")):
        time.sleep(0.02)
print(7)
"""
DRIVER = """
import faulthandler, multiprocessing, os, signal, sys, threading, time
from concurrent.futures import ProcessPoolExecutor
import loky
from uq.models import Command, Model

def study():
    model = Model(function, store="runs.sqlite", version="1", progress=False, {options})
    try:
        model([[0], [1]])
    except KeyboardInterrupt:
        open("interrupted", "w").close()
        while os.path.exists("stay"):
            time.sleep(0.02)

if __name__ == "__main__":
    function = Command([sys.executable, "-S", "solver.py", "<a>"], ["a"])
    {prepare}
    {start}
"""
POOL = "executor=ProcessPoolExecutor(1, multiprocessing.get_context('spawn'))"
EXECUTORS = {
    "inline": "",
    "workers": "workers=2",
    "threads": "executor='threads'",
    "pool": POOL,
    "forked pool": "executor=ProcessPoolExecutor(1, multiprocessing.get_context('fork'))",
    "loky": "executor=loky.ProcessPoolExecutor(1)",
}


@pytest.fixture
def start(tmp_path, wait_until):
    """Return a function that starts a driver, and waits until two processes of a run are there."""
    started = []

    def start_driver(options="", prepare="", how="study()", stored=1):
        (tmp_path / "solver.py").write_text(SOLVER)
        (tmp_path / "driver.py").write_text(
            DRIVER.format(options=options, prepare=prepare, start=how)
        )
        driver = psutil.Popen([sys.executable, "driver.py"], cwd=tmp_path)
        started.append(driver)
        wait_until(lambda: len(pids(tmp_path)) == 2 or driver.poll() is not None)
        assert driver.poll() is None
        wait_until(lambda: len(good_runs(tmp_path)) == stored)
        started.extend(driver.children(recursive=True))
        started.extend(psutil.Process(pid) for pid in pids(tmp_path))
        return driver

    yield start_driver
    for process in started:  # The standard library's pool leaves its workers behind.
        with contextlib.suppress(psutil.Error):
            process.kill()
    started[0].wait()


@pytest.fixture
def runs_end(tmp_path, wait_until, has_ended):
    return lambda: wait_until(lambda: all(map(has_ended, pids(tmp_path))))


def pids(folder):
    return [int(path.name[4:]) for path in folder.glob("pid-*")]


def good_runs(folder):
    with RunStore(folder / "runs.sqlite") as store:
        return [run for run in store.runs() if not run.error] if store.models() else []


def finished(folder):
    return len(list(folder.glob(f"runs/*/{FINISHED}")))


@posix
@pytest.mark.parametrize(
    ("executor", "name"),
    [
        ("inline", "SIGTERM"),
        ("workers", "SIGHUP"),
        ("threads", "SIGUSR1"),
        ("forked pool", "SIGALRM"),
    ],
)
def test_a_signal_ends_the_solvers_and_then_the_driver(start, runs_end, tmp_path, executor, name):
    driver = start(EXECUTORS[executor])
    driver.send_signal(getattr(signal, name))
    assert driver.wait() == -getattr(signal, name)
    runs_end()
    assert finished(tmp_path) == 1


@pytest.mark.parametrize("executor", ["inline", "loky"])
def test_solvers_end_when_their_driver_is_killed(start, runs_end, tmp_path, executor):
    start(EXECUTORS[executor]).kill()
    runs_end()
    assert finished(tmp_path) == 1


def test_ctrl_c_ends_the_solvers_on_a_pool_that_lives_on(start, runs_end, tmp_path):
    (tmp_path / "stay").touch()
    # The driver raises the signal itself, as Windows cannot send it to one process.
    press = "[time.sleep(0.02) for _ in iter(lambda: os.path.exists('press'), True)]"
    press = f"({press}, signal.raise_signal(signal.SIGINT))"
    driver = start(POOL, f"threading.Thread(target=lambda: {press}).start()")
    (tmp_path / "press").touch()
    runs_end()
    assert driver.poll() is None
    (tmp_path / "stay").unlink()
    assert driver.wait() == 0
    assert (tmp_path / "interrupted").exists()


@posix
def test_ctrl_c_ends_a_study_that_runs_in_a_daemon_thread(start, runs_end):
    driver = start(
        "workers=2", how="threading.Thread(target=study, daemon=True).start(); time.sleep(999)"
    )
    driver.send_signal(signal.SIGINT)
    assert driver.wait() == -signal.SIGINT
    runs_end()


@linux
def test_ignored_signals_and_the_users_handlers_are_left_alone(start, wait_until, tmp_path):
    prepare = (
        "signal.signal(signal.SIGHUP, signal.SIG_IGN); "
        "faulthandler.register(signal.SIGUSR1, open('stack', 'w')); "
        "signal.signal(signal.SIGTERM, lambda *_: open('go', 'w').close())"
    )
    driver = start(prepare=prepare)
    driver.send_signal(signal.SIGHUP)
    driver.send_signal(signal.SIGUSR1)
    wait_until(lambda: "driver.py" in (tmp_path / "stack").read_text())
    driver.send_signal(signal.SIGTERM)
    assert driver.wait() == 0
    assert len(good_runs(tmp_path)) == 2


@posix
def test_a_solver_that_ends_unseen_by_its_driver_is_marked_as_finished(
    start, runs_end, wait_until, tmp_path
):
    driver = start()
    driver.suspend()
    (tmp_path / "go").touch()
    wait_until(lambda: finished(tmp_path) == 2)
    driver.kill()
    runs_end()
    assert len(good_runs(tmp_path)) == 1


def test_a_worker_that_holds_the_gil_ends_with_its_killed_driver(start, runs_end):
    # A regular expression that backtracks lets no other thread run.
    function = (
        "import re, subprocess; function = lambda x: x[0] and ("
        "subprocess.Popen([sys.executable, '-S', 'solver.py', 'orphan'], start_new_session=True), "
        "open(f'pid-{os.getpid()}', 'w').close(), re.match('(a*)*b', 'a' * 99))"
    )
    start("timeout=999", function).kill()
    runs_end()


@posix
def test_programs_that_a_function_starts_on_a_pool_end_too(start, runs_end, tmp_path):
    function = (
        "import subprocess; function = lambda x: x[0] and sum(p.wait() for p in ["
        "subprocess.Popen([sys.executable, '-S', 'solver.py', 'orphan']) for _ in 'ab'])"
    )
    driver = start(EXECUTORS["forked pool"], function)
    driver.send_signal(signal.SIGINT)
    assert driver.wait() == 0
    runs_end()
    assert len(good_runs(tmp_path)) == 1  # The sum of the killed programs' statuses is no result.


def test_a_script_that_never_closes_its_model_exits_cleanly():
    code = "from uq.models import Model; model = Model(sum, timeout=99); print(model([[1, 2]]))"
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], capture_output=True, text=True, check=True
    )
    assert (done.stdout.strip(), done.stderr) == ("[3.]", "")
