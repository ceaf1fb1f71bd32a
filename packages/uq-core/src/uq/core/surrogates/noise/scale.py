"""How the size of residuals varies: a log-linear model whose terms are selected one by one.

The model is that of Harvey (1976). It is fitted to the absolute residuals by the quasi-likelihood
of a gamma regression, which heavy tails disturb less than a fit to their squares.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uq.core.checks import Floats, Ints
from uq.core.surrogates.noise.terms import Terms

# Gains are falls of the deviance over its dispersion. A useless term's is chi-squared with one
# degree of freedom. The first term must gain this much, beyond twice the log of the variables.
_FIRST_GAIN = 8.5
# Once the size is known to vary, a term of a further variable needs this much less,
_FURTHER_DISCOUNT = 1.0
# and a term that refines the dependence on a variable needs only this gain.
_REFINING_GAIN = 5.0
# Bumps and steps are many, so one of them fits by chance more often than a smooth term does.
_LOCAL_SURCHARGE = 2.0
# Noise in proportion to the prediction has no free parameter, so it needs less too.
_PROPORTIONAL_GAIN = 7.0
_MOST_TERMS = 10
_RESIDUALS_PER_TERM = 15
_MOST_RESIDUALS = 5000
_NORMAL_DISPERSION = math.pi / 2 - 1  # The variance of |z| over its squared mean.
_NEWTON_STEPS = 30


class Evidence(NamedTuple):
    """What is known of some residuals before their size is fitted.

    Attributes
    ----------
    redundancy
        How many of them tell as much as one independent residual.
    variables
        Those with which a related size is known to vary.
    """

    redundancy: float = 1.0
    variables: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Scale:
    """A positive function of the inputs and the prediction; `Scale.fit` makes one.

    It is ``factor * exp(terms @ coefficients)``, times the prediction's magnitude if it
    `is_proportional`. The exponent stays within `limits`, the range that it has at the runs.
    """

    terms: Terms
    keys: Ints
    coefficients: Floats
    limits: tuple[float, float]
    is_proportional: bool
    factor: float = 1.0

    @classmethod
    def fit(
        cls,
        terms: Terms,
        x: Floats,
        predicted: Floats,
        residuals: Floats,
        evidence: Evidence,
    ) -> Self:
        """Return the root mean square of ``(n,)`` residuals; constant, unless it clearly varies."""
        rows = spread_rows(len(x), _MOST_RESIDUALS)
        columns, keys = terms.of_all(x[rows], predicted[rows])
        sizes = np.abs(residuals[rows])
        if not sizes.any():
            return cls.constant(terms, root_mean_square(residuals))
        candidates = _Candidates(columns, keys[:, 0], terms.are_local(keys))
        plain = _select(candidates, sizes, np.ones(len(rows)), evidence)
        proportional = _select(candidates, sizes, terms.magnitude(predicted[rows]), evidence)
        # If the size varies in any case, proportional noise needs no further proof.
        needed = 0 if plain.chosen else _PROPORTIONAL_GAIN
        dispersion = min(plain.dispersion, proportional.dispersion)
        gain = (plain.deviance - proportional.deviance) / dispersion
        is_proportional = gain + plain.penalty - proportional.penalty > needed

        best = proportional if is_proportional else plain
        exponents = columns[:, best.chosen] @ best.coefficients
        limits = float(exponents.min()), float(exponents.max())
        shape = cls(terms, keys[best.chosen], best.coefficients, limits, is_proportional)
        return replace(shape, factor=_factor(residuals, shape(x, predicted)))

    @classmethod
    def constant(cls, terms: Terms, value: float) -> Self:
        """Return the scale that has one value everywhere."""
        return cls(terms, np.empty((0, 2), np.int64), np.empty(0), (0, 0), False, value)

    @property
    def varies(self) -> bool:
        """Whether it is not constant."""
        return self.is_proportional or len(self.keys) > 0

    @property
    def variables(self) -> tuple[int, ...]:
        """The variables of `terms` with which it varies."""
        prediction = [len(self.terms.variables) - 1] if self.is_proportional else []
        return (*self.keys[:, 0].tolist(), *prediction)

    def __call__(self, x: Floats, predicted: Floats) -> Floats:
        """Return the ``(n,)`` values at points with these predictions."""
        exponents = self.terms.chosen(self.keys, x, predicted) @ self.coefficients
        values = self.factor * np.exp(np.clip(exponents, *self.limits) - self.limits[1])
        if self.is_proportional:
            values *= self.terms.magnitude(predicted)
        return np.asarray(values)


class _Candidates(NamedTuple):
    """The ``(n, p)`` terms, each one's variable, and whether it is a bump or a step."""

    columns: Floats
    variables: Ints
    are_local: NDArray[np.bool_]


