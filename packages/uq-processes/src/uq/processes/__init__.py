"""Random processes and fields."""

from uq.processes.bispectral import Bispectral
from uq.processes.karhunen_loeve import KarhunenLoeve
from uq.processes.spectra import correlation_to_spectrum, estimate_spectrum, spectrum_to_correlation
from uq.processes.spectral import Spectral
from uq.processes.translation import Translation

__all__ = [
    "Bispectral",
    "KarhunenLoeve",
    "Spectral",
    "Translation",
    "correlation_to_spectrum",
    "estimate_spectrum",
    "spectrum_to_correlation",
]
