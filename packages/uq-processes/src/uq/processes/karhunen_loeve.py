"""The Karhunen-Loeve expansion, by Nystrom's method."""

import functools
import math
from typing import Any, Self

import numpy as np
from scipy import linalg

from uq.core import InputError
from uq.core.checks import (
    Floats,
    as_array,
    as_count,
    as_number,
    as_points,
    as_rows,
    as_weights,
    check_size,
    frozen,
    known_options,
)
from uq.marginals import Normal
from uq.processes.base import Process
from uq.processes.lattice import as_axes
from uq.transforms import Joint


class KarhunenLoeve(Process):
    """A Gaussian process as its mean plus modes, with independent standard normal coefficients.

    Parameters
    ----------
    covariance
        A function of two broadcast arrays of points, whose coordinates are on a last axis if there
        are several; or the matrix.
    grid
        Points on a line, a tuple of axes, or an ``(m, d)`` array of points.
    weights
        The length, area or volume that each point stands for. By default those of the trapezoidal
        rule, or for an array of points equal shares of the box around them.
    variance, terms
        The least share of the variance to keep, and the most modes.
    mean
        A number, or one for each point.

    Attributes
    ----------
    eigenvalues, modes
        ``(k,)``, the largest first, and ``(k, *shape)``, orthonormal under the `weights`.
    kept
        The share of the variance that they hold.
    """

    eigenvalues: Floats
    modes: Floats
    weights: Floats
    mean: Floats
    kept: float

    @known_options
    def __init__(
        self,
        covariance: Any,
        grid: Any,
        *,
        weights: object = None,
        variance: float = 1.0,
        terms: int | None = None,
        mean: object = 0.0,
    ) -> None:
        place, points, shares = domain(grid, weights)
        matrix, roots = covariance_matrix(covariance, points), np.sqrt(shares.ravel())
        matrix = matrix * roots * roots[:, None]
        most = min(len(roots), len(roots) if terms is None else as_count(terms, "terms"))
        values, vectors = linalg.eigh(
            matrix,
            subset_by_index=(len(roots) - most, len(roots) - 1) if most < len(roots) else None,
        )
        if (
            (total := np.trace(matrix)) <= 0
            or values[0] < -1e-8 * values[-1]
            or values.sum() > total * (1 + 1e-6)
        ):
            raise InputError(
                "the covariance is not positive semidefinite on these points, or is 0."
            )
        values = np.where(values > 1e-15 * values[-1], values, 0)
        self._set(
            place,
            shares,
            _filled(mean, shares.shape),
            values[::-1],
            vectors.T[::-1],
            total,
            variance,
        )

    @classmethod
    @known_options
    def from_paths(
        cls,
        paths: object,
        grid: Any = None,
        *,
        weights: object = None,
        variance: float = 1.0,
        terms: int | None = None,
    ) -> Self:
        """Return the expansion of observed paths, one a row. Without a grid, each step counts 1."""
        data = as_array(paths, "paths")
        if data.ndim < 2 or len(data) < 2:
            raise InputError(f"paths must hold 2 or more paths as rows, not shape {data.shape}.")
        flat = as_rows(data.reshape(len(data), -1), "paths")
        if grid is None:
            grid = tuple(np.arange(n) for n in data.shape[1:])
            weights = np.ones(data.shape[1:]) if weights is None else weights
        place, _, shares = domain(grid, weights)
        if shares.size != flat.shape[1]:
            raise InputError(
                f"a path has {flat.shape[1]} values, but the grid {shares.size} points."
            )
        mean = flat[0] + (flat - flat[0]).mean(axis=0)
        _, sizes, vectors = np.linalg.svd(
            (flat - mean) * np.sqrt(shares.ravel()), full_matrices=False
        )
        if not sizes[0]:
            raise InputError("all paths are the same, so they have no modes.")
        values = (sizes * (sizes > 1e-14 * sizes[0])) ** 2 / (len(flat) - 1)
        most = min(len(flat) - 1, len(flat) if terms is None else as_count(terms, "terms"))
        process = object.__new__(cls)
        process._set(
            place,
            shares,
            mean.reshape(shares.shape),
            values[:most],
            vectors,
            values.sum(),
            variance,
        )
        return process

    @property
    def inputs(self) -> Joint:
        """The coefficients' distribution, named ``xi0``, ``xi1``, ..., for a surrogate's inputs."""
        return Joint({f"xi{k}": Normal() for k in range(len(self.eigenvalues))})

    @property
    def std(self) -> Floats:
        """The standard deviation at each point, of the modes that are kept."""
        return np.sqrt(np.tensordot(self.eigenvalues, self.modes**2, 1))

    def paths(self, coefficients: object) -> Floats:
        """Return the paths that ``(n, k)`` coefficients stand for."""
        values = as_points(coefficients, self.inputs.names, "coefficients")
        check_size(len(values) * self.weights.size, "the paths", "Ask for them in batches.")
        return self.mean + np.tensordot(values * np.sqrt(self.eigenvalues), self.modes, 1)

    def coefficients(self, paths: object) -> Floats:
        """Return the ``(n, k)`` coefficients of paths; for those of `from_paths`, of variance 1."""
        data = as_array(paths, "paths")
        data = (
            data.reshape(-1, self.weights.size)
            if data.shape[-len(self.shape) :] == self.shape
            else data
        )
        offsets = (
            as_points(data, self.weights.size, "paths") - self.mean.ravel()
        ) * self.weights.ravel()
        return offsets @ self.modes.reshape(len(self.modes), -1).T / np.sqrt(self.eigenvalues)

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        normals = rng.standard_normal((n, len(self.modes)))
        return self.mean + np.tensordot(normals * np.sqrt(self.eigenvalues), self.modes, 1)

    def _set(
        self,
        grid: Any,
        weights: Floats,
        mean: Floats,
        values: Any,
        vectors: Any,
        total: float,
        variance: float,
    ) -> None:
        if not 0 < as_number(variance, "variance") <= 1:
            raise InputError(f"variance is the share to keep, in (0, 1], not {variance}.")
        count = int(np.count_nonzero(values))
        if variance < 1:
            count = min(count, int(np.searchsorted(np.cumsum(values), variance * total)) + 1)
        modes = vectors[:count] / np.sqrt(weights.ravel())
        leading = np.argmax(np.abs(modes) > 0.1 * np.abs(modes).max(axis=1, keepdims=True), axis=1)
        modes *= np.sign(modes[np.arange(count), leading])[:, None]  # The same on every machine.
        self._keep(
            grid=grid,
            shape=weights.shape,
            weights=weights,
            mean=mean,
            eigenvalues=values[:count],
            modes=modes.reshape(count, *weights.shape),
            kept=min(float(values[:count].sum() / total), 1.0),
        )


