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
    """The distribution of t / sqrt(df); with df = 0, the standard normal distribution."""

    df: float
    table: Floats

    def values(self, s: Floats) -> Floats:
        """Return the values at signed levels."""
        out = np.empty(s.shape)
        kernels.values(self.table, self.df, s.ravel(), out.ravel())
        return out

    def levels(self, a: Floats) -> Floats:
        """Return the signed levels of values."""
        out = np.empty(a.shape)
        kernels.signed_levels(self.table, self.df, a.ravel(), out.ravel())
        return out


@functools.lru_cache(maxsize=2048)
def student_law(df: float) -> StudentLaw:
    """Build the table that `elliptical_kernels` describes."""
    first, second = (
        (start + (end - start) * _SHARES) ** 2
        for start, end in zip(kernels.STARTS, kernels.ENDS, strict=True)
    )
    table = np.zeros((2, kernels.PANELS, kernels.ORDER))
    table[0] = _coefficients(_slow_part(df, first - 1))
    w = np.empty_like(second)
    kernels.solve_for_w(table, second.ravel(), w.ravel())
    table[1] = _coefficients(w)
    return StudentLaw(df, table)


def log_gamma_ratio(df: float, dim: int) -> float:
    """Return the logarithm of the constant in a Student copula's density, less the determinant."""
    steps = np.log(special.poch((df + np.arange(dim)) / 2, 0.5))
    return float(np.sum(steps - steps[0]))


def _coefficients(values: Floats) -> Floats:
    """Return each panel's polynomial coefficients, from its values at the nodes."""
    powers = (values - values[:, :1]) @ _TO_POWERS
    powers[:, -1] += values[:, 0]
    return powers


def _slow_part(df: float, w: Floats) -> Floats:
    """Return G(w), the logarithm of the tail's probability plus w**2 / 2."""
    if not df:
        return np.log(special.erfcx(w / math.sqrt(2)) / 2)
    spread, both_tails = w * w / df, np.ones_like(w)
    near, far = spread < 0.7, spread > 40  # Far out, the tail is a pure power.
    both_tails[near] = special.betaincc(0.5, df / 2, -np.expm1(-spread[near]))
    between = ~near & ~far
    both_tails[between] = special.betainc(df / 2, 0.5, np.exp(-spread[between]))
    limit = -math.log(df) - special.betaln(df / 2, 0.5)
    return np.where(far, limit, np.log(both_tails / 2) + w * w / 2)
