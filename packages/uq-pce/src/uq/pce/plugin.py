"""What this package registers."""

from uq.core import hookimpl
from uq.pce.basis import Basis
from uq.pce.expansion import Expansion
from uq.pce.quadrature import Quadrature
from uq.pce.solvers.paths import lars, ols, omp
from uq.pce.solvers.subspace_pursuit import subspace_pursuit
from uq.pce.surrogate import PCE


@hookimpl
def uq_surrogates() -> dict[str, type]:
    """Offer the surrogate."""
    return {"pce": PCE}


@hookimpl
def uq_pce_solvers() -> dict[str, object]:
    """Offer the solvers."""
    return {
        "lars": lars,
        "ols": ols,
        "omp": omp,
        "subspace_pursuit": subspace_pursuit,
        "sp": subspace_pursuit,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the quadrature, and the parts that a strategy may keep in its notes."""
    return {"basis": Basis, "expansion": Expansion, "quadrature": Quadrature}
