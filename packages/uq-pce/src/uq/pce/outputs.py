"""The expansions of several outputs, evaluated together."""

from collections.abc import Sequence

import numpy as np

from uq.core.checks import Floats
from uq.pce.expansion import Expansion
from uq.pce.terms import distinct

_FEW_OUTPUTS = 4  # Up to this many outputs are evaluated one by one.
_BATCH_CELLS = 2**20  # The most entries of the design matrix for one batch of points.


def evaluate(expansions: Sequence[Expansion], x: Floats) -> Floats:
    """Return ``(n, k)`` values at checked points. Many outputs share one design matrix."""
    bases = {expansion.basis for expansion in expansions}
    for basis in bases:
        basis.check_points(x)
    if len(expansions) == 1:
        return expansions[0].evaluate(x)[:, None]
    if len(expansions) <= _FEW_OUTPUTS:
        return np.column_stack([expansion.evaluate(x) for expansion in expansions])
    from scipy import sparse

    out = np.empty((len(x), len(expansions)))
    for basis in bases:
        columns = [k for k, expansion in enumerate(expansions) if expansion.basis is basis]
        terms, places = distinct(np.concatenate([expansions[k].terms for k in columns]))
        starts = np.cumsum([0, *(len(expansions[k].terms) for k in columns)])
        values = np.concatenate([expansions[k].coefficients for k in columns])
        matrix = sparse.csr_array((values, places, starts), (len(columns), len(terms)))
        step = 1 + _BATCH_CELLS // max(matrix.shape)
        for start in range(0, len(x), step):
            rows = slice(start, start + step)
            term_values = basis._columns(basis.transform(x[rows]), terms)
            out[rows, columns] = (matrix @ term_values).T
    return out
