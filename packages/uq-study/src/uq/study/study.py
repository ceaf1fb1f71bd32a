"""A study file, read and checked in full before any work starts."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from uq.core.checks import Floats, as_count
from uq.models import Setting
from uq.study import data
from uq.study.analyses import Analysis
from uq.study.calibration import Calibration
from uq.study.data import Runs, read_runs
from uq.study.dependence import read_dependence
from uq.study.designs.history import History
from uq.study.designs.own_table import OwnRows
from uq.study.designs.section import read_plan, read_request, reads_table
from uq.study.fitting import Fitting
from uq.study.inferred import RowFilter, infer_inputs
from uq.study.inputs import read_inputs
from uq.study.model import RUNS_TABLE, StudyModel, store_path
from uq.study.reliability import Failure
from uq.study.sections import Section
from uq.study.sensitivity import Sensitivity
from uq.transforms import Joint

FORMAT = 1
_KEYS = (
    "format",
    "seed",
    "inputs",
    "data",
    "model",
    "design",
    "surrogate",
    "dependence",
    "sensitivity",
    "reliability",
    "calibration",
)


@dataclass(frozen=True)
class Study:
    """What a study file asks for. `design` holds the points at which `model` is to be run.

    The inputs are `inferred` if they were fitted to the runs. `own_runs` are the `runs` again, if
    they come from the study's own model-runs.csv.
    """

    seed: int
    inputs: Joint
    outputs: tuple[str, ...]
    runs: Runs | None
    validation: Runs | None
    model: StudyModel | None
    design: Floats
    fitting: Fitting | None
    analyses: tuple[Analysis, ...]
    inferred: bool
    history: History
    own_runs: Runs | None

    @classmethod
    def read(
        cls, top: Section, out: Path, progress: bool | None = None, keep_runs: bool = False
    ) -> Self:
        """Read a study file's top level, and the tables and the model that it names."""
        seed, path = read_seed(top), top.path
        tables, function, design = _tables(top), top.section("model"), top.section("design")
        history, inferred = read_history(top, out), top.section("inputs") is None
        inputs = history.inputs
        if design and not function:
            raise top.error("[model] and [design] go together. Add the one that is missing.")
        if function is None and "file" not in tables.content:
            raise top.error(
                'there are no runs. Add [data] with file = "...", or [model] and [design].'
            )
        setting = Setting(inputs.names, path.parent, out.absolute())
        outputs, model = read_outputs(top, inputs.names), None
        if function:
            model = StudyModel.read(function, setting, outputs, progress, keep_runs)
        elif keep_runs:
            raise top.error("it has no [model] whose runs could be kept. Drop --keep-runs.")
        has_runs = bool(design) or "file" in tables.content
        analyses = _read_analyses(
            top, inputs, outputs, ["surrogate"] * has_runs + ["model"] * bool(model)
        )
        if model and not design and all(each.on != "model" for each in analyses):
            raise top.error("[model] and [design] go together. Add the one that is missing.")
        if not has_runs and (top.section("surrogate") or "validation" in tables.content):
            raise top.error("a surrogate needs runs. Add [design], or [data] with a file.")
        fitting = Fitting.read(top.section_or_empty("surrogate")) if has_runs else None
        request = read_request(design, history, seed, is_run=True) if design else None
        plan = read_plan(request, tables, outputs, history, out / RUNS_TABLE if model else None)
        validation = read_runs(tables, "validation", inputs, outputs, bounded=not inferred)
        if validation and len(validation.x) < 2:
            raise tables.error("needs at least 2 runs. Add some, or remove the key.", "validation")
        if fitting:
            x = np.vstack([plan.runs.x, plan.design]) if plan.runs else plan.design
            fitting.check_design(inputs, x, len(outputs), plan.runs)
            for each in analyses:
                if isinstance(each, Sensitivity | Failure):
                    each.check_design(inputs, x)
        return cls(
            seed,
            inputs,
            outputs,
            plan.runs,
            validation,
            model,
            plan.design,
            fitting,
            analyses,
            inferred,
            history,
            plan.own_runs,
        )


