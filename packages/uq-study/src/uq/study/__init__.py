"""Study files, the report, and the ``uq`` command."""

from uq.study.fitting import best_surrogate
from uq.study.running import StudyResult, run

__all__ = ["StudyResult", "best_surrogate", "run"]
