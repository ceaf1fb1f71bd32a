"""A tree's boxes in the plane of one or two inputs, at the other inputs' medians."""

import itertools
from dataclasses import dataclass

import numpy as np

from uq.core.checks import Floats
from uq.sse.tree import Domain, Tree

_MARGIN = 1e-3  # An unbounded input is shown up to this level of each tail, or its furthest run.
_POINTS_OF_CURVE, _POINTS_OF_BENT_SIDE = 101, 40


@dataclass(frozen=True)
class Slice:
    """The tree after a refinement `step`, over the inputs in `columns`.

    If it is `physical`, its coordinates are the inputs' values, and else their quantile levels.
    """

    tree: Tree
    step: int
    columns: list[int]
    physical: bool = True

    @property
    def leaves(self) -> list[Domain]:
        """The boxes that the slice passes through."""
        others = np.delete(np.arange(self.tree.inputs.dim), self.columns)
        return [
            leaf
            for leaf in self.tree.leaves_at(self.step)
            if ((leaf.box.lower[others] <= 0.5) & (leaf.box.upper[others] > 0.5)).all()
        ]

    @property
    def errors(self) -> Floats:
        """Each box's leave-one-out error, over the variance of the runs."""
        return np.asarray(np.array([leaf.loo for leaf in self.leaves]) / (np.var(self.tree.y) or 1))

    def outlines(self) -> list[Floats]:
        """Return ``(m, 2)`` points along the sides of each box, which dependent inputs bend."""
        count = 2 if self.tree.inputs.independent else _POINTS_OF_BENT_SIDE
        t = np.linspace(0, 1, count)[:, None]
        t = t**3 / (t**3 + (1 - t) ** 3)  # This puts more points near the corners.
        levels = []
        for leaf in self.leaves:
            left, bottom = leaf.box.lower[self.columns]
            right, top = leaf.box.upper[self.columns]
            corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
            sides = itertools.pairwise([*corners, corners[0]])
            levels.append(np.concatenate([p + t * (q - p) for p, q in sides]))
        return np.split(self._coordinates(np.vstack(levels))[0], len(levels))

    def intervals(self) -> list[tuple[Floats, Floats]]:
        """Return ``(m,)`` coordinates across each box of one input, and their ``(m, d)`` points."""
        found = []
        for leaf in self.leaves:
            ends = leaf.box.lower[self.columns], leaf.box.upper[self.columns]
            shown, x = self._coordinates(np.linspace(*ends, _POINTS_OF_CURVE))
            found.append((shown[:, 0], x))
        return found

    def _coordinates(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return where to draw quantile levels of the shown inputs, and their whole points."""
        tree = self.tree
        u = np.full((len(levels), tree.inputs.dim), 0.5)
        u[:, self.columns] = levels
        least = np.minimum(tree.u.min(axis=0), _MARGIN)
        most = np.maximum(tree.u.max(axis=0), 1 - _MARGIN)
        x = tree.inputs.from_uniform(np.clip(u, least, most))
        shown = (x if self.physical else u).copy()
        if self.physical:  # Each label gets a band of width 1 around its index.
            for j, dist in tree.root.basis.categories.items():
                ends = np.append(0, np.cumsum(dist.probabilities))
                shown[:, j] = np.interp(u[:, j], ends, np.arange(len(ends)) - 0.5)
        return shown[:, self.columns], x


def most_cut_inputs(tree: Tree) -> list[int]:
    """Return the two inputs along which the largest boxes are cut, or the only one that varies."""
    cuts = np.zeros(tree.inputs.dim)
    for domain in tree.domains:
        if domain.children:
            widths = [each.box.upper - each.box.lower for each in (domain, domain.children[0])]
            # With the square, many cuts of small boxes count less than one of their parent.
            cuts += domain.mass**2 * (widths[1] < widths[0])
    varying = [j for j, limit in enumerate(tree.root.basis.limits) if limit] or [0]
    ranked = sorted(varying, key=lambda j: (-cuts[j], -tree._root_variances[j]))
    return sorted(ranked[:2])
