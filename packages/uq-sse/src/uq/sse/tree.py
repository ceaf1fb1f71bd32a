"""The tree of domains, as the strategies see it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, Ints, as_points
from uq.pce import Basis, Expansion
from uq.sse.box import Box, check_tiling
from uq.transforms import Joint


class Face(NamedTuple):
    """A face that a domain does not share with its parent, at a physical value of one input."""

    axis: int
    edge: float
    inside_above: bool


@dataclass(eq=False, repr=False)
class Domain:
    """One node of the tree.

    Attributes
    ----------
    index
        Its place in `Tree.domains`.
    box
        Its extent in quantile space.
    parent, children
        Its relatives; the root has no parent, and a terminal domain no children.
    level, step
        Its depth, and the refinement step that made it. Both are 0 for the root.
    rows
        Which of the tree's runs lie in it.
    basis
        The polynomials that are orthonormal on it.
    expansion
        The expansion of the residual that its ancestors left, or None.
    loo
        That expansion's leave-one-out error in the output's units squared, or else the parent's.
    score
        Its refinement score.
    notes
        Free for a strategy's own data.
    """

    _tree: "Tree"
    index: int
    box: Box
    parent: "Domain | None"
    level: int
    step: int
    rows: Ints
    basis: Basis
    _faces: list[Face]
    loo: float = math.inf
    expansion: Expansion | None = None
    score: float = 0.0
    children: list["Domain"] = field(default_factory=list)
    notes: dict[Any, Any] = field(default_factory=dict)

    @property
    def mass(self) -> float:
        """The probability that the inputs lie in the domain."""
        return self.box.mass

    @property
    def x(self) -> Floats:
        """The domain's points."""
        return self._tree.x[self.rows]

    @property
    def u(self) -> Floats:
        """The same points in quantile space."""
        return self._tree.u[self.rows]

    @property
    def y(self) -> Floats:
        """The outputs at the points."""
        return self._tree.y[self.rows]

    @property
    def residuals(self) -> Floats:
        """What the tree, as it stands, leaves of the outputs at the points."""
        return self._tree.residuals[self.rows]

    def __repr__(self) -> str:
        facts = f"level {self.level}, mass {self.mass:.3g}, {len(self.rows)} runs"
        return f"<Domain {self.index}: {facts}>"


class Tree:
    """The domains of an embedding of one output, and its runs.

    Attributes
    ----------
    inputs, x, y
        The inputs and the runs.
    residuals
        y less the tree's prediction.
    domains
        All domains in the order of their making, the root first.
    steps
        The number of refinements so far.
    reason
        Why the refinement ended; empty while it goes on.
    """

    def __init__(self, inputs: Joint, x: Floats, y: Floats, basis: Basis, degree: int) -> None:
        self.inputs, self.x, self.y = inputs, x, y
        self.residuals = y.copy()
        self.steps, self.reason = 0, ""
        self._degree = degree
        self._u: Floats | None = None
        self._edges: dict[tuple[int, float], float] = {}
        whole = Box(np.zeros(inputs.dim), np.ones(inputs.dim))
        self.domains = [Domain(self, 0, whole, None, 0, 0, np.arange(len(x)), basis, [])]

    @property
    def u(self) -> Floats:
        """The runs' points in quantile space."""
        if self._u is None:
            self._u = self.inputs.to_uniform(self.x)
        return self._u

    @property
    def root(self) -> Domain:
        """The domain of all inputs."""
        return self.domains[0]

    @property
    def leaves(self) -> list[Domain]:
        """The terminal domains."""
        return [domain for domain in self.domains if not domain.children]

    @property
    def wre(self) -> float:
        """The weighted residual expansion error: mass times `loo`, summed over the leaves."""
        return math.fsum(leaf.mass * leaf.loo for leaf in self.leaves)

    def predict(self, x: object) -> Floats:
        """Add up the expansions of all domains that hold each point.

        This is the definition. `SSE.predict` gives the same values much faster.
        """
        points = as_points(x, self.inputs.names)
        self.root.basis.check_points(points)
        total, pending = np.zeros(len(points)), [(self.root, np.arange(len(points)))]
        while pending:
            domain, rows = pending.pop()
            if domain.expansion is not None:
                total[rows] += domain.expansion.evaluate(points[rows])
            shares = _share_out(points, rows, [child._faces for child in domain.children])
            pending += [pair for pair in zip(domain.children, shares, strict=True) if len(pair[1])]
        return total

    def _draft(self, parent: Domain, boxes: Sequence[Box]) -> list[Domain]:
        """Return children for a terminal domain, which join the tree only through `_attach`."""
        check_tiling(parent.box, boxes)
        faces = [self._faces(parent.box, box) for box in boxes]
        shares = _share_out(self.x, parent.rows, faces)
        return [
            Domain(
                self,
                len(self.domains) + i,
                box,
                parent,
                parent.level + 1,
                self.steps + 1,
                shares[i],
                self.root.basis.restrict(box.lower, box.upper, self._degree),
                faces[i],
                parent.loo,
            )
            for i, box in enumerate(boxes)
        ]

    def _attach(self, parent: Domain, children: list[Domain]) -> None:
        parent.children = children
        self.domains += children
        self.steps += 1

    def _embed(self, domain: Domain, expansion: Expansion) -> None:
        domain.expansion, domain.loo = expansion, expansion.loo
        self.residuals[domain.rows] -= expansion.evaluate(domain.x)

    def _faces(self, parent: Box, box: Box) -> list[Face]:
        sides = ((box.lower, parent.lower, True), (box.upper, parent.upper, False))
        return [
            Face(axis, self._edge(axis, float(own[axis])), above)
            for own, outer, above in sides
            for axis in np.flatnonzero(own != outer).tolist()
        ]

    def _edge(self, axis: int, level: float) -> float:
        """Return a cut's physical value. Runs and new points are both sorted by these."""
        if (axis, level) not in self._edges:
            dist = self.inputs.marginals[axis]
            if dist.discrete:
                raise InputError(
                    f"a partition cut input {self.inputs.names[axis]!r}, which is {dist}. "
                    "Cut inputs that vary continuously."
                )
            self._edges[axis, level] = float(dist.ppf(level))
        return self._edges[axis, level]


def _share_out(x: Floats, rows: Ints, children: list[list[Face]]) -> list[Ints]:
    """Give each row to the first child that holds it; the last child takes what is left."""
    shares = []
    for faces in children[:-1]:
        inside = np.ones(len(rows), bool)
        for axis, edge, above in faces:
            inside &= (x[rows, axis] >= edge) == above
        shares.append(rows[inside])
        rows = rows[~inside]
    return [*shares, rows] if children else []
