import pytest

from uq.core import InputError
from uq.study.analyses.reliability.conditions import Condition


def test_a_long_run_of_digits_is_refused_within_the_time_limit_of_tests():
    # A pattern that tries every split of the digits would take half an hour.
    with pytest.raises(InputError, match="unknown name"):
        Condition.parse("a > " + "1" * 300_000 + "x", ("a",))
