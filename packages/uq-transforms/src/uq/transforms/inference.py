"""Marginals and a copula from a table of points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uq.copulas import (
    Blocks,
    Copula,
    GaussianCopula,
    Independent,
    StudentCopula,
    Vine,
    pseudo_observations,
)
from uq.core import InputError, warn
from uq.core.checks import Floats, as_array, as_points, choose, fold
from uq.marginals import KDE, Constant, Discrete, Marginal, from_scipy, select
from uq.marginals.inference import infer_marginal

_COPULAS = ("auto", "independent", "gaussian", "t", "vine", "cvine", "dvine")
_FEWEST_ROWS = 5


def infer(
    x: Any, marginals: Any, copula: str | Copula, families: Any, criterion: str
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
    if not blocks:
        return named, Independent(len(names))
    return named, blocks.get(tuple(range(len(names)))) or Blocks(blocks, len(names))


def _names(x: Any) -> list[str]:
    labels = list(
        x.keys() if hasattr(x, "keys") else getattr(getattr(x, "dtype", None), "names", None) or ()
    )
    if labels and all(isinstance(label, str) for label in labels):
        return labels
    if any(isinstance(label, str) for label in labels):
        raise InputError(f"the columns of x must all be named by text, or none: {labels}.")
    array = as_array(x, "x")
    return [f"x{j}" for j in range(array.shape[1] if array.ndim > 1 else 1)]


def _marginal(name: str, data: Floats, asked: Any, criterion: str) -> Marginal:
    if hasattr(asked, "cdf") and not isinstance(asked, type):
        return from_scipy(asked)
    if data.min() == data.max():
        warn(f"column {name!r} does not vary, so it is the constant {data[0]:g}.")
        return Constant(data[0])
    for family in (KDE, Discrete):
        if asked is family or (isinstance(asked, str) and fold(asked) == fold(family.__name__)):
            return family.fit(data)
    if asked is not None:
        return select(data, asked, criterion).best
    return infer_marginal(data, criterion)


def _copula(kind: str, u: Floats, families: Any, criterion: str) -> Copula:
    if kind == "auto":
        return Blocks.fit(u, families, criterion)
    if kind.endswith("vine"):
        return Vine.fit(u, families, criterion, structure="regular" if kind == "vine" else kind)
    return (GaussianCopula if kind == "gaussian" else StudentCopula).fit(u)