def read_seed(top: Section) -> int:
    """Check the top level, and return the seed."""
    _check_format(top)
    top.expect(_KEYS)
    with top.blamed():
        return as_count(top.content.get("seed", 0), "seed", minimum=0)


def read_history(top: Section, out: Path) -> History:
    """Return the inputs, with the points that the model has been run at, if there is one."""
    model, inputs = top.section("model"), _read_law(top)
    if model is None:
        return History(None, inputs)
    history = History(store_path(model, out), inputs)
    if top.section("inputs") is None and reads_table(_tables(top), out / RUNS_TABLE):
        # The runs that the study has added would change the inferred inputs, and so the design.
        inputs = _read_law(top, OwnRows(history, reads_own_table=True).holds)
        return History(store_path(model, out), inputs)
    return history


def _read_law(top: Section, left_out: RowFilter | None = None) -> Joint:
    """Return the inputs' joint distribution, as it is given or else as the table shows it."""
    given, tables, groups = top.section("inputs"), _tables(top), top.sections("dependence")
    if given and (key := next((k for k in ("inputs", "ignore") if k in tables.content), None)):
        raise tables.error("picks the columns only where there is no [inputs]. Drop one.", key)
    if not given and "file" not in tables.content:
        raise top.error("the section [inputs] is missing. Add it, with one line an input.")
    inputs = (
        read_inputs(given)
        if given
        else infer_inputs(tables, read_outputs(top, ()), not groups, left_out)
    )
    return read_dependence(groups, inputs) if groups else inputs


def _tables(top: Section) -> Section:
    section = top.section_or_empty("data")
    section.expect(data.KEYS)
    if {"inputs", "ignore"} <= section.content.keys():
        raise section.error("inputs and ignore both pick the columns. Keep one.")
    return section


def _read_analyses(
    top: Section, inputs: Joint, outputs: tuple[str, ...], available: list[str]
) -> tuple[Analysis, ...]:
    listed = [Sensitivity.read(each, inputs, available) for each in top.sections("sensitivity")]
    if len({each.method for each in listed}) < len(listed):
        raise top.error("a method is given twice. Keep one.", "[[sensitivity]]")
    if not listed and "surrogate" in available:
        listed = Sensitivity.by_default(top.section_or_empty("sensitivity"), inputs)
    readers: dict[str, Callable[..., Analysis]] = {
        "reliability": Failure.read,
        "calibration": Calibration.read,
    }
    found = ((read, top.section(key)) for key, read in readers.items())
    others = [read(section, inputs, outputs, available) for read, section in found if section]
    return (*listed, *others)


def _check_format(top: Section) -> None:
    """Look at the version first, as a newer file's unknown keys are not typing errors."""
    given = next((value for key, value in top.content.items() if key.lower() == "format"), FORMAT)
    with top.blamed():
        version = as_count(given, "format")
    if version > FORMAT:
        raise top.error(
            f"it has format {version}, and this release reads up to {FORMAT}. Upgrade uq."
        )


def read_outputs(top: Section, inputs: tuple[str, ...]) -> tuple[str, ...]:
    """Return the outputs' names, which must differ from those of the `inputs`."""
    sections = [_tables(top)]
    if model := top.section("model"):
        model.expect(["outputs"], others=True)
        sections.append(model)
    lists = {names for section in sections if (names := section.names("outputs"))}
    if not lists:
        raise sections[-1].error("the key 'outputs' is missing. Add it, as in outputs = [\"y\"].")
    if len(lists) > 1:
        raise sections[-1].error("must be the same list as in [data]. Keep one.", "outputs")
    outputs = lists.pop()
    for name in outputs:
        if name in inputs:
            raise sections[-1].error(f"{name!r} is also an input. Rename one.", "outputs")
    return outputs
