"""The inputs of a study that has no ``[inputs]``, inferred from its table."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np

from uq.core import InputError, Table, warn
from uq.core.checks import Floats, choose
from uq.marginals import KDE, Constant, Discrete, Marginal, select
from uq.study.data import refuse_gaps
from uq.study.sections import Section
from uq.transforms import Joint

_COUNTER = re.compile(
    r"(?i)#|n[or]\.?|unnamed.*|(?:run|case|job|sample|row|sim\w*)?\W?_?(?:id|index|idx|no|nr|number)?"
)
_DETERMINED = 0.98  # The share of a column's variance that the others must explain.
_FEWEST_RUNS = 5
_RULED_OUT = 6  # A BIC that is higher by this much means odds of 20 to 1.
_RESAMPLES = 20

RowFilter = Callable[[Floats], np.ndarray]


def infer_inputs(
    section: Section, outputs: tuple[str, ...], dependent: bool, left_out: RowFilter | None = None
) -> Joint:
    """Fit a distribution to the table's other columns, with a copula if they may be `dependent`.

    `left_out` tells which points do not count.
    """
    given = section.table("file", outputs)
    table = section.table("file", section.names("inputs") or _find_names(section, given))
    # A failed run still shows how the inputs vary.
    used = np.isfinite(table.values).all(axis=1) | np.isfinite(given.values).all(axis=1)
    if left_out:
        used &= ~left_out(table.values)
    table = Table(table.names, table.values[used], table.lines[used])
    refuse_gaps(table, path := section.file(section.content["file"]))
    if len(table) < _FEWEST_RUNS:
        raise section.error(
            f"{path} has {len(table)} runs, and inferring the inputs needs {_FEWEST_RUNS}."
        )
    if "inputs" not in section.content:
        _doubt_outputs(table)
    with section.blamed():
        return Joint.fit(table, copula="auto" if dependent else "independent")


def resampled_inputs(inputs: Joint, x: Floats, rng: np.random.Generator) -> list[Joint]:
    """Infer the marginals again from resamples of x, among the families that x leaves in doubt."""
    rivals = {
        name: _rivals(law, column)
        for name, law, column in zip(inputs.names, inputs.marginals, x.T, strict=True)
    }
    found = []
    for _ in range(_RESAMPLES):
        columns = dict(zip(inputs.names, x[rng.integers(len(x), size=len(x))].T, strict=True))
        with suppress(InputError):  # A small resample may allow no fit.
            found.append(Joint.fit(columns, rivals, inputs.copula))
    return found


def _rivals(law: Marginal, column: Floats) -> Any:
    if isinstance(law, Constant | Discrete | KDE):
        return type(law)
    ranked = select(column)
    behind = ranked.scores["bic"] - ranked.scores["bic"][0]
    return [type(law), *(type(fit) for fit in compress(ranked, behind < _RULED_OUT))]


def _find_names(section: Section, outputs: Table) -> list[str]:
    table, names = section.table("file", None), list(outputs.others)
    short = {re.sub(r"\s*[\[(].*", "", name): name for name in names} | {
        name: name for name in names
    }
    with section.blamed("ignore"):
        ignored = {short[choose(name, short, "column")] for name in section.names("ignore") or ()}
    reasons = {name: _unfit(name, table) for name in names if name not in ignored}
    if left := [f"{name!r} ({why})" for name, why in reasons.items() if why]:
        warn(f"these columns are not taken as inputs: {', '.join(left)}.")
    if all(reasons.values()):
        raise section.error("the table has no column of numbers left to be an input.")
    return [name for name, why in reasons.items() if not why]


def _unfit(name: str, table: Table) -> str:
    if name not in table.names:
        return "text"
    if np.isnan(column := table[name]).all():
        return "empty"
    steps = np.diff(np.sort(column))
    named = _COUNTER.fullmatch(name) and (steps > 0).all() and not (column % 1).any()
    in_order = name == table.names[0] and column[0] in (0, 1) and (np.diff(column) == 1).all()
    return "it numbers the runs" if named or (in_order and len(table.names) > 2) else ""


def _doubt_outputs(table: Table) -> None:
    """Warn of a column that the others determine, as a further output is."""
    varying = np.flatnonzero(np.ptp(table.values, axis=0))
    if len(varying) < 2 or len(table) < 2 * len(varying) + 10:
        return
    values: Floats = table.values[:, varying]
    correlations = np.corrcoef((values - values[0]) / np.ptp(values, axis=0), rowvar=False)
    left = 1 / np.linalg.inv(correlations + 1e-9 * np.eye(len(varying))).diagonal()
    if left.min() < 1 - _DETERMINED:
        name = table.names[varying[np.flatnonzero(left < 1.001 * left.min())[-1]]]
        warn(
            f"the column {name!r} nearly follows from the others. If it is a result, name it as an "
            "output, or leave it out with ignore."
        )
