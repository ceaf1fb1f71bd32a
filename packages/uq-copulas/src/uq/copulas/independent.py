"""No dependence."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from uq.copulas.base import Copula
from uq.core import InputError
from uq.core.checks import Floats, as_array, as_count, check_unit


@dataclass(frozen=True)
class Independent(Copula):
    """The copula of `dim` independent variables, whose density is 1."""

    dim: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", as_count(self.dim, "dim"))

    @classmethod
    def fit(cls, u: object) -> Self:
        """Return the independence copula with as many variables as u has columns."""
        points = as_array(u, "u")
        if points.ndim != 2:
            raise InputError(f"u has shape {points.shape}, but (n, d) is needed.")
        check_unit(points, "u")
        return cls(points.shape[1])

    @property
    def independent(self) -> bool:
        """True."""
        return True

    def _logpdf(self, u: Floats) -> Floats:
        return np.zeros(len(u))

    def _cdf(self, u: Floats) -> Floats:
        product: Floats = u.prod(axis=1)
        return product

    def _rosenblatt(self, u: Floats) -> Floats:
        return u

    def _inverse_rosenblatt(self, w: Floats) -> Floats:
        return w

    def _rosenblatt_normal(self, z: Floats) -> Floats:
        return z

    _inverse_rosenblatt_normal = _rosenblatt_normal
