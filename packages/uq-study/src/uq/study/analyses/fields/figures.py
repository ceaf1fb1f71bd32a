"""The pictures of a curve or a map."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.core.checks import Floats
from uq.study.analyses.columns import place_of_distribution
from uq.study.analyses.fields.positions import Positions, positions_of
from uq.study.analyses.interface import Study
from uq.study.report.blocks import Figure
from uq.study.report.charts import BLUE, COLOURS, INK, ORANGE, Area, Axis, Chart, Line, Mark

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RUNS_DRAWN = 5
_MOST_CURVES_OF_INPUTS = 6
_MOST_MAPS_OF_INPUTS = 2


def spread(study: Study, name: str, field: Mapping[str, Any], runs: Floats) -> list[Chart | Figure]:
    """Return a curve's mean within bands of its quantiles, or maps of the mean and the std."""
    positions, label = positions_of(field["columns"]), study.quantity(name).label
    if positions.second is not None:
        caption = f"Of {label}, over the inputs' distribution."
        return [
            _map(name, positions, field["mean"], f"mean of {label}", "Mean", caption),
            _map(name, positions, field["std"], f"std of {label}", "Standard deviation", caption),
        ]
    x = positions.first
    quantiles = {level: np.array(each, float) for level, each in field["quantiles"].items()}
    mean, margin = np.array(field["mean"], float), np.array(field.get("mean_margin", 0), float)
    marks: list[Mark] = [
        Area(x, quantiles["0.05"], quantiles["0.95"], "middle 90 %"),
        Area(x, quantiles["0.25"], quantiles["0.75"], "middle 50 %", opacity=0.4),
        Line(x, runs[0], "some runs", INK, 0.7, 0.5),
        *(Line(x, run, "", INK, 0.7, 0.5) for run in runs[1:_RUNS_DRAWN]),
        Area(x, mean - margin, mean + margin, colour=ORANGE, opacity=0.4),
        Line(x, mean, "mean", ORANGE),
    ]
    drawn = "The mean and its 95 % interval" if "mean_margin" in field else "The mean"
    caption = f"{drawn}, within the range of the field at each column."
    axes, where = (Axis(positions.label), Axis(label)), place_of_distribution(study)
    return [Chart(*axes, marks, "Distribution", caption, limits_on="y", heading=name, where=where)]


def indices(
    study: Study,
    name: str,
    measured: Sequence[str],
    along: Mapping[str, Sequence[float | None]],
    measure: str,
) -> list[Chart | Figure]:
    """Return the leading inputs' measure of sensitivity at the `measured` columns of a field."""
    values = {study.quantity(key).in_words: np.array(each, float) for key, each in along.items()}
    ranked = sorted(values, key=lambda key: -np.nansum(np.abs(values[key])))
    columns = study.fields[name]
    positions = positions_of(columns)
    if positions.second is not None:
        if len(measured) < len(columns):
            return []
        return [
            _map(name, positions, values[key], measure, f"Sensitivity to {key}", f"The {measure}.")
            for key in ranked[:_MOST_MAPS_OF_INPUTS]
        ]
    x = positions.first[np.isin(columns, measured)]
    leading = zip(ranked[:_MOST_CURVES_OF_INPUTS], COLOURS, strict=False)
    lines = [Line(x, values[key], key, colour) for key, colour in leading]
    caption = f"The {measure} of the inputs that matter most, at each column that varies."
    axes = Axis(positions.label), Axis(measure)
    return [Chart(*axes, lines, "Sensitivity along the field", caption, heading=name)]


def agreement(study: Study, name: str, actual: Floats, held_out: Floats) -> list[Chart | Figure]:
    """Return how well runs are predicted by a fit that has not seen them."""
    positions, quantity = positions_of(study.fields[name]), study.quantity(name)
    squares = (held_out - actual) ** 2
    if positions.second is not None:
        title = quantity.with_unit("Surrogate's error")
        caption = "The root mean square, over runs that are predicted by a fit without them."
        label = quantity.with_unit(f"error of {quantity.symbol}")
        return [_map(name, positions, np.sqrt(squares.mean(axis=0)), label, title, caption)]
    order = np.argsort(squares.sum(axis=1))
    drawn = ("typical run", order[len(order) // 2], BLUE), ("worst run", order[-1], ORANGE)
    lines = []
    for label, row, colour in drawn:
        lines.append(Line(positions.first, actual[row], label, colour, 4, 0.4))
        lines.append(Line(positions.first, held_out[row], "", colour, 1.5, is_dashed=True))
    caption = "Two runs, and their predictions (dashed) by a fit that has not seen them."
    axes = Axis(positions.label), Axis(quantity.label)
    return [Chart(*axes, lines, "Predicted against actual", caption, heading=name)]


def _map(
    name: str, positions: Positions, values: Any, label: str, title: str, caption: str
) -> Figure:
    """Return a map of the values, whose colour bar has the label."""

    def draw(ax: "Axes") -> None:
        first, second, table = positions.grid(np.array(values, float))
        mesh = ax.pcolormesh(first, second, table, shading="nearest", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax).set_label(label, parse_math=False)
        ax.set(xlabel=positions.label, ylabel="second number in the name")

    return Figure(draw, title, caption, heading=name)
