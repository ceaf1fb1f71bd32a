"""Drawing a tree."""

import itertools
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from uq.core import InputError, axes, import_extra
from uq.core.checks import Floats, choose
from uq.sse.tree import Domain, Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PARTITION_KINDS = ("partition", "quantiles")
_KINDS = (*_PARTITION_KINDS, "tree", "scores", "history")
_MARGIN = 1e-3  # An unbounded input is drawn up to this level of each tail, or its furthest run.
_MAX_BARS = 15


def plot_tree(
    tree: Tree, step: int, ax: "Axes | None", kind: str, names: Iterable[str] | None
) -> "Axes":
    """Draw a tree as it was after a refinement step. `SSE.plot` describes the arguments."""
    kind = choose(kind, _KINDS, "kind")
    if names is not None and kind not in _PARTITION_KINDS:
        raise InputError(f"names picks the inputs of a partition, not of {kind!r}. Drop it.")
    target: Axes = axes(ax, "uq-sse")
    if kind in _PARTITION_KINDS:
        _draw_partition(target, tree, step, _columns(tree, names), physical=kind == "partition")
    elif kind == "tree":
        _draw_tree(target, tree, step)
    elif kind == "scores":
        _draw_scores(target, tree, step)
    else:
        _draw_history(target, tree, step)
    return target


def _columns(tree: Tree, names: Iterable[str] | None) -> list[int]:
    """Return the inputs to show: by default the two that are cut most often."""
    known = tree.inputs.names
    if names is None:
        cuts = Counter(face.axis for domain in tree.domains for face in domain._faces)
        varying = [j for j, limit in enumerate(tree.root.basis.limits) if limit] or [0]
        ranked = sorted(varying, key=lambda j: (-cuts[j], -tree._root_variances[j]))
        return sorted(ranked[:2])
    listed = [names] if isinstance(names, str) else list(names)
    has_repeats = len(set(listed)) < len(listed)
    if has_repeats or len(listed) not in (1, 2):
        raise InputError(f"names must be one or two inputs, not {listed}.")
    return [known.index(choose(name, known, "input")) for name in listed]


def _draw_partition(ax: "Axes", tree: Tree, step: int, columns: list[int], physical: bool) -> None:
    """Draw the slice through the other inputs' medians, with all runs projected onto it."""
    others = np.delete(np.arange(tree.inputs.dim), columns)
    leaves = [
        leaf
        for leaf in tree.leaves_at(step)
        if ((leaf.box.lower[others] <= 0.5) & (leaf.box.upper[others] > 0.5)).all()
    ]
    limits = np.minimum(tree.u.min(axis=0), _MARGIN), np.maximum(tree.u.max(axis=0), 1 - _MARGIN)

    def coordinates(levels: Floats) -> tuple[Floats, Floats]:
        """Return where to draw quantile levels of the shown inputs, and their whole points."""
        u = np.full((len(levels), tree.inputs.dim), 0.5)
        u[:, columns] = levels
        x = tree.inputs.from_uniform(np.clip(u, *limits))
        shown = (x if physical else u).copy()
        if physical:  # Each label gets a band of width 1 around its index.
            for j, dist in tree.root.basis.categories.items():
                ends = np.append(0, np.cumsum(dist.probabilities))
                shown[:, j] = np.interp(u[:, j], ends, np.arange(len(ends)) - 0.5)
        return shown[:, columns], x

    made = tree.run_steps <= step
    runs = (tree.x if physical else tree.u)[made][:, columns]
    labels = [tree.inputs.names[j] + ("" if physical else ", quantile level") for j in columns]
    if len(columns) == 1:
        for leaf in leaves:
            inner = np.linspace(leaf.box.lower[columns], leaf.box.upper[columns], 101)[1:-1]
            shown, x = coordinates(inner)
            ax.plot(shown[:, 0], tree.predict(x, step), color="C0")
            ax.axvline(
                coordinates(leaf.box.lower[None, columns])[0].item(), color="0.8", linewidth=0.7
            )
        runs, labels = np.column_stack([runs, tree.y[made]]), [*labels, "output"]
    else:
        _draw_boxes(ax, [coordinates(_outline(leaf, columns))[0] for leaf in leaves], leaves, tree)
    ax.scatter(runs[:, 0], runs[:, 1], s=6, c="C3", linewidths=0, zorder=3)
    ax.set_xlabel(labels[0], parse_math=False)
    ax.set_ylabel(labels[1], parse_math=False)
    for axis, j in zip((ax.xaxis, ax.yaxis), columns, strict=False):
        if j in tree.root.basis.categories:
            dist = tree.root.basis.categories[j]
            middles = np.cumsum(dist.probabilities) - dist.probabilities / 2
            places = np.arange(len(middles)) if physical else middles
            axis.set_ticks(places, list(map(str, dist.labels)), parse_math=False)
    if len(others):
        ax.set_title("at the other inputs' medians", fontsize="medium")


