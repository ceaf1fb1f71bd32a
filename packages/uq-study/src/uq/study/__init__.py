"""Study files, the report, and the ``uq`` command."""

from uq.study.analyses.interface import Answer, Study
from uq.study.fitting import best_surrogate
from uq.study.pipeline import run
from uq.study.report.blocks import Figure, Table, Text
from uq.study.study_result import StudyResult

__all__ = ["Answer", "Figure", "Study", "StudyResult", "Table", "Text", "best_surrogate", "run"]
