"""The pictures of an output's distribution and of its surrogate."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.blend import Blend
from uq.core.checks import Floats
from uq.study.fitting import FittedSurrogate
from uq.study.report.blocks import Figure
from uq.study.report.drawing import MOST_POINTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 60
_WORST_POINTS = 20


def distribution(name: str, sample: Floats, runs: Floats) -> Figure:
    """Return an output's histogram with its middle 90 %, above the runs."""
    caption = "The output over the inputs' distribution, by the surrogate."
    draw = partial(_draw_distribution, name=name, sample=sample, runs=runs)
    return Figure(draw, "Distribution", caption, heading=name)


def agreement(name: str, pairs: Mapping[str, tuple[Floats, Floats]]) -> list[Figure]:
    """Return a plot of sets of predicted and actual values, if there are any."""
    if not pairs:
        return []
    caption = "Each run is predicted by a fit that has not seen it. A perfect one lies on the line."
    draw = partial(_draw_agreement, name=name, pairs=pairs)
    return [Figure(draw, "Predicted against actual", caption, heading=name)]


def partitions(name: str, surrogate: FittedSurrogate, k: int) -> list[Figure]:
    """Return the boxes of each spectral embedding that has weight in output k."""
    members: list[Any] = [surrogate]
    if isinstance(surrogate, Blend):
        weights = {method: np.atleast_1d(each)[k] for method, each in surrogate.weights.items()}
        members = [member for method, member in surrogate.members.items() if weights[method] > 0]
    caption = "The embedding fits one polynomial to each box; the dots are the runs."
    return [
        Figure(partial(member.plot, output=k), "Partition", caption, heading=name)
        for member in members
        if hasattr(member, "trees") and hasattr(member, "plot")
    ]


def _draw_distribution(ax: "Axes", name: str, sample: Floats, runs: Floats) -> None:
    low, inner_low, inner_high, high = np.quantile(sample, [0.0005, 0.05, 0.95, 0.9995])
    if high - low <= 1e-12 * abs(high):  # The bins of a constant output need some width.
        padding = max(abs(high), 1e-300) / 100 if high else 1
        low, high = low - padding, high + padding
    counts, edges = np.histogram(sample, np.linspace(low, high, _BINS + 1))
    ax.axvspan(inner_low, inner_high, color="C0", alpha=0.1, linewidth=0, label="middle 90 %")
    ax.stairs(counts, edges, fill=True, alpha=0.75, label="surrogate")
    shown, peak = runs[:: 1 + len(runs) // MOST_POINTS], counts.max()
    ax.plot(shown, np.full(len(shown), -0.04 * peak), "|", color="0.25", alpha=0.5, label="runs")
    ax.set(yticks=[], ylabel="density", ylim=(-0.08 * peak, 1.2 * peak))
    ax.set_xlabel(name, parse_math=False)
    ax.locator_params(axis="x", nbins=6)
    ax.legend(ncols=3, loc="upper center", framealpha=1, edgecolor="none", fontsize="small")


def _draw_agreement(ax: "Axes", name: str, pairs: Mapping[str, tuple[Floats, Floats]]) -> None:
    for order, (label, (predicted, actual)) in enumerate(pairs.items()):
        # Many runs are thinned out, which must not hide the worst ones.
        worst = np.argsort(-np.abs(actual - predicted))[:_WORST_POINTS]
        rows = np.union1d(np.arange(0, len(actual), 1 + len(actual) // MOST_POINTS), worst)
        style: dict[str, Any] = {"s": 10, "alpha": 0.6, "linewidths": 0, "zorder": 3 - order}
        ax.scatter(actual[rows], predicted[rows], label=label, **style)
    all_actual = np.concatenate([actual for _, actual in pairs.values()])
    ends = [all_actual.min(), all_actual.max()]
    ax.plot(ends, ends, color="0.5", linewidth=0.8, zorder=0)
    ax.set_xlabel(f"actual {name}", parse_math=False)
    ax.set_ylabel("predicted")
    ax.locator_params(nbins=6)
    ax.legend(frameon=False, fontsize="small")
