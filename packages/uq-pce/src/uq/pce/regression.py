"""Fitting an expansion: trying degrees and variables, and keeping what predicts best."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from uq.core import InputError, Registry, over_rows, warn
from uq.core.checks import Floats, Ints, as_count, as_flag, as_number, frozen
from uq.core.surrogates import OutputTransform, TransformChoice, assign_folds, fit_transformed
from uq.pce import many_runs
from uq.pce.basis import MAX_DEGREE, Basis
from uq.pce.design import ADAPTIVE_CELLS, Degrees, Design
from uq.pce.expansion import Expansion
from uq.pce.pruning import prune
from uq.pce.solvers.paths import lars, ols, omp
from uq.pce.solvers.subspace_pursuit import subspace_pursuit
from uq.pce.terms import Terms, Truncation, neighbours
from uq.pce.variables import VariableChoice, candidates, check_choice, in_logarithms
from uq.transforms import Joint

Solver: TypeAlias = Callable[[Floats, Floats], tuple[Floats, float]]

SOLVERS = Registry("uq_pce_solvers")

# The adaptive search ends at this degree, or after this many that bring nothing. Two in a row can
# bring nothing by symmetry alone.
_TOP_DEGREE = 20
_PATIENCE = 3
_GROWTH_PATIENCE = 2
_GROWTH = 20  # Candidates for each run.
_GROWTH_MARGIN = 0.7
# A larger basis offers more chances to fit noise, so it must win by a margin.
_DEGREE_MARGIN = 0.8
_VARIABLE_MARGIN = 0.5
_MANY, _TALL = 8, 2048  # From so many outputs, or runs, threads pay.
_QUICK_DEGREE, _QUICK_TERMS = 4, 3  # Of the fits that compare transforms; terms for each run.
_NEAR = 1.5
_ROUNDING = 1e-28
# A solve of more operations takes seconds. It is not spent on so small a share of the variance,
# nor after a degree that brought nothing.
_COSTLY = 2**33
_ENOUGH = 1e-6
_LEAST_SQUARES = (lars, ols, omp, subspace_pursuit)  # A plugin's fit may be a robust one instead.


@dataclass(frozen=True, init=False)
class Regression:
    """The checked options of `PCE.fit`, as an object that fits expansions on any basis.

    Parameters
    ----------
    degree
        A number means exactly that degree, a range or list the best of it, and None adapts.
    q_norm
        In (0, 1]. Below 1, it thins out the terms that mix several inputs. A list means the
        best of it.
    max_interaction
        The most inputs in one term.
    solver
        A name from the ``uq_pce_solvers`` hook, or ``solver(matrix, y)`` itself.
    variable
        What the polynomials are written in; see `Basis.of`. A dict sets it by input name.
    prune
        Whether a sparse fit then drops the terms that are not significant.
    grow
        Whether the basis then grows around the terms in use, which reaches high degrees in many
        inputs without listing all terms. By default it does if the degree adapts.
    terms_per_run
        With this limit on the basis, a range of degrees is searched as the default is: until three
        in a row bring nothing. That suits many small fits.
    """

    degrees: tuple[int, ...]
    adaptive: bool
    q_norms: tuple[float, ...]
    max_interaction: int | None
    solver: Solver
    variable: VariableChoice
    prune: bool
    grow: bool
    terms_per_run: float

    def __init__(
        self,
        degree: int | Iterable[int] | None = None,
        q_norm: float | Iterable[float] = 1.0,
        max_interaction: int | None = None,
        solver: str | Solver = "lars",
        variable: VariableChoice = "auto",
        prune: bool = True,
        grow: bool | None = None,
        *,
        terms_per_run: float = math.inf,
    ) -> None:
        listed = (
            q_norm if isinstance(q_norm, Iterable) and not isinstance(q_norm, str) else [q_norm]
        )
        q_norms = tuple(sorted({as_number(each, "q_norm") for each in listed}))
        if not q_norms or q_norms[0] <= 0 or q_norms[-1] > 1:
            raise InputError(f"q_norm must lie in (0, 1], not {q_norm}.")
        most = None if max_interaction is None else as_count(max_interaction, "max_interaction")
        degrees = _degrees(range(1, _TOP_DEGREE + 1) if degree is None else degree)
        solve = SOLVERS.resolve(solver)
        if solve is lars and degrees[0] == 0 < degrees[-1]:
            degrees = degrees[1:]  # Its path starts with the constant.
        vars(self).update(
            degrees=degrees,
            adaptive=degree is None or terms_per_run != math.inf,
            terms_per_run=as_number(terms_per_run, "terms_per_run", positive=True, finite=False),
            q_norms=q_norms,
            max_interaction=most,
            solver=solve,
            variable=check_choice(variable),
            prune=as_flag(prune, "prune"),
            grow=degree is None if grow is None else as_flag(grow, "grow"),
        )

    @property
    def is_plain_least_squares(self) -> bool:
        """Whether the terms are fixed, so that the runs choose nothing but their coefficients."""
        return self.solver is ols and len(self.degrees) == len(self.q_norms) == 1 and not self.grow

    def bases(self, inputs: Joint, with_logs: bool = False) -> list[Basis]:
        """Return the bases on the whole input space that `fit_best` should compare.

        `with_logs` adds one in the logarithms of the positive inputs, in which the logarithm of a
        product of powers is linear.
        """
        top = self.degrees[-1]
        needed = 4 if self.adaptive else max(top, 1)
        variables = candidates(inputs, self.variable, needed)
        if with_logs and self.variable == "auto":
            variables = list(dict.fromkeys([*variables, in_logarithms(inputs, variables[0])]))
        bases = [Basis.of(inputs, top, names) for names in variables]
        for name, dist, limit in zip(inputs.names, inputs.marginals, bases[0].limits, strict=True):
            if limit < min(needed, top) and not dist.discrete:
                warn(
                    f"input {name!r} has too heavy a tail for polynomials above degree {limit}. "
                    "Leave variable at 'auto', or set it to 'normal' or 'quantile'."
                )
        return bases

    def check_design(self, inputs: Joint, x: Floats) -> None:
        """Refuse checked ``(n, d)`` points at which a fit, or its cross-validation, must fail."""
        basis = self.bases(inputs)[0]
        basis.check_points(x)
        degrees = Degrees(self.degrees, self.adaptive, self.terms_per_run)
        truncation = Truncation(basis.limits, self.q_norms[-1], self.max_interaction or x.shape[1])
        design = Design(basis, x, None, truncation, degrees)  # It checks its size.
        if self.solver is not ols:
            return
        terms = design.sizes[design.degrees[0]]
        in_a_fold = len(x) - int(np.bincount(assign_folds(x)).max())
        if terms > in_a_fold:
            raise InputError(
                f"the solver cannot fit {terms} terms to {len(x)} runs, of which cross-validation "
                f"leaves {in_a_fold}. Lower degree, add runs, or take a sparse solver such as "
                "'lars'."
            )

    def fit(self, basis: Basis, x: Floats, y: Floats, weights: Floats | None = None) -> Expansion:
        """Return the best expansion of ``(n,)`` outputs at checked ``(n, d)`` points."""
        return self.fit_each(basis, x, y[:, None], weights)[0]

    def fit_each(
        self, basis: Basis, x: Floats, y: Floats, weights: Floats | None = None
    ) -> list[Expansion]:
        """Do as `fit` for each column of ``(n, k)`` outputs. Weights must be positive."""
        roots = None if weights is None else np.sqrt(weights / weights.mean())
        columns = y.T if roots is None else y.T * roots
        most, degrees = (
            self.max_interaction or x.shape[1],
            Degrees(self.degrees, self.adaptive, self.terms_per_run),
        )
        designs = [
            Design(basis, x, roots, Truncation(basis.limits, q, most), degrees)
            for q in self.q_norms
        ]

        cramped = self.adaptive and self.terms_per_run == math.inf
        cramped &= len(x) > 2 * many_runs.SAMPLE_RUNS

        def best(k: int) -> Expansion:
            fit = min([self._search(each, columns[k]) for each in designs], key=lambda fit: fit.loo)
            return self._widened(fit, x, y[:, k], roots) if cramped else fit

        if len(columns) < _MANY and len(x) < _TALL:
            return [best(k) for k in range(len(columns))]
        fits: dict[int, Expansion] = {}
        over_rows(lambda k: fits.update({k.start: best(k.start)}), len(columns), 1)
        return [fits[k] for k in range(len(columns))]

    def fit_best(
        self, bases: list[Basis], x: Floats, y: Floats, weights: Floats | None = None
    ) -> list[Expansion]:
        """Do as `fit_each`, with each output on the basis that suits it best."""
        best: list[Expansion] = []
        for basis in bases:
            basis.check_points(x)
            fits = self.fit_each(basis, x, y, weights)
            pairs = zip(best or fits, fits, strict=True)
            best = [new if new.loo < _VARIABLE_MARGIN * old.loo else old for old, new in pairs]
        return best

    def fit_transformed(
        self,
        bases: list[Basis],
        runs: tuple[Floats, Floats, Floats | None],
        transform: TransformChoice,
        given: Floats,
    ) -> tuple[tuple[OutputTransform, ...], tuple[Expansion, ...]]:
        """Do as `fit_best` for points, ``(n, k)`` outputs and weights, and choose the transforms.

        `given` holds the outputs as the user gave them, for messages.
        """
        x, y, weights = runs

        def fit(regression: Regression, own: list[Basis], t: Floats) -> tuple[Expansion, float]:
            (expansion,) = regression.fit_best(own, x, t[:, None], weights)
            return expansion, expansion.loo

        if not self.adaptive:
            return fit_transformed(transform, y, functools.partial(fit, self, bases), given)
        options = self.q_norms, self.max_interaction, self.solver, self.variable
        quick = Regression(range(1, _QUICK_DEGREE + 1), *options, terms_per_run=_QUICK_TERMS)
        quick_fit = functools.partial(fit, quick, bases)

        def full_fit(t: Floats) -> tuple[Expansion, float]:
            """Search the bases on which the quick fit is near its best.

            An output as it is gets the first two in any case, so that a polynomial stays exact.
            """
            if len(bases) == 1:
                return fit(self, bases, t)
            errors = np.array([fit(quick, [basis], t)[1] for basis in bases])
            is_searched = errors <= _NEAR * errors.min()
            if (y == t[:, None]).all(axis=0).any():
                is_searched[:2] = True
            return fit(self, list(itertools.compress(bases, is_searched)), t)

        return fit_transformed(transform, y, full_fit, given, quick_fit)

    def _widened(self, fit: Expansion, x: Floats, y: Floats, roots: Floats | None) -> Expansion:
        """Return a fit with the further terms that a sample of the runs finds, if it is better."""
        rows, roots = many_runs.sample_rows(len(x)), np.ones(len(x)) if roots is None else roots
        wide = self.fit(fit.basis, x[rows], y[rows], roots[rows] ** 2)
        plain = self.solver in _LEAST_SQUARES
        refit = many_runs.refitted([fit, wide], x, y, roots) if plain else None
        wide = refit or many_runs.validated(wide, x, y, roots)
        return wide if wide.loo < _DEGREE_MARGIN * fit.loo else fit

    def _search(self, design: Design, y: Floats) -> Expansion:
        exact = _ROUNDING * float(y.dot(y)) / len(y)
        margin = _DEGREE_MARGIN if self.adaptive else 1.0
        best, misses = self._solve(*design.up_to(design.degrees[0]), y), 0
        if best.error == math.inf and len(best.terms) > len(y) and not best.coefficients.any():
            raise InputError(
                f"the solver cannot fit {len(best.terms)} terms to {len(y)} runs. "
                "Lower degree, add runs, or take a sparse solver such as 'lars'."
            )
        for degree in design.degrees[1:]:
            if best.error <= exact or (self.adaptive and misses == _PATIENCE):
                break
            if self._spared(design.sizes[degree], y, best, misses):
                break
            trial, misses = self._solve(*design.up_to(degree), y), misses + 1
            if trial.error < margin * best.error:
                best, misses = trial, 0
        if self.grow:
            best = self._grown(design, y, best, exact)
        used = _used(best.coefficients)
        terms, coefficients = best.terms.take(used, axis=0), best.coefficients[used]
        if self.prune and len(used) < len(best.terms):
            coefficients = prune(best.matrix[:, used], y, coefficients)
            terms, coefficients = terms[kept := _used(coefficients)], coefficients[kept]
        return Expansion(design.basis, frozen(terms), frozen(coefficients), best.error)

    def _grown(self, design: Design, y: Floats, best: "_Trial", exact: float) -> "_Trial":
        """Offer the solver the terms in use and their neighbours, for as long as that pays."""
        most = min(ADAPTIVE_CELLS // max(len(y), design.basis.inputs.dim), _GROWTH * len(y))
        last, misses = best, 0
        while misses < _GROWTH_PATIENCE and best.error > exact:
            used = _used(last.coefficients)
            ranked = last.terms[
                used[
                    np.argsort(
                        np.append(-np.inf, -np.abs(last.coefficients[used[1:]])), kind="stable"
                    )
                ]
            ]
            terms = neighbours(ranked, design.truncation, self.degrees[-1], most)
            if np.array_equal(terms, last.terms) or self._spared(len(terms), y, best, misses):
                break
            last, misses = self._solve(terms, design.matrix(terms), y), misses + 1
            if last.error < _GROWTH_MARGIN * best.error:
                best, misses = last, 0
        return best

    def _spared(self, size: int, y: Floats, best: "_Trial", misses: int) -> bool:
        """Tell whether an adaptive search should do without a trial of `size` terms."""
        costly = self.adaptive and len(y) * size * min(len(y), size) > _COSTLY
        return costly and (misses > 0 or best.error < _ENOUGH * float(y.var()))

    def _solve(self, terms: Terms, matrix: Floats, y: Floats) -> "_Trial":
        coefficients, error = self.solver(matrix, y)
        coefficients = np.asarray(coefficients, np.float64)
        if coefficients.shape != matrix.shape[1:] or not error >= 0:
            raise InputError(
                f"a solver must return {matrix.shape[1]} coefficients and an error of 0 or "
                f"more, not shape {np.shape(coefficients)} and {error}."
            )
        return _Trial(terms, matrix, coefficients, float(error))


class _Trial(NamedTuple):
    terms: Terms
    matrix: Floats
    coefficients: Floats
    error: float


def _used(coefficients: Floats) -> Ints:
    """Return the columns with a coefficient; the constant always counts."""
    used = coefficients != 0
    used[0] = True
    return np.asarray(used.nonzero()[0])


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
