"""What the analyses share that try a surrogate at chosen points: the effects and the sliders."""

import itertools
import warnings
from collections.abc import Sequence

import numpy as np

from uq.core import InputError, Surrogate, UQWarning
from uq.core.checks import Floats, choose
from uq.core.constant_outputs import are_cancelled, are_constant
from uq.marginals import Marginal
from uq.sampling import design
from uq.study.analyses.columns import places_of
from uq.study.analyses.interface import Study
from uq.study.analyses.methods import surrogate_of
from uq.study.analyses.sensitivity.words import MOST_OUTPUTS_SHOWN
from uq.study.file.sections import errors_about
from uq.study.json_values import outputs_and_fields

_BATCH_CELLS = 2**21
_MOST_COLUMNS = 50
_POINTS_FOR_RANKING = 128
_LEVELS_FOR_ATOMS = 1000
_LEAST_COST = 1000  # Of a prediction, in nanoseconds.
_RATIO_FOR_LOG_SCALE = 100


def shown_outputs(study: Study) -> list[str]:
    """Return the names of the outputs and fields that the report draws: those that vary."""
    scalars = list(study.results["outputs"])[:MOST_OUTPUTS_SHOWN]
    results = outputs_and_fields(study.results)
    names = [name for name in (*scalars, *study.fields) if results[name].get("mean") is not None]
    runs = (_runs_of(study, widest_column(study, name)) for name in names)
    varies = (not (are_constant(y) | are_cancelled(y)).all() for y in runs)
    return list(itertools.compress(names, varies))


def widest_column(study: Study, name: str) -> str:
    """Return the column of a field that varies most; for another output, its own name."""
    if name not in study.fields:
        return name
    std = np.nan_to_num(np.array(study.results["fields"][name]["std"], float))
    return study.fields[name][int(np.argmax(std))]


def some_columns(study: Study, name: str) -> list[str]:
    """Return an output's one column, or some of a field's, with the one that varies most."""
    columns = study.fields.get(name, (name,))
    places = np.linspace(0, len(columns) - 1, min(len(columns), _MOST_COLUMNS)).round().astype(int)
    widest = columns.index(widest_column(study, name))
    return [columns[place] for place in np.union1d(places, [widest])]


def varying_inputs(study: Study) -> list[str]:
    """Return the inputs that are no constants."""
    return [name for name in study.inputs.names if np.ptp(study.inputs[name].support()) > 0]


def checked_inputs(study: Study, names: Sequence[str]) -> list[str]:
    """Return the inputs that the key ``inputs`` lists, in their usual spelling."""
    with errors_about("inputs"):
        chosen = list(dict.fromkeys(choose(name, study.inputs.names, "input") for name in names))
        if constants := sorted(set(chosen) - set(varying_inputs(study))):
            raise InputError(f"{constants[0]!r} is a constant. Take it off the list.")
    return chosen


def input_sample(study: Study, n: int, purpose: int) -> Floats:
    """Return ``(n, d)`` points that follow the inputs evenly. Each `purpose` gets other ones."""
    rng = np.random.default_rng([study.seed, purpose])
    return study.inputs.from_uniform(design(n, study.inputs.dim, "sobol", rng))


def predicted(study: Study, x: Floats, columns: Sequence[str]) -> Floats:
    """Return the ``(..., columns)`` predictions at ``(..., d)`` points."""
    surrogate, places = surrogate_of(study), places_of(study, columns)
    parts = [
        np.reshape(surrogate.predict(rows), (len(rows), -1))[:, places]
        for rows in _batches(study, x)
    ]
    return _checked(np.vstack(parts)).reshape(*x.shape[:-1], len(places))


def predicted_with_stds(study: Study, x: Floats, columns: Sequence[str]) -> Floats:
    """Return the predictions and their error bars, as ``(2, n, columns)``."""
    surrogate, places = surrogate_of(study), places_of(study, columns)
    parts = []
    with warnings.catch_warnings(action="ignore", category=UQWarning):  # The study has said it.
        for rows in _batches(study, x):
            try:
                both = surrogate.predict(rows, return_std=True)
            except TypeError:
                if isinstance(surrogate, Surrogate):
                    raise
                mean = surrogate.predict(rows)  # A plugin's own class may have no error bars.
                both = mean, np.zeros_like(mean)
            parts.append(np.reshape(both, (2, len(rows), -1))[..., places])
    return _checked(np.concatenate(parts, axis=1))


def affordable_points(study: Study, seconds: float, with_stds: bool = False) -> int:
    """Return how many predictions take about so long, by the surrogate's own count of its work."""
    surrogate = surrogate_of(study)
    cost = surrogate._prediction_cost() if isinstance(surrogate, Surrogate) else 0
    if with_stds:  # An error bar of Kriging costs the square of its runs.
        cost *= 2 + len(surrogate.x) / 100
    return int(seconds * 1e9 / max(cost, _LEAST_COST))


def shares_of_inputs(study: Study, name: str) -> dict[str, float]:
    """Return each varying input's share in an output or a field, the largest first."""
    values = outputs_and_fields(study.results)[name]
    shares = (values.get("sobol") or {}).get("total")
    shares = shares or values.get("sensitivity", {}).get("shapley", {}).get("effects")
    shares = shares or _rough_shares(study, widest_column(study, name))
    # The rounding keeps inputs that matter equally in their order.
    own = {each: round(shares[each] or 0, 6) for each in varying_inputs(study)}
    return dict(sorted(own.items(), key=lambda item: -item[1]))


def few_values(marginal: Marginal, most: int) -> Floats | None:
    """Return the values of a discrete input, without very rare ones, if there are so few."""
    if not marginal.discrete:
        return None
    values = np.unique(marginal.ppf((np.arange(_LEVELS_FOR_ATOMS) + 0.5) / _LEVELS_FOR_ATOMS))
    return values if len(values) <= most else None


def needs_log_scale(marginal: Marginal, low: float, high: float) -> bool:
    """Tell whether an input spans decades from `low` to `high`, and mostly lies near `low`."""
    spans_decades = low > 0 and high > _RATIO_FOR_LOG_SCALE * low
    return spans_decades and float(marginal.ppf(0.5)) < high / 8


def _runs_of(study: Study, column: str) -> Floats:
    y = np.asarray(study.y)
    return y.reshape(len(y), -1)[:, study.outputs.index(column)]


def _checked(predictions: Floats) -> Floats:
    if not np.isfinite(predictions).all():
        raise InputError("some of its predictions are not finite.")
    return predictions


def _batches(study: Study, x: Floats) -> list[Floats]:
    points = x.reshape(-1, x.shape[-1])
    return np.array_split(points, 1 + len(points) * len(study.outputs) // _BATCH_CELLS)


def _rough_shares(study: Study, column: str) -> dict[str, float]:
    """Return total Sobol' indices from few points, as if the inputs were independent."""
    x = input_sample(study, _POINTS_FOR_RANKING, purpose=0)
    others = np.random.default_rng(study.seed).permutation(x)
    swapped = np.where(np.eye(study.inputs.dim, dtype=bool)[:, None], others, x)
    own = predicted(study, x, [column])
    squares = np.mean((predicted(study, swapped, [column]) - own) ** 2, axis=(1, 2))
    return dict(zip(study.inputs.names, (squares / (2 * own.var() or 1)).tolist(), strict=True))
