"""How often the intervals of ``uq fit`` hold the truth, on tables of 200 random truss runs."""

import tempfile
from pathlib import Path

import numpy as np

from problems import TRUSS
from uq.core import write_table
from uq.study import run

HEADER = ("answer", "intervals that hold the truth")
TABLES = 40
STUDY = """
data = { file = "runs.csv", outputs = ["y"] }
surrogate.method = "pce"
reliability.fails_when = "y < -0.12"
"""


def rows():
    truth, held = TRUSS.new_runs(4 * 10**6)[1], []
    with tempfile.TemporaryDirectory() as folder:
        (study := Path(folder, "study.toml")).write_text(STUDY)
        for seed in range(100, 100 + TABLES):
            x = TRUSS.inputs.sample(200, rng=seed)
            table = np.column_stack([x, TRUSS.model(x)])
            write_table(Path(folder, "runs.csv"), [*TRUSS.inputs.names, "y"], table)
            y = run(study).results["outputs"]["y"]
            low, high = y["reliability"]["interval"]
            held.append(
                [
                    abs(y["mean"] - truth.mean()) <= y["mean_margin"],
                    abs(y["std"] - truth.std()) <= y["std_margin"],
                    low <= np.mean(truth < -0.12) <= high,
                ]
            )
    answers = ("mean", "standard deviation", "probability of failure, 1.5e-3")
    for answer, count in zip(answers, np.sum(held, axis=0), strict=True):
        yield f"| {answer} | {count} of {TABLES} |"
