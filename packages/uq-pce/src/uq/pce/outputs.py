"""The expansions of several outputs, evaluated together."""

from collections.abc import Sequence

import numpy as np

from uq.core.checks import Floats
from uq.pce.expansion import Expansion
from uq.pce.terms import distinct

_FEW = 4
_CELLS = 2**20


def evaluate(expansions: Sequence[Expansion], x: Floats) -> Floats:
    """Return ``(n, k)`` values at checked points. Many outputs share one design matrix."""
    bases = {expansion.basis for expansion in expansions}
    for basis in bases:
        basis.check_points(x)
    if len(expansions) == 1:
        return expansions[0].evaluate(x)[:, None]
    if len(expansions) <= _FEW:
        return np.column_stack([expansion.evaluate(x) for expansion in expansions])
    from scipy import sparse

    out = np.empty((len(x), len(expansions)))
    for basis in bases:
        columns = [k for k, expansion in enumerate(expansions) if expansion.basis is basis]
        terms, places = distinct(np.concatenate([expansions[k].terms for k in columns]))
        starts = np.cumsum([0, *(len(expansions[k].terms) for k in columns)])
        values = np.concatenate([expansions[k].coefficients for k in columns])
        matrix = sparse.csr_array((values, places, starts), (len(columns), len(terms)))
        step = 1 + _CELLS // max(matrix.shape)
        for rows in (slice(start, start + step) for start in range(0, len(x), step)):
            out[rows, columns] = (matrix @ basis._columns(basis.transform(x[rows]), terms)).T
    return out
