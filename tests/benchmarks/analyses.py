"""Designs beside SciPy, Kriging beside SMT, and Sobol' indices beside SALib."""

import contextlib
import io
import warnings
from functools import partial

import numpy as np
import uqtestfuns
from SALib.analyze import sobol as peer_indices
from SALib.sample import sobol as peer_points
from scipy.stats import qmc
from smt.surrogate_models import KRG

from benchmarks.timing import race, timed, timed_once
from uq.kriging import Kriging
from uq.marginals import Uniform
from uq.sampling import design
from uq.sensitivity import sobol
from uq.transforms import Joint

WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


def g_function(x):
    return np.prod((np.abs(4 * x - 2) + WEIGHTS) / (1 + WEIGHTS), axis=1)


def peer_kriging(x, y):
    """Return the seconds of one fit, which is too slow to repeat, and the model."""

    def fit():
        model = KRG(corr="matern52", n_start=1, print_global=False)
        model.set_training_values(x, y)
        model.train()
        return model

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        return timed_once(fit)


def rows():
    ours, u = timed(partial(design, 200, 10, "lhs", 0, criterion="discrepancy"))
    peer, v = timed(lambda: qmc.LatinHypercube(10, optimization="random-cd", rng=0).random(200))
    errors = qmc.discrepancy(u), qmc.discrepancy(v)
    yield race("optimised LHS, 200 x 10; the error is the discrepancy", ours, peer, 20, errors)

    for name in ("Borehole", "Dette8D"):
        function = getattr(uqtestfuns, name)()
        laws = function.prob_input.marginals
        x, new = (
            np.column_stack(
                [law.icdf(c) for law, c in zip(laws, design(n, 8, rng=n).T, strict=True)]
            )
            for n in (500, 20_000)
        )
        y, expected = function(x), function(new)
        ours, fitted = timed(partial(Kriging.fit, None, x, y, kernel="matern52"))
        peer, model = peer_kriging(x, y)
        misses = [
            np.mean((model.predict_values(x)[:, 0] - function(x)) ** 2) for x in np.split(new, 10)
        ]
        errors = fitted.validate(new, expected), np.mean(misses) / expected.var()
        title = f"Kriging fit, Matern 5/2, N = 500, d = 8: {name}"
        yield race(title, ours, peer, 8, errors, slack=2)

    problem = {"num_vars": 8, "names": list("abcdefgh"), "bounds": [[0, 1]] * 8}
    for order in (1, 2):

        def by_peer(pairs=order == 2):
            x = peer_points.sample(problem, 2**14, calc_second_order=pairs, seed=0)
            return peer_indices.analyze(problem, g_function(x), calc_second_order=pairs, seed=1)

        ours = timed(partial(sobol, g_function, Joint([Uniform(0, 1)] * 8), 2**14, 0, order=order))
        title = f"Sobol' indices to order {order} with intervals, 8 inputs, n = 16384"
        yield race(title, ours[0], timed(by_peer)[0], 5)
