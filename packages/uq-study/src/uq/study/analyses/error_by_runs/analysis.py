"""The analysis ``error_by_runs``, which every study that adds runs has. It has no keys."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.core import InputError
from uq.study.analyses.interface import Answer, Intent, Study, checked_by
from uq.study.report.blocks import Block, Figure, Strong, Table, Text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADING = "Error against runs"
_LEAST_DRAWN_ERROR = 1e-32
_CAPTION = (
    "The mean squared error over the variance; of several outputs, the largest. "
    "Each circle checks one estimate: it comes from runs that were made after that fit."
)


def _has_design(study: Study) -> bool:
    return study.model is not None and study.x is not None


def _check(study: Study) -> Intent:
    if not _has_design(study):
        raise InputError("it needs a study that adds runs. Give [design] until and max_runs.")
    return Intent("error_by_runs", "surrogate")


@checked_by(_check, runs_by_default=_has_design)
def error_by_runs(study: Study) -> Answer:
    """Say why the study stopped adding runs, and plot the error against their number."""
    design = study.results.get("design")
    if design is None:
        return Answer()
    stop = f"after {design['history'][-1]['runs']} runs: {design['reason']}"
    state = "stopped" if design["converged"] else "not converged"
    blocks: list[Block] = [
        Table(None, [(state, stop)], heading="design", where="terminal"),
        Text(f"The study stopped {stop}.", heading=_HEADING, where="report"),
        Figure(functools.partial(_draw, design), caption=_CAPTION, heading=_HEADING),
    ]
    if not design["converged"]:
        alarm = [Strong("The target accuracy was not reached. "), f"The study stopped {stop}."]
        blocks.append(Text(alarm, style="alarm", heading=_HEADING, where="answers"))
    return Answer(blocks=blocks)


def _draw(design: Mapping[str, Any], ax: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator

    steps = [(step["runs"], step["error"], step["check"]) for step in design["history"]]
    runs, errors, checks = np.maximum(np.array(steps, float), _LEAST_DRAWN_ERROR).T
    ax.semilogy(runs, errors, ".-", label="estimate")
    ax.semilogy(runs, checks, "o", fillstyle="none", label="check on new runs")
    if design["until"] is not None:
        ax.axhline(design["until"], color="0.4", linestyle="--", linewidth=1, label="target")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="runs", ylabel="error of the surrogate")
    ax.legend(frameon=False)
