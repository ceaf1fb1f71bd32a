"""A study on a real one-node SLURM, which the fixture starts on loopback. It needs root."""

import getpass
import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from uq.core import InputError, UQWarning, read_table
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
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000
PartitionName=short Nodes={host} Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def printed(*argv):
    return subprocess.run(argv, capture_output=True, text=True).stdout.strip()


def wait_until(condition):
    deadline = time.monotonic() + 60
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


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # dask-jobqueue leaves its key files open.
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
