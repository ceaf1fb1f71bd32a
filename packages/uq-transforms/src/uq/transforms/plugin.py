"""What this package registers."""

from uq.core import hookimpl
from uq.transforms.joint import Joint


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the joint distribution."""
    return {"joint": Joint}
