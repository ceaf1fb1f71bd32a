"""A calibration, in words, tables and a figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.core.checks import Floats
from uq.study.analyses.calibration.measurements import Measurements
from uq.study.analyses.interface import Study
from uq.study.analyses.trust import alarms, method_rows
from uq.study.report.blocks import Block, Figure, Name, Table, Text
from uq.study.report.numbers import PLUS_MINUS, distinguishable
from uq.study.report.quantities import Quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from uq.inference import Posterior

_HEADING = "Calibration"
_MOST_PARAMETERS_DRAWN = 4
_MOST_MEASUREMENTS_LISTED = 15


def calibration_blocks(
    values: Mapping[str, Any], posterior: "Posterior", study: Study
) -> list[Block]:
    """Return all blocks."""
    return [
        *calibration_for_terminal(values),
        *alarms(values, study.results, _HEADING),
        *_calibration_in_words(values, study),
        _parameters_for_report(values),
        *_posterior_figures(values["parameters"], posterior, study),
        _method_for_report(values),
    ]


def best_fit_blocks(
    study: Study, measurements: Measurements, fitted: Floats, stds: Floats
) -> list[Block]:
    """Return the measurements beside their values under the likeliest parameters."""
    misses = np.abs(fitted - measurements.values) / stds
    places = np.argwhere(np.isfinite(misses))
    worst_first = places[np.argsort(-misses[np.isfinite(misses)], kind="stable")]
    rows = []
    for row, column in worst_first[:_MOST_MEASUREMENTS_LISTED]:
        name, place = measurements.outputs[column], (row, column)
        quantity = study.quantity(name)
        label = f"{quantity.label}, row {row + 1}" if len(fitted) > 1 else quantity.label
        rows.append([label, measurements.values[place], fitted[place], f"{misses[place]:.1f}"])
    caption = "The worst first. Sigma includes any error of the surrogate."
    if len(places) > len(rows):
        caption += f" These are {len(rows)} of {len(places)}."
    header = ["output", "measured", "fitted", "miss in sigmas"]
    return [Table(header, rows, "The best fit", caption, heading=_HEADING, where="report")]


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
        *((name, _shares_in_words(own)) for name, own in values.get("categories", {}).items()),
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


def _calibration_in_words(values: Mapping[str, Any], study: Study) -> list[Text]:
    texts = [[f"After {values['measurements']} measurements, with 95 % probability:"]]
    for name, each in values["parameters"].items():
        amount = _quantity_of(study, name).amount
        posterior = amount(" and ".join(distinguishable(*each["interval"])))
        prior = amount(" to ".join(distinguishable(*each["prior_interval"])))
        texts.append([Name(name), f" lies between {posterior}, where the prior allowed {prior}."])
    for name, shares in values.get("categories", {}).items():
        texts.append([Name(name), f" has the probabilities {_shares_in_words(shares)}."])
    return [Text(text, heading=_HEADING, where="answers") for text in texts]


def _shares_in_words(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares, key=lambda label: -shares[label])
    return ", ".join(f"{label} {shares[label]:.2f}" for label in ranked)


def _parameters_for_report(values: Mapping[str, Any]) -> Table:
    rows = []
    for name, each in values["parameters"].items():
        interval = " to ".join(distinguishable(*each["interval"]))
        rows.append([Name(name), f"{each['mean']:.5g}", f"{each['std']:.3g}", interval])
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


def _posterior_figures(
    parameters: Mapping[str, Any], posterior: "Posterior", study: Study
) -> list[Figure]:
    def remaining_width(name: str) -> tuple[bool, float]:
        """Put the inputs before the sigmas, and first those that have narrowed most."""
        after, before = (np.ptp(parameters[name][key]) for key in ("interval", "prior_interval"))
        return name.startswith("sigma("), after / (before or 1)

    drawn, caption = list(parameters), "The posterior."
    if len(drawn) > _MOST_PARAMETERS_DRAWN:
        drawn = sorted(drawn, key=remaining_width)[:_MOST_PARAMETERS_DRAWN]
        caption = f"The posterior of the {len(drawn)} parameters that were learnt best."
    # The panels have room for the units, but not for the descriptions.
    if described := [each.in_words for each in map(study.quantity, drawn) if each.description]:
        caption += f" It shows {'; '.join(described)}."

    def draw(ax: "Axes") -> None:
        panels = posterior.plot(ax, names=drawn)
        labels = [_label(study, name) for name in drawn]
        for panel, label in zip(panels[-1], labels, strict=True):
            panel.set_xlabel(label, parse_math=False)
        for panel, label in zip(panels[1:, 0], labels[1:], strict=True):
            panel.set_ylabel(label, parse_math=False)

    height = 2.6 + 0.7 * len(drawn)
    return [Figure(draw, "Posterior", caption, height=height, heading=_HEADING)] if drawn else []


def _label(study: Study, parameter: str) -> str:
    """Return a parameter's name with its unit. A sigma has the unit of its output."""
    quantity = _quantity_of(study, parameter)
    is_sigma = parameter not in study.inputs.names
    return quantity.with_unit(f"sigma({quantity.symbol})" if is_sigma else quantity.symbol)


def _quantity_of(study: Study, parameter: str) -> Quantity:
    if parameter in study.inputs.names:
        return study.quantity(parameter)
    return study.quantity(parameter.removeprefix("sigma(").removesuffix(")"))
