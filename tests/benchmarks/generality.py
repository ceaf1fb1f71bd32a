"""Default options on the functions of the uqtestfuns package: medians over nine designs."""

import uqtestfuns

from benchmarks.accuracy import SEEDS, fits, median_error
from problems import Problem
from uq import marginals as m
from uq.pce import PCE
from uq.sse import SSE, SSEForest
from uq.transforms import Joint

HEADER = ("function", "inputs", "N", "PCE", "published SSE", "SSE", "SSEForest")

# Name, inputs where the function leaves them open, and runs.
USED_FOR_THE_DEFAULTS = [
    ("Borehole", None, 150),
    ("Piston", None, 200),
    ("Friedman6D", None, 200),
    ("RobotArm", None, 400),
    ("Franke1", None, 200),
    ("McLainS3", None, 200),
    ("GramacySine", None, 100),
    ("SobolG", 4, 400),
]
HELD_BACK = [
    ("OTLCircuit", None, 150),
    ("UndampedOscillator", None, 200),
    ("Dette8D", None, 200),
    ("DetteExp", None, 200),
    ("Franke2", None, 200),
    ("McLainS5", None, 200),
    ("HigdonSine", None, 100),
    ("GenzProductPeak", 3, 300),
]
LAWS = {"uniform": m.Uniform, "normal": m.Normal, "lognormal": m.Lognormal}


def problem_of(name, dim):
    function = getattr(uqtestfuns, name)(**{"input_dimension": dim} if dim else {})
    marginals = [
        LAWS[each.distribution](*each.parameters) for each in function.prob_input.marginals
    ]
    return Problem(Joint(marginals), function)


def rows():
    for name, dim, n in USED_FOR_THE_DEFAULTS + HELD_BACK:
        problem = problem_of(name, dim)
        runs = (problem.runs(n, seed) for seed in SEEDS)
        published = [SSE.fit(problem.inputs, *each, preset="published") for each in runs]
        columns = [
            fits(PCE, problem, n),
            published,
            fits(SSE, problem, n),
            fits(SSEForest, problem, n),
        ]
        errors = [f"{median_error(each, problem.new_runs()):.1e}" for each in columns]
        star = " *" * ((name, dim, n) in HELD_BACK)
        yield "| " + " | ".join([name + star, str(problem.inputs.dim), str(n), *errors]) + " |"
