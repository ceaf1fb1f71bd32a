"""Sobol' indices from pairs of points that share some inputs.

A block of the design holds a point A, then A with each input in turn taken from a point B, for
second order also B with each input taken from A, and last B. First-order indices follow Saltelli et
al. (2010), total ones Jansen (1999), and second-order ones Saltelli (2002).
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.core import InputError, ModelError, run_model
from uq.core.checks import (
    Floats,
    RandomSource,
    as_count,
    as_points,
    as_rng,
    as_rows,
    check_size,
    choose,
    column_names,
    known_options,
)
from uq.sampling import design
from uq.sensitivity.results import SIGMAS, ByInput, check_ranking, interval, shaped, standardised
from uq.sensitivity.runs import check_joint, drops, whole_blocks
from uq.transforms import Joint

Groups = Mapping[str, Iterable[str]] | None

_CELLS = 2**19
_PAIRS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class SobolEstimate(ByInput):
    """Sobol' indices with bootstrap intervals. Chance can put an estimate a little below 0.

    Attributes
    ----------
    names
        The d inputs, or groups of them.
    first, total
        The share of the variance due to each alone, and with all of its interactions.
    second
        ``(d, d)`` or ``(d, d, k)``: each pair's share beyond that of its members, with a diagonal
        of 0; or None if it was not asked for.
    dropped
        The blocks that were left out for a failed run.
    x, y
        The runs.
    """

    names: tuple[str, ...]
    first: Floats
    total: Floats
    second: Floats | None
    first_interval: Floats
    total_interval: Floats
    second_interval: Floats | None
    dropped: int
    x: Floats
    y: Floats

    measures = ("first", "total")
    _drawn = ("total", "first")

    @property
    def interactions(self) -> dict[tuple[str, ...], Any]:
        """The second-order indices by pairs of names, as a surrogate's `sobol` gives them."""
        if (second := self.second) is None:
            return {}
        pairs = itertools.combinations(range(len(self.names)), 2)
        return {(self.names[i], self.names[j]): second[i, j] for i, j in pairs}

    def _table(self, output: int) -> str:
        shares = {" x ".join(key): np.ravel(v)[output] for key, v in self.interactions.items()}
        largest = sorted(shares, key=lambda key: -shares[key])[:_PAIRS_SHOWN]
        return "\n".join(
            [super()._table(output), *(f"{key}  {shares[key]:z.4f}" for key in largest)]
        )


