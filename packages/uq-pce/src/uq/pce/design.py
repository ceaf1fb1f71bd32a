"""The design matrix of a fit."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from uq.core.checks import Floats, check_size
from uq.pce.basis import Basis
from uq.pce.terms import Terms, Truncation, count_terms, list_terms

#: An adaptive search builds no larger matrix.
ADAPTIVE_CELLS = 2**24

_SMALL_CELLS = 2**15  # A matrix up to here is built at once: more calls would cost more.


class Degrees(NamedTuple):
    """The degrees to try, and whether the search may end before the last."""

    listed: tuple[int, ...]
    adaptive: bool
    #: The most terms for each run, in an adaptive search.
    terms_per_run: float


class Design:
    """A design matrix that all degrees and outputs share; no column is computed twice.

    With weights, each row is scaled by the root of its own, as `roots` holds them.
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
        room = min(ADAPTIVE_CELLS // max(n, d), degrees.terms_per_run * n)
        self.sizes = _sizes(truncation, degrees.listed, room if degrees.adaptive else math.inf)
        self.degrees = list(self.sizes)
        size = self.sizes[self.degrees[-1]]
        check_size(
            size * max(n, d),
            f"the design matrix of {size:,} terms (degree {self.degrees[-1]}) and {n:,} runs",
            "Lower degree, q_norm or max_interaction, or leave degree out.",
        )
        small = [degree for degree, size in self.sizes.items() if size * n <= _SMALL_CELLS]
        self._first = max(small, default=0)
        self._built: tuple[Terms, Floats] = np.empty((0, d), np.uint8), np.empty((0, n))

    def up_to(self, degree: int) -> tuple[Terms, Floats]:
        """Return all terms up to a degree, and their ``(n, P)`` matrix."""
        (terms, columns), size = self._built, self.sizes[degree]
        if (have := len(terms)) < size:
            terms = list_terms(self.truncation, max(degree, self._first))
            new = self.matrix(terms[have:]).T
            columns = np.concatenate([columns, new]) if have else new
            self._built = terms, columns  # In one step, as outputs are fitted on threads.
        return terms[:size], columns[:size].T

    def matrix(self, terms: Terms) -> Floats:
        """Return the ``(n, P)`` matrix of any terms."""
        columns = self.basis._columns(self._v, terms)
        if self._roots is not None:
            columns *= self._roots
        return columns.T


@functools.lru_cache(maxsize=1024)
def _sizes(truncation: Truncation, degrees: tuple[int, ...], room: float) -> Mapping[int, int]:
    """Count the terms of the first degree, and of each later one that adds some and has room."""
    sizes: dict[int, int] = {}
    for degree in degrees:
        size = count_terms(truncation, degree)
        if sizes and size > room:
            break
        if size not in sizes.values():
            sizes[degree] = size
    return sizes
