"""What this package registers."""

from uq.core import hookimpl
from uq.models import kinds, runners


@hookimpl
def uq_model_kinds() -> dict[str, object]:
    """Offer the kinds of model."""
    return {"command": kinds.command, "function": kinds.function}


@hookimpl
def uq_executors() -> dict[str, object]:
    """Offer the executors."""
    return {"threads": runners.threads}
