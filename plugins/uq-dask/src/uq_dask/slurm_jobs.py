"""Keeping a number of jobs in SLURM's queue, and finding out why one has ended."""

import itertools
import logging
import math
import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from uq.core import InputError
from uq_dask.slurm_commands import Slurm, SlurmError, Status

#: The ends of a job that neither its script nor its runs have caused.
INTERRUPTIONS = frozenset({"BOOT_FAIL", "CANCELLED", "NODE_FAIL", "PREEMPTED"})
#: How long a lost worker may take to come back, or SLURM to tell why its job has ended.
GRACE_SECONDS = 60

_ENDS = INTERRUPTIONS | {"COMPLETED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT"}
# The end of a job that SLURM no longer lists, or lists as running although it has no worker.
_LOST = "LOST"
# The reasons for which a pending job would wait for ever.
_NEVER_STARTS = re.compile(
    r"PartitionTimeLimit|DependencyNeverSatisfied|BadConstraints|Invalid(Account|QOS)"
    r"|(QOS|Assoc)Max\w+PerJob(Limit)?"
)
# All users share SLURM's controller, so it is asked more rarely the longer nothing changes.
_SHORTEST_POLL, _LONGEST_POLL = 1, 30
_MAX_FAILED_STARTS = 5
_REFUSAL_SECONDS = 900  # A controller that restarts refuses jobs for some minutes.
_LOG_BYTES, _LOG_LINES = 4000, 25

_logger = logging.getLogger(__name__)


@dataclass(eq=False)
class Job:
    """One job. Its workers' names start with `name`, and times are those of `time.monotonic`."""

    name: str
    number: str
    #: When its first worker connected, and when one was last seen.
    connected: float = math.inf
    last_seen: float = math.inf
    #: When SLURM last listed it as running, and first listed it as completing.
    last_running: float = -math.inf
    completing: float = math.inf
    #: Its final state, once it has one.
    end: str = ""


class JobPool:
    """Keeps `size` jobs submitted. `script` makes a job's script from its name."""

    def __init__(self, slurm: Slurm, script: Callable[[str], str], size: int, logs: Path) -> None:
        self._slurm, self._script, self._size, self._logs = slurm, script, size, logs
        self._names = (f"job{k}" for k in itertools.count())
        #: The jobs that have not ended, by name.
        self.jobs: dict[str, Job] = {}
        self._any_connected = False
        self._failed_starts = 0
        self._refused_since = math.inf
        self._last_change = self._next_poll = self._next_submission = -math.inf

    def fill(self, now: float) -> None:
        """Submit the jobs that are missing; raise an `InputError` if there can be none."""
        while len(self.jobs) < self._size and now >= self._next_submission:
            name = next(self._names)
            try:
                self.jobs[name] = Job(name, self._slurm.submit(self._script(name)))
            except SlurmError as error:
                self._note_refusal(error, now)
            else:
                self._refused_since = math.inf
                self.expect_change(now)

    def update(self, with_workers: Collection[str], now: float) -> None:
        """Note which jobs have workers and which have ended.

        Raise an `InputError` if jobs die at their start.
        """
        for job in self.jobs.values():
            if job.name in with_workers:
                if job.connected == math.inf:
                    job.connected, self._any_connected, self._failed_starts = now, True, 0
                job.last_seen = now
        if self.jobs and now >= self._next_poll:
            self._poll(now)
        for job in list(self.jobs.values()):
            if not job.end and now > min(job.last_seen, job.completing) + GRACE_SECONDS:
                job.end = _LOST
            if job.end == _LOST:
                self._cancel([job])
            if job.end:
                del self.jobs[job.name]
                if job.connected == math.inf:
                    self._note_failed_start(job, now, others_work=bool(with_workers))

    def expect_change(self, now: float) -> None:
        """Ask SLURM soon and often, as after a worker was lost."""
        self._last_change = now
        self._next_poll = min(self._next_poll, now + _SHORTEST_POLL)

    def clear(self) -> None:
        """Cancel all jobs, and forget the failures so far."""
        self._cancel(list(self.jobs.values()))
        self.jobs.clear()
        self._any_connected, self._failed_starts = False, 0
        self._refused_since, self._next_submission = math.inf, -math.inf

    def log(self, job: Job) -> str:
        """Return the end of what a job has printed, with the files' names."""
        parts = []
        for suffix in ("out", "err"):
            path = self._logs / f"uq-{job.number}.{suffix}"
            if lines := _last_lines(path):
                parts.append(f"{path} ends with:\n{lines}")
        return "\n".join(parts) or (
            f"It left no log in {self._logs}. Check that the nodes can write to that folder."
        )

    def _poll(self, now: float) -> None:
        pause = (now - self._last_change) / 4
        self._next_poll = now + min(max(pause, _SHORTEST_POLL), _LONGEST_POLL)
        try:
            statuses = self._slurm.statuses([job.number for job in self.jobs.values()])
        except SlurmError as error:  # Jobs go on while the controller is unreachable.
            _logger.info("The jobs' states are not known: %s", error)
            return
        for job in self.jobs.values():
            self._note_status(job, statuses.get(job.number), now)

    def _note_status(self, job: Job, status: Status | None, now: float) -> None:
        if status is None:
            job.end = _LOST
        elif status.state in _ENDS:
            job.end = status.state
        elif status == ("COMPLETING", "TimeLimit"):
            job.end = "TIMEOUT"
        elif status.state == "COMPLETING":
            job.completing = min(job.completing, now)
        elif status.state == "RUNNING":
            job.last_running = now
        elif status.state == "PENDING":
            job.completing = math.inf
            if _NEVER_STARTS.fullmatch(status.reason) and not self._any_connected:
                raise InputError(
                    f"SLURM will never start job {job.number}, for the reason {status.reason}. "
                    "Check walltime, cores, memory and directives against the queue's limits."
                )

    def _note_failed_start(self, job: Job, now: float, *, others_work: bool) -> None:
        self._failed_starts += 1
        report = f"SLURM job {job.number} ended as {job.end} before any of its workers connected."
        # Once a job has worked, the cause is more likely one bad node than the script.
        script_is_likely_cause = not self._any_connected and job.end not in INTERRUPTIONS
        keeps_failing = self._failed_starts >= _MAX_FAILED_STARTS and not others_work
        if script_is_likely_cause or keeps_failing:
            raise InputError(
                f"{report} Check prologue and interface, and that the nodes have this Python "
                f"environment.\n{self.log(job)}"
            )
        _logger.warning("%s It is replaced.\n%s", report, self.log(job))
        self._next_submission = now + 2 ** min(self._failed_starts, 9)

    def _note_refusal(self, error: SlurmError, now: float) -> None:
        if self._refused_since == math.inf:
            self._refused_since = now
            if self.jobs or self._any_connected:
                _logger.warning("SLURM refuses a job, which will be submitted again: %s", error)
        may_be_temporary = self._any_connected and now < self._refused_since + _REFUSAL_SECONDS
        if not self.jobs and not may_be_temporary:
            raise InputError(f"SLURM refuses the jobs: {error}") from error
        self._next_submission = now + _LONGEST_POLL

    def _cancel(self, jobs: list[Job]) -> None:
        numbers = [job.number for job in jobs]
        try:
            if numbers:
                self._slurm.cancel(numbers)
        except SlurmError as error:
            _logger.warning("The SLURM jobs %s were not cancelled: %s", ", ".join(numbers), error)


def _last_lines(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError:
        return ""
    return "\n".join(f"  {line}" for line in lines[-_LOG_LINES:])
