import subprocess
import sys

import pytest

SCRIPT = """
import sys
import numpy as np
from uq.transforms import Joint

x = np.random.default_rng(0).normal(size=(100, 4))
joint = Joint.fit({columns})
assert joint.independent is {independent}
joint.from_uniform(np.full((3, 4), 0.4))
print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("columns", "independent", "unwanted"),
    [
        ("np.exp(x)", True, {"scipy.stats", "scipy.optimize", "networkx"}),
        ("x.cumsum(axis=1)", False, {"scipy.stats", "networkx"}),
    ],
)
def test_a_default_fit_loads_no_slow_library_that_it_can_do_without(columns, independent, unwanted):
    code = SCRIPT.format(columns=columns, independent=independent)
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not unwanted.intersection(run.stdout.split())
