import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from uq.core import InputError, UQError
from uq.core.checks import (
    as_count,
    as_flag,
    as_number,
    as_outputs,
    as_points,
    as_rng,
    check_size,
    check_unit,
    known_options,
)


def test_an_input_error_is_a_value_error_and_a_uq_error():
    assert issubclass(InputError, ValueError)
    assert issubclass(InputError, UQError)


@pytest.mark.parametrize(
    ("x", "dim", "shape"),
    [([1, 2, 3], 3, (1, 3)), ([1, 2, 3], 1, (3, 1)), (2.0, 1, (1, 1)), (np.eye(3), 3, (3, 3))],
)
def test_points_are_rows(x, dim, shape):
    assert as_points(x, dim).shape == shape


@pytest.mark.parametrize("kind", [pd.DataFrame, dict])
def test_named_columns_are_matched_by_name(kind):
    table = kind({"b": [3, 4], "label": ["u", "v"], "a": [1, 2]})
    assert_array_equal(as_points(table, ["a", "b"]), [[1, 3], [2, 4]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_points(np.ones((2, 5)), 2), r"shape \(2, 5\).*Transpose"),
        (lambda: as_points([[1, 2], [3, np.nan]], ["a", "b"]), "NaN at row 1, column 'b'"),
        (lambda: as_points(np.ma.array([1.0, 2], mask=[0, 1]), 1), "NaN at row 1"),
        (lambda: as_points([[1, 2], [3]], 2), "rows of equal length"),
        (lambda: as_points([1j], 1), "real numbers"),
        (lambda: as_points({"load": [1]}, ["Load1"]), "no column 'Load1'. Did you mean 'load'"),
        (lambda: as_outputs([1, 2], 3), "x has 3 rows but y has 2"),
        (lambda: as_outputs([1, np.inf], 2), "y is inf at row 1"),
        (lambda: as_number("1", "std"), "std must be a number"),
        (lambda: as_number(True, "std"), "std must be a number"),
        (lambda: as_number(0, "std", positive=True), "std must be positive"),
        (lambda: as_count(2.5, "n"), "n must be a whole number"),
        (lambda: as_flag("no", "scramble"), "true or false"),
        (lambda: as_rng(-1), "rng must be"),
        (lambda: check_unit(np.array([0.5, 1.1]), "p"), r"p\[1\] is 1.1"),
        (lambda: check_size(10**12, "the sample", "Draw less."), "1,000,000,000,000.*Draw less"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_misspelt_keyword_gets_the_near_name():
    @known_options
    def fit(x, *, degree=1):
        return degree

    assert fit(0, degree=2) == 2
    with pytest.raises(InputError, match=r"no option 'degre'\. Did you mean 'degree'"):
        fit(0, degre=2)
