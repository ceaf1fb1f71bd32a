"""Try a study: read all of it, and run its model once."""

import time
from argparse import Namespace
from datetime import timedelta
from pathlib import Path

import numpy as np

from uq.study.commands.run import arguments
from uq.study.result_files import ResultFiles
from uq.study.running import results_folder
from uq.study.sections import Section
from uq.study.study import Study

__all__ = ["arguments", "main"]


def main(options: Namespace) -> str:
    """Return what was found. The run is the design's first, and is stored for `uq run`."""
    path = Path(options.study)
    files = ResultFiles(results_folder(path, options.out))
    study = Study.read(Section.read(path), files.folder, keep_runs=options.keep_runs)
    files.prepare()
    lines = [str(study.inputs), ""]
    lines += [
        f"{len(r.x)} {what} runs are read"
        for what, r in (("finished", study.runs), ("validation", study.validation))
        if r
    ]
    if study.model:
        x = (
            study.design[:1]
            if len(study.design)
            else study.inputs.from_normal(np.zeros((1, study.inputs.dim)))
        )
        with study.model.running(files, study.history, study.own_runs) as model:
            start, y = time.perf_counter(), model(x)
            seconds = time.perf_counter() - start
        for title, names, values in (
            ("at", study.inputs.names, x),
            ("the model gives", study.outputs, y),
        ):
            lines.append(
                f"{title} "
                f"{', '.join(f'{n} = {v:.6g}' for n, v in zip(names, values[0], strict=True))}"
            )
        is_timed = study.model.model.calls > 0
        stored = study.model.stored_outputs(study.design)
        left = sum(each is None for each in stored)
        if not is_timed:
            lines.append("that run was in the store already")
        elif len(study.design):
            total = timedelta(seconds=round(seconds * (left + 1)))
            lines.append(
                f"that took {seconds:.2g} s; at that pace, {left + 1} runs in a row take {total}"
            )
        if stored:
            lines.append(
                f"the store has {len(stored) - left} of the design's {len(stored)} runs, "
                f"so {left} are left to run"
            )
    files.check_complete()
    return "\n".join([*lines, f"{path} is ready to run"])