class _Selection(NamedTuple):
    """Chosen columns and their fit. `penalty` is the sum of the gains that they needed."""

    chosen: list[int]
    coefficients: Floats
    ratios: Floats
    dispersion: float
    deviance: float
    penalty: float


def _select(
    candidates: _Candidates, sizes: Floats, offsets: Floats, evidence: Evidence
) -> _Selection:
    """Fit sizes by offsets times the exponential of columns, which are added while they gain."""
    columns, variables, are_local = candidates
    relative = sizes / offsets
    unit = float(relative.mean())
    relative = relative / unit + 1e-4  # Sizes of exactly 0 would drive the exponent to infinity.
    constant_part = 2 * float(np.log(offsets * unit).sum())
    centred = columns - columns.mean(axis=0)
    norms = np.sum(centred**2, axis=0)
    first_gain = _FIRST_GAIN + 2 * math.log(variables[-1] + 1)

    def fitted(chosen: list[int], penalty: float) -> _Selection:
        coefficients, exponents = _gamma_regression(centred[:, chosen], relative)
        ratios = relative * np.exp(-exponents)
        deviance = constant_part + 2 * float(np.sum(ratios + exponents))
        dispersion = evidence.redundancy * max(float(ratios.var()), _NORMAL_DISPERSION)
        return _Selection(chosen, coefficients, ratios, dispersion, deviance, penalty)

    best = fitted([], 0.0)
    while len(best.chosen) < min(_MOST_TERMS, len(sizes) // _RESIDUALS_PER_TERM):
        needed = np.full(len(variables), first_gain - (_FURTHER_DISCOUNT if best.chosen else 0))
        needed[np.isin(variables, [*evidence.variables, *variables[best.chosen]])] = _REFINING_GAIN
        needed[are_local] += _LOCAL_SURCHARGE
        basis = np.linalg.qr(centred[:, best.chosen])[0]
        new_norms = norms - np.sum((basis.T @ centred) ** 2, axis=0)
        new_norms[new_norms <= 1e-6 * norms + 1e-12] = np.inf
        scores = ((best.ratios - 1) @ centred) ** 2 / new_norms / best.dispersion
        candidate = int(np.argmax(scores - needed))
        if scores[candidate] < needed[candidate] / 2:
            break
        trial = fitted([*best.chosen, candidate], best.penalty + needed[candidate])
        if (best.deviance - trial.deviance) / best.dispersion < needed[candidate]:
            break
        best = trial
    return best


def _gamma_regression(columns: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the columns' coefficients, and the logs of the expected sizes, by Newton's method."""
    design = np.column_stack([np.ones(len(sizes)), columns])
    coefficients = np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        ratios = sizes * np.exp(-design @ coefficients)
        step = np.linalg.lstsq((design.T * ratios) @ design, (ratios - 1) @ design)[0]
        change = float(np.abs(design @ step).max())
        coefficients += step / max(change / 1.5, 1)
        if change < 1e-4:
            break
    return coefficients[1:], design @ coefficients


def _factor(residuals: Floats, sizes: Floats) -> float:
    """Return the factor that makes the sizes the residuals' root mean squares.

    The mean of the squared ratios uses all runs alike, but a few sizes that are far too small ruin
    it. So it must agree with the ratio of the sums, to within that one's standard error.
    """
    shares = (sizes / sizes.max()) ** 2
    margin = math.exp(math.sqrt(float(shares @ shares) / 2) / float(shares.sum()))
    of_sums = root_mean_square(residuals) / root_mean_square(sizes)
    return float(np.clip(root_mean_square(residuals / sizes), of_sums / margin, of_sums * margin))


def spread_rows(n: int, most: int) -> Ints:
    """Return all of n rows or, if they are more than `most`, a fixed random sample of them."""
    if n <= most:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, most, replace=False))


def root_mean_square(values: Floats) -> float:
    """Return the root of the mean square."""
    return math.sqrt(float(np.mean(values**2)))
