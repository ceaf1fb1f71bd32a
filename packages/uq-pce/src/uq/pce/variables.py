"""The function of each input in which the polynomials are written."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy import special

from uq.core import InputError
from uq.core.checks import Floats, choose
from uq.marginals import Marginal, Normal
from uq.pce.polynomials import recurrence
from uq.transforms import Joint

VARIABLES = ("physical", "log", "normal", "quantile")
#: One name for all inputs, or names for some inputs by theirs; "auto" where none is given.
VariableChoice: TypeAlias = str | Mapping[str, str]

_STANDARD = Normal()
_EDGE_SCORE = 8.3  # Stands in for the infinite normal score of a value on or beyond a bound.


def transform(variable: str, dist: Marginal, x: Floats) -> Floats:
    """Return the variable at the input's values x; the log of a value below 0 is NaN."""
    if variable == "log":
        with np.errstate(all="ignore"):
            return np.log(x)
    if variable == "normal":
        return np.nan_to_num(dist.to_normal(x), posinf=_EDGE_SCORE, neginf=-_EDGE_SCORE)
    return dist.cdf(x) if variable == "quantile" else x


def untransform(variable: str, dist: Marginal, v: Floats) -> Floats:
    """Return the input's values at which the variable is v; a discrete input's nearest ones."""
    if dist.discrete:
        atoms = np.unique(dist.quadrature(0)[0])
        return np.asarray(
            atoms[np.abs(transform(variable, dist, atoms) - v[:, None]).argmin(axis=1)]
        )
    if variable in ("normal", "quantile"):
        return dist.from_normal(v) if variable == "normal" else dist.ppf(v)
    return np.exp(v) if variable == "log" else v


def slope(variable: str, dist: Marginal, x: Floats) -> Floats:
    """Return the variable's derivative by the input."""
    if variable in ("physical", "log"):
        return 1 / x if variable == "log" else np.ones_like(x)
    if dist.discrete:
        return np.zeros_like(x)
    if variable == "quantile":
        return dist.pdf(x)
    z = dist.to_normal(x)
    inside = np.isfinite(z)
    return np.where(inside, np.exp(dist.logpdf(x) - _STANDARD.logpdf(np.where(inside, z, 0))), 0)


def rule(
    variable: str, dist: Marginal, degree: int, lower: float, upper: float
) -> tuple[Floats, Floats]:
    """Return a quadrature rule for the variable, between two of the input's quantile levels."""
    if variable in ("normal", "quantile") and not dist.discrete:
        # Their laws are known, and a heavy tail would overflow on the way there and back.
        z, weights = _STANDARD.quadrature(2 * degree, lower, upper)
        return (z if variable == "normal" else special.ndtr(z)), weights
    x, weights = dist.quadrature(2 * degree, lower, upper)
    # Far nodes of a positive input may underflow to 0.
    return transform(variable, dist, np.maximum(x, 5e-324) if variable == "log" else x), weights


def check_choice(choice: VariableChoice) -> VariableChoice:
    """Return the option with its variables' names spelt as they are here."""
    if isinstance(choice, Mapping):
        return {name: choose(v, ("auto", *VARIABLES), "variable") for name, v in choice.items()}
    return choose(choice, ("auto", *VARIABLES), "variable")


def candidates(inputs: Joint, choice: VariableChoice, degree: int) -> list[tuple[str, ...]]:
    """Return the one or two sets of variables that are worth a fit, the likelier first."""
    if isinstance(choice, Mapping):
        named = {choose(name, inputs.names, "input"): v for name, v in choice.items()}
        asked: Sequence[str] = [named.get(name, "auto") for name in inputs.names]
    else:
        asked = [choice] * inputs.dim
    pairs: list[tuple[str, str]] = []
    for j, (name, dist, variable) in enumerate(
        zip(inputs.names, inputs.marginals, asked, strict=True)
    ):
        if variable == "log" and dist.cdf(0) > 0:
            raise InputError(
                f"input {name!r} can be 0 or less, so it has no variable 'log'. Choose it for "
                "positive inputs only, as in variable={'E': 'log'}."
            )
        if variable != "auto":
            pairs.append((variable, variable))
        elif (twin := inputs.marginals.index(dist)) < j and asked[twin] == "auto":
            pairs.append(pairs[twin])
        else:
            pairs.append(_likely_variables(dist, degree))
    return list(dict.fromkeys(zip(*pairs, strict=True)))


def in_logarithms(inputs: Joint, variables: Sequence[str]) -> tuple[str, ...]:
    """Return the variables, with "log" for each continuous input that keeps away from 0."""
    pairs = zip(inputs.marginals, variables, strict=True)
    return tuple("log" if not d.discrete and d.support()[0] > 0 else own for d, own in pairs)


def _likely_variables(dist: Marginal, degree: int) -> tuple[str, str]:
    if dist.discrete or all(map(math.isfinite, dist.support())):
        has_moments = True
    else:
        has_moments = recurrence(*dist.quadrature(2 * degree), degree, whole=True)[1] == degree
    if _multiplicative(getattr(dist, "base", dist)):
        return "log", "physical" if has_moments else "log"
    return ("physical", "physical") if has_moments else ("normal", "quantile")


def _multiplicative(dist: Marginal) -> bool:
    """Tell whether the logarithm makes a skewed, positive input close to symmetric."""
    if dist.discrete or dist.support()[0] < 0:
        return False
    x = dist.ppf([0.05, 0.5, 0.95])
    if not x[0] > 0:
        return False
    plain, logged = (abs(v[2] - 2 * v[1] + v[0]) / (v[2] - v[0]) for v in (x, np.log(x)))
    return bool(logged < plain / 4)
