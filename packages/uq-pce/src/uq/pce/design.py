"""The design matrix of a fit."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats, check_size
from uq.pce.basis import Basis
from uq.pce.terms import Terms, Truncation, count_terms, list_terms

#: The most entries of a design matrix that an adaptive search builds.
ADAPTIVE_CELLS = 2**24

# A matrix with up to this many entries is built in one call, which is faster than one per degree.
_SMALL_CELLS = 2**15


class Degrees(NamedTuple):
    """The degrees to try, and whether the search may end before the last."""

    listed: tuple[int, ...]
    adaptive: bool
    #: The most terms for each run, in an adaptive search.
    terms_per_run: float


class Design:
    """A design matrix that all degrees and outputs share; no column is computed twice.

    `roots` holds the square roots of the runs' weights, or is None. Each row is scaled by its root.
    """

    def __init__(
        self,
        basis: Basis,
        x: Floats,
        roots: Floats | None,
        truncation: Truncation,
        degrees: Degrees,
    ) -> None:
        n, d = x.shape
        self.basis, self.truncation = basis, truncation
        self._v, self._roots = basis.transform(x), roots
        max_terms = math.inf
        if degrees.adaptive:
            max_terms = min(ADAPTIVE_CELLS // max(n, d), degrees.terms_per_run * n)
        self.sizes = _sizes(truncation, degrees.listed, max_terms)
        self.degrees = list(self.sizes)
        size = self.sizes[self.degrees[-1]]
        check_size(
            size * max(n, d),
            f"the design matrix of {size:,} terms (degree {self.degrees[-1]}) and {n:,} runs",
            "Lower degree, q_norm or max_interaction, or leave degree out.",
        )
        small = [degree for degree, size in self.sizes.items() if size * n <= _SMALL_CELLS]
        self._last_small_degree = max(small, default=0)
        self._built: tuple[Terms, Floats] = np.empty((0, d), np.uint8), np.empty((0, n))

    def up_to(self, degree: int) -> tuple[Terms, Floats]:
        """Return all terms up to a degree, and their ``(n, P)`` matrix."""
        terms, columns = self._built
        n_built, size = len(terms), self.sizes[degree]
        if n_built < size:
            terms = list_terms(self.truncation, max(degree, self._last_small_degree))
            new = self.matrix(terms[n_built:]).T
            columns = np.concatenate([columns, new]) if n_built else new
            # Both are stored in one assignment, because outputs are fitted on several threads.
            self._built = terms, columns
        return terms[:size], columns[:size].T

    def matrix(self, terms: Terms) -> Floats:
        """Return the ``(n, P)`` matrix of any terms."""
        columns = self.basis._columns(self._v, terms)
        if self._roots is not None:
            columns *= self._roots
        return columns.T


@functools.lru_cache(maxsize=1024)
def _sizes(truncation: Truncation, degrees: tuple[int, ...], max_terms: float) -> Mapping[int, int]:
    """Return the number of terms for each degree that is worth a fit.

    The first degree is always included. A later one must add terms, and stay within `max_terms`.
    """
    sizes: dict[int, int] = {}
    for degree in degrees:
        size = count_terms(truncation, degree)
        if sizes and size > max_terms:
            break
        if size not in sizes.values():
            sizes[degree] = size
    return sizes
