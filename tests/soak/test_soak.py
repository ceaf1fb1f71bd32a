"""1000 kills at random moments. No finished run is lost or paid again, and the store opens.

A solver's run counts as finished once it has logged its end. A Python function's result exists
only in memory until the driver has written it, so the one that a worker is handing over at the
moment of a SIGKILL can be lost. The soak counts those, and allows no more than that.
"""

import contextlib
import importlib
import multiprocessing
import os
import random
import signal
import sqlite3
import time
from collections import defaultdict
from pathlib import Path

import psutil
import pytest

from uq.models import RunStore

KILLS = {
    ("solver", "inline"): 170,
    ("solver", "workers"): 170,
    ("solver without folders", "workers"): 130,
    ("solver", "pool"): 60,
    ("solver", "dask"): 30,
    ("function", "inline"): 170,
    ("function", "threads"): 130,
    ("function", "workers"): 90,
    ("function", "pool"): 30,
    ("function", "dask"): 20,
}
KILLS_OF_A_STORE, POINTS = 10, 300
SIGNALS = [signal.SIGKILL] * 7 + [signal.SIGTERM, signal.SIGINT, signal.SIGHUP]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def events(folder):
    lines = (folder / "calls.log").read_text().splitlines()
    return [
        (event, float(x), float(when), int(pid)) for event, x, when, pid in map(str.split, lines)
    ]


def lives(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stored_points(folder):
    """Return the points that have a good run, after checking the file and each value."""
    path = folder / "runs.sqlite"
    if not path.exists():
        return set()
    with RunStore(path, create=True) as store:
        runs = store.runs()
        assert len(store.models()) <= 1
    assert all(run.error or run.output == 2 * run.point[0] for run in runs)
    with contextlib.closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    return {run.point[0] for run in runs if not run.error}


def kill_once(driver, folder, rng):
    """Kill a driver, and return the time of that. One in five is killed as it opens the store."""
    (folder / "ready").unlink(missing_ok=True)
    before = (folder / "calls.log").stat().st_size
    driver.start()
    wait_until(lambda: (folder / "ready").exists() or not driver.is_alive())
    if rng.random() < 0.2:
        time.sleep(rng.uniform(0, 0.03))
    else:
        wait_until(lambda: (folder / "calls.log").stat().st_size > before or not driver.is_alive())
        time.sleep(rng.uniform(0, 0.15))
    moment = time.time()
    with contextlib.suppress(ProcessLookupError):
        os.kill(driver.pid, rng.choice(SIGNALS))
    wait_until(lambda: not lives(driver.pid))
    return moment


def end_group(driver):
    """End what is left in the driver's process group, which the driver has made."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(driver.pid, signal.SIGKILL)
    driver.join()


@pytest.mark.timeout(3600)
@pytest.mark.parametrize(("kind", "executor"), KILLS)
def test_kills_lose_no_finished_run(kind, executor, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    soak_driver = importlib.import_module("soak_driver")
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["uq.models", "distributed"])
    rng, repeated, finished = random.Random(f"{kind} {executor}"), 0, 0  # noqa: S311

    for number in range(KILLS[kind, executor] // KILLS_OF_A_STORE):
        (folder := tmp_path / str(number)).mkdir()
        (folder / "calls.log").touch()
        (folder / "solver").write_text(soak_driver.SOLVER)
        (folder / "solver").chmod(0o755)
        arguments, stored, at_risk = (folder, kind, executor, POINTS), set(), defaultdict(int)

        for _ in range(KILLS_OF_A_STORE):
            seen = len(events(folder))
            driver = processes.Process(target=soak_driver.main, args=arguments)
            moment = kill_once(driver, folder, rng)
            if kind != "function":
                wait_until(lambda f=folder, k=seen: not any(lives(e[3]) for e in events(f)[k:]))
            end_group(driver)
            new = events(folder)[seen:]
            assert not stored & {x for _, x, _, _ in new}, "a stored run was paid again"
            now_stored = stored_points(folder)
            assert stored <= now_stored, "a stored run was lost"
            stored = now_stored
            ended = {x for event, x, when, _ in new if event == "end" and when < moment}
            finished += len(ended)
            for x in ended - stored:
                at_risk[x] = len(events(folder))
            if kind == "function":
                assert len(ended - stored) <= (1 if executor == "inline" else 2)

        begun = 1 + int(max((x for _, x, _, _ in events(folder)), default=0))
        arguments = folder, kind, "inline", begun
        last = processes.Process(target=soak_driver.main, args=arguments)
        last.start()
        last.join()
        assert last.exitcode == 0, (folder / "driver.log").read_text()[-2000:]
        assert stored_points(folder) >= set(range(begun))
        log = events(folder)
        repeated += sum(any(each[1] == x for each in log[k:]) for x, k in at_risk.items())

    print(f"\n{kind}, {executor}: {finished} runs finished before a kill, {repeated} paid again")
    assert finished > KILLS[kind, executor]
    assert repeated == 0 or kind == "function"
