"""`Blend.sequential` beside `Blend.fit` on one Latin hypercube of as many runs.

Errors are geometric means over the seeds, and count as 1e-8 at least. The method was developed on
`ROUGH` and `SMOOTH`. `KEPT_BACK` only checks it.
"""

import time

import numpy as np
import uqtestfuns
from scipy.stats import gmean

from benchmarks.arena_problems import _LAWS
from problems import FOUR_BRANCH, JUMP, PEAK, Problem
from uq.blend import Blend
from uq.marginals import Normal, Uniform
from uq.transforms import Joint

HEADER = (
    "problem",
    "runs",
    "Latin hypercube",
    "sequential",
    "ratio",
    "`error.cv` over the true error",
    "bars cover",
    "processor time",
)
SEEDS, FLOOR = 3, 1e-8


def function(name, dim=None):
    model = getattr(uqtestfuns, name)(**({"input_dimension": dim} if dim else {}))
    laws = [_LAWS[each.distribution](*each.parameters) for each in model.prob_input.marginals]
    return Problem(Joint(laws), model)


def disc(x):
    return x[:, 0] + (np.hypot(x[:, 0] - 0.4, x[:, 1] - 0.55) < 0.27)


def contact(x):
    return x[:, 0] + 4 * np.maximum(x[:, 0] + 0.7 * x[:, 1] - 0.5 * x[:, 2] - 1, 0) + x[:, 3] / 5


def front(x):
    return np.tanh(30 * (x[:, 1] - 0.5 - 0.2 * np.sin(5 * x[:, 0]))) + x[:, 2]


ROUGH = [("four-branch", FOUR_BRANCH, 200), ("peak", PEAK, 60), ("jump", JUMP, 200)]
SMOOTH = [
    (name, function(name, dim), n)
    for name, dim, n in [
        ("Borehole", None, 80),
        ("Piston", None, 100),
        ("WingWeight", None, 100),
        ("OTLCircuit", None, 60),
        ("RobotArm", None, 200),
        ("Ishigami", None, 100),
        ("DampedOscillator", None, 150),
        ("Franke1", None, 60),
        ("Welch20D", None, 150),
        ("SobolG", 4, 150),
        ("GenzCornerPeak", 4, 100),
        ("GenzDiscontinuous", 4, 200),
    ]
]
KEPT_BACK = [
    ("disc", Problem(Joint([Uniform(0, 1)] * 2), disc), 150),
    ("contact", Problem(Joint([Normal()] * 4), contact), 150),
    ("front", Problem(Joint([Uniform(0, 1)] * 3), front), 150),
    ("Friedman6D", function("Friedman6D"), 80),
    ("Sulfur", function("Sulfur"), 100),
    ("UndampedOscillator", function("UndampedOscillator"), 80),
    ("GenzGaussian", function("GenzGaussian", 4), 120),
]


def rows(cases=(*ROUGH, *SMOOTH, *KEPT_BACK), seeds=range(SEEDS)):
    for name, problem, n in cases:
        scores = np.array([_scores(problem, n, seed) for seed in seeds])
        plain, chosen, estimated = np.maximum(scores[:, :3], FLOOR).T
        covered, seconds = scores[:, 3:].mean(axis=0)
        honesty = estimated / chosen
        cells = [name, n, f"{gmean(plain):.1e}", f"{gmean(chosen):.1e}"]
        cells += [f"{gmean(chosen / plain):.2g}", f"{honesty.min():.2g} to {honesty.max():.2g}"]
        yield "| " + " | ".join(map(str, [*cells, f"{covered:.0%}", f"{seconds:.0f} s"])) + " |"


def _scores(problem, n, seed):
    x, y = problem.new_runs(10_000)
    plain = Blend.fit(problem.inputs, *problem.runs(n, seed))
    start = time.process_time()
    blend = Blend.sequential(*problem, n, rng=seed)
    seconds = time.process_time() - start
    predicted, std = blend.predict(x[:2000], return_std=True)
    covered = np.mean(np.abs(predicted - y[:2000]) <= 1.96 * std + 1e-12 * y.std())
    return plain.validate(x, y), blend.validate(x, y), blend.error.cv, covered, seconds
