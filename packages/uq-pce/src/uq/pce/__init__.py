"""Sparse polynomial chaos expansions, and the parts that other spectral methods build on."""

from uq.pce.basis import Basis
from uq.pce.expansion import Expansion
from uq.pce.quadrature import Quadrature
from uq.pce.regression import Regression
from uq.pce.surrogate import PCE

__all__ = ["PCE", "Basis", "Expansion", "Quadrature", "Regression"]
