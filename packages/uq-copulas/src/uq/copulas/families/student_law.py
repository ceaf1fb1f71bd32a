"""Student's distribution for any real df, fast and exact to a tail of 1e-300."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from uq.copulas.families import elliptical_kernels as kernels
from uq.core.checks import Floats

_NODES = np.cos(np.pi * (np.arange(kernels.ORDER) + 0.5) / kernels.ORDER)
_TO_POWERS = np.linalg.inv(np.vander(_NODES)).T
_SHARES = (np.arange(kernels.PANELS)[:, None] + (1 + _NODES) / 2) / kernels.PANELS


class StudentLaw(NamedTuple):
    """The law of t / sqrt(df); with df = 0, the standard normal law."""

    df: float
    table: Floats

    def values(self, s: Floats) -> Floats:
        """Return the values at signed levels."""
        kernels.values(self.table, self.df, s.ravel(), (out := np.empty(s.shape)).ravel())
        return out

    def levels(self, a: Floats) -> Floats:
        """Return the signed levels of values."""
        kernels.signed_levels(self.table, self.df, a.ravel(), (out := np.empty(a.shape)).ravel())
        return out


@functools.lru_cache(maxsize=2048)
def student_law(df: float) -> StudentLaw:
    """Build the table that `elliptical_kernels` describes."""
    first, second = (
        (start + (end - start) * _SHARES) ** 2
        for start, end in zip(kernels.STARTS, kernels.ENDS, strict=True)
    )
    table = np.zeros((2, kernels.PANELS, kernels.ORDER))
    table[0] = _powers(_gentle_part(df, first - 1))
    kernels.solve_for_w(table, second.ravel(), (w := np.empty_like(second)).ravel())
    table[1] = _powers(w)
    return StudentLaw(df, table)


def log_gamma_ratio(df: float, dim: int) -> float:
    """Return the logarithm of the constant in a Student copula's density, less the determinant."""
    steps = np.log(special.poch((df + np.arange(dim)) / 2, 0.5))
    return float(np.sum(steps - steps[0]))


def _powers(values: Floats) -> Floats:
    powers = (values - values[:, :1]) @ _TO_POWERS
    powers[:, -1] += values[:, 0]
    return powers


def _gentle_part(df: float, w: Floats) -> Floats:
    if not df:
        return np.log(special.erfcx(w / math.sqrt(2)) / 2)
    spread, twice = w * w / df, np.ones_like(w)
    near, far = spread < 0.7, spread > 40  # Far out, the tail is a pure power.
    twice[near] = special.betaincc(0.5, df / 2, -np.expm1(-spread[near]))
    twice[~near & ~far] = special.betainc(df / 2, 0.5, np.exp(-spread[~near & ~far]))
    limit = -math.log(df) - special.betaln(df / 2, 0.5)
    return np.where(far, limit, np.log(twice / 2) + w * w / 2)
