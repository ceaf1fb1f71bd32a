"""Job scripts, and the rules for replacing jobs. tests/slurm has the tests on a real SLURM."""

import os
import shlex
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uq.core import InputError
from uq_dask import job_script
from uq_dask.slurm_commands import SlurmError, Status
from uq_dask.slurm_jobs import JobPool


def test_workers_have_no_memory_limit():
    words = job_script(32, "64GB").split()
    assert words.count("--memory-limit") == 1
    assert words[words.index("--memory-limit") + 1] == "0"


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a shell script")
def test_the_script_runs_this_python_with_the_threads_of_a_run(tmp_path, monkeypatch):
    python = tmp_path / "Ann's python"
    python.write_text('#!/bin/sh\necho "$OMP_NUM_THREADS $MKL_NUM_THREADS"\n')
    python.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(python))
    script = job_script(8, "1GB", cores_per_run=4, prologue=["export MKL_NUM_THREADS=2"])
    printed = subprocess.check_output(["/bin/sh", "-c", script], env={}, text=True)
    assert printed.split() == ["4", "2"]


@pytest.mark.skipif(sys.platform == "win32", reason="its paths have backslashes")
@given(st.text("aj é'\"$#%;-", min_size=1))
def test_a_folders_name_stays_text(name):
    lines = job_script(1, "1GB", directory=f"{os.sep}{name}").splitlines()
    (line,) = [line for line in lines if line.startswith("#SBATCH -e")]
    assert shlex.split(line)[2:] == [f"/{name.replace('%', '%%')}/uq-%j.err"]


def test_a_folder_that_sbatch_cannot_name_is_refused():
    with pytest.raises(InputError, match="line break"):
        job_script(1, "1GB", directory="a\nb")


class ScriptedSlurm:
    """Stands in for a controller, whose outages and bad nodes a test cannot order."""

    def __init__(self):
        self.jobs, self.is_away = {}, False

    def submit(self, script):
        self._answer()
        number = str(len(self.jobs) + 1)
        self.jobs[number] = Status("PENDING", "Resources")
        return number

    def statuses(self, numbers):
        self._answer()
        return self.jobs

    def cancel(self, numbers):
        self.jobs.update(dict.fromkeys(numbers, Status("CANCELLED", "None")))

    def _answer(self):
        if self.is_away:
            raise SlurmError("Unable to contact slurm controller")


@pytest.fixture
def slurm():
    return ScriptedSlurm()


@pytest.fixture
def pool(slurm, tmp_path):
    pool = JobPool(slurm, str, 1, tmp_path)
    pool.fill(0)
    return pool


def pass_time(pool, start, stop, with_workers=()):
    for now in range(start, stop, 10):
        pool.update(with_workers, now)
        pool.fill(now)


def test_a_job_may_wait_in_the_queue_for_a_day(slurm, pool):
    pass_time(pool, 0, 86_400)
    assert slurm.jobs == {"1": ("PENDING", "Resources")}


def test_a_job_that_can_never_start_is_reported(slurm, pool):
    slurm.jobs["1"] = Status("PENDING", "QOSMaxWallDurationPerJobLimit")
    with pytest.raises(InputError, match=r"never start job 1.*QOSMaxWall"):
        pass_time(pool, 0, 100)


def test_a_waiting_job_that_is_cancelled_is_replaced(slurm, pool):
    slurm.cancel(["1"])
    pass_time(pool, 0, 100)
    assert [job.number for job in pool.jobs.values()] == ["2"]


def test_a_job_without_a_log_names_the_folder(slurm, pool):
    slurm.jobs["1"] = Status("FAILED", "NonZeroExitCode")
    with pytest.raises(InputError, match=r"(?s)job 1 ended as FAILED.*nodes can write"):
        pass_time(pool, 0, 100)


def test_a_job_whose_workers_have_gone_is_cancelled_and_replaced(slurm, pool):
    slurm.jobs["1"] = Status("RUNNING", "None")
    pass_time(pool, 0, 100, list(pool.jobs))
    pass_time(pool, 100, 200)
    assert [status.state for status in slurm.jobs.values()] == ["CANCELLED", "PENDING"]


def test_after_a_good_job_only_several_bad_starts_in_a_row_are_an_error(slurm, pool, tmp_path):
    pass_time(pool, 0, 100, list(pool.jobs))
    for number in range(1, 6):  # The good job, and four bad ones.
        slurm.jobs[str(number)] = Status("FAILED", "NonZeroExitCode")
        pass_time(pool, 100 * number, 100 * number + 100)
    slurm.jobs["6"] = Status("FAILED", "NonZeroExitCode")
    (tmp_path / "uq-6.err").write_bytes(b"noise\n" * 10_000 + b"\xff no licence\n")
    with pytest.raises(InputError, match=r"no licence$") as caught:
        pass_time(pool, 600, 700)
    assert len(str(caught.value)) < 1000


def test_a_short_outage_of_the_controller_is_outlasted_and_a_long_one_reported(slurm, pool):
    pass_time(pool, 0, 100, list(pool.jobs))
    slurm.is_away = True
    pass_time(pool, 100, 500)
    slurm.is_away = False
    pass_time(pool, 500, 600)
    assert [job.number for job in pool.jobs.values()] == ["2"]
    pass_time(pool, 600, 700, list(pool.jobs))
    slurm.is_away = True
    with pytest.raises(InputError, match="SLURM refuses the jobs: Unable to contact"):
        pass_time(pool, 700, 3600)
