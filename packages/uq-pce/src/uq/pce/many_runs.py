"""Fits to so many runs that a matrix of them all has room for few terms.

A sample of the runs leaves room for many, so it picks the terms. All runs then set the
coefficients, a batch at a time.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from uq.core.checks import Floats, Ints, frozen
from uq.pce.expansion import Expansion
from uq.pce.solvers.growing_cholesky import grow_tall
from uq.pce.solvers.growing_qr import Rule
from uq.pce.terms import distinct

#: A sample of this size leaves room for a term to every four runs.
SAMPLE_RUNS = 2**13

_BATCH_CELLS = 2**22


def sample_rows(n: int) -> Ints:
    """Return the same rows each time, but scattered: a table may be sorted, or a grid."""
    return np.sort(np.random.default_rng(0).choice(n, SAMPLE_RUNS, replace=False))


def refitted(fits: list[Expansion], x: Floats, y: Floats, roots: Floats) -> Expansion | None:
    """Return the least-squares fit of all terms that the fits use, unless they are near dependent.

    `roots` are those of the runs' weights.
    """
    basis, terms = fits[0].basis, distinct(np.concatenate([fit.terms for fit in fits]))[0]
    step = max(_BATCH_CELLS // max(terms.shape), 1)

    def batches() -> Iterator[tuple[Floats, Floats]]:
        for rows in (slice(start, start + step) for start in range(0, len(x), step)):
            columns = basis._columns(basis.transform(x[rows]), terms)
            columns *= roots[rows]
            yield columns, y[rows] * roots[rows]

    fit = grow_tall(batches, len(x), Rule.IN_ORDER)
    return fit and Expansion(basis, frozen(terms), frozen(fit.coefficients), fit.error)


def validated(fit: Expansion, x: Floats, y: Floats, roots: Floats) -> Expansion:
    """Return a sample's fit, with its error raised to that on all runs if this is higher."""
    error = float(np.mean((roots * (y - fit.evaluate(x))) ** 2))
    return dataclasses.replace(fit, loo=max(fit.loo, error))
