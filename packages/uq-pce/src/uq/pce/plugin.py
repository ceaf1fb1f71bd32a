"""What this package registers."""

from uq.core import hookimpl
from uq.pce.basis import Basis
from uq.pce.expansion import Expansion
from uq.pce.solvers.lars import lars
from uq.pce.surrogate import PCE


@hookimpl
def uq_surrogates() -> dict[str, type]:
    """Offer the surrogate."""
    return {"pce": PCE}


@hookimpl
def uq_pce_solvers() -> dict[str, object]:
    """Offer the solvers."""
    return {"lars": lars}


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the parts, which a strategy may keep in its notes."""
    return {"basis": Basis, "expansion": Expansion}
