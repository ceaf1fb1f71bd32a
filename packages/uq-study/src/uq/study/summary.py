"""A study's answers, as text for the terminal."""

from typing import Any

_BAR = 30


def summarise(results: dict[str, Any]) -> str:
    """Return a block for each output: its spread, the surrogate's error, and the inputs by rank."""
    return "\n\n".join(
        _block(name, output, results["runs"]) for name, output in results["outputs"].items()
    )


def _block(name: str, output: dict[str, Any], runs: int) -> str:
    quantiles, surrogate, sobol = output["quantiles"], output["surrogate"], output["sobol"]
    errors = [
        f"{value:.1e} by {label}"
        for key, label in (("cv", "cross-validation"), ("validation", "the validation runs"))
        if (value := surrogate["error"][key]) is not None
    ]
    width = max(map(len, ["90 % range", *(sobol["total"] if sobol else [])]))
    facts = {
        "mean": f"{output['mean']:.6g}",
        "std": f"{output['std']:.6g}",
        "90 % range": f"{quantiles['0.05']:.6g} to {quantiles['0.95']:.6g}",
        "surrogate": f"{surrogate['method']}, from {runs} runs",
        "its error": f"{', '.join(errors)} (as a share of the variance)",
    }
    lines = [name, *(f"  {key:<{width}}  {value}" for key, value in facts.items())]
    if not sobol:
        return "\n".join(
            [*lines, "", "  Sobol' indices are not defined, as the inputs are dependent."]
        )
    lines += ["", f"  {'Sobol':<{width}}  first  total"]
    for each, total in sorted(sobol["total"].items(), key=lambda item: -item[1]):
        bar = "#" * round(_BAR * total)
        lines.append(f"  {each:<{width}}  {sobol['first'][each]:.3f}  {total:.3f}  {bar}".rstrip())
    return "\n".join(lines)
