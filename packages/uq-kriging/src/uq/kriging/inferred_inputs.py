"""The inputs of a fit that was given none."""

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, Points, as_points, as_rows, column_names
from uq.core.labels import Labels
from uq.marginals import Categorical, Constant, Marginal, Uniform
from uq.transforms import Joint
from uq.transforms.categories import labels_in


def inferred_inputs(x: Points) -> Joint:
    """Return uniform inputs between the extremes of x; a column of labels is `Categorical`."""
    names = column_names(x)
    labels = labels_in(x, names, ()) if names else {}
    points = as_points(x, names, labels=labels) if labels else as_rows(x)
    return inputs_spanning(points, names, labels)


def inputs_spanning(x: Floats, names: tuple[str, ...], labels: Labels) -> Joint:
    """Return the same for an array, whose categorical columns hold the indices of `labels`."""
    if not len(x):
        raise InputError("x has no rows.")
    sides: list[Marginal] = [
        Uniform(a, b) if a < b else Constant(a) for a, b in zip(x.min(0), x.max(0), strict=True)
    ]
    for name, own in labels.items():
        j = names.index(name)
        counts = np.bincount(x[:, j].astype(np.intp), minlength=len(own))
        sides[j] = Categorical(own, counts / len(x))
    return Joint(dict(zip(names, sides, strict=True)) if names else sides)
