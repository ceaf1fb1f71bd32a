"""Fitting a study's surrogate, and adding runs until it is accurate if the study asks for that."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uq.blend.sequential import ErrorMap, Outcome, Spending, choose_points, new_points, refine
from uq.core import Progress, RunLog, UQWarning, warn
from uq.core.checks import Floats
from uq.study.designs.target import AddedPoints, Target
from uq.study.file.description import Description
from uq.study.file.surrogate import Fitting
from uq.study.fitting import Choice, FittedSurrogate
from uq.study.model_runs import RUNS_TABLE, Runs, StudyModel

# The smallest stage keeps this many workers busy, so up to here they do not change the points.
_WORKERS_OF_ANY_STAGE = 8


class Fitted(NamedTuple):
    """All runs, their surrogate, and how the adding of runs has ended if there was any."""

    runs: Runs
    choice: Choice
    outcome: Outcome | None = None


def fit_surrogate(description: Description, fitting: Fitting, runs: Runs) -> Fitted:
    """Fit the runs, and any that ``until`` or ``max_runs`` add. The model must be running."""
    choices: list[Choice] = []
    fields, seed = description.field_columns, description.seed

    def fit(x: Floats, y: Floats) -> FittedSurrogate:
        choices[:] = [
            fitting.fit(
                description.inputs, Runs(x, y), seed, fields=fields, cheap=description.cheap
            )
        ]
        return choices[0].surrogate

    model, target = description.model, description.plan.target
    if model is None or target is None:
        fit(runs.x, runs.y)
        return Fitted(runs, choices[0])

    failed = runs.x[:0] if runs.failed is None else runs.failed
    x = np.vstack([runs.x, failed])
    y = np.vstack([runs.y, np.full((len(failed), runs.y.shape[1]), np.nan)])
    budget = target.max_runs - len(description.plan.design)
    with Progress("added runs", budget, description.progress) as bar:
        log = RunLog(model.run_more, x, y, bar=bar)
        log.max_calls = budget
        spending = Spending(log, target.batch or _default_batch(model))
        stages = _Stages(spending, _added_points(description, model), target, fitting, seed)
        surrogate, outcome = refine(
            description.inputs,
            spending,
            fit,
            stages.run,
            until=target.until,
            seed=seed,
            fields=list(fields.values()),
        )
    if count := len(spending.failed()) - len(failed):
        warn(f"{count} of the {log.calls} added runs failed. {RUNS_TABLE} lists them.")
    all_runs = Runs(*spending.good(), spending.failed())
    return Fitted(all_runs, _with_surrogate(choices[0], surrogate), outcome)


@dataclass(frozen=True)
class _Stages:
    """Runs each stage: first the points that the store has noted, and then new ones."""

    spending: Spending
    added: AddedPoints
    target: Target
    fitting: Fitting
    seed: int

    def run(self, error_map: ErrorMap, count: int) -> None:
        """Run so many points."""
        log = self.spending.log
        start = len(log)
        points = new_points(self.added.points, log.x)[:count]
        if self.target.method is not None and len(points) < count:
            self.spending.run(points)
            self._run_own_design(error_map.surrogate, count - len(points))
            points = points[:0]
        taken = np.vstack([log.x[start:], points])
        if len(taken) < count:
            rest = self._rest_of_stage(error_map, count, taken)
            self.added.add(rest)
            points = np.vstack([points, rest])
        self.spending.run(points)

    def _rest_of_stage(self, error_map: ErrorMap, count: int, taken: Floats) -> Floats:
        """Finish a stage as an unbroken study would, if the points that it has allow that."""
        whole = choose_points(error_map, count, self.seed)
        if np.array_equal(whole[: len(taken)], taken):
            return whole[len(taken) :]
        return choose_points(error_map, count - len(taken), self.seed, pending=taken)

    def _run_own_design(self, surrogate: FittedSurrogate, count: int) -> None:
        """Let a method's `sequential` spend runs. It gets predictions in place of failed ones."""
        log, inputs = self.spending.log, surrogate.inputs

        def filled(start: int) -> Floats:
            x, y = log.x[start:], log.y[start:, 0]
            return np.where(np.isfinite(y), y, surrogate.predict(x).ravel())

        def model(x: Floats) -> Floats:
            self.added.add(x)
            self.spending.run(x)
            return filled(len(log) - len(x))

        is_also_fitted = self.fitting.method is self.target.method
        options = dict(self.fitting.options) if is_also_fitted else {}
        options.pop("transform", None)
        options |= {"rng": [self.seed, len(log)], "progress": False}
        if self.spending.batch:  # Each step runs a batch in both halves of a domain.
            options["batch"] = math.ceil(self.spending.batch / 2)
        # A table's failed run may lie outside the inputs' support.
        is_usable = np.isfinite(log.y[:, 0]) | (inputs.logpdf(log.x) > -np.inf)
        x, y = log.x[is_usable], filled(0)[is_usable]
        with warnings.catch_warnings(action="ignore", category=UQWarning):
            self.target.method.sequential(inputs, model, count, x=x, y=y, **options)


def _added_points(description: Description, model: StudyModel) -> AddedPoints:
    """Return the points that were added for the model as it is now."""
    added = AddedPoints(description.plan.history, description.seed)
    if len(added.points) and all(each is None for each in model.stored_outputs(added.points)):
        added.forget()
    return added


def _default_batch(model: StudyModel) -> int | None:
    keys = model.section.content
    runs_at_once = int(keys.get("workers", 1) // keys.get("cores", 1))
    return runs_at_once if runs_at_once > _WORKERS_OF_ANY_STAGE else None


def _with_surrogate(choice: Choice, surrogate: FittedSurrogate) -> Choice:
    """Return the choice with the surrogate whose errors allow for the chosen runs."""
    compared = dict(choice.compared)
    if choice.method in compared and not choice.fields:
        compared[choice.method] = float(np.mean(surrogate.error.cv))
    return choice._replace(surrogate=surrogate, compared=compared)
