"""What this package registers."""

from uq.copulas.independent import Independent
from uq.core import hookimpl


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the copulas."""
    return {"independent": Independent}
