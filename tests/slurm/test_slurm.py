"""A study on a real one-node SLURM, which the fixture starts on loopback. It needs root."""

import getpass
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uq.core import InputError, UQWarning, read_table
from uq.models import Command, Model
from uq.study import run
from uq_dask import slurm_executor

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000
PartitionName=short Nodes={host} Default=YES State=UP MaxTime=120
PartitionName=urgent Nodes={host} State=UP PriorityTier=2
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def printed(*argv):
    return subprocess.run(argv, capture_output=True, text=True).stdout.strip()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)


@pytest.fixture(scope="module", autouse=True)
def slurm():
    host = socket.gethostname()
    assert socket.gethostbyname(host).startswith("127."), "run this through nox -s slurm"
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        home.chmod(0o755)
        (home / "spool").mkdir()
        (home / "state").mkdir()
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        facts = {"host": host, "home": home, "user": getpass.getuser()}
        (home / "slurm.conf").write_text(
            CONFIGURATION.format(ports=[free_port(), free_port()], **facts)
        )
        patch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        munge = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        for argv in (
            ["munged", "-F", "-f", f"--socket={home}/munge.socket", *munge],
            ["slurmctld", "-D"],
            ["slurmd", "-D"],
        ):
            daemon = stack.enter_context(subprocess.Popen(argv))
            stack.callback(daemon.terminate)
            wait_until((home / "munge.socket").exists)
        wait_until(lambda: printed("sinfo", "-h", "-o", "%T") == "idle")
        yield


@pytest.fixture(autouse=True)
def no_job_is_left(slurm):
    yield
    wait_until(lambda: not printed("squeue", "-h"))


def options(folder, **more):
    return {"cores": 2, "memory": "1GB", "interface": "lo", "directory": folder / "logs", **more}


def starts(folder):
    """Return the point, the job and the process of each run of the solver so far."""
    log = folder / "starts"
    lines = log.read_text().splitlines() if log.exists() else []
    return [tuple(int(word) for word in line.split()) for line in lines]


def solver(folder):
    """Return a solver of x that takes for ever until the file `go` is there.

    On SIGTERM it prints a wrong number, and exits as if all were well.
    """
    (folder / "solver.py").write_text(
        "import os, pathlib, signal, sys, time\n"
        "x, folder = int(float(sys.argv[1])), pathlib.Path(sys.argv[2])\n"
        "signal.signal(signal.SIGTERM, lambda *_: (print(-1), sys.exit(0)))\n"
        "waits = x > 0 and not (folder / 'go').exists()\n"
        "with open(folder / 'starts', 'a') as log:\n"
        "    print(x, os.environ['SLURM_JOB_ID'], os.getpid(), file=log)\n"
        "time.sleep(999 * waits)\n"
        "print(2 * x)\n"
    )
    argv = [sys.executable, str(folder / "solver.py"), "<x>", str(folder)]
    return Command(argv, names=["x"], directory=folder / "runs")


def test_a_study_runs_in_two_jobs_and_leaves_none_behind(tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, time\n"
        "def f(x):\n"
        "    time.sleep(0.5)\n"
        "    return 3 * x[0] + 1, int(os.environ['SLURM_JOB_ID'])\n"
    )
    (tmp_path / "study.toml").write_text("""
        inputs.a.family = "normal"
        design.n = 40
        surrogate.method = "pce"
        [model]
        function = "model.py:f"
        outputs = ["y", "job"]
        [model.executor]
        name = "slurm"
        cores = 2
        memory = "1GB"
        nodes = 2
        queue = "short"
        walltime = "00:10:00"
        interface = "lo"
        directory = "logs"
    """)
    with pytest.warns(UQWarning):  # No surrogate can predict a job's number.
        y = run(tmp_path / "study.toml", tmp_path).results["outputs"]["y"]
    assert_allclose([y["mean"], y["std"]], [1, 3])
    assert len(set(read_table(tmp_path / "model-runs.csv")["job"])) == 2
    wait_until(lambda: not printed("squeue", "-h"))


def test_a_job_that_slurm_refuses_is_reported_at_once(tmp_path):
    with pytest.raises(InputError, match=r"SLURM refuses.*invalid partition"):
        slurm_executor(1, "1GB", queue="none", interface="lo", directory=tmp_path)


def test_a_walltime_beyond_the_queues_limit_is_reported(tmp_path):
    # SLURM accepts such a job, and leaves it waiting.
    with (
        slurm_executor(**options(tmp_path, walltime="03:00:00")) as executor,
        pytest.raises(InputError, match=r"never start.*PartitionTimeLimit.*Check walltime"),
    ):
        executor.submit(abs, 1).result()


def reach_walltime(job):
    printed("scontrol", "update", f"JobId={job}", "EndTime=now+1")


def cancel(job):
    printed("scancel", str(job))


def preempt(job):
    printed("sbatch", "-p", "urgent", "-c", "4", "-o", os.devnull, "--wrap", "true")


def lose_node(job):
    node = f"NodeName={socket.gethostname()}"
    printed("scontrol", "update", node, "State=DOWN", "Reason=test")
    printed("scontrol", "update", node, "State=RESUME")


