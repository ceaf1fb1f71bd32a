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
from uq.core.checks import Floats, Points, as_array, as_points, choose, fold
from uq.marginals import KDE, Constant, Discrete, Marginal, MarginalLike, from_scipy, select
from uq.marginals.inference import infer_marginal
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
) -> tuple[dict[str, Marginal], Copula]:
    """Return the arguments of `Joint` for the options of `Joint.fit`."""
    criterion = choose(criterion, ("aic", "bic"), "criterion")
    kind = copula if isinstance(copula, Copula) else choose(copula, _COPULAS, "copula")
    if families is not None and kind not in ("auto", "vine", "cvine", "dvine"):
        raise InputError(f"families are for pairs and vines, but copula is {kind!r}. Drop one.")
    names = _names(x)
    points = as_points(x, names)
    if len(points) < _FEWEST_ROWS:
        raise InputError(f"x has {len(points)} rows, but a fit needs at least {_FEWEST_ROWS}.")
    asked: dict[str, MarginalChoice]
    if isinstance(marginals, Mapping):
        asked = {choose(name, names, "column"): each for name, each in marginals.items()}
    else:
        asked = dict.fromkeys(names, marginals)
    named = {}
    for name, column in zip(names, points.T, strict=True):
        try:
            named[name] = _marginal(name, column, asked.get(name), criterion)
        except InputError as error:
            raise InputError(f"column {name!r}: {error}") from error
    if isinstance(kind, Copula):
        return named, kind
    varying = tuple(np.flatnonzero(np.ptp(points, axis=0)).tolist())
    if kind == "independent" or len(varying) < 2:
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


def _marginal(name: str, data: Floats, asked: Any, criterion: str) -> Marginal:
    is_finished = hasattr(asked, "cdf") and not isinstance(asked, type)
    if is_finished:
        return from_scipy(asked)
    if data.min() == data.max():
        warn(f"column {name!r} does not vary, so it is the constant {data[0]:g}.")
        return Constant(data[0])
    for family in (KDE, Discrete):
        asked_by_name = isinstance(asked, str) and fold(asked) == fold(family.__name__)
        if asked is family or asked_by_name:
            return family.fit(data)
    if asked is not None:
        return select(data, asked, criterion).best
    return infer_marginal(data, criterion)


def _copula(kind: str, u: Floats, families: PairFamilies, criterion: str) -> Copula:
    if kind == "auto":
        return Blocks.fit(u, families, criterion)
    if kind.endswith("vine"):
        return Vine.fit(u, families, criterion, structure="regular" if kind == "vine" else kind)
    return GaussianCopula.fit(u) if kind == "gaussian" else StudentCopula.fit(u)
