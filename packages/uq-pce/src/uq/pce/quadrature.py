"""Polynomial chaos by projection, on tensor or Smolyak grids of Gauss nodes."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.core import InputError, write_table
from uq.core.checks import (
    Floats,
    Ints,
    as_count,
    as_flag,
    as_outputs,
    as_points,
    check_size,
    frozen,
)
from uq.pce.basis import Basis
from uq.pce.expansion import Expansion
from uq.pce.terms import Terms, Truncation, count_terms, list_terms
from uq.pce.variables import VariableChoice, candidates, check_choice, untransform
from uq.transforms import Joint

if TYPE_CHECKING:
    from uq.pce.surrogate import PCE

_MEND = "Lower degree, set sparse=True, or fit a sample with PCE.fit."
_ROUNDING = 1e-4  # Of an input's range of nodes: how far a file may have moved a node.


@dataclass(frozen=True, eq=False, repr=False)
class Quadrature:
    """The nodes at which to run a model, and the expansion that its results give.

    Parameters
    ----------
    degree
        The expansion's total degree; a polynomial up to it is found exactly.
    sparse
        Whether the grid is Smolyak's, or else the product of degree + 1 nodes for each input.
    variable
        As for `PCE.fit`. ``"auto"`` takes each input itself where its moments exist.
    """

    inputs: Joint
    degree: int
    sparse: bool = False
    variable: VariableChoice = "auto"

    def __post_init__(self) -> None:
        if not isinstance(self.inputs, Joint):
            raise InputError(f"inputs must be a Joint, not {self.inputs!r}.")
        degree = as_count(self.degree, "degree", minimum=0)
        names = candidates(self.inputs, check_choice(self.variable), max(degree, 1) + 1)[-1]
        basis = Basis.of(self.inputs, degree, names)
        vars(self).update(degree=degree, sparse=as_flag(self.sparse, "sparse"), _basis=basis)
        self._grid  # noqa: B018  A grid that is too large is refused here.

    @property
    def x(self) -> Floats:
        """The ``(n, d)`` nodes."""
        return self._grid[0]

    @functools.cached_property
    def weights(self) -> Floats:
        """The ``(n,)`` weights, which sum to 1; on a sparse grid some are negative."""
        weights = np.zeros(len(self.x))
        for factor, levels, rows in self._grid[1]:
            sides = [self._rules[j][level][1][0] for j, level in enumerate(levels) if level]
            kron: Any = np.kron
            np.add.at(weights, rows, factor * functools.reduce(kron, sides, np.ones(1)))
        return frozen(weights)

    def export(self, path: Any) -> None:
        """Write the nodes as a CSV table with the inputs' names."""
        write_table(path, self.inputs.names, self.x)

    def fit(self, x: object, y: object) -> "PCE":
        """Return the expansion, from the runs at all nodes in any order."""
        from uq.pce.surrogate import PCE

        points = as_points(x, self.inputs.names)
        outputs = as_outputs(y, len(points))[self._match(points)]
        expansions = self._project(outputs.reshape(len(outputs), -1))
        return PCE._projected(self, frozen(outputs), expansions)

    def __repr__(self) -> str:
        kind = "Smolyak" if self.sparse else "tensor"
        return f"<Quadrature: {len(self.x)} nodes of a {kind} grid, for degree {self.degree}>"

    @property
    def _own(self) -> Basis:
        basis: Basis = vars(self)["_basis"]
        return basis

    @property
    def _truncation(self) -> Truncation:
        return Truncation(self._own.limits, 1.0, self.inputs.dim)

    @functools.cached_property
    def _rules(self) -> list[list[tuple[Floats, Floats]]]:
        """For each input and level, the nodes and the matrix from values to coefficients."""
        basis, rules = self._own, []
        for j, (dist, limit) in enumerate(zip(self.inputs.marginals, basis.limits, strict=True)):
            (a, b), own = basis.recurrence[j], []
            for n in range(1, limit + 2):
                nodes, vectors = np.linalg.eigh(np.diag(a[:n]) + np.diag(b[1:n], -1))
                # A symmetric law's rules share their middle node, but only to rounding.
                nodes[np.abs(nodes - a[0]) < 1e-10 * np.ptp(nodes)] = a[0]
                nodes[np.abs(nodes) < 1e-14 * (b[1] if limit else 0)] = 0
                own.append((untransform(basis.variables[j], dist, nodes), vectors * vectors[0]))
            rules.append(own)
        return rules

    def _tensors(self) -> Iterator[tuple[int, list[int]]]:
        """Yield the tensor grids whose signed sum is the rule, with each input's level."""
        limits, degree = np.array(self._own.limits), self.degree
        stepped = np.array([dist.discrete for dist in self.inputs.marginals])
        atoms = [len(d.quadrature(0)[0]) if d.discrete else 0 for d in self.inputs.marginals]
        if (coarse := np.flatnonzero(np.array(atoms) > limits + 1)).size:
            raise InputError(
                f"input {self.inputs.names[coarse[0]]!r} has {atoms[coarse[0]]} values, so Gauss "
                f"nodes of degree {degree} would fall between them. Raise degree, or use PCE.fit."
            )
        if not self.sparse:
            yield 1, limits.tolist()
            return
        # A discrete input is run at all of its values in every grid.
        free = Truncation(tuple(np.where(stepped, 0, limits).tolist()), 1.0, len(limits))
        check_size(count_terms(free, degree) * len(limits) * 8, "the list of grids", _MEND)
        for levels in list_terms(free, degree):
            room, rising = degree - int(levels.sum()), int(np.sum(levels < free.limits))
            factor = (-1) ** room * math.comb(rising - 1, room) if rising else 1
            if factor:
                yield factor, np.where(stepped, limits, levels).tolist()

    @functools.cached_property
    def _grid(self) -> tuple[Floats, list[tuple[int, list[int], Ints]]]:
        """The distinct nodes, and for each tensor grid its factor, levels and rows."""
        tensors, d = list(self._tensors()), self.inputs.dim
        sizes = [math.prod(level + 1 for level in levels) for _, levels in tensors]
        check_size(8 * sum(sizes) * d, f"the work on a grid of {sum(sizes):,} nodes", _MEND)
        points, ends = np.empty((sum(sizes), d)), np.cumsum(sizes)
        for (_, levels), block in zip(tensors, np.split(points, ends[:-1]), strict=True):
            repeats = len(block)
            for j, level in enumerate(levels):
                repeats //= level + 1
                block[:, j] = np.resize(np.repeat(self._rules[j][level][0], repeats), len(block))
        x, rows = np.unique(points, axis=0, return_inverse=True)
        parts = zip(tensors, np.split(rows.ravel(), ends[:-1]), strict=True)
        return frozen(x), [(factor, levels, own) for (factor, levels), own in parts]

    def _project(self, y: Floats) -> tuple[Expansion, ...]:
        """Sum the projections of the tensor grids, each onto the terms that it holds exactly."""
        terms: Terms = list_terms(self._truncation, self.degree)
        place = {row.tobytes(): t for t, row in enumerate(terms)}
        coefficients = np.zeros((len(terms), y.shape[1]))
        for factor, levels, rows in self._grid[1]:
            axes = [j for j, level in enumerate(levels) if level]
            values = (y[rows] - y[0]).reshape(*(levels[j] + 1 for j in axes), -1)
            for k, j in enumerate(axes):
                values = np.moveaxis(
                    np.tensordot(self._rules[j][levels[j]][1], values, (1, k)), 0, k
                )
            held = np.zeros((len(rows), len(levels)), np.uint8)
            held[:, axes] = np.indices(values.shape[:-1]).reshape(len(axes), len(rows)).T
            kept = np.flatnonzero(held.sum(axis=1) <= self.degree)
            targets = [place[row.tobytes()] for row in held[kept]]
            coefficients[targets] += factor * values.reshape(len(rows), -1)[kept]
        coefficients[0] += y[0]
        return tuple(Expansion(self._own, terms, frozen(c), math.inf) for c in coefficients.T)

    def _match(self, points: Floats) -> Ints:
        """Return the row of `points` that is each node."""
        from scipy.spatial import KDTree

        if len(points) != len(self.x):
            raise InputError(f"x has {len(points)} rows, but the grid has {len(self.x)} nodes.")
        unit = _ROUNDING * np.maximum(np.ptp(self.x, axis=0), 1e-1 * np.abs(self.x).max(axis=0))
        unit[unit == 0] = 1
        gaps, rows = KDTree(points / unit).query(self.x / unit, p=np.inf)
        shared = np.bincount(rows)[rows] > 1
        if (lost := np.flatnonzero((gaps > 1) | shared)).size:
            worst = lost[np.argmax(np.asarray(gaps)[lost])]
            raise InputError(
                f"x has no row of its own for the node {self.x[worst].tolist()}. Run the model at "
                "the exported nodes, with all of their digits, or use PCE.fit for other points."
            )
        return np.asarray(rows, np.int64)
