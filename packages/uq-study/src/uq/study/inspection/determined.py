"""Columns that follow from the others, as a second result does that was taken as an input.

Each is fitted by polynomials of degree 1 and 2, of the values and of their logarithms.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from uq.core import Table
from uq.core.checks import Floats

# The share of a column's variance that the others may leave unexplained, in runs that are left out.
# Results stand together, so less is asked of a column that stands after an output.
_UNEXPLAINED, _UNEXPLAINED_AFTER_OUTPUT = 0.02, 0.1
# The levels of a design may be tied, as a building's areas are by its shape. A result has more.
_MOST_LEVELS_OF_A_DESIGN = 15
_MOST_ROWS = 400
_MOST_TERMS = 120
_MOST_TESTED = 20


def find_determined_columns(
    points: Table, header: Sequence[str], outputs: Sequence[str]
) -> list[str]:
    """Return the inputs that look like results. `header` has the order of the table's columns."""
    values = _distinct_rows(points.values)
    columns = {name: values[:, j] for j, name in enumerate(points.names) if np.ptp(values[:, j])}
    categories = [columns.pop(name) for name in points.labels if name in columns]
    if len(columns) < 2 or len(values) < 2 * len(columns) + 10:
        return []
    groups = np.column_stack([np.ones(len(values)), *_indicators(categories)])
    late = _after_an_output(list(columns), header, outputs)
    early = {name: column for name, column in columns.items() if name not in late}

    candidates = _with_many_levels(columns)
    found = [
        name
        for name in [each for each in late if each in candidates][:_MOST_TESTED]
        if _unexplained(columns[name], list(early.values()), groups) < _UNEXPLAINED_AFTER_OUTPUT
    ]
    columns = {name: column for name, column in columns.items() if name not in found}
    suspects = [name for name in _by_resemblance(columns) if name in candidates][:_MOST_TESTED]
    while suspects:
        errors = {
            name: _unexplained(columns[name], _all_but(columns, name), groups) for name in suspects
        }
        errors = {name: error for name, error in errors.items() if error < _UNEXPLAINED}
        if not errors:
            break
        result = _likeliest_result(errors, columns)
        found.append(result)
        del columns[result]
        suspects = [name for name in errors if name != result]
    return [name for name in points.names if name in found]


def _distinct_rows(values: Floats) -> Floats:
    """Return some rows, each once. A seeded choice avoids the period of a grid."""
    rows = np.random.default_rng(0).permutation(len(values))[: 4 * _MOST_ROWS]
    first = np.unique(values[rows], axis=0, return_index=True)[1]
    return values[rows[np.sort(first)[:_MOST_ROWS]]]


def _indicators(categories: list[Floats]) -> Iterator[Floats]:
    for column in categories:
        yield from (1.0 * (column == label) for label in np.unique(column)[1:])


def _after_an_output(names: list[str], header: Sequence[str], outputs: Sequence[str]) -> list[str]:
    """Return the columns behind the first output, if there are also some before it."""
    inputs, results = set(names), set(outputs)
    places = [j for j, name in enumerate(header) if name in results]
    late = [name for name in header[places[0] :] if name in inputs] if places else []
    return late if len(late) < len(names) else []


def _with_many_levels(columns: dict[str, Floats]) -> set[str]:
    levels = {name: len(np.unique(column)) for name, column in columns.items()}
    second_most = sorted(levels.values())[-2]
    return {
        name
        for name, count in levels.items()
        if count > _MOST_LEVELS_OF_A_DESIGN or count >= 2 * second_most
    }


def _by_resemblance(columns: dict[str, Floats]) -> list[str]:
    """Order the columns by how well the ranks of the others predict theirs; the best is first."""
    if len(columns) < 2:
        return []
    score = _inflation(columns, ridge=0.05)
    names = list(columns)
    return [names[j] for j in np.argsort(-score)]


def _inflation(columns: dict[str, Floats], ridge: float) -> Floats:
    """Return the variance inflation factors of the ranks. The `ridge` keeps them finite."""
    ranks = [np.searchsorted(np.sort(column), column) for column in columns.values()]
    inverse = np.linalg.inv(np.corrcoef(ranks) + ridge * np.eye(len(ranks)))
    return np.asarray(inverse.diagonal(), np.float64)


def _all_but(columns: dict[str, Floats], name: str) -> list[Floats]:
    return [column for other, column in columns.items() if other != name]


def _likeliest_result(errors: dict[str, float], columns: dict[str, Floats]) -> str:
    """Choose among columns that determine one another, by adding up logarithms of odds.

    Without the result, the other columns are the least dependent. A result also tends to be fitted
    best, to be skewed, and to stand last.
    """
    inflation = dict(zip(columns, _inflation(columns, ridge=1e-3), strict=True))
    last = [name for name in columns if name in errors][-1]

    def evidence(name: str) -> float:
        independence = len(columns[name]) / 2 * np.log(inflation[name])
        exactness = -np.log10(max(errors[name], 1e-6))
        skewness = min(abs(float(np.mean(_standardised(columns[name]) ** 3))), 2.0)
        return float(independence + exactness + 2 * skewness + 2 * (name == last))

    return max(errors, key=evidence)


def _unexplained(column: Floats, others: list[Floats], groups: Floats) -> float:
    """Return the least share of the column's variance that a fit leaves."""
    if not others:
        return 1.0
    targets = np.column_stack([_standardised(each) for each in (column, _logarithm(column))])
    errors = []
    for transform in (np.asarray, _logarithm):
        x = np.column_stack([_standardised(transform(each)) for each in others])
        errors += [_left_out_errors(terms, targets).min() for terms in _polynomials(x, groups)]
    return float(min(errors))


def _polynomials(x: Floats, groups: Floats) -> Iterator[Floats]:
    """Yield the linear terms, and then as many quadratic ones as the rows can bear."""
    n, d = x.shape
    linear = np.column_stack([groups, x])
    yield linear
    room = min(_MOST_TERMS, n // 2) - linear.shape[1]
    if d * (d + 1) // 2 <= room:
        first, second = np.triu_indices(d)
        yield np.column_stack([linear, x[:, first] * x[:, second]])
    elif d <= room:
        yield np.column_stack([linear, x**2])


def _left_out_errors(terms: Floats, targets: Floats) -> Floats:
    """Return the mean squared leave-one-out error of least squares, for each target."""
    eigenvalues, vectors = np.linalg.eigh(terms.T @ terms)
    kept = eigenvalues > 1e-10 * eigenvalues[-1]
    basis = terms @ (vectors[:, kept] / np.sqrt(eigenvalues[kept]))
    residuals = targets - basis @ (basis.T @ targets)
    leverage = (basis**2).sum(axis=1, keepdims=True)
    # A row that alone fixes a coefficient is not predicted at all.
    errors = np.where(leverage < 1 - 1e-6, residuals / np.maximum(1 - leverage, 1e-6), targets)
    return np.asarray((errors**2).mean(axis=0))


def _logarithm(column: Floats) -> Floats:
    """Return the logarithm of a column of one sign, and any other column as it is."""
    has_one_sign = column.min() > 0 or column.max() < 0
    logarithm = np.log(np.abs(column)) if has_one_sign else column
    return logarithm if np.ptp(logarithm) > 0 else column


def _standardised(column: Floats) -> Floats:
    scaled = (column - column[0]) / np.ptp(column)
    return np.asarray((scaled - scaled.mean()) / scaled.std())
