"""Fits to so many runs that a design matrix of all of them can hold only a few terms.

The matrix of a sample of the runs can hold many terms, so the sample selects them. The coefficients
are then fitted to all runs, one batch at a time.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from uq.core.checks import Floats, Ints, frozen
from uq.pce.expansion import Expansion
from uq.pce.solvers.growing_cholesky import grow_tall
from uq.pce.solvers.growing_qr import Rule
from uq.pce.terms import distinct

#: The size of the sample. Its design matrix can hold one term for every four runs.
SAMPLE_RUNS = 2**13

_BATCH_CELLS = 2**22


def sample_rows(n: int) -> Ints:
    """Return random rows from a fixed seed. The first rows of a sorted table would be biased."""
    return np.sort(np.random.default_rng(0).choice(n, SAMPLE_RUNS, replace=False))


def refitted(fits: list[Expansion], x: Floats, y: Floats, roots: Floats) -> Expansion | None:
    """Return the least-squares fit of all terms that the fits use, unless they are near dependent.

    `roots` holds the square roots of the runs' weights.
    """
    basis = fits[0].basis
    terms, _ = distinct(np.concatenate([fit.terms for fit in fits]))
    step = max(_BATCH_CELLS // max(terms.shape), 1)

    def batches() -> Iterator[tuple[Floats, Floats]]:
        for start in range(0, len(x), step):
            rows = slice(start, start + step)
            columns = basis._columns(basis.transform(x[rows]), terms)
            columns *= roots[rows]
            yield columns, y[rows] * roots[rows]

    fit = grow_tall(batches, len(x), Rule.IN_ORDER)
    if fit is None:
        return None
    return Expansion(basis, frozen(terms), frozen(fit.coefficients), fit.error)


def validated(fit: Expansion, x: Floats, y: Floats, roots: Floats) -> Expansion:
    """Return a sample's fit, with its error raised to that on all runs if this is higher."""
    error = float(np.mean((roots * (y - fit.evaluate(x))) ** 2))
    return dataclasses.replace(fit, loo=max(fit.loo, error))
