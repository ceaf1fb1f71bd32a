"""What this package registers."""

from uq.core import hookimpl
from uq.study import StudyResult


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the result."""
    return {"study_result": StudyResult}
