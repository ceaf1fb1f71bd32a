"""How far an answer can be trusted, by its surrogate's error and its method's convergence."""

from collections.abc import Mapping
from typing import Any

from uq.study.report.blocks import Block, Strong, Text

#: The share of the variance above which a surrogate's error is too large to trust it.
POOR = 0.1


def worst_error(output: Mapping[str, Any]) -> float:
    """Return the larger of an output's two errors. One that is not finite counts as 1."""
    error = output["surrogate"]["error"]
    cv = 1 if error["cv"] is None else error["cv"]
    return float(max(cv, error["validation"] or 0))


def alarms(values: Mapping[str, Any], results: Mapping[str, Any], heading: str) -> list[Block]:
    """Return the alarms for an answer whose values have ``converged``, ``reason`` and ``on``."""
    texts: list[str | list[str]] = []
    if not values["converged"]:
        texts.append([Strong("The method did not converge: "), f"{values['reason']}."])
    measured = [each for each in results["outputs"].values() if "mean" in each]
    if values["on"] == "surrogate" and any(worst_error(each) > POOR for each in measured):
        texts.append("This rests on a surrogate that is too poor to trust.")
    return [Text(text, style="alarm", heading=heading, where="answers") for text in texts]


def method_rows(values: Mapping[str, Any]) -> list[list[str]]:
    """Return the rows of a table that say what a method cost and whether it converged."""
    cost = f"{values['method']}, with {values['calls']:,} calls on the {values['on']}"
    outcome = "converged" if values["converged"] else "not converged"
    return [["method", cost], [outcome, values["reason"]]]
