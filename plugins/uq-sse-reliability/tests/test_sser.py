import numpy as np
import pytest
from numpy.testing import assert_allclose

from failures import FAILURES
from uq.core import InputError, UQWarning
from uq.marginals import Categorical, Normal
from uq.reliability import failure_probability
from uq.transforms import Joint


@pytest.mark.parametrize("name", [name for name, each in FAILURES.items() if each.inputs.dim <= 3])
@pytest.mark.slow
def test_beta_is_within_five_percent_in_1000_calls(name):
    problem = FAILURES[name]
    found = failure_probability(problem.g, problem.inputs, "sser", 1)
    assert_allclose(found.beta, problem.beta, 0.05)
    assert found.calls <= 1000


def test_runs_gather_at_the_limit_state_and_the_embedding_predicts_there():
    g, inputs, _ = FAILURES["RP53"]
    found = failure_probability(g, inputs, "sser", 0)
    assert np.mean(np.abs(found.g) < 0.3) > 2 * np.mean(np.abs(g(inputs.sample(9999, rng=0))) < 0.3)
    x = inputs.sample(20_000, rng=1)
    assert np.mean((found.surrogate.predict(x) <= 0) != (g(x) <= 0)) < 0.2 * found.pf


def test_a_budget_that_is_too_small_is_owned_up_to():
    with pytest.warns(UQWarning, match="calls were the limit"):
        assert not failure_probability(*FAILURES["four-branch"][:2], "sser", 0, 80).converged


def test_a_categorical_input_is_refused_before_any_run():
    inputs = Joint({"load": Normal(), "material": Categorical(["steel", "alu", "zinc"])})
    with pytest.raises(InputError, match="labels of 'material'"):
        failure_probability(lambda x: pytest.fail("the model was run"), inputs, "sser", 0)
