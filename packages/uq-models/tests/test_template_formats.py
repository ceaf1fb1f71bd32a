import numpy as np
import pytest

from uq.core import InputError
from uq.models.templates import Template


def fill(text, value):
    return Template(text, "job.inp", ("k[0]",), ("{{", "}}")).fill(np.array([value]))


@pytest.mark.parametrize(("style", "value"), [("<06d", 12), ("^08.0f", 12), (">06d", -12)])
def test_zeros_never_pad_a_value_to_another_number(style, value):
    with pytest.raises(InputError, match="which is another number"):
        fill("{{k:" + style + "}}", value)


def test_zeros_that_leave_the_value_as_it_is_are_written():
    assert fill("{{k:<07.2f}} {{k:>04d}} {{k:04d}}", 12) == "12.0000 0012 0012"


def test_an_index_too_long_for_an_integer_names_no_input():
    with pytest.raises(InputError, match="names no input"):
        fill("{{k[" + "9" * 5000 + "]}}", 1)
