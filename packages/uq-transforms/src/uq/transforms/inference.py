"""Marginals and a copula from a table of points."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from uq.copulas import (
    Blocks,
    Copula,
    GaussianCopula,
    Independent,
    PairFamily,
    StudentCopula,
    Vine,
    pseudo_observations,
)
from uq.core import InputError, warn
from uq.core.checks import Floats, Ints, Points, as_array, as_points, choose, fold
from uq.marginals import (
    KDE,
    Categorical,
    Constant,
    Discrete,
    Marginal,
    MarginalLike,
    from_scipy,
    select,
)
from uq.marginals.fitting.column import infer_input
from uq.transforms import categories
from uq.transforms.blocks import join_blocks

_Family: TypeAlias = str | type[Marginal]
#: For one column: a family, several to choose from, a finished marginal, or None for the default.
MarginalChoice: TypeAlias = _Family | Iterable[_Family] | MarginalLike | None
_PairFamily: TypeAlias = str | type[PairFamily] | PairFamily
#: A pair family, several to choose from, or None for the default.
PairFamilies: TypeAlias = _PairFamily | Iterable[_PairFamily] | None

_COPULAS = ("auto", "independent", "gaussian", "t", "vine", "cvine", "dvine")
_FEWEST_ROWS = 5


def infer(
    x: Points,
    marginals: MarginalChoice | Mapping[str, MarginalChoice],
    copula: str | Copula,
    families: PairFamilies,
    criterion: str,
    categorical: Iterable[str],
) -> tuple[dict[str, Marginal], Copula]:
    """Return the arguments of `Joint` for the options of `Joint.fit`."""
    criterion = choose(criterion, ("aic", "bic"), "criterion")
    kind = copula if isinstance(copula, Copula) else choose(copula, _COPULAS, "copula")
    if families is not None and kind not in ("auto", "vine", "cvine", "dvine"):
        raise InputError(f"families are for pairs and vines, but copula is {kind!r}. Drop one.")
    names = _names(x)
    asked: dict[str, MarginalChoice]
    if isinstance(marginals, Mapping):
        asked = {choose(name, names, "column"): each for name, each in marginals.items()}
    else:
        asked = dict.fromkeys(names, marginals)
    coded = _coded_columns(names, asked, categorical)
    table = categories.as_named_columns(x, names)
    given_labels = {
        name: each.labels for name, each in asked.items() if isinstance(each, Categorical)
    }
    labels = categories.labels_in(table, names, coded) | given_labels
    points = as_points(table, names, labels=labels)
    if len(points) < _FEWEST_ROWS:
        raise InputError(f"x has {len(points)} rows, but a fit needs at least {_FEWEST_ROWS}.")
    named: dict[str, Marginal] = {}
    first_rows = _first_of_replicates(points)
    for name, column in zip(names, points.T, strict=True):
        if name in labels and name not in given_labels:
            is_named = isinstance(marginals, Mapping) and asked.get(name) is not None
            if is_named and not _asks_for(Categorical, asked[name]):
                raise InputError(
                    f"column {name!r} holds labels, so its marginal must be a Categorical, "
                    f"not {asked[name]!r}."
                )
            counts = np.bincount(column.astype(np.intp))
            named[name] = Categorical(labels[name], counts / len(column))
            continue
        try:
            named[name] = _marginal(name, column, asked.get(name), criterion, first_rows)
        except InputError as error:
            raise InputError(f"column {name!r}: {error}") from error
    if isinstance(kind, Copula):
        return named, kind
    if kind == "independent":
        return named, Independent(len(names))
    categories.warn_of_dependence(named, points)
    has_rank = [not categories.has_no_rank(dist) for dist in named.values()]
    varying = tuple(np.flatnonzero((np.ptp(points, axis=0) > 0) & has_rank).tolist())
    if len(varying) < 2:
        return named, Independent(len(names))
    found = _copula(kind, pseudo_observations(points[:, varying]), families, criterion)
    parts = found.blocks if isinstance(found, Blocks) else [(tuple(range(found.dim)), found)]
    blocks = {tuple(varying[j] for j in own): part for own, part in parts}
    return named, join_blocks(blocks, len(names))


def _names(x: Any) -> list[str]:
    """Return the names of the columns of x, or x0, x1, ... if it has none."""
    if hasattr(x, "keys"):
        labels = list(x.keys())
    else:  # A record array has its names in its dtype.
        dtype = getattr(x, "dtype", None)
        labels = list(getattr(dtype, "names", None) or ())
    if labels and all(isinstance(label, str) for label in labels):
        return labels
    if any(isinstance(label, str) for label in labels):
        raise InputError(f"the columns of x must all be named by text, or none: {labels}.")
    array = as_array(x, "x")
    return [f"x{j}" for j in range(array.shape[1] if array.ndim > 1 else 1)]


def _coded_columns(
    names: list[str], asked: Mapping[str, MarginalChoice], categorical: Iterable[str]
) -> list[str]:
    """Return the columns that the caller has declared categorical, in either argument."""
    if isinstance(categorical, str):
        categorical = [categorical]
    if not isinstance(categorical, Iterable):
        raise InputError(f"categorical must be a list of the columns' names, not {categorical!r}.")
    coded = [choose(name, names, "column") for name in categorical]
    return coded + [name for name, each in asked.items() if _asks_for(Categorical, each)]


def _asks_for(family: type[Marginal], asked: object) -> bool:
    """Tell whether a choice is this family, as a class or by name."""
    return asked is family or (isinstance(asked, str) and fold(asked) == fold(family.__name__))


def _first_of_replicates(points: Floats) -> Ints:
    """Return the rows that are left once repeated rows count once.

    Rows also repeat by chance if the columns have few values, and then all are returned.
    """
    all_rows = np.arange(len(points))
    sizes = []
    for column in points.T:
        sizes.append(len(np.unique(column)))
        if sizes[-1] == len(points):
            return all_rows
    first_rows: Ints = np.unique(points, axis=0, return_index=True)[1]
    # In replicated scattered points, at least two columns each tell nearly all of them apart.
    telling = [size for size in sizes if size > 0.9 * len(first_rows)]
    return first_rows if len(telling) > 1 else all_rows


def _marginal(name: str, data: Floats, asked: Any, criterion: str, first_rows: Ints) -> Marginal:
    is_finished = hasattr(asked, "cdf") and not isinstance(asked, type)
    if is_finished:
        return from_scipy(asked)
    if data.min() == data.max():
        warn(f"column {name!r} does not vary, so it is the constant {data[0]:g}.")
        return Constant(data[0])
    for family in (KDE, Discrete):
        if _asks_for(family, asked):
            return family.fit(data)
    if asked is not None:
        return select(data, asked, criterion).best
    return infer_input(data, criterion, data[first_rows])


def _copula(kind: str, u: Floats, families: PairFamilies, criterion: str) -> Copula:
    if kind == "auto":
        return Blocks.fit(u, families, criterion)
    if kind.endswith("vine"):
        return Vine.fit(u, families, criterion, structure="regular" if kind == "vine" else kind)
    return GaussianCopula.fit(u) if kind == "gaussian" else StudentCopula.fit(u)
