"""A study file, read and checked in full before any work starts."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from uq.core.checks import Floats, as_count
from uq.models import Setting
from uq.sampling import enrich
from uq.study import data
from uq.study.analyses import Analysis
from uq.study.calibration import Calibration
from uq.study.data import Runs, read_runs
from uq.study.dependence import read_dependence
from uq.study.fitting import Fitting
from uq.study.inputs import read_inputs
from uq.study.model import StudyModel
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
    """What a study file asks for. `design` holds the points at which `model` is to be run."""

    seed: int
    inputs: Joint
    outputs: tuple[str, ...]
    runs: Runs | None
    validation: Runs | None
    model: StudyModel | None
    design: Floats
    fitting: Fitting | None
    analyses: tuple[Analysis, ...]

    @classmethod
    def read(cls, path: Path, out: Path, progress: bool | None = None) -> Self:
        """Read a study file, and the tables and the model that it names."""
        top = Section.read(path)
        _check_format(top)
        top.expect(_KEYS)
        with top.blamed():
            seed = as_count(top.content.get("seed", 0), "seed", minimum=0)
        given, tables, function, design = (top.section(key) for key in _KEYS[2:6])
        if given is None:
            raise top.error("the section [inputs] is missing. Add it, with one line an input.")
        inputs = read_inputs(given)
        if groups := top.sections("dependence"):
            inputs = read_dependence(groups, inputs)
        if design and not function:
            raise top.error("[model] and [design] go together. Add the one that is missing.")
        tables = tables or Section(path, "data", {})
        tables.expect(data.KEYS)
        if function is None and "file" not in tables.content:
            raise top.error(
                'there are no runs. Add [data] with file = "...", or [model] and [design].'
            )
        setting = Setting(inputs.names, path.parent, out.absolute())
        model = StudyModel.read(function, setting, progress) if function else None
        outputs = _read_outputs([tables, *filter(None, [function])], inputs)
        has_runs = bool(design) or "file" in tables.content
        analyses = _read_analyses(
            top, inputs, outputs, ["surrogate"] * has_runs + ["model"] * bool(model)
        )
        if model and not design and all(each.on != "model" for each in analyses):
            raise top.error("[model] and [design] go together. Add the one that is missing.")
        if not has_runs and (top.section("surrogate") or "validation" in tables.content):
            raise top.error("a surrogate needs runs. Add [design], or [data] with a file.")
        chosen = top.section("surrogate") or Section(path, "surrogate", {})
        fitting = Fitting.read(chosen) if has_runs else None
        runs, validation = (
            read_runs(tables, key, inputs, outputs) for key in ("file", "validation")
        )
        if validation and len(validation.x) < 2:
            raise tables.error("needs at least 2 runs. Add some, or remove the key.", "validation")
        points = _read_design(design, inputs, runs, seed) if design else np.empty((0, inputs.dim))
        return cls(seed, inputs, outputs, runs, validation, model, points, fitting, analyses)


def _read_analyses(
    top: Section, inputs: Joint, outputs: tuple[str, ...], available: list[str]
) -> tuple[Analysis, ...]:
    listed = [Sensitivity.read(each, inputs, available) for each in top.sections("sensitivity")]
    if len({each.method for each in listed}) < len(listed):
        raise top.error("a method is given twice. Keep one.", "[[sensitivity]]")
    if not listed and "surrogate" in available:
        listed = Sensitivity.by_default(Section(top.path, "sensitivity", {}), inputs)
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


def _read_outputs(sections: list[Section], inputs: Joint) -> tuple[str, ...]:
    lists = {names for section in sections if (names := section.names("outputs"))}
    if not lists:
        raise sections[-1].error("the key 'outputs' is missing. Add it, as in outputs = [\"y\"].")
    if len(lists) > 1:
        raise sections[-1].error("must be the same list as in [data]. Keep one.", "outputs")
    outputs = lists.pop()
    for name in outputs:
        if name in inputs.names:
            raise sections[-1].error(f"{name!r} is also an input. Rename one.", "outputs")
    return outputs


def _read_design(section: Section, inputs: Joint, runs: Runs | None, seed: int) -> Floats:
    options = section.expect(["n", "method", "enrich"], others=True)
    if "n" not in section.content:
        found = f" among {', '.join(options)}" if options else ""
        raise section.error(
            f"the key 'n' is missing{found}. Add the number of runs, as in n = 200."
        )
    if "rng" in options or "seed" in options:
        raise section.error("the seed is set for the whole study. Put seed = 1 on the first line.")
    method = section.get("method", str) or "lhs"
    if (enriching := section.get("enrich", bool)) and runs is None:
        raise section.error("there are no runs to add to. Name their file in [data].", "enrich")
    with section.blamed():
        n = as_count(section.content["n"], "n")
        if enriching and runs:
            return enrich(runs.x, n, method, seed, inputs, **options)
        return inputs.sample(n, method, seed, **options)
