"""The moments and the surrogate's accuracy, in words and tables."""

from collections.abc import Mapping
from typing import Any

from uq.study.analyses.gaps import ADVICE
from uq.study.analyses.interface import Study
from uq.study.analyses.sensitivity.words import MOST_OUTPUTS_SHOWN
from uq.study.analyses.trust import POOR, advice_if_poor, worst_error
from uq.study.fitting import comparison_in_words, error_in_words
from uq.study.report.blocks import Block, Name, Strong, Table, Text
from uq.study.report.numbers import PLUS_MINUS, distinguishable, in_sentence, with_margin
from uq.study.report.quantities import Quantity

_FAIR = 0.01  # A larger error is too large for the tails.
_MOST_OUTPUTS_WITH_WEIGHTS = 6
_ASSUMED_ERROR = "assumed_error_where_runs_failed"
_ASSUMPTION = "assume that where runs failed, the surrogate is off by at most the range of the runs"
_COMPARISON = (
    "The first was used; a blend is the weighted mean of the others. An error is the mean "
    "squared miss on held-out runs, over the output's variance. A method is dropped as soon as "
    "it is clearly behind, and is not tried if the others show that it cannot win."
)


def moments_for_terminal(name: str, output: Mapping[str, Any], runs: int) -> Table:
    """Return an output's spread, and its surrogate with the errors."""
    surrogate = output["surrogate"]
    rows = [
        ("mean", with_margin(output["mean"], output.get("mean_margin"))),
        ("std", with_margin(output["std"], output.get("std_margin"))),
        ("90 % range", f"{_quantile(output, '0.05')} to {_quantile(output, '0.95')}"),
        ("surrogate", f"{_method_in_words(surrogate)}, from {runs} runs"),
        *accuracy_rows(output),
    ]
    return Table(None, rows, heading=name, where="terminal")


def quantiles_for_report(name: str, output: Mapping[str, Any], quantity: Quantity) -> Table:
    """Return an output's quantiles with their margins."""
    rows = [
        (f"{100 * float(level):g} %", _quantile_for_report(output, level))
        for level in output["quantiles"]
    ]
    header = ["share below", quantity.with_unit(quantity.symbol)]
    return Table(header, rows, "Quantiles", heading=name, where="report")


def further_outputs(outputs: Mapping[str, Mapping[str, Any]]) -> Table:
    """Return a row for each of the outputs that the report has no room to draw."""
    rows = []
    for name, output in outputs.items():
        quantiles, error = output["quantiles"], worst_error(output)
        middle = " to ".join(distinguishable(quantiles["0.05"], quantiles["0.95"]))
        missed = f"{_percentage(error)} %{', too poor to trust' if error > POOR else ''}"
        rows.append([Name(name), _moment(output, "mean"), _moment(output, "std"), middle, missed])
    header = ["output", "mean", "std", "middle 90 %", "variance that the surrogate misses"]
    return Table(header, rows, heading="Further outputs", where="appendix")


