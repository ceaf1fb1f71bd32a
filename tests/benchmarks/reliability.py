"""The error of beta and the calls of g, in the median over seeds, beside OpenTURNS."""

import warnings
from functools import partial

import numpy as np
import openturns as ot
from scipy import special

from benchmarks.timing import timed_once
from failures import FAILURES
from uq.reliability import failure_probability

METHODS = ("form", "sorm", "importance", "line", "subset", "active", "sser")
HEADER = ("problem", "OpenTURNS FORM", "OpenTURNS subset", *METHODS, "longest active")
SEEDS = range(5)


def by_peer(problem, subset, seed):
    """Return beta, the calls and convergence, in the same normal space and with the same n."""
    dim, calls = problem.inputs.dim, []

    def g(z):
        calls.append(len(z))
        return problem.g(problem.inputs.from_normal(np.asarray(z)))[:, None]

    function = ot.PythonFunction(dim, 1, func_sample=g)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dim)))
    event = ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0)
    ot.RandomGenerator.SetSeed(seed)
    ot.Log.Show(ot.Log.NONE)
    if subset:
        algorithm = ot.SubsetSampling(event, 2.0, 0.1)
        algorithm.setMaximumOuterSampling(10)
        algorithm.setBlockSize(300)
    else:
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint([0.0] * dim)
        algorithm = ot.FORM(solver, event)
    try:
        algorithm.run()
    except (RuntimeError, TypeError):
        return np.nan, sum(calls), False
    found = algorithm.getResult()
    pf = found.getProbabilityEstimate() if subset else found.getEventProbability()
    return -special.ndtri(pf), sum(calls), True


def cell(problem, runs):
    betas, calls, converged = np.array(runs, float).T
    error = np.median(np.abs(betas / problem.beta - 1))
    text = "failed" if np.isnan(error) else f"{100 * error:.1f} %"
    mark = "" if converged.all() else " *"
    return f"{text}, {np.median(calls):.0f}{mark}"


def rows():
    warnings.simplefilter("ignore")
    for name, problem in FAILURES.items():
        cells = [
            cell(problem, [by_peer(problem, kind, s) for s in SEEDS]) for kind in (False, True)
        ]
        times = []
        for method in METHODS:
            runs = []
            is_too_large = method == "sser" and problem.inputs.dim > 3
            for seed in () if is_too_large else SEEDS:
                work = partial(failure_probability, problem.g, problem.inputs, method, seed)
                took, found = timed_once(work)
                if method == "active":
                    times.append(took)
                runs.append((found.beta, found.calls, found.converged))
            cells.append(cell(problem, runs) if runs else "")
        yield f"| {name} | {' | '.join(cells)} | {max(times):.0f} s |"