def _outline(leaf: Domain, columns: list[int]) -> Floats:
    """Return points along a box's sides, which dependent inputs bend."""
    left, bottom = leaf.box.lower[columns]
    right, top = leaf.box.upper[columns]
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])
    t = np.linspace(0, 1, 40)[:, None]
    t = t**3 / (t**3 + (1 - t) ** 3)  # This puts more points near the corners.
    return np.concatenate([p + t * (q - p) for p, q in itertools.pairwise(corners)])


def _draw_boxes(ax: "Axes", outlines: list[Floats], leaves: list[Domain], tree: Tree) -> None:
    collections = import_extra("matplotlib.collections", "uq-sse", "plot")
    errors = np.array([leaf.loo for leaf in leaves]) / (np.var(tree.y) or 1)
    shades = np.clip(errors, max(1e-6 * errors.max(), 1e-32), 1e3)
    patches = collections.PolyCollection(
        outlines,
        array=shades,
        norm="log",
        cmap="Blues",
        edgecolors="0.25",
        linewidths=0.6,
        alpha=0.8,
    )
    ax.add_collection(patches)
    ax.figure.colorbar(patches, ax=ax, label="local error over the variance")
    ax.margins(0)


def _draw_tree(ax: "Axes", tree: Tree, step: int) -> None:
    leaves = set(tree.leaves_at(step))
    places: dict[Domain, float] = {}
    pending, order = [tree.root], []
    while pending:
        domain = pending.pop()
        order.append(domain)
        if domain in leaves:
            places[domain] = float(len(places))
        else:
            pending += domain.children[::-1]
    for domain in reversed(order):
        if domain not in leaves:
            places[domain] = float(np.mean([places[child] for child in domain.children]))
            for child in domain.children:
                ax.plot(
                    [places[domain], places[child]], [domain.level, child.level], c="0.7", lw=0.8
                )
    for label, colour, shown in (
        ("expanded", "C0", [d for d in order if d.expansion]),
        ("not expanded", "white", [d for d in order if not d.expansion]),
    ):
        across, levels = [places[d] for d in shown], [d.level for d in shown]
        ax.scatter(across, levels, s=22, c=colour, edgecolors="C0", zorder=3, label=label)
    ax.set(xticks=[], ylabel="level", ylim=(max(d.level for d in order) + 0.5, -0.5))
    ax.locator_params(axis="y", integer=True)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _draw_scores(ax: "Axes", tree: Tree, step: int) -> None:
    leaves = sorted(tree.leaves_at(step), key=lambda leaf: -leaf.score)
    scores = np.array([leaf.score for leaf in leaves])
    shares = scores / (np.abs(scores).sum() or 1)
    labels = [str(d.index) for d in leaves[:_MAX_BARS]]
    if len(leaves) > _MAX_BARS:
        shares, labels = np.append(shares[:_MAX_BARS], shares[_MAX_BARS:].sum()), [*labels, "rest"]
    ax.bar(labels, shares)
    ax.tick_params(axis="x", labelrotation=90)
    ax.set(xlabel="domain", ylabel="share of the refinement scores")


def _draw_history(ax: "Axes", tree: Tree, step: int) -> None:
    changes = np.zeros(tree.steps + 1)
    for domain in tree.domains:
        changes[domain.step] += domain.mass * domain.loo
        if domain.children:
            changes[domain.children[0].step] -= domain.mass * domain.loo
    errors = np.maximum(np.cumsum(changes)[: step + 1] / (np.var(tree.y) or 1), 1e-32)
    ax.semilogy(errors, ".-")
    ax.set(xlabel="refinement step", ylabel="weighted residual error")
    ax.locator_params(axis="x", integer=True)
    if tree.run_steps.any():
        counts = np.cumsum(np.bincount(tree.run_steps, minlength=step + 1))
        twin = ax.twinx()
        twin.step(range(step + 1), counts[: step + 1], color="C1", where="post")
        twin.set_ylabel("runs", color="C1")