def accuracy_rows(output: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the terminal's rows about the errors and the noise of an output or a field."""
    error = output["surrogate"]["error"]
    errors = [
        f"{error[key]:.1e} by {source}"
        for key, source in (("cv", "cross-validation"), ("validation", "the validation runs"))
        if error[key] is not None
    ]
    scope = "as a share of the variance"
    if "few_levels" in output:
        scope += ", at the levels of the runs only"
    elif _ASSUMED_ERROR in output:
        scope += ", only where runs succeed"
    rows = [("its error", f"{', '.join(errors)} ({scope})")]
    if "few_levels" in output:
        rows.append(("margins", f"unknown, as {output['few_levels']}"))
        rows.append(("to do", ADVICE))
    elif _ASSUMED_ERROR in output:
        rows.append(("margins", f"of the mean, the std and the indices {_ASSUMPTION}"))
    if "noise_share" in output:
        text = f"{output['noise_share']:.1e} of the variance, which more runs do not remove"
        if error.get("without_noise") is not None:
            text += f"; the error without it is {error['without_noise']:.1e}"
        rows.append(("noise", text))
    return rows


def no_indices(name: str) -> Table:
    """Say why an output has no Sobol' indices."""
    row = ("Sobol", "the indices are not defined, as the inputs are dependent.")
    return Table(None, [row], heading=name, where="terminal")


def spread_in_words(
    name: str, output: Mapping[str, Any], quantity: Quantity, is_constant: bool
) -> Text:
    """Say how much an output varies."""
    mean, std = (Strong(quantity.amount(_moment(output, key))) for key in ("mean", "std"))
    if is_constant:
        value = Strong(quantity.amount(f"{output['mean']:z.10g}"))
        return Text(["All runs gave the same value, ", value, "."], heading=name, where="answers")
    low, high = distinguishable(output["quantiles"]["0.05"], output["quantiles"]["0.95"])
    if _ASSUMED_ERROR not in output:
        low, high = (_quantile_for_report(output, level) for level in ("0.05", "0.95"))
    parts = [
        *("The mean is ", mean, " and the standard deviation ", std),
        *(". Nine times in ten it lies between ", Strong(quantity.amount(low))),
        *(" and ", Strong(quantity.amount(high)), "."),
        caveat_in_words(output),
    ]
    return Text(parts, heading=name, where="answers")


def rounding_in_words(name: str) -> Text:
    """Say that an output is what rounding leaves of a difference that should be 0."""
    parts = ["All runs gave ", Strong("0"), ", apart from rounding errors."]
    return Text(parts, heading=name, where="answers")


def caveat_in_words(output: Mapping[str, Any]) -> str:
    """Return a further sentence if gaps among the runs leave the spread open, and else ""."""
    if "few_levels" in output:
        return " These are the surrogate's values, and their margins are unknown."
    if _ASSUMED_ERROR in output:
        return f" That range is only the surrogate's guess, and the margins {_ASSUMPTION}."
    return ""


def accuracy_in_words(name: str, output: Mapping[str, Any], study: Study) -> Text:
    """Say how far an output's surrogate can be trusted."""
    error, runs = worst_error(output), study.results["runs"]
    text = (
        f"Fitted to {runs} runs, the surrogate ({output['surrogate']['method']}) misses "
        f"{_percentage(error)} % of the variance on runs that it has not seen."
    )
    if "few_levels" in output and error <= POOR:
        text = f"Cross-validation cannot see it, as {output['few_levels']}. {ADVICE}."
        parts = [Strong("The surrogate's error is unknown. "), text]
        return Text(parts, style="alarm", heading=name, where="answers")
    if _ASSUMED_ERROR in output:
        text += " That says nothing about the region where runs failed."
    elif _FAIR < error <= POOR:
        text += " That serves for the mean and the ranking, but hardly for the tails."
    if "noise_share" in output:
        text += (
            f" Another {100 * output['noise_share']:.2g} % is the simulator's own noise, which "
            "more runs do not remove. The standard deviation and the range include it; the inputs' "
            "shares are those of the rest."
        )
    if error > POOR:
        advice = f" {advice_if_poor(study)}, and check that no input is missing."
        parts = [Strong("The surrogate is too poor to trust. "), text, advice]
        return Text(parts, style="alarm", heading=name, where="answers")
    return Text(text, heading=name, where="answers")


def closing_blocks(results: Mapping[str, Any]) -> list[Block]:
    """Return the notes that hold for all outputs, and the comparison of the surrogates."""
    note = f"A margin after {PLUS_MINUS} is half of a 95 % interval."
    if len(results["outputs"]) > MOST_OUTPUTS_SHOWN:
        note += (
            f" The first {MOST_OUTPUTS_SHOWN} outputs are drawn; a table at the end has the others."
        )
    blocks: list[Block] = [Text(note, style="note", heading="", where="answers")]
    if "compared" in results:
        blocks += [comparison_for_terminal(results), _comparison_for_report(results)]
    return blocks


def comparison_for_terminal(results: Mapping[str, Any]) -> Text:
    """List the surrogates that were compared."""
    errors = comparison_in_words(results["compared"], results.get("dropped_early", ()))
    return Text(errors, heading="surrogates by cross-validation error", where="terminal")


def _comparison_for_report(results: Mapping[str, Any]) -> Table:
    names = list(results["outputs"])[:_MOST_OUTPUTS_WITH_WEIGHTS]
    weights = [results["outputs"][name]["surrogate"]["weights"] for name in names]
    rows = []
    for method, error in results["compared"].items():
        shares = [f"{each[method]:.2f}" if each.get(method) else "" for each in weights]
        rows.append([method, error_in_words(error, method in results["dropped_early"]), *shares])
    titles = ["weight"] if len(names) == 1 else [f"weight in {name}" for name in names]
    header = ["method", "cross-validation error", *titles]
    return Table(header, rows, caption=_COMPARISON, heading="Choice of surrogate", where="appendix")


def _moment(output: Mapping[str, Any], key: str) -> str:
    return in_sentence(output[key], output.get(f"{key}_margin"), output["std"])


def _quantile_for_report(output: Mapping[str, Any], level: str) -> str:
    if _ASSUMED_ERROR in output:
        return _quantile(output, level)
    quantiles, std = output["quantiles"], output["std"] or 0
    # Under a heavy tail, the std would leave no digits for the lower quantiles.
    spread = min(max(quantiles["0.75"] - quantiles["0.25"], std / 1000), std)
    return in_sentence(quantiles[level], _quantile_margin(output, level), spread)


def _quantile_margin(output: Mapping[str, Any], level: str) -> float | None:
    low, high = output.get("quantile_intervals", {}).get(level, (None, None))
    return None if low is None or high is None else float(high - low) / 2


def _quantile(output: Mapping[str, Any], level: str) -> str:
    """Write a quantile with its margin, which the results of uq 0.1 lack."""
    low, high = output.get("quantile_intervals", {}).get(level, (None, None))
    if _ASSUMED_ERROR in output and "quantile_intervals" in output:
        return f"{output['quantiles'][level]:.6g} ({_bounds_in_words(low, high)})"
    return with_margin(output["quantiles"][level], _quantile_margin(output, level))


def _bounds_in_words(low: float | None, high: float | None) -> str:
    if low is not None and high is not None:
        return "between {} and {}".format(*distinguishable(low, high))
    if low is not None:
        return f"at least {low:.6g}, no upper bound"
    return "no bound" if high is None else f"at most {high:.6g}, no lower bound"


def _method_in_words(surrogate: Mapping[str, Any]) -> str:
    """Name an output's surrogate; a blend, with its members' weights."""
    if surrogate["method"] != "blend":
        return str(surrogate["method"])
    members = [f"{name} {weight:.2f}" for name, weight in surrogate["weights"].items() if weight]
    return f"blend ({', '.join(members)})"


def _percentage(error: float) -> str:
    if error < 1e-5:
        return "less than 0.001"
    if error > POOR:
        return f"{100 * min(error, 1):.3g}"
    return f"{100 * error:.2g}"
