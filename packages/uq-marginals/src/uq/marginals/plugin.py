"""The built-in families, registered as any plugin's are."""

from uq import marginals
from uq.core import hookimpl
from uq.marginals.truncated import Truncated


@hookimpl
def uq_distributions() -> dict[str, type]:
    """Offer the families."""
    return {
        "constant": marginals.Constant,
        "gumbel": marginals.Gumbel,
        "lognormal": marginals.Lognormal,
        "normal": marginals.Normal,
        "uniform": marginals.Uniform,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the marginals that are made from others."""
    return {"truncated": Truncated}
