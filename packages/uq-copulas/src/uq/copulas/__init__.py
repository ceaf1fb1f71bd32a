"""Dependence between inputs, apart from their marginals."""

from uq.copulas.base import Copula
from uq.copulas.independent import Independent

__all__ = ["Copula", "Independent"]
