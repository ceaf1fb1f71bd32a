"""Inputs that the runs vary on only a few levels, as in a factorial design.

Cross-validation leaves out runs and never a whole level, so it cannot see the error between them.
"""

import numpy as np

from uq.core.checks import Floats
from uq.core.errors import warn
from uq.core.surrogates.sampled import Inputs

_MOST_LEVELS = 7
_LEAST_RUNS_A_LEVEL = 2
_ROUNDING = 1e-4  # Of the range of the levels.
_MOST_NAMED = 4


def few_levels(inputs: Inputs, x: Floats) -> dict[int, Floats]:
    """Return the levels of each such input by its column. A category has nothing between them."""
    labels, found = getattr(inputs, "labels", {}), {}
    most = min(_MOST_LEVELS, len(x) // _LEAST_RUNS_A_LEVEL)
    for column, name in enumerate(inputs.names):
        may_be_few = len(np.unique(x[: 4 * _MOST_LEVELS, column])) <= most
        if may_be_few and name not in labels:
            levels = np.unique(x[:, column])
            if not 1 < len(levels) <= most:
                continue
            # Replicates of one point share a fold, so they are left out with their level.
            if len(np.unique(x, axis=0)) >= _LEAST_RUNS_A_LEVEL * len(levels):
                found[column] = levels
    return found


def warn_if_points_leave_levels(inputs: Inputs, levels: dict[int, Floats], x: Floats) -> None:
    """Warn if some of the ``(n, d)`` points are not on the levels of the runs."""
    left = {}
    for column, own in levels.items():
        distances = np.abs(x[:, column, None] - own).min(axis=1)
        if (distances > _ROUNDING * np.ptp(own)).any():
            left[inputs.names[column]] = len(own)
    if not left:
        return
    counts = [f"{count} levels of {name!r}" for name, count in left.items()][:_MOST_NAMED]
    if len(left) > _MOST_NAMED:
        counts.append("few levels of other inputs")
    warn(
        f"the runs have only {', '.join(counts)}. Cross-validation cannot see the error between "
        "those levels, so the error and the error bars may be far too small there. Add runs "
        "between the levels, as a Latin hypercube does."
    )
