"""The passes over the rows of a tall matrix, in blocks that stay in the cache.

The BLAS would do these too, but its rounding depends on its number of threads. `columns` is the
transposed matrix, ``(P, n)``.
"""

import math

import numpy as np

from uq.core import jit, over_rows
from uq.core.checks import Floats, Ints

_BLOCK = 256
_PADDING = 8  # It keeps different rows of a block from mapping to the same lines of the CPU cache.
_TASK_OPERATIONS = 2**23  # The number of multiplications from which a further thread saves time.
_MAX_TASKS = 4


def products(columns: Floats, y: Floats) -> Floats:
    """Return the inner products of all columns and y, which comes last."""
    size = len(columns) + 1
    padded = 4 * math.ceil(size / 4)
    parts = min(_MAX_TASKS, 1 + len(y) * size**2 // _TASK_OPERATIONS)
    chunk = math.ceil(len(y) / parts)
    sums = np.zeros((parts, padded, padded))

    def work(rows: slice) -> None:
        block = np.zeros((padded, _BLOCK + _PADDING))
        _add_products(columns, y, rows.start, rows.stop, block, sums[rows.start // chunk])

    over_rows(work, len(y), chunk)
    lower = np.tril(sums.sum(axis=0)[:size, :size])
    return np.asarray(lower + np.tril(lower, -1).T)


def residual_products(columns: Floats, y: Floats, active: Ints, coefficients: Floats) -> Floats:
    """Return the products of a fit's residual with the active columns, and last with itself."""
    sums = np.zeros(len(active) + 1)
    _add_residual_products(columns, y, active, coefficients, np.empty(_BLOCK), sums)
    return sums


def left_out_squares(
    columns: Floats, y: Floats, active: Ints, factor: Floats, projection: Floats
) -> Floats:
    """Return the sum of squared leave-one-out residuals of the fit on each leading set of columns.

    `factor` is the transposed R of the active columns, and `projection` is Q'y.
    """
    size = len(active)
    chunk = _BLOCK * (1 + _TASK_OPERATIONS // (_BLOCK * size**2))
    sums = np.zeros((math.ceil(len(y) / chunk), size))

    def work(rows: slice) -> None:
        block, out = np.zeros((size + 3, _BLOCK + _PADDING)), sums[rows.start // chunk]
        _add_left_out(columns, y, rows.start, rows.stop, active, factor, projection, block, out)

    over_rows(work, len(y), chunk)
    return np.asarray(sums.sum(axis=0))


@jit
def _add_products(
    columns: Floats, y: Floats, first: int, last: int, block: Floats, out: Floats
) -> None:
    """Fill the lower triangle in tiles of four by two, so each load serves several products."""
    for start in range(first, last, _BLOCK):
        m = min(_BLOCK, last - start)
        for j in range(len(columns)):
            _copy(columns[j, start : start + m], block[j])
        _copy(y[start : start + m], block[len(columns)])
        for j in range(0, len(block), 4):
            for k in range(0, j + 4, 2):
                s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
                for i in range(m):
                    a, b = block[k, i], block[k + 1, i]
                    c0, c1, c2, c3 = block[j, i], block[j + 1, i], block[j + 2, i], block[j + 3, i]
                    s0, s1, s2, s3 = s0 + a * c0, s1 + a * c1, s2 + a * c2, s3 + a * c3
                    t0, t1, t2, t3 = t0 + b * c0, t1 + b * c1, t2 + b * c2, t3 + b * c3
                for i, (s, t) in enumerate(((s0, t0), (s1, t1), (s2, t2), (s3, t3))):
                    out[j + i, k] += s
                    out[j + i, k + 1] += t


@jit
def _add_residual_products(
    columns: Floats, y: Floats, active: Ints, coefficients: Floats, scratch: Floats, out: Floats
) -> None:
    for start in range(0, len(y), _BLOCK):
        residual = scratch[: len(y) - start]
        _copy(y[start : start + _BLOCK], residual)
        for k in range(len(active)):
            _subtract(coefficients[k], columns[active[k], start : start + _BLOCK], residual)
        for k in range(len(active)):
            out[k] += _dot(residual, columns[active[k], start : start + _BLOCK])
        out[-1] += _dot(residual, residual)


@jit
def _add_left_out(
    columns: Floats,
    y: Floats,
    first: int,
    last: int,
    active: Ints,
    factor: Floats,
    projection: Floats,
    block: Floats,
    out: Floats,
) -> None:
    """Find a block of Q by forward substitution, and from it each fit's residuals and leverages."""
    size = len(active)
    for start in range(first, last, _BLOCK):
        m = min(_BLOCK, last - start)
        residual, one_minus_leverage = block[size + 1, :m], block[size + 2, :m]
        _copy(y[start : start + m], residual)
        for i in range(m):
            one_minus_leverage[i] = 1.0
        for k in range(size):
            q, r = block[k, :m], factor[k]
            _copy(columns[active[k], start : start + m], q)
            for j in range(0, k - 3, 4):
                a, b, c, d = block[j], block[j + 1], block[j + 2], block[j + 3]
                ra, rb, rc, rd = r[j], r[j + 1], r[j + 2], r[j + 3]
                for i in range(m):
                    q[i] -= ra * a[i] + rb * b[i] + rc * c[i] + rd * d[i]
            for j in range(k - k % 4, k):
                _subtract(r[j], block[j, :m], q)
            scale, part, total, n_interpolated = 1 / r[k], projection[k], 0.0, 0
            for i in range(m):
                q[i] *= scale
                residual[i] -= part * q[i]
                one_minus_leverage[i] -= q[i] * q[i]
                total += (residual[i] / one_minus_leverage[i]) ** 2
                n_interpolated += one_minus_leverage[i] < 1e-12
            # A run with a leverage of 1 determines a coefficient alone, so it cannot be left out.
            out[k] += np.inf if n_interpolated else total


@jit
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@jit
def _subtract(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] -= factor * source[i]


@jit
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