@pytest.mark.parametrize("end", [reach_walltime, cancel, preempt, lose_node])
def test_a_job_that_ends_is_replaced_and_only_its_unfinished_runs_are_repeated(tmp_path, end):
    executor = {"name": "slurm", **options(tmp_path)}
    model = Model(solver(tmp_path), executor=executor, store=tmp_path / "runs.sqlite")
    with ThreadPoolExecutor() as pool, model:
        result = pool.submit(model, [[0], [1], [2], [3]])
        wait_until(lambda: len(starts(tmp_path)) == 3)
        (tmp_path / "go").touch()
        end(starts(tmp_path)[0][1])
        assert_array_equal(result.result(), [0, 2, 4, 6])
        assert model.calls == 4
    assert sorted(x for x, _, _ in starts(tmp_path)) == [0, 1, 1, 2, 2, 3]
    assert len({job for _, job, _ in starts(tmp_path)}) == 2


@pytest.mark.timeout(600)
def test_a_run_that_never_fits_in_the_walltime_fails_alone(tmp_path):
    # It takes two real walltimes, of which SLURM's shortest is a minute.
    with slurm_executor(**options(tmp_path, walltime="00:01:00")) as executor:
        long, short = executor.submit(time.sleep, 999), executor.submit(pow, 2, 10)
        with pytest.raises(TimeoutError, match=r"walltime of 00:01:00.*Raise walltime"):
            long.result()
        assert short.result() == 1024
        assert executor.submit(pow, 2, 3).result() == 8


def test_an_interrupted_call_ends_its_solver_and_frees_its_worker(tmp_path):
    def interrupt():
        wait_until(lambda: starts(tmp_path))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    executor = {"name": "slurm", **options(tmp_path, cores=1)}
    try:
        with ThreadPoolExecutor() as pool, Model(solver(tmp_path), executor=executor) as model:
            pool.submit(interrupt)
            with pytest.raises(KeyboardInterrupt):
                model([[1], [2]])
            assert_array_equal(model([[0]]), [0])
            assert not psutil.pid_exists(starts(tmp_path)[0][2])
    finally:
        signal.signal(signal.SIGINT, before)
    assert [x for x, _, _ in starts(tmp_path)] == [1, 0]


def test_no_run_waits_behind_a_long_one_while_a_worker_is_idle(tmp_path):
    with slurm_executor(**options(tmp_path)) as executor:
        long = executor.submit(time.sleep, 999)
        assert len({executor.submit(os.getpid).result() for _ in range(10)}) == 1
        tasks = executor.cluster.scheduler.tasks
        assert len(tasks[long.task.key].worker_restrictions) == 1


def test_a_run_that_crashes_its_worker_fails_alone(tmp_path):
    with slurm_executor(**options(tmp_path)) as executor:
        crash, others = executor.submit(os._exit, 1), executor.map(abs, range(-20, 0))
        with pytest.raises(RuntimeError, match="its worker died 3 times"):
            crash.result()
        assert list(others) == list(range(20, 0, -1))


@pytest.mark.parametrize("status", [0, 3])
def test_a_job_that_dies_at_its_start_is_reported_with_its_log(tmp_path, status):
    prologue = ["echo no module named solver >&2", f"exit {status}"]
    executor = {"name": "slurm", **options(tmp_path / "my study", prologue=prologue)}
    message = r"(?s)before any of its workers connected.*uq-\d+\.err.*no module named solver"
    with Model(sum, executor=executor) as model, pytest.raises(InputError, match=message):
        model([[1], [2]])


def test_workers_have_no_memory_limit_and_the_threads_of_a_run(tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    monkeypatch.setenv("SBATCH_OUTPUT", os.devnull)
    folder = tmp_path / """Ann's "100%j" $HOME #1 é"""

    def large():
        block = b"x" * 300_000_000  # Dask's share of the job's memory would be 200 MB.
        time.sleep(1)
        return len(block)

    with slurm_executor(**options(folder, cores=4, cores_per_run=2, memory="400MB")) as executor:
        assert executor.submit(large).result() == 300_000_000
        names = ["OMP_NUM_THREADS", "MKL_NUM_THREADS", "MALLOC_TRIM_THRESHOLD_"]
        assert list(executor.map(os.getenv, names)) == ["2", "3", None]
    assert sorted(path.suffix for path in (folder / "logs").iterdir()) == [".err", ".out"]


def test_a_run_that_holds_the_gil_outlasts_dasks_limit_on_silence(tmp_path):
    import dask

    def hold_gil():
        import ctypes

        with (tmp_path / "starts").open("a") as log:
            print(1, file=log)
        return ctypes.PyDLL(None).sleep(12)

    with (
        dask.config.set({"distributed.scheduler.worker-ttl": "1s"}),
        slurm_executor(**options(tmp_path, cores=1)) as executor,
    ):
        assert executor.submit(hold_gil).result() == 0
    assert len(starts(tmp_path)) == 1


DRIVER = """
import ctypes, os
from uq.models import Model

def hold_gil(x):
    with open("starts", "a") as log:
        print(1, os.environ["SLURM_JOB_ID"], os.getpid(), file=log)
    return ctypes.PyDLL(None).sleep(999)

# Only one of the two jobs fits on the node; the other waits.
executor = dict(name="slurm", cores=3, memory="1GB", nodes=2, interface="lo")
Model(hold_gil, executor=executor, cores=3)([[1]])
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_jobs_end_with_their_driver(tmp_path, number):
    with subprocess.Popen(
        [sys.executable, "-c", DRIVER],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as driver:
        try:
            wait_until(lambda: starts(tmp_path))
            worker = psutil.Process(starts(tmp_path)[0][2])
        finally:
            driver.send_signal(number)
    if number != signal.SIGKILL:  # Else the waiting job starts, finds no driver and ends.
        assert not printed("squeue", "-h", "--states=PENDING,RUNNING")
    wait_until(lambda: not printed("squeue", "-h"))
    assert not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE
