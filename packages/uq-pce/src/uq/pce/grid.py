"""Tensor and Smolyak grids of Gauss nodes, and the projection of outputs on polynomials."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, Ints, as_count, as_flag, check_size, frozen
from uq.pce.basis import Basis
from uq.pce.expansion import Expansion
from uq.pce.terms import Truncation, count_terms, list_terms
from uq.pce.variables import VariableChoice, candidates, check_choice, untransform
from uq.transforms import Joint

_SIZE_ADVICE = "Lower degree, set sparse=True, or fit a sample with PCE.fit."
# How far the rounding in a file may have moved a node, as a share of the range of an input's nodes.
_ROUNDING = 1e-4


class _GaussRule(NamedTuple):
    """The nodes of one input, and the matrix that turns values at them into coefficients."""

    nodes: Floats
    projection: Floats


class _TensorGrid(NamedTuple):
    """A product of Gauss rules, with ``levels[j] + 1`` nodes for input j.

    `factor` is its coefficient in Smolyak's sum, and `rows` are the places of its nodes in
    `GaussGrid.x`.
    """

    factor: int
    levels: list[int]
    rows: Ints


class GaussGrid:
    """The distinct ``(n, d)`` nodes `x` of a grid. `Quadrature` describes the arguments."""

    def __init__(self, inputs: Joint, degree: int, sparse: bool, variable: VariableChoice) -> None:
        if not isinstance(inputs, Joint):
            raise InputError(f"inputs must be a Joint, not {inputs!r}.")
        self.inputs = inputs
        self.degree = as_count(degree, "degree", minimum=0)
        variables = candidates(inputs, check_choice(variable), max(self.degree, 1) + 1)[-1]
        self.basis = Basis.of(inputs, self.degree, variables)
        self.sparse = as_flag(sparse, "sparse")
        self.x, self._tensors = self._build()

    @functools.cached_property
    def weights(self) -> Floats:
        """The ``(n,)`` quadrature weights."""
        weights = np.zeros(len(self.x))
        for factor, levels, rows in self._tensors:
            product = np.ones(1)
            for j, level in enumerate(levels):
                if level > 0:
                    # The row of the constant polynomial holds the weights of the Gauss rule.
                    product = np.outer(product, self._rules[j][level].projection[0]).ravel()
            np.add.at(weights, rows, factor * product)
        return frozen(weights)

    def project(self, y: Floats) -> tuple[Expansion, ...]:
        """Return an expansion for each column of the ``(n, k)`` outputs at the nodes.

        Each tensor grid is projected on the terms that it integrates exactly, and these are summed.
        """
        categories = tuple(self.basis.categories)
        truncation = Truncation(self.basis.limits, 1.0, self.inputs.dim, categories)
        terms = list_terms(truncation, self.degree)
        index_of_term = {row.tobytes(): t for t, row in enumerate(terms)}
        coefficients = np.zeros((len(terms), y.shape[1]))
        for factor, levels, rows in self._tensors:
            axes = [j for j, level in enumerate(levels) if level > 0]
            shape = [levels[j] + 1 for j in axes]
            values = (y[rows] - y[0]).reshape(*shape, -1)
            for k, j in enumerate(axes):
                projected = np.tensordot(self._rules[j][levels[j]].projection, values, (1, k))
                values = np.moveaxis(projected, 0, k)
            grid_terms = np.zeros((len(rows), len(levels)), np.uint8)
            grid_terms[:, axes] = np.indices(shape).reshape(len(axes), len(rows)).T
            degrees = grid_terms.copy()
            degrees[:, categories] = degrees[:, categories] > 0
            kept = np.flatnonzero(degrees.sum(axis=1) <= self.degree)
            targets = [index_of_term[row.tobytes()] for row in grid_terms[kept]]
            coefficients[targets] += factor * values.reshape(len(rows), -1)[kept]
        coefficients[0] += y[0]
        return tuple(Expansion(self.basis, terms, frozen(c), math.inf) for c in coefficients.T)

    def match(self, points: Floats) -> Ints:
        """Return for each node the row of `points` that equals it, apart from rounding."""
        from scipy.spatial import KDTree

        if len(points) != len(self.x):
            raise InputError(f"x has {len(points)} rows, but the grid has {len(self.x)} nodes.")
        unit = _ROUNDING * np.maximum(np.ptp(self.x, axis=0), 1e-1 * np.abs(self.x).max(axis=0))
        unit[unit == 0] = 1
        distances, rows = KDTree(points / unit).query(self.x / unit, p=np.inf)
        shares_its_row = np.bincount(rows)[rows] > 1
        unmatched = np.flatnonzero((distances > 1) | shares_its_row)
        if unmatched.size:
            worst = unmatched[np.argmax(np.asarray(distances)[unmatched])]
            raise InputError(
                f"x has no row of its own for the node {self.x[worst].tolist()}. Run the model at "
                "the exported nodes, with all of their digits, or use PCE.fit for other points."
            )
        return np.asarray(rows, np.int64)

    @functools.cached_property
    def _rules(self) -> list[list[_GaussRule]]:
        """The Gauss rule of each input and level."""
        return [
            [self._gauss_rule(axis, level + 1) for level in range(limit + 1)]
            for axis, limit in enumerate(self.basis.limits)
        ]

    def _gauss_rule(self, axis: int, n: int) -> _GaussRule:
        """Return an input's rule of n nodes, by the method of Golub and Welsch (1969)."""
        a, b = self.basis.recurrence[axis]
        nodes, vectors = np.linalg.eigh(np.diag(a[:n]) + np.diag(b[1:n], -1))
        # The rules of a symmetric distribution share their middle node. Remove its rounding error,
        # so that the model is run there only once.
        mean = a[0]
        std = b[1] if self.basis.limits[axis] > 0 else 0
        nodes[np.abs(nodes - mean) < 1e-10 * np.ptp(nodes)] = mean
        nodes[np.abs(nodes) < 1e-14 * std] = 0
        x = untransform(self.basis.variables[axis], self.inputs.marginals[axis], nodes)
        return _GaussRule(x, vectors * vectors[0])

    def _build(self) -> tuple[Floats, list[_TensorGrid]]:
        """Return the distinct nodes, and the tensor grids that they come from."""
        self._check_discrete_inputs()
        grids, d = list(self._factors_and_levels()), self.inputs.dim
        sizes = [math.prod(level + 1 for level in levels) for _, levels in grids]
        check_size(8 * sum(sizes) * d, f"the work on a grid of {sum(sizes):,} nodes", _SIZE_ADVICE)
        points = np.empty((sum(sizes), d))
        boundaries = np.cumsum(sizes)[:-1]
        for (_, levels), block in zip(grids, np.split(points, boundaries), strict=True):
            repeats = len(block)
            for j, level in enumerate(levels):
                repeats //= level + 1
                block[:, j] = np.resize(np.repeat(self._rules[j][level].nodes, repeats), len(block))
        x, all_rows = np.unique(points, axis=0, return_inverse=True)
        pairs = zip(grids, np.split(all_rows.ravel(), boundaries), strict=True)
        return frozen(x), [_TensorGrid(factor, levels, rows) for (factor, levels), rows in pairs]

    def _check_discrete_inputs(self) -> None:
        """Refuse a discrete input that has more values than its rule has nodes."""
        described = zip(self.inputs.names, self.inputs.marginals, self.basis.limits, strict=True)
        for name, dist, limit in described:
            n_values = len(dist.quadrature(0)[0]) if dist.discrete else 0
            if n_values > limit + 1:
                raise InputError(
                    f"input {name!r} has {n_values} values, so Gauss nodes of degree {self.degree} "
                    "would fall between them. Raise degree, or use PCE.fit."
                )

    def _factors_and_levels(self) -> Iterator[tuple[int, list[int]]]:
        """Yield the coefficient of each tensor grid in the sum, and its level for each input."""
        limits, degree = np.array(self.basis.limits), self.degree
        if not self.sparse:
            yield 1, limits.tolist()
            return
        # A discrete input is run at all of its values in every grid.
        is_discrete = np.array([dist.discrete for dist in self.inputs.marginals])
        continuous = Truncation(tuple(np.where(is_discrete, 0, limits).tolist()), 1.0, len(limits))
        cells = count_terms(continuous, degree) * len(limits) * 8
        check_size(cells, "the list of grids", _SIZE_ADVICE)
        for levels in list_terms(continuous, degree):
            degrees_left = degree - int(levels.sum())
            inputs_below_limit = int(np.sum(levels < continuous.limits))
            factor = 1
            if inputs_below_limit > 0:
                factor = (-1) ** degrees_left * math.comb(inputs_below_limit - 1, degrees_left)
            if factor != 0:
                yield factor, np.where(is_discrete, limits, levels).tolist()
