"""The answers, in plain words."""

from typing import Any

from uq.study.answers import POOR
from uq.study.report.markup import Html, tag
from uq.study.summary import TABLES, with_margin

_FAIR = 0.01
_NAMED, _MINOR = 3, 0.02
_PLUS_MINUS = "\u00b1"


def worst_error(output: dict[str, Any]) -> float:
    """Return the larger of the surrogate's two errors; one that is not finite counts as 1."""
    error = output["surrogate"]["error"]
    return float(max(1 if error["cv"] is None else error["cv"], error["validation"] or 0))


def rankings(output: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return an output's measures of sensitivity by method."""
    own = {"sobol": output["sobol"]} if output.get("sobol") else {}
    return {**own, **output.get("sensitivity", {})}


def of_output(name: str, output: dict[str, Any], runs: int) -> list[Html]:
    """Say how far the surrogate can be trusted, how much an output varies, and why."""
    found = []
    if "mean" in output:
        mean, std = (
            with_margin(output[k], output[f"{k}_margin"], _PLUS_MINUS) for k in ("mean", "std")
        )
        low, high = (output["quantiles"][level] for level in ("0.05", "0.95"))
        found += [
            tag(
                "p",
                *("The mean is ", tag("b", mean), " and the standard deviation ", tag("b", std)),
                ". Nine times in ten it lies between {} and {}.".format(*apart(low, high)),
            )
        ]
    found += [
        _leaders(*each) for each in list(rankings(output).items())[:1] if output.get("std") != 0
    ]
    if "mean" in output:
        found.insert(0 if worst_error(output) > POOR else len(found), _trust(output, runs))
    return [tag("h3", name), *found] if found else []


def apart(low: float, high: float) -> tuple[str, str]:
    """Write two numbers with the digits that show their difference."""
    digits = next((n for n in range(3, 16) if high - low > max(-low, high) * 10.0 ** (2 - n)), 6)
    return (
        f"{float(f'{low:.{digits}g}'):.{max(digits, 6)}g}",
        f"{float(f'{high:.{digits}g}'):.{max(digits, 6)}g}",
    )


def _trust(output: dict[str, Any], runs: int) -> Html:
    error = worst_error(output)
    missed = (
        "less than 0.001"
        if error < 1e-5
        else f"{100 * min(error, 1):.3g}"
        if error > POOR
        else f"{100 * error:.2g}"
    )
    text = (
        f"Fitted to {runs} runs, the surrogate ({output['surrogate']['method']}) misses {missed} % "
        "of the variance on runs that it has not seen."
    )
    if "noise_share" in output:
        text += (
            f" That includes the simulator's own noise: replicates of one point differ by "
            f"{100 * output['noise_share']:.2g} % of the variance."
        )
    if error > POOR:
        mend = " Add runs, and check that no input is missing."
        return tag(
            "p", tag("b", "The surrogate is too poor to trust. "), text + mend, class_="alarm"
        )
    return tag(
        "p",
        text
        + " That serves for the mean and the ranking, but hardly for the tails." * (error > _FAIR),
    )


def _leaders(method: str, answers: dict[str, Any]) -> Html:
    sizes = {name: abs(value or 0) for name, value in answers[TABLES[method][2]].items()}
    ranked = sorted(sizes, key=lambda name: -sizes[name])
    names = [name for name in ranked[:_NAMED] if sizes[name] >= _MINOR * sizes[ranked[0]]]
    shares = method in ("sobol", "shapley", "given_data")
    parts = [
        part
        for name in names
        for part in (", ", tag("b", name), f" ({100 * sizes[name]:.0f} %)" * shares)
    ]
    meaning = ", by the share of the variance that they have a part in" * shares
    return tag("p", f"The inputs that matter most{meaning}: ", *parts[1:], ".")


def of_failure(answers: dict[str, Any]) -> list[Html]:
    """Say how likely failure is."""
    pf, ends = answers["pf"], answers["interval"]
    text = [
        f"The probability that {answers['fails_when']} is ",
        tag("b", "unknown" if pf is None else f"{pf:.2g}"),
    ]
    if pf == 0:
        text = [f"No case was found in which {answers['fails_when']}"]
    elif pf and pf < 0.5:
        text.append(f", or about 1 in {float(f'{1 / pf:.2g}'):,.12g}")
    spread = "This method gives no error bar."
    if ends:
        spread = (
            f"With 95 % confidence the probability lies between {ends[0]:.2g} and {ends[1]:.2g}"
        )
        spread += ", which includes the surrogate's error." if answers["on"] == "surrogate" else "."
    return [tag("h3", "Failure"), *_doubt(answers), tag("p", *text, f". {spread}")]


def of_calibration(answers: dict[str, Any]) -> list[Html]:
    """Say what the measurements show."""
    items = (
        tag(
            "li",
            tag("b", name),
            " lies between {} and {}, where the prior allowed {} to {}.".format(
                *apart(*each["interval"]), *apart(*each["prior_interval"])
            ),
        )
        for name, each in answers["parameters"].items()
    )
    opening = f"After {answers['measurements']} measurements, with 95 % probability:"
    return [tag("h3", "Calibration"), *_doubt(answers), tag("p", opening), tag("ul", *items)]


def _doubt(answers: dict[str, Any]) -> list[Html]:
    alarm = tag(
        "p", tag("b", "The method did not converge: "), f"{answers['reason']}.", class_="alarm"
    )
    return [] if answers["converged"] else [alarm]
