"""Refined stratified sampling (Shields et al., 2015), plain or led by gradients (Shields, 2018)."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from uq.core import InputError, Progress, Registry, RunLog, random_points
from uq.core.checks import (
    Floats,
    Ints,
    RandomSource,
    as_count,
    as_outputs,
    as_rng,
    check_size,
    choose,
    known_options,
)
from uq.sampling.simplices import MAX_MESH_DIM, mesh, mesh_gradients, voronoi_volumes
from uq.sampling.spaces import from_cube
from uq.sampling.strata import Strata, StratifiedSample

_SURROGATES = Registry("uq_surrogates")
_GROWTH = 0.05
# A stratum counts as having this share of the mean squared slope, as its own is an estimate.
_FLOOR = 0.01
_STEP = 0.005


@known_options
def refine_strata(
    sample: StratifiedSample | Strata,
    n: int,
    rng: RandomSource = None,
    *,
    cells: str | None = None,
    model: Callable[[Floats], Any] | None = None,
    y: object = None,
    surrogate: Any = None,
    batch: int | None = None,
    progress: bool | None = None,
) -> StratifiedSample:
    """Return the sample with n more points, each in a stratum of its own.

    Parameters
    ----------
    sample
        What `Strata.sample` or this function returned. Its points stay, as the first rows.
    cells
        ``"rectangles"`` halves the largest stratum. ``"voronoi"`` puts a point in the largest
        Delaunay simplex, and weights the points by their Voronoi cells. By default, the sample's.
    model
        If given, it is run at every point, and the strata that add most to the variance of the
        output's mean are refined first.
    y
        The model's outputs at the sample, if they are known.
    surrogate
        Where gradients come from, in place of a Delaunay mesh: the name or class of a surrogate to
        fit to the runs, or a fitted one, which needs no model.
    batch
        The points added between two estimates of the gradients; by default 5 % of those so far.
    """
    random, n = as_rng(rng), as_count(n, "n", minimum=0)
    sample = sample.sample(random) if isinstance(sample, Strata) else sample
    if not isinstance(sample, StratifiedSample):
        raise InputError(f"sample must come from Strata.sample, not be a {type(sample).__name__}.")
    u, strata, inputs, total = sample.u, sample.strata, sample.inputs, len(sample.u) + n
    check_size(3 * total * u.shape[1], "the sample", "Lower n.")
    if cells is not None and choose(cells, ("rectangles", "voronoi"), "cells") == "voronoi":
        strata = None
    elif cells is not None and strata is None:
        raise InputError("a sample on Voronoi cells has no rectangles to refine.")
    surrogate = _SURROGATES[surrogate] if isinstance(surrogate, str) else surrogate
    _check(u.shape[1], strata, model, y if y is not None else sample.y, surrogate)
    batch = None if batch is None else as_count(batch, "batch")
    known = sample.y if y is None else as_outputs(y, len(u))
    with RunLog(model, sample.x, known) as runs, Progress("refinement", n, progress) as bar:
        if model is not None and known is None:
            runs(sample.x)
        while len(u) < total:
            slopes = _squared_slopes(u, runs, inputs, surrogate)
            count = min(batch or max(int(_GROWTH * len(u)), 1), total - len(u))
            if strata is None:
                new = _in_simplices(u, slopes, count, random)
            else:
                strata, new = _halved(strata, u, slopes, count, random)
            u = np.concatenate([u, new])
            if model is not None:
                runs(from_cube(new, inputs))
            bar.advance(len(new))
        weights = voronoi_volumes(u) if strata is None else strata.weights
        outputs = None if model is None else runs.y
        return StratifiedSample(from_cube(u, inputs), np.log(weights), u, strata, inputs, outputs)


def _check(dim: int, strata: Strata | None, model: Any, y: object, surrogate: Any) -> None:
    if surrogate is not None and not hasattr(surrogate, "predict"):
        raise InputError(
            f"surrogate must be a surrogate, its class or its name, not {surrogate!r}."
        )
    if model is None and (y is not None or isinstance(surrogate, type)):
        raise InputError("the new points need outputs too. Pass model=.")
    if dim > MAX_MESH_DIM and (strata is None or (model is not None and surrogate is None)):
        raise InputError(
            f"a Delaunay mesh serves up to {MAX_MESH_DIM} inputs, not {dim}. "
            "Use rectangles, with gradients from surrogate='kriging'."
        )


def _squared_slopes(u: Floats, runs: RunLog, inputs: Any, surrogate: Any) -> Floats:
    """Return the squared derivatives along the cube's axes, summed over standardised outputs."""
    if isinstance(surrogate, type):
        if len(u) < 3:
            return np.ones_like(u)
        # It is fitted for every batch, and only steers the cuts, so one quick process will do.
        options = {"kernel": "matern52"} if _SURROGATES.name_of(surrogate) == "kriging" else {}
        surrogate = surrogate.fit(inputs, runs.x, runs.y, **options)  # type: ignore[attr-defined]
    if surrogate is not None:

        def at(levels: Floats) -> Floats:
            return np.reshape(surrogate.predict(from_cube(levels, inputs)), (len(u), -1))

        inner = np.clip(u, 2 * _STEP, 1 - 2 * _STEP)
        slopes = np.stack([at(inner + s) - at(inner - s) for s in _STEP * np.eye(u.shape[1])], 1)
    elif len(runs):
        slopes = mesh_gradients(u, runs.y.reshape(len(u), -1))
    else:
        return np.ones_like(u)
    sizes = np.sqrt(np.mean(slopes**2, axis=(0, 1)))
    return np.asarray(np.mean((slopes / np.where(sizes > 0, sizes, 1)) ** 2, axis=2) + _FLOOR)


