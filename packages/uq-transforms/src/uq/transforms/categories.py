"""Categorical inputs: finding them in a table, and keeping them out of the copula.

A copula ties the ranks of inputs. Three or more labels have no rank, so a copula on their index
would make results depend on the order in which they are listed.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from uq.copulas import Copula, pseudo_observations
from uq.core import InputError, warn
from uq.core.checks import Floats, as_array, column_names
from uq.core.labels import Label, cells_of, is_label, number_in, own_labels
from uq.marginals import Categorical, Marginal
from uq.marginals.families.categorical import sorted_labels

__all__ = ["as_named_columns", "labels_in"]

_FEW_LABELS = 10
_FALSE_ALARMS = 1e-4  # The chance of a warning for inputs that are independent.
# A dependence that explains less of the variance gets no warning, however many rows prove it.
_LEAST_EXPLAINED = 0.25
_LEAST_EXPECTED = 5  # The chi-square law holds for counts that are expected to be this large.


def has_no_rank(dist: Marginal) -> bool:
    """Tell whether an input is categorical, with three or more possible labels."""
    return isinstance(dist, Categorical) and int(np.count_nonzero(dist.probabilities)) > 2


def check_copula(named: Mapping[str, Marginal], copula: Copula) -> None:
    """Refuse a copula that ties an input without rank to another."""
    names = list(named)
    unranked = [j for j, name in enumerate(names) if has_no_rank(named[name])]
    if not unranked:
        return
    for group in copula.groups():
        tied = [j for j in unranked if j in group]
        if tied and len(group) > 1:
            other = next(j for j in group if j != tied[0])
            raise InputError(
                f"the copula ties the categorical input {names[tied[0]]!r} to {names[other]!r}, "
                "so results would depend on the order of its labels. Leave it out of the copula, "
                "as with uq.copulas.Blocks, or make one Joint for each label. If its values do "
                "have an order, use Discrete."
            )


def labels_in(x: Any, names: Sequence[str], coded: Iterable[str]) -> dict[str, tuple[Label, ...]]:
    """Return the sorted labels of the named columns that hold text, or that are `coded`."""
    declared = {*coded, *own_labels(x)}
    labels = {}
    for name in names:
        is_declared = name in declared or _is_pandas_category(x[name])
        if not is_declared and _holds_numbers(x[name]):
            continue
        values, places = cells_of(x, name, "x")
        if not is_declared and not any(isinstance(value, str) for value in values):
            continue  # Dates, for example. They get the error of any column without numbers.
        if not is_declared:
            _check_text(name, values, len(places))
        labels[name] = sorted_labels(values, f"column {name!r} of x")
    return labels


def as_named_columns(x: Any, names: Sequence[str]) -> Any:
    """Return a table as it is, and a plain array as a dict of its columns."""
    if column_names(x):
        return x
    array = as_array(x, "x")
    if array.ndim not in (1, 2):
        raise InputError(f"x has shape {array.shape}, but (n, d) is needed.")
    return dict(zip(names, array.reshape(len(array), len(names)).T, strict=True))


def warn_of_dependence(named: Mapping[str, Marginal], points: Floats) -> None:
    """Warn if the data clearly shows that an input without rank depends strongly on others."""
    names, dists = list(named), list(named.values())
    unranked = [j for j, dist in enumerate(dists) if has_no_rank(dist)]
    if not unranked:
        return
    levels = pseudo_observations(points)
    varying = np.flatnonzero(np.ptp(points, axis=0)).tolist()
    limit = _FALSE_ALARMS / (2 * len(unranked) * len(names))  # Each pair has at most two tests.
    for j in unranked:
        tied = []
        for k in varying:
            if k in unranked and k <= j:
                continue
            if k in unranked:
                tests = [_test_of_counts(points[:, j], points[:, k])]
            else:
                # The second test finds a spread that differs between the labels.
                scores = (levels[:, k], np.abs(levels[:, k] - 0.5))
                tests = [_test_of_means(points[:, j], each) for each in scores]
            if any(p_value < limit and share > _LEAST_EXPLAINED for p_value, share in tests):
                tied.append(repr(names[k]))
        if tied:
            warn(
                f"in the data, the categorical input {names[j]!r} depends on {', '.join(tied)}, "
                "but it is taken to be independent, as a copula needs an order. Moments and "
                "indices then include combinations that the data does not have. To avoid that, "
                "analyse the rows of each label by themselves."
            )


def _is_pandas_category(column: Any) -> bool:
    """Tell whether a column has the categorical type of pandas, without an order."""
    return getattr(getattr(column, "dtype", None), "ordered", None) is False


def _holds_numbers(column: Any) -> bool:
    try:
        as_array(column, "column")
    except InputError:
        return False
    return True


def _check_text(name: str, values: Sequence[Any], n_rows: int) -> None:
    """Refuse text that is no category: numbers with a stray word, or a name for each row."""
    present = [value for value in values if is_label(value)]
    words = [value for value in present if number_in(value) is None]
    advice = f"or pass categorical=[{name!r}] if it is a category."
    if words and len(present) - len(words) > max(len(words), _FEW_LABELS / 2):
        raise InputError(
            f"column {name!r} of x holds numbers, but also the text {words[0]!r}. "
            f"Correct or drop those rows, {advice}"
        )
    if len(present) == n_rows or len(present) > max(n_rows / 2, _FEW_LABELS):
        raise InputError(
            f"column {name!r} of x holds {len(present)} different texts in {n_rows} rows. "
            f"Leave it out, {advice}"
        )


def _test_of_means(indices: Floats, scores: Floats) -> tuple[float, float]:
    """Return the p-value of Kruskal and Wallis' test, and the share of variance between labels."""
    _, groups, counts = np.unique(indices, return_inverse=True, return_counts=True)
    if len(counts) < 2 or np.ptp(scores) < 1e-12:
        return 1.0, 0.0
    centred = scores - scores.mean()
    # The mean of a label with few rows is not normal, so it does not count.
    common = counts >= _LEAST_EXPECTED
    between = np.sum((np.bincount(groups, centred) ** 2 / counts)[common])
    share = float(between / np.sum(centred**2))
    return float(special.chdtrc(len(counts) - 1, (len(scores) - 1) * share)), share


def _test_of_counts(first: Floats, second: Floats) -> tuple[float, float]:
    """Return the p-value of Pearson's test of independence, and the square of Cramér's V."""
    rows, columns = (np.unique(each, return_inverse=True)[1] for each in (first, second))
    observed = np.zeros((rows.max() + 1, columns.max() + 1))
    np.add.at(observed, (rows, columns), 1)
    if min(observed.shape) < 2:
        return 1.0, 0.0
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / len(rows)
    # The floor keeps one row in a nearly empty cell from deciding the test.
    statistic = np.sum((observed - expected) ** 2 / np.maximum(expected, _LEAST_EXPECTED))
    freedom = (observed.shape[0] - 1) * (observed.shape[1] - 1)
    share = statistic / len(rows) / (min(observed.shape) - 1)
    return float(special.chdtrc(freedom, statistic)), float(share)
