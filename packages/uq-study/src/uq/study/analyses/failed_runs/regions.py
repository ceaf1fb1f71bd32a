"""Telling failures that fill a region of the inputs from those that are scattered by chance."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from uq.core.checks import Floats, as_rng
from uq.transforms import Joint

_PERMUTATIONS = 199
# Solvers fail for a reason more often than by chance, so weak evidence of a region is enough.
_THRESHOLD_LEVEL = 0.1
_CLUSTER_LEVEL = 0.02
_MOST_RUNS = 2000
_MOST_PAIRED_INPUTS = 12
_PROBES = 4096


class Threshold(NamedTuple):
    """The runs on one side of a value of one quantity, and how many of them failed."""

    name: str
    is_above: bool
    value: float
    runs: int
    failures: int
    log_likelihood: float


class Region(NamedTuple):
    """Where runs fail: in words, and as a probability under the inputs with its upper bound."""

    where: str
    probability: float
    upper_bound: float


def find_region(
    inputs: Joint, x: Floats, failed: NDArray[np.bool_], predicted: Mapping[str, Floats]
) -> Region | None:
    """Return the region of the `failed` ones of the points x, or None if they are scattered.

    `predicted` holds a surrogate's outputs at x, as solvers often fail where those are extreme.
    """
    share, bound = float(failed.mean()), _upper_bound(failed)
    rows = _some_rows(failed)
    x, failed = x[rows], failed[rows]
    named = _named_quantities(inputs, x)
    named |= {f"the predicted {name}": values[rows] for name, values in predicted.items()}
    scores = _normal_scores(inputs, x, x)
    is_region = (
        _lies_beyond_good_runs(np.column_stack(list(named.values())), failed)
        or _has_threshold(np.column_stack([*named.values(), _combinations(scores)]), failed)
        or _is_clustered(scores, failed)
    )
    if not is_region:
        return None

    # The runs need not be a sample of the inputs. Points of one count as their nearest run does.
    from scipy.spatial import KDTree

    probes = _normal_scores(inputs, inputs.sample(_PROBES, rng=0), x)
    probability = max(float(failed[KDTree(scores).query(probes)[1]].mean()), share)
    if len(rows) == _MOST_RUNS:  # The failed runs are too many among those that were kept.
        probability = share
    thresholds = (_best_threshold(name, values, failed) for name, values in named.items())
    best = max(thresholds, key=lambda each: each.log_likelihood)
    return Region(_in_words(best, failed), probability, min(probability * bound / share, 1.0))


def _some_rows(failed: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return all rows or, of very many, a sample in which failed ones make up to half."""
    order = as_rng(0).permutation(len(failed))
    if len(failed) < _MOST_RUNS:
        return np.arange(len(failed))
    bad = order[failed[order]][: max(_MOST_RUNS // 2, _MOST_RUNS - int((~failed).sum()))]
    return np.concatenate([bad, order[~failed[order]][: _MOST_RUNS - len(bad)]])


def _named_quantities(inputs: Joint, x: Floats) -> dict[str, Floats]:
    """Return each input's values, and for a category whether it has each label."""
    named = {}
    for name, column in zip(inputs.names, x.T, strict=True):
        if name not in inputs.labels:
            named[name] = column
        for index, label in enumerate(inputs.labels.get(name, ())):
            named[f"{name} is {label}"] = (column == index).astype(float)
    return named


def _normal_scores(inputs: Joint, x: Floats, runs: Floats) -> Floats:
    """Return coordinates in which all inputs count alike, by their ranks among the runs."""
    columns = []
    pairs = zip(
        _named_quantities(inputs, x).values(), _named_quantities(inputs, runs).values(), strict=True
    )
    for values, known in pairs:
        ordered = np.sort(known)
        ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
        columns.append(special.ndtri((ranks + 0.5) / (len(runs) + 1)))
    return np.column_stack(columns)


def _combinations(scores: Floats) -> Floats:
    """Return quantities that show failures in both tails, far from the centre, or in a corner."""
    columns = [*np.abs(scores.T), np.linalg.norm(scores, axis=1)]
    if scores.shape[1] <= _MOST_PAIRED_INPUTS:
        for first, second in itertools.combinations(scores.T, 2):
            columns += [first + second, first - second]
    return np.column_stack(columns)


def _lies_beyond_good_runs(quantities: Floats, failed: NDArray[np.bool_]) -> bool:
    """Tell whether most failed runs are more extreme in some quantity than every good run."""
    good, bad = quantities[~failed], quantities[failed]
    is_beyond = (bad < good.min(axis=0)) | (bad > good.max(axis=0))
    return bool(is_beyond.mean(axis=0).max() > 0.5)


def _has_threshold(quantities: Floats, failed: NDArray[np.bool_]) -> bool:
    """Test whether some threshold separates the failures better than it would random ones."""
    shuffled = as_rng(0).permuted(np.tile(failed, (_PERMUTATIONS, 1)), axis=1)
    labellings = np.vstack([failed, shuffled])
    best = np.max([_log_likelihoods(each, labellings).max(axis=1) for each in quantities.T], axis=0)
    return bool(np.mean(best >= best[0] - 1e-9) <= _THRESHOLD_LEVEL)


def _log_likelihoods(values: Floats, labellings: NDArray[np.bool_]) -> Floats:
    """Return, for each cut between sorted values, that of one rate of failure on each side."""
    order, n = np.argsort(values, kind="stable"), len(values)
    below = np.cumsum(labellings[:, order], axis=1)[:, :-1]
    above, sizes = labellings[0].sum() - below, np.arange(1, n)
    entropies = special.xlogy(np.arange(n + 1), np.arange(n + 1))
    logs = entropies[below] + entropies[sizes - below] - entropies[sizes]
    logs += entropies[above] + entropies[n - sizes - above] - entropies[n - sizes]
    return np.where(np.diff(values[order]) > 0, logs, -np.inf)


def _is_clustered(scores: Floats, failed: NDArray[np.bool_]) -> bool:
    """Test whether the nearest neighbour of a failed run has failed more often than by chance."""
    from scipy.spatial import KDTree

    neighbours = np.asarray(KDTree(scores).query(scores, 2)[1])[:, 1]
    shuffled = as_rng(1).permuted(np.tile(failed, (_PERMUTATIONS, 1)), axis=1)
    labellings = np.vstack([failed, shuffled])
    pairs = np.sum(labellings & labellings[:, neighbours], axis=1)
    return bool(np.mean(pairs >= pairs[0]) <= _CLUSTER_LEVEL)


def _best_threshold(name: str, values: Floats, failed: NDArray[np.bool_]) -> Threshold:
    logs, ordered = _log_likelihoods(values, failed[None])[0], np.sort(values)
    cut = int(logs.argmax())
    value = float(ordered[cut] / 2 + ordered[cut + 1] / 2)
    is_high = values > ordered[cut]
    is_above = is_high.any() and failed[is_high].mean() > failed[~is_high].mean()
    inside = is_high if is_above else ~is_high
    counts = int(inside.sum()), int(failed[inside].sum())
    return Threshold(name, bool(is_above), value, *counts, float(logs[cut]))


def _in_words(best: Threshold, failed: NDArray[np.bool_]) -> str:
    side = f"{best.name} {'>' if best.is_above else '<'} {best.value:.4g}"
    if " is " in best.name and best.value == 0.5:
        side = best.name if best.is_above else best.name.replace(" is ", " is not ", 1)
    others, other_failures = len(failed) - best.runs, int(failed.sum()) - best.failures
    return (
        f"where {side}, {best.failures} of {best.runs} runs failed, and elsewhere "
        f"{other_failures} of {others}"
    )


def _upper_bound(failed: NDArray[np.bool_]) -> float:
    """Return the upper end of Clopper and Pearson's 95 % interval of the share that fails."""
    return float(special.betaincinv(failed.sum() + 1, (~failed).sum(), 0.975))
