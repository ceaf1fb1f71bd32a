"""The trees of a regular vine, and the orders in which its variables can be drawn."""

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
    def members(self) -> frozenset[int]:
        """All of its variables, which name it as a node of the next tree."""
        return self.given | {self.first, self.second}

    @property
    def label(self) -> str:
        """Its variables as text, such as ``0,2 | 1``."""
        given = f" | {','.join(map(str, sorted(self.given)))}" * bool(self.given)
        return f"{self.first},{self.second}{given}"


Trees: TypeAlias = tuple[tuple[Edge, ...], ...]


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
    if not isinstance(row, Sequence) or len(row) < 3 or not isinstance(row[-1], Pair):
        raise InputError(f"tree {level} must hold Pair objects with their variables, not {row!r}.")
    first, second = as_columns(row[:2], f"the variables of a pair in tree {level}", dim)
    shared = others[first] & others[second]
    if not shared:
        raise InputError(
            f"tree {level} cannot join the variables {first} and {second}, as no two pairs of "
            f"tree {level - 1} differ in just these."
        )
    return Edge(first, second, shared.pop(), row[-1])


def peel(trees: Trees, wishes: Iterable[Sequence[int]]) -> list[int]:
    """Take variables off the vine, and return them in that order.

    Each wish lists variables to take, the preferred first, before any of the next wish. A variable
    can go when nothing is conditioned on it and it has one pair in each tree. The list ends early
    if none can.
    """
    trees_left = [list(tree) for tree in trees]
    taken: list[int] = []
    for wish in map(list, wishes):
        while wish:
            blocked = set[int]().union(*(edge.given for tree in trees_left for edge in tree))
            for tree in trees_left:
                counts = Counter(j for edge in tree for j in edge[:2])
                blocked.update(j for j, count in counts.items() if count > 1)
            if (free := next((j for j in wish if j not in blocked), None)) is None:
                return taken
            wish.remove(free)
            taken.append(free)
            trees_left = [[edge for edge in tree if free not in edge[:2]] for tree in trees_left]
    return taken
