"""The picture of the boxes into which a spectral embedding has divided the inputs."""

from typing import Any

import numpy as np

from uq.blend import Blend
from uq.core.checks import Floats
from uq.study.analyses.interface import Study
from uq.study.fitting import FittedSurrogate
from uq.study.report.charts import GREY, MOST_POINTS, RED, Axis, Chart, Dots, Line, Mark, Patches

_TITLE = "Partition"
_CAPTION = "The embedding fits one polynomial to each box; the dots are the runs."
# The limits of the error that gets the darkest colour. Rounding errors then get none, and one very
# poor box leaves colours for the others.
_DARKEST_PERCENT = (1, 100)


def partitions(study: Study, name: str, surrogate: FittedSurrogate, k: int) -> list[Chart]:
    """Return the boxes of each spectral embedding that has weight in output k."""
    members: list[Any] = [surrogate]
    if isinstance(surrogate, Blend):
        weights = {method: np.atleast_1d(each)[k] for method, each in surrogate.weights.items()}
        members = [member for method, member in surrogate.members.items() if weights[method] > 0]
    return [_chart(study, name, member, k) for member in members if hasattr(member, "_slice")]


def _chart(study: Study, name: str, embedding: Any, k: int) -> Chart:
    shown = embedding._slice(k)
    rows = slice(None, None, 1 + len(embedding.x) // MOST_POINTS)
    runs = embedding.x[rows][:, shown.columns]
    axes = [_axis(study, column) for column in shown.columns]
    caption = _CAPTION
    if study.inputs.dim > len(axes):
        caption += " The boxes are those at the other inputs' medians."
    if len(axes) == 1:
        y = embedding.y.reshape(len(embedding.x), -1)[:, k]
        marks = [
            *_pieces(embedding, shown.intervals(), k, y),
            Dots(runs[:, 0], y[rows], colour=RED),
        ]
        axes.append(Axis(study.quantity(name).label))
    else:
        percent = 100 * np.sqrt(shown.errors)
        darkest = float(np.clip(percent.max(), *_DARKEST_PERCENT))
        span = darkest / 100, darkest
        boxes = Patches(shown.outlines(), percent, span, "error in the box, % of the std")
        marks = [boxes, Dots(runs[:, 0], runs[:, 1], "", RED, 3)]
    return Chart(axes[0], axes[1], marks, _TITLE, caption, heading=name)


def _pieces(embedding: Any, boxes: list[tuple[Floats, Floats]], k: int, y: Floats) -> list[Mark]:
    """Return the curve in each box of a single input, and an upright line at its start."""
    marks: list[Mark] = []
    for across, x in boxes:
        inner = slice(1, -1)  # A box's ends may belong to its neighbours.
        predicted = embedding.predict(x[inner]).reshape(len(x[inner]), -1)[:, k]
        marks.append(Line(across[[0, 0]], np.array([y.min(), y.max()]), colour=GREY, width=0.7))
        marks.append(Line(across[inner], predicted))
    return marks


def _axis(study: Study, column: int) -> Axis:
    name = study.inputs.names[column]
    labels = [str(label) for label in study.inputs.labels.get(name, ())]
    return Axis(study.quantity(name).label, labels)
