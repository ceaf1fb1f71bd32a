"""Evaluating products of polynomials, on blocks of points so that every inner loop vectorises.

`v` is ``(d, n)``, the variables at the points.
"""

import numpy as np

from uq.core import jit
from uq.core.checks import Floats, Ints
from uq.pce.terms import Terms

_BLOCK = 256


@jit
def fill_columns(v: Floats, recurrence: Floats, terms: Terms, out: Floats) -> None:
    """Write each term's values into one row of `out`: the transposed design matrix."""
    rows, factors, counts, table = _plan(terms, v.shape[1])
    for start in range(0, v.shape[1], _BLOCK):
        m = min(_BLOCK, v.shape[1] - start)
        _tabulate(v, start, m, recurrence, rows, table)
        for t in range(len(terms)):
            column = out[t, start : start + m]
            a, b = factors[t, 0], factors[t, 1]
            for i in range(m):
                column[i] = table[a, i] * table[b, i]
            for f in range(2, counts[t]):
                c = factors[t, f]
                for i in range(m):
                    column[i] *= table[c, i]


@jit
def evaluate(
    v: Floats, recurrence: Floats, terms: Terms, coefficients: Floats, out: Floats
) -> None:
    """Write the sum of coefficients times terms into `out`, without a design matrix."""
    rows, factors, counts, table = _plan(terms, v.shape[1])
    product_row = len(table) - 1
    for start in range(0, v.shape[1], _BLOCK):
        m = min(_BLOCK, v.shape[1] - start)
        _tabulate(v, start, m, recurrence, rows, table)
        total = out[start : start + m]
        for i in range(m):
            total[i] = 0.0
        for t in range(len(terms)):
            a, b, weight = factors[t, 0], factors[t, 1], coefficients[t]
            for f in range(2, counts[t]):
                c = factors[t, f]
                if f == 2:
                    for i in range(m):
                        table[product_row, i] = table[a, i] * table[c, i]
                    a = product_row
                else:
                    for i in range(m):
                        table[product_row, i] *= table[c, i]
            for i in range(m):
                total[i] += weight * table[a, i] * table[b, i]


@jit
def _plan(terms: Terms, n: int) -> tuple[Ints, Ints, Ints, Floats]:
    """Lay out a table for the polynomials' values at one block of points.

    Its first row holds ones, its last row is for intermediate products, and between them is a row
    for each polynomial in use. Returns the first row of each input, the rows whose product is each
    term, the number of those rows, and the table.
    """
    size, d = terms.shape
    rows, counts = np.zeros(d + 1, np.int64), np.zeros(size, np.int64)
    widest = 2
    for t in range(size):
        for j in range(d):
            rows[j + 1] = max(rows[j + 1], terms[t, j])
            counts[t] += terms[t, j] > 0
        widest = max(widest, counts[t])
    rows[0] = 1
    for j in range(d):
        rows[j + 1] += rows[j]
    factors = np.zeros((size, widest), np.int64)
    for t in range(size):
        f = 0
        for j in range(d):
            if terms[t, j] > 0:
                factors[t, f] = rows[j] + terms[t, j] - 1
                f += 1
    # The 8 further columns keep different rows from mapping to the same lines of the CPU cache.
    table = np.empty((rows[d] + 1, min(n, _BLOCK) + 8))
    for i in range(table.shape[1]):
        table[0, i] = 1.0
    return rows, factors, counts, table


@jit
def _tabulate(v: Floats, start: int, m: int, recurrence: Floats, rows: Ints, table: Floats) -> None:
    """Fill the table for the m points from `start` on, by the three-term recurrence."""
    for j in range(len(v)):
        values, before_row, last_row = v[j, start : start + m], 0, 0
        for k in range(rows[j + 1] - rows[j]):
            a, b, scale = recurrence[j, 0, k], recurrence[j, 1, k], 1 / recurrence[j, 1, k + 1]
            new, last, before = table[rows[j] + k], table[last_row], table[before_row]
            for i in range(m):
                new[i] = ((values[i] - a) * last[i] - b * before[i]) * scale
            before_row, last_row = last_row, rows[j] + k


@jit
def first_not_positive(x: Floats, columns: Ints) -> int:
    """Return the first row with 0 or less in one of some columns, or else the number of rows."""
    for i in range(len(x)):
        for j in columns:
            if x[i, j] <= 0:
                return i
    return len(x)
