"""A calibration, in words, tables and a figure."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from uq.study.analyses.trust import alarms, method_rows
from uq.study.report.blocks import Block, Figure, Strong, Table, Text
from uq.study.report.numbers import PLUS_MINUS, distinguishable

if TYPE_CHECKING:
    from uq.inference import Posterior

_HEADING = "Calibration"
_MOST_PARAMETERS_DRAWN = 4


def calibration_blocks(
    values: Mapping[str, Any], posterior: "Posterior", results: Mapping[str, Any]
) -> list[Block]:
    """Return all blocks."""
    return [
        *calibration_for_terminal(values),
        *alarms(values, results, _HEADING),
        *_calibration_in_words(values),
        _parameters_for_report(values),
        _posterior_figure(list(values["parameters"]), posterior),
        _method_for_report(values),
    ]


def calibration_for_terminal(values: Mapping[str, Any]) -> list[Block]:
    """Return the parameters, and how they were found."""
    parameters = []
    for name, each in values["parameters"].items():
        low, high = each["interval"]
        interval = f"{low:.5g} to {high:.5g}"
        parameters.append([name, f"{each['mean']:.5g}", f"{each['std']:.5g}", interval])
    measurements = str(values["measurements"])
    if values["conditions"]:
        measurements += f", at known {', '.join(values['conditions'])}"
    facts = [
        ("measurements", measurements),
        ("method", f"{values['method']}, on the {values['on']}"),
    ]
    if values["log_evidence"] is not None:
        facts.append(("log evidence", f"{values['log_evidence']:.2f}"))
    if not values["converged"]:
        facts.append(("not converged", values["reason"]))
    header = ["", "mean", "std", "95 % within"]
    return [
        Table(header, parameters, heading="calibration", where="terminal"),
        Table(None, facts, heading="calibration", where="terminal"),
    ]


def _calibration_in_words(values: Mapping[str, Any]) -> list[Text]:
    texts = [[f"After {values['measurements']} measurements, with 95 % probability:"]]
    for name, each in values["parameters"].items():
        posterior = " and ".join(distinguishable(*each["interval"]))
        prior = " to ".join(distinguishable(*each["prior_interval"]))
        texts.append([Strong(name), f" lies between {posterior}, where the prior allowed {prior}."])
    return [Text(text, heading=_HEADING, where="answers") for text in texts]


def _parameters_for_report(values: Mapping[str, Any]) -> Table:
    rows = []
    for name, each in values["parameters"].items():
        interval = " to ".join(distinguishable(*each["interval"]))
        rows.append([name, f"{each['mean']:.5g}", f"{each['std']:.3g}", interval])
    header = ["parameter", "mean", "std", "95 % within"]
    return Table(header, rows, heading=_HEADING, where="report")


def _method_for_report(values: Mapping[str, Any]) -> Table:
    rows = method_rows(values)
    if values["conditions"]:
        rows.append(["known inputs", ", ".join(values["conditions"])])
    if values["log_evidence"] is not None:
        evidence, std = values["log_evidence"], values["log_evidence_std"] or 0
        rows.append(["log evidence", f"{evidence:.2f} {PLUS_MINUS} {std:.2f}"])
    return Table(None, rows, heading=_HEADING, where="report")


def _posterior_figure(names: list[str], posterior: "Posterior") -> Figure:
    drawn, caption = names[:_MOST_PARAMETERS_DRAWN], "The posterior."
    if len(names) > len(drawn):
        caption = f"The posterior of the first {len(drawn)} parameters."
    draw, height = partial(posterior.plot, names=drawn), 2.6 + 0.7 * len(drawn)
    return Figure(draw, "Posterior", caption, height=height, heading=_HEADING)
