"""The report's sections, in their order."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uq.blend import Blend
from uq.core.checks import Floats
from uq.study.answers import POOR
from uq.study.report import figures, words
from uq.study.report.figures import figure
from uq.study.report.markup import Html, bar, table, tag
from uq.study.study import Study
from uq.study.summary import TABLES, outcome

_DRAWN, _RANKED = 12, 20  # The most outputs with pictures, and inputs in a ranking.
_WEIGHED = 6  # The most outputs whose weights are listed.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MEANINGS = {
    "sobol": "Shares of the variance: first for an input alone, total with its interactions.",
    "shapley": "Shares of the variance, which add up to 1 even for dependent inputs.",
    "morris": "mu_star is an input's mean effect; sigma shows curvature and interactions.",
    "correlation": "These see only effects that keep one direction; src is a standardised slope.",
    "given_data": "The share of the variance that each input explains alone, from the runs.",
}


def report(
    title: str,
    study_file: str,
    study: Study,
    results: dict[str, Any],
    surrogate: Any,
    sample: Floats | None,
    found: dict[str, Any],
) -> str:
    """Return the page. `sample` is the surrogate's outputs, and `found` the analyses' results."""
    failure = next(
        (each["reliability"] for each in results["outputs"].values() if "reliability" in each), None
    )
    body = [
        tag("h1", f"Uncertainty in {title}"),
        _answers(results, failure),
        *_outputs(study, results, surrogate, sample),
    ]
    if "compared" in results:
        body.append(_compared(results))
    if failure:
        body.append(_failure(failure, found["reliability"]))
    if "calibration" in results:
        body.append(_calibration(results["calibration"], found["calibration"]))
    noted = [tag("li", each) for each in results["warnings"]]
    body.append(_section("Warnings", tag("ul", *noted) if noted else tag("p", "There were none.")))
    body += [_inputs(study), _repeating(study_file, results)]
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", f"Uncertainty in {title}"),
        tag("style", Html(Path(__file__).with_name("style.css").read_text("utf-8"))),
    ]
    page = tag("html", tag("head", *head), tag("body", tag("main", *body)), lang="en")
    return f"<!DOCTYPE html>\n{page}\n"


def _section(title: str, *parts: Html) -> Html:
    return tag("section", tag("h2", title), *parts)


def _answers(results: dict[str, Any], failure: dict[str, Any] | None) -> Html:
    blocks = [
        words.of_output(name, each, results["runs"]) for name, each in results["outputs"].items()
    ]
    fitted = [each for each in results["outputs"].values() if "mean" in each]
    poor = any(words.worst_error(each) > POOR for each in fitted)
    for answers, describe in (
        (failure, words.of_failure),
        (results.get("calibration"), words.of_calibration),
    ):
        if answers:
            shaky = [
                tag("p", "This rests on a surrogate that is too poor to trust.", class_="alarm")
            ]
            blocks.append(describe(answers) + shaky * (poor and answers["on"] == "surrogate"))
    notes = ["A margin after \u00b1 is half of a 95 % interval."] * bool(fitted)
    if results["inputs_inferred"]:
        notes.append(
            "The inputs' distributions were inferred from the table, so the answers hold only if "
            "its runs vary as the real inputs do. The margins and intervals allow for how few "
            "runs there are, but the tails beyond the runs stay a guess."
        )
    parts = [tag("div", *block, class_="answer") for block in blocks if block]
    if count := len(results["warnings"]):
        parts.append(
            tag(
                "p",
                tag(
                    "b",
                    f"Read the {count} warnings below." if count > 1 else "Read the warning below.",
                ),
            )
        )
    return _section("Answers", *parts, tag("p", " ".join(notes), class_="note"))


def _outputs(
    study: Study, results: dict[str, Any], surrogate: Any, sample: Floats | None
) -> list[Html]:
    sections = []
    for k, name in enumerate(study.outputs[:_DRAWN]):
        parts = [_ranking(*each) for each in words.rankings(results["outputs"][name]).items()]
        if sample is not None:
            y = np.reshape(surrogate.y, (-1, len(study.outputs)))[:, k]
            draw = partial(figures.distribution, name=name, sample=sample[:, k], runs=y)
            spread = figure(
                draw, "Distribution", "The output over the inputs' distribution, by the surrogate."
            )
            parts = [spread, *parts, *_fit(study, surrogate, k)]
        sections += [_section(name, tag("div", *parts, class_="grid"))] * bool(parts)
    rest = tag(
        "p", f"The first {_DRAWN} outputs are drawn; results.json has them all.", class_="note"
    )
    return sections + [rest] * (len(study.outputs) > _DRAWN)


def _fit(study: Study, surrogate: Any, k: int) -> list[Html]:
    pairs = {}
    if hasattr(surrogate.error, "held_out"):
        pairs["cross-validation"] = surrogate.y, surrogate.error.held_out
    if study.validation:
        pairs["validation runs"] = study.validation.y, surrogate.predict(study.validation.x)
    own = {
        label: tuple(np.reshape(v, (len(v), -1))[:, k] for v in pair)
        for label, pair in pairs.items()
    }
    caption = "Each run is predicted by a fit that has not seen it. A perfect one lies on the line."
    draw = partial(figures.agreement, name=study.outputs[k], pairs=own)  # type: ignore[arg-type]
    parts = [figure(draw, "Predicted against actual", caption)] if own else []
    for member in _in_use(surrogate, k):
        if hasattr(member, "trees") and hasattr(member, "plot"):
            caption = "The embedding fits one polynomial to each box; the dots are the runs."
            parts.append(figure(partial(member.plot, output=k), "Partition", caption))
    return parts


def _in_use(surrogate: Any, k: int) -> list[Any]:
    """Return the surrogate itself, or the members of a blend that have weight in output k."""
    if not isinstance(surrogate, Blend):
        return [surrogate]
    weights = {name: np.atleast_1d(each)[k] for name, each in surrogate.weights.items()}
    return [member for name, member in surrogate.members.items() if weights[name] > 0]


def _compared(results: dict[str, Any]) -> Html:
    shown = dict(list(results["outputs"].items())[:_WEIGHED])
    weights = [each["surrogate"]["weights"] for each in shown.values()]
    rows = []
    for method, error in results["compared"].items():
        shares = [f"{each[method]:.2f}" if each.get(method) else "" for each in weights]
        rows.append([method, outcome(error, method in results["dropped_early"]), *shares])
    titles = ["weight"] if len(results["outputs"]) == 1 else [f"weight in {n}" for n in shown]
    note = (
        "The first was used; a blend is the weighted mean of the others. An error is the mean "
        "squared miss on held-out runs, over the output's variance. A method is dropped as soon as "
        "it is clearly behind, and is not tried if the others show that it cannot win."
    )
    ranked = table(["method", "cross-validation error", *titles], rows)
    return _section("Choice of surrogate", ranked, tag("p", note, class_="note"))


def _ranking(method: str, answers: dict[str, Any]) -> Html:
    title, measures, leading = TABLES[method]
    sizes = {name: abs(value or 0) for name, value in answers[leading].items()}
    names, ends = sorted(sizes, key=lambda name: -sizes[name]), answers.get(f"{leading}_interval")
    style, full = (".3g", max(sizes.values()) or 1) if method == "morris" else ("z.3f", 1)
    rows = []
    for name in names[:_RANKED]:
        cells = {key: format(answers[key][name] or 0, style) for key in measures}
        cells[leading] += f" \u00b1 {(ends[name][1] - ends[name][0]) / 2:{style}}" if ends else ""
        rows.append([name, *cells.values(), bar(sizes[name] / full)])
    note = _MEANINGS[method] + f" These are the first {_RANKED} of {len(names)}." * (
        len(names) > _RANKED
    )
    ranked = table(["input", *measures, ""], rows)
    return tag("div", tag("h3", f"Sensitivity ({title})"), ranked, tag("p", note, class_="note"))


def _failure(answers: dict[str, Any], result: Any) -> Html:
    facts = [["condition", answers["fails_when"]]]
    facts += [
        [label, f"{answers[key]:.3g}"]
        for key, label in (("pf", "probability"), ("beta", "reliability index"))
        if answers[key] is not None
    ]
    facts += (
        [["95 % interval", "{:.3g} to {:.3g}".format(*answers["interval"])]]
        if answers["interval"]
        else []
    )
    parts = [tag("div", table(["", ""], facts + _method(answers)))]
    if len(result.history):
        parts.append(
            figure(
                result.plot,
                "Convergence",
                "g is the margin to failure, which is 0 or less when it fails.",
            )
        )
    for point in answers["design_points"][:1]:
        shares = sorted(point["importance"].items(), key=lambda item: -(item[1] or 0))[:_RANKED]
        rows = ([name, f"{point['point'][name]:.5g}", bar(share or 0)] for name, share in shares)
        parts.append(
            tag(
                "div",
                tag("h3", "The likeliest failure"),
                table(["input", "value", "importance"], rows),
            )
        )
    return _section("Failure probability", tag("div", *parts, class_="grid"))


def _calibration(answers: dict[str, Any], posterior: Any) -> Html:
    rows = (
        [
            name,
            f"{each['mean']:.5g}",
            f"{each['std']:.3g}",
            " to ".join(words.apart(*each["interval"])),
        ]
        for name, each in answers["parameters"].items()
    )
    facts = _method(answers) + [["known inputs", ", ".join(answers["conditions"])]] * bool(
        answers["conditions"]
    )
    if answers["log_evidence"] is not None:
        facts.append(
            [
                "log evidence",
                f"{answers['log_evidence']:.2f} \u00b1 {answers['log_evidence_std'] or 0:.2f}",
            ]
        )
    names = list(answers["parameters"])[:4]
    caption = (
        "The posterior" + " of the first four parameters" * (len(answers["parameters"]) > 4) + "."
    )
    picture = figure(
        partial(posterior.plot, names=names), "Posterior", caption, 2.6 + 0.7 * len(names)
    )
    numbers = tag(
        "div", table(["parameter", "mean", "std", "95 % within"], rows), table(["", ""], facts)
    )
    return _section("Calibration", tag("div", numbers, picture, class_="grid"))


def _method(answers: dict[str, Any]) -> list[list[str]]:
    calls = f"{answers['method']}, with {answers['calls']:,} calls on the {answers['on']}"
    return [
        ["method", calls],
        ["converged" if answers["converged"] else "not converged", answers["reason"]],
    ]


def _inputs(study: Study) -> Html:
    pairs = zip(study.inputs.names, study.inputs.marginals, strict=True)
    rows = (
        [name, str(law), " to ".join(dict.fromkeys(words.apart(*law.ppf([0.05, 0.95]))))]
        for name, law in pairs
    )
    tie = (
        tag("p", "They are independent.")
        if study.inputs.independent
        else tag("div", tag("pre", f"Their copula is {study.inputs.copula}"), class_="table")
    )
    title = "Inputs, as inferred from the table" if study.inferred else "Inputs"
    return _section(title, table(["input", "distribution", "middle 90 %"], rows), tie)


def _repeating(study_file: str, results: dict[str, Any]) -> Html:
    versions = ", ".join(f"{name} {version}" for name, version in results["versions"].items())
    command = tag(
        "p",
        "Give ",
        tag("code", study_file),
        " to ",
        tag("code", "uq run"),
        f". The seed is {results['seed']}.",
    )
    return _section("To repeat this", command, tag("p", f"Versions: {versions}.", class_="note"))
