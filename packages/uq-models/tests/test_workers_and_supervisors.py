import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import loky
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from uq.core import ModelError
from uq.models import Command, Model
from uq.models.launch import FINISHED
from uq.models.processes import alive, own_identity

PYTHON = [sys.executable, "-S", "-E"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals or limits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solver(code):
    return Command([*PYTHON, "-c", code, "<a>"], ["a"])


@pytest.mark.slow
def test_a_model_that_keeps_400_mb_is_loaded_once_and_can_still_be_ended(wait_until, has_ended):
    kept = []

    def model(x):
        if not kept:
            kept.append(np.ones(50_000_000))
        time.sleep(x[0])
        kept.append(x)
        return len(kept) - 1, os.getpid()

    # Loky's pool looks at a worker's memory after a second.
    with Model(model, timeout=3) as large, pytest.raises(ModelError, match="timed out") as caught:
        large([[1.1], [0], [0], [99]])
    counts, pids = caught.value.y[:3].T
    assert_array_equal(counts, [1, 2, 3])
    wait_until(lambda: has_ended(pids[0]))


def test_a_worker_that_leaks_is_replaced_between_runs(monkeypatch):
    monkeypatch.setattr("uq.models.workers._LEAK_BYTES", 1e6)
    monkeypatch.setattr("uq.models.workers._MEMORY_CHECK_SECONDS", 0)
    kept = []

    def model(x):
        kept.append(np.ones(int(x[0] * psutil.Process().memory_info().rss / 8)))
        return os.getpid()

    with Model(model, timeout=99) as leaking:
        first, second, third, fourth = leaking([[0], [0.3], [1], [0]])
    assert first == second == third != fourth


@pytest.mark.parametrize("timeout", [None, 99])
def test_an_executors_worker_loads_the_model_once_for_a_call(timeout):
    seen = []
    with loky.ProcessPoolExecutor(1) as pool:
        model = Model(lambda x: seen.append(x) or len(seen), executor=pool, timeout=timeout)
        assert_array_equal(model(np.zeros((3, 1))), [1, 2, 3])


def change_name_and_clock(change):
    """Show this process what it would see after `hostname` and `date --set`."""
    change(socket, "gethostname", lambda: "renamed")
    if sys.platform == "linux":  # Other systems record the start of a process once and for all.
        boot = psutil.boot_time()
        change(psutil._pslinux, "boot_time", lambda: boot + 3600)


def test_a_process_is_known_after_a_new_host_name_and_a_step_of_the_clock(monkeypatch):
    before = own_identity()
    change_name_and_clock(monkeypatch.setattr)
    assert alive(*before)
    assert own_identity() == before


def test_a_process_is_not_taken_for_another(wait_until):
    code = "from uq.models.processes import own_identity as f; print(*f(), flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        host, pid, born = other.stdout.readline().split()
        assert alive(host, int(pid), float(born))
        assert not alive(host, os.getpid(), float(born))
        assert not alive("boot:another", int(pid), float(born))
        other.kill()
        wait_until(lambda: not alive(host, int(pid), float(born)))  # It is not yet reaped.


def test_the_claims_of_older_stores_are_understood():
    host, pid, born = socket.gethostname(), os.getpid(), psutil.Process().create_time()
    assert alive(host, pid, born)
    assert not alive(host, pid, born - 60)
    assert not alive(host + "-2", pid, born)


def test_a_call_leaves_the_signal_handlers_as_they_were_and_works_in_a_thread():
    before = [signal.getsignal(number) for number in signal.valid_signals()]
    with Model(solver("print(7)")) as model, ThreadPoolExecutor(1) as thread:
        assert model([0]) == thread.submit(model, [1]).result() == 7
    assert [signal.getsignal(number) for number in signal.valid_signals()] == before


def test_one_supervisor_serves_all_calls_and_ends_with_the_model(has_ended):
    with Model(solver("import os; print(os.getppid())")) as model:
        parents = {*model([0, 1]), *model([2])}
    assert len(parents) == 1
    assert has_ended(parents.pop())


@posix
def test_a_solver_inherits_the_limits_that_hold_at_its_start():
    import resource

    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    code = "import resource; print(resource.getrlimit(resource.RLIMIT_NOFILE)[0])"
    with Model(solver(code)) as model:
        model([0])
        resource.setrlimit(resource.RLIMIT_NOFILE, (200, before[1]))
        try:
            assert model([1]) == 200
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, before)


@posix
def test_a_launcher_that_hides_the_end_of_its_solver_does_not_pass_for_finished():
    with pytest.raises(ModelError, match="timed out"):
        Model(Command(["sh", "-c", "sleep 99; echo 1", "<a>"], ["a"]), timeout=0.2)([0])
    assert not list(Path("runs").glob(f"*/{FINISHED}"))


@posix
@pytest.mark.parametrize(
    ("name", "message"), [("TERM", "ended by signal 15"), ("KILL", "supervised it was killed")]
)
def test_a_signal_to_the_supervisor_fails_that_run_alone(name, message, wait_until, has_ended):
    script = (
        f'[ "$0" = 1.0 ] && echo 7 && exit; sleep 99 & echo $!; sleep 0.1; kill -{name} $PPID; wait'
    )
    with pytest.raises(ModelError, match=message) as caught:
        Model(Command(["sh", "-c", script, "<a>"], ["a"]))([0, 1])
    assert caught.value.y[1] == 7
    [folder] = [each for each in Path("runs").iterdir() if not (each / FINISHED).exists()]
    wait_until(lambda: has_ended((folder / "stdout.txt").read_text()))


@posix
def test_a_file_that_is_no_program_fails_with_the_systems_reason():
    Path("solver").write_text("not a program")
    Path("solver").chmod(0o755)
    with pytest.raises(ModelError, match=r"solver could not be started.*format error"):
        Model(Command(["./solver", "<a>"], ["a"]))([0])
