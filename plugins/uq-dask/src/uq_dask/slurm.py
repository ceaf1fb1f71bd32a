"""Dask workers as SLURM jobs, through dask-jobqueue."""

import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from uq.core import InputError, import_extra
from uq.core.checks import as_count, check_options
from uq_dask.clusters import LOOPBACK, DaskExecutor

# These values stand unquoted in a shell script, so they may hold nothing that it would run.
_WORD = re.compile(r"[\w.,:/@+=-]+")
_DIRECTIVE = re.compile(r"-[^\n\r]*")


def slurm_executor(
    cores: int,
    memory: str,
    nodes: int = 1,
    queue: str | None = None,
    walltime: str = "01:00:00",
    *,
    account: str | None = None,
    directives: Sequence[str] = (),
    prologue: Sequence[str] = (),
    interface: str | None = None,
    directory: str = "slurm-logs",
    cores_per_run: int = 1,
) -> DaskExecutor:
    """Keep `nodes` jobs in the queue, each with a worker for every run that its cores allow.

    Parameters
    ----------
    cores, memory, walltime
        What each job asks for, such as 32, ``"64GB"`` and ``"12:00:00"``.
    queue, account
        SLURM's partition and account.
    directives
        Further options of sbatch, such as ``"--qos=long"``.
    prologue
        Shell lines that start each job, such as ``"module load ccx"``.
    interface
        The network interface through which the nodes reach this machine, such as ``"ib0"``.
    directory
        A folder that the nodes can reach, for the jobs' logs and the keys of their connections.
    """
    import distributed

    dask: Any = distributed
    options = _job_options(
        cores, memory, queue, walltime, account, directives, prologue, directory, cores_per_run
    )
    nodes = as_count(nodes, "nodes")
    if (sbatch := shutil.which("sbatch")) is None:
        raise InputError(
            "the program sbatch is not found. Run this on a login node of the cluster."
        )
    import_extra("cryptography", "uq-dask", "slurm")
    Path(options["log_directory"]).mkdir(parents=True, exist_ok=True)
    try:
        cluster = _jobqueue().SLURMCluster(
            interface=_word(interface, "interface"),
            security=True,  # Else anyone on the network could run code as this user.
            shared_temp_directory=options["log_directory"],
            scheduler_options={"dashboard_address": LOOPBACK, "dashboard": False},
            **options,
        )
    except ValueError as error:
        raise InputError(f"cannot set up the SLURM jobs: {error}") from error
    # Dask would wait for ever on jobs that SLURM refuses.
    trial = subprocess.run(  # noqa: S603
        [sbatch, "--test-only"], input=cluster.job_script(), text=True, capture_output=True
    )
    if trial.returncode:
        cluster.close()
        raise InputError(f"SLURM refuses the jobs: {trial.stderr.strip()}")
    cluster.adapt(minimum_jobs=nodes, maximum_jobs=nodes)  # This replaces a job whose time is up.
    return DaskExecutor(dask.Client(cluster, set_as_default=False), cluster)


def job_script(cores: int, memory: str, **options: Any) -> str:
    """Return the script that `slurm_executor` would submit, but for its address and keys."""
    check_options(_job_options, options, "job_script", skip=2)
    job = _jobqueue().slurm.SLURMJob(
        "tls://SCHEDULER", "uq", **_job_options(cores, memory, **options)
    )
    return str(job.job_script())


def _jobqueue() -> Any:
    return import_extra("dask_jobqueue", "uq-dask", "slurm")


def _job_options(
    cores: int,
    memory: str,
    queue: str | None = None,
    walltime: str = "01:00:00",
    account: str | None = None,
    directives: Sequence[str] = (),
    prologue: Sequence[str] = (),
    directory: str = "slurm-logs",
    cores_per_run: int = 1,
) -> dict[str, Any]:
    runs = as_count(cores, "cores") // as_count(cores_per_run, "cores_per_run")
    if not runs:
        raise InputError(f"a run takes {cores_per_run} cores, but a job has {cores}. Raise cores.")
    if not re.fullmatch(r"\d+(\.\d+)? ?[kKMGT]i?B", str(memory)):
        raise InputError(f"memory must be a size such as '64GB', not {memory!r}.")
    if not re.fullmatch(r"(\d+-)?\d+(:\d\d){0,2}", str(walltime)):
        raise InputError(f"walltime must be a time such as '12:00:00', not {walltime!r}.")
    if isinstance(directives, str) or not all(_DIRECTIVE.fullmatch(str(d)) for d in directives):
        raise InputError(f"directives must be a list such as ['--qos=long'], not {directives!r}.")
    return {
        "cores": runs,
        "processes": runs,
        "job_cpu": int(cores),
        "memory": memory,
        "queue": _word(queue, "queue"),
        "account": _word(account, "account"),
        "walltime": str(walltime),
        "job_name": "uq",
        "job_extra_directives": list(directives),
        "job_script_prologue": [prologue] if isinstance(prologue, str) else list(prologue),
        "log_directory": _word(str(Path(directory).absolute()), "the full path of directory"),
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", LOOPBACK],
    }


def _word(value: str | None, name: str) -> str | None:
    if value is not None and not (isinstance(value, str) and _WORD.fullmatch(value)):
        raise InputError(
            f"{name} may hold only letters, digits and . , : / @ + = - _, not {value!r}."
        )
    return value
