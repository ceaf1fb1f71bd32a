"""What this package registers."""

from uq.blend.fidelity.member import TwoFidelity
from uq.blend.fields.surrogate import FieldSurrogate
from uq.blend.surrogate import Blend
from uq.core import hookimpl


@hookimpl
def uq_surrogates() -> dict[str, type]:
    """Offer the surrogate."""
    return {"blend": Blend}


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the surrogates of fields and of two fidelities, which are no candidates for a blend."""
    return {"field_surrogate": FieldSurrogate, "two_fidelity": TwoFidelity}
