"""A value that decides only whether the model raises is no part of the model."""

import numpy as np
import pytest

from uq.core import ModelError, UQWarning
from uq.models import Model

X = np.arange(4.0)[:, None]


def test_runs_are_kept_when_a_switch_that_made_others_fail_is_turned_off(tmp_path):
    state = {"is_down": True}

    def solver(x):
        if state["is_down"] and x[0] > 1:
            raise OSError("no licence")
        return 2 * x[0]

    with Model(solver, store=tmp_path / "runs.sqlite") as model, pytest.raises(ModelError):
        model(X)
    state["is_down"] = False
    with Model(solver, store=tmp_path / "runs.sqlite") as model:
        assert (model(X).tolist(), model.calls) == ([0, 2, 4, 6], 2)


def also_in_the_output(limit):
    def solver(x):
        if x[0] > limit[0]:
            raise ValueError
        return limit[0]

    return solver


def assigned_in_the_condition(limit):
    def solver(x):
        if x[0] > (value := limit[0]):
            raise ValueError
        return value

    return solver


def caught_by_the_model(limit):
    def solver(x):
        try:
            if limit[0] > 8:
                raise ValueError
        except ValueError:
            return 9
        return 5

    return solver


def caught_by_a_caller(limit):
    def inner():
        if limit[0] > 8:
            raise ValueError

    def solver(x):
        try:
            inner()
        except ValueError:
            return 9
        return 5

    return solver


@pytest.mark.parametrize(
    "make", [also_in_the_output, assigned_in_the_condition, caught_by_the_model, caught_by_a_caller]
)
def test_a_value_that_can_reach_the_output_still_counts(tmp_path, make):
    limit = [5]
    solver = make(limit)
    with Model(solver, store=tmp_path / "runs.sqlite") as model:
        assert (model(X) == 5).all()
    limit[0] = 9
    with (
        Model(solver, store=tmp_path / "runs.sqlite") as model,
        pytest.warns(UQWarning, match="changed"),
    ):
        assert (model(X) == 9).all()
