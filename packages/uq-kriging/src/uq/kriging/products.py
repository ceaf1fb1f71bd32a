"""The common kernels, compiled. All axes share one exponential, which NumPy takes in a batch."""

import numpy as np

from uq.core import jit
from uq.core.checks import Floats

MATERN52, MATERN32, EXPONENTIAL, GAUSSIAN = range(4)

_ROOT3, _ROOT5 = 3**0.5, 5**0.5
_NEGLIGIBLE = 300.0  # Beyond this exponent a correlation is 0, which keeps subnormal numbers out.


def correlations(kind: int, a: Floats, b: Floats) -> Floats:
    """Return the ``(n, m)`` correlations of the rows of a with those of b."""
    factors, exponents = np.empty((len(a), len(b))), np.empty((len(a), len(b)))
    _fill(
        kind,
        np.array(a, np.float64, order="C"),
        np.array(b.T, np.float64, order="C"),
        factors,
        exponents,
    )
    factors *= np.exp(exponents, out=exponents)
    return factors


def slopes(kind: int, a: Floats, b: Floats, weighted: Floats, lengths: bool) -> Floats:
    """Return the ``(n, d)`` derivatives that `Kernel._slopes` describes, for a compiled kernel."""
    result = np.empty(a.shape)
    _sum_slopes(
        kind,
        np.array(a, order="C"),
        np.array(b.T, order="C"),
        np.ascontiguousarray(weighted),
        lengths,
        result,
    )
    return result


@jit
def _fill(kind: int, a: Floats, columns: Floats, factors: Floats, exponents: Floats) -> None:
    for i in range(len(a)):
        factor, exponent = factors[i], exponents[i]
        factor[:], exponent[:] = 1.0, 0.0
        for j in range(len(columns)):
            own, others = a[i, j], columns[j]
            if kind == MATERN52:
                for k in range(len(others)):
                    s = _ROOT5 * abs(own - others[k])
                    factor[k] *= 1 + s * (1 + s * (1 / 3))
                    exponent[k] -= s
            elif kind == MATERN32:
                for k in range(len(others)):
                    s = _ROOT3 * abs(own - others[k])
                    factor[k] *= 1 + s
                    exponent[k] -= s
            else:
                for k in range(len(others)):
                    h = abs(own - others[k])
                    exponent[k] -= h if kind == EXPONENTIAL else h * h / 2
        for k in range(len(factor)):
            if exponent[k] < -_NEGLIGIBLE:
                factor[k] = exponent[k] = 0


@jit
def _sum_slopes(
    kind: int, a: Floats, columns: Floats, weighted: Floats, lengths: bool, result: Floats
) -> None:
    for i in range(len(a)):
        weights = weighted[i]
        for j in range(len(columns)):
            own, others, total = a[i, j], columns[j], 0.0
            for k in range(len(others)):
                gap = own - others[k]
                if kind == MATERN52:
                    s = _ROOT5 * abs(gap)
                    slope = -5 * gap * (1 + s) / (3 + s * (3 + s))
                elif kind == MATERN32:
                    slope = -3 * gap / (1 + _ROOT3 * abs(gap))
                elif kind == EXPONENTIAL:
                    slope = -np.sign(gap)
                else:
                    slope = -gap
                total += weights[k] * slope * (-gap if lengths else 1.0)
            result[i, j] = total
