"""The distribution of an input for a column, with the signs, bounds, atoms and levels it shows."""

import math

import numpy as np

from uq.core.checks import Floats
from uq.marginals.base import Marginal
from uq.marginals.composites.inflated import Inflated
from uq.marginals.composites.mixture import Mixture
from uq.marginals.composites.rounded import Rounded
from uq.marginals.families.discrete import Discrete
from uq.marginals.families.uniform import Uniform
from uq.marginals.fitting import ties
from uq.marginals.fitting.bounds import Bounds, fit_within_bounds
from uq.marginals.fitting.sample import Sample
from uq.marginals.inference import has_few_values, infer_marginal

__all__ = ["infer_input"]

_MOST_WHOLE_VALUES = 1000  # On a longer range, whole numbers are rounded measurements.
_MOST_DISTINCT_SHARE = 0.8  # So are whole numbers that hardly ever repeat.
_MISSING_ROWS = 7.0  # If so many rows are expected on unseen values, the chance of none is 1e-3.


def infer_input(data: Floats, criterion: str, without_replicates: Floats) -> Marginal:
    """Return the distribution for a column that varies.

    `without_replicates` is the column once repeated rows of its table count once. Only the ties
    that it still has can show an atom or a grid.
    """
    sample, distinct = Sample.of(data), Sample.of(without_replicates)
    atoms = ties.find_atoms(distinct)
    if atoms.size:
        return _with_atoms(data, sample, atoms, criterion)
    if has_few_values(sample):
        return _of_few_values(data, sample, criterion)
    if ties.is_balanced(distinct) or ties.has_uneven_levels(distinct):
        return Discrete.fit(data)
    return _without_atoms(data, criterion, Bounds(), _holds_whole_numbers(distinct))


def _with_atoms(data: Floats, sample: Sample, atoms: Floats, criterion: str) -> Marginal:
    others = data[~np.isin(data, atoms)]
    rest = Sample.of(others)
    if has_few_values(rest) or ties.has_uneven_levels(rest):
        return _of_few_values(data, sample, criterion)
    # An atom at an end of the data is where values are clipped, so there are none beyond it.
    bounds = Bounds(
        sample.least if sample.least in atoms else -math.inf,
        sample.most if sample.most in atoms else math.inf,
    )
    base = _without_atoms(others, criterion, bounds, _holds_whole_numbers(sample))
    shares = sample.shares[np.isin(sample.x, atoms)]
    if not base.discrete:
        return Inflated(base, atoms, shares)
    if (atoms % 1).any():
        return Discrete.fit(data)
    parts = [Discrete(atoms, shares / shares.sum()), base.truncate(*bounds)]
    return Mixture(parts, [shares.sum(), 1 - shares.sum()])


def _of_few_values(data: Floats, sample: Sample, criterion: str) -> Marginal:
    """Return a family of counts if it suits, and else the values with their frequencies."""
    dist = infer_marginal(data, criterion)
    if not dist.discrete:
        return Discrete.fit(data)
    unseen = 1 - float(dist.pdf(sample.x).sum())
    step = np.gcd.reduce(np.diff(sample.x).astype(np.int64))
    looks_like_levels = step > 1 or ties.is_balanced(sample) or sample.size * unseen > _MISSING_ROWS
    return Discrete.fit(data) if unseen > 1e-9 and looks_like_levels else dist


def _without_atoms(data: Floats, criterion: str, bounds: Bounds, is_whole: bool) -> Marginal:
    dist = fit_within_bounds(data, criterion, bounds, is_whole)
    if dist.discrete or not is_whole:
        return dist
    if isinstance(dist, Uniform):
        return Rounded(Uniform(float(data.min()) - 0.5, float(data.max()) + 0.5))
    # Values that are never 0 stay so.
    away_from_zero = Bounds(
        0.5 if data.min() > 0 else -math.inf, -0.5 if data.max() < 0 else math.inf
    )
    return Rounded(away_from_zero.cut(dist))


def _holds_whole_numbers(sample: Sample) -> bool:
    """Tell whether the values are whole numbers by nature, as far as ties can show that."""
    is_short = sample.most - sample.least <= _MOST_WHOLE_VALUES
    values_repeat = len(sample.x) <= _MOST_DISTINCT_SHARE * sample.size
    if not is_short or not values_repeat or (sample.x % 1).any():
        return False
    # Multiples of 10, for example, have been rounded.
    return bool(np.gcd.reduce(np.diff(sample.x).astype(np.int64)) == 1)
