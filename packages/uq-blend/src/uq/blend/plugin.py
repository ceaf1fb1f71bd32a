"""What this package registers."""

from uq.blend.surrogate import Blend
from uq.core import hookimpl


@hookimpl
def uq_surrogates() -> dict[str, type]:
    """Offer the surrogate."""
    return {"blend": Blend}
