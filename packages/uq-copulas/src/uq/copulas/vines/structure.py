"""The trees of a regular vine, and the orders in which its variables can be sampled."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from uq.copulas.base import as_columns, connected
from uq.copulas.pair import Pair
from uq.core import InputError


class Edge(NamedTuple):
    """The copula of two variables given some others; `first` is its first argument."""

    first: int
    second: int
    given: frozenset[int]
    pair: Pair

    @property
    def variables(self) -> tuple[int, int]:
        """The two variables that it joins."""
        return self.first, self.second

    @property
    def members(self) -> frozenset[int]:
        """All of its variables, which name it as a node of the next tree."""
        return self.given | {self.first, self.second}

    @property
    def label(self) -> str:
        """Its variables as text, such as ``0,2 | 1``."""
        label = f"{self.first},{self.second}"
        if self.given:
            label += f" | {','.join(map(str, sorted(self.given)))}"
        return label


Trees: TypeAlias = tuple[tuple[Edge, ...], ...]
#: A tree as a caller gives it: a dict from two variables to their pair, or a list of edges.
GivenTree: TypeAlias = Mapping[tuple[int, int], Pair] | Sequence[Edge | tuple[int, int, Pair]]


def build_trees(trees: Iterable[Any], dim: int) -> Trees:
    """Check that the edges form a regular vine, and work out what each is conditioned on."""
    nodes, built = [frozenset([j]) for j in range(dim)], []
    for level, tree in enumerate(trees):
        rows = [(*key, pair) for key, pair in tree.items()] if isinstance(tree, Mapping) else tree
        if len(rows) != dim - level - 1 or not rows:
            raise InputError(
                f"tree {level} of a vine of {dim} variables needs {max(dim - level - 1, 0)} pairs, "
                f"not {len(rows)}. Fill gaps with Pair('independence')."
            )
        # For each variable, the sets of other variables with which it forms a node.
        others = defaultdict(set)
        for node in nodes:
            for j in node:
                others[j].add(node - {j})
        edges = tuple(_edge(row, level, dim, others) for row in rows)
        place = {node: k for k, node in enumerate(nodes)}
        links = [(place[e.given | {e.first}], place[e.given | {e.second}]) for e in edges]
        if len(connected(len(nodes), links)) > 1:
            raise InputError(f"the pairs of tree {level} form a loop. They must form a tree.")
        nodes = [edge.members for edge in edges]
        built.append(edges)
    return tuple(built)


def _edge(row: Any, level: int, dim: int, others: dict[int, set[frozenset[int]]]) -> Edge:
    is_row = isinstance(row, Sequence) and len(row) >= 3
    if not is_row or not isinstance(row[-1], Pair):
        raise InputError(f"tree {level} must hold Pair objects with their variables, not {row!r}.")
    first, second = as_columns(row[:2], f"the variables of a pair in tree {level}", dim)
    shared = others[first] & others[second]
    if not shared:
        raise InputError(
            f"tree {level} cannot join the variables {first} and {second}, as no two pairs of "
            f"tree {level - 1} differ in just these."
        )
    return Edge(first, second, shared.pop(), row[-1])


def elimination_order(trees: Trees, groups: Iterable[Sequence[int]]) -> list[int]:
    """Remove variables from the vine one by one, and return them in that order.

    All variables of one group are removed before any of the next. Within a group, the first that
    can be removed is taken. The list ends early if none can.
    """
    trees_left = [list(tree) for tree in trees]
    removed: list[int] = []
    for group in groups:
        waiting = list(group)
        while waiting:
            blocked = _blocked(trees_left)
            free = next((j for j in waiting if j not in blocked), None)
            if free is None:
                return removed
            waiting.remove(free)
            removed.append(free)
            trees_left = [[e for e in tree if free not in e.variables] for tree in trees_left]
    return removed


def _blocked(trees: list[list[Edge]]) -> set[int]:
    """Return the variables that a pair is conditioned on, or that are in two pairs of one tree."""
    blocked = {j for tree in trees for edge in tree for j in edge.given}
    for tree in trees:
        counts = Counter(j for edge in tree for j in edge.variables)
        blocked.update(j for j, count in counts.items() if count > 1)
    return blocked