def _largest(scores: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Return up to `count` rows that halving the largest would not overtake; ties at random."""
    rows = np.argsort(-scores * (1 + 1e-9 * rng.random(len(scores))))[:count]
    return np.asarray(rows[scores[rows] > scores[rows[0]] / 4])


def _halved(
    strata: Strata, u: Floats, slopes: Floats, count: int, rng: np.random.Generator
) -> tuple[Strata, Floats]:
    """Halve strata along the axis on which they vary most, and put a point in each empty half."""
    origins, widths = strata.origins.copy(), strata.widths.copy()
    variances = slopes * widths**2
    rows = _largest(strata.weights**2 * variances.sum(axis=1), count, rng)
    axes = (variances[rows] * (1 + 1e-9 * rng.random(u[rows].shape))).argmax(axis=1)
    widths[rows, axes] /= 2
    halves, shift = origins[rows], widths[rows, axes]
    above = u[rows, axes] >= origins[rows, axes] + shift
    origins[rows, axes] += shift * above
    halves[np.arange(len(rows)), axes] += shift * ~above
    new = halves + widths[rows] * random_points(len(rows), u.shape[1], rng)
    refined = Strata._trusted(np.vstack([origins, halves]), np.vstack([widths, widths[rows]]))
    return refined, np.minimum(new, 1 - 2.0**-53)


def _in_simplices(u: Floats, slopes: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw points between the middles of simplices' faces, which keeps them off the vertices."""
    dim = u.shape[1]
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=dim)))
    nearest = np.sum((corners[:, None] - u) ** 2, axis=2).argmin(axis=1)
    points, slopes = np.vstack([u, corners]), np.vstack([slopes, slopes[nearest]])
    simplices, volumes = mesh(points)
    variances = np.sum(slopes[simplices].mean(axis=1) * points[simplices].var(axis=1), axis=1)
    vertices = points[simplices[_largest(volumes**2 * variances, count, rng)]]
    inner = (vertices.sum(axis=1, keepdims=True) - vertices) / dim
    if dim == 1:
        inner = (3 * inner + vertices) / 4
    return np.asarray(np.einsum("sv,svd->sd", rng.dirichlet(np.ones(dim + 1), len(inner)), inner))
