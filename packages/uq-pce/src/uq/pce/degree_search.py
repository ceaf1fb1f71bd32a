"""The search for the terms of one output: first by rising degree, then around the terms in use."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, Ints, frozen
from uq.pce.design import ADAPTIVE_CELLS, Design
from uq.pce.expansion import Expansion
from uq.pce.pruning import prune
from uq.pce.terms import Terms, neighbours

Solver: TypeAlias = Callable[[Floats, Floats], tuple[Floats, float]]

#: A larger basis can fit more noise, so it is taken only if it cuts the error to this share.
DEGREE_MARGIN = 0.8

# An adaptive search ends after this many degrees in a row without improvement. A symmetric model
# alone can cause two in a row.
_DEGREE_PATIENCE = 3
# The same two numbers for the steps in which the basis grows around the terms in use.
_GROWTH_MARGIN = 0.7
_GROWTH_PATIENCE = 2
_GROWTH_TERMS_PER_RUN = 20
# An error below this share of the mean squared output is only rounding.
_ROUNDING = 1e-28
# A solve of more operations takes seconds. It is skipped if the last step did not improve the fit,
# or if the error is already below the given share of the variance.
_COSTLY_OPERATIONS = 2**33
_SMALL_ERROR = 1e-6
# A basis that grows reaches high degrees with far fewer terms. So above this degree, a full basis
# with more terms than runs is not tried if its solve takes more than so many operations.
_MOST_NEEDED_DEGREE = 5
_OPERATIONS_BEFORE_GROWTH = 2**31


class _Trial(NamedTuple):
    """The solver's result for one set of terms."""

    terms: Terms
    matrix: Floats
    coefficients: Floats
    error: float


class DegreeSearch(NamedTuple):
    """The options of `Regression` that direct the search."""

    solver: Solver
    max_degree: int
    adaptive: bool
    grow: bool
    prune: bool

    def fit(self, design: Design, y: Floats) -> Expansion:
        """Return the best expansion of ``(n,)`` outputs, which are weighted as the design is."""
        rounding_error = _ROUNDING * float(y.dot(y)) / len(y)
        best = self._best_degree(design, y, rounding_error)
        if self.grow:
            best = self._grow_basis(design, y, best, rounding_error)
        used = _used_columns(best.coefficients)
        terms, coefficients = best.terms.take(used, axis=0), best.coefficients[used]
        if self.prune and len(used) < len(best.terms):
            coefficients = prune(best.matrix[:, used], y, coefficients)
            kept = _used_columns(coefficients)
            terms, coefficients = terms[kept], coefficients[kept]
        return Expansion(design.basis, frozen(terms), frozen(coefficients), best.error)

    def _best_degree(self, design: Design, y: Floats, rounding_error: float) -> _Trial:
        """Try the design's degrees in rising order, and return the best fit."""
        best = self._solve(*design.up_to(design.degrees[0]), y)
        has_failed = best.error == math.inf and not best.coefficients.any()
        if has_failed and len(best.terms) > len(y):
            raise InputError(
                f"the solver cannot fit {len(best.terms)} terms to {len(y)} runs. "
                "Lower degree, add runs, or take a sparse solver such as 'lars'."
            )
        margin = DEGREE_MARGIN if self.adaptive else 1.0
        steps_without_gain = 0
        for degree in design.degrees[1:]:
            has_stalled = self.adaptive and steps_without_gain == _DEGREE_PATIENCE
            if best.error <= rounding_error or has_stalled:
                break
            if self._is_too_costly(design.sizes[degree], y, best, steps_without_gain):
                break
            if self._is_left_to_growth(degree, design.sizes[degree], len(y)):
                break
            trial = self._solve(*design.up_to(degree), y)
            steps_without_gain += 1
            if trial.error < margin * best.error:
                best, steps_without_gain = trial, 0
        return best

    def _grow_basis(self, design: Design, y: Floats, best: _Trial, rounding_error: float) -> _Trial:
        """Fit the terms in use and their neighbours, again and again while the error falls."""
        n, dim = len(y), design.basis.inputs.dim
        max_terms = min(ADAPTIVE_CELLS // max(n, dim), _GROWTH_TERMS_PER_RUN * n)
        last, steps_without_gain = best, 0
        while steps_without_gain < _GROWTH_PATIENCE and best.error > rounding_error:
            terms = neighbours(_ranked_terms(last), design.truncation, self.max_degree, max_terms)
            if np.array_equal(terms, last.terms):
                break
            if self._is_too_costly(len(terms), y, best, steps_without_gain):
                break
            last = self._solve(terms, design.matrix(terms), y)
            steps_without_gain += 1
            if last.error < _GROWTH_MARGIN * best.error:
                best, steps_without_gain = last, 0
        return best

    def _is_too_costly(self, size: int, y: Floats, best: _Trial, steps_without_gain: int) -> bool:
        """Tell whether an adaptive search should skip a fit of `size` terms."""
        operations = len(y) * size * min(len(y), size)
        if not self.adaptive or operations <= _COSTLY_OPERATIONS:
            return False
        return steps_without_gain > 0 or best.error < _SMALL_ERROR * float(y.var())

    def _is_left_to_growth(self, degree: int, size: int, runs: int) -> bool:
        is_large = size > runs and runs**2 * size > _OPERATIONS_BEFORE_GROWTH
        return self.adaptive and self.grow and degree > _MOST_NEEDED_DEGREE and is_large

    def _solve(self, terms: Terms, matrix: Floats, y: Floats) -> _Trial:
        """Call the solver, and check what it returns."""
        coefficients, error = self.solver(matrix, y)
        coefficients = np.asarray(coefficients, np.float64)
        if coefficients.shape != matrix.shape[1:] or not error >= 0:
            raise InputError(
                f"a solver must return {matrix.shape[1]} coefficients and an error of 0 or "
                f"more, not shape {np.shape(coefficients)} and {error}."
            )
        return _Trial(terms, matrix, coefficients, float(error))


def _used_columns(coefficients: Floats) -> Ints:
    """Return the constant column, and the columns whose coefficients are not 0."""
    used = coefficients != 0
    used[0] = True
    return np.asarray(used.nonzero()[0])


def _ranked_terms(trial: _Trial) -> Terms:
    """Return the terms in use: first the constant, then the others by falling size."""
    used = _used_columns(trial.coefficients)
    sizes = np.abs(trial.coefficients[used])
    sizes[0] = np.inf
    return trial.terms[used[np.argsort(-sizes, kind="stable")]]
