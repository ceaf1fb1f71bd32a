"""First-order indices from any runs, by smoothing the output along each input."""

from dataclasses import dataclass

import numpy as np

from uq.core.checks import Floats, as_count, known_options
from uq.sensitivity.results import SIGMAS, ByInput, check_ranking, interval, shaped, standardised
from uq.sensitivity.runs import named_runs

_FEWEST = 5  # Runs in a bin.


@dataclass(frozen=True, eq=False, repr=False)
class FirstOrder(ByInput):
    """Each input's `first`-order index. Under dependence it includes what its partners bring."""

    names: tuple[str, ...]
    first: Floats
    first_interval: Floats

    measures = _drawn = ("first",)


@known_options
def given_data(x: object, y: object, *, bins: int | None = None) -> FirstOrder:
    """Estimate Var E[Y | Xj] / Var Y from runs that are a sample of the inputs.

    A line is fitted in each of `bins` groups of equally many runs, by default the cube root of
    their number. The variance that the lines explain is corrected for what they would by chance.
    """
    names, points, outputs = named_runs(x, y, 2 * _FEWEST)
    n, values = len(points), standardised(outputs)
    count = min(round(n ** (1 / 3)) if bins is None else as_count(bins, "bins"), n // _FEWEST)
    first, margins = np.zeros((2, len(names), values.shape[1]))
    for j, column in enumerate(points.T):
        squares, terms = _squared_residuals(column, values, count)
        unexplained = squares.sum(axis=0) / (n - terms) * (n - 1) / n
        first[j] = np.clip(1 - unexplained, 0, 1) * values.any(axis=0) * (terms > 1)
        # The delta method, plus the scatter that is left where an index is 0.
        variance = np.var(squares - unexplained * values**2, axis=0) / n
        margins[j] = SIGMAS * np.sqrt(variance + 2 * (terms - 1) * (unexplained / n) ** 2)
    check_ranking(names, first, margins, n)
    return FirstOrder(names, shaped(first, outputs), interval(first, margins, outputs))


def _squared_residuals(x: Floats, y: Floats, bins: int) -> tuple[Floats, int]:
    """Return them for lines in bins, and the number of parameters. Equal values share a bin."""
    _, which, counts = np.unique(x, return_inverse=True, return_counts=True)
    middles = (np.cumsum(counts) - counts / 2) / len(x)
    own = np.arange(len(counts)) if len(counts) <= 2 * bins else (middles * bins).astype(int)
    _, firsts, labels = np.unique(own[which], return_index=True, return_inverse=True)
    sizes = np.bincount(labels)

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(labels, values) / sizes)[labels]

    offsets = centred((x - x[firsts][labels]) / (np.ptp(x) or 1))
    spreads = np.bincount(labels, offsets**2)
    offsets /= np.sqrt(np.where(spreads > 0, spreads, 1))[labels]
    rests = [r - offsets * np.bincount(labels, offsets * r)[labels] for r in map(centred, y.T)]
    return np.column_stack(rests) ** 2, len(sizes) + int(np.count_nonzero(spreads))
