"""A study's answers, as text for the terminal."""

import math
from collections.abc import Collection
from typing import Any

_BAR = 30
#: The title of each method's table, its columns, and the one that ranks the inputs.
TABLES = {
    "sobol": ("Sobol", ("first", "total"), "total"),
    "morris": ("Morris", ("mu_star", "sigma"), "mu_star"),
    "shapley": ("Shapley", ("effects",), "effects"),
    "correlation": ("correlation", ("pearson", "spearman", "partial", "src"), "src"),
    "given_data": ("given data", ("first",), "first"),
}


def summarise(results: dict[str, Any]) -> str:
    """Return a block for each output: its spread, the surrogate's error, and the inputs by rank."""
    blocks = []
    for name, output in results["outputs"].items():
        parts = [_spread(output, results["runs"])] if "mean" in output else []
        if output.get("sobol"):
            parts.append(_ranking("sobol", output["sobol"]))
        parts += [_ranking(*each) for each in output.get("sensitivity", {}).items()]
        if len(parts) == 1 and "mean" in output:
            parts.append([("Sobol", "the indices are not defined, as the inputs are dependent.")])
        parts += [_failure(output["reliability"])] if "reliability" in output else []
        blocks += [_block(name, parts)] if parts else []
    if "calibration" in results:
        blocks.append(_block("calibration", _calibration(results["calibration"])))
    if "compared" in results:
        errors = comparison(results["compared"], results.get("dropped_early", ()))
        blocks.append(f"surrogates by cross-validation error\n  {errors}")
    return "\n\n".join(blocks)


def comparison(errors: dict[str, float | None], dropped: Collection[str] = ()) -> str:
    """List the methods with their errors, and those that were not tried."""
    return ", ".join(f"{name} {outcome(e, name in dropped)}" for name, e in errors.items())


def outcome(error: float | None, was_dropped: bool) -> str:
    """Write a method's error in a comparison."""
    if error is None:
        return "not tried"
    return f"dropped early ({error:.0e} so far)" if was_dropped else f"{error:.1e}"


def method_in_words(surrogate: dict[str, Any]) -> str:
    """Name an output's surrogate; a blend, with its members' weights."""
    if surrogate["method"] != "blend":
        return str(surrogate["method"])
    weights = surrogate["weights"].items()
    return f"blend ({', '.join(f'{name} {weight:.2f}' for name, weight in weights if weight)})"


def with_margin(value: float | None, margin: float | None, sign: str = "+-") -> str:
    """Write a value to the digits that its margin leaves, and the margin if it matters."""
    if value is None:
        return "unknown"
    if not margin or margin < 5e-6 * abs(value):
        return f"{value:.6g}"
    place = math.floor(math.log10(margin)) - 1
    if -7 <= place < 0:  # The same decimals in both are the easiest to compare.
        return f"{value:z.{-place}f} {sign} {margin:.{-place}f}"
    return f"{round(value, -place):z.6g} {sign} {round(margin, -place):g}"


def _block(title: str, parts: list[list[tuple[str, str]]]) -> str:
    width = max(len(key) for part in parts for key, _ in part)
    texts = (
        "\n".join(f"  {key:<{width}}  {text}".rstrip() for key, text in part) for part in parts
    )
    return title + "\n" + "\n\n".join(texts)


def _spread(output: dict[str, Any], runs: int) -> list[tuple[str, str]]:
    quantiles, surrogate = output["quantiles"], output["surrogate"]
    errors = [
        f"{value:.1e} by {label}"
        for key, label in (("cv", "cross-validation"), ("validation", "the validation runs"))
        if (value := surrogate["error"][key]) is not None
    ]
    lines = [
        ("mean", with_margin(output["mean"], output["mean_margin"])),
        ("std", with_margin(output["std"], output["std_margin"])),
        ("90 % range", f"{quantiles['0.05']:.6g} to {quantiles['0.95']:.6g}"),
        ("surrogate", f"{method_in_words(surrogate)}, from {runs} runs"),
        ("its error", f"{', '.join(errors)} (as a share of the variance)"),
    ]
    if "noise_share" in output:
        share = output["noise_share"]
        lines.append(("noise", f"{share:.1e} of the variance, from the scatter among replicates"))
    return lines


def _ranking(method: str, answers: dict[str, Any]) -> list[tuple[str, str]]:
    title, measures, leading = TABLES[method]
    sizes = {name: abs(value) for name, value in answers[leading].items()}
    names = sorted(sizes, key=lambda name: -sizes[name])
    style, full = (".3g", max(sizes.values()) or 1) if method == "morris" else ("z.3f", 1)
    columns = [[key, *(format(answers[key][name], style) for name in names)] for key in measures]
    if ends := answers.get(f"{leading}_interval"):
        margins = (format((ends[name][1] - ends[name][0]) / 2, style) for name in names)
        columns.insert(measures.index(leading) + 1, ["+-", *margins])
    aligned = _aligned(columns)
    source = f"(on the {answers['on']})" if "on" in answers else ""
    aligned.append([source, *("#" * round(_BAR * min(sizes[name] / full, 1)) for name in names)])
    return list(zip([title, *names], map("  ".join, zip(*aligned, strict=True)), strict=True))


def _failure(answers: dict[str, Any]) -> list[tuple[str, str]]:
    pf, beta, ends = answers["pf"], answers["beta"], answers["interval"]
    estimate = "unknown" if pf is None else f"{pf:.3g}"
    estimate += f", 95 % within {ends[0]:.2g} to {ends[1]:.2g}" if ends else ""
    estimate += "" if beta is None else f" (beta {beta:.3f})"
    source = f"{answers['calls']} calls of the model"
    if answers["on"] == "surrogate":
        source = "the surrogate of fixed runs; the interval includes its error"
    lines = [("failure", answers["fails_when"]), ("probability", estimate)]
    lines.append(("method", f"{answers['method']}, on {source}"))
    return lines + [("not converged", answers["reason"])] * (not answers["converged"])


def _calibration(answers: dict[str, Any]) -> list[list[tuple[str, str]]]:
    found = answers["parameters"].values()
    columns = [[key, *(f"{each[key]:.5g}" for each in found)] for key in ("mean", "std")]
    columns.append(
        ["95 % within", *("{:.5g} to {:.5g}".format(*each["interval"]) for each in found)]
    )
    rows = map("  ".join, zip(*_aligned(columns), strict=True))
    known = f", at known {', '.join(answers['conditions'])}" * bool(answers["conditions"])
    lines = [("measurements", f"{answers['measurements']}{known}")]
    lines.append(("method", f"{answers['method']}, on the {answers['on']}"))
    if answers["log_evidence"] is not None:
        lines.append(("log evidence", f"{answers['log_evidence']:.2f}"))
    lines += [("not converged", answers["reason"])] * (not answers["converged"])
    return [list(zip(["", *answers["parameters"]], rows, strict=True)), lines]


def _aligned(columns: list[list[str]]) -> list[list[str]]:
    return [[text.rjust(max(map(len, column))) for text in column] for column in columns]
