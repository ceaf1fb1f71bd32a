"""Running a user's function or solver: in parallel, stored, and resumable."""

from uq.models.command import Command
from uq.models.external import External, Limits, RunError
from uq.models.kinds import Setting
from uq.models.model import Model
from uq.models.readers import by_column, by_pattern
from uq.models.store import RunStore

__all__ = [
    "Command",
    "External",
    "Limits",
    "Model",
    "RunError",
    "RunStore",
    "Setting",
    "by_column",
    "by_pattern",
]
