"""What this package registers."""

from uq.core import hookimpl
from uq.processes import Bispectral, KarhunenLoeve, Spectral, Translation


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the processes."""
    return {
        "bispectral": Bispectral,
        "karhunen_loeve": KarhunenLoeve,
        "spectral": Spectral,
        "translation": Translation,
    }
