"""A marginal that is shifted, stretched or mirrored."""

from dataclasses import dataclass

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats
from uq.marginals.base import Marginal
from uq.marginals.families.discrete import Discrete
from uq.marginals.parameters import NoSpreadError


def affine(base: Marginal, shift: float, scale: float) -> Marginal:
    """Return the distribution of shift + scale X."""
    if (shift, scale) == (0, 1):
        return base
    if not base.discrete:
        return Affine(base, shift, scale)
    with np.errstate(all="ignore"):
        atoms = base._atoms
    if atoms is None:
        raise InputError(f"{base} has too many values to move them. Truncate it first.")
    return Discrete(shift + scale * atoms, base.pdf(atoms))


@dataclass(frozen=True)
class Affine(Marginal):
    """The distribution of shift + scale X for a continuous X; `Marginal.affine` makes it."""

    base: Marginal
    shift: float
    scale: float

    _is_made_from_another = True

    def __post_init__(self) -> None:
        self._store("shift", "scale")
        if self.scale == 0:
            raise NoSpreadError(self.shift)

    @property
    def _irregular(self) -> bool:
        return self.base._irregular

    def support(self) -> tuple[float, float]:
        """Return the ends of the base's support, moved."""
        first, second = (self.shift + self.scale * end for end in self.base.support())
        return min(first, second), max(first, second)

    def _mean(self) -> float:
        return self.shift + self.scale * self.base._mean()

    def _var(self) -> float:
        return self.scale**2 * self.base._var()

    def _skewness(self) -> float:
        return self._sign * self.base._skewness()

    def _kurtosis(self) -> float:
        return self.base._kurtosis()

    def _logpdf(self, x: Floats) -> Floats:
        return self.base.logpdf(self._to_base(x)) - float(np.log(abs(self.scale)))

    def _logcdf(self, x: Floats) -> Floats:
        log_tail = self.base.logcdf if self.scale > 0 else self.base.logsf
        return log_tail(self._to_base(x))

    def _logsf(self, x: Floats) -> Floats:
        log_tail = self.base.logsf if self.scale > 0 else self.base.logcdf
        return log_tail(self._to_base(x))

    def _to_normal(self, x: Floats) -> Floats:
        return self._sign * self.base.to_normal(self._to_base(x))

    def _from_normal(self, z: Floats) -> Floats:
        return self.shift + self.scale * self.base.from_normal(self._sign * z)

    def _kinks(self) -> Floats:
        return self.base._kinks() if self.scale > 0 else 1 - self.base._kinks()

    def _quadrature(self, degree: int, lower: float, upper: float) -> tuple[Floats, Floats]:
        levels = (lower, upper) if self.scale > 0 else (1 - upper, 1 - lower)
        x, weights = self.base._quadrature(degree, *levels)
        # A negative scale reverses the nodes, so they are put into increasing order again.
        return (self.shift + self.scale * x)[:: self._sign], weights[:: self._sign]

    @property
    def _sign(self) -> int:
        return 1 if self.scale > 0 else -1

    def _to_base(self, x: Floats) -> Floats:
        return np.clip((x - self.shift) / self.scale, *self.base.support())
