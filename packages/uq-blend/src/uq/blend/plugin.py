"""What this package registers."""

from uq.blend.fields.surrogate import FieldSurrogate
from uq.blend.surrogate import Blend
from uq.core import hookimpl


@hookimpl
def uq_surrogates() -> dict[str, type]:
    """Offer the surrogate."""
    return {"blend": Blend}


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the surrogate of fields, which is no candidate for a blend."""
    return {"field_surrogate": FieldSurrogate}
