"""Study files, and the ``uq`` command that runs them."""

from uq.study.running import StudyResult, run

__all__ = ["StudyResult", "run"]
