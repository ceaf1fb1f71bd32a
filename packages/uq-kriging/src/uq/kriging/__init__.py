"""Kriging: Gaussian-process surrogates."""

from uq.kriging.kernels import Kernel
from uq.kriging.surrogate import Kriging

__all__ = ["Kernel", "Kriging"]