def domain(grid: Any, weights: object) -> tuple[Any, Floats, Floats]:
    """Return the grid to keep, its ``(m, d)`` points, and their weights in the shape of a path."""
    if not isinstance(grid, tuple) and np.ndim(grid) == 2 and np.shape(grid)[1] > 1:
        place: Any = frozen(as_rows(grid, "grid"))
        spans = np.ptp(place, axis=0)
        points, shares = place, np.full(len(place), np.prod(spans[spans > 0]) / len(place))
    else:
        place = as_axes(grid if isinstance(grid, tuple) else np.ravel(grid))
        check_size(math.prod(map(len, place)) * len(place), "the grid", "Coarsen it.")
        points = np.stack(np.meshgrid(*place, indexing="ij"), axis=-1).reshape(-1, len(place))
        shares = functools.reduce(np.multiply.outer, map(trapezoid, place))
    shares = shares if weights is None else as_weights(weights, shares.size).reshape(shares.shape)
    if not (shares > 0).all():
        raise InputError(
            "every point needs a positive weight. Drop repeated points, or give weights."
        )
    return place, points, shares


def trapezoid(axis: Floats) -> Floats:
    """Return the weights of the trapezoidal rule, for points in any order."""
    order, weights = np.argsort(axis), np.empty(len(axis))
    gaps = np.diff(axis[order])
    weights[order] = (np.append(gaps, 0) + np.append(0, gaps)) / 2
    return weights


def covariance_matrix(covariance: Any, points: Floats) -> Floats:
    """Return a checked ``(m, m)`` matrix, from a function or as it is given."""
    m, dim = points.shape
    check_size(
        m**2 * (3 + dim), f"the covariance of {m:,} points", "Use Spectral, or fewer points."
    )
    flat = points[:, 0] if dim == 1 else points
    matrix = as_array(
        covariance(flat[:, None], flat[None]) if callable(covariance) else covariance, "covariance"
    )
    if matrix.shape != (m, m) or not np.isfinite(matrix).all():
        raise InputError(
            f"the covariance must be {(m, m)} finite numbers, not shape {matrix.shape}. "
            "In several dimensions, its function must reduce the points' last axis."
        )
    if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max():
        raise InputError("the covariance must be symmetric.")
    return matrix


def _filled(mean: object, shape: tuple[int, ...]) -> Floats:
    values = as_array(mean, "mean")
    if values.shape not in ((), shape) or not np.isfinite(values).all():
        raise InputError(
            f"mean must be a finite number, or {shape} of them, not shape {values.shape}."
        )
    return np.broadcast_to(values, shape)
