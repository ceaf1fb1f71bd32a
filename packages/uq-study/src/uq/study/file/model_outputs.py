"""A pattern among the outputs of ``[model]``, whose size only the model's first run can tell."""

import re

from uq.core import InputError
from uq.study.file.data import data_section
from uq.study.file.description import Description, read_description
from uq.study.file.outputs import Outputs, numbered_outputs
from uq.study.file.run_tables import listed_outputs, table_with_outputs
from uq.study.file.sections import Section
from uq.study.file.top import checked_top
from uq.study.result_files import ResultFiles

_PROVISIONAL_SIZE = 3


def prepared_description(
    top: Section, files: ResultFiles, progress: bool | None, keep_runs: bool
) -> Description:
    """Read a study, and make its folder. If a field's size is open, run the model once."""

    def read(outputs: Outputs | None = None, is_provisional: bool = False) -> Description:
        return read_description(top, files.folder, progress, keep_runs, outputs, is_provisional)

    top = checked_top(top)
    if not _has_open_pattern(top):
        description = read()
        files.prepare()
        return description

    listed, section = listed_outputs(top)
    inputs = list(top.section_or_empty("inputs").content)
    try:
        with section.locating_errors("outputs"):
            outputs = numbered_outputs(listed, _provisional_count(top, listed), inputs)
        provisional = read(outputs, is_provisional=True)
    except InputError as error:
        try:  # The star may be part of a name, as in E*.
            provisional = read(is_provisional=True)
        except InputError:
            raise error from None
    files.prepare()
    model = provisional.model
    count = model.count_outputs(provisional.inputs, provisional.plan) if model else 0
    if count <= len(listed):
        return read()
    with section.locating_errors("outputs"):
        outputs = numbered_outputs(listed, count, inputs)
    return read(outputs)


def _has_open_pattern(top: Section) -> bool:
    """Tell whether the model's outputs have one pattern, and there is no table to expand it."""
    model = top.section("model")
    if model is None or table_with_outputs(data_section(top)):
        return False
    sections = (model.split(["outputs"])[0], data_section(top))
    listed = next(filter(None, (each.names("outputs") for each in sections)), ())
    return sum("*" in name for name in listed) == 1


def _provisional_count(top: Section, listed: tuple[str, ...]) -> int:
    """Return a number of outputs that includes each of the field's columns that the study names."""
    before, _, after = next(name for name in listed if "*" in name).partition("*")
    column = re.compile(rf"(?<!\w){re.escape(before)}(\d{{1,5}}){re.escape(after)}(?!\w)")
    sizes = [int(number) + 1 for number in column.findall(str(top.content))] if before else []
    return len(listed) - 1 + max([_PROVISIONAL_SIZE, *sizes])
