"""Shapley effects (Owen, 2014), with the estimator of Goda (2021) carried over to copulas.

Take an order of the inputs and a point. Keep its first k inputs and draw the others anew, given
those: half the squared change of the output estimates the variance that the k leave unexplained.
What the k-th input takes off that, averaged over all orders, is its effect.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from uq.core import InputError, Progress, RunLog
from uq.core.checks import Floats, Ints, RandomSource, as_count, as_rng, check_size, known_options
from uq.sampling import design
from uq.sensitivity.redrawing import Redrawing
from uq.sensitivity.results import ByInput, check_ranking, interval, shaped, standardised
from uq.sensitivity.runs import check_joint
from uq.transforms import Joint

_REPLICATES = 16
_ORDERS, _ROWS_AN_ORDER = 32, 16


@dataclass(frozen=True, eq=False, repr=False)
class ShapleyEffects(ByInput):
    """Each input's fair share of the variance, as `effects` that add up to 1, from `calls` runs."""

    names: tuple[str, ...]
    effects: Floats
    effects_interval: Floats
    calls: int

    measures = _drawn = ("effects",)


@known_options
def shapley(
    model: Callable[[Floats], Any],
    inputs: Joint,
    n: int,
    rng: RandomSource = None,
    *,
    progress: bool | None = None,
) -> ShapleyEffects:
    """Estimate the Shapley effects of any inputs, from at most n (d + 1) runs.

    The intervals come from 16 independent replicates on Sobol' points, each one call of the model.
    """
    check_joint(inputs)
    rows, random = as_count(n, "n", minimum=2 * _REPLICATES) // _REPLICATES, as_rng(rng)
    columns = [j for j, dist in enumerate(inputs.marginals) if len(set(dist.support())) > 1]
    if not columns:
        raise InputError("all inputs are constant, so there is no variance to share out.")
    d, redrawing, parts = len(columns), Redrawing(inputs, columns), []
    check_size(4 * rows * (d + 1) * inputs.dim, "a batch of points", "Lower n.")
    runs = RunLog(model, np.empty((0, inputs.dim)), limit=2**24)
    with runs, Progress("Shapley effects", _REPLICATES, progress) as bar:
        for _ in range(_REPLICATES):
            orders = _orders(d, rows, random)
            u = design(rows // len(orders) * len(orders), 2 * d, "sobol", random)
            base, fresh = np.split(special.ndtri(u).reshape(len(orders), -1, 2 * d), 2, axis=2)
            x = redrawing.points(orders, base, fresh, random)
            y = runs(x.reshape(-1, inputs.dim))
            parts.append((orders, y.reshape(*x.shape[:3], -1)))
            bar.advance()
    outputs = np.stack([each for _, each in parts])
    outputs = standardised(outputs.reshape(-1, outputs.shape[-1])).reshape(outputs.shape)
    left = np.mean((outputs - outputs[:, :, :, -1:]) ** 2, axis=2) / 2
    places = np.argsort([orders for orders, _ in parts])[..., None]
    gains = np.take_along_axis(-np.diff(left, axis=2), places, axis=2).mean(axis=1)
    variance = gains.sum(axis=1).mean(axis=0)
    gains /= np.where(variance > 0, variance, np.inf)
    effects, margins = np.zeros((2, inputs.dim, gains.shape[2]))
    effects[columns] = gains.mean(axis=0)
    scatter = np.std(gains - effects[columns] * gains.sum(axis=1, keepdims=True), axis=0, ddof=1)
    margins[columns] = special.stdtrit(_REPLICATES - 1, 0.975) * scatter / _REPLICATES**0.5
    check_ranking(inputs.names, effects, margins, int(n))
    return ShapleyEffects(
        inputs.names, shaped(effects, y), interval(effects, margins, y), runs.calls
    )


def _orders(d: int, rows: int, rng: np.random.Generator) -> Ints:
    """Return all orders if the rows allow, or else random ones, each with its reverse."""
    count = min(max(_ORDERS, rows // _ROWS_AN_ORDER), rows)
    if math.factorial(d) <= count:
        return np.array(list(itertools.permutations(range(d))))
    half = rng.permuted(np.tile(np.arange(d), (count // 2, 1)), axis=1)
    return np.vstack([half, half[:, ::-1]])
