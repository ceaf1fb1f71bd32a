"""Blocks as report.html: one file, which needs no network and runs no script."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from uq.study.report.blocks import Bar, Block, Strong, Table, Text, by_heading
from uq.study.report.drawing import Image

if TYPE_CHECKING:
    import jinja2


def render_html(
    title: str,
    study_file: str,
    blocks: Sequence[Block],
    inputs: Sequence[Block],
    results: Mapping[str, Any],
) -> str:
    """Return the page. `blocks` are the analyses' answers, and `inputs` describe the inputs."""
    answers = by_heading([*blocks, *inputs], "answers")
    template = _environment().get_template("report.html")
    return template.render(
        title=title,
        notes=answers.pop("", []),
        answers={heading: _alarms_first(group) for heading, group in answers.items()},
        sections=by_heading(blocks, "everywhere", "report"),
        warnings=results["warnings"],
        inputs=by_heading(inputs, "everywhere", "report"),
        study_file=study_file,
        seed=results["seed"],
        versions=results["versions"],
    )


def _alarms_first(blocks: list[Block]) -> list[Block]:
    return sorted(blocks, key=lambda block: not _is_alarm(block))


def _is_alarm(block: Block) -> bool:
    return isinstance(block, Text) and block.style == "alarm"


@functools.cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("uq.study.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.tests |= {
        "text": lambda value: isinstance(value, Text),
        "table": lambda value: isinstance(value, Table),
        "image": lambda value: isinstance(value, Image),
        "strong": lambda value: isinstance(value, Strong),
        "bar": lambda value: isinstance(value, Bar),
    }
    return environment
