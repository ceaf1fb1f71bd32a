"""What this package registers."""

from uq.core import hookimpl
from uq.processes import Bispectral, KarhunenLoeve, Spectral, Translation


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Return the types that can be saved, by name."""
    return {
        "bispectral": Bispectral,
        "karhunen_loeve": KarhunenLoeve,
        "spectral": Spectral,
        "translation": Translation,
    }