@known_options
def sobol(
    model: Callable[[Floats], Any],
    inputs: Joint,
    n: int,
    rng: RandomSource = None,
    *,
    order: int = 1,
    groups: Groups = None,
    sampler: str | Callable[..., Any] = "sobol",
    resamples: int = 200,
    on_nan: str = "raise",
) -> SobolEstimate:
    """Estimate Sobol' indices in one call of the model, at n (d + 2) points.

    Parameters
    ----------
    n
        The number of blocks, best a power of 2.
    order
        2 adds the indices of pairs, at n d more points.
    groups
        Named lists of inputs, each of which then counts as one.
    sampler
        The design of the points A and B.
    resamples
        The size of the bootstrap. It treats blocks as independent, so with Sobol' points the
        intervals are on the safe side.
    on_nan
        ``"drop"`` leaves out the blocks that hold a failed run.
    """
    random, resamples = as_rng(rng), as_count(resamples, "resamples", minimum=2)
    drops(on_nan)
    x = sobol_design(inputs, n, random, order=order, groups=groups, sampler=sampler)
    names = _masks(inputs.names, groups)[0]
    _check_bootstrap(int(n), resamples, len(names), len(x) // int(n))
    y = run_model(model, x, finite=False)
    return _estimate(names, x, y, len(x) // int(n), resamples, on_nan, random)


@known_options
def sobol_design(
    inputs: Joint,
    n: int,
    rng: RandomSource = None,
    *,
    order: int = 1,
    groups: Groups = None,
    sampler: str | Callable[..., Any] = "sobol",
) -> Floats:
    """Return the points that `sobol` would run, for `sobol_indices` to analyse later."""
    _check_independent(inputs)
    if as_count(order, "order") > 2:
        raise InputError(f"order must be 1 or 2, not {order}. A surrogate's sobol() has any order.")
    n, masks = as_count(n, "n", minimum=2), _masks(inputs.names, groups)[1]
    if order == 2 and masks.sum(axis=0).max() > 1:
        raise InputError("groups that share an input have no interactions. Keep order at 1.")
    from_b = _pattern(masks, order)
    check_size(n * from_b.size, "the design", "Lower n, form groups, or screen with morris first.")
    a, b = map(inputs.from_uniform, np.split(design(n, 2 * inputs.dim, sampler, rng), 2, axis=1))
    return np.where(from_b, b[:, None], a[:, None]).reshape(-1, inputs.dim)


@known_options
def sobol_indices(
    x: object,
    y: object,
    inputs: Joint | None = None,
    rng: RandomSource = 0,
    *,
    groups: Groups = None,
    resamples: int = 200,
    on_nan: str = "raise",
) -> SobolEstimate:
    """Analyse runs at the points of `sobol_design`, in its order and with its `groups`.

    SALib's Sobol' samples have the same layout. `inputs` gives the names if x has none.
    """
    if inputs is not None:
        _check_independent(inputs)
    points = as_rows(x) if inputs is None else as_points(x, inputs.names)
    known = (
        inputs.names
        if inputs
        else column_names(x) or tuple(f"x{j}" for j in range(points.shape[1]))
    )
    names, masks = _masks(known, groups)
    for from_b in (_pattern(masks, order) for order in (1, 2)):
        if len(points) and not len(points) % len(from_b):
            blocks = points.reshape(-1, *from_b.shape)
            if np.allclose(blocks, np.where(from_b, blocks[:, -1:], blocks[:, :1]), 1e-12, 0):
                resamples = as_count(resamples, "resamples", minimum=2)
                return _estimate(names, points, y, len(from_b), resamples, on_nan, as_rng(rng))
    raise InputError(
        f"the {len(points)} rows of x are not a pick-freeze design. Pass all rows of sobol_design, "
        "in its order and with its groups. For any other runs, such as a Latin hypercube, use "
        "given_data(x, y), or fit a surrogate and call its sobol()."
    )


def _check_independent(inputs: Joint) -> None:
    check_joint(inputs)
    if not inputs.independent:
        raise InputError(
            "Sobol' indices do not add up for dependent inputs. Use Shapley effects: "
            "uq.sensitivity.shapley(model, inputs, n)."
        )


def _masks(names: tuple[str, ...], groups: Groups) -> tuple[tuple[str, ...], np.ndarray]:
    if groups is None:
        return names, np.eye(len(names), dtype=bool)
    if (
        not isinstance(groups, Mapping)
        or not groups
        or not all(isinstance(g, Iterable) and g for g in groups.values())
    ):
        raise InputError(f"groups must be a dict from names to lists of inputs, not {groups!r}.")
    lists = ([each] if isinstance(each, str) else each for each in groups.values())
    masks = [np.isin(names, [choose(name, names, "input") for name in each]) for each in lists]
    return tuple(map(str, groups)), np.array(masks)


def _pattern(masks: np.ndarray, order: int) -> np.ndarray:
    """Return, for each row of a block, the inputs that it takes from B."""
    none = np.zeros_like(masks[:1])
    return np.vstack([none, masks, *[~masks] * (order == 2), ~none])


def _estimate(
    names: tuple[str, ...],
    x: Floats,
    y: object,
    size: int,
    resamples: int,
    on_nan: str,
    rng: np.random.Generator,
) -> SobolEstimate:
    outputs, whole = whole_blocks(x, y, size, on_nan)
    n, d = int(whole.sum()), len(names)
    pairs = np.triu_indices(d if size > d + 2 else 0, 1)
    try:
        _check_bootstrap(n, resamples, d, size)
    except InputError as error:
        raise ModelError(f"{error} The runs are this error's x and y.", x, outputs) from None
    blocks = standardised(outputs[np.repeat(whole, size)]).reshape(n, size, -1)
    found = [_bootstrap(_terms(f, d, pairs), resamples, rng) for f in np.moveaxis(blocks, 2, 0)]
    values, spreads = np.stack(found, axis=-1)
    margins = SIGMAS * spreads
    check_ranking(names, values[d : 2 * d], margins[d : 2 * d], n)
    second = np.zeros((2, d, d, blocks.shape[2]))
    second[:, *pairs] = second[:, *pairs[::-1]] = values[2 * d :], margins[2 * d :]
    return SobolEstimate(
        names,
        shaped(values[:d], outputs),
        shaped(values[d : 2 * d], outputs),
        shaped(second[0], outputs) if size > d + 2 else None,
        interval(values[:d], margins[:d], outputs),
        interval(values[d : 2 * d], margins[d : 2 * d], outputs),
        interval(second[0], second[1], outputs) if size > d + 2 else None,
        len(whole) - n,
        x,
        outputs,
    )


def _check_bootstrap(n: int, resamples: int, d: int, size: int) -> None:
    """Refuse a bootstrap of n blocks of `size` rows that would fill the memory."""
    pairs = d * (d - 1) // 2 if size > d + 2 else 0
    mend = "Form groups, or lower resamples."
    check_size(max(n, resamples) * (2 * d + pairs), "the bootstrap", mend)


def _terms(f: Floats, d: int, pairs: tuple[Any, ...]) -> Floats:
    """Return what each block adds to the mean, the mean square, and each partial variance."""
    a, b, ab, ba = f[:, :1], f[:, -1:], f[:, 1 : d + 1], f[:, d + 1 : -1]
    first = b * (ab - a)
    second = ba[:, pairs[0]] * ab[:, pairs[1]] - a * b - first[:, pairs[0]] - first[:, pairs[1]]
    return np.hstack([(a + b) / 2, (a**2 + b**2) / 2, first, (a - ab) ** 2 / 2, second])


def _bootstrap(terms: Floats, resamples: int, rng: np.random.Generator) -> Floats:
    """Return the indices and their standard errors. A resample is a count for each block."""
    n, means = len(terms), [terms.mean(axis=0, keepdims=True)]
    for done in range(0, resamples, step := max(_CELLS // n, 1)):
        count = min(step, resamples - done)
        picks = rng.integers(n, size=(count, n)) + n * np.arange(count)[:, None]
        counts = np.bincount(picks.ravel(), minlength=picks.size).reshape(count, n)
        means.append(counts.astype(np.float64) @ terms / n)
    mean, square, parts = np.split(np.vstack(means), [1, 2], axis=1)
    variances = square - mean**2
    indices = parts / np.where(variances > 1e-14, variances, np.inf)
    return np.stack([indices[0], indices[1:].std(axis=0, ddof=1)])
