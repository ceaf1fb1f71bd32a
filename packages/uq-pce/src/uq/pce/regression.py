"""Fitting an expansion: trying degrees and variables, and keeping what predicts best."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from uq.core import InputError, Registry, warn
from uq.core.checks import Floats, Ints, as_count, as_flag, as_number, check_size, frozen
from uq.pce.basis import MAX_DEGREE, Basis
from uq.pce.expansion import Expansion
from uq.pce.pruning import prune
from uq.pce.terms import Terms, Truncation, count_terms, list_terms
from uq.pce.variables import VariableChoice, candidates, check_choice
from uq.transforms import Joint

Solver: TypeAlias = Callable[[Floats, Floats], tuple[Floats, float]]

SOLVERS = Registry("uq_pce_solvers")

# The adaptive search ends at this degree, after this many that bring nothing, or before a design
# matrix of this many cells. Two in a row can bring nothing by symmetry alone.
_TOP_DEGREE = 20
_PATIENCE = 3
_ADAPTIVE_CELLS = 2**24
# A larger basis offers more chances to fit noise, so it must win by a margin.
_DEGREE_MARGIN = 0.8
_VARIABLE_MARGIN = 0.5
_SMALL_CELLS = 2**15  # A matrix up to here is built at once: more calls would cost more.
_ROUNDING = 1e-28


@dataclass(frozen=True, init=False)
class Regression:
    """The checked options of `PCE.fit`, as an object that fits expansions on any basis.

    Parameters
    ----------
    degree
        A number means exactly that degree, a range or list the best of it, and None adapts.
    q_norm
        In (0, 1]. Below 1, it thins out the terms that mix several inputs.
    max_interaction
        The most inputs in one term.
    solver
        A name from the ``uq_pce_solvers`` hook, or ``solver(matrix, y)`` itself.
    variable
        What the polynomials are written in; see `Basis.of`. A dict sets it by input name.
    prune
        Whether a sparse fit then drops the terms that are not significant.
    """

    degrees: tuple[int, ...]
    adaptive: bool
    q_norm: float
    max_interaction: int | None
    solver: Solver
    variable: VariableChoice
    prune: bool

    def __init__(
        self,
        degree: int | Iterable[int] | None = None,
        q_norm: float = 1.0,
        max_interaction: int | None = None,
        solver: str | Solver = "lars",
        variable: VariableChoice = "auto",
        prune: bool = True,
    ) -> None:
        if not 0 < as_number(q_norm, "q_norm") <= 1:
            raise InputError(f"q_norm must lie in (0, 1], not {q_norm}.")
        most = None if max_interaction is None else as_count(max_interaction, "max_interaction")
        vars(self).update(
            degrees=_degrees(range(1, _TOP_DEGREE + 1) if degree is None else degree),
            adaptive=degree is None,
            q_norm=float(q_norm),
            max_interaction=most,
            solver=SOLVERS.resolve(solver),
            variable=check_choice(variable),
            prune=as_flag(prune, "prune"),
        )

    def bases(self, inputs: Joint) -> list[Basis]:
        """Return the bases on the whole input space that `fit_best` should compare."""
        top = self.degrees[-1]
        needed = 4 if self.adaptive else max(top, 1)
        bases = [
            Basis.of(inputs, top, names) for names in candidates(inputs, self.variable, needed)
        ]
        for name, dist, limit in zip(inputs.names, inputs.marginals, bases[0].limits, strict=True):
            if limit < min(needed, top) and not dist.discrete:
                warn(
                    f"input {name!r} has too heavy a tail for polynomials above degree {limit}. "
                    "Leave variable at 'auto', or set it to 'normal' or 'quantile'."
                )
        return bases

    def fit(self, basis: Basis, x: Floats, y: Floats) -> Expansion:
        """Return the best expansion of ``(n,)`` outputs at checked ``(n, d)`` points."""
        return self._search(_Design(basis, x, self), y)

    def fit_best(self, bases: list[Basis], x: Floats, y: Floats) -> list[Expansion]:
        """Return an expansion for each column of ``(n, k)`` outputs, on its best basis."""
        best: list[Expansion] = []
        for basis in bases:
            basis.check_points(x)
            design = _Design(basis, x, self)
            fits = [self._search(design, column) for column in y.T]
            pairs = zip(best or fits, fits, strict=True)
            best = [new if new.loo < _VARIABLE_MARGIN * old.loo else old for old, new in pairs]
        return best

    def _search(self, design: "_Design", y: Floats) -> Expansion:
        exact = _ROUNDING * float(y @ y) / len(y)
        margin = _DEGREE_MARGIN if self.adaptive else 1.0
        best, best_error, misses = np.zeros(1), math.inf, 0
        for degree in design.degrees:
            matrix = design.matrix(degree)
            coefficients, error = self.solver(matrix, y)
            if np.shape(coefficients) != matrix.shape[1:] or not error >= 0:
                raise InputError(
                    f"a solver must return {matrix.shape[1]} coefficients and an error of 0 or "
                    f"more, not shape {np.shape(coefficients)} and {error}."
                )
            misses += 1
            if error < margin * best_error or best_error == math.inf:
                best, best_error, misses = np.array(coefficients, np.float64), error, 0
            if best_error <= exact or (self.adaptive and misses == _PATIENCE):
                break
        used = _used(best)
        if self.prune and len(used) < len(best):
            best[used] = prune(matrix[:, used], y, best[used])
            used = _used(best)
        return Expansion(
            design.basis, frozen(design.terms[used]), frozen(best[used]), float(best_error)
        )


class _Design:
    """A design matrix that all degrees and outputs share; no column is computed twice."""

    def __init__(self, basis: Basis, x: Floats, options: Regression) -> None:
        n, d = x.shape
        self.basis, self._v = basis, basis.transform(x)
        self._truncation = Truncation(basis.limits, options.q_norm, options.max_interaction or d)
        self._sizes: dict[int, int] = {}
        for degree in options.degrees:
            size = count_terms(self._truncation, degree)
            if options.adaptive and self._sizes and size * max(n, d) > _ADAPTIVE_CELLS:
                break
            if size not in self._sizes.values():
                self._sizes[degree] = size
        self.degrees = list(self._sizes)
        size = self._sizes[self.degrees[-1]]
        check_size(
            size * max(n, d),
            f"the design matrix of {size:,} terms (degree {self.degrees[-1]}) and {n:,} runs",
            "Lower degree, q_norm or max_interaction.",
        )
        small = [degree for degree, size in self._sizes.items() if size * n <= _SMALL_CELLS]
        self._first = max(small, default=0)
        self._columns = np.empty((0, n))
        self.terms: Terms = np.empty((0, d), np.uint8)

    def matrix(self, degree: int) -> Floats:
        """Return the ``(n, P)`` matrix of all terms up to a degree."""
        if (have := len(self.terms)) < self._sizes[degree]:
            self.terms = list_terms(self._truncation, max(degree, self._first))
            new = self.basis._columns(self._v, self.terms[have:])
            self._columns = np.concatenate([self._columns, new]) if have else new
        return self._columns[: self._sizes[degree]].T


def _used(coefficients: Floats) -> Ints:
    """Return the columns with a coefficient; the constant always counts."""
    used = coefficients != 0
    used[0] = True
    return np.flatnonzero(used)


def _degrees(degree: int | Iterable[int]) -> tuple[int, ...]:
    degrees = set()
    for each in (
        degree if isinstance(degree, Iterable) and not isinstance(degree, str) else [degree]
    ):
        degrees.add(as_count(each, "degree", minimum=0))
        if max(degrees) > MAX_DEGREE:
            raise InputError(f"degree must be at most {MAX_DEGREE}, not {each}.")
    if not degrees:
        raise InputError(
            f"degree {degree} is empty. Give a number, or a range such as range(1, 6)."
        )
    return tuple(sorted(degrees))
