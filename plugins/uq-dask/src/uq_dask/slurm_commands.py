"""SLURM's programs: sbatch, squeue and scancel."""

import os
import re
import shutil
import subprocess
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from uq.core import InputError, UQError

_COMMAND_SECONDS = 120
# With --parsable, sbatch prints the job's number, and its cluster if that is another one.
_SUBMITTED = re.compile(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?\s*$", re.MULTILINE)
_LISTED = re.compile(r"^(\d+)\|(\w+)\|(.*)$", re.MULTILINE)


class SlurmError(UQError):
    """One of SLURM's programs failed."""


class Status(NamedTuple):
    """A job's state and the reason for it, in squeue's words."""

    state: str
    reason: str


class Slurm:
    """Runs the programs in the folder and the environment that this process has now.

    `ignored` are variables of sbatch that would override the lines of a job's script.
    """

    def __init__(self, ignored: Collection[str]) -> None:
        for program in ("sbatch", "squeue", "scancel"):
            if shutil.which(program) is None:
                raise InputError(
                    f"the program {program} is not found. Run this on a login node of the cluster."
                )
        self._folder = Path.cwd()
        # A user's defaults for squeue and scancel are filters, which could hide the jobs.
        self._environment = {
            name: value
            for name, value in os.environ.items()
            if name not in ignored and not name.startswith(("SQUEUE_", "SCANCEL_"))
        }
        self._cluster_option: list[str] = []

    def check(self, script: str) -> None:
        """Raise a `SlurmError` if a job would be refused or could never start."""
        self._run(["sbatch", "--test-only"], script)

    def submit(self, script: str) -> str:
        """Submit a job, and return its number."""
        printed = self._run(["sbatch", "--parsable"], script)
        match = _SUBMITTED.search(printed)
        if match is None:
            raise SlurmError(f"sbatch printed no job number, but {printed!r}")
        if match[2]:
            self._cluster_option = [f"--clusters={match[2]}"]
        return match[1]

    def statuses(self, numbers: Sequence[str]) -> dict[str, Status]:
        """Return the status of each job that SLURM still knows."""
        options = ["--noheader", "--states=all", "--format=%i|%T|%r", f"--jobs={','.join(numbers)}"]
        try:
            printed = self._run(["squeue", *self._cluster_option, *options])
        except SlurmError as error:
            if "Invalid job id" in str(error):  # One job was asked for, and SLURM no longer has it.
                return {}
            raise
        return {number: Status(state, reason) for number, state, reason in _LISTED.findall(printed)}

    def cancel(self, numbers: Sequence[str]) -> None:
        """Cancel jobs; those that have ended already are no error."""
        self._run(["scancel", "--quiet", *self._cluster_option, *numbers])

    def _run(self, argv: list[str], text: str = "") -> str:
        try:
            result = subprocess.run(  # noqa: S603
                argv,
                input=text,
                capture_output=True,
                errors="replace",
                cwd=self._folder,
                env=self._environment,
                timeout=_COMMAND_SECONDS,
                start_new_session=True,  # Ctrl-C in sbatch could leave a job of unknown number.
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise SlurmError(f"{argv[0]} failed: {error}") from error
        if result.returncode:
            raise SlurmError(result.stderr.strip() or f"{argv[0]} failed with no message")
        return result.stdout
