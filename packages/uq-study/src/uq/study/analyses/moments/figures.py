"""The pictures of an output's distribution and of its surrogate."""

from collections.abc import Mapping

import numpy as np

from uq.core.checks import Floats
from uq.study.analyses.columns import place_of_distribution
from uq.study.analyses.interface import Study
from uq.study.report.charts import (
    COLOURS,
    GREY,
    MOST_POINTS,
    Area,
    Axis,
    Chart,
    Dots,
    Line,
    Mark,
    Rug,
)
from uq.study.report.quantities import Quantity

_BINS = 60
_WORST_POINTS = 20
_HEADROOM = 1.3  # The texts of the limits stand above the histogram.


def distribution(study: Study, name: str, sample: Floats, runs: Floats) -> Chart:
    """Return an output's histogram with its middle 90 %, above the runs."""
    low, inner_low, inner_high, high = np.quantile(sample, [0.0005, 0.05, 0.95, 0.9995])
    # A long tail must leave room for the bulk.
    reach = 3 * (inner_high - inner_low) or np.inf
    low, high = max(low, inner_low - reach), min(high, inner_high + reach)
    if high - low <= 1e-12 * abs(high):  # The bins of a constant output need some width.
        padding = max(abs(high), 1e-300) / 100 if high else 1
        low, high = low - padding, high + padding
    counts, edges = np.histogram(sample, np.linspace(low, high, _BINS + 1))
    x, y = np.repeat(edges, 2)[1:-1], np.repeat(counts / counts.max(), 2)
    marks: list[Mark] = [
        Area(x, np.zeros_like(y), y, "all cases", opacity=0.35),
        Area(x.clip(inner_low, inner_high), np.zeros_like(y), y, "middle 90 %", opacity=0.7),
        Rug(runs[:: 1 + len(runs) // MOST_POINTS], "runs"),
    ]
    density = Axis("density", span=(-0.06, _HEADROOM), has_numbers=False)
    caption = "The output over the inputs' distribution, by the surrogate."
    axis, where = Axis(study.quantity(name).label), place_of_distribution(study)
    return Chart(
        axis, density, marks, "Distribution", caption, limits_on="x", heading=name, where=where
    )


def agreement(
    name: str, quantity: Quantity, pairs: Mapping[str, tuple[Floats, Floats]]
) -> list[Chart]:
    """Return a plot of sets of predicted and actual values, if there are any."""
    if not pairs:
        return []
    all_actual = np.concatenate([actual for _, actual in pairs.values()])
    ends = np.array([all_actual.min(), all_actual.max()])
    marks: list[Mark] = []
    for colour, (label, (predicted, actual)) in zip(COLOURS, pairs.items(), strict=False):
        # Many runs are thinned out, which must not hide the worst ones.
        worst = np.argsort(-np.abs(actual - predicted))[:_WORST_POINTS]
        rows = np.union1d(np.arange(0, len(actual), 1 + len(actual) // MOST_POINTS), worst)
        marks.insert(0, Dots(actual[rows], predicted[rows], label, colour))
    marks.insert(0, Line(ends, ends, colour=GREY, width=1))
    caption = "Each run is predicted by a fit that has not seen it. A perfect one lies on the line."
    axes = Axis(f"actual {quantity.label}"), Axis(quantity.with_unit("predicted"))
    return [Chart(*axes, marks, "Predicted against actual", caption, heading=name)]
