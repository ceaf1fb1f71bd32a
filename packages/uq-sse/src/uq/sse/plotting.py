"""Drawing a tree."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from uq.core import InputError, axes, import_extra
from uq.core.checks import choose
from uq.sse.slices import Slice, most_cut_inputs
from uq.sse.tree import Domain, Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PARTITION_KINDS = ("partition", "quantiles")
_KINDS = (*_PARTITION_KINDS, "tree", "scores", "history")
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
    """Return the inputs to show: by default the two along which the largest boxes are cut."""
    known = tree.inputs.names
    if names is None:
        return most_cut_inputs(tree)
    listed = [names] if isinstance(names, str) else list(names)
    has_repeats = len(set(listed)) < len(listed)
    if has_repeats or len(listed) not in (1, 2):
        raise InputError(f"names must be one or two inputs, not {listed}.")
    return [known.index(choose(name, known, "input")) for name in listed]


def _draw_partition(ax: "Axes", tree: Tree, step: int, columns: list[int], physical: bool) -> None:
    """Draw the slice through the other inputs' medians, with all runs projected onto it."""
    shown = Slice(tree, step, columns, physical)
    made = tree.run_steps <= step
    runs = (tree.x if physical else tree.u)[made][:, columns]
    labels = [tree.inputs.names[j] + ("" if physical else ", quantile level") for j in columns]
    if len(columns) == 1:
        for across, x in shown.intervals():
            # A box's ends may belong to its neighbours.
            ax.plot(across[1:-1], tree.predict(x[1:-1], step), color="C0")
            ax.axvline(across[0], color="0.8", linewidth=0.7)
        runs, labels = np.column_stack([runs, tree.y[made]]), [*labels, "output"]
    else:
        _draw_boxes(ax, shown)
    ax.scatter(runs[:, 0], runs[:, 1], s=6, c="C3", linewidths=0, zorder=3)
    ax.set_xlabel(labels[0], parse_math=False)
    ax.set_ylabel(labels[1], parse_math=False)
    for axis, j in zip((ax.xaxis, ax.yaxis), columns, strict=False):
        if j in tree.root.basis.categories:
            dist = tree.root.basis.categories[j]
            middles = np.cumsum(dist.probabilities) - dist.probabilities / 2
            places = np.arange(len(middles)) if physical else middles
            axis.set_ticks(places, list(map(str, dist.labels)), parse_math=False)
    if tree.inputs.dim > len(columns):
        ax.set_title("at the other inputs' medians", fontsize="medium")


def _draw_boxes(ax: "Axes", shown: Slice) -> None:
    collections = import_extra("matplotlib.collections", "uq-sse", "plot")
    errors = shown.errors
    shades = np.clip(errors, max(1e-6 * errors.max(), 1e-32), 1e3)
    patches = collections.PolyCollection(
        shown.outlines(),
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
